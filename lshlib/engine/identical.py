"""Identical rows are searched once. They form a kind, and its first row stands for it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numba.extending import register_jitable

from lshlib.core.funnel import Pairs, pack, unpack
from lshlib.core.pairing import new_among
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Arrays, Rows
from lshlib.helpers.workers import Workers

BATCH = 1_000_000  # pairs
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio: a product with it scatters close numbers


class IdenticalRows:
    """The kinds of the live rows, in the order of their first rows. `rows` holds one row of each.

    A new row and an old one are never of one kind. The rows of a kind are members[starts[kind] :][:count].
    """

    def __init__(self, whole: Rows, first: np.ndarray) -> None:
        live = whole.live
        firsts = live[first[live] == live]
        self.rows = replace(whole.take(firsts), n_new=new_among(firsts, whole.n_new))
        self.counts = np.bincount(first[live], minlength=len(whole))[firsts]
        self._starts = np.cumsum(self.counts) - self.counts
        _, self._members = unpack(np.sort(pack(first[live], live)))

    def own_pairs(self) -> np.ndarray:
        """Each kind whose rows are in pairs with each other, packed as a pair with itself."""
        if self.rows.n_new is not None:
            return np.empty(0, np.int64)
        kinds = np.flatnonzero(self.counts > 1)
        return pack(kinds, kinds)

    def count(self, packed: np.ndarray) -> int:
        """For how many pairs of rows these pairs of kinds stand."""
        return _count(packed, self.counts)

    def expanded(self, pairs: Pairs, workers: Workers) -> Iterator[Pairs]:
        """The pairs of rows for which these pairs of kinds stand, in batches, however many they are."""
        ends = np.cumsum(self.counts[pairs.a] * self.counts[pairs.b])
        total = int(ends[-1]) if len(ends) else 0

        def expand(start: int) -> Pairs:
            stop = min(start + BATCH, total)
            return Pairs(*_expand(*pairs, ends, start, stop, self._starts, self.counts, self._members))

        return workers.map(expand, range(0, total, BATCH))


def first_copies(rows: Rows) -> np.ndarray:
    """For each row, the first on its own side that equals it."""
    n_new = rows.n_new or 0
    new, old = rows.part(0, n_new), rows.part(n_new, len(rows))
    return np.concatenate([_first_copies(new.arrays), n_new + _first_copies(old.arrays)])


@kernel
def _first_copies(rows: Arrays) -> np.ndarray:
    """For each row, the first that equals it, by a hash table in which a row takes the next free slot."""
    digests = _digests(rows)
    first = np.empty(len(digests), np.int64)
    slots = np.full(2 * len(digests) + 1, -1, np.int32)
    for row, digest in enumerate(digests):
        slot = digest % len(slots)
        while slots[slot] >= 0:
            if digests[slots[slot]] == digest and _are_equal(rows, slots[slot], row):
                break
            slot = (slot + 1) % len(slots)
        if slots[slot] < 0:
            slots[slot] = row
        first[row] = slots[slot]
    return first


@register_jitable
def _digests(rows: Arrays) -> np.ndarray:
    """A hash of each row: the sum of a hash of each item with its rating."""
    starts, items, values = rows
    half = np.uint64(32)
    digests = np.empty(len(starts) - 1, np.int64)
    for row in range(len(digests)):
        digest = np.uint64(0)
        for k in range(starts[row], starts[row + 1]):
            bits = np.float64(values[k] if len(values) else 0).view(np.uint64)
            term = (items[k] + np.uint64(1) + (bits ^ bits >> half)) * _MIXER
            digest += term * (term >> half)
        digests[row] = digest >> np.uint64(1)
    return digests


@register_jitable(_nrt=False)
def _are_equal(rows: Arrays, a: int, b: int) -> bool:
    starts, items, values = rows
    size = starts[a + 1] - starts[a]
    if size != starts[b + 1] - starts[b]:
        return False
    differ = False  # rows with one digest are nearly always equal, so stopping early would gain nothing
    for k in range(size):
        differ |= items[starts[a] + k] != items[starts[b] + k]
    if len(values):
        for k in range(size):
            differ |= values[starts[a] + k] != values[starts[b] + k]
    return not differ


@kernel
def _count(packed: np.ndarray, counts: np.ndarray) -> int:
    total = 0
    for pair in packed:
        a, b = pair >> 32, pair & 0xFFFFFFFF
        total += counts[a] * counts[b] if a != b else counts[a] * (counts[a] - 1) // 2
    return total


@kernel
def _expand(
    a: np.ndarray,
    b: np.ndarray,
    score: np.ndarray,
    ends: np.ndarray,
    start: int,
    stop: int,
    starts: np.ndarray,
    counts: np.ndarray,
    members: np.ndarray,
) -> Arrays:
    """List each member of a[k] with each member of b[k], up to ends[k], and give the entries start to stop.

    Within one kind that lists every pair twice, and a row with itself, so those entries are left out.
    """
    lower, higher = np.empty(stop - start, np.int64), np.empty(stop - start, np.int64)
    scores = np.empty(stop - start)
    n_pairs = 0
    k = np.searchsorted(ends, start, side="right")
    i, j = divmod(start - ends[k] + counts[a[k]] * counts[b[k]], counts[b[k]])
    for _ in range(start, stop):
        left, right = members[starts[a[k]] + i], members[starts[b[k]] + j]
        lower[n_pairs] = min(left, right)
        higher[n_pairs] = max(left, right)
        scores[n_pairs] = score[k]
        n_pairs += (a[k] != b[k]) | (i < j)
        j += 1
        if j == counts[b[k]]:
            j = 0
            i += 1
            if i == counts[a[k]]:
                i = 0
                k += 1
    return lower[:n_pairs], higher[:n_pairs], scores[:n_pairs]
