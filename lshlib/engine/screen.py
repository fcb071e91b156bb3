"""A cheap upper bound on dot products, which spares most of the exact ones on long rows."""

from functools import cached_property, partial

import numpy as np

from lshlib.core.funnel import unpack
from lshlib.core.measures import Bound, Goal, least_dot
from lshlib.core.search import spans
from lshlib.engine.bits import aligned, popcount
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers

FOLD_AFTER = 8  # pairs: by then folding a row has paid for itself
LONG = 200  # items in an average row, from which on folding pays
GROUPS_FOR_AN_ITEM = 6.5
MOST_GROUPS = 32_768  # so many products of two bytes still add up in 32 bits


def groups(rows: Rows, width: int) -> tuple[np.ndarray, int]:
    """Deal the items into `width` groups. Returns each item's group, and how many items are alone.

    Keeping only a row's length within each group can only raise a dot product, by Cauchy–Schwarz,
    and changes nothing on the items that are alone, which is where most of the overlap is.
    """
    alone = width if width >= rows.n_items else width // 2
    hands = max(width - alone, 1)
    turn = (rows.rank - alone) % (2 * hands)  # back and forth, so that all groups are about equally busy
    return np.where(rows.rank < alone, rows.rank, alone + np.minimum(turn, 2 * hands - 1 - turn)), alone


class Screen:
    """Each row's length within each group, rounded up to a byte.

    Sets are kept as bits instead, and so exactly, where that takes no more room.
    Near pairs gather around few rows, so a row is folded only once it has been in a few pairs.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._width = self.width(len(rows.items) / max(len(rows.live), 1))
        self._bits = not len(rows.values) and rows.n_items <= 8 * self._width
        if self._bits:
            self._width = -(-rows.n_items // 512) * 64  # whole cache lines
        self._uses = np.zeros(len(rows), np.int64)
        self._units = np.zeros(len(rows))
        self._places = np.full(len(rows), -1)  # in `_bytes`, of which only what is used takes memory

    @cached_property
    def _bytes(self) -> np.ndarray:
        return aligned((len(self._rows), self._width), np.uint8)

    def _prepare(self, a: np.ndarray, b: np.ndarray, workers: Workers) -> None:
        rows = self._rows
        for end in (a, b):
            self._uses += np.bincount(end, minlength=len(rows))
        new = np.flatnonzero((self._uses >= FOLD_AFTER) & (self._places < 0))
        if not len(new):
            return
        self._places[new] = self._places.max() + 1 + np.arange(len(new))
        if self._bits:
            fold = partial(_set_bits, rows.starts, rows.items, self._bytes, self._places)
        else:
            fold = partial(
                _fold,
                *rows.arrays,
                rows.squared_norms,
                self._group,
                self._bytes,
                self._places,
                self._units,
            )
        workers.run(fold, (new[slice(*span)] for span in spans(rows.sizes[new] + self._width // 4, 1e6)))

    @cached_property
    def _group(self) -> np.ndarray:
        return groups(self._rows, self._width)[0].astype(np.uint16)

    @staticmethod
    def width(size: float) -> int:
        """The number of groups for rows of this mean size; 0 if they are too short to gain."""
        if size < LONG:
            return 0
        return min(round(GROUPS_FOR_AN_ITEM * size / 256) * 256, MOST_GROUPS)

    def passing(self, packed: np.ndarray, goal: Goal, workers: Workers) -> np.ndarray:
        """The packed pairs, less those that are known not to meet the goal. Pairs of long rows get sorted."""
        if not self._width or not len(packed):
            return packed
        a, b = unpack(packed)
        self._prepare(a, b, workers)
        step = 2**23 // self._width
        known = (self._bytes, self._places, self._units, self._rows.squared_norms, goal.bound, self._bits)

        def work(start: int) -> np.ndarray:
            return _reaching(a[start : start + step], b[start : start + step], *known)

        reaching = np.concatenate(list(workers.map(work, range(0, len(a), step))))
        return np.sort(packed[reaching])


@kernel
def _fold(
    starts: np.ndarray,
    items: np.ndarray,
    values: np.ndarray,
    squared_norms: np.ndarray,
    group: np.ndarray,
    out: np.ndarray,
    places: np.ndarray,
    units: np.ndarray,
    chosen: np.ndarray,
) -> None:
    sums = np.zeros(out.shape[1], np.float32)
    for row in chosen:
        own = items[starts[row] : starts[row + 1]]
        ratings = values[starts[row] : starts[row + 1]]
        shrink = 1 / squared_norms[row]
        most = np.int32(0)
        for k in range(len(own)):  # the least value keeps a tiny rating from rounding to none
            sums[group[own[k]]] += np.float32(
                (np.float64(ratings[k]) ** 2 if len(values) else 1) * shrink + 1e-30
            )
        for bits in sums.view(np.int32):  # positive floats are in the order of their bits
            most = max(most, bits)
        largest = np.int32(most).view(np.float32)
        rounding = 1 + 6e-8 * (len(own) + 100)  # float32's, which a larger unit covers
        units[row] = np.sqrt(largest * squared_norms[row]) / 255 * rounding
        scale = np.float32(255**2 / largest)
        folded = out[places[row]]
        for column in range(len(sums)):
            folded[column] = np.int32(min(np.ceil(np.sqrt(sums[column] * scale)), np.float32(255)))
            sums[column] = 0


@kernel
def _set_bits(
    starts: np.ndarray, items: np.ndarray, out: np.ndarray, places: np.ndarray, chosen: np.ndarray
) -> None:
    for row in chosen:
        bits = out[places[row]]
        for item in items[starts[row] : starts[row + 1]]:
            bits[item >> 3] |= 1 << (item & 7)


@kernel
def _reaching(
    a: np.ndarray,
    b: np.ndarray,
    folded: np.ndarray,
    places: np.ndarray,
    units: np.ndarray,
    squared_norms: np.ndarray,
    bound: Bound,
    bits: bool,
) -> np.ndarray:
    reaching = np.ones(len(a), np.bool_)
    words = folded.view(np.uint64)
    for pair in range(len(a)):
        i, j = np.uint64(a[pair]), np.uint64(b[pair])
        if min(places[i], places[j]) < 0:
            continue
        x = np.uint64(places[i])
        y = np.uint64(places[j])
        shared = 0
        total = np.int32(0)
        if bits:
            for word in range(words.shape[1]):
                shared += popcount(words[x, word] & words[y, word])
        else:
            for column in range(folded.shape[1]):
                total = np.int32(total + np.int32(folded[x, column]) * np.int32(folded[y, column]))
        at_most = shared + total * units[i] * units[j]
        reaching[pair] = at_most >= least_dot(bound, squared_norms[i], squared_norms[j])
    return reaching
