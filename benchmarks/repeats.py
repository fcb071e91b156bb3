"""A short call is timed several times, since one timing of it is mostly noise."""

import time
from collections.abc import Callable
from typing import Any


def seconds(call: Callable[[], Any]) -> tuple[float, Any]:
    """The best of up to five runs, within about a second, and the last result."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 1:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result
