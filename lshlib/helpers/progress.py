"""Progress for whoever is watching: a terminal or a live notebook, never a log or a saved notebook."""

import os
import sys
import threading
import time
from functools import lru_cache
from typing import Any, TextIO, cast

from tqdm import tqdm


class _Bar(tqdm):
    monitor_interval = 0  # or tqdm would start a thread that watches the bars


class _Stopwatch:
    """Adds up the time during which any thread is between `start` and `stop`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = 0.0
        self._total = 0.0

    def start(self) -> None:
        with self._lock:
            if not self._depth:
                self._since = time.perf_counter()
            self._depth += 1

    def stop(self) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._total += time.perf_counter() - self._since

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._total + (time.perf_counter() - self._since if self._depth else 0)


compiling = _Stopwatch()  # and loading compiled kernels


class _NotebookLine:
    """A stream that shows its last line in one notebook output, and empties that output at the end.

    A kernel can empty an output but not remove it, so all the bars of a cell share one.
    """

    encoding = "utf-8"

    def __init__(self) -> None:
        self._output: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        content = {"text/plain": text.strip()}
        if self._output is not None:
            self._output.update(content, raw=True)
        elif text.strip():
            self._output = display(content, raw=True, display_id=True)
            kernel().shell.events.register("post_execute", self._finish)

    def _finish(self) -> None:
        """When the cell ends: after an error, the traceback keeps a generator's bar open."""
        kernel().shell.events.unregister("post_execute", self._finish)
        self.write("")

    def flush(self) -> None:
        pass


def kernel() -> Any:
    """The Jupyter kernel that this process is, if any."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None)


@lru_cache(maxsize=1)
def _line_for(request_id: str) -> TextIO:
    return cast(TextIO, _NotebookLine())


def _audience() -> TextIO | None:
    if os.environ.get("LSHLIB_PROGRESS") == "0":
        return None
    if kernel() is None:
        return sys.stderr if sys.stderr is not None and sys.stderr.isatty() else None
    # papermill and nbconvert run cells with input turned off; a person's front end allows it.
    if not getattr(kernel(), "_allow_stdin", False):
        return None
    request = kernel().get_parent().get("header", {})
    # A widget's callback shows in an Output widget, which ignores updates but obeys carriage returns.
    return sys.stdout if request.get("msg_type") == "comm_msg" else _line_for(request.get("msg_id"))


def bar(label: str, total: float | None, *, delay: float = 0.5) -> tqdm:
    """A bar that appears after `delay` seconds and erases itself. Use it in a `with` block."""
    stream = _audience()
    layout = "{desc}: {percentage:3.0f}%|{bar:30}| {elapsed}<{remaining}" if total else "{desc}"
    return _Bar(
        desc=label,
        total=total,
        file=stream,
        disable=stream is None,
        leave=False,
        delay=delay,
        position=None if kernel() is None else 0,  # only a terminal can stack bars
        bar_format=layout,
    )
