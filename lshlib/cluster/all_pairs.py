"""The plans that look at all pairs: they run within each part of the rows, and across each two parts.

For new rows against old, they run only across a new part and an old one.
"""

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
from lshlib.core.pairing import count_pairs, new_among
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

    @property
    def size(self) -> int:
        return self.stop - self.start

    def halves(self) -> list["RowRange"]:
        middle = (self.start + self.stop) // 2
        halves = self._replace(stop=middle), self._replace(start=middle)
        return [half for half in halves if half.size]


def exact_pairs(blocks: Blocks, goal: Goal, join: ExactJoin, funnel: Funnel) -> Iterator[Pairs]:
    """Each task verifies its own pairs, as it has their rows."""
    cluster = blocks.cluster
    binary = goal.measure.binary
    weights = blocks.sizes + ROW
    # Parts of several blocks, because every task prepares its rows anew.
    size = min((4 if binary else 2) * cluster.limits.ratings, weights.sum() // (2 * cluster.threads) + 1)
    first_old = blocks.n_new or 0
    new_cuts = list(spans(weights[:first_old], size))
    old_cuts = [(first_old + start, first_old + stop) for start, stop in spans(weights[first_old:], size)]
    cuts = new_cuts + old_cuts
    parts = [blocks.fetch(np.arange(start, stop), binary=binary) for start, stop in cuts]
    counts = [stop - start for start, stop in cuts]
    n_new_parts = None if blocks.n_new is None else len(new_cuts)
    work = partial(_join, goal, join, [start for start, _ in cuts])
    for pairs, passed in funnel.timed("search", _tiled(cluster, parts, counts, n_new_parts, work, funnel)):
        funnel.signature_pairs += passed
        funnel.found += len(pairs.a)
        yield pairs


def scanned_pairs(signed: SignedBlocks, plan: Scan, funnel: Funnel) -> Iterator[np.ndarray]:
    """The packed pairs that agree in enough bits. A scan takes about four times its signatures' memory."""
    cluster = signed.cluster
    size = min(cluster.limits.signature_bytes / 4, signed.bytes / (2 * cluster.threads) + 1)
    first_old = signed.n_new_parts or 0
    new_parts, new_counts = signed.merged(size, slice(first_old))
    old_parts, old_counts = signed.merged(size, slice(first_old, None))
    n_new_parts = None if signed.n_new is None else len(new_parts)
    work = partial(_scan, plan, signed.n_new)
    yield from _tiled(cluster, new_parts + old_parts, new_counts + old_counts, n_new_parts, work, funnel)


def _tiled(
    cluster: Cluster,
    parts: list[Future],
    counts: list[int],
    n_new_parts: int | None,
    work: Callable[..., Any],
    funnel: Funnel,
) -> Iterator[Any]:
    """The results of `work` on each tile of one side or two. A task that finds too much is split."""

    def job(sides: tuple[RowRange, ...]) -> Job:
        return partial(work, cluster.limits.pairs), list(sides), [parts[side.part] for side in sides]

    def all_tiles(sides: list[RowRange]) -> Iterator[tuple[RowRange, ...]]:
        return chain(combinations(sides, 2), [(side,) for side in sides])

    whole = [RowRange(part, 0, count) for part, count in enumerate(counts) if count]
    if n_new_parts is None:
        tiles = all_tiles(whole)
        n_pairs = count_pairs(sum(counts), None)
    else:
        new = [side for side in whole if side.part < n_new_parts]
        tiles = product(new, whole[len(new) :])
        n_pairs = count_pairs(sum(counts), sum(counts[:n_new_parts]))
    more: deque[Job] = deque()
    with progress.bar("Searching", n_pairs) as bar:
        for (_, sides, _), result in cluster.results(map(job, tiles), more):
            if result is None:
                halves = [side.halves() for side in sides]
                more.extend(map(job, all_tiles(*halves) if len(sides) == 1 else product(*halves)))
                continue
            found, candidates = result
            funnel.candidates += candidates
            bar.update(count_pairs(sum(side.size for side in sides), _first_of_two(sides)))
            yield found


def _first_of_two(sides: list[RowRange]) -> int | None:
    """The `n_new` that asks for only the pairs across a tile's two sides, if it has two."""
    return sides[0].size if len(sides) == 2 else None


def _at_most(limit: int, batches: Iterator[np.ndarray]) -> np.ndarray | None:
    """All the packed pairs, or None as soon as they are too many."""
    found = [np.empty(0, np.int64)]
    held = 0
    for packed in batches:
        found.append(packed)
        held += len(packed)
        if held > limit:
            return None
    return np.concatenate(found)


def _join(
    goal: Goal, join: ExactJoin, edges: list[int], limit: int, sides: list[RowRange], parts: list[Any]
) -> tuple[tuple[Pairs, int], int] | None:
    """The true pairs and how many were verified, and the number of candidates."""
    matrices = [
        part if side.size == part.shape[0] else part[side.start : side.stop]
        for side, part in zip(sides, parts, strict=True)
    ]
    rows = Rows.of(stacked(matrices), binary=goal.measure.binary, n_new=_first_of_two(sides))
    if not rows.n_pairs:
        return (Pairs.joined([]), 0), 0
    funnel = Funnel()
    with Workers(1) as workers:
        packed = _at_most(limit, join.pairs(rows, goal, workers, funnel))
    if packed is None:
        return None
    numbers = np.concatenate([edges[part] + np.arange(start, stop) for part, start, stop in sides])
    return (true_pairs(rows, numbers, goal, packed), len(packed)), funnel.candidates


def _scan(
    plan: Scan, n_new: int | None, limit: int, sides: list[RowRange], parts: list[Signed]
) -> tuple[np.ndarray, int] | None:
    """The packed pairs that pass, and the number of candidates."""
    pieces = [
        Signed(part.rows[side.start : side.stop], part.signatures[side.start : side.stop])
        for side, part in zip(sides, parts, strict=True)
    ]
    rows, array = joined(plan, pieces)
    signed = Centred.from_bytes(array, plan.length)
    funnel = Funnel()
    with Workers(1) as workers:
        batches = scanned(signed, np.arange(len(rows)), plan, workers, funnel, n_new=new_among(rows, n_new))
        packed = _at_most(limit, batches)
    if packed is None:
        return None
    candidates = funnel.candidates
    # It matters which row of a pair comes first, so two sides are scanned as one, as one machine does it.
    if len(sides) == 2 and n_new is None:
        packed, candidates = across(packed, candidates, sides[0].size, len(rows))
    a, b = unpack(packed)
    return pack(rows[a], rows[b]), candidates
