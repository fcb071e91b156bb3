"""The exact top k: through the inverted index or through tiles, whichever costs less."""

from functools import cached_property

import numpy as np

from lshlib.core.measures import Measure
from lshlib.core.search import spans
from lshlib.engine.nearest import tiling, walks
from lshlib.engine.nearest.heaps import (
    AS_IS,
    DISTANCE,
    Neighbors,
    Queries,
    empty_heaps,
    offer,
    order_of,
    ranked,
)
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.rows import Arrays, Rows
from lshlib.helpers import contracts
from lshlib.helpers.workers import Workers


class Nearest:
    """Finds the nearest of `rows`. What it builds for one call is kept for the next."""

    def __init__(self, rows: Rows, measure: Measure | Pearson) -> None:
        self.rows, self.measure = rows, measure
        self.order = AS_IS if isinstance(measure, Pearson) else order_of(measure)
        self.own = not isinstance(measure, Pearson) and self.order == AS_IS  # known only by its scores

    @cached_property
    def _columns(self) -> Rows:
        return walks.inverted(self.rows)

    def _visits(self, queries: Queries) -> np.ndarray:
        return walks.visits(queries.rows.starts, queries.rows.items, queries.chosen, self.rows.holders)

    def _tiling(self, queries: Queries) -> tiling.Tiling | None:
        """The cheapest, unless walking is cheaper still."""
        walking = self._walking(queries)
        if self.order == AS_IS or walking < 10 * len(self.rows.items):  # less than laying out any tiles
            return None
        best = min(tiling.tilings(self.rows, queries), key=lambda one: one.cost)
        return best if best.cost < walking else None

    def _walking(self, queries: Queries) -> float:
        visits = self._visits(queries)
        return 1.5 * visits.sum() + 6.0 * np.minimum(visits, len(self.rows)).sum()

    def cost(self, queries: Queries) -> float:
        """Nanoseconds on one core."""
        return tiles.cost if (tiles := self._tiling(queries)) else self._walking(queries)

    def empty(self, queries: Queries, k: int) -> np.ndarray:
        return empty_heaps(len(queries), k, DISTANCE if self.measure.is_distance else AS_IS)

    def offer(self, heaps: np.ndarray, a: np.ndarray, b: np.ndarray, dots: np.ndarray, x: np.ndarray) -> None:
        """`heaps.offer`, for queries with the squared norms x."""
        if self.own:
            a, b, dots = a[a >= 0], b[a >= 0], dots[a >= 0]
            dots = self._sign * contracts.scores(self.measure, dots, x[a], self.rows.squared_norms[b])
        offer(heaps, self.order, a, b, dots, x, self.rows.squared_norms)

    @property
    def _sign(self) -> int:
        return -1 if self.measure.is_distance else 1

    def heaps(self, queries: Queries, k: int, workers: Workers) -> np.ndarray:
        heaps = self.empty(queries, k)
        if len(queries) and len(self.rows.live) and len(queries.rows.live) + self.measure.is_distance:
            if tiles := self._tiling(queries):
                tiling.scan(heaps, self.order, self.rows, queries, tiles, workers)
            elif self.own:
                self._score_all(heaps, queries, workers)
            else:
                self._walk(heaps, queries, workers)
        return heaps

    def ranked(self, heaps: np.ndarray, queries: Queries) -> Neighbors:
        a, b, dots = ranked(heaps)
        if isinstance(self.measure, Pearson) or self.own:
            return Neighbors(a, b, self._sign * dots)
        real = (
            queries.squared_norms[a] > 0
        )  # as in a search for pairs, an empty row has no distance to anything
        a, b = a[real], b[real]
        return Neighbors(
            a, b, self.measure.score(dots[real], queries.squared_norms[a], self.rows.squared_norms[b])
        )

    def _score_all(self, heaps: np.ndarray, queries: Queries, workers: Workers) -> None:
        """Nothing is known of a user's measure, so rows that share no item are scored too."""
        rows, columns = self.rows, self._columns

        def work(span: tuple[int, int]) -> None:
            some, dots = slice(*span), np.zeros((span[1] - span[0], len(rows)))
            a, b, met = walks.walk(self.measure, queries.rows, queries.chosen[some], columns)
            dots[a, b] = met
            others = np.arange(len(rows)) != queries.own[some, None]
            a, b = np.nonzero(others & (rows.squared_norms > 0) & (queries.squared_norms[some, None] > 0))
            self.offer(heaps[some], a, b, dots[a, b], queries.squared_norms[some])

        workers.run(work, spans(np.full(len(queries), len(rows)), walks.TASK / 4), "Searching")

    def _walk(self, heaps: np.ndarray, queries: Queries, workers: Workers) -> None:
        rows, columns, k = self.rows, self._columns, heaps.shape[1]
        # A row that shares nothing is still at some distance: the shorter, the nearer.
        shortest = (
            rows.live[np.argsort(rows.squared_norms[rows.live], kind="stable")]
            if self.measure.is_distance
            else None
        )

        def work(span: tuple[int, int]) -> None:
            some = slice(*span)
            a, b, dots = walks.walk(self.measure, queries.rows, queries.chosen[some], columns)
            if shortest is not None:
                a, b, dots = _with_strangers(a, b, dots, span[1] - span[0], shortest, k + 1)
            a[b == queries.own[some][a]] = -1
            self.offer(heaps[some], a, b, dots, queries.squared_norms[some])

        workers.run(work, spans(self._visits(queries) + k, walks.TASK), "Searching")


def _with_strangers(
    a: np.ndarray, b: np.ndarray, dots: np.ndarray, n_queries: int, shortest: np.ndarray, count: int
) -> Arrays:
    """Add, for each query, enough of the `shortest` rows to have `count` that it does not overlap."""
    a, b, dots = a[dots != 0], b[dots != 0], dots[dots != 0]
    # A shorter row that overlaps with a positive dot product is nearer still, so it can take a place.
    needed = np.minimum(count + np.bincount(a[dots < 0], minlength=n_queries), len(shortest))
    more_a = np.repeat(np.arange(n_queries), needed)
    more_b = shortest[np.arange(len(more_a)) - (np.cumsum(needed) - needed)[more_a]]
    near = np.isin(b, shortest[: needed.max()], kind="table")
    new = ~np.isin(more_a << 32 | more_b, a[near].astype(np.int64) << 32 | b[near])
    return (
        np.concatenate([a, more_a[new]], dtype=np.int32),
        np.concatenate([b, more_b[new]], dtype=np.int32),
        np.concatenate([dots, np.zeros(new.sum())]),
    )
