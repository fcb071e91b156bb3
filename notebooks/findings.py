"""For the notebook 00-findings: the data's own words, the answer, a picture of the groups, and commands."""

import json
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.collections import LineCollection
from scipy.sparse import coo_array, csgraph, csr_array
from scipy.spatial.distance import pdist, squareform
from threadpoolctl import threadpool_limits

import lshlib
from lshlib import study

EXAMPLE = "netflix-like"  # the data, if none is given
EXAMPLE_OPTIONS = {"users": 2000}


class Meaning(NamedTuple):
    name: str
    reads_ratings: bool
    barely: float  # a pair below this similarity is barely alike
    definition: str


MEASURES = {
    "jaccard": Meaning(
        "Jaccard",
        reads_ratings=False,
        barely=0.15,
        definition="the number of {columns} that two {rows} share, over the number that either has. "
        "It is 1 for the very same {columns}, and 0 for none in common",
    ),
    "cosine": Meaning(
        "cosine",
        reads_ratings=True,
        barely=0.58,
        definition="1 − θ/π, where θ is the angle between the ratings of two {rows}. "
        "It is 1 for ratings in proportion, and 0.5 for no {columns} in common",
    ),
    "discrete-cosine": Meaning(
        "discrete cosine",
        reads_ratings=False,
        barely=0.58,
        definition="1 − θ/π, where θ is the angle between two {rows}, with every rating taken as 1. "
        "It is 1 for the very same {columns}, and 0.5 for none in common",
    ),
    "plain-cosine": Meaning(
        "plain cosine",
        reads_ratings=True,
        barely=0.25,
        definition="the cosine of the angle between the ratings of two {rows}. "
        "It is 1 for ratings in proportion, and 0 for no {columns} in common",
    ),
}

# The data's own words

BUILT_IN_NOUNS = {
    "movielens": ("user", "movie"),
    "netflix-like": ("user", "item"),
    "groceries": ("household", "product"),
    "groceries-baskets": ("basket", "product"),
    "groceries-promotions": ("store week", "product"),
}
BASKETS = {"basket", "cart", "invoice", "order", "purchase", "receipt", "transaction"}
ID_WORDS = {"code", "description", "id", "ids", "idx", "index", "key", "name", "no", "nr", "num", "number"}
NO_NOUNS = """asin col column dest dst from iid index isbn mid name node row sid sku source src stock target
    title uid unnamed url value""".split()  # noqa: SIM905 (a list would take a line for each)
PLURALS = {"person": "people", "child": "children", "series": "series", "species": "species", "news": "news"}


class Noun(NamedTuple):
    one: str
    many: str

    def counted(self, number: int) -> str:
        return f"{number:,} {self.one if number == 1 else self.many}"


def noun(word: str) -> Noun:
    if word in PLURALS:
        return Noun(word, PLURALS[word])
    if re.search("[^aeiou]y$", word):
        return Noun(word, word[:-1] + "ies")
    if re.search("(ss|us|is|x|ch|sh)$", word):
        return Noun(word, word + "es")
    if word.endswith("s"):  # a column named in the plural
        return Noun(re.sub("(?<!mov)ies$", "y", word).removesuffix("s"), word)
    return Noun(word, word + "s")


