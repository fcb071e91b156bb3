"""A user's own hash family or measure: loading it from a file, and pointing at it when it fails."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from lshlib.helpers.errors import InputError, unknown
from lshlib.helpers.files import note_input


def file_of(name: object) -> Path | None:
    """The file in a name such as "mine.py:Mine". None for anything else."""
    file = name.rpartition(":")[0] if isinstance(name, str) else ""
    return Path(os.path.expanduser(file)) if file.endswith(".py") else None  # noqa: PTH111


def instance(given: Any, base: Any) -> Any:
    """An instance of `base`, from an instance, a class, or a name such as "mine.py:Mine"."""
    path = file_of(given)
    if path:
        if not path.is_file():
            raise InputError(f"No such file: {path}. Paths start from the folder {Path.cwd().name}.")
        note_input(path)
        return _from_source(path.name, path.read_bytes(), given.rpartition(":")[2], base)
    if isinstance(given, type) and issubclass(given, base):
        return _made(given)
    if not isinstance(given, base):
        shown = getattr(given, "__name__", None) or f"{given!r:.60}"
        wanted = (base[0] if isinstance(base, tuple) else base).__name__
        raise InputError(f"{shown} is no subclass of lshlib.{wanted}. Derive it from that class.")
    return given


def forget() -> None:
    """Have files loaded afresh, without whatever their classes have kept."""
    _from_source.cache_clear()


@cache
def _made(kind: type) -> Any:
    for missing in getattr(kind, "__abstractmethods__", ()):
        raise InputError(f"{kind.__name__} has no method {missing}. Write one, or check its spelling.")
    with blamed(f"{kind.__name__}()"):
        return kind()


@cache
def _from_source(file: str, source: bytes, name: str, base: Any) -> Any:
    """The module is not left in `sys.modules`, so Dask sends its classes along with a task."""
    module = sys.modules["_lshlib_own"] = ModuleType("_lshlib_own")
    module.__file__ = file
    try:
        with blamed(f"Loading {file}"):
            exec(compile(source, file, "exec"), vars(module))
    finally:
        sys.modules.pop("_lshlib_own", None)
    if name not in vars(module):
        own = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == "_lshlib_own"
        ]
        raise unknown(f"class in {file}:", name, own)
    return instance(vars(module)[name], base)


@contextmanager
def blamed(what: str) -> Iterator[None]:
    """Turn an exception in the user's code into an error that names its file and line."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        package = str(Path(__file__).parents[1])
        frames = [one for one in traceback.extract_tb(error.__traceback__) if package not in one.filename]
        frames = [one for one in frames if one.name != "__exit__"]
        own = [one for one in frames if one.filename == frames[0].filename]
        where = f" in {_place(own[-1].filename, own[-1].lineno)}" if own else ""
        raise InputError(f"{what} failed{where}: {type(error).__name__}: {error}") from error


def located(method: Any) -> str:
    """A method for a message, such as "Mine.sign (mine.py, line 7)"."""
    code = getattr(method, "__code__", None)
    name = getattr(method, "__qualname__", repr(method))
    return f"{name.rpartition('>.')[2]} ({_place(code.co_filename, code.co_firstlineno)})" if code else name


def _place(file: str, line: int | None) -> str:
    return f"{'its cell' if 'ipykernel' in file else Path(file).name}, line {line}"
