"""The best k of a stream of offers, for many rows at once.

A heap is k entries of (key, partner) with the worst on top. Of equal keys the lower
partner wins, so the order of the offers changes nothing.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from lshlib.core.measures import Measure
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Arrays, Rows

KEY, PARTNER = range(2)
AS_IS, JACCARD, COSINE, DISTANCE = range(4)  # the orders: how a `key` follows from a dot product
bare: Any = register_jitable(_nrt=False, error_model="numpy")  # without counting references to the arrays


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
    """A number that grows as a pair gets closer. On whole numbers it is rounded once, so equals tie."""
    if order == JACCARD:
        return dot / (x + y - dot)
    if order == COSINE:
        return dot * abs(dot) / (x * y)
    return 2 * dot - x - y if order == DISTANCE else dot


def extents(order: int, squared_norms: np.ndarray) -> np.ndarray:
    """What a pair's dot product is held against: the norm for the cosines, and else its square."""
    return np.sqrt(squared_norms) if order == COSINE else squared_norms


def empty_heaps(n: int, k: int, order: int) -> np.ndarray:
    """Filled with entries that every neighbour beats. For a similarity, that takes a key above 0."""
    heap = np.empty((1, k, 2))
    clear(heap, 0, order)
    return np.repeat(heap, n, axis=0)


@bare
def clear(heaps: np.ndarray, row: int, order: int) -> None:
    heaps[row, :, KEY] = -np.inf if order == DISTANCE else 0.0
    heaps[row, :, PARTNER] = -1


@bare
def beats(key: float, partner: float, other_key: float, other: float) -> bool:
    return (key > other_key) | ((key == other_key) & (partner < other))


@bare
def push(heaps: np.ndarray, row: int, key: float, partner: float) -> None:
    """Replace the worst entry, if this one is better."""
    if beats(key, partner, heaps[row, 0, KEY], heaps[row, 0, PARTNER]):
        _sink(heaps, row, heaps.shape[1], key, partner)


@bare
def _sink(heaps: np.ndarray, row: int, size: int, key: float, partner: float) -> None:
    """Put an entry on top of the first `size`, and let it sink to its place."""
    keys, partners = heaps[row, :, KEY], heaps[row, :, PARTNER]
    one = np.uint64(1)  # numba would test a signed index for being negative
    end = np.uint64(size)
    place = np.uint64(0)
    child = one
    while child < end:
        right = min(child + one, end - one)
        child += np.uint64(beats(keys[child], partners[child], keys[right], partners[right]))
        if not beats(key, partner, keys[child], partners[child]):
            break
        keys[place], partners[place] = keys[child], partners[child]
        place = child
        child = place + place + one
    keys[place], partners[place] = key, partner


@bare
def put(heaps: np.ndarray, row: int, place: int, key: float, partner: float) -> None:
    heaps[row, place, KEY] = key
    heaps[row, place, PARTNER] = partner


@bare
def sort(heaps: np.ndarray, row: int) -> None:
    """Put a heap in order from the worst to the best, in which it is still a heap. This is heapsort."""
    keys, partners = heaps[row, :, KEY], heaps[row, :, PARTNER]
    in_order = True
    for place in range(len(keys) - 1):
        in_order &= not beats(keys[place], partners[place], keys[place + 1], partners[place + 1])
    if in_order:
        return
    for last in range(len(keys) - 1, 0, -1):  # the worst goes to the end
        key, partner = keys[last], partners[last]
        put(heaps, row, last, keys[0], partners[0])
        _sink(heaps, row, last, key, partner)
    for place in range(len(keys) // 2):
        other = len(keys) - 1 - place
        keys[place], keys[other] = keys[other], keys[place]
        partners[place], partners[other] = partners[other], partners[place]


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
                push(heaps, a[k], value, np.float64(b[k]))


def ranked(heaps: np.ndarray) -> Neighbors:
    """The heaps' entries in order, with their keys as scores."""
    size = heaps.shape[0] * heaps.shape[1]
    a, b, keys = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    size = _list(heaps, (a, b, keys))
    return Neighbors(a[:size], b[:size], keys[:size])


@kernel
def _list(heaps: np.ndarray, out: Arrays) -> int:
    a, b, keys = out
    size = 0
    for row in range(len(heaps)):
        sort(heaps, row)
        for place in range(heaps.shape[1] - 1, -1, -1):
            if heaps[row, place, PARTNER] >= 0:
                a[size] = row
                b[size] = heaps[row, place, PARTNER]
                keys[size] = heaps[row, place, KEY]
                size += 1
    return size
