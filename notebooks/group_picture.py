"""For the notebook 00-findings: a picture of the largest groups, as networks of dots."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.collections import LineCollection
from scipy.sparse import coo_array, csgraph, csr_array
from scipy.spatial.distance import pdist, squareform
from threadpoolctl import threadpool_limits

from lshlib import study

MOST_GROUPS = 7
MOST_DOTS = 300  # of one group
MOST_LINES = 3000
MOST_NAMES = 8
LONGEST_NAME = 32  # letters
NAME_HEIGHT = 0.2  # in a square from −1 to 1
DOWN = 3  # small groups in a column
LAYOUT_ROUNDS = 100
SHORTENING = 0.8  # dots that are n links apart should lie n to this power apart, which curls long chains up


def draw(side: Any, members: pd.DataFrame) -> None:
    """The largest group with some of its names, and the next ones beside it.

    `side` is a `Side` of findings.py, and `members` has the columns group and id.
    """
    rows = side.alike.rows
    a, b = rows.positions(side.alike.links.a), rows.positions(side.alike.links.b)
    links = coo_array((np.ones(len(a), bool), (a, b)), (len(rows.users), len(rows.users))).tocsr()
    links = links + links.T
    groups = [rows.positions(group.id) for _, group in members.groupby("group")][:MOST_GROUPS]

    across = math.ceil((len(groups) - 1) / DOWN)
    is_tiny = len(groups) == 1 and len(groups[0]) <= 5
    figure = plt.figure(figsize=(6.6, 2 if is_tiny else 4.2))
    cells = figure.add_gridspec(DOWN, 1 + across, width_ratios=[DOWN] + [1] * across)
    for place, group in enumerate(groups):
        hub = group[np.argmax(np.diff(links.indptr)[group])]
        shown = csgraph.breadth_first_order(links, hub, return_predecessors=False)[:MOST_DOTS]
        among = links[shown][:, shown]
        color = study.COLORS[place % len(study.COLORS)]
        size = side.row.counted(len(group))
        if place == 0:
            ax = figure.add_subplot(cells[:, 0])
            places = _draw_network(ax, among, color, dot_size=np.clip(4000 / len(shown), 3, 45))
            _name_some(ax, places, side.names(rows.users[shown], LONGEST_NAME), among.sum(axis=1))
            ax.set_title(f"Group 1: {size}")
        else:
            down, right = divmod(place - 1, across)
            ax = figure.add_subplot(cells[down, 1 + right])
            _draw_network(ax, among, color, dot_size=np.clip(300 / len(shown), 3, 24))
            ax.set_title(f"Group {place + 1}\n{size}", fontsize=8.5)


def _draw_network(ax: Any, links: csr_array, color: str, dot_size: float) -> np.ndarray:
    with threadpool_limits(1):  # more threads only slow such small products down
        places = _layout(links)
    ends = np.argwhere(np.triu(links.toarray()))[:MOST_LINES]
    opacity = float(np.clip(8 / np.sqrt(len(ends)), 0.15, 0.6))
    ax.add_collection(LineCollection(places[ends], colors=color, linewidths=0.6, alpha=opacity))
    ax.scatter(*places.T, s=dot_size, color=color, edgecolors="white", linewidths=0.4, zorder=2)
    reach = 1.15 + 1.6 / len(places)  # a small group takes less room
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    ax.axis("off")
    return places


def _layout(links: csr_array) -> np.ndarray:
    """Places in a square whose distances follow the number of links between dots (stress majorization)."""
    steps = csgraph.shortest_path(links.toarray(), unweighted=True) ** SHORTENING
    weights = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0)
    solver = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1)  # the 1 pins the centre
    places = np.random.default_rng(0).normal(size=(len(steps), 2))
    for _ in range(LAYOUT_ROUNDS):
        pulls = weights * steps / (squareform(pdist(places)) + 1e-9)
        places = solver @ (pulls.sum(axis=1)[:, None] * places - pulls @ places)
    places -= (places.min(axis=0) + places.max(axis=0)) / 2
    return places / np.abs(places).max()


def _name_some(ax: Any, places: np.ndarray, names: list[str], degree: np.ndarray) -> None:
    """Name the best connected dots whose labels keep clear of each other, if the font has their script."""
    letters = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
    box = {"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1}
    heights: list[float] = []
    for dot in np.argsort(-degree, kind="stable"):
        x, y = places[dot]
        name = names[dot]
        is_clear = all(abs(y - height) > NAME_HEIGHT for height in heights)
        if len(heights) < MOST_NAMES and is_clear and all(ord(letter) in letters for letter in name):
            heights.append(y)
            inwards = "right" if x > 0 else "left"
            align = inwards if abs(x) > 0.4 else "center"
            ax.text(x, y + 0.05, name, fontsize=8, ha=align, va="bottom", bbox=box, parse_math=False)
            ax.plot(x, y, "o", color="black", markersize=4)
