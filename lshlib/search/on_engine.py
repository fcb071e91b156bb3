"""The backend for data of any size that fits in memory: the engine's compiled kernels."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.engine import pipeline
from lshlib.engine.close_pairs import close_pairs
from lshlib.engine.rows import Rows
from lshlib.engine.sample import RowSample
from lshlib.helpers.workers import Workers
from lshlib.search.copies import originals
from lshlib.search.planning import PlanningBackend
from lshlib.search.request import Request


class EngineBackend(PlanningBackend):
    def __init__(self, matrix: csr_array, n_new: int | None, goal: Goal, workers: Workers) -> None:
        super().__init__(matrix.shape[0])
        self.rows = Rows.of(matrix, binary=goal.measure.binary, n_new=n_new)
        self._matrix = matrix
        self._goal = goal
        self._workers = workers

    def take_sample(self) -> RowSample:
        return RowSample.of(self.rows, self._goal, self._workers)

    def plan(self, request: Request, funnel: Funnel) -> pipeline.Plan:
        with funnel.timing("verify"):  # every score needs these, so they are no part of planning
            _ = self.rows.squared_norms
        return super().plan(request, funnel)

    def pairs(self, request: Request, plan: pipeline.Plan, funnel: Funnel) -> Iterator[Pairs]:
        return pipeline.run(self.rows, request.goal, plan, request.seed, self._workers, funnel)

    def originals(self, goal: Goal) -> np.ndarray:
        return originals(self._matrix, goal)

    def close_pairs(self, goal: Goal, n: int) -> Pairs:
        return close_pairs(self.rows, goal, n, self._workers)
