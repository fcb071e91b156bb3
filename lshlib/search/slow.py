"""A search that is forecast to take minutes says so at its start, and what would shorten it."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

from lshlib.core.banding import Banding
from lshlib.helpers.workers import Workers
from lshlib.search.request import RECALL, Request

SLOW = 90  # seconds
MAY_BE_SLOW = 10_000  # rows: for fewer, bands that were set by hand get no forecast
MUCH_MEMORY = 16  # GB
FEWER_CANDIDATES = "To shorten it, give each band more rows (--rows), or take fewer bands (--bands)."
FEWER_NEIGHBORS = (
    "To shorten it, ask only for the rows that you need (rows=, --user), for fewer neighbours (-k), "
    "or in Python for a lower recall."
)


def is_slow(core_seconds: float, threads: int, workers: Workers) -> bool:
    """A search with a time limit is never too slow: it will be stopped."""
    return core_seconds / threads >= SLOW and workers.deadline == math.inf


def warn_if_slow(core_seconds: float, threads: int, workers: Workers, advice: str) -> None:
    if is_slow(core_seconds, threads, workers):
        message = f"This search may take about {duration(core_seconds / threads)}. {advice}"
        warnings.warn(message, stacklevel=2)


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 2):.0f} seconds"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds / 3600:,.0f} hours"


def other_requests(request: Request) -> Iterator[tuple[str, Request]]:
    """Other ways to search for the same pairs, each with the option that asks for it."""
    if request.banding is not None:
        yield "the plan left to the planner (no banding, no --rows)", replace(request, banding=None)
        return
    if (request.recall or RECALL) > RECALL:
        yield f"recall={RECALL} (--recall {RECALL}, not --exact)", replace(request, recall=RECALL)
    if request.memory and request.memory < MUCH_MEMORY:
        yield f"memory={MUCH_MEMORY} (--memory {MUCH_MEMORY})", replace(request, memory=MUCH_MEMORY)


def advice_for_pairs(request: Request, *, is_exact: bool) -> str:
    """For a search that no other plan would shorten much."""
    if isinstance(request.banding, Banding):
        return FEWER_CANDIDATES
    limit = "a smaller radius (--radius)" if request.goal.measure.is_distance else "a higher threshold (-t)"
    options = [limit, "a smaller top (--top)" if request.top else "only the closest pairs (top=N, --top N)"]
    if not is_exact:
        options.append("a lower recall (--recall)")
    return (
        f"To shorten it, ask for {', '.join(options)}, or more shared items (min_shared=K, --min-shared K)."
    )
