"""Timing work without timing the compiler."""

import time
from collections.abc import Callable
from importlib import import_module
from typing import TypeVar

from lshlib.helpers.progress import compiling

Result = TypeVar("Result")
_BRIEF = 1  # seconds


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The result of `work` and its seconds, less any compiling. Brief work that compiled is run again."""
    # Until the engine is loaded, more work goes to the core: a time would depend on what ran before it.
    import_module("lshlib.engine.pipeline")
    for _ in range(2):
        start, before = time.perf_counter(), compiling.seconds
        result = work()
        waited = compiling.seconds - before
        seconds = time.perf_counter() - start - waited
        if not waited or seconds > _BRIEF:
            break
    return result, seconds