def word_in(header: object) -> str | None:
    """What a column's name says that it holds: "deck" for deck_id, deckId or DECK. None if it is unclear."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", str(header)).lower()
    words = [word for word in re.split(r"[\s_.-]+", spaced) if word and word not in ID_WORDS]
    if len(words) != 1:
        return None
    word = re.sub("(?<=...[^aeiou])id$|(?<=movie)id$|(?<=...)name$", "", words[0])
    return word if re.fullmatch("[a-z]{3,20}", word) and word not in NO_NOUNS else None


def nouns(ratings: lshlib.Ratings, data: Any, options: Mapping[str, Any]) -> tuple[Noun, Noun]:
    """What to call the users and the items."""
    if is_built_in(data):
        user, item = BUILT_IN_NOUNS[data]
        return noun(user), noun(item)
    columns = ratings.facts["columns"]
    usual = "basket" if options.get("format") == "baskets" else "user"
    user = noun(word_in(columns.get("user", "")) or usual)
    item = noun(word_in(columns.get("item", "")) or "item")
    return (user, item) if user.one != item.one else (noun("user"), noun("item"))


def is_built_in(data: Any) -> bool:
    return isinstance(data, str) and data in BUILT_IN_NOUNS


def compares_items(results: str | None, dataset: str | None, default: bool) -> bool:
    """Whether the study in this folder compared items."""
    manifest = Path(results or "", "study.json")
    if not results or not manifest.is_file():
        return default
    datasets = json.loads(manifest.read_text("utf-8"))["data"]
    return datasets[dataset or next(iter(datasets))]["compared"] == "items"


# Tables with names in them


def short(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


class Side:
    """The users or the items as the rows to compare, with what `study.find_alike` found and their names."""

    def __init__(
        self, whole: lshlib.Ratings, turned: lshlib.Ratings, alike: Any, row: Noun, column: Noun
    ) -> None:
        self.whole = whole
        self.alike = alike
        self.row = row
        self.column = column
        self.matrix = alike.rows.matrix
        self.popularity = np.bincount(self.matrix.indices, minlength=self.matrix.shape[1])
        self.search = alike.searches.iloc[0]  # the most telling one
        self.pairs = alike.pairs[alike.pairs.measure == self.search.measure]
        self.in_baskets = column.one in BASKETS  # so that the pairs are what is bought together
        # The bare numbers of the users who share two items would tell a reader nothing.
        self.names_columns = not whole.transposed or turned.titled
        self._names = _names(whole, row)
        self._column_names = _names(turned, column)

    def names(self, ids: Iterable[Any]) -> list[str]:
        return [short(self._names[position], 70) for position in self.whole.positions(ids)]

    def _listed(self, columns: Iterable[int]) -> str:
        return "; ".join(short(self._column_names[column], 48) for column in columns)

    def varied(self, pairs: pd.DataFrame, most: int) -> pd.DataFrame:
        """The first pairs, with their names. No row is in two, so that no one group fills a table."""
        kept: list[int] = []
        seen: set[Any] = set()
        for line, (a, b) in enumerate(zip(pairs.a, pairs.b, strict=True)):
            if len(kept) == most:
                break
            if a not in seen and b not in seen:
                kept.append(line)
                seen.update([a, b])
        pairs = pairs.iloc[kept]
        return pairs.assign(
            name_a=self.names(pairs.a),
            name_b=self.names(pairs.b),
            examples=[self._examples(pair.a, pair.b, pair.measure) for pair in pairs.itertuples()],
        )

    def _examples(self, a: Any, b: Any, measure: str) -> str:
        """Three columns that two rows share: the rarest or, if ratings count, those that count most."""
        left, right = (self.matrix[[row]] for row in self.alike.rows.positions([a, b]))
        both, in_left, in_right = np.intersect1d(left.indices, right.indices, return_indices=True)
        weight = np.zeros(len(both))
        if MEASURES[measure].reads_ratings:
            weight = left.data[in_left] * right.data[in_right]
        return self._listed(both[np.lexsort((self.popularity[both], -weight))[:3]])

    def most_copied(self, most: int) -> pd.DataFrame:
        """The rows with the most copies, and the rarest columns of each."""
        copies = self.alike.copies.groupby("original").size().nlargest(most)
        rows = self.whole.matrix[self.whole.positions(copies.index)]
        held = np.split(rows.indices, rows.indptr[1:-1])
        return pd.DataFrame(
            {
                "name": self.names(copies.index),
                "copies": copies.to_numpy(),
                "length": np.diff(rows.indptr),
                "examples": [self._listed(one[np.argsort(self.popularity[one])[:3]]) for one in held],
            }
        )

    def typical(self, ids: Iterable[Any]) -> str:
        """The three columns that these rows have, or rate, most above the others."""
        theirs = self.matrix[self.alike.rows.positions(ids)[:2000]]
        if MEASURES[self.search.measure].reads_ratings:
            totals, overall = theirs.sum(axis=0), self.matrix.sum(axis=0)
        else:
            totals, overall = np.bincount(theirs.indices, minlength=theirs.shape[1]), self.popularity
        held = np.unique(theirs.indices)
        mean = totals[held] / theirs.shape[0]
        lead = mean - overall[held] / self.matrix.shape[0]
        return self._listed(held[np.lexsort((-mean, -mean * lead))[:3]])


def _names(ratings: lshlib.Ratings, what: Noun) -> list[str]:
    """Titles, with the id after one that is not unique. A bare number gets its noun."""
    ids = pd.Series(ratings.users.astype(str))
    titles = pd.Series(ratings.titles())
    titles = titles.mask(titles.duplicated(keep=False), titles.str[:36] + " (" + ids + ")")
    return titles.mask((titles == ids) & ids.str.isdigit(), f"{what.one} " + ids).tolist()


def sizes(rows: lshlib.Ratings) -> pd.Series:
    return pd.Series(np.diff(rows.matrix.indptr), rows.users)


def rounded_down(similarities: pd.Series) -> pd.Series:
    """So that only identical rows are shown with 1.000."""
    return similarities.where(similarities == 1, similarities.clip(upper=0.999))


# The answer

FEW_ROWS = 20


def at_least(count: int, whole: bool) -> str:
    return f"{count:,}" if whole else f"at least {count:,}"


def rule(side: Side, search: Any) -> str:
    """What makes a pair count, such as "a Jaccard similarity above 0.4"."""
    bar = "of 1" if search.threshold == 1 else f"above {search.threshold:g}"
    words = f"a {MEASURES[search.measure].name} similarity {bar}"
    if search.min_shared > 1:
        words += f" and at least {side.column.counted(search.min_shared)} in common"
    return words


def about_copies(side: Side) -> str:
    same = f"the same {side.column.many}"
    if MEASURES[side.alike.copy_measure].reads_ratings:
        same += ", rated in proportion,"
    n_rows, n_distinct = len(side.whole.users), len(side.alike.rows.users)
    if len(side.alike.copies) == n_rows - 1:
        return f"**All {side.row.counted(n_rows)} have {same.removesuffix(',')}.**"
    words = f"**{len(side.alike.copies):,} of the {side.row.counted(n_rows)}"
    words += " is a copy**" if len(side.alike.copies) == 1 else " are copies**"
    words += f", with {same} as another {side.row.one}."
    if side.alike.distinct:
        words += f" The search for pairs is among the {n_distinct:,} distinct {side.row.many}."
    return words


def verdict(side: Side) -> str:
    """Whether any pairs are more than chance, and how alike they are."""
    search, rows = side.search, side.row.many
    if side.alike.distinct:
        rows = f"distinct {rows}"
    if len(side.whole.users) == 1:
        return f"There is only one {side.row.one}."
    if not search.pairs:
        return f"**Nothing is similar here: no two {rows} have enough in common.**"
    if leads_with_single_pairs(side):
        opening = _clearest_pair(side)
    elif search.beats_chance:
        opening = _many_pairs(side, rows)
    elif len(side.alike.rows.users) < FEW_ROWS:
        opening = f"**There are too few {rows} to tell likeness from chance.**"
    else:
        opening = f"**Nothing stands out: no {rows} are clearly more alike than chance would make them.**"
    return f"{opening} {_how_alike(side)}".strip()


def leads_with_single_pairs(side: Side) -> bool:
    """Whether pairs that stand out one by one tell more than the count of all the closest."""
    return bool(side.pairs.stands_out.any() and (side.in_baskets or not side.search.beats_chance))


def is_finding(side: Side) -> bool:
    return bool(side.search.beats_chance or side.pairs.stands_out.any())


def _many_pairs(side: Side, rows: str) -> str:
    search = side.search
    pairs = at_least(search.pairs, search.all_counted).capitalize()
    have = f"pair of {rows} has" if search.pairs == 1 else f"pairs of {rows} have"
    by_chance = at_least(search.by_chance, search.all_by_chance) if search.by_chance else "none"
    return (
        f"**{pairs} {have} {rule(side, search)}.** "
        f"With the {side.column.many} dealt out at random, {by_chance} did."
    )


def _clearest_pair(side: Side) -> str:
    standing_out = side.pairs[side.pairs.stands_out]
    pair = standing_out.loc[standing_out.surprise.idxmax()]
    expected = f"about {pair.expected:,.0f}" if pair.expected >= 1 else "less than 1"
    others = "No other pair that was examined stands out."
    if len(standing_out) > 1:
        others = f"In all, at least {len(standing_out):,} pairs stand out."
    opening = "Found together" if side.in_baskets else "Standing out from chance"
    return (
        f"**{opening}: {_both(side, pair)}.** They share {side.column.counted(pair.shared)}, "
        f"where chance would give {expected}. {others}"
    )


def _how_alike(side: Side) -> str:
    pair, meaning = side.pairs.iloc[0], MEASURES[side.search.measure]
    shares = f"{pair.shared:,} of the {side.column.counted(pair.either)} that either has"
    closest = f"The closest pair, {_both(side, pair)}, shares {shares}"
    if side.search.measure == "jaccard":
        closest += f" ({percent(pair.similarity)})."
    else:
        closest += f", with a {meaning.name} similarity of {rounded_down(side.pairs.similarity).iloc[0]:.3f}."
    if pair.similarity < meaning.barely:
        return f"**Even the closest {side.row.many} are barely alike.** {closest}"
    if leads_with_single_pairs(side):
        return ""  # the answer has named a pair already
    if side.search.beats_chance and side.pairs.similarity[side.pairs.above].median() < meaning.barely:
        return f"{closest} **But most of these pairs are barely alike.**"
    return closest


def _both(side: Side, pair: pd.Series) -> str:
    return " and ".join(map(study.plain, side.names([pair.a, pair.b])))


def percent(share: float) -> str:
    if 0.99 < share < 1:
        return "over 99%"
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


# The picture of the groups

MOST_GROUPS = 7
MOST_DOTS = 300  # of one group
MOST_LINES = 3000
MOST_NAMES = 8


def draw_groups(side: Side, members: pd.DataFrame) -> None:
    """The largest group with some of its names, and the next ones beside it. `members` has group and id."""
    rows = side.alike.rows
    a, b = rows.positions(side.alike.links.a), rows.positions(side.alike.links.b)
    links = coo_array((np.ones(len(a), bool), (a, b)), (len(rows.users),) * 2).tocsr()
    links = links + links.T
    groups = [rows.positions(group.id) for _, group in members.groupby("group")][:MOST_GROUPS]

    across = int(np.ceil((len(groups) - 1) / 3))
    figure = plt.figure(figsize=(6.6, 4.2 if across or len(groups[0]) > 5 else 2))
    cells = figure.add_gridspec(3, 1 + across, width_ratios=[3] + [1] * across)
    for place, group in enumerate(groups):
        hub = group[np.argmax(np.diff(links.indptr)[group])]
        shown = csgraph.breadth_first_order(links, hub, return_predecessors=False)[:MOST_DOTS]
        among = links[shown][:, shown]
        color = study.COLORS[place % len(study.COLORS)]
        title = f"Group {place + 1}: {side.row.counted(len(group))}"
        if place == 0:
            ax = figure.add_subplot(cells[:, 0])
            places = _draw_network(ax, among, color, dot_size=np.clip(4000 / len(shown), 3, 45))
            _name_some(ax, places, side.names(rows.users[shown]), among.sum(axis=1))
            ax.set_title(title)
        else:
            down, right = divmod(place - 1, across)
            ax = figure.add_subplot(cells[down, 1 + right])
            _draw_network(ax, among, color, dot_size=np.clip(300 / len(shown), 3, 24))
            ax.set_title(title.replace(": ", "\n"), fontsize=8.5)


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
    """Name the best connected dots whose labels keep clear of each other, if the font has their script."""
    letters = font_manager.get_font(font_manager.findfont(font_manager.FontProperties())).get_charmap()
    box = {"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1}
    heights: list[float] = []
    for dot in np.argsort(-degree, kind="stable"):
        x, y = places[dot]
        name = short(names[dot], 32)
        is_clear = all(abs(y - height) > 0.2 for height in heights)
        if len(heights) < MOST_NAMES and is_clear and all(ord(letter) in letters for letter in name):
            heights.append(y)
            inwards = "right" if x > 0 else "left"
            align = inwards if abs(x) > 0.4 else "center"
            ax.text(x, y + 0.05, name, fontsize=8, ha=align, va="bottom", bbox=box, parse_math=False)
            ax.plot(x, y, "o", color="black", markersize=4)


# The race, and the commands

CLEAR_LEAD = 1.5  # times as fast, with every seed
NOTICEABLE = 0.1  # seconds


def faster(exact: float, lsh: pd.Series) -> str:
    """Who wins, given the exact join's seconds and those of LSH with each seed."""
    if exact > max(CLEAR_LEAD * lsh.max(), lsh.max() + NOTICEABLE):
        return "LSH"
    if lsh.min() > max(CLEAR_LEAD * exact, exact + NOTICEABLE):
        return "exact join"
    return "a tie"


