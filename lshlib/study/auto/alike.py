"""`find_alike`: the closest pairs of some ratings beside what chance would give, as tidy tables."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lshlib
from lshlib.core.measures import MEASURES
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError
from lshlib.study.auto.chance import judge_each
from lshlib.study.auto.choosing import MOST_TRUE_PAIRS, Choice, Chooser, suitable_measures
from lshlib.study.auto.distinct_rows import without_crowds_of_copies
from lshlib.study.auto.saved_choices import saved_choice
from lshlib.study.auto.thresholds import DEPTH
from lshlib.study.results import loader, store

CURVE_POINTS = 300
CURVE_BELOW = 0.05  # how far a curve goes on below the least similarity, if no pair is missing there
CURVE_ABOVE = 0.03  # of its width lies past the closest pair
SIMILARITIES = [name for name, measure in MEASURES.items() if not measure.is_distance]


@dataclass(frozen=True, eq=False)
class Alike:
    """What `find_alike` found. Rows are named by their ids.

    - `copies`: each `id` that `copy_measure` cannot tell from an earlier row, its `original`.
    - `searches`: a line for each `measure`, the most telling first, with its `threshold` and `min_shared`;
      its `pairs`, and those in a shuffled copy, `by_chance`; whether these counts are whole (`all_counted`,
      `all_by_chance`) or only lower bounds; and whether it `beats_chance`.
    - `pairs`: the closest for each `measure`, best first: `a`, `b`, `similarity`, whether that is `above` the
      threshold, the items `shared` and those that `either` has, the shared items `expected` by chance, the
      `surprise` at the difference, and whether the pair `stands_out`. A row stands for its copies too.
    - `links`: pairs `a`, `b` that connect the same groups as all the pairs of the first search do.
    - `counts`: for each `measure` and `threshold`, the `pairs` above it, `shuffled` or not.
    """

    rows: Ratings  # that were compared
    distinct: bool  # whether those are without the copies
    copy_measure: str
    copies: pd.DataFrame
    searches: pd.DataFrame
    pairs: pd.DataFrame
    links: pd.DataFrame
    counts: pd.DataFrame
    remark: str  # on a measure that does not suit the data
    dataset: str | None  # of the study whose thresholds were used


def find_alike(
    data: Any,
    *,
    results: str | os.PathLike[str] | None = None,
    dataset: str | None = None,
    sample: str | None = None,
    one_measure: bool = False,
) -> Alike:
    """The closest pairs of users, and whether they are more than chance. Pass `ratings.T` for items.

    Measures and thresholds are those of the sweep in the folder `results`, if it searched these rows (of
    several such data sets, `dataset` is preferred) or the data set `sample`, which holds some of them.
    Otherwise they are chosen as by `lshlib report`: for each measure that suits the data or, with
    `one_measure`, for the best. Where copies would fill the answer, only the distinct rows are compared.
    """
    ratings = lshlib.load(data)
    if not ratings.matrix.nnz:
        raise InputError(f"There are no ratings in {ratings.name}, so nothing to compare.")
    chooser, copies = without_crowds_of_copies(ratings)
    rows = chooser.ratings
    suitable = suitable_measures(rows)

    choices: list[Choice] = []
    studied = None
    if results is not None:
        for name in _datasets_with(rows, Path(results), dataset, sample):
            choices = _as_studied(chooser, Path(results), name)
            if choices:
                studied = name
                break
    if not choices:
        choices = [chooser.choose(suitable.measures[0])] if one_measure else chooser.choices()
    choices.sort(key=lambda choice: not choice.sure)

    measures = [choice.measure for choice in choices]
    as_suggested = measures[0] == suitable.measures[0] and set(measures) <= set(suitable.measures)
    is_copy = copies.original != np.arange(len(copies.original))
    return Alike(
        rows=rows,
        distinct=chooser.distinct,
        copy_measure=copies.measure,
        copies=pd.DataFrame(
            {"id": ratings.users[is_copy], "original": ratings.users[copies.original[is_copy]]}
        ),
        searches=pd.DataFrame([_search(choice) for choice in choices]),
        pairs=pd.concat([_pairs(rows, choice) for choice in choices], ignore_index=True),
        links=_links(rows, choices[0]),
        counts=pd.concat([_counts(choice) for choice in choices], ignore_index=True),
        remark=suitable.remark if as_suggested else "",
        dataset=studied,
    )


def _datasets_with(rows: Ratings, folder: Path, preferred: str | None, sample: str | None) -> list[str]:
    """The names of a study's data sets that have these rows, and then that of their sample."""
    manifest = store.read_json(folder / store.MANIFEST) or {}
    compared = "items" if rows.transposed else "users"
    whole = []
    samples = []
    for name, data in manifest.get("data", {}).items():
        if data["compared"] != compared:
            continue
        if data["rows"] == len(rows.users) and data["ratings"] == rows.matrix.nnz:
            whole.append(name)
        elif name == sample:
            samples.append(name)
    whole.sort(key=lambda name: name != preferred)
    return whole + samples


