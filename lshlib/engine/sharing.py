"""One pass over a ladder of bandings, by kernels. ladder.py says why one pass is enough."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from lshlib.core.families import Family
from lshlib.core.funnel import unpack
from lshlib.core.measures import Goal
from lshlib.engine import forecast
from lshlib.engine.bits import CHUNK, differences, lowest_bit, popcount
from lshlib.engine.buckets import Bands, Share
from lshlib.engine.identical import IdenticalRows
from lshlib.engine.jit import kernel
from lshlib.engine.ladder import Climb, Ladder
from lshlib.engine.plans import Hashing
from lshlib.engine.rows import Rows
from lshlib.engine.signatures import Signatures
from lshlib.engine.signing import sign
from lshlib.engine.verify import verified
from lshlib.helpers import progress
from lshlib.helpers.workers import Workers

TILE = 2**17  # bytes of signatures that stay in the cache
PAIRS = 50_000  # in one task, when verified pairs are graded
WORD = 1.0  # nanoseconds to read 64 agreements, beyond comparing the hashes
RUNG = 1.5  # nanoseconds to grade a pair on one rung
ANY_BAND = -1
MET, COPIED = range(2)  # pairs are counted in two parts: those met, and the further ones that copies make
SAME, BEFORE = range(2)  # kept for each word: a bit for each agreeing hash, and how many agree before it


class Layout(NamedTuple):
    """Where a ladder's bands and rungs end, when a pair's agreements are bits in words of 64."""

    band_of: np.ndarray  # each hash
    band_ends: np.ndarray  # a bit at the last hash of each band
    last_words: np.ndarray  # the word in which each rung ends
    last_masks: np.ndarray  # and the rung's bits in that word
    next_rung: np.ndarray  # for each band, the first rung that has it
    fewest: np.ndarray  # for each rung, the agreeing hashes that any filter from there on needs
    grades: np.ndarray

    @classmethod
    def of(cls, ladder: Ladder) -> "Layout":
        is_end = np.zeros(-(-ladder.length // 64) * 64, bool)
        is_end[ladder.rows - 1 : ladder.length : ladder.rows] = True
        last_hashes = (ladder.rows * ladder.rungs - 1).astype(np.uint64)
        lowest_filters = (ladder.grades == 0).sum(axis=1)
        return cls(
            band_of=(np.arange(ladder.length) // ladder.rows).astype(np.uint32),
            band_ends=np.packbits(is_end, bitorder="little").view(np.uint64),
            last_words=last_hashes // 64,
            last_masks=~np.uint64(0) >> (63 - last_hashes % 64),
            next_rung=np.searchsorted(ladder.rungs, np.arange(ladder.bands), side="right").astype(np.uint64),
            fewest=np.minimum.accumulate(lowest_filters[::-1])[::-1].astype(np.uint64),
            grades=ladder.grades,
        )


class EngineClimber:
    """Signs the rows, and counts ladders on those signatures. Of the `copies`, one stands for its kind."""

    def __init__(self, rows: Rows, copies: IdenticalRows | None, seed: int, workers: Workers) -> None:
        self.rows = rows if copies is None else copies.rows
        self.copies = copies
        self.seed = seed
        self.workers = workers

    def sign(self, family: Family, length: int) -> Signatures:
        return sign(family, self.rows, length, self.seed, self.workers, narrow=True)

    def climb(self, family: Family, signatures: Signatures, ladder: Ladder, goals: list[Goal]) -> Climb:
        climb = Climb(ladder, goals)
        if self.copies is None and not self.rows.n_pairs:
            return climb
        layout = Layout.of(ladder)
        plan = Hashing(family, ladder.length, ladder.rows, ladder.bands, least=0)
        copy_counts = None if self.copies is None else self.copies.counts
        weights = np.ones(len(self.rows), np.int64) if copy_counts is None else copy_counts
        count = partial(self._count, signatures.array, weights, ladder, layout)
        collisions = np.zeros(ladder.bands)  # these two are the work in each band, so copies do not count
        graded = np.zeros(ladder.bands)

        def shares() -> Iterator[Share]:
            bands = Bands(signatures, self.rows.live, plan, self.seed, weights=copy_counts)
            with progress.bar(f"Searching bands of {ladder.rows}", ladder.bands) as bar:
                for band, (parts, largest) in enumerate(self.workers.map(bands.buckets, range(plan.bands))):
                    climb.largest_bucket[band] = largest
                    for share in parts:
                        yield share
                        bar.update(0.999 / len(parts))

        def compare(share: Share) -> tuple[Share, np.ndarray, np.ndarray, np.ndarray]:
            counts = np.stack([ladder.no_counts()] * 2)
            tile = max(8 * TILE // (ladder.length * signatures.bits), 8)
            candidates, passed = _compare(signatures.array, weights, share, tile, layout, counts)
            return share, candidates, counts, passed

        def worth_verifying() -> Iterator[np.ndarray]:
            if self.copies is not None:  # two copies agree in every hash
                own = self.copies.own_pairs()
                climb.candidates[0] += self.copies.count(own)
                climb.passed += count(*unpack(own))
                yield own
            for share, candidates, counts, passed in self.workers.map(compare, shares()):
                collisions[share.band] += share.collisions
                graded[share.band] += candidates[MET]
                climb.candidates[share.band] += candidates.sum()
                climb.verified += counts[MET]
                climb.passed += counts.sum(axis=0)
                yield passed

        for pairs in verified(self.rows, goals[0], worth_verifying(), self.workers, climb.funnel):
            climb.add_found(pairs, count)
        scales = self._scales(ladder, collisions, graded, signatures.bits)
        climb.search_seconds = climb.funnel.seconds["search"] * scales
        return climb

    def _count(
        self,
        signatures: np.ndarray,
        weights: np.ndarray,
        ladder: Ladder,
        layout: Layout,
        a: np.ndarray,
        b: np.ndarray,
    ) -> np.ndarray:
        """The pairs for which the candidates (a[k], b[k]) stand, by rung and grade."""

        def work(start: int) -> np.ndarray:
            counts = np.stack([ladder.no_counts()] * 2)
            some = slice(start, start + PAIRS)
            _count_pairs(signatures, weights, a[some], b[some], layout, counts)
            return counts.sum(axis=0)

        if len(a) <= PAIRS:
            return work(0)
        return np.sum(list(self.workers.map(work, range(0, len(a), PAIRS))), axis=0)

    def _scales(self, ladder: Ladder, collisions: np.ndarray, graded: np.ndarray, bits: int) -> np.ndarray:
        """The price of a single run's search on each rung, over the price of the pass.

        Both sort the rows into buckets, and look for each collision's first band. Beyond that, a single
        run compares the whole signatures in every collision, and the pass grades every candidate.
        """
        word = WORD + forecast.COMPARE[bits] / 4
        words_to_band = 1 + ladder.rows * np.arange(ladder.bands) // 64
        each_band = forecast.BAND + forecast.BUCKET * len(self.rows.live)
        each_band += collisions * (forecast.COLLISION + word) + graded * word * words_to_band
        common = each_band.cumsum()[ladder.rungs - 1]
        comparing = forecast.COMPARE[bits] * np.ceil(ladder.rows * ladder.rungs / CHUNK)
        single = common + comparing * collisions.cumsum()[ladder.rungs - 1]
        grading = word * ladder.length / 64 + RUNG * len(ladder.rungs)
        return single / (common[-1] + grading * graded.sum() / 2)


@register_jitable(_nrt=False, forceinline=True)
def _grade(
    signatures: np.ndarray,
    a: int,
    b: int,
    copied: int,
    only_band: int,
    layout: Layout,
    room: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Count rows a and b on every rung that has the first band in which they agree. Returns their best grade.

    If that is not `only_band`, nothing is counted and the result is −1; with `ANY_BAND`, any band will do.
    Adding ones to a band's differences, all but its last, carries into the last place unless there are none.
    """
    one = np.uint64(1)  # numba would test a signed index for being negative
    n_words = np.uint64(len(layout.band_ends))
    word = agreeing = carry = intact = np.uint64(0)
    while word < n_words and not intact:
        different = differences(signatures, a, signatures, b, word)
        inner = ~layout.band_ends[word]
        total = (different & inner) + inner + carry
        carry = (different & inner | inner & ~total) >> np.uint64(63)
        intact = ~(total | different | inner)
        room[word, SAME] = ~different
        room[word, BEFORE] = agreeing
        agreeing += np.uint64(popcount(~different))
        word += one
    if not intact:
        return -1
    band = layout.band_of[np.uint64(64) * (word - one) + np.uint64(lowest_bit(intact))]
    if only_band != ANY_BAND and band != only_band:
        return -1
    while word < n_words:
        room[word, SAME] = ~differences(signatures, a, signatures, b, word)
        room[word, BEFORE] = agreeing
        agreeing += np.uint64(popcount(room[word, SAME]))
        word += one
    first = layout.next_rung[band]
    last = n_words - one
    agreeing = room[last, BEFORE] + np.uint64(popcount(room[last, SAME] & layout.last_masks[-1]))
    if agreeing < layout.fewest[first]:
        return 0
    best = 0
    for rung in range(first, np.uint64(len(layout.last_words))):
        last = layout.last_words[rung]
        agreeing = room[last, BEFORE] + np.uint64(popcount(room[last, SAME] & layout.last_masks[rung]))
        grade = layout.grades[rung, agreeing]
        counts[MET, rung, grade] += 1
        if copied:
            counts[COPIED, rung, grade] += copied
        best = max(best, grade)
    return best


