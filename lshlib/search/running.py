"""A search on a data set: it chooses its backend, and answers in the user's own ids."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.core.pairing import count_pairs
from lshlib.data.ratings import Ratings
from lshlib.helpers.workers import Workers
from lshlib.search import ranking
from lshlib.search.backend import Backend
from lshlib.search.on_core import core_backend
from lshlib.search.request import Request
from lshlib.search.stacking import stacked
from lshlib.search.trimming import emptied, long_enough

if TYPE_CHECKING:
    from lshlib.cluster.distributing import Loaded
    from lshlib.engine.planner import Explanation
    from lshlib.search.planning import PlanningBackend


@dataclass(frozen=True)
class SearchRun:
    """A search under way. Iterate over it once for the pairs, in batches; the funnel fills meanwhile."""

    goal: Goal
    plan: Any
    funnel: Funnel
    batches: Iterable[Pairs]

    def __iter__(self) -> Iterator[Pairs]:
        return iter(self.batches)


class Search:
    """One request on `data`: ratings that are at hand, or that lie on a cluster's workers.

    With `against`, which lies in the same place, a pair is a row of `data` and a row of that.
    """

    def __init__(
        self,
        data: "Ratings | Loaded",
        request: Request,
        workers: Workers,
        *,
        against: "Ratings | Loaded | None" = None,
    ) -> None:
        self.data = data
        self.against = against
        self.n_new = None if against is None else len(data.users)
        self.request = request
        self.workers = workers
        self._choosing = Funnel()  # to see whether the core would be quick, it has to make a start

    @cached_property
    def backend(self) -> Backend:
        return self._choose(allow_core=True)

    @cached_property
    def planning_backend(self) -> "PlanningBackend":
        """The backend that would answer if there were no core, which has no planner."""
        return self._choose(allow_core=False)

    def _choose(self, *, allow_core: bool) -> Any:
        """A cluster if the data is there, the core if it would be quick, and otherwise the engine.

        The imports wait until here, because loading Dask or numba takes longer than a small search.
        """
        goal = self.request.goal
        against: Any = self.against
        if not isinstance(self.data, Ratings):
            from lshlib.search.on_cluster import ClusterBackend

            return ClusterBackend(self.data, against, goal, self.workers)
        matrix = self.data.matrix
        if against is not None:
            with self._choosing.timing("plan"):
                matrix = stacked(self.data, against)
        matrix = long_enough(matrix, goal)
        if allow_core:
            core = core_backend(matrix, self.n_new, self.request, self.workers, self._choosing)
            if core is not None:
                return core
        from lshlib.search.on_engine import EngineBackend

        return EngineBackend(matrix, self.n_new, goal, self.workers)

    def without(self, unwanted: np.ndarray) -> "Search":
        """The same search without the rows that `unwanted` marks. The ratings must be at hand."""
        assert isinstance(self.data, Ratings) and self.against is None
        fewer = replace(self.data, matrix=emptied(self.data.matrix, unwanted))
        return Search(fewer, self.request, self.workers)

    @property
    def sizes(self) -> np.ndarray:
        """How many ratings each row of `data` has."""
        return np.diff(self.data.matrix.indptr) if isinstance(self.data, Ratings) else self.data.sizes

    @property
    def has_zero_ratings(self) -> bool:
        """Whether a rating of 0 is stored in the data at hand."""
        return any(
            isinstance(one, Ratings) and not one.matrix.data.all() for one in (self.data, self.against)
        )

    def explain(self) -> "Explanation":
        return self.planning_backend.explain(self.request)

    def new_funnel(self) -> Funnel:
        """A funnel in which only the time to choose the backend is spent."""
        _ = self.backend
        n_rows = len(self.data.users)
        if self.against is not None:
            n_rows += len(self.against.users)
        return replace(self._choosing.restarted(), all_pairs=count_pairs(n_rows, self.n_new))

    def start(self, goal: Goal | None = None, *, after: Funnel | None = None) -> SearchRun:
        """Plan the search, or the same search with another threshold. Its seconds add to those of `after`."""
        request = self.request if goal is None else replace(self.request, goal=goal)
        funnel = self.new_funnel() if after is None else after.restarted()
        plan = self.backend.plan(request, funnel)
        return SearchRun(request.goal, plan, funnel, self.backend.pairs(request, plan, funnel))

    def table(self, batches: Iterable[Pairs], *, ranked: bool = True) -> pd.DataFrame:
        """The pairs with their ids, best first, and of equals by a and then b."""
        is_distance = self.request.goal.measure.is_distance
        partners = self.data if self.against is None else self.against
        if ranked:
            n_rows = (self.n_new or 0) + len(partners.users)
            pairs = ranking.ranked(batches, is_distance, n_rows, self.workers)
        else:
            pairs = Pairs.joined(batches)
        if self.n_new:
            pairs.b[:] -= self.n_new
        a = ranking.as_ids(pairs.a, self.data.users, self.workers)
        b = ranking.as_ids(pairs.b, partners.users, self.workers)
        name = "distance" if is_distance else "similarity"
        return pd.DataFrame({"a": a, "b": b, name: pairs.score}, copy=False)

    def hint(self) -> str:
        """For a search that found nothing: how close pairs do get."""
        goal = self.request.goal
        if self.request.top:
            return "No pair has enough in common. Leave out any threshold, or ask for fewer shared items."
        if goal.min_shared > 1:
            return "Ask for fewer shared items, or for the closest pairs: top=N (--top N), with no threshold."
        scores, n_rows, is_whole = self.backend.sample_scores()
        if not len(scores):
            zeros = "" if goal.measure.binary else ", leaving out all-zero ones"
            return f"There are fewer than two rows to compare{zeros}."
        among = "" if is_whole else f" among {n_rows:,} sampled rows"
        limit = "radius" if goal.measure.is_distance else "threshold"
        advice = f"For the N closest pairs, give top=N (--top N) in place of the {limit}."
        if goal.measure.is_distance:
            return f"The smallest distance{among} is {scores.min():.4g}. {advice}"
        highest = scores.max()
        if goal.at(goal.threshold).accepts(highest) and not goal.accepts(highest):
            advice = f"Pairs at the threshold are kept only with the option `inclusive`. {advice}"
        return f"The highest similarity{among} is {highest:.4g}. {advice}"
