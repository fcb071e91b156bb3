"""How similar the pairs of a data set are in general, for the notebooks exact and luck.

From this, theory can tell how many candidates and signature pairs any setting should have.
"""

from typing import Any

import numpy as np
import pandas as pd

import lshlib

MOST_RATINGS = 3_000_000  # beyond these, the pairs are drawn among some of the rows


def tally(
    ratings: lshlib.Ratings, measure: Any, min_shared: int | None, true: pd.DataFrame, size: int
) -> pd.DataFrame:
    """For each `similarity` (or distance), the `pairs` seen with it and an `estimate` of how many there are.

    The `true` pairs are counted in full. The others are estimated from a sample of this `size`.
    """
    scores = true.iloc[:, 2]
    sample = pd.DataFrame({"similarity": scores.to_numpy(), "weight": 1.0})
    matrix = ratings.matrix
    rows = np.flatnonzero(np.diff(matrix.indptr) >= max(min_shared or 0, 1))  # no other row is searched
    if len(rows) > 1 and size > 1:
        a, b, weight = _weighted_pairs(ratings, rows, size)
        drawn = pd.DataFrame({"similarity": _scores(ratings, a, b, measure), "weight": weight})
        n = len(ratings.users)  # a × n + b is one number for a pair
        is_true = np.isin(a * n + b, ratings.positions(true.a) * np.int64(n) + ratings.positions(true.b))
        sample = pd.concat([sample, drawn[~is_true]])
    decimals = 3
    if scores.name == "distance" and len(sample):  # a distance may be of any size
        decimals -= int(np.log10(sample.similarity.median() or 1))
    groups = sample.groupby(sample.similarity.round(decimals)).weight
    return pd.DataFrame({"pairs": groups.size(), "estimate": groups.sum()}).reset_index()


def _weighted_pairs(ratings: lshlib.Ratings, rows: np.ndarray, size: int) -> tuple[np.ndarray, ...]:
    """Random pairs among these rows, and how many pairs each stands for.

    Half are drawn blindly. In sparse data those would share nothing, so the other half are two holders of
    one item. A pair's weight is one over the number of times that it can expect to be drawn either way.
    """
    rng, half = np.random.default_rng(0), size // 2
    all_pairs = len(rows) * (len(rows) - 1) / 2
    sizes = np.diff(ratings.matrix.indptr)
    kept = max(int(len(rows) * MOST_RATINGS / sizes[rows].sum()), 2)
    rows = np.sort(rng.permutation(rows)[:kept])
    their_pairs = len(rows) * (len(rows) - 1) / 2
    first, second = _two_of(np.full(half, len(rows)), rng)

    by_item = ratings.matrix[rows].tocsc()
    holders = np.diff(by_item.indptr)
    meetings = holders * (holders - 1.0) / 2  # the pairs that each item brings together
    if meetings.any():
        items = rng.choice(len(holders), half, p=meetings / meetings.sum())
        one, other = _two_of(holders[items], rng)
        first = np.append(first, by_item.indices[by_item.indptr[items] + one])
        second = np.append(second, by_item.indices[by_item.indptr[items] + other])

    low, high = rows[np.minimum(first, second)], rows[np.maximum(first, second)]
    order = np.argsort(low)  # pairs in the order of their rows are quicker to score
    low, high = low[order], high[order]
    jaccard = _scores(ratings, low, high, "jaccard")
    shared = jaccard * (sizes[low] + sizes[high]) / (1 + jaccard)
    draws = half / their_pairs + half * shared / max(meetings.sum(), 1)
    return low, high, all_pairs / their_pairs / draws


def _scores(ratings: lshlib.Ratings, a: np.ndarray, b: np.ndarray, measure: Any) -> np.ndarray:
    return lshlib.similarity(ratings, ratings.users[a], ratings.users[b], measure)


def _two_of(counts: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """For each count, two different random numbers below it."""
    one = rng.integers(counts)
    return one, (one + rng.integers(1, counts)) % counts
