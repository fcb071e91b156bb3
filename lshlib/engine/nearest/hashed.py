"""The top k through LSH: verify the pipeline's candidates and keep the best of each row."""

from dataclasses import dataclass

import numpy as np

from lshlib.core.funnel import Funnel, unpack
from lshlib.core.measures import Goal, Measure
from lshlib.engine import planner, verify
from lshlib.engine.buckets import signature_pairs
from lshlib.engine.forecast import verifying
from lshlib.engine.nearest.exact import Nearest
from lshlib.engine.nearest.heaps import Queries
from lshlib.engine.plans import Hashing
from lshlib.engine.sample import RowSample
from lshlib.engine.signing import sign
from lshlib.helpers.workers import Workers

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
    rows = queries.rows
    some = queries.take(np.random.default_rng(0).permutation(len(queries))[:SAMPLED])
    found = nearest.ranked(nearest.heaps(some, k, workers))
    counts = np.bincount(found.a, minlength=len(some))
    last = np.sort(found.score[np.cumsum(counts)[counts == k] - 1])  # of the k-th neighbours
    if measure.is_distance:
        last = last[::-1]
    exact = nearest.approach(queries, k).cost / 1e9
    options = []
    for share in LEFT_OVER if len(last) else ():
        goal = Goal(measure, float(last[int(share * len(last))]), True)
        sample = RowSample.of(rows, goal, workers)
        left = 1 - goal.accepts(last).sum() / len(some)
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
    """For queries that are distinct rows of the data, or new rows that are stacked on top of it."""
    rows = queries.rows
    heaps = nearest.empty(queries, k)
    heap_of = np.full(len(rows), -1)
    heap_of[queries.chosen] = np.arange(len(queries))
    signatures = sign(plan.family, rows, plan.length, seed, workers)
    found = signature_pairs(signatures, rows.live, plan, seed, workers, Funnel(), n_new=rows.n_new)
    for packed in verify.gathered(found):
        a, b = unpack(np.sort(packed))
        wanted = (heap_of[a] >= 0) | (heap_of[b] >= 0)
        a, b = a[wanted], b[wanted]
        dots = verify.dots(rows, a, b, workers)
        for one, other in ((a, b), (b, a)):
            nearest.offer(heaps, heap_of[one], other, dots, queries.squared_norms)
    return heaps


def complete(heaps: np.ndarray, nearest: Nearest, queries: Queries, goal: Goal, workers: Workers) -> int:
    """Search exactly for the queries with too few neighbours that meet the goal. Returns their number."""
    k = heaps.shape[1]
    found = nearest.ranked(heaps)
    short = np.bincount(found.a[goal.accepts(found.score)], minlength=len(queries)) < k
    heaps[short] = nearest.heaps(queries.take(short), k, workers)
    return int(short.sum())
