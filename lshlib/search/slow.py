"""A search that is forecast to take minutes says so at its start, and what would shorten it."""

import math
import warnings

from lshlib.core.banding import Banding
from lshlib.helpers.workers import Workers
from lshlib.search.request import Request

SLOW = 90  # seconds
FEWER_CANDIDATES = "Give each band more rows (--rows), or leave the rows and bands to the planner."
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


def advice_for_pairs(request: Request, *, is_exact: bool, seconds_by_lsh: float | None) -> str:
    """`seconds_by_lsh` is the forecast at the usual recall, if that would be much quicker."""
    if isinstance(request.banding, Banding):
        return FEWER_CANDIDATES
    if seconds_by_lsh is not None:
        return f"With recall=0.99 (--recall 0.99), it would take about {duration(seconds_by_lsh)}."
    options = [
        "a smaller radius (--radius)" if request.goal.measure.is_distance else "a higher threshold (-t)"
    ]
    options.append("a smaller top (--top)" if request.top else "only the closest pairs (top=N, --top N)")
    if not is_exact:
        options.append("a lower recall (--recall)")
    return f"To shorten it, ask for {', '.join(options)}, or more shared items (min_shared, --min-shared)."
