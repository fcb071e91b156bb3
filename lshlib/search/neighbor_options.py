"""The checks on the options that `neighbors` and `Index` have in common."""

from dataclasses import replace
from typing import Any

from lshlib.core.banding import Banding
from lshlib.core.measures import Euclidean, Goal, Measure
from lshlib.data.ratings import Ratings
from lshlib.engine.nearest.walks import Pearson
from lshlib.helpers.errors import InputError, whole_number
from lshlib.search.request import Request

MAX_NEIGHBORS = 50_000_000


def neighbor_request(
    measure: Measure | Pearson, recall: float | None, banding: Any, seed: int, memory: float | None
) -> Request:
    """Neighbours have no threshold, so the request's goal only carries the measure."""
    if isinstance(measure, Pearson):
        if banding is not None:
            raise InputError("No hash family serves Pearson correlation. Leave out the banding.")
        checked = Request(Goal.of("jaccard"), recall, None, seed, memory)
        return replace(checked, recall=None)
    if isinstance(measure, Euclidean) and isinstance(banding, Banding) and banding.width is None:
        raise InputError("A Euclidean banding needs a width, such as 4 times a neighbour's distance.")
    return Request(Goal(measure, 0, False), recall, banding, seed, memory)


def require_ratings(ratings: Ratings, name: Any, measure: Measure | Pearson) -> None:
    if isinstance(measure, Pearson) and not ratings.rated:
        raise InputError(f"{name} needs ratings, and {ratings.name} has none. Use jaccard or plain-cosine.")


def checked_k(k: int, n_queries: int, available: int) -> int:
    """k, or the number of available rows if that is less."""
    k = max(min(whole_number("k", k, 1), available), 1)
    if k * n_queries > MAX_NEIGHBORS:
        raise InputError(
            f"{k:,} neighbours for {n_queries:,} rows are more than the limit of {MAX_NEIGHBORS:,}. "
            "Lower k, or ask for some rows at a time."
        )
    return k
