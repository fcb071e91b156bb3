"""For the notebook 00-findings: what `study.find_alike` found, with names and in words."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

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


def compares_items(results: str | None, dataset: str | None, default: bool) -> bool:
    """Whether the study in this folder compared items."""
    manifest = Path(results or "", "study.json")
    if not results or not manifest.is_file():
        return default
    datasets = json.loads(manifest.read_text("utf-8"))["data"]
    return datasets[dataset or next(iter(datasets))]["compared"] == "items"


# Tables with names in them

EXAMPLES = 3  # columns that are named for a pair, a row or a group
LONGEST_NAME = 70  # letters
LONGEST_EXAMPLE = 48
BEFORE_AN_ID = 36  # letters of a title that needs its id, so that the id is not cut off
MOST_MEMBERS = 2000  # of a group, from which to tell what is typical of it


def short(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


class Side:
    """The users or the items as the rows to compare, with what `study.find_alike` found and their names.

    `whole` has a row for each of them, and `turned` is its transpose. `row` and `column` are from nouns.py.
    """

    def __init__(
        self, whole: lshlib.Ratings, turned: lshlib.Ratings, alike: Any, row: Any, column: Any
    ) -> None:
        self.whole = whole
        self.alike = alike
        self.row = row
        self.column = column
        self.matrix = alike.rows.matrix
        self.popularity = np.bincount(self.matrix.indices, minlength=self.matrix.shape[1])
        self.search = alike.searches.iloc[0]  # the most telling one
        self.pairs = alike.pairs[alike.pairs.measure == self.search.measure]
        self.in_baskets = column.is_basket  # so that the pairs are what is bought together
        # The bare numbers of the users who share two items would tell a reader nothing.
        self.names_columns = not whole.transposed or turned.titled
        self._names = _names(whole, row)
        self._column_names = _names(turned, column)

    def names(self, ids: Iterable[Any], longest: int = LONGEST_NAME) -> list[str]:
        return [short(self._names[position], longest) for position in self.whole.positions(ids)]

    def _listed(self, columns: Iterable[int]) -> str:
        return "; ".join(short(self._column_names[column], LONGEST_EXAMPLE) for column in columns)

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
        """Some columns that two rows share: the rarest or, if ratings count, those that count most."""
        left, right = (self.matrix[[row]] for row in self.alike.rows.positions([a, b]))
        both, in_left, in_right = np.intersect1d(left.indices, right.indices, return_indices=True)
        weight = np.zeros(len(both))
        if MEASURES[measure].reads_ratings:
            weight = left.data[in_left] * right.data[in_right]
        return self._listed(both[np.lexsort((self.popularity[both], -weight))[:EXAMPLES]])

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
                "examples": [self._listed(one[np.argsort(self.popularity[one])[:EXAMPLES]]) for one in held],
            }
        )

    def typical(self, ids: Iterable[Any]) -> str:
        """The columns that these rows have, or rate, most above the others."""
        theirs = self.matrix[self.alike.rows.positions(ids)[:MOST_MEMBERS]]
        if MEASURES[self.search.measure].reads_ratings:
            totals, overall = theirs.sum(axis=0), self.matrix.sum(axis=0)
        else:
            totals, overall = np.bincount(theirs.indices, minlength=theirs.shape[1]), self.popularity
        held = np.unique(theirs.indices)
        mean = totals[held] / theirs.shape[0]
        lead = mean - overall[held] / self.matrix.shape[0]
        return self._listed(held[np.lexsort((-mean, -mean * lead))[:EXAMPLES]])


def _names(ratings: lshlib.Ratings, what: Any) -> list[str]:
    """Titles, with the id after one that is not unique. A bare number gets its noun."""
    ids = pd.Series(ratings.users.astype(str))
    titles = pd.Series(ratings.titles())
    titles = titles.mask(titles.duplicated(keep=False), titles.str[:BEFORE_AN_ID] + " (" + ids + ")")
    return titles.mask((titles == ids) & ids.str.isdigit(), f"{what.one} " + ids).tolist()


def sizes(rows: lshlib.Ratings) -> pd.Series:
    return pd.Series(np.diff(rows.matrix.indptr), rows.users)


def rounded_down(similarities: pd.Series) -> pd.Series:
    """So that only identical rows are shown with 1.000."""
    return similarities.where(similarities == 1, similarities.clip(upper=0.999))


# The answer

FEW_ROWS = 20  # with fewer, no lead over chance is to be expected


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
    words += f", with {same} as an earlier {side.row.one}."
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
        opening = f"**Nothing stands out among the {rows}: the closest pairs do not clearly beat chance.**"
    return f"{opening} {_how_alike(side, rows)}".strip()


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


def _how_alike(side: Side, rows: str) -> str:
    pair, meaning = side.pairs.iloc[0], MEASURES[side.search.measure]
    n_tied = (side.pairs.similarity == pair.similarity).sum()
    pair_is = "closest are" if n_tied == 1 else "closest include"
    closest = f"The {pair_is} {_both(side, pair)}."
    if side.search.min_shared > 1:  # a pair with less in common can be closer
        enough = side.column.counted(side.search.min_shared)
        closest = f"Of the pairs with at least {enough} in common, the {pair_is} {_both(side, pair)}."
    closest += f" They share {pair.shared:,} of the {side.column.counted(pair.either)} that either has"
    if side.search.measure == "jaccard":
        closest += f" ({percent(pair.similarity)})."
    else:
        closest += f", with a {meaning.name} similarity of {rounded_down(side.pairs.similarity).iloc[0]:.3f}."
    if pair.similarity < meaning.barely:
        return f"**Even the closest {rows} are barely alike.** {closest}"
    if leads_with_single_pairs(side):
        return ""  # the answer has named a pair already
    n_barely = (side.pairs.above & (side.pairs.similarity < meaning.barely)).sum()
    if side.search.beats_chance and n_barely > side.search.pairs / 2:
        return f"{closest} **But most of the pairs above {side.search.threshold:g} are barely alike.**"
    return closest


def _both(side: Side, pair: pd.Series) -> str:
    return " and ".join(map(study.plain, side.names([pair.a, pair.b])))


def percent(share: float) -> str:
    if 0.99 < share < 1:
        return "over 99%"
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


# The race between LSH and the exact join

HIGH_RECALL = 0.95
CLEAR_LEAD = 1.5  # times as fast, with every seed
NOTICEABLE = 0.1  # seconds


def faster(exact: float, lsh: pd.Series) -> str:
    """Who wins, given the exact join's seconds and those of LSH with each seed."""
    if exact > max(CLEAR_LEAD * lsh.max(), lsh.max() + NOTICEABLE):
        return "LSH"
    if lsh.min() > max(CLEAR_LEAD * exact, exact + NOTICEABLE):
        return "exact join"
    return "a tie"


