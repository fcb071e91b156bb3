"""Verify on the workers, and the exact join, which verifies where it compares."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import combinations, pairwise, product
from typing import TypeVar

import numpy as np
from scipy import sparse

from lshlib import progress
from lshlib.cluster.blocks import ROW, Blocks, across, stacked
from lshlib.cluster.tasks import Job, grouped
from lshlib.core.exact import ExactJoin
from lshlib.core.funnel import Funnel, Pairs, pack, unpack
from lshlib.core.measures import Goal
from lshlib.core.rows import Rows, spans
from lshlib.core.verify import verified
from lshlib.core.workers import Workers

T = TypeVar("T")


class Verifier:
    """Fetches the rows that a batch of pairs needs, in groups of a block's size. A task gets two groups."""

    def __init__(self, blocks: Blocks, goal: Goal) -> None:
        self.blocks, self.goal = blocks, goal
        self.fetched = 0  # ratings

    def verified(self, found: Iterable[np.ndarray], funnel: Funnel) -> Iterator[Pairs]:
        """Of the packed pairs in `found`, those that truly meet the goal."""
        cluster = self.blocks.cluster
        for packed in _timed(_batches(found, 2 * cluster.limits.pairs), funnel, "search"):
            funnel.signature_pairs += len(packed)
            for _, pairs in _timed(cluster.results(self._jobs(packed)), funnel, "verify"):
                funnel.found += len(pairs.a)
                yield pairs

    def _jobs(self, packed: np.ndarray) -> Iterator[Job]:
        blocks, limits = self.blocks, self.blocks.cluster.limits
        (a, b), used = unpack(packed), np.zeros(len(blocks.ids), bool)
        used[a] = used[b] = True
        needed = np.flatnonzero(used)
        self.fetched += int(blocks.sizes[needed].sum())
        groups = [needed[start:stop] for start, stop in spans(blocks.sizes[needed] + ROW, limits.ratings)]
        matrices = [blocks.fetch(rows, binary=self.goal.measure.binary) for rows in groups]
        lasts = [rows[-1] for rows in groups]
        for tile, some in grouped(np.searchsorted(lasts, a) * len(groups) + np.searchsorted(lasts, b)):
            sides = sorted(set(divmod(tile, len(groups))))
            rows = np.concatenate([groups[side] for side in sides])
            for part in np.array_split(some, -(-4 * len(some) // limits.pairs)):
                yield partial(_verify, self.goal, rows, packed[part]), [matrices[side] for side in sides]


def _batches(found: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """Large batches, because each fetches its rows anew."""
    waiting: list[np.ndarray] = []
    held = 0
    for packed in filter(len, found):
        waiting.append(packed)
        if (held := held + len(packed)) >= size:
            yield np.concatenate(waiting)
            waiting, held = [], 0
    if waiting:
        yield np.concatenate(waiting)


def _timed(results: Iterator[T], funnel: Funnel, stage: str) -> Iterator[T]:
    """Charge the wait for each result to a stage."""
    while True:
        with funnel.timing(stage):
            result = next(results, None)
        if result is None:
            return
        yield result


def _verify(goal: Goal, numbers: np.ndarray, packed: np.ndarray, matrices: list[sparse.csr_array]) -> Pairs:
    rows = Rows.of(stacked(matrices), binary=goal.measure.binary)
    return _true_pairs(rows, numbers, goal, pack(*np.searchsorted(numbers, unpack(packed))))


def _true_pairs(rows: Rows, numbers: np.ndarray, goal: Goal, packed: np.ndarray) -> Pairs:
    """`packed` counts within `rows`, and the result by their `numbers` in the whole data."""
    with Workers(1) as workers:
        a, b, score = map(
            np.concatenate, zip(*verified(rows, goal, [packed], workers, Funnel()), strict=True)
        )
    return Pairs(numbers[a], numbers[b], score)


def exact_pairs(blocks: Blocks, goal: Goal, join: ExactJoin, funnel: Funnel) -> Iterator[Pairs]:
    """Run the join within each block, and across each two. A task that finds too much is split."""
    cluster, edges = blocks.cluster, blocks.edges.tolist()
    work = partial(_join, goal, join, cluster.limits.pairs)

    def job(sides: tuple[range, ...]) -> Job:
        own = [int(np.searchsorted(edges, side.start, side="right")) - 1 for side in sides]
        return work, list(sides), [edges[k] for k in own], [blocks.matrices[k] for k in own]

    more: deque[Job] = deque()
    jobs = map(job, _tiles([range(start, stop) for start, stop in pairwise(edges)]))
    funnel.candidates_estimated = len(edges) > 2
    with progress.bar("Searching", funnel.all_pairs) as bar:
        for (_, sides, *_), result in _timed(cluster.results(jobs, more), funnel, "search"):
            if result is None:
                halves = [[side[: len(side) // 2], side[len(side) // 2 :]] for side in sides]
                tiles = _tiles(*halves) if len(sides) == 1 else product(*halves)
                more.extend(job(tile) for tile in tiles if all(tile))
                continue
            pairs, candidates, passed = result
            funnel.candidates += candidates
            funnel.signature_pairs += passed
            funnel.found += len(pairs.a)
            bar.update(len(sides[0]) * len(sides[-1]) // (3 - len(sides)))
            yield pairs


def _tiles(sides: list[range]) -> Iterator[tuple[range, ...]]:
    yield from ((side,) for side in sides)
    yield from combinations(sides, 2)


def _join(
    goal: Goal, join: ExactJoin, limit: int, sides: list[range], edges: list[int], matrices: list
) -> tuple[Pairs, int, int] | None:
    """The pairs within one side or across two, the candidates and signature pairs. None past the limit."""
    parts = [
        matrix if len(side) == matrix.shape[0] else matrix[side.start - edge : side.stop - edge]
        for side, edge, matrix in zip(sides, edges, matrices, strict=True)
    ]
    rows, funnel = Rows.of(stacked(parts), binary=goal.measure.binary), Funnel()
    found, held = [np.empty(0, np.int64)], 0
    with Workers(1) as workers:
        for packed in join.pairs(rows, goal, workers, funnel) if len(rows.live) > 1 else []:
            found.append(packed)
            if (held := held + len(packed)) > limit:
                return None
    packed, candidates = np.concatenate(found), funnel.candidates
    if len(sides) == 2:
        packed, candidates = across(packed, candidates, len(sides[0]), len(rows))
    numbers = np.concatenate([np.arange(side.start, side.stop) for side in sides])
    return _true_pairs(rows, numbers, goal, packed), candidates, len(packed)