def _as_studied(chooser: Chooser, folder: Path, dataset: str) -> list[Choice]:
    """A study's first search on a data set for each built-in similarity, as it turns out on these rows."""
    try:
        exact = loader.read(folder, dataset).exact
    except InputError:  # no experiment on it has finished
        return []
    usable = (exact["first"] == 0) & exact.measure.isin(SIMILARITIES)
    usable &= exact.true_pairs.between(1, MOST_TRUE_PAIRS)
    choices = []
    for one in exact[usable].drop_duplicates("measure").to_dict("records"):
        search = one["measure"], one["threshold"], one["min_shared"]
        lines = max(DEPTH * chooser.target, 2 * one["true_pairs"])  # so that the curves go on below it
        choices.append(saved_choice(folder, chooser, *search) or chooser.at(*search, lines))
    return choices


def _search(choice: Choice) -> dict[str, Any]:
    return {
        "measure": choice.measure,
        "threshold": choice.threshold,
        "min_shared": choice.min_shared,
        "pairs": choice.pairs,
        "all_counted": choice.counted,
        "by_chance": choice.by_chance,
        "all_by_chance": choice.chance.has_all_above(choice.threshold),
        "beats_chance": choice.sure,
    }


def _pairs(rows: Ratings, choice: Choice) -> pd.DataFrame:
    pairs = judge_each(rows.matrix, choice.real, choice.nearly).reset_index(drop=True)
    sizes = np.diff(rows.matrix.indptr)
    pairs["either"] = sizes[pairs["a"]] + sizes[pairs["b"]] - pairs["shared"]
    pairs["above"] = pairs.index < len(choice.real.above(choice.threshold))
    pairs = pairs.assign(measure=choice.measure, a=rows.users[pairs["a"]], b=rows.users[pairs["b"]])
    return pairs[
        ["measure", "a", "b", "similarity", "above", "shared", "either", "expected", "surprise", "stands_out"]
    ]


def _links(rows: Ratings, choice: Choice) -> pd.DataFrame:
    """A copy is linked to the first of its kind only."""
    pairs = choice.real.above(choice.threshold)
    original = choice.real.original
    copies = np.flatnonzero(original != np.arange(len(original)))
    a = np.append(pairs["a"], original[copies])
    b = np.append(pairs["b"], copies)
    return pd.DataFrame({"a": rows.users[a], "b": rows.users[b]}).drop_duplicates(ignore_index=True)


def _counts(choice: Choice) -> pd.DataFrame:
    """From the lowest threshold at which all pairs are known, to just past the closest pair."""
    low = min(choice.real.floor, choice.threshold)
    high = low
    if len(choice.real.pairs):
        high = choice.real.pairs["similarity"].max()
        low = max(low, min(choice.real.pairs["similarity"].min() - CURVE_BELOW, choice.threshold))
    thresholds = np.linspace(low, min(high + CURVE_ABOVE * (high - low), 1), CURVE_POINTS)
    tables = []
    for is_shuffled, closest in [(False, choice.real), (True, choice.chance)]:
        known = thresholds[[closest.has_all_above(threshold) for threshold in thresholds]]
        table = pd.DataFrame({"threshold": known, "pairs": closest.counts(known)})
        tables.append(table.assign(measure=choice.measure, shuffled=is_shuffled))
    return pd.concat(tables)[["measure", "shuffled", "threshold", "pairs"]]
