"""The backend for data that lies on the workers of a Dask cluster."""

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from lshlib.cluster import joining
from lshlib.cluster.blocks import Blocks
from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.engine.pipeline import Plan
from lshlib.engine.plans import Hashing
from lshlib.engine.sample import RowSample
from lshlib.helpers.workers import Workers
from lshlib.search.family_check import require_rows_alone
from lshlib.search.planning import PlanningBackend
from lshlib.search.request import Request
from lshlib.search.stacking import matched_items, renumbered
from lshlib.search.trimming import long_enough


class ClusterBackend(PlanningBackend):
    """It plans from the very sample that one machine takes. `workers` are the client's threads, for that."""

    default_memory = sys.float_info.max  # no worker has to hold a whole plan
    exchanges = True

    def __init__(self, blocks: Blocks, old: Blocks | None, goal: Goal, workers: Workers) -> None:
        if old is not None:
            blocks = _stacked(blocks, old)
        super().__init__(len(blocks.sizes), workers, blocks.cluster.threads)
        if goal.min_shared > 1:
            matrices = [blocks.cluster.submit(long_enough, matrix, goal) for matrix in blocks.matrices]
            sizes = np.where(blocks.sizes >= goal.min_shared, blocks.sizes, 0)
            blocks = replace(blocks, matrices=matrices, sizes=sizes)
        self.blocks = blocks
        self.bytes: dict[str, int] = {}  # that each stage made or moved
        self._goal = goal

    def take_sample(self) -> RowSample:
        return joining.sample_of(self.blocks, self._goal, self.workers)

    def pairs(self, request: Request, plan: Plan, funnel: Funnel) -> Iterator[Pairs]:
        cluster = self.blocks.cluster
        if not request.goal.measure.built_in:
            cluster.check_loads(request.goal.measure)
        if isinstance(plan, Hashing) and not plan.family.built_in:
            cluster.check_loads(plan.family)
            require_rows_alone(plan.family, self.sample.rows.matrix(), plan.length)
        return joining.run(self.blocks, request.goal, plan, request.seed, funnel, self.bytes)

    def originals(self, goal: Goal) -> np.ndarray:
        """Copies are not looked for across the workers."""
        return np.arange(self.n_rows)


def _stacked(new: Blocks, old: Blocks) -> Blocks:
    """What `stacking.stacked` makes on one machine. Each block gets its new columns where it lies."""
    items, *places = matched_items(new.items, old.items)
    matrices = [
        new.cluster.submit(renumbered, matrix, columns, len(items))
        for blocks, columns in zip((new, old), places, strict=True)
        for matrix in blocks.matrices
    ]
    n_new = len(new.sizes)
    edges = np.concatenate([new.edges[:-1], n_new + old.edges])
    sizes = np.concatenate([new.sizes, old.sizes])
    return Blocks(new.cluster, matrices, edges, pd.RangeIndex(len(sizes)), sizes, items=items, n_new=n_new)
