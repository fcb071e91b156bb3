"""Tables, the picture of the groups and the command for the notebook 00-findings."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.collections import LineCollection
from scipy.sparse import coo_array, csgraph, csr_array
from scipy.spatial.distance import pdist, squareform

import lshlib
from lshlib import study
from lshlib.core.measures import get_measure
from lshlib.data.builtin import BUILT_IN
from lshlib.helpers.words import counted, shell_word
from lshlib.helpers.workers import single_threaded_blas
from lshlib.study.auto.goals import Choice

EXAMPLE = "netflix-like", {"users": 2000}  # the data and its options, if none is given
MOST_DOTS = 300  # of one group
DROPPED = re.compile(r"\b(dropped|merged|skipped|ignored|too few|the first \d)")  # in a reader's note
_ANGLE = "and is 1 for two arrows that point the same way, and 0.5 for two with nothing in common."
MEANINGS = {
    "jaccard": (
        "Jaccard",
        "is the number of {column}s that two {row}s share, over the number that either has. "
        "It is 1 for the very same {column}s, and 0 for none in common.",
    ),
    "cosine": (
        "cosine",
        "also weighs the ratings. It takes each {row}'s ratings as an arrow, " + _ANGLE,
    ),
    "discrete-cosine": (
        "discrete cosine",
        "takes each {row}'s {column}s, without the ratings, as an arrow, " + _ANGLE,
    ),
    "plain-cosine": (
        "plain cosine",
        "also weighs the ratings. It is 1 if they are in proportion, and 0 with no {column} in common.",
    ),
}


def sizes_of(side: "Side") -> str:
    usual, low, high = counted(int(np.median(side.sizes)), side.column), side.sizes.min(), side.sizes.max()
    return (
        f"every {side.row} has {usual}"
        if low == high
        else f"the typical {side.row} has {usual} (from {low:,} to {high:,})"
    )


def short(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


class Side:
    """The users or the items of the data, as the rows to compare. `columns` is the other of the two."""

    def __init__(self, rows: lshlib.Ratings, columns: lshlib.Ratings) -> None:
        self.rows, self.columns, self.matrix = rows, columns, rows.matrix
        self.row, self.column = ("item", "user") if rows.transposed else ("user", "item")
        self.sizes, self.popularity = np.diff(rows.matrix.indptr), np.diff(columns.matrix.indptr)
        self._names = [_names(rows, self.row), _names(columns, self.column)]

    def name(self, row: int) -> str:
        return short(self._names[0][row], 70)

    def _listed(self, positions: Iterable[int], axis: int) -> str:
        return "; ".join(short(self._names[axis][position], 48) for position in positions)

    def closest(self, choice: Choice, most: int) -> pd.DataFrame:
        """The closest pairs. No row is in two of them, so that one tight group does not fill the table."""
        lines, seen, family = [], set(), np.bincount(choice.real.original)
        pairs = choice.real.pairs if choice.threshold == 1 else choice.real.above(choice.threshold)
        for pair in pairs.itertuples():
            if len(lines) < most and not {pair.a, pair.b} & seen:
                seen |= {pair.a, pair.b}
                more = family[pair.a] - 2 if choice.real.original[pair.b] == pair.a else 0
                other = self.name(pair.b) + f" and {more:,} more" * bool(more)
                shared = f"{pair.shared:,} of {self.sizes[pair.a] + self.sizes[pair.b] - pair.shared:,}"
                examples = self._telling(pair.a, pair.b, get_measure(choice.measure).binary)
                score = 1.0 if pair.similarity == 1 else min(pair.similarity, 0.999)  # not rounded up to 1
                lines.append((self.name(pair.a), other, score, shared, examples))
        columns = [self.row, "is close to", "similarity", f"{self.column}s shared", "such as"]
        return pd.DataFrame(lines, columns=columns)

    def _telling(self, a: int, b: int, binary: bool) -> str:
        """Three columns that two rows share: the rarest or, for a cosine, those that add most to it."""
        left, right = self.matrix[[a]], self.matrix[[b]]
        both, i, j = np.intersect1d(left.indices, right.indices, return_indices=True)
        weight = np.zeros(len(both)) if binary else left.data[i] * right.data[j]
        return self._listed(both[np.lexsort((self.popularity[both], -weight))[:3]], 1)

    def summary(self, groups: "Groups", most: int, measure: str) -> pd.DataFrame:
        """The largest groups, with the columns that they have, or rate, most above the others."""
        lines, binary = [], get_measure(measure).binary
        overall = (self.popularity if binary else self.matrix.sum(axis=0)) / len(self.sizes)
        for number, members in enumerate(groups.largest(most), 1):
            theirs = self.matrix[members[:2000]]
            mean = (
                np.bincount(theirs.indices, None if binary else theirs.data, len(overall)) / theirs.shape[0]
            )
            held = np.unique(theirs.indices)
            typical = held[np.argsort(-(mean * (mean - 0.999 * overall))[held], kind="stable")[:3]]
            lines.append((number, len(members), self._listed(members[:3], 0), self._listed(typical, 1)))
        return pd.DataFrame(lines, columns=["group", f"{self.row}s", "among them", f"typical {self.column}s"])


def _names(ratings: lshlib.Ratings, noun: str) -> list[str]:
    """Titles, with the id after one that is not unique. A bare number gets its noun."""
    ids, titles = pd.Series(ratings.users.astype(str)), pd.Series(ratings.titles())
    titles = titles.mask(titles.duplicated(keep=False), titles.str[:36] + " (" + ids + ")")
    return titles.mask((titles == ids) & ids.str.isdigit(), f"{noun} " + ids).tolist()


class Groups:
    """The rows that a chain of close pairs connects. A copy is linked to the first of its kind only."""

    def __init__(self, choice: Choice) -> None:
        pairs, original = choice.real.above(choice.threshold), choice.real.original
        copies = np.flatnonzero(original != np.arange(len(original)))
        a, b = np.append(pairs.a, original[copies]), np.append(pairs.b, copies)
        self.members = lshlib.groups(pd.DataFrame({"a": a, "b": b}))
        self.copies = len(copies)
        self.sizes = self.members.groupby("group").size()
        links = coo_array((np.ones(len(a), bool), (a, b)), (len(original),) * 2).tocsr()
        self.links = links + links.T

    def largest(self, most: int) -> list[np.ndarray]:
        """Each group's rows, those with the most links first."""
        degree, top = np.diff(self.links.indptr), self.members[self.members.group <= most]
        rows = (group.id.to_numpy() for _, group in top.groupby("group"))
        return [some[np.argsort(-degree[some], kind="stable")] for some in rows]

    def draw(self, side: Side) -> None:
        """The largest group with some of its names, and the next ones beside it."""
        groups = self.largest(10)
        across = -(-(len(groups) - 1) // 3)
        figure = plt.figure(figsize=(8.4, 4.6) if across else (5.4, 4.2 if len(groups[0]) > 5 else 2))
        cells = figure.add_gridspec(3, 1 + across, width_ratios=[3.2] + [1] * across)
        for place, members in enumerate(groups):
            ax = figure.add_subplot(
                cells[(place - 1) // across, 1 + (place - 1) % across] if place else cells[:, 0]
            )
            shown = csgraph.breadth_first_order(self.links, members[0], return_predecessors=False)[:MOST_DOTS]
            links, color = self.links[shown][:, shown], study.COLORS[place % 6]
            with single_threaded_blas():
                places, ends = _layout(links), np.argwhere(np.triu(links.toarray()))[:3000]
            faint = float(np.clip(8 / np.sqrt(len(ends)), 0.15, 0.6))
            ax.add_collection(LineCollection(places[ends], colors=color, linewidths=0.6, alpha=faint))
            dot = np.clip((300 if place else 4000) / len(shown), 3, 24 if place else 45)
            ax.scatter(*places.T, s=dot, color=color, edgecolors="white", linewidths=0.4, zorder=2)
            ax.set_title(f"Group {place + 1}: {len(members):,} {side.row}s", fontsize=8.5 if place else 10.5)
            reach = 1.15 + 1.6 / len(shown)  # a small group takes less room
            ax.set(xlim=(-reach, reach), ylim=(-reach, reach * (1.3 if place else 1)))
            ax.axis("off")
            if place:
                _write(ax, 0, 1.35 * reach, short(side.name(members[0]), 20), fontsize=7, va="top")
            else:
                _name_some(ax, places, [side.name(row) for row in shown], links.sum(axis=1))


def _layout(links: csr_array) -> np.ndarray:
    """Places in a square whose distances follow the number of links between dots (stress majorization)."""
    steps = csgraph.shortest_path(links, unweighted=True) ** 0.8
    weights = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0)
    solver = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1)  # the 1 pins the centre
    places = np.random.default_rng(0).normal(size=(len(steps), 2))
    for _ in range(100):
        pulls = weights * steps / (squareform(pdist(places)) + 1e-9)
        places = solver @ (pulls.sum(axis=1)[:, None] * places - pulls @ places)
    places -= (places.min(axis=0) + places.max(axis=0)) / 2
    return places / np.abs(places).max()


