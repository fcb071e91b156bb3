"""A search on a data set, answering in the user's own ids."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from lshlib.core.banding import Banding
from lshlib.core.funnel import Funnel, Pairs, pack
from lshlib.core.measures import Goal
from lshlib.core.search import Vectors
from lshlib.data.ratings import Ratings
from lshlib.helpers import contracts
from lshlib.helpers.workers import Workers
from lshlib.search import on_core
from lshlib.search.request import Request

if TYPE_CHECKING:
    from lshlib.engine.planner import Explanation
    from lshlib.engine.rows import Rows
    from lshlib.engine.sample import RowSample


def emptied(matrix: csr_array, unwanted: np.ndarray) -> csr_array:
    """The matrix with these rows empty, so that they are in no pair and the others keep their numbers."""
    sizes = np.diff(matrix.indptr)
    if not sizes[unwanted].any():
        return matrix
    kept = np.repeat(~unwanted, sizes)
    starts = np.concatenate([[0], np.cumsum(sizes * ~unwanted)])
    return csr_array((matrix.data[kept], matrix.indices[kept], starts.astype(sizes.dtype)), matrix.shape)


def long_enough(matrix: csr_array, goal: Goal) -> csr_array:
    """Without the rows that are too short to share the items that the goal asks for."""
    return emptied(matrix, np.diff(matrix.indptr) < goal.min_shared) if goal.min_shared > 1 else matrix


class Search:
    """One request on one data set. Iterate over it for the pairs, in batches, as they are found."""

    ratings: Any  # says what was read, and has the titles
    matrix: Any = None  # unless the rows lie elsewhere

    def __init__(self, ratings: Ratings, request: Request, workers: Workers) -> None:
        self.ids = ratings.users
        self.request = request
        self.workers = workers
        self.funnel = Funnel()
        self.ratings = ratings
        self.matrix = long_enough(ratings.matrix, request.goal)
        self.sizes = np.diff(ratings.matrix.indptr)

    @property
    def all_pairs(self) -> int:
        return len(self.ids) * (len(self.ids) - 1) // 2

    def aim(self, goal: Goal) -> None:
        """Start again with another threshold. The seconds go on adding up."""
        self.request = replace(self.request, goal=goal)
        self.funnel = Funnel(seconds=self.funnel.seconds, compile_seconds=self.funnel.compile_seconds)
        for name in ("explanation", "route", "plan"):
            vars(self).pop(name, None)
        if "sample" in vars(self):
            self.sample.goal = goal

    @cached_property
    def route(self) -> on_core.Route | None:
        """The way through the core, for small data."""
        return None if self.matrix is None else on_core.route(self.matrix, self.request, self.funnel)

    @cached_property
    def rows(self) -> "Rows":
        from lshlib.engine.rows import Rows

        return Rows.of(self.matrix, binary=self.request.goal.measure.binary)

    @cached_property
    def sample(self) -> "RowSample":
        from lshlib.engine.sample import RowSample

        return RowSample.of(self.rows, self.request.goal, self.workers)

    @cached_property
    def explanation(self) -> "Explanation":
        return self.request.explain(self.sample, exchange=self.matrix is None)

    @cached_property
    def plan(self) -> Any:
        if self.route:
            return self.route.plan
        if isinstance(self.request.banding, Banding):
            return self.request.fixed_plan(len(self.ids))
        import lshlib.engine.planner  # noqa: F401 (loading is not planning)

        with self.funnel.timing("verify"):  # the rows' lengths, which every score needs
            _ = self.matrix is None or self.rows.live
        with self.funnel.timing("plan"):
            return self.request.explain(
                self.sample, alternatives=False, exchange=self.matrix is None
            ).best.plan

    def __iter__(self) -> Iterator[Pairs]:
        self.funnel.all_pairs = self.all_pairs
        if self.route:
            return self._in_time(self.route.run())
        from lshlib.engine import pipeline

        return pipeline.run(
            self.rows, self.request.goal, self.plan, self.request.seed, self.workers, self.funnel
        )

    def _in_time(self, batches: Iterator[Pairs]) -> Iterator[Pairs]:
        for batch in batches:
            self.workers.check_deadline()
            yield batch

    def table(self, batches: Iterable[Pairs], *, ranked: bool = True) -> pd.DataFrame:
        """The pairs with their ids, best first, and of equals by a and then b."""
        pairs = Pairs.joined(batches)
        is_distance = self.request.goal.measure.is_distance
        a, b, score = pairs.where(best_first(pairs, is_distance)) if ranked else pairs
        name = "distance" if is_distance else "similarity"
        return pd.DataFrame({"a": self.ids[a], "b": self.ids[b], name: score})

    def hint(self) -> str:
        """For a search that found nothing: how close pairs do get."""
        goal = self.request.goal
        if self.request.top:
            return "No pair has enough in common. Leave out any threshold, or ask for fewer shared items."
        if goal.min_shared > 1:
            return "Ask for fewer shared items, or for the closest pairs: top=N (--top N), with no threshold."
        scores, tried = self._some_scores()
        if not len(scores):
            zeros = "" if goal.measure.binary else ", leaving out all-zero ones"
            return f"There are fewer than two rows to compare{zeros}."
        among = f" among {tried:,} sampled rows" if tried else ""
        limit = "radius" if goal.measure.is_distance else "threshold"
        advice = f" For the N closest pairs, give top=N (--top N) in place of the {limit}."
        if goal.measure.is_distance:
            return f"The smallest distance{among} is {scores.min():.4g}.{advice}"
        if replace(goal, inclusive=True).accepts(scores.max()) and not goal.accepts(scores.max()):
            advice = f" Pairs at the threshold are kept only with the option `inclusive`.{advice}"
        return f"The highest similarity{among} is {scores.max():.4g}.{advice}"

    def _some_scores(self) -> tuple[np.ndarray, int]:
        """Of all pairs of some rows, and the number of those rows unless they are all."""
        if not self.route:
            sample = self.sample
            return sample.scores, len(sample.rows) * (len(sample.rows) < sample.n_rows)
        measure = self.request.goal.measure
        live = Vectors(self.matrix, measure).live
        rows = Vectors(self.matrix[live[:: len(live) // 1000 + 1]], measure)
        a, b = np.triu_indices(len(rows.live), 1)
        dots = (rows.matrix @ rows.matrix.T).toarray()[a, b]
        scores = contracts.scores(measure, dots, rows.squared_norms[a], rows.squared_norms[b])
        return scores, len(rows.live) * (len(rows.live) < len(live))


def best_first(pairs: Pairs, is_distance: bool) -> np.ndarray:
    by_row = np.argsort(pack(pairs.a, pairs.b), kind="stable")  # quick where batches are in order
    return by_row[np.argsort((pairs.score if is_distance else -pairs.score)[by_row], kind="stable")]
