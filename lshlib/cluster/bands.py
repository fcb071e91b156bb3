"""Band on the workers.

Whether a band is a pair's first collision follows from the two signatures alone. So any rows that
hold a whole bucket, or two pieces of one, can be compared by themselves, and no pair comes twice.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import combinations, pairwise

import numpy as np
from distributed import Future
from tqdm import tqdm

from lshlib.cluster.blocks import across
from lshlib.cluster.signed_blocks import Signed, SignedBlocks, joined
from lshlib.cluster.tasks import Job, Limits, grouped
from lshlib.core.funnel import Funnel, pack, unpack
from lshlib.core.hashing import scramble
from lshlib.core.pairing import new_among
from lshlib.engine.buckets import Bands
from lshlib.engine.plans import Hashing
from lshlib.engine.signatures import Signatures
from lshlib.helpers import progress

Work = list[tuple[int, int, int | None]]  # bands, each with a range of its shares
ROUND = 64  # the most bands in one shuffle


class Banded:
    """The bands of one plan and seed, over signatures that lie on the workers."""

    def __init__(self, signed: SignedBlocks, plan: Hashing, seed: int) -> None:
        self.cluster = signed.cluster
        self.signed = signed
        self.plan = plan
        self.seed = seed
        self.fits = signed.bytes <= self.cluster.limits.signature_bytes
        self.exchanged = 0  # bytes of signatures handed to the band tasks' workers

    def signature_pairs(self, funnel: Funnel) -> Iterator[np.ndarray]:
        """Every candidate that passes the filter, once, in packed batches."""
        funnel.candidates_estimated = self.plan.count_every > 1
        more: deque[Job] = deque()
        with progress.bar("Searching", self.plan.bands) as bar:
            jobs = self._by_band(bar) if self.fits else self._by_key(bar, funnel)
            for (compare, parts, _), (packed, candidates, largest, left) in self.cluster.results(jobs, more):
                more.extend((compare, parts, work) for work in left)
                funnel.candidates += candidates
                funnel.largest_bucket = max(funnel.largest_bucket, largest)
                yield packed

    def _job(self, parts: list[Future], bands: Iterable[int], *, two: bool = False) -> Job:
        compare = partial(_compare, self.plan, self.seed, self.cluster.limits, two, self.signed.n_new)
        return compare, parts, [(band, 0, None) for band in bands]

    def _by_band(self, bar: tqdm) -> Iterator[Job]:
        """Every worker gets all the signatures, and a task some of the bands."""
        self.exchanged = self.signed.bytes * len(self.cluster.client.nthreads())
        for bands in np.array_split(range(self.plan.bands), min(self.plan.bands, 4 * self.cluster.threads)):
            yield self._job(self.signed.parts, bands.tolist())
            bar.update(len(bands))

    def _by_key(self, bar: tqdm, funnel: Funnel) -> Iterator[Job]:
        """The signatures are shuffled by their keys, a few groups of bands at a time.

        The bands of a group share their first hashes, which make the key. A task gets one shard of it.
        """
        plan = self.plan
        cluster = self.cluster
        room = self.cluster.limits.signature_bytes
        n_shards = -(-4 * self.signed.bytes // room)
        senders, counts = self.signed.merged(room / 16)  # few and large: each has a parcel for every shard
        step = int(np.clip(room // (4 * max(counts) * self.signed.row_bytes), 1, ROUND))
        leaders = range(0, plan.bands, plan.together)
        for first in range(0, len(leaders), step):
            for band, pieces in self.shuffled(senders, leaders[first : first + step], n_shards):
                group = range(band, band + plan.together)
                yield from (self._job([piece], group) for piece in pieces)
                yield from (self._job(list(both), group, two=True) for both in combinations(pieces, 2))
                if len(pieces) > 1:
                    keys = [
                        cluster.submit(partial(_keys, plan, self.seed, [band], None), one) for one in pieces
                    ]
                    largest = cluster.gather([cluster.submit(_largest_bucket, keys)])[0]
                    funnel.largest_bucket = max(funnel.largest_bucket, largest)
                    funnel.candidates_estimated = True
                bar.update(plan.together / n_shards)

    def shuffled(self, parts: list[Future], bands: range, n_shards: int) -> list[tuple[int, list[Future]]]:
        """Each shard's band and pieces. It has several only if a giant bucket has swollen it."""
        cluster = self.cluster
        plan = self.plan
        keys = [
            cluster.submit(partial(_keys, plan, self.seed, bands, plan.shared or None), part)
            for part in parts
        ]
        loads = cluster.reduce(sum, [cluster.submit(_loads, n_shards, some) for some in keys])
        rows = cluster.gather([loads])[0]
        n_pieces = np.ceil(rows * self.signed.row_bytes / (cluster.limits.signature_bytes / 2)).astype(int)
        firsts = np.concatenate([[0], n_pieces.cumsum()])
        senders = [(partial(_parcels, n_shards, firsts), *one) for one in zip(keys, parts, strict=True)]
        pieces = cluster.exchange(senders, [partial(joined, plan)] * firsts[-1])
        self.exchanged += self.signed.bytes * len(bands)
        return [
            (bands[k // n_shards], pieces[start:stop]) for k, (start, stop) in enumerate(pairwise(firsts))
        ]


def _bands(
    plan: Hashing, seed: int, parts: list[Signed], n_new: int | None = None
) -> tuple[Bands, np.ndarray]:
    rows, signatures = joined(plan, parts)
    live = np.arange(len(rows))
    return Bands(Signatures(signatures, plan.length), live, plan, seed, new_among(rows, n_new)), rows


def _compare(
    plan: Hashing, seed: int, limits: Limits, two: bool, n_new: int | None, parts: list[Signed], work: Work
) -> tuple[np.ndarray, int, int, list[Work]]:
    """Pairs, candidates, the largest bucket, and the work that is left once a limit is reached.

    With `two` parts, only the pairs with a row in each are wanted.
    """
    # Two pieces of a bucket do not have the new rows first, so their pairs are sorted out afterwards.
    bands, rows = _bands(plan, seed, parts, None if two else n_new)
    if len(rows) < 2:
        return np.empty(0, np.int64), 0, 0, []
    found = [np.empty(0, np.int64)]
    left: list[Work] = []
    candidates = largest = collisions = passed = 0
    for done, (band, start, stop) in enumerate(work, 1):
        shares, size = bands.buckets(band)
        largest = max(largest, size)
        stop = len(shares) if stop is None else stop
        while start < stop and collisions < limits.collisions and passed < limits.pairs:
            packed, counted = bands.compare(shares[start])
            found.append(packed)
            candidates += counted
            passed += len(packed)
            collisions += shares[start].collisions
            start += 1
        if start < stop:  # in halves, so that a giant bucket soon spreads over all workers
            halves = pairwise(sorted({start, (start + stop) // 2, stop}))
            if done < len(work):
                left.append(work[done:])
            left += [[(band, *half)] for half in halves]
            break
    packed = np.concatenate(found)
    if two:
        packed, candidates = across(packed, candidates, len(parts[0].rows), len(rows))
    a, b = unpack(packed)
    a, b = rows[a], rows[b]
    if two and n_new is not None:
        wanted = (a < n_new) != (b < n_new)
        a, b = a[wanted], b[wanted]
    return pack(a, b), candidates, largest, left


def _keys(plan: Hashing, seed: int, bands: Iterable[int], hashes: int | None, signed: Signed) -> np.ndarray:
    keyed = _bands(plan, seed, [signed])[0]
    return np.array([keyed.keys(band, hashes) for band in bands])


def _shards(n_shards: int, keys: np.ndarray) -> np.ndarray:
    """For each band and row, its shard. The shards of all the bands are numbered through."""
    return (keys.astype(np.int64) * n_shards >> 32) + n_shards * np.arange(len(keys))[:, None]


def _loads(n_shards: int, keys: np.ndarray) -> np.ndarray:
    return np.bincount(_shards(n_shards, keys).ravel(), minlength=n_shards * len(keys))


def _parcels(n_shards: int, firsts: np.ndarray, keys: np.ndarray, signed: Signed) -> dict[int, Signed]:
    """Shard s has the pieces firsts[s] to firsts[s + 1], and its rows are dealt out among them."""
    luck = scramble(signed.rows.astype(np.uint32))
    parcels = {}
    for shard in _shards(n_shards, keys):
        piece = firsts[shard] + luck % (firsts[shard + 1] - firsts[shard])
        for number, some in grouped(piece):
            parcels[number] = Signed(signed.rows[some], signed.signatures[some])
    return parcels


def _largest_bucket(keys: list[np.ndarray]) -> int:
    return int(np.unique(np.hstack(keys), return_counts=True)[1].max())