def _name_some(ax: Any, places: np.ndarray, names: list[str], degree: np.ndarray) -> None:
    """Name the best connected dots whose labels keep clear of each other."""
    named: list[int] = []
    for dot in np.argsort(-degree, kind="stable"):
        if len(named) < 8 and all(abs(places[dot, 1] - places[other, 1]) > 0.2 for other in named):
            named.append(dot)
            (x, y), box = places[dot], {"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1}
            side = "right" if x > 0.4 else "left" if x < -0.4 else "center"
            if _write(ax, x, y + 0.05, short(names[dot], 32), fontsize=8, va="bottom", ha=side, bbox=box):
                ax.plot(x, y, "o", color="black", markersize=4)


def _write(ax: Any, x: float, y: float, text: str, **style: Any) -> bool:
    """Write a name, unless the font lacks its script. The tables have it then."""
    letters = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
    if known := all(ord(letter) in letters for letter in text):
        ax.text(x, y, text, parse_math=False, **{"ha": "center"} | style)
    return known


def draw_counts(ax: Any, choice: Choice) -> None:
    """The number of pairs above each threshold, as far down as they were counted."""
    scores = choice.real.pairs.similarity
    low, high = min(scores.iloc[-1], choice.threshold), scores.iloc[0]
    low = min(choice.real.floor, choice.threshold) if choice.real.cut else max(low - 0.05, choice.real.floor)
    thresholds = np.linspace(low, min(high + 0.03 * (high - low), 1), 400)
    for ranking, name, color, line in [
        (choice.real, "the data", 0, "-"),
        (choice.chance, "shuffled", 6, "--"),
    ]:
        counts = ranking.counts(thresholds).astype(float)
        if ranking.cut and choice.counted:
            counts[thresholds < ranking.floor] = np.nan
        if np.nansum(counts):
            ax.plot(thresholds, counts.clip(0.1), line, color=study.COLORS[color], label=name)
        else:
            ax.text(0.03, 0.04, "shuffled: none in this range", transform=ax.transAxes, color="#555555")
    ax.plot(choice.threshold, choice.pairs, "o", color=study.COLORS[1], markersize=7, label="on this page")
    ax.set_yscale("log")
    ax.set_ylim(0.8, max(1.5 * ax.get_ylim()[1], 12))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.minorticks_off()


def race(stored: Any, means: pd.DataFrame, search: Any) -> dict[str, Any]:
    """A stored exact join beside the best LSH: of the settings, and of what the planner chose by itself."""
    planned = stored.planned[stored.planned.plan.astype(str).str.startswith("LSH")]
    planned = planned.groupby(["search", "asked"], as_index=False)[["recall", "seconds"]].mean()
    tried = pd.concat([table for table in (means, planned) if len(table)]).query("search == @search.search")
    enough = tried[tried.recall >= 0.99]
    best = (enough.nsmallest(1, "seconds") if len(enough) else tried.nlargest(1, "recall")).iloc[0]
    about = {"measure": search.measure, "name": MEANINGS[search.measure][0], "pairs": search.true_pairs}
    return about | {"exact": search.seconds, "seconds": best.seconds, "recall": best.recall}


def command(side: Side, choice: Choice, data: str, options: Mapping[str, Any]) -> str:
    """The `lshlib pairs` that writes all pairs of a search or, if they are too many, their groups."""
    words = ["lshlib", "pairs", f"./{data}" if data.startswith("-") else data]
    for name, value in options.items():
        flag = "--titles-file" if name == "titles" else "--" + name.replace("_", "-")
        if isinstance(value, bool):
            words += [flag] if value else ["--no-header"] * (name == "header")
        elif name != "seed" and value is not None:
            value = ",".join(map(str, value)) if isinstance(value, list) else value
            words += [flag, "tab" if value == "\t" else value]
    words += ["--items"] * side.rows.transposed + ["-m", choice.measure, "-t", f"{choice.threshold:g}"]
    words += ["--min-shared", choice.min_shared] * (choice.min_shared > 1) + ["--exact"]
    words += ["--groups"] * (not choice.testable) + ["--titles"] * side.rows.titled
    output = f"similar-{side.row}s.csv"
    return " ".join(map(shell_word, [*words, "-o", "more-" * (Path(data).name == output) + output]))


def as_typed(
    data: str, options: Mapping[str, Any], paths: Mapping[str, str]
) -> tuple[str, dict[str, Any], str]:
    """The data and its options without this machine's folders, and where a command with them works."""
    options = dict(options)
    if isinstance(options.get("titles"), str):
        options["titles"] = paths.get("titles", Path(options["titles"]).name)
    needed = [Path(data).name] * (data not in BUILT_IN) + [options.get("titles")]
    if paths:
        return paths.get("data", data), options, " in the folder where you ran `lshlib report`"
    where = " and ".join(study.plain(name) for name in needed if isinstance(name, str))
    return Path(data).name, options, where and f" in a folder that holds {where}"
