"""How kernels are compiled: serial, without the GIL, and cached on disk.

Serial kernels under a thread pool are safe inside Jupyter and Dask; `parallel=True` is not on
every threading layer.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from lshlib.core import hashing, measures
from lshlib.helpers import progress

for _shared in (hashing.scramble, hashing.item_hash, measures.least_dot):
    register_jitable(_shared)

# A kernel takes in the functions and constants of other files, but numba watches only its own file.
_SOURCES = sorted(
    path for layer in ("core", "engine") for path in Path(__file__).parents[1].glob(f"{layer}/**/*.py")
)
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()


class _Clock(event.Listener):
    def on_start(self, _: Any) -> None:
        progress.compiling.start()

    def on_end(self, _: Any) -> None:
        progress.compiling.stop()


event.register("numba:compiler_lock", _Clock())


@cache
def _announce() -> None:
    if progress.kernel() is None:  # in a notebook the line would be saved with the results
        print("Compiling kernels. Each is compiled once per install.", file=sys.stderr, flush=True)


class _Cache(FunctionCache):
    """numba's cache, but any change to the engine voids it, and a damaged file costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = self._cache_file._source_stamp, _DIGEST

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        compiled = None
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
        if compiled is None:
            _announce()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use."""
    compiled: Any = njit(nogil=True, error_model="numpy", fastmath={"contract"})(function)
    with suppress(RuntimeError):  # nowhere to write: compile in every process
        compiled._cache = _Cache(function)
    return compiled
