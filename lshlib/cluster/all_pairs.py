"""The plans that look at all pairs: they run within each part of the rows, and across each two parts."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, combinations, product
from typing import Any, NamedTuple

import numpy as np
from distributed import Future

from lshlib.cluster.blocks import ROW, Blocks, across, stacked
from lshlib.cluster.signed_blocks import Signed, SignedBlocks, joined
from lshlib.cluster.tasks import Cluster, Job
from lshlib.cluster.verifying import true_pairs
from lshlib.core.funnel import Funnel, Pairs, pack, unpack
from lshlib.core.measures import Goal
from lshlib.core.search import spans
from lshlib.engine.centred import Centred
from lshlib.engine.exact import ExactJoin
from lshlib.engine.plans import Scan
from lshlib.engine.rows import Rows
from lshlib.engine.scan import scanned
from lshlib.helpers import progress
from lshlib.helpers.workers import Workers


class RowRange(NamedTuple):
    """Some rows of one part."""

    part: int
    start: int
    stop: int

    def halves(self) -> list["RowRange"]:
        middle = (self.start + self.stop) // 2
        halves = self._replace(stop=middle), self._replace(start=middle)
        return [half for half in halves if half.stop > half.start]


def exact_pairs(blocks: Blocks, goal: Goal, join: ExactJoin, funnel: Funnel) -> Iterator[Pairs]:
    """Each task verifies its own pairs, as it has their rows."""
    cluster = blocks.cluster
    binary = goal.measure.binary
    weights = blocks.sizes + ROW
    # Parts of several blocks, because every task prepares its rows anew.
    size = min((4 if binary else 2) * cluster.limits.ratings, weights.sum() // (2 * cluster.threads) + 1)
    cuts = list(spans(weights, size))
    parts = [blocks.fetch(np.arange(*cut), binary=binary) for cut in cuts]
    funnel.candidates_estimated = True  # a task across two parts looks within them too
    work = partial(_join, goal, join, [start for start, _ in cuts])
    tiles = _tiled(cluster, parts, [stop - start for start, stop in cuts], work, funnel)
    for pairs, passed in funnel.timed("search", tiles):
        funnel.signature_pairs += passed
        funnel.found += len(pairs.a)
        yield pairs


def scanned_pairs(signed: SignedBlocks, plan: Scan, funnel: Funnel) -> Iterator[np.ndarray]:
    """The packed pairs that agree in enough bits. A scan takes about four times its signatures' memory."""
    cluster = signed.cluster
    size = min(cluster.limits.signature_bytes / 4, signed.bytes / (2 * cluster.threads) + 1)
    yield from _tiled(cluster, *signed.merged(size), partial(_scan, plan), funnel)


def _tiled(
    cluster: Cluster, parts: list[Future], counts: list[int], work: Callable[..., Any], funnel: Funnel
) -> Iterator[Any]:
    """The results of `work` on one side or two. A task that finds too much gives up, and is split."""

    def job(sides: tuple[RowRange, ...]) -> Job:
        return partial(work, cluster.limits.pairs), list(sides), [parts[side.part] for side in sides]

    def tiles(sides: list[RowRange]) -> Iterator[tuple[RowRange, ...]]:
        return chain(combinations(sides, 2), zip(sides))

    whole = [RowRange(part, 0, count) for part, count in enumerate(counts) if count]
    more: deque[Job] = deque()
    with progress.bar("Searching", sum(counts) ** 2) as bar:
        for (_, sides, _), result in cluster.results(map(job, tiles(whole)), more):
            if result is None:
                halves = [side.halves() for side in sides]
                more.extend(map(job, tiles(*halves) if len(sides) == 1 else product(*halves)))
                continue
            funnel.candidates += result[1]
            bar.update((sides[0].stop - sides[0].start) * (sides[-1].stop - sides[-1].start) * len(sides))
            yield result[0]


def _found(
    search: Callable[[Workers, Funnel], Iterator[np.ndarray]], sides: list[RowRange], limit: int
) -> tuple[np.ndarray, int] | None:
    """The packed pairs within one side or across two, and the candidates. None past the limit."""
    found = [np.empty(0, np.int64)]
    held = 0
    funnel = Funnel()
    with Workers(1) as workers:
        for packed in search(workers, funnel):
            found.append(packed)
            held += len(packed)
            if held > limit:
                return None
    if len(sides) == 1:
        return np.concatenate(found), funnel.candidates
    first, second = (side.stop - side.start for side in sides)
    return across(np.concatenate(found), funnel.candidates, first, first + second)


def _join(
    goal: Goal, join: ExactJoin, edges: list[int], limit: int, sides: list[RowRange], parts: list[Any]
) -> tuple[tuple[Pairs, int], int] | None:
    matrices = [
        part if stop - start == part.shape[0] else part[start:stop]
        for (_, start, stop), part in zip(sides, parts, strict=True)
    ]
    rows = Rows.of(stacked(matrices), binary=goal.measure.binary)
    search = partial(join.pairs, rows, goal) if len(rows.live) > 1 else lambda *_: iter(())
    found = _found(search, sides, limit)
    if found is None:
        return None
    numbers = np.concatenate([edges[part] + np.arange(start, stop) for part, start, stop in sides])
    return (true_pairs(rows, numbers, goal, found[0]), len(found[0])), found[1]


def _scan(
    plan: Scan, limit: int, sides: list[RowRange], parts: list[Signed]
) -> tuple[np.ndarray, int] | None:
    cuts = [slice(side.start, side.stop) for side in sides]
    rows, array = joined(
        plan, [Signed(p.rows[cut], p.signatures[cut]) for cut, p in zip(cuts, parts, strict=True)]
    )
    search = partial(scanned, Centred.from_bytes(array, plan.length), np.arange(len(rows)), plan)
    found = _found(search, sides, limit)
    if found is None:
        return None
    a, b = unpack(found[0])
    return pack(rows[a], rows[b]), found[1]
