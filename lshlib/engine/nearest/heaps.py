"""The best k of a stream of offers, for many rows at once.

A heap is k entries of (key, partner, dot product) with the worst on top. Of equal keys the lower
partner wins, so the order of the offers changes nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from lshlib.core.measures import Measure
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Rows

KEY, PARTNER, DOT = range(3)
AS_IS, JACCARD, COSINE, DISTANCE = range(4)


@dataclass(frozen=True, eq=False)
class Queries:
    """The rows `chosen` of `rows`, their squared norms, and which searched row each one is (−1 for none).

    A query's squared norm also counts items that the searched rows do not know.
    """

    rows: Rows
    chosen: np.ndarray
    squared_norms: np.ndarray
    own: np.ndarray

    @classmethod
    def among(cls, rows: Rows, chosen: np.ndarray) -> "Queries":
        return cls(rows, chosen, rows.squared_norms[chosen], chosen)

    def take(self, some: np.ndarray | slice) -> "Queries":
        return Queries(self.rows, self.chosen[some], self.squared_norms[some], self.own[some])

    def __len__(self) -> int:
        return len(self.chosen)


class Neighbors(NamedTuple):
    """Query number a[k] has the neighbour b[k]. A query's neighbours are together, nearest first."""

    a: np.ndarray
    b: np.ndarray
    score: np.ndarray


def order_of(measure: Measure) -> int:
    """AS_IS for a measure that is known only by its scores."""
    if not measure.built_in or measure.ranks_like is None:
        return AS_IS
    return {"jaccard": JACCARD, "cosine": COSINE, "distance": DISTANCE}[measure.ranks_like]


@register_jitable(error_model="numpy")
def key(order: int, dot: float, x: float, y: float) -> float:
    """A number that grows as a pair gets closer, and is quicker to compute than its score."""
    if order == JACCARD:
        return dot / (x + y - dot)
    if order == COSINE:
        return dot / np.sqrt(x * y)
    return 2 * dot - x - y if order == DISTANCE else dot


def empty_heaps(n: int, k: int, order: int) -> np.ndarray:
    """Filled with entries that every neighbour beats. For a similarity, that takes a key above 0."""
    heaps = np.empty((n, k, 3))
    heaps[:] = -np.inf if order == DISTANCE else 0, -1, 0
    return heaps


@register_jitable(_nrt=False)
def _beats(key: float, partner: float, other_key: float, other: float) -> bool:
    return (key > other_key) | ((key == other_key) & (partner < other))


@register_jitable(_nrt=False)
def push(heaps: np.ndarray, row: int, key: float, partner: float, dot: float) -> None:
    """Replace the worst entry, if this one is better, and let it sink to its place."""
    if not _beats(key, partner, heaps[row, 0, KEY], heaps[row, 0, PARTNER]):
        return
    place, size = 0, heaps.shape[1]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            left, right = heaps[row, child, KEY], heaps[row, child + 1, KEY]
            child += _beats(left, heaps[row, child, PARTNER], right, heaps[row, child + 1, PARTNER])
        if not _beats(key, partner, heaps[row, child, KEY], heaps[row, child, PARTNER]):
            break
        for part in range(3):
            heaps[row, place, part] = heaps[row, child, part]
        place = child
    heaps[row, place, KEY], heaps[row, place, PARTNER], heaps[row, place, DOT] = key, partner, dot


@kernel
def offer(
    heaps: np.ndarray,
    order: int,
    a: np.ndarray,
    b: np.ndarray,
    dots: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
) -> None:
    """Offer b[k] to heap a[k], unless that is negative. x and y are the two sides' squared norms."""
    for k in range(len(a)):
        if a[k] >= 0:
            value = key(order, dots[k], x[a[k]], y[b[k]])
            if value >= heaps[a[k], 0, KEY]:
                push(heaps, a[k], value, np.float64(b[k]), dots[k])


def ranked(heaps: np.ndarray) -> Neighbors:
    """The heaps' entries in order, with their dot products as scores."""
    places = np.lexsort((heaps[..., PARTNER], -heaps[..., KEY]))
    partners, dots = (np.take_along_axis(heaps[..., part], places, axis=1) for part in (PARTNER, DOT))
    real = partners >= 0
    return Neighbors(np.nonzero(real)[0], partners[real].astype(np.int64), dots[real])
