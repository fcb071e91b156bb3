"""A search whose stages run on the workers."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lshlib.cluster.all_pairs import exact_pairs, scanned_pairs
from lshlib.cluster.bands import Banded
from lshlib.cluster.blocks import Blocks
from lshlib.cluster.signed_blocks import SignedBlocks
from lshlib.cluster.verifying import Verifier
from lshlib.core.funnel import Funnel, Pairs
from lshlib.engine.forecast import rating_bytes
from lshlib.engine.plans import Hashing, Scan
from lshlib.engine.rows import ItemOrder, Rows
from lshlib.engine.sample import RowSample
from lshlib.helpers.workers import Workers
from lshlib.search import Request, Search
from lshlib.search.family_check import require_rows_alone
from lshlib.search.running import long_enough


class ClusterSearch(Search):
    """It plans from the very sample that one machine takes. `workers` are the client's threads, for that."""

    def __init__(self, blocks: Blocks, request: Request, workers: Workers) -> None:
        # No worker has to hold a whole plan, so there is no budget unless one is given.
        self.request = replace(request, memory=request.memory or sys.float_info.max)
        self.blocks = blocks
        self.ids = blocks.ids
        self.workers = workers
        self.funnel = Funnel()
        if (least := request.goal.min_shared) > 1:
            matrices = [
                blocks.cluster.submit(long_enough, matrix, request.goal) for matrix in blocks.matrices
            ]
            self.blocks = replace(blocks, matrices=matrices, sizes=blocks.sizes * (blocks.sizes >= least))
        self.ratings = blocks
        self.sizes = blocks.sizes
        self.bytes: dict[str, int] = {}  # that each stage made or moved

    @cached_property
    def sample(self) -> RowSample:
        blocks = self.blocks
        cluster = self.blocks.cluster
        goal = self.request.goal
        binary = goal.measure.binary
        alive = cluster.gather([cluster.submit(_live, matrix, binary) for matrix in blocks.matrices])
        live = np.flatnonzero(np.concatenate(alive))
        n_ratings = int(blocks.sizes.sum())
        if not len(live):
            return RowSample.of(Rows.of(sparse.csr_array((0, 1)), binary=binary), goal, self.workers)
        chosen = blocks.fetch(live[RowSample.positions(len(live), n_ratings)], binary=binary)
        rows = replace(
            Rows.of(cluster.gather([chosen])[0], binary=binary),
            whole=ItemOrder.of(blocks.holders(ItemOrder.step(n_ratings))),
        )
        return RowSample(rows, len(live), n_ratings, goal, self.workers)

    def __iter__(self) -> Iterator[Pairs]:
        plan = self.plan
        goal = self.request.goal
        funnel = self.funnel
        funnel.all_pairs = self.all_pairs
        if not goal.measure.built_in:
            self.blocks.cluster.check_loads(goal.measure)
        if not isinstance(plan, Hashing | Scan):
            yield from exact_pairs(self.blocks, goal, plan, funnel)
            return
        if isinstance(plan, Hashing) and not plan.family.built_in:
            self.blocks.cluster.check_loads(plan.family)
            require_rows_alone(plan.family, self.sample.rows.matrix(), plan.length)
        with funnel.timing("sign"):
            signed = SignedBlocks(self.blocks, plan, self.request.seed, binary=goal.measure.binary)
        verifier = Verifier(self.blocks, goal)
        if isinstance(plan, Scan):
            yield from verifier.verified(scanned_pairs(signed, plan, funnel), funnel)
        else:
            banded = Banded(signed, plan, self.request.seed)
            yield from verifier.verified(banded.signature_pairs(funnel), funnel)
            self.bytes["exchange"] = banded.exchanged
        self.bytes |= {"sign": signed.bytes, "verify": verifier.fetched * rating_bytes(self.request.goal)}


def _live(matrix: sparse.csr_array, binary: bool) -> np.ndarray:
    return Rows.of(matrix, binary=binary).squared_norms > 0
