"""Files as bytes: decompressed, taken out of archives, and refused early if they cannot fit in memory."""

import bz2
import gzip
import io
import lzma
import math
import os
import re
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from lshlib.data.read_options import Reading
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import note_input

NESTING = 3  # a download may be a gzip of a gzip, and the Netflix Prize came as a tar within a tar
_PARSING_FACTOR = 4  # parsing takes about this many times a text's size
_TIGHTEST_PACKING = 200  # ratings pack far less tightly than this many to one
_HARMLESS_SIZE = 1e9  # bytes, up to which tighter packing is let through
_STEP = 1 << 24  # bytes that are decompressed between two checks of the size
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, NotImplementedError)


@dataclass
class File:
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

    def starts_with(self, pattern: bytes) -> bool:
        """Whether the first bytes match. They tell a file's kind, whatever its name says."""
        return re.match(pattern, self._first_bytes, re.DOTALL) is not None

    @cached_property
    def _first_bytes(self) -> bytes:
        return self.read(512)

    @cached_property
    def zipped(self) -> dict[str, int]:
        """The name and the size of each file within, if this is a zip file."""
        if not self.starts_with(rb"PK(\x03\x04|\x05\x06)"):
            return {}
        with intact("zip file", ValueError), self.open() as stream:
            return {member.filename: member.file_size for member in zipfile.ZipFile(stream).infolist()}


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


@contextmanager
def intact(what: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn the many ways in which a damaged file fails into one message."""
    errors += _DAMAGE
    try:
        yield
    except InputError:
        raise
    except errors as error:
        detail = " ".join(str(error).split())[:100].rstrip(".")
        raise InputError(f"The {what} is truncated or damaged ({detail}). Copy or export it again.") from None


def decompressed(file: File, reading: Reading) -> File:
    """The content of a gzip, bzip2 or xz file. Any other file is returned as it is."""
    for _ in range(NESTING):
        for first_bytes, opener in _DECOMPRESSORS.items():
            if file.starts_with(first_bytes):
                file = in_memory(file.name, _inflated(file, opener, reading))
    return file


def _inflated(file: File, opener: Callable[[IO[bytes]], Any], reading: Reading) -> bytes:
    """The size of the content is not stored, so it is foreseen from the part so far."""
    packed = file.size
    content = io.BytesIO()
    with file.open() as stream, intact("compressed file", OSError, ValueError), opener(stream) as reader:
        while content.write(reader.read(_STEP)):
            expected: float = content.tell()
            if expected >= 4 * _STEP:
                expected *= packed / stream.tell()
            check_size(expected, reading, packed=packed)
    return content.getvalue()


def is_archive(file: File) -> bool:
    """Whether this is a tar or a zip. Workbooks and .npz files are zips too, but each is one source."""
    if not file.starts_with(rb"PK(\x03\x04|\x05\x06)"):
        return file.starts_with(rb".{257}ustar")
    is_document = not file.zipped.keys().isdisjoint(("xl/workbook.xml", "[Content_Types].xml", "mimetype"))
    return not is_document and not is_npz(file)


def is_npz(file: File) -> bool:
    return bool(file.zipped) and all(name.endswith(".npy") for name in file.zipped)


def archived_files(archive: File, reading: Reading) -> list[File]:
    """The files in a tar or a zip. Nothing is written to disk."""
    check_size(archive.size, reading)
    if archive.starts_with(b"PK"):
        return _zipped_files(archive, reading)
    files = []
    with intact("tar file"):
        tar = tarfile.TarFile(fileobj=io.BytesIO(archive.read()))
        check_size(sum(member.size for member in tar), reading)
        for member in tar:
            content = tar.extractfile(member) if member.isfile() else None
            if content is not None:
                files.append(in_memory(member.name, content.read()))
    return files


def _zipped_files(file: File, reading: Reading) -> list[File]:
    """Only the files that get opened are unpacked, and each once."""
    packed = file.size
    with intact("zip file"):
        archive = zipfile.ZipFile(io.BytesIO(file.read()))
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise InputError("The zip file needs a password. Unpack it first.")
    unpacked: dict[str, bytes] = {}
    held = 0

    def opened(name: str) -> IO[bytes]:
        nonlocal held
        if name not in unpacked:
            size = archive.getinfo(name).file_size
            held += size
            check_size(size, reading, packed=packed)
            check_size(held, reading, packed=packed if held > _TIGHTEST_PACKING * packed else None)
            content = io.BytesIO()
            with intact("zip file", ValueError, OSError), archive.open(name) as member:
                shutil.copyfileobj(member, content)  # in steps, as the stated size may be false
            unpacked[name] = content.getvalue()
        return io.BytesIO(unpacked[name])

    return [File(name, partial(opened, name)) for name in archive.namelist() if not name.endswith("/")]


def check_size(size: float, reading: Reading, *, packed: int | None = None) -> None:
    """Stop if `size` bytes cannot be held, or are too many for text that was `packed` into so few."""
    if reading.size_limit is not None:
        limit, why = reading.size_limit * 1e9, "the --size-limit"
    elif packed is None:
        limit, why = _memory(), "the memory here"
    elif size > _TIGHTEST_PACKING * packed and _memory() / _PARSING_FACTOR > _HARMLESS_SIZE:
        limit, why = _HARMLESS_SIZE, f"the limit for what is packed over {_TIGHTEST_PACKING} to 1"
    else:
        limit, why = _memory() / _PARSING_FACTOR, "a quarter of the memory here"
    if size > limit:
        raise InputError(
            f"It takes about {size / 1e9:,.3g} GB unpacked, and {why} is {limit / 1e9:,.3g} GB. Cut a part "
            "out of it, or store it as Parquet for a cluster. If it does fit, "
            f"pass --size-limit {math.ceil(1.2 * size / 1e9)}."
        )


@cache
def _memory() -> float:
    """The bytes that this process can have: the machine's, or less in a container or under ulimit."""
    try:
        import resource
    except ImportError:  # Windows
        import psutil

        return psutil.virtual_memory().total
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limit for limit in limits if limit > 0)
