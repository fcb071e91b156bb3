"""Timing work without timing the compiler."""

import time
from collections.abc import Callable
from importlib import import_module
from typing import TypeVar

from lshlib.helpers.progress import compiling

Result = TypeVar("Result")
_REPEATS = 3


def timed(work: Callable[[], Result], *, repeat_for: float = 0.75) -> tuple[Result, float]:
    """The result of `work` and its seconds, less any compiling.

    One short timing says little, so the work runs up to three times, until that has taken `repeat_for`
    seconds. The median run counts.
    """
    # Until the engine is loaded, more work goes to the core: a time would depend on what ran before it.
    import_module("lshlib.engine.pipeline")
    runs: list[tuple[Result, float]] = []
    while len(runs) < _REPEATS and sum(seconds for _, seconds in runs) < repeat_for:
        compiled_before = compiling.seconds
        start = time.perf_counter()
        result = work()
        seconds = time.perf_counter() - start - (compiling.seconds - compiled_before)
        runs.append((result, seconds))
    runs.sort(key=lambda run: run[1])
    return runs[(len(runs) - 1) // 2]
