"""Verify on the workers."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from lshlib.cluster.blocks import ROW, Blocks, stacked
from lshlib.cluster.tasks import Job, grouped
from lshlib.core.funnel import Funnel, Pairs, pack, unpack
from lshlib.core.measures import Goal
from lshlib.core.search import spans
from lshlib.engine.rows import Rows
from lshlib.engine.verify import gathered, verified
from lshlib.helpers.workers import Workers


class Verifier:
    """Fetches the rows that a batch of pairs needs, in groups of a block's size. A task gets two groups."""

    def __init__(self, blocks: Blocks, goal: Goal) -> None:
        self.blocks = blocks
        self.goal = goal
        self.fetched = 0  # ratings

    def verified(self, found: Iterable[np.ndarray], funnel: Funnel) -> Iterator[Pairs]:
        """Of the packed pairs in `found`, those that truly meet the goal."""
        cluster = self.blocks.cluster
        batches = gathered(found, 2 * cluster.limits.pairs, eager=False)  # large: each fetches its rows anew
        for packed in funnel.timed("search", filter(len, batches)):
            funnel.signature_pairs += len(packed)
            for _, pairs in funnel.timed("verify", cluster.results(self._jobs(packed))):
                funnel.found += len(pairs.a)
                yield pairs

    def _jobs(self, packed: np.ndarray) -> Iterator[Job]:
        blocks = self.blocks
        limits = self.blocks.cluster.limits
        a, b = unpack(packed)
        used = np.zeros(len(blocks.sizes), bool)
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


def _verify(goal: Goal, numbers: np.ndarray, packed: np.ndarray, matrices: list[sparse.csr_array]) -> Pairs:
    rows = Rows.of(stacked(matrices), binary=goal.measure.binary)
    return true_pairs(rows, numbers, goal, pack(*np.searchsorted(numbers, unpack(packed))))


def true_pairs(rows: Rows, numbers: np.ndarray, goal: Goal, packed: np.ndarray) -> Pairs:
    """`packed` counts within `rows`, and the result by their `numbers` in the whole data."""
    with Workers(1) as workers:
        a, b, score = Pairs.joined(verified(rows, goal, [packed], workers, Funnel()))
    return Pairs(numbers[a], numbers[b], score)
