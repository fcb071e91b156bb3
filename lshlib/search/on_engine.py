"""The backend for data of any size that fits in memory: the engine's compiled kernels."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.banding import Banding, family_of
from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.engine import pipeline
from lshlib.engine.close_pairs import close_pairs
from lshlib.engine.exact import Tails
from lshlib.engine.forecast import forecast_exact
from lshlib.engine.identical import IdenticalRows, first_copies
from lshlib.engine.planner import Explanation
from lshlib.engine.rows import Rows
from lshlib.engine.sample import RowSample
from lshlib.helpers.workers import Workers
from lshlib.search.copies import alike_at_a_glance, originals
from lshlib.search.planning import PlanningBackend
from lshlib.search.request import MEMORY, Request

# Copies are searched once if there are so many pairs, and this share of the rows are copies.
MANY_PAIRS = 10_000_000
MANY_COPIES = 0.05
LONG_ROWS = 100  # ratings: such rows are first looked at in a few places only
CROWD = 200_000  # pairs that tie: fewer are quicker to list than to avoid
FEWEST_SAMPLED = 3  # ties in the sample, to go by it


class EngineBackend(PlanningBackend):
    def __init__(self, matrix: csr_array, n_new: int | None, goal: Goal, workers: Workers) -> None:
        super().__init__(matrix.shape[0], workers, workers.threads)
        self.rows = Rows.of(matrix, binary=goal.measure.binary, n_new=n_new)
        self._matrix = matrix
        self._goal = goal

    def take_sample(self) -> RowSample:
        return RowSample.of(self.rows, self._goal, self.workers)

    def plan(self, request: Request, funnel: Funnel) -> pipeline.Plan:
        with funnel.timing("verify"):  # every score needs these, so they are no part of planning
            _ = self.rows.squared_norms
        with funnel.timing("search"):
            self.copies_for(request)
        return super().plan(request, funnel)

    def explain(self, request: Request, *, alternatives: bool = True) -> Explanation:
        copies = self.copies_for(request)
        if copies is None or isinstance(request.banding, Banding):  # whose funnel counts the copies too
            return super().explain(request, alternatives=alternatives)
        explanation = self.explain_from(self._sample_of_kinds, request, alternatives=alternatives)
        return replace(explanation, all_pairs=self.rows.n_pairs, distinct_rows=len(copies.rows))

    def pairs(self, request: Request, plan: pipeline.Plan, funnel: Funnel) -> Iterator[Pairs]:
        copies = self.copies_for(request)
        if copies is None:
            return pipeline.run(self.rows, request.goal, plan, request.seed, self.workers, funnel)
        return pipeline.run_on_kinds(copies, request.goal, plan, request.seed, self.workers, funnel)

    def copies_for(self, request: Request) -> IdenticalRows | None:
        """The copies, if it pays to search them once. A user's family might sign two of them differently."""
        goal = request.goal
        banding = request.banding if isinstance(request.banding, Banding) else None
        if not goal.measure.built_in or (banding and not family_of(banding, goal).built_in):
            return None
        return self._copies

    @cached_property
    def _copies(self) -> IdenticalRows | None:
        live = self.rows.live
        if self.rows.n_pairs < MANY_PAIRS:
            return None
        enough = MANY_COPIES * len(live)
        if self._matrix.nnz > LONG_ROWS * len(live) and len(alike_at_a_glance(self._matrix, live)) < enough:
            return None
        first = first_copies(self.rows)
        return IdenticalRows(self.rows, first) if np.count_nonzero(first[live] != live) >= enough else None

    @cached_property
    def _sample_of_kinds(self) -> RowSample:
        assert self._copies is not None
        return RowSample.of(self._copies.rows, self._goal, self.workers)

    def originals(self, goal: Goal) -> np.ndarray:
        return originals(self._matrix, goal)

    def close_pairs(self, goal: Goal, n: int) -> Pairs:
        return close_pairs(self.rows, goal, n, self.workers)

    def crowd_in_order(self, request: Request) -> Iterator[Pairs] | None:
        goal = request.goal
        n_sampled = np.count_nonzero(~goal.beyond(goal.threshold).accepts(self.sample.true_scores(goal)))
        n_ties = n_sampled * self.sample.scale
        if n_sampled < FEWEST_SAMPLED or n_ties < max(CROWD, 10 * (request.top or 0), 2 * self.n_rows):
            return None
        if forecast_exact(self.sample.with_goal(goal), Tails()).bytes > (request.memory or MEMORY) * 1e9:
            return None
        return pipeline.run(self.rows, goal, Tails(), 0, self.workers, Funnel())
