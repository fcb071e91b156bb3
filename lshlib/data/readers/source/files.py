"""Finding the bytes: files, standard input and compression."""

import bz2
import gzip
import io
import lzma
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from lshlib.data.read_options import Reading
from lshlib.data.readers.source.limits import check_size, unpacked
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import note_input

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_KINDS = {
    "npy": rb"\x93NUMPY",
    "parquet": rb"PAR1[\x15\x00]",
    "feather": rb"ARROW1\0|FEA1|\xff{4}..\0\0",
    "mtx": rb"(?i)%%MatrixMarket",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "tar": rb".{257}ustar",
}
_REFUSALS = {
    rb"\x80[\x02-\x05]": "a pickle, which could run code when read. Save it as CSV, Parquet or .npz",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as .xlsx or CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "compressed with zstd, 7z or rar. Unpack it first",
    rb"\x89HDF|SQLite format|%PDF|MATLAB \d": "a format that is not read. Save it as CSV or Parquet",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Run git lfs pull",
}


class File(NamedTuple):
    """Bytes that can be opened any number of times."""

    name: str  # within its folder or archive
    open: Callable[[], IO[bytes]]

    @property
    def base(self) -> str:
        """The name without folders, in lower case."""
        return PurePosixPath(self.name).name.lower()

    @property
    def size(self) -> int:
        with self.open() as stream:
            return stream.seek(0, io.SEEK_END)

    def read(self, size: int = -1) -> bytes:
        """The first `size` bytes, or all."""
        with intact("file"), self.open() as stream:
            return stream.read(size)


@contextmanager
def intact(what: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn the many ways in which a damaged file fails into one message."""
    usual = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, NotImplementedError)
    errors += usual
    try:
        yield
    except InputError:
        raise
    except errors as error:
        detail = " ".join(str(error).split())[:100].rstrip(".")
        raise InputError(f"The {what} is truncated or damaged ({detail}). Copy or export it again.") from None


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say in an error which file it is about."""
    try:
        yield
    except InputError as error:
        if name not in ("", "ratings") and not str(error).startswith("No such file"):
            error.args = (f"{name}: {error}",)
        if " --" in str(error):
            error.__notes__ = [
                "In Python and in params files, an option such as --user-column is user_column. "
                "In a notebook's parameters, it is a key of data_options."
            ]
        raise error.with_traceback(None) from None
    except MemoryError:
        raise InputError(
            f"{name or 'The data'} does not fit in memory. Cut a part out of it (--first reads it all), "
            "or store it as Parquet for a cluster."
        ) from None
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None


def in_memory(name: str, data: bytes) -> File:
    """A file whose bytes are at hand."""
    return File(name, partial(io.BytesIO, data))


def on_disk(path: Path, name: str | None = None) -> File:
    """A file by its path. A pipe can be read only once, so it is read now."""
    if not path.is_file():
        return in_memory(name or path.name, path.read_bytes())

    def opened() -> IO[bytes]:
        note_input(path)
        return path.open("rb")

    return File(name or path.name, opened)


def standard_input() -> File:
    """Everything that is piped in."""
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Pipe the ratings into the command, or name a file.")
    return from_stream(getattr(sys.stdin, "buffer", sys.stdin))


def from_stream(stream: IO) -> File:
    """The rest of an open file, text or binary."""
    with suppress(OSError, AttributeError):
        note_input(stream.fileno())
    data = stream.read()
    return in_memory("", data.encode(errors="surrogateescape") if isinstance(data, str) else data)


def identify(file: File, reading: Reading) -> tuple[str, File]:
    """What a file is by its first bytes, whatever its name, and the file decompressed."""
    for _ in range(3):  # a gzip of a gzip happens to downloads
        head = file.read(512)
        for magic, decompress in _DECOMPRESSORS.items():
            if re.match(magic, head):
                with file.open() as stream, intact("compressed file", OSError, ValueError):
                    file = in_memory(file.name, unpacked(stream, decompress, reading))
    for magic, reason in _REFUSALS.items():
        if re.match(magic, head):
            raise InputError(f"This is {reason}.")
    kind = next((kind for kind, magic in _KINDS.items() if re.match(magic, head, re.DOTALL)), "text")
    if kind == "zip":
        with intact("zip file", ValueError), file.open() as stream:
            sizes = {member.filename: member.file_size for member in zipfile.ZipFile(stream).infolist()}
        if "xl/workbook.xml" in sizes:
            kind = "xlsx"
        elif "mimetype" in sizes or "[Content_Types].xml" in sizes:
            raise InputError("This kind of document is not read. Save it as .xlsx or CSV.")
        elif sizes and all(name.endswith(".npy") for name in sizes):
            kind = "npz"
        if kind != "zip":
            check_size(sum(sizes.values()), reading, packed=file.size)
    return kind, file
