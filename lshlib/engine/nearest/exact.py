"""The exact top k: through shortlists or through tiles, whichever costs less, and for copies only once."""

from functools import cached_property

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
    extents,
    offer,
    order_of,
    ranked,
)
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.rows import Rows
from lshlib.helpers import contracts
from lshlib.helpers.workers import Workers

# Costs are rough nanoseconds on one core.
TASK = 2e7
USUAL_K = 10
LOOK_FOR_COPIES = 300  # for each rating, at which a search is long enough to look for copies first
TAKE_OUT = 20  # for each rating, to take the copies out
PUT_BACK = 20  # for each neighbour, to put them back


class Nearest:
    """Finds the nearest of `rows`. What it builds for one call is kept for the next."""

    def __init__(self, rows: Rows, measure: Measure | Pearson) -> None:
        self.rows = rows
        self.measure = measure
        self.order = AS_IS if isinstance(measure, Pearson) else order_of(measure)
        self.own = self.order == AS_IS and not isinstance(measure, Pearson)  # known only by its scores
        self._sign = -1 if measure.is_distance else 1
        self._columns: Rows | None = None

    def cost(self, queries: Queries, k: int = USUAL_K) -> float:
        walking = float(self._walking_costs(queries, k).sum())
        tiles = self._tiling(queries, k, walking)
        return tiles.cost if tiles else walking

    def empty(self, queries: Queries, k: int) -> np.ndarray:
        return empty_heaps(len(queries), k, DISTANCE if self.measure.is_distance else AS_IS)

    def offer(self, heaps: np.ndarray, a: np.ndarray, b: np.ndarray, dots: np.ndarray, x: np.ndarray) -> None:
        """`heaps.offer`, for queries with the squared norms x."""
        if self.own:
            a, b, dots = a[a >= 0], b[a >= 0], dots[a >= 0]
            dots = self._sign * contracts.scores(self.measure, dots, x[a], self.rows.squared_norms[b])
        offer(heaps, self.order, a, b, dots, x, self.rows.squared_norms)

    def heaps(self, queries: Queries, k: int, workers: Workers) -> np.ndarray:
        """Each query's k nearest. As in a search for pairs, an empty row is near to nothing."""
        if not len(self.rows.live) or not queries.squared_norms.any():
            return self.empty(queries, k)
        if self.order == AS_IS:
            return self._by_scores(queries, k, workers)
        costs = self._walking_costs(queries, k)
        tiles = self._tiling(queries, k, costs.sum())
        if self._copies_pay(tiles.cost if tiles else costs.sum(), k * len(queries)):
            asked = self._distinct.queries(queries)
            found = self._without_copies.heaps(asked, k, workers)
            heaps = self._distinct.with_copies(found, self.order, asked, queries, workers)
        elif tiles:
            heaps = tiling.search(self.order, self.rows, queries, k, tiles, workers)
        else:
            heaps = self._by_shortlists(queries, k, costs, workers)
        heaps[queries.squared_norms == 0] = self.empty(queries.take(slice(1)), k)
        return heaps

    def ranked(self, heaps: np.ndarray, queries: Queries) -> Neighbors:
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

    def _walking_costs(self, queries: Queries, k: int) -> np.ndarray:
        return shortlists.costs(self._visits(queries), queries.rows.sizes[queries.chosen], len(self.rows), k)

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

    @cached_property
    def _shortest(self) -> np.ndarray:
        live = self.rows.live if self.order == DISTANCE else self.rows.live[:0]
        return live[np.argsort(self.rows.squared_norms[live], kind="stable")].astype(np.uint32)

    def _inverted(self, workers: Workers) -> Rows:
        if self._columns is None:
            all_ones = self.order != AS_IS and (self.rows.values == 1).all()
            self._columns = walks.inverted(self.rows, workers=workers, as_sets=bool(all_ones))
        return self._columns

    def _by_shortlists(self, queries: Queries, k: int, costs: np.ndarray, workers: Workers) -> np.ndarray:
        norms = self.rows.squared_norms
        sizes: np.ndarray = np.array(extents(self.order, norms), self._sums_type(queries))
        sizes[norms == 0] = np.inf
        searched = shortlists.Searched(
            self.order, self._inverted(workers).arrays, norms, sizes, self._shortest
        )
        heaps = np.empty((len(queries), k, 2))

        def work(span: tuple[int, int]) -> None:
            some = queries.take(slice(*span))
            room = shortlists.Room.of(searched, k)
            asked = some.rows.arrays, some.chosen, some.squared_norms, some.own
            shortlists.search(heaps[slice(*span)], *asked, searched, room)

        budget = min(TASK, costs.sum() / (4 * workers.threads)) + 10 * len(self.rows)  # for a task's room
        workers.run(work, spans(costs, budget), "Searching")
        return heaps

    def _by_scores(self, queries: Queries, k: int, workers: Workers) -> np.ndarray:
        """For Pearson and a user's measure, which have no bound: every score is offered to a heap."""
        rows, columns = self.rows, self._inverted(workers)
        heaps = self.empty(queries, k)

        def work(span: tuple[int, int]) -> None:
            some = queries.take(slice(*span))
            a, b, dots = walks.walk(self.measure, some.rows, some.chosen, columns)
            if self.own:  # it may score even the rows that share no item
                table = np.zeros((len(some), len(rows)))
                table[a, b] = dots
                a, b = np.nonzero(np.outer(some.squared_norms > 0, rows.squared_norms > 0))
                dots = table[a, b]
            a[b == some.own[a]] = -1
            self.offer(heaps[slice(*span)], a, b, dots, some.squared_norms)

        costs = np.full(len(queries), 4 * len(rows)) if self.own else self._visits(queries) + k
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
