"""Writing files so that a crash leaves the old version or the new one, and a command's input stays."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from stat import S_ISREG

from lshlib.helpers.errors import InputError

_watchers: list[set[tuple[int, int]]] = []  # of each running command, the devices and inodes that it read


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within the block, `replacing` refuses the files given to `note_input`, under any of their names."""
    _watchers.append(set())
    try:
        yield
    finally:
        _watchers.pop()


def note_input(file: str | os.PathLike | int) -> None:
    """Say that a file, by its path or descriptor, is read."""
    key = _identity(file) if _watchers else None
    if key:
        _watchers[-1].add(key)


def refuse_input(path: Path) -> None:
    """Stop if the running command reads this file."""
    if _watchers and _identity(path) in _watchers[-1]:
        raise InputError(f"{path} is part of the input. Choose another name for the output.")


def _identity(file: str | os.PathLike | int) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = os.stat(file)  # noqa: PTH116 (this one takes a descriptor)
        if S_ISREG(status.st_mode):  # some network drives on Windows have no inodes
            return status.st_dev, status.st_ino or hash((status.st_size, status.st_mtime_ns))
    return None


@contextmanager
def naming_errors(name: str | Path, *, draft: Path | None = None) -> Iterator[None]:
    """An error in writing, such as a full disk, names no file or only the `draft`. Make it say `name`."""
    try:
        yield
    except OSError as error:
        if error.filename is None or str(error.filename) == str(draft):
            if error.errno is None:  # as libraries raise it, with a message alone
                error.errno, error.strerror = errno.EIO, str(error)
            error.filename = str(name)
            del error.filename2
        raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path beside `path`, which takes its place only if the block succeeds."""
    refuse_input(path)
    real = Path(os.path.realpath(path))
    draft = real.with_name(f".{uuid.uuid4().hex[:12]}.part{real.suffix}")
    try:
        with naming_errors(path, draft=draft):
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if real.exists():
                shutil.copymode(real, draft)
            draft.replace(real)
    finally:
        draft.unlink(missing_ok=True)


def existing(name: str | os.PathLike) -> Path | None:
    """The file or folder that a user names, with ~ expanded, or None. Any text may be given."""
    path = os.path.expanduser(name)  # noqa: PTH111 (Path's own fails on an unknown ~name)
    return Path(path) if os.path.exists(path) else None  # noqa: PTH110 (and on a name that is too long)


def cache_folder() -> Path:
    """Where generated data is kept: $LSHLIB_CACHE, or the user's cache folder. It may not exist yet."""
    import platformdirs

    return Path(os.environ.get("LSHLIB_CACHE") or platformdirs.user_cache_dir("lshlib"))
