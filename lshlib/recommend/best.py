"""Picking the best few of many scores."""

from typing import Literal, NamedTuple

import numpy as np

BLOCK = 4_000_000  # scores that a thread holds at once


class Scored(NamedTuple):
    """List number lists[k] may get items[k], which has scores[k]."""

    lists: np.ndarray
    items: np.ndarray
    scores: np.ndarray


def block_length(width: int) -> int:
    """How many rows of scores to hold at once: a power of two, which suits the matrix products."""
    return 1 << max(BLOCK // width, 1).bit_length() - 1


def floors(scores: np.ndarray, n: int) -> np.ndarray:
    """For each row, a score that its n highest all reach, and few others. NaN is no score.

    It is the n-th highest of the maxima of groups of columns: n different scores reach that.
    """
    size = max(min(scores.shape[1] // (20 * n), 32), 1)
    groups = scores.shape[1] // size
    highest = np.fmax.reduce(scores[:, : size * groups].reshape(-1, size, groups), axis=1, initial=-np.inf)
    return np.partition(highest, -min(n, groups), axis=1)[:, -min(n, groups)]


def reaching(scores: np.ndarray, least: np.ndarray) -> Scored:
    """In the order in which they lie in memory."""
    order: Literal["C", "F"] = "F" if np.isfortran(scores) else "C"
    rows, columns = np.unravel_index(np.flatnonzero((scores >= least).ravel(order)), scores.shape, order)
    return Scored(rows, columns, scores[rows, columns])


def best(found: Scored, n_lists: int, n: int, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each list's n best items and their scores, padded with −1 and NaN. Of equals the lower place wins."""
    order = np.lexsort((places[found.items], -found.scores, found.lists))
    lists = found.lists[order]
    position = np.arange(len(lists)) - np.searchsorted(lists, lists)
    kept, where = order[position < n], (lists[position < n], position[position < n])
    items, scores = np.full((n_lists, n), -1), np.full((n_lists, n), np.nan)
    items[where], scores[where] = found.items[kept], found.scores[kept]
    return items, scores


def top(scores: np.ndarray, n: int, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`best`, for a row of scores for each list."""
    return best(reaching(scores, floors(scores, n)[:, None]), len(scores), n, places)
