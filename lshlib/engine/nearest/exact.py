"""The exact top k: through shortlists or through tiles, whichever costs less, and for copies only once."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lshlib.core.measures import PARALLEL, Cosine, Euclidean, Measure
from lshlib.core.search import spans
from lshlib.engine.jit import kernel
from lshlib.engine.nearest import shortlists, tiling, walks
from lshlib.engine.nearest.distinct import Distinct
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
from lshlib.engine.nearest.slots import Slots
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.rows import Rows
from lshlib.helpers import contracts
from lshlib.helpers.workers import Workers

# Costs are rough nanoseconds on one core.
TASK = 2e7
TASKS_FOR_A_THREAD = 12  # at the least, so that the threads finish together
START = 3e5  # the least that a task should do, to be worth starting
ROOM = 10  # and more for each searched row, as a task makes its own arrays
LOOK_FOR_COPIES = 300  # for each rating, at which a search is long enough to look for copies first
TAKE_OUT = 20  # for each rating, to take the copies out
PUT_BACK = 20  # for each neighbour, to put them back
SCORING = 4  # visits that take as long as scoring one row by a user's measure


class Approach(NamedTuple):
    """How to answer some queries: through `tiles` if there are any, and else through shortlists."""

    shortlist_costs: np.ndarray  # of each query
    tiles: tiling.Tiling | None

    @property
    def cost(self) -> float:
        return self.tiles.cost if self.tiles else float(self.shortlist_costs.sum())


class Nearest:
    """Finds the nearest of `rows`. What it builds for one call is kept for the next."""

    def __init__(self, rows: Rows, measure: Measure | Pearson) -> None:
        self.rows = rows
        self.measure = measure
        self.order = AS_IS if isinstance(measure, Pearson) else order_of(measure)
        self.scores_all = self.order == AS_IS and not isinstance(measure, Pearson)  # as a user's measure must
        self._sign = -1 if measure.is_distance else 1
        self._columns: Rows | None = None
        self._slots: dict[type, Slots] = {}  # by the type of the sums

    def approach(self, queries: Queries, k: int) -> Approach:
        """The cheaper way to find each query's k nearest."""
        sizes = queries.rows.sizes[queries.chosen]
        are_sets = self.rows.are_sets and queries.rows.are_sets
        costs = shortlists.costs(self._visits(queries), sizes, len(self.rows), k, are_sets=are_sets)
        return Approach(costs, self._tiling(queries, k, costs.sum()))

    def empty(self, queries: Queries, k: int) -> np.ndarray:
        return empty_heaps(len(queries), k, DISTANCE if self.measure.is_distance else AS_IS)

    def offer(self, heaps: np.ndarray, a: np.ndarray, b: np.ndarray, dots: np.ndarray, x: np.ndarray) -> None:
        """`heaps.offer`, for queries with the squared norms x."""
        if self.scores_all:
            a, b, dots = a[a >= 0], b[a >= 0], dots[a >= 0]
            dots = self._sign * contracts.scores(self.measure, dots, x[a], self.rows.squared_norms[b])
        offer(heaps, self.order, a, b, dots, x, self.rows.squared_norms)

    def heaps(
        self, queries: Queries, k: int, workers: Workers, approach: Approach | None = None
    ) -> np.ndarray:
        """Each query's k nearest. As in a search for pairs, an empty row is near to nothing."""
        if not len(self.rows.live) or not queries.squared_norms.any():
            return self.empty(queries, k)
        if self.order == AS_IS:
            return self._by_scores(queries, k, workers)
        approach = approach or self.approach(queries, k)
        if self._copies_pay(approach.cost, k * len(queries)):
            asked = self._distinct.queries(queries)
            found = self._without_copies.heaps(asked, k, workers)
            heaps = self._distinct.with_copies(found, self.order, asked, queries, workers)
        elif approach.tiles:
            heaps = tiling.search(self.order, self.rows, queries, k, approach.tiles, workers)
        else:
            heaps = self._by_shortlists(queries, k, approach.shortlist_costs, workers)
        heaps[queries.squared_norms == 0] = self.empty(queries.take(slice(1)), k)
        return heaps

    def ranked(self, heaps: np.ndarray) -> Neighbors:
        """The neighbours, with their keys turned into scores."""
        a, b, keys = ranked(heaps)
        if self.order == AS_IS:
            return Neighbors(a, b, self._sign * keys)
        if self.order == DISTANCE:
            squares = np.abs(np.minimum(keys, 0))
            return Neighbors(a, b, np.sqrt(squares) if isinstance(self.measure, Euclidean) else squares)
        if isinstance(self.measure, Cosine):
            cosines = np.sqrt(keys, out=keys)
            cosines[cosines > PARALLEL] = 1
            return Neighbors(a, b, self.measure.of_cosine(cosines))
        return Neighbors(a, b, keys)

    def _visits(self, queries: Queries) -> np.ndarray:
        return walks.visits(queries.rows.starts, queries.rows.items, queries.chosen, self.rows.holders)

    def _tiling(self, queries: Queries, k: int, walking: float) -> tiling.Tiling | None:
        """The cheapest, unless walking the inverted index is cheaper still."""
        if self.order == AS_IS or walking <= tiling.least_cost(self.rows, queries, k):
            return None
        options = tiling.tilings(self.rows, queries, k, self._sums_type(queries))
        best = min(options, key=lambda option: option.cost)
        return best if best.cost < walking else None

    def _sums_type(self, queries: Queries) -> type:
        """float32 where it holds every dot product exactly."""
        theirs = queries.rows is self.rows or _fits_float32(queries.rows.values, queries.squared_norms)
        return np.float32 if self._fits_float32 and theirs else np.float64

    @cached_property
    def _fits_float32(self) -> bool:
        return _fits_float32(self.rows.values, self.rows.squared_norms)

    def _copies_pay(self, cost: float, n_neighbors: int) -> bool:
        n_ratings = len(self.rows.items)
        if cost < LOOK_FOR_COPIES * n_ratings:
            return False
        return cost * self._distinct.share_of_copies > TAKE_OUT * n_ratings + PUT_BACK * n_neighbors

    @cached_property
    def _distinct(self) -> Distinct:
        return Distinct(self.rows)

    @cached_property
    def _without_copies(self) -> "Nearest":
        return Nearest(self._distinct.rows, self.measure)

    def _by_shortlists(self, queries: Queries, k: int, costs: np.ndarray, workers: Workers) -> np.ndarray:
        sums_type = self._sums_type(queries)
        if sums_type not in self._slots:
            self._slots[sums_type] = Slots.of(self.rows, self.order, sums_type, workers)
        slots = self._slots[sums_type]
        source = queries.rows.sets() if queries.rows.are_sets else queries.rows
        heaps = np.empty((len(queries), k, 2))

        def work(span: tuple[int, int]) -> None:
            some = queries.take(slice(*span))
            asked = source.arrays, some.chosen, some.squared_norms, some.own
            shortlists.search(heaps[slice(*span)], *asked, slots, shortlists.Room.of(slots, k))

        fair_share = min(TASK, costs.sum() / (TASKS_FOR_A_THREAD * workers.threads))
        budget = fair_share + START + ROOM * len(self.rows)
        workers.run(work, spans(costs, budget), "Searching")
        return heaps

    def _by_scores(self, queries: Queries, k: int, workers: Workers) -> np.ndarray:
        """For Pearson and a user's measure, which have no bound: every score is offered to a heap."""
        rows = self.rows
        if self._columns is None:
            self._columns = walks.inverted(rows, workers=workers)
        columns = self._columns
        heaps = self.empty(queries, k)

        def work(span: tuple[int, int]) -> None:
            some = queries.take(slice(*span))
            a, b, dots = walks.walk(self.measure, some.rows, some.chosen, columns)
            if self.scores_all:  # even the rows that share no item
                table = np.zeros((len(some), len(rows)))
                table[a, b] = dots
                a, b = np.nonzero(np.outer(some.squared_norms > 0, rows.squared_norms > 0))
                dots = table[a, b]
            a[b == some.own[a]] = -1
            self.offer(heaps[slice(*span)], a, b, dots, some.squared_norms)

        costs = np.full(len(queries), SCORING * len(rows)) if self.scores_all else self._visits(queries) + k
        workers.run(work, spans(costs, walks.TASK), "Searching")
        return heaps


def _fits_float32(values: np.ndarray, squared_norms: np.ndarray) -> bool:
    """Whether all values are halves, and sums of their products stay within float32's 24 bits."""
    return 4 * squared_norms.max() < 2**24 and _are_halves(values) and _are_halves(2 * squared_norms)


@kernel
def _are_halves(values: np.ndarray) -> bool:
    others = 0
    for k in range(len(values)):
        others += np.rint(2 * values[k]) != 2 * values[k]
    return others == 0
