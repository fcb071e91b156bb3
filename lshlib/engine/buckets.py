"""Band and filter: from signatures to the pairs worth verifying."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from lshlib.core.funnel import Funnel, unpack
from lshlib.core.hashing import scramble
from lshlib.core.pairing import new_among
from lshlib.core.search import spans
from lshlib.engine.bits import CHUNK, chunks, copy_row, differences, distance, first_intact, within
from lshlib.engine.jit import kernel
from lshlib.engine.plans import Hashing
from lshlib.engine.signatures import Signatures
from lshlib.helpers import progress
from lshlib.helpers.workers import Workers

TASK = 2_000_000  # collisions × chunks: bounds a task's time and output, however large its bucket
TILE = 32_768  # bytes of signatures that stay in the cache


class Share(NamedTuple):
    """Part of one band's work: compare members[i] with members[firsts[i] : ends[i]], i in [start, stop)."""

    band: int
    members: np.ndarray
    ends: np.ndarray
    start: int
    stop: int
    collisions: int
    firsts: np.ndarray


class Bands:
    """The bands of one plan and seed, over the signatures of the rows `live`.

    With `weights`, each row counts for so many in the candidates and in the size of a bucket.
    """

    def __init__(
        self,
        signatures: Signatures,
        live: np.ndarray,
        plan: Hashing,
        seed: int,
        n_new: int | None = None,
        weights: np.ndarray | None = None,
    ) -> None:
        self._weights = np.empty(0, np.int64) if weights is None else weights
        self._n_new = new_among(live, n_new)
        self.signatures = signatures
        self.live = live
        self.plan = plan
        self.columns = plan.columns(seed)
        # A band reads a few hashes of every row, so keep each byte of the signatures side by side.
        self._planes = _planes(signatures.array.view(np.uint8), live, -(-plan.length * signatures.bits // 8))

    @cached_property
    def _layout(self) -> tuple[np.ndarray, np.ndarray, int]:
        """To find a first collision: the table for pooled bands, or a bit at the end of each disjoint one."""
        plan = self.plan
        ends = np.packbits(np.arange(1, chunks(plan.length) * CHUNK + 1) % plan.rows == 0, bitorder="little")
        broken = _broken_bands(self.columns, plan.length) if plan.pooled else np.empty((0, 0), np.uint64)
        return broken, ends.view(np.uint64), plan.rows

    def keys(self, band: int, hashes: int | None = None) -> np.ndarray:
        """A 32-bit digest of a band, or of its first `hashes`. `compare` sees through a chance match."""
        bits = self.signatures.bits
        columns = self.columns[band, :hashes]
        if bits == 1:
            return _keys(self._planes, columns // 8, (1 << columns % 8).astype(np.uint8))
        planes = (columns[:, None] * (bits // 8) + np.arange(bits // 8)).ravel()
        return _keys(self._planes, planes, np.full(len(planes), 255, np.uint8))

    def buckets(self, band: int) -> tuple[list[Share], int]:
        """The band's work in shares of bounded size, and the size of its largest bucket."""
        budget = TASK // chunks(self.plan.length)
        if self._n_new is not None:
            return self._new_against_old(band, self._n_new, budget)
        keyed = _keyed(self.keys(band), self.live)
        keyed.sort()
        members, ends, cuts, largest = _buckets(keyed, budget)
        firsts = np.arange(1, len(members) + 1, dtype=np.int32)
        if len(self._weights):
            before = self._rows_before(members)
            largest = int((before[ends] - before[:-1]).max(initial=self._weights.max()))
        return [
            Share(band, members, ends, start, stop, n, firsts) for start, stop, n in cuts.tolist()
        ], largest

    def _rows_before(self, members: np.ndarray) -> np.ndarray:
        """For how many rows the first 0, 1, 2, … members count."""
        if not len(self._weights):
            return np.arange(len(members) + 1)
        return np.append(0, self._weights[members].cumsum())

    def _new_against_old(self, band: int, n_new: int, budget: int) -> tuple[list[Share], int]:
        """The members are the new rows that collide, and then the old rows, each in the order of the keys."""
        keys = self.keys(band)
        is_wanted = np.zeros(2**20, bool)  # by a key's first 20 bits: it spares sorting most old rows
        is_wanted[keys[:n_new] >> 12] = True
        maybe = n_new + np.flatnonzero(is_wanted[keys[n_new:] >> 12])
        new_keys, new = unpack(np.sort(_keyed(keys[:n_new], self.live[:n_new])))
        old_keys, old = unpack(np.sort(_keyed(keys[maybe], self.live[maybe])))
        collides = np.searchsorted(old_keys, new_keys, "left") < np.searchsorted(old_keys, new_keys, "right")
        new_keys = new_keys[collides]
        members = np.concatenate([new[collides], old], dtype=np.int32)
        firsts = (len(new_keys) + np.searchsorted(old_keys, new_keys, "left")).astype(np.int32)
        ends = (len(new_keys) + np.searchsorted(old_keys, new_keys, "right")).astype(np.int32)
        partners = (ends - firsts).astype(np.int64)
        shares = [
            Share(band, members, ends, start, stop, int(partners[start:stop].sum()), firsts)
            for start, stop in spans(partners, budget)
        ]
        _, leaders, new_in_bucket = np.unique(new_keys, return_index=True, return_counts=True)
        before = self._rows_before(members)
        n_new_rows = before[leaders + new_in_bucket] - before[leaders]
        n_old_rows = before[ends[leaders]] - before[firsts[leaders]]
        return shares, int((n_new_rows + n_old_rows).max(initial=0))

    def compare(self, share: Share) -> tuple[np.ndarray, int]:
        """The packed pairs that first collide here and pass the filter, and how many first collide here."""
        plan = self.plan
        array = self.signatures.array
        passed = np.empty(share.collisions, np.int64)
        tile = Signatures.blank(max(TILE // array.strides[0], 8), plan.length, self.signatures.bits).array
        whole = chunks(plan.length), plan.length - plan.least
        drops_early = plan.head_limit < plan.head * CHUNK  # if not, one look at the whole signature will do
        limits = ((plan.head, plan.head_limit) if drops_early else whole) + whole
        work = share.band, share.members, share.firsts, share.ends, share.start, share.stop
        n_passed, counted = _compare(
            array, tile, work, self._layout, limits, plan.count_every, self._weights, passed
        )
        return passed[:n_passed].copy(), counted * plan.count_every


def signature_pairs(
    signatures: Signatures,
    live: np.ndarray,
    plan: Hashing,
    seed: int,
    workers: Workers,
    funnel: Funnel,
    *,
    n_new: int | None = None,
    weights: np.ndarray | None = None,
) -> Iterator[np.ndarray]:
    """Every candidate that passes the filter, once, in small packed batches."""
    bands = Bands(signatures, live, plan, seed, n_new, weights)

    def shares() -> Iterator[Share]:
        with progress.bar("Searching", plan.bands) as bar:
            for found, largest in workers.map(bands.buckets, range(plan.bands)):
                funnel.largest_bucket = max(funnel.largest_bucket, largest)
                for share in found:
                    yield share
                    bar.update(0.999 / len(found))

    funnel.candidates_estimated = plan.count_every > 1
    for passed, candidates in workers.map(bands.compare, shares()):
        funnel.candidates += candidates
        yield passed


@kernel
def _planes(signatures: np.ndarray, live: np.ndarray, size: int) -> np.ndarray:
    planes = np.empty((size, len(live)), np.uint8)
    for base in range(0, len(live), 64):
        some = live[base : base + 64]
        for byte in range(size):
            plane = planes[byte, base:]
            for i in range(len(some)):
                plane[i] = signatures[np.uint64(some[i]), byte]
    return planes


@kernel
def _keys(planes: np.ndarray, chosen: np.ndarray, masks: np.ndarray) -> np.ndarray:
    keys = np.zeros(planes.shape[1], np.uint32)
    for k in range(len(chosen)):
        plane = planes[chosen[k]]
        mask = masks[k]
        factor = np.uint32(scramble(np.uint32(k + 1)) | 1)
        for i in range(len(keys)):
            keys[i] += np.uint32(plane[i] & mask) * factor
    return keys


@kernel
def _keyed(keys: np.ndarray, rows: np.ndarray) -> np.ndarray:
    keyed = np.empty(len(keys), np.int64)
    for i in range(len(keys)):
        keyed[i] = np.int64(keys[i]) << 32 | rows[i]
    return keyed


@kernel
def _buckets(keyed: np.ndarray, budget: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """From sorted (key, row): the rows that are not alone, where each one's bucket ends, and the cuts."""
    n = len(keyed)
    members = np.empty(n, np.int32)
    ends = np.empty(n, np.int32)
    kept = 0
    for i in range(n):  # written without branches: bucket boundaries are unpredictable
        key = keyed[i] >> 32
        before = (i > 0) & (keyed[max(i - 1, 0)] >> 32 == key)
        after = (i < n - 1) & (keyed[min(i + 1, n - 1)] >> 32 == key)
        members[kept] = keyed[i] & 0xFFFFFFFF
        ends[kept] = after
        kept += before | after
    end = kept
    largest = min(n, 1)
    total = 0
    for i in range(kept - 1, -1, -1):
        end = end if ends[i] else i + 1
        ends[i] = end
        largest = max(largest, end - i)
        total += end - i - 1
    cuts = np.empty((total // budget + 1, 3), np.int64)
    n_cuts = start = collisions = 0
    for i in range(kept):
        collisions += ends[i] - i - 1
        if collisions >= budget or i == kept - 1:
            cuts[n_cuts, 0] = start
            cuts[n_cuts, 1] = i + 1
            cuts[n_cuts, 2] = collisions
            n_cuts += 1
            start = i + 1
            collisions = 0
    return members[:kept], ends[:kept], cuts[:n_cuts], largest


def _broken_bands(columns: np.ndarray, length: int) -> np.ndarray:
    """The table for `first_intact`: which bands each pattern of differences in four hashes breaks."""
    uses = np.zeros((chunks(len(columns)), -(-length // 64) * 16, 4, CHUNK // 8), np.uint8)
    band = np.arange(len(columns))[:, None]
    np.bitwise_or.at(
        uses, (band // CHUNK, columns // 4, columns % 4, band % CHUNK // 8), np.uint8(1 << band % 8)
    )
    table = np.zeros((*uses.shape[:2], 1, CHUNK // 8), np.uint8)
    for bit in range(4):
        table = np.concatenate([table, table | uses[:, :, bit : bit + 1]], axis=2)
    return table.reshape(len(uses), -1).view(np.uint64)


@register_jitable(forceinline=True)
def _first_disjoint(x: np.ndarray, a: int, y: np.ndarray, b: int, last: int, ends: np.ndarray) -> bool:
    """Whether the first band that agrees ends at hash `last`.

    Adding ones to a band's differences, all but its last, carries into the last place unless there are none.
    """
    carry = np.uint64(0)
    intact = np.uint64(0)
    for word in range(np.uint64(last >> 6) + np.uint64(1)):
        if intact:
            return False
        different = differences(x, a, y, b, word)
        inner = ~ends[word]
        total = (different & inner) + inner + carry
        carry = (different & inner | inner & ~total) >> np.uint64(63)
        intact = ~(total | different | inner)
    return intact << np.uint64(63 - last & 63) == np.uint64(1 << 63)


@register_jitable
def _first_pooled(x: np.ndarray, a: int, y: np.ndarray, b: int, band: int, broken: np.ndarray) -> bool:
    for group in range(band // CHUNK + 1):
        intact = first_intact(x, a, y, b, broken, group)
        if intact < CHUNK:
            return group * CHUNK + intact == band
    return False


@kernel
def _compare(
    signatures: np.ndarray,
    tile: np.ndarray,
    share: tuple[int, np.ndarray, np.ndarray, np.ndarray, int, int],
    layout: tuple[np.ndarray, np.ndarray, int],
    limits: tuple[int, int, int, int],
    count_every: int,
    weights: np.ndarray,
    passed: np.ndarray,
) -> tuple[int, int]:
    """Copy the members' signatures into `tile`, a stretch at a time, and compare earlier members with it.

    A pair counts only in the first band in which it agrees, and so once.
    """
    broken, band_ends, rows = layout
    band, members, firsts, ends, start, stop = share
    last = (band + 1) * rows - 1
    pooled = len(broken) > 0
    head, head_limit, n_chunks, limit = limits
    near = np.empty(len(tile) + 1, np.int64)
    n_passed = counted = skip = 0
    first = start
    for base in range(firsts[start], ends[stop - 1], len(tile)):
        top = min(base + len(tile), ends[stop - 1])
        for j in range(base, top):
            copy_row(signatures, members[j], tile, j - base, n_chunks)
        while ends[first] <= base:
            first += 1
        for i in range(first, stop):
            if firsts[i] >= top:
                break
            a = int(members[i])
            low = max(firsts[i], base) - base
            high = min(ends[i], top) - base
            n_near = within(signatures, a, tile, low, high, head, head_limit, near)
            for k in range(n_near):
                j = near[k] >> 32
                apart = near[k] & 0xFFFFFFFF
                for chunk in range(head, n_chunks):
                    apart += distance(signatures, a, tile, j, chunk)
                if apart <= limit and (
                    _first_pooled(signatures, a, tile, j, band, broken)
                    if pooled
                    else _first_disjoint(signatures, a, tile, j, last, band_ends)
                ):
                    passed[n_passed] = a << 32 | members[base + j]
                    n_passed += 1
            while low + skip < high:
                if pooled:
                    is_first = _first_pooled(signatures, a, tile, low + skip, band, broken)
                else:
                    is_first = _first_disjoint(signatures, a, tile, low + skip, last, band_ends)
                if len(weights):
                    counted += is_first * weights[a] * weights[members[base + low + skip]]
                else:
                    counted += is_first
                skip += count_every
            skip -= high - low
    return n_passed, counted
