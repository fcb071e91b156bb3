"""The k nearest rows: of every row of the data, or of new rows."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.core.banding import Banding
from lshlib.core.measures import Goal, Measure, spelled
from lshlib.core.search import Vectors
from lshlib.data.ids import listed, locate
from lshlib.data.loading import load
from lshlib.data.ratings import Ratings
from lshlib.engine import planner
from lshlib.engine.nearest import hashed
from lshlib.engine.nearest.exact import Nearest
from lshlib.engine.nearest.heaps import Neighbors, Queries
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.rows import Rows
from lshlib.helpers.errors import InputError, whole_number
from lshlib.helpers.workers import Workers
from lshlib.search import MEMORY, RECALL, Request
from lshlib.search.family_check import signs_rows_alone
from lshlib.search.neighbor_measures import choose_measure, rows_for, with_values

MAX_NEIGHBORS = 50_000_000


def neighbors(
    data: Any,
    measure: str | Measure = "jaccard",
    *,
    k: int = 10,
    rows: Iterable[Any] | None = None,
    recall: float | None = None,
    banding: Banding | Literal["auto"] | None = None,
    shrinkage: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    memory: float | None = None,
) -> pd.DataFrame:
    """The k nearest users b of every user a, or of those in `rows`: a table of a, b and similarity.

    Pass `ratings.T` for items. Neighbours come nearest first, and of equals the lower id. A row has
    fewer than k if fewer are positively related to it. The distances give a column `distance`.

    The search is exact unless a `recall` below 1 lets it use LSH, where that is cheaper: each true
    neighbour is then found with at least that probability. `banding="auto"` insists on LSH, and a
    `Banding` sets it by hand, without a promise. The table's `attrs["plan"]` says what was done.

    "pearson", "pearson-mean" and "pearson-baseline" correlate the ratings of the n items that both
    rated, times (n − 1) / (n − 1 + shrinkage). They are always exact.
    """
    chosen = choose_measure(measure, shrinkage)
    request = _request(chosen, recall, banding, seed, memory)
    ratings = load(data)
    asked = np.arange(len(ratings.users)) if rows is None else np.unique(ratings.positions(rows))
    k = _checked(k, len(asked), len(ratings.users) - 1)
    nearest = Nearest(_rows(ratings, measure, chosen), chosen)
    queries = Queries.among(nearest.rows, asked)
    with Workers(threads) as workers:
        heaps, plan = _search(nearest, queries, k, request, workers)
    table = _table(nearest.ranked(heaps, queries), ratings.users[asked], ratings.users, chosen)
    table.attrs["plan"] = plan
    return table


def _request(
    measure: Measure | Pearson, recall: float | None, banding: Any, seed: int, memory: float | None
) -> Request:
    if isinstance(measure, Pearson):
        if banding is not None:
            raise InputError("No hash family serves Pearson correlation. Leave out the banding.")
        return replace(Request(Goal.of("jaccard"), recall, None, seed, memory), recall=None)
    if measure.name == "euclidean" and isinstance(banding, Banding) and banding.width is None:
        raise InputError("A Euclidean banding needs a width, such as 4 times a neighbour's distance.")
    return Request(Goal(measure, 0, False), recall, banding, seed, memory)


def _rows(ratings: Ratings, name: Any, measure: Measure | Pearson) -> Rows:
    if isinstance(measure, Pearson) and not ratings.rated:
        raise InputError(f"{name} needs ratings, and {ratings.name} has none. Use jaccard or plain-cosine.")
    return rows_for(ratings.matrix, name)


def _checked(k: int, n_queries: int, available: int) -> int:
    k = max(min(whole_number("k", k, 1), available), 1)
    if k * n_queries > MAX_NEIGHBORS:
        raise InputError(
            f"{k:,} neighbours for {n_queries:,} rows are more than the limit of {MAX_NEIGHBORS:,}. "
            "Lower k, or ask for some rows at a time."
        )
    return k


def _search(
    nearest: Nearest, queries: Queries, k: int, request: Request, workers: Workers
) -> tuple[np.ndarray, str]:
    if len(nearest.rows.live) < 2 or not len(queries):
        return nearest.empty(queries, k), "nothing to compare"
    if isinstance(request.banding, Banding):
        plan = request.fixed_plan(len(nearest.rows))
        return hashed.hashed_heaps(nearest, queries, k, plan, request.seed, workers), str(plan)
    forced = request.banding == "auto"
    recall = request.recall or (RECALL if forced else 1)
    exact = np.inf if forced else nearest.cost(queries) / 1e9
    if (
        recall < 1 and not nearest.own and exact > 5 * planner.CERTAINTY
    ):  # planning takes a second or two itself
        memory = (request.memory or MEMORY) * 1e9
        options = hashed.promises(nearest, request.goal.measure, queries, k, recall, memory, workers)
        if options and (best := options[0]).seconds < exact:
            heaps = hashed.hashed_heaps(nearest, queries, k, best.plan, request.seed, workers)
            redone = hashed.complete(heaps, nearest, queries, best.goal, workers)
            return heaps, f"{best.plan}; then an exact search for {redone:,} rows with distant neighbours"
    if forced:
        raise InputError(
            f"LSH cannot promise a recall of {recall:g} for {k} neighbours here. "
            'Ask for a lower recall or k, or leave out banding="auto".'
        )
    return nearest.heaps(queries, k, workers), "exact search"


def _table(found: Neighbors, asked: pd.Index, ids: pd.Index, measure: Measure | Pearson) -> pd.DataFrame:
    name = "distance" if measure.is_distance else "similarity"
    return pd.DataFrame({"a": asked[found.a], "b": ids[found.b], name: found.score})


class Index:
    """Finds the rows of `data` that are nearest to new rows: exactly, or with a `banding` through LSH.

    An item that the index has never seen counts in the size of a query: against {a}, the query
    {a, x, y} has a Jaccard similarity of 1/3.
    """

    def __init__(
        self,
        data: Any,
        measure: str | Measure = "jaccard",
        *,
        banding: Banding | None = None,
        shrinkage: float | None = None,
        seed: int = 0,
        threads: int | None = None,
        memory: float | None = None,
    ) -> None:
        chosen = choose_measure(measure, shrinkage)
        if spelled(measure) == "pearson-baseline":
            raise InputError("A new row has no baseline. Use pearson or pearson-mean.")
        request = _request(chosen, None, banding, seed, memory)
        self._ratings = load(data)
        self._name = measure
        self._threads = threads
        self._nearest = Nearest(_rows(self._ratings, measure, chosen), chosen)
        self._buckets = None
        if banding is not None:
            plan = request.fixed_plan(len(self._ratings.users))
            if not plan.family.built_in:
                some = Vectors(self._ratings.matrix[:60], request.goal.measure).for_signing()
                if not signs_rows_alone(plan.family, some, plan.length):
                    raise InputError(
                        f"With {plan.family}, a row's hashes depend on the other rows, so new rows cannot "
                        "be looked up. Sign each row by itself, or leave out the banding."
                    )
            with Workers(threads) as workers:
                if len(self._nearest.rows.live):
                    self._buckets = hashed.Buckets(self._nearest.rows, plan, seed, workers)

    def query(self, row: Mapping[Any, float] | pd.Series | Iterable[Any], *, k: int = 10) -> pd.DataFrame:
        """The k nearest to one new row, {item: rating} or a set of items: a table of b and similarity."""
        if isinstance(row, Ratings) or getattr(row, "ndim", 1) > 1:
            raise InputError("query takes one row. For a table or matrix of rows, use query_many.")
        if not isinstance(row, Mapping | pd.Series):
            ids = listed(row)
            known = self._ratings.items
            if (len(ids) and ids.dtype.kind in "fb") or (len(ids) == len(known) and not ids.is_unique):
                raise InputError("This looks like ratings, not item ids. Pass them as {item: rating}.")
            row = dict.fromkeys(ids, 1)
        pairs = dict(row.items())
        try:
            values = np.array(list(pairs.values()), float)
        except (TypeError, ValueError):
            raise InputError("A query's ratings must be numbers.") from None
        if np.isinf(values).any():
            raise InputError("A query's ratings must be finite.")
        items = listed(list(pairs))[~np.isnan(values)]
        values = values[~np.isnan(values)]
        matrix = sparse.csr_array((values, np.arange(len(items)), [0, len(items)]), (1, len(items)))
        return self.query_many(Ratings(matrix, pd.Index([0]), items), k=k).drop(columns="a")

    def query_many(self, data: Any, *, k: int = 10) -> pd.DataFrame:
        """The k nearest b to each row a of `data`, which is anything that `load` takes."""
        new = load(data)
        nearest = self._nearest
        k = _checked(k, len(new.users), len(nearest.rows))
        whole = rows_for(new.matrix, self._name)
        column = locate(self._ratings.items, new.items)[new.matrix.indices]
        known = column >= 0
        values = whole.values if len(whole.values) else np.ones(len(column))
        starts = np.concatenate([[0], np.cumsum(known)])[new.matrix.indptr]
        matrix = sparse.csr_array((values[known], column[known], starts), (len(whole), nearest.rows.n_items))
        everyone = np.arange(len(whole))
        rows = Rows.of(matrix, binary=nearest.measure.binary)
        queries = Queries(rows, everyone, whole.squared_norms, np.full_like(everyone, -1))
        with Workers(self._threads) as workers:
            heaps = self._heaps(queries, matrix, k, workers)
        return _table(nearest.ranked(heaps, queries), new.users, self._ratings.users, nearest.measure)

    def _heaps(self, queries: Queries, matrix: sparse.csr_array, k: int, workers: Workers) -> np.ndarray:
        nearest = self._nearest
        if self._buckets is None or not len(queries.rows.live):
            return nearest.heaps(queries, k, workers)
        heaps = nearest.empty(queries, k)
        for query, met in self._buckets.candidates(queries.rows, workers):
            theirs = self._ratings.matrix[met]
            theirs = with_values(theirs, np.ones(theirs.nnz)) if nearest.measure.binary else theirs
            dots = theirs @ matrix[query : query + 1].toarray()[0].astype(float)
            nearest.offer(heaps, np.full_like(met, query), met, dots, queries.squared_norms)
        return heaps
