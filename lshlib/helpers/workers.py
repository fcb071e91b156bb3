"""The thread pool that runs the kernels."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from lshlib.helpers import progress
from lshlib.helpers.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")
MAX_THREADS = 1024


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Runs short tasks on threads and yields their results in order, so threads change no result.

    Only a few tasks are ever under way, which bounds memory and lets Ctrl-C through.
    After `deadline`, a time on `time.monotonic`, starting a task raises TimeoutError.
    """

    def __init__(self, threads: int | None = None) -> None:
        threads = cores() if threads is None else threads
        if not 1 <= threads <= MAX_THREADS:
            raise InputError(f"threads must be from 1 to {MAX_THREADS}, not {threads}.")
        self.threads = threads
        self.deadline = math.inf
        self._pool: ThreadPoolExecutor | None = None  # until there is a task: a query may have none

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def check_deadline(self) -> None:
        if time.monotonic() > self.deadline:
            raise TimeoutError

    def map(
        self, work: Callable[[Task], Result], tasks: Iterable[Task], label: str = "", total: int | None = None
    ) -> Iterator[Result]:
        """`work` on each task. A label shows a bar; without a `total` the tasks are listed to count them."""
        if label:
            if total is None:
                tasks = list(tasks)
                total = len(tasks)
            with progress.bar(label, total) as bar:
                for result in self.map(work, tasks):
                    yield result
                    bar.update()
            return
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.threads)
        running: deque[Future[Result]] = deque()
        for task in tasks:
            self.check_deadline()
            running.append(self._pool.submit(work, task))
            if len(running) > 2 * self.threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def run(
        self, work: Callable[[Task], object], tasks: Iterable[Task], label: str = "", total: int | None = None
    ) -> None:
        """`map`, for work that writes its results in place."""
        for _ in self.map(work, tasks, label, total):
            pass


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded_blas() -> Any:
    """A context in which matrix products leave the threading to `Workers`."""
    return _libraries().limit(limits=1, user_api="blas")
