"""What the engine and a cluster have in common: both plan from a sample of the rows."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from lshlib.core.banding import Banding
from lshlib.core.families import Family
from lshlib.core.funnel import Funnel
from lshlib.core.measures import Goal
from lshlib.engine import forecast, planner
from lshlib.engine.pipeline import Plan
from lshlib.engine.sample import RowSample
from lshlib.helpers import contracts
from lshlib.helpers.errors import InputError
from lshlib.helpers.workers import Workers, single_threaded_blas
from lshlib.search import slow
from lshlib.search.backend import Backend, SampleScores
from lshlib.search.family_check import examine
from lshlib.search.request import MEMORY, RECALL, Request

UNSEEN_ERROR = 0.02  # a user's collision probability can be this much too high and still pass the check
WIDENING = 8  # how many times more pairs each next threshold for `top` should let in


class PlanningBackend(Backend):
    default_memory = MEMORY
    exchanges = False  # whether plans are priced for what a cluster's workers send each other

    def __init__(self, n_rows: int, workers: Workers, threads: int) -> None:
        """The `workers` are those of this process, and `threads` is how many will search."""
        self.n_rows = n_rows
        self.workers = workers
        self.threads = threads

    @abstractmethod
    def take_sample(self) -> RowSample: ...

    @cached_property
    def sample(self) -> RowSample:
        return self.take_sample()

    def sample_scores(self) -> SampleScores:
        n_sampled = len(self.sample.rows)
        return SampleScores(self.sample.scores, n_sampled, n_sampled == self.sample.n_rows)

    def plan(self, request: Request, funnel: Funnel) -> Plan:
        if isinstance(request.banding, Banding):
            plan = self._with_budget(request).fixed_plan(self.n_rows)
            if self.n_rows >= slow.MAY_BE_SLOW and plan.family.built_in:  # a user's has no known price
                with funnel.timing("plan"):
                    self._warn_if_slow(request, forecast.forecast_hashing(self.sample, plan, None))
            return plan
        with funnel.timing("plan"):
            best = self.explain(request, alternatives=False).best
            self._warn_if_slow(request, best)
        return best.plan

    def _warn_if_slow(self, request: Request, best: forecast.Forecast) -> None:
        if not slow.is_slow(best.seconds, self.threads, self.workers):
            return
        advice = slow.advice_for_pairs(request, is_exact=best.plan.is_exact)
        for option, other in slow.other_requests(self._with_budget(request)):
            seconds = self.explain(other, alternatives=False).best.seconds
            if seconds < best.seconds / 2:
                advice = f"With {option}, it would take about {slow.duration(seconds / self.threads)}."
                break
        slow.warn_if_slow(best.seconds, self.threads, self.workers, advice)

    def explain(self, request: Request, *, alternatives: bool = True) -> planner.Explanation:
        return self.explain_from(self.sample, request, alternatives=alternatives)

    def explain_from(self, sample: RowSample, request: Request, *, alternatives: bool) -> planner.Explanation:
        sample = sample.with_goal(request.goal)
        request = self._with_budget(request)
        with single_threaded_blas():  # its own threads would go on spinning, and slow the search down
            return explain(request, sample, alternatives=alternatives, exchange=self.exchanges)

    def expected_pairs(self, goal: Goal) -> float:
        return len(self.sample.true_scores(goal)) * self.sample.scale

    def widening_goals(self, goal: Goal, n: int) -> Iterator[Goal]:
        """The first should let in about 2n pairs, going by the sample."""
        scores = np.sort(self.sample.true_scores(goal))
        if not goal.measure.is_distance:
            scores = scores[::-1]
        rank = int(2 * n / max(self.sample.scale, 1)) + 3
        while rank < len(scores):
            narrower = goal.at(scores[rank])
            if not goal.beyond(goal.threshold).accepts(scores[rank]):
                break
            yield narrower
            rank = WIDENING * int(np.count_nonzero(narrower.accepts(scores)))
        yield goal

    def _with_budget(self, request: Request) -> Request:
        return replace(request, memory=request.memory or self.default_memory)


def explain(
    request: Request, sample: RowSample, *, alternatives: bool = True, exchange: bool = False
) -> planner.Explanation:
    """The best plan for a request and, with `alternatives`, all the others. `exchange` is for a cluster."""
    memory = (request.memory or MEMORY) * 1e9
    options = planner.Planner(sample, request.recall or RECALL, memory, exchange=exchange)
    insists_on_lsh = isinstance(request.banding, str)
    exact = [] if insists_on_lsh else options.exact()

    @cache
    def hashed() -> list[list[planner.Option]]:
        """Not worked out if an exact join is cheap anyway."""
        routes = _trusted_routes(sample)
        measure = request.goal.measure
        if insists_on_lsh and not routes and not measure.built_in:
            raise InputError(
                f"LSH can promise no recall for {measure.name} without a collision probability that "
                "passes lshlib.check_family. Leave out the banding for the exact join."
            )
        if request.banding == "auto":
            return options.bands(routes)
        return options.bands(routes) + options.scans()

    if isinstance(request.banding, Banding):
        best = _forecast_by_hand(request, sample)
    else:
        best = options.choose(exact, hashed)
    others = []
    if alternatives:
        everything = exact + hashed() if options.recall < 1 else exact
        others = [one for one in planner.every(everything) if one is not best]
    return planner.Explanation(request.goal, int(sample.all_pairs), best, tuple(others))


def _trusted_routes(sample: RowSample) -> list[planner.Route]:
    goal = sample.goal
    routes = []
    for family, p in planner.routes(goal, sample.rows.n_items):
        if _is_trusted(family, goal, sample, max(planner.BAND_LENGTHS)):
            routes.append((family, p if goal.measure.built_in else max(p - UNSEEN_ERROR, 0)))
    return routes


def _forecast_by_hand(request: Request, sample: RowSample) -> forecast.Forecast:
    goal = request.goal
    plan = request.fixed_plan(0)
    p = contracts.collision_probability(goal.measure, plan.family, goal.threshold, sample.rows.n_items)
    if p is None or not _is_trusted(plan.family, goal, sample, plan.length):
        return forecast.forecast_hashing(sample, plan, None)
    return forecast.forecast_hashing(sample, plan, float(p))


def _is_trusted(family: Family, goal: Goal, sample: RowSample, length: int) -> bool:
    """Whether a recall may be promised from the collision probability that this family states."""
    if family.built_in and goal.measure.built_in:
        return True
    return examine(family, goal.measure, sample.rows.matrix(), length=length).law_holds