def files_as_typed(data: Any, options: Mapping[str, Any], paths: Mapping[str, str]) -> dict[str, str]:
    """The files by role, as `paths` has them, or else without this machine's folders."""
    files = {"data": Path(str(data)).name}
    if isinstance(options.get("titles"), str):
        files["titles"] = Path(options["titles"]).name
    return files | dict(paths)


def command(side: Side, files: Mapping[str, str], options: Mapping[str, Any]) -> str:
    """The `lshlib pairs` that writes all the pairs or, if copies or ties make too many, their groups."""
    search, data = side.search, files["data"]
    has_titles = side.whole.titled
    groups = side.alike.distinct or not search.all_counted
    if side.alike.distinct and side.alike.dataset and "distinct" in files:
        data = files["distinct"]
        options = {}
        has_titles = has_titles and "titles" in files
        groups = False

    words = ["lshlib", "pairs", f"./{data}" if data.startswith("-") else data]
    for name, value in options.items():
        if name not in ("titles", "seed"):
            words += _flags(name, value)
    if side.whole.transposed:
        words.append("--items")
    words += ["-m", search.measure, "-t", f"{search.threshold:g}", "--exact"]
    if search.min_shared > 1:
        words += ["--min-shared", str(search.min_shared)]
    if groups:
        words.append("--groups")
    if has_titles:
        words.append("--titles")
    if has_titles and "titles" in files:
        words += ["--titles-file", files["titles"]]
    output = f"similar-{side.row.many.replace(' ', '-')}.csv"
    words += ["-o", f"more-{output}" if Path(data).name == output else output]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _flags(name: str, value: Any) -> list[str]:
    """An option of `lshlib.load` as the command takes it."""
    flag = "--" + name.replace("_", "-")
    if value is True:
        return [flag]
    if value is False and name == "header":
        return ["--no-header"]
    if value is False or value is None:
        return []
    if isinstance(value, list | tuple) and name == "missing":
        return [word for one in value for word in (flag, str(one))]
    if isinstance(value, list | tuple):
        return [flag, ",".join(map(str, value))]
    return [flag, "tab" if value == "\t" else str(value)]
