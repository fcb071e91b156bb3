"""`neighbors`: the k nearest rows of every row, in the same data or in other data."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from lshlib.core.banding import Banding
from lshlib.core.measures import Measure
from lshlib.data.loading import load
from lshlib.engine import planner
from lshlib.engine.forecast import forecast_hashing
from lshlib.engine.nearest import hashed
from lshlib.engine.nearest.exact import Nearest
from lshlib.engine.nearest.heaps import Queries
from lshlib.engine.sample import RowSample
from lshlib.helpers.errors import InputError
from lshlib.helpers.workers import Workers
from lshlib.search import MEMORY, RECALL, Request
from lshlib.search.neighbor_measures import choose_measure, rows_for
from lshlib.search.neighbor_options import checked_k, neighbor_request, require_ratings
from lshlib.search.old_rows import indexed_rows, refuse_data_as_measure
from lshlib.search.ranking import as_ids
from lshlib.search.slow import FEWER_CANDIDATES, FEWER_NEIGHBORS, MAY_BE_SLOW, warn_if_slow
from lshlib.search.stacking import stacked

WORTH_PLANNING = 12  # times the planner's CERTAINTY, in seconds: planning takes a second or two itself
OWN_SCORE = 5e-8  # seconds to score one pair by a user's measure


def neighbors(
    data: Any,
    measure: str | Measure = "jaccard",
    *,
    against: Any = None,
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

    With `against`, which is other data, an `Index` or a saved one, the neighbours b are its users.
    Items are matched by id.

    The search is exact unless a `recall` below 1 lets it use LSH, where that is cheaper: each true
    neighbour is then found with at least that probability. `banding="auto"` insists on LSH, and a
    `Banding` sets it by hand, without a promise. The table's `attrs["plan"]` says what was done.

    "pearson", "pearson-mean" and "pearson-baseline" correlate the ratings of the n items that both
    rated, times (n − 1) / (n − 1 + shrinkage). They are always exact.
    """
    refuse_data_as_measure(measure)
    chosen = choose_measure(measure, shrinkage)
    request = neighbor_request(chosen, recall, banding, seed, memory)
    ratings = load(data)
    require_ratings(ratings, measure, chosen)
    asked = np.arange(len(ratings.users)) if rows is None else np.unique(ratings.positions(rows))
    if against is None:
        partners = ratings.users
        first_partner = 0
        k = checked_k(k, len(asked), len(partners) - 1)
        nearest = Nearest(rows_for(ratings.matrix, measure), chosen)
        queries = Queries.among(nearest.rows, asked)
    else:
        old = indexed_rows(against) or load(against)
        require_ratings(old, measure, chosen)
        partners = old.users
        first_partner = len(ratings.users)
        k = checked_k(k, len(asked), len(partners))
        both = replace(rows_for(stacked(ratings, old), measure), n_new=first_partner)
        nearest = Nearest(both.only_old(), chosen)
        queries = Queries(both, asked, both.squared_norms[asked], np.full_like(asked, -1))
    with Workers(threads) as workers:
        heaps, plan = _search(nearest, queries, k, request, workers)
        a, b, score = nearest.ranked(heaps)
        b -= first_partner
        columns = {"a": as_ids(a, ratings.users[asked], workers), "b": as_ids(b, partners, workers)}
    columns["distance" if chosen.is_distance else "similarity"] = score
    table = pd.DataFrame(columns, copy=False)
    table.attrs["plan"] = plan
    return table


def _search(
    nearest: Nearest, queries: Queries, k: int, request: Request, workers: Workers
) -> tuple[np.ndarray, str]:
    """The queries' heaps of neighbours, and in words how they were found."""
    if not queries.rows.n_pairs or not len(queries):
        return nearest.empty(queries, k), "nothing to compare"
    if isinstance(request.banding, Banding):
        plan = request.fixed_plan(len(nearest.rows))
        if len(queries.rows) >= MAY_BE_SLOW and plan.family.built_in:
            forecast = forecast_hashing(RowSample.of(queries.rows, request.goal, workers), plan, None)
            warn_if_slow(forecast.seconds, workers.threads, workers, FEWER_CANDIDATES)
        return hashed.hashed_heaps(nearest, queries, k, plan, request.seed, workers), str(plan)
    insists_on_lsh = request.banding == "auto"
    recall = request.recall or (RECALL if insists_on_lsh else 1)
    approach = nearest.approach(queries, k)
    exact_seconds = np.inf if insists_on_lsh else approach.cost / 1e9
    if nearest.scores_all:
        exact_seconds += OWN_SCORE * len(queries) * len(nearest.rows)
    if recall < 1 and not nearest.scores_all and exact_seconds > WORTH_PLANNING * planner.CERTAINTY:
        memory = (request.memory or MEMORY) * 1e9
        options = hashed.promises(nearest, request.goal.measure, queries, k, recall, memory, workers)
        if options and options[0].seconds < exact_seconds:
            best = options[0]
            warn_if_slow(best.seconds, workers.threads, workers, FEWER_NEIGHBORS)
            heaps = hashed.hashed_heaps(nearest, queries, k, best.plan, request.seed, workers)
            redone = hashed.complete(heaps, nearest, queries, best.goal, workers)
            return heaps, f"{best.plan}; then an exact search for {redone:,} rows with distant neighbours"
    if insists_on_lsh:
        raise InputError(
            f"LSH cannot promise a recall of {recall:g} for {k} neighbours here. "
            'Ask for a lower recall or k, or leave out banding="auto".'
        )
    warn_if_slow(exact_seconds, workers.threads, workers, FEWER_NEIGHBORS)
    return nearest.heaps(queries, k, workers, approach), "exact search"
