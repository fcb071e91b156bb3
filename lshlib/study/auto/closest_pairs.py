"""The closest pairs of a matrix, in bounded time and memory however many of its rows are alike."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

import lshlib
from lshlib.core.measures import TIE
from lshlib.data.ratings import Ratings
from lshlib.search import goal_of
from lshlib.search.copies import originals
from lshlib.search.trimming import emptied

MOST_EXAMINED = 5_000_000  # a pair is not close if about this many are closer, whatever they share
SAMPLED = 200_000  # random pairs that tell where that is
LEAST_SAMPLED_ABOVE = 10  # of them, or the sample would tell nothing


@dataclass(frozen=True, eq=False)
class ClosestPairs:
    """Pairs of rows by position, the closest first. A row stands for its copies too.

    `pairs` has a, b, similarity, `shared` items, and the `count` of pairs that a line stands for.
    A row and its first copy stand for all the pairs among that row and its copies.
    """

    pairs: pd.DataFrame
    floor: float  # no pair above it is missing
    cut: bool  # there may be more pairs, at or below the floor
    original: np.ndarray  # of each row: the first one that it is a copy of, or itself

    def above(self, threshold: float) -> pd.DataFrame:
        return self.pairs[self.pairs["similarity"] > _strict(threshold)]

    def counts(self, thresholds: ArrayLike, weights: ArrayLike | None = None) -> np.ndarray:
        """How many pairs are above each threshold, or the sum of these `weights` of their lines."""
        if weights is None:
            weights = self.pairs["count"]
        lines = np.searchsorted(-self.pairs["similarity"].to_numpy(), -_strict(thresholds))
        return np.append(0, np.cumsum(weights))[lines]

    def has_all_above(self, threshold: float) -> bool:
        return not self.cut or (self.floor <= threshold and self.floor < 1)

    def sharing(self, least: int) -> "ClosestPairs":
        return replace(self, pairs=self.pairs[self.pairs["shared"] >= least])

    def without_copies(self) -> "ClosestPairs":
        """The pairs among the distinct rows."""
        distinct = self.original[self.pairs["b"]] != self.pairs["a"]
        return replace(self, pairs=self.pairs[distinct].assign(count=1))


def _strict(threshold: ArrayLike) -> np.ndarray:
    """As in a search, a pair must be above a threshold, unless that is 1."""
    return np.minimum(np.asarray(threshold) + TIE, 1 - TIE)


def closest_pairs(
    matrix: csr_array,
    measure: Any,
    min_shared: int,
    lines: int,
    *,
    above: float | None = None,
    recall: float = 1,
) -> ClosestPairs:
    """So many `lines` of the closest pairs; only those `above` a threshold if there is one."""
    goal = goal_of(measure, above, None, lines, min_shared=min_shared)
    original = originals(matrix, goal)
    sizes = np.diff(matrix.indptr)
    unwanted = (original != np.arange(len(sizes))) | (sizes < min_shared)
    rows = Ratings(emptied(matrix, unwanted), pd.RangeIndex(matrix.shape[0]), pd.RangeIndex(matrix.shape[1]))

    floor = goal.threshold
    if above is None:
        floor = max(floor, _crowd_level(rows, measure))
    found = lshlib.similar_pairs(
        rows, measure, threshold=floor, top=lines, min_shared=min_shared, recall=recall
    )
    if len(found) == lines:
        floor = float(found["similarity"].iloc[-1])

    copies_of = np.bincount(original)  # each row counts itself
    found = found.assign(
        shared=shared_items(rows, found["a"], found["b"]),
        count=copies_of[found["a"]] * copies_of[found["b"]],
    )
    pairs = pd.concat([_among_copies(original, sizes), found], ignore_index=True)
    pairs = pairs.sort_values(["similarity", "shared"], ascending=False, kind="stable")
    cut = len(found) == lines or floor > goal.threshold
    return ClosestPairs(pairs, floor, cut, original)


def shared_items(ratings: Ratings, a: Any, b: Any) -> np.ndarray:
    """How many items the rows with the ids a[k] and b[k] have in common."""
    sizes = np.diff(ratings.matrix.indptr)
    both_sizes = sizes[ratings.positions(a)] + sizes[ratings.positions(b)]
    jaccard = lshlib.similarity(ratings, a, b, "jaccard")
    # This solves jaccard = shared / (both_sizes − shared).
    return np.rint(both_sizes * jaccard / (1 + jaccard)).astype(int)


def random_pairs(ids: Any, size: int) -> tuple[Any, Any]:
    """So many different pairs of these ids, or all of them if there are fewer. Always the same ones."""
    all_pairs = len(ids) * (len(ids) - 1) // 2
    numbers = np.sort(np.random.default_rng(0).choice(all_pairs, min(all_pairs, size), replace=False))
    a = ((1 + np.sqrt(1 + 8.0 * numbers)) // 2).astype(int)  # (a, b), b < a, has number a(a − 1)/2 + b
    b = numbers - a * (a - 1) // 2
    return ids[a], ids[b]


def _crowd_level(rows: Ratings, measure: Any) -> float:
    """The similarity that about MOST_EXAMINED pairs exceed.

    Where few pairs share enough items, a search for the closest would otherwise go on to verify every pair
    that shares one popular item.
    """
    filled = np.flatnonzero(np.diff(rows.matrix.indptr))
    all_pairs = len(filled) * (len(filled) - 1) // 2
    if all_pairs <= 2 * MOST_EXAMINED:
        return 0.0
    similarities = np.sort(lshlib.similarity(rows, *random_pairs(filled, SAMPLED), measure))
    sampled_above = max(round(SAMPLED * MOST_EXAMINED / all_pairs), LEAST_SAMPLED_ABOVE)
    return float(similarities[-sampled_above])


def _among_copies(original: np.ndarray, sizes: np.ndarray) -> pd.DataFrame:
    """A line for each row that has copies."""
    copies = np.flatnonzero(original != np.arange(len(original)))
    rows, first, n_copies = np.unique(original[copies], return_index=True, return_counts=True)
    return pd.DataFrame(
        {
            "a": rows,
            "b": copies[first],
            "similarity": 1.0,
            "shared": sizes[rows].astype(int),
            "count": n_copies * (n_copies + 1) // 2,
        }
    )