@kernel
def _compare(
    signatures: np.ndarray, weights: np.ndarray, share: Share, tile: int, layout: Layout, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How many pairs first collide in this share, and those of them, packed, that pass some filter.

    A pair counts only in the first band in which it agrees, and so once.
    """
    members, ends, start, stop = share.members, share.ends, share.start, share.stop
    room = np.empty((len(layout.band_ends), 2), np.uint64)
    passed = np.empty(share.collisions + 1, np.int64)
    n_passed = n_met = n_copied = 0
    first = start
    for low in range(start, ends[stop - 1], tile):  # each stretch of members meets the earlier ones
        while ends[first] <= low:
            first += 1
        for i in range(first, min(low + tile, stop)):
            a = int(members[i])
            for j in range(max(i + 1, low), min(ends[i], low + tile)):
                b = int(members[np.uint64(j)])
                copied = weights[np.uint64(a)] * weights[np.uint64(b)] - 1
                best = _grade(signatures, a, b, copied, share.band, layout, room, counts)
                passed[np.uint64(n_passed)] = np.int64(a) << 32 | b
                if best >= 0:
                    n_met += 1
                    n_copied += copied
                n_passed += best > 0
    return np.array([n_met, n_copied]), passed[:n_passed].copy()


@kernel
def _count_pairs(
    signatures: np.ndarray,
    weights: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    layout: Layout,
    counts: np.ndarray,
) -> None:
    """Count candidates by rung and grade. A row with itself stands for the pairs of its copies."""
    room = np.empty((len(layout.band_ends), 2), np.uint64)
    for k in range(len(a)):
        x, y = weights[a[k]], weights[b[k]]
        n_pairs = x * (x - 1) // 2 if a[k] == b[k] else x * y
        _grade(signatures, a[k], b[k], n_pairs - 1, ANY_BAND, layout, room, counts)
