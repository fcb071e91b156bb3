"""The top k through LSH: verify the pipeline's candidates and keep the best of each row."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lshlib.core.funnel import Funnel, unpack
from lshlib.core.measures import Goal, Measure
from lshlib.engine import planner, verify
from lshlib.engine.buckets import Bands, signature_pairs
from lshlib.engine.forecast import verifying
from lshlib.engine.nearest.exact import Nearest
from lshlib.engine.nearest.heaps import Queries
from lshlib.engine.plans import Hashing
from lshlib.engine.rows import Rows
from lshlib.engine.sample import RowSample
from lshlib.engine.signatures import Signatures
from lshlib.engine.signing import sign
from lshlib.helpers.workers import Workers

SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
SAMPLED = 200  # queries whose k-th neighbour is looked up for planning
LEFT_OVER = (0.02, 0.2, 0.5)  # shares of the queries that a plan may leave to the exact search


@dataclass(frozen=True)
class Promise:
    """`plan` finds each neighbour that meets `goal` with the promised probability.

    A query with k such neighbours found has no true neighbour outside the goal, so the promise
    covers it. Every other query is searched again, exactly.
    """

    plan: Hashing
    goal: Goal
    seconds: float


def promises(
    nearest: Nearest,
    measure: Measure,
    queries: Queries,
    k: int,
    recall: float,
    memory: float,
    workers: Workers,
) -> list[Promise]:
    """Ways to find each true neighbour with probability `recall`, cheapest first."""
    rows, rng = nearest.rows, np.random.default_rng(0)
    some = Queries.among(rows, rng.permutation(queries.chosen)[:SAMPLED])
    found = nearest.ranked(nearest.heaps(some, k, workers), some)
    counts = np.bincount(found.a, minlength=len(some))
    last = np.sort(found.score[np.cumsum(counts)[counts == k] - 1])[:: -1 if measure.is_distance else 1]
    exact, options = nearest.cost(queries) / 1e9, []
    for share in LEFT_OVER if len(last) else ():
        goal = Goal(measure, float(last[int(share * len(last))]), True)
        sample, left = RowSample.of(rows, goal, workers), 1 - goal.accepts(last).sum() / len(some)
        ways = planner.routes(goal, rows.n_items)
        for forecast in planner.every(planner.Planner(sample, recall, memory).bands(ways)):
            if isinstance(forecast.plan, Hashing) and forecast.bytes <= memory:
                # The forecast counts on a threshold to screen pairs with; here all are verified.
                checking = forecast.signature_pairs * float(verifying(sample, 1)) / 1e9
                options.append(Promise(forecast.plan, goal, forecast.seconds + checking + left * exact))
    return sorted(options, key=lambda option: option.seconds)


def hashed_heaps(
    nearest: Nearest, queries: Queries, k: int, plan: Hashing, seed: int, workers: Workers
) -> np.ndarray:
    """For queries that are distinct rows of the data."""
    rows, heaps = nearest.rows, nearest.empty(queries, k)
    heap_of = np.full(len(rows), -1)
    heap_of[queries.chosen] = np.arange(len(queries))
    signatures = sign(plan.family, rows, plan.length, seed, workers)
    for packed in verify.gathered(signature_pairs(signatures, rows.live, plan, seed, workers, Funnel())):
        a, b = unpack(np.sort(packed))
        wanted = (heap_of[a] >= 0) | (heap_of[b] >= 0)
        a, b = a[wanted], b[wanted]
        dots = verify.dots(rows, a, b, workers)
        for one, other in ((a, b), (b, a)):
            nearest.offer(heaps, heap_of[one], other, dots, queries.squared_norms)
    return heaps


def complete(heaps: np.ndarray, nearest: Nearest, queries: Queries, goal: Goal, workers: Workers) -> int:
    """Search exactly for the queries with too few neighbours that meet the goal. Returns their number."""
    k, found = heaps.shape[1], nearest.ranked(heaps, queries)
    short = np.bincount(found.a[goal.accepts(found.score)], minlength=len(queries)) < k
    heaps[short] = nearest.heaps(Queries.among(nearest.rows, queries.chosen[short]), k, workers)
    return int(short.sum())


class Buckets:
    """The bands' hash tables, kept so that new rows can be looked up."""

    def __init__(self, rows: Rows, plan: Hashing, seed: int, workers: Workers) -> None:
        self.plan, self.seed = plan, seed
        self._signatures, self._keys = self._signed(rows, workers)
        self._members = np.empty(self._keys.shape, np.int32)
        for keys, members in zip(self._keys, self._members, strict=True):
            order = np.argsort(keys)
            keys[:], members[:] = keys[order], rows.live[order]

    def _signed(self, rows: Rows, workers: Workers) -> tuple[Signatures, np.ndarray]:
        signatures = sign(self.plan.family, rows, self.plan.length, self.seed, workers)
        bands = Bands(signatures, rows.live, self.plan, self.seed)
        return signatures, np.stack([bands.keys(band) for band in range(self.plan.bands)])

    def candidates(self, queries: Rows, workers: Workers) -> Iterator[tuple[int, np.ndarray]]:
        """Each live query with the rows that share one of its buckets and pass the filter."""
        signatures, keys = self._signed(queries, workers)
        low, high = (
            np.stack([np.searchsorted(own, new, side) for own, new in zip(self._keys, keys, strict=True)])
            for side in SIDES
        )
        hashes = signatures.hashes()
        for i, query in enumerate(queries.live):
            buckets = zip(self._members, low[:, i], high[:, i], strict=True)
            met = np.unique(np.concatenate([members[start:stop] for members, start, stop in buckets]))
            if self.plan.least:
                theirs = Signatures(self._signatures.array[met], self.plan.length).hashes()
                met = met[(theirs == hashes[query]).sum(axis=1) >= self.plan.least]
            yield query, met