def races(side: Side, stored: Any) -> pd.DataFrame:
    """For each search, the exact join beside the quickest setting with a high recall, or else the best."""
    searches = side.alike.searches[["measure", "threshold", "min_shared"]]
    lines = []
    for exact in stored.exact.query("first == 0").merge(searches).itertuples():
        runs = stored.runs[stored.runs.search == exact.search]
        if runs.empty:  # they failed
            continue
        means = runs.groupby("setting")[["recall", "seconds"]].mean()
        enough = means[means.recall >= HIGH_RECALL]
        setting = enough.seconds.idxmin() if len(enough) else means.recall.idxmax()
        seconds = runs.seconds[runs.setting == setting]
        lines.append(
            {
                "search": f"{side.row.many} by {exact.measure}",
                "faster": faster(exact.seconds, seconds),
                "LSH's recall": means.recall[setting],
                "pairs": exact.true_pairs,
                "exact join, seconds": _two_digits(exact.seconds),
                "LSH, seconds": f"{_two_digits(seconds.min())}–{_two_digits(seconds.max())}",
                "setting": setting,
            }
        )
    return pd.DataFrame(lines)


def _two_digits(seconds: float) -> str:
    return f"{seconds:.2g}" if seconds < 10 else f"{seconds:,.0f}"
