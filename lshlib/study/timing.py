"""Timing work without timing the compiler."""

import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The result of `work` and its seconds. It is run again if compiling or loading kernels took 5%."""
    from numba.core.event import install_timer

    compiling: list[float] = []
    start = time.perf_counter()
    with install_timer("numba:compiler_lock", compiling.append):
        result = work()
    if sum(compiling) > 0.05 * (time.perf_counter() - start):
        start = time.perf_counter()
        result = work()
    return result, time.perf_counter() - start
