"""Picking each list's best few items from many scores."""

from typing import Literal, NamedTuple

import numpy as np

BLOCK = 4_000_000  # scores that a thread holds at once
GROUPS_PER_ITEM = 20  # groups of columns for each item of a list, so that few of its items share a group
LARGEST_GROUP = 32  # columns


class Scored(NamedTuple):
    """List number lists[k] may get items[k], which has scores[k]."""

    lists: np.ndarray
    items: np.ndarray
    scores: np.ndarray


def block_length(width: int) -> int:
    """How many rows of scores to hold at once: a power of two, which suits the matrix products."""
    most = max(BLOCK // width, 1)
    return 2 ** (most.bit_length() - 1)


def floors(scores: np.ndarray, n: int) -> np.ndarray:
    """For each row, a score that its n highest all reach, and few others. NaN is no score.

    It is the n-th highest of the maxima of groups of columns: n different scores reach that.
    """
    size = max(min(scores.shape[1] // (GROUPS_PER_ITEM * n), LARGEST_GROUP), 1)
    groups = scores.shape[1] // size
    grouped = scores[:, : size * groups].reshape(-1, size, groups)
    maxima = np.fmax.reduce(grouped, axis=1, initial=-np.inf)
    nth_highest = -min(n, groups)
    return np.partition(maxima, nth_highest, axis=1)[:, nth_highest]


def reaching(scores: np.ndarray, least: np.ndarray) -> Scored:
    """The scores of at least `least`, in the order in which they lie in memory."""
    order: Literal["C", "F"] = "F" if np.isfortran(scores) else "C"
    places = np.flatnonzero((scores >= least).ravel(order))
    rows, columns = np.unravel_index(places, scores.shape, order)
    return Scored(rows, columns, scores[rows, columns])


def empty_lists(n_lists: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The items and scores of lists that hold only padding, which is −1 and NaN."""
    return np.full((n_lists, n), -1), np.full((n_lists, n), np.nan)


def best(found: Scored, n_lists: int, n: int, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each list's n best items and their scores, padded with −1 and NaN. Of equals the lower place wins."""
    order = np.lexsort((places[found.items], -found.scores, found.lists))
    lists = found.lists[order]
    position = np.arange(len(lists)) - np.searchsorted(lists, lists)  # within its list
    kept = position < n
    items, scores = empty_lists(n_lists, n)
    items[lists[kept], position[kept]] = found.items[order[kept]]
    scores[lists[kept], position[kept]] = found.scores[order[kept]]
    return items, scores


def top(scores: np.ndarray, n: int, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`best`, for a row of scores for each list."""
    found = reaching(scores, floors(scores, n)[:, None])
    return best(found, len(scores), n, places)
