"""Each row's items in order, rarest first, and cut into a prefix and a rest.

The rest holds too little of the row's squared norm to make a pair by itself, or fewer items than a pair
must share. So the rarest item that a true pair shares is in both prefixes. The popular items, which
bring most strangers together, are mostly in the rests.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from lshlib.core.measures import Goal
from lshlib.core.search import spans
from lshlib.engine.bits import popcount
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Arrays, Rows
from lshlib.helpers.workers import Workers

FACTS = np.dtype(
    [
        ("norm", np.float64),  # squared, as is the next
        ("rest_norm", np.float64),
        ("parity", np.uint64),  # each item flips one of its bits
        ("n_items", np.int32),
        ("rest_size", np.int32),
        ("last_item", np.int64),  # of the prefix
    ]
)
_TASK = 500_000  # ratings
_MARGIN = 1e-9  # for rounding
_FEW = 64  # items, which are quickest to sort by counting the rarer ones


class Rarest(NamedTuple):
    prefixes: Rows  # with the items numbered from the rarest
    tails: np.ndarray  # for each entry of a prefix, the row's squared norm from that item on
    facts: np.ndarray  # the FACTS of each row

    @classmethod
    def of(cls, rows: Rows, goal: Goal, workers: Workers) -> "Rarest":
        rarity = (rows.n_items - 1 - rows.rank).astype(np.int32)
        facts = np.zeros(len(rows), FACTS)
        facts["norm"] = rows.squared_norms
        if goal.measure.is_distance:  # the items before the first shared one all add to the distance
            needed = rows.squared_norms * (1 - _MARGIN) + 2 * goal.bound.constant * (1 + _MARGIN)
        else:
            needed = rows.squared_norms * (goal.share - _MARGIN)

        def cut(span: tuple[int, int]) -> Arrays:
            some = slice(*span)
            return _cut(rows.part(*span).arrays, rarity, needed[some], goal.min_shared, facts[some])

        parts = workers.map(cut, spans(rows.sizes + 1, _TASK))
        nothing = np.empty(0, np.uint32), np.empty(0), np.empty(0)
        items, values, tails = (np.concatenate(arrays) for arrays in zip(nothing, *parts, strict=True))
        starts = np.append(0, np.cumsum(facts["n_items"] - facts["rest_size"])).astype(np.uint64)
        return cls(Rows(starts, items, values, rows.n_items), tails, facts)


@register_jitable(forceinline=True)
def most_shared(x: Any, y: Any) -> int:
    """Two rows' parities differ in no more bits than there are items which only one of the rows has."""
    by_parity = (x.n_items + y.n_items - popcount(x.parity ^ y.parity)) >> 1
    return min(by_parity, x.n_items, y.n_items)


@kernel
def _cut(rows: Arrays, rarity: np.ndarray, needed: np.ndarray, min_shared: int, facts: np.ndarray) -> Arrays:
    """The items, values and tails of the prefixes, row after row. The `facts` are filled in.

    A row's rest is its last items, for as long as their squared norm stays below the `needed` one.
    """
    starts, items, values = rows
    room = np.int64(starts[-1] - starts[0])
    kept_items, kept_values, tails = np.empty(room, np.uint32), np.empty(room), np.empty(room)
    rarities = np.empty(room, np.int32)
    places = np.empty(room, np.int64)
    at = 0
    for row in range(len(facts)):
        own = facts[row]
        first = np.int64(starts[row])
        size = int(np.int64(starts[row + 1]) - first)
        for k in range(size):
            rarities[k] = rarity[items[first + k]]
            own.parity ^= np.uint64(1) << np.uint64(rarities[k] & 63)
        _find_places(rarities, size, places)
        for k in range(size):
            kept_items[at + places[k]] = rarities[k]
            kept_values[at + places[k]] = values[first + k] if len(values) else 1
        own.n_items = size
        tail = 0.0
        for k in range(at + size - 1, at - 1, -1):
            tail += kept_values[k] * kept_values[k]
            tails[k] = tail
            if tail < needed[row] or at + size - k < min_shared or own.norm == 0:
                own.rest_norm = tail
                own.rest_size += 1
        if own.rest_size < size:
            at += size - own.rest_size
            own.last_item = kept_items[at - 1]
    return kept_items[:at].copy(), kept_values[:at].copy(), tails[:at].copy()


@register_jitable
def _find_places(numbers: np.ndarray, size: int, places: np.ndarray) -> None:
    """Where each of the first `size` numbers, which all differ, would stand if they were sorted."""
    if size > _FEW:
        for place, k in enumerate(np.argsort(numbers[:size])):
            places[k] = place
        return
    for k in range(size):
        smaller = np.int32(0)
        for other in range(size):
            smaller = np.int32(smaller + (numbers[other] < numbers[k]))
        places[k] = smaller
