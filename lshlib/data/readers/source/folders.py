"""Which files of a path, a folder or an archive hold the ratings."""

import io
import os
import re
import shutil
import tarfile
import zipfile
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path
from typing import Any

from lshlib.data.builtin import BUILT_IN
from lshlib.data.read_options import Reading
from lshlib.data.readers.source.files import (
    File,
    from_stream,
    identify,
    in_memory,
    intact,
    on_disk,
    standard_input,
)
from lshlib.data.readers.source.limits import RATIO, check_size
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import existing

CATALOGUES = ("movies.csv", "movies.dat", "u.item", "movie_titles.csv", "movie_titles.txt")
# In a folder or an archive, the first pattern that matches any files picks them.
_RATINGS_FILES = (
    r"ratings?\.(csv|tsv|dat|txt|parquet)(\.gz)?|u\.data",
    r"(mv_\d+|combined_data_\d+)\.txt(\.gz|\.zip)?",
    r"training_set\.tar",
    r".*\.(parquet|pq)",
    r"part[-_.]?\d.*",
)


def find_files(source: Any, reading: Reading) -> tuple[list[File], list[File]]:
    """The files with the ratings, which are one or the parts of one table, and those that lie beside them."""
    files, beside, listed = _locate(source)
    for _ in range(3):  # the Netflix Prize came as a tar within a tar
        if listed:
            beside, files = files + beside, ratings_files(files)
        if len(files) > 1:
            reading.note("source", f"{len(files):,} files")
            break
        kind, files[0] = identify(files[0], reading)
        if kind not in ("zip", "tar"):
            if listed:
                reading.note("source", f"from {files[0].name}")
            break
        files, listed = archive_files(kind, files[0], reading), True
    if not files:
        raise InputError("There is no ratings file in it.")
    return files, beside


def unwrapped(file: File, reading: Reading) -> tuple[str, File]:
    """`identify`, for a file that may be zipped by itself."""
    kind, file = identify(file, reading)
    return (
        identify(ratings_files(archive_files(kind, file, reading))[0], reading)
        if kind == "zip"
        else (kind, file)
    )


def _locate(source: Any) -> tuple[list[File], list[File], bool]:
    """The source's files, the files beside them that could hold titles, and whether it is a folder."""
    if hasattr(source, "read"):
        return [from_stream(source)], [], False
    if source == "-":
        return [standard_input()], [], False
    if (path := existing(source)) is None:
        if "://" in str(source):
            raise InputError("Addresses are not read. Download the file first.")
        raise InputError(f"No such file or folder: {source}. {_where_else(str(source))}")
    beside = [on_disk(path.parent / name) for name in CATALOGUES if (path.parent / name).is_file()]
    if path.is_dir():
        return folder_files(path), [file for file in beside if file.base.startswith("movie_titles")], True
    return [on_disk(path)], beside, False


def _where_else(name: str) -> str:
    """A notebook runs in its own folder, which is often one below the data."""
    if name and os.path.isfile(above := os.path.join(os.pardir, name)):  # noqa: PTH113, PTH118 (any text)
        return f"Did you mean {above}? Paths start from the folder {Path.cwd().name}."
    near = get_close_matches(name.lower(), BUILT_IN, n=1, cutoff=0.7)
    return (
        f"Did you mean {near[0]}?" if near else "Check the path, or try movielens, groceries or netflix-like."
    )


def folder_files(folder: Path) -> list[File]:
    """The visible files in and below a folder."""
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return _visible([on_disk(folder / name, name) for name in names])


def archive_files(kind: str, file: File, reading: Reading) -> list[File]:
    """The visible files of a zip or a tar. Nothing is written to disk."""
    check_size(packed := file.size, reading)
    stream = io.BytesIO(file.read())
    with intact(f"{kind} file"):
        if kind == "tar":
            tar = tarfile.TarFile(fileobj=stream)
            check_size(sum(member.size for member in tar), reading)
            members = ((member.name, tar.extractfile(member)) for member in tar if member.isfile())
            return _visible([in_memory(name, content.read()) for name, content in members if content])
        archive = zipfile.ZipFile(stream)
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise InputError("The zip file needs a password. Unpack it first.")

    held = 0

    @cache  # only the files that are opened, and each once
    def unpacked(name: str) -> bytes:
        nonlocal held
        held += (size := archive.getinfo(name).file_size)
        check_size(size, reading, packed=packed)
        check_size(held, reading, packed=packed if held > RATIO * packed else None)
        with intact("zip file", ValueError, OSError), archive.open(name) as member:
            shutil.copyfileobj(member, content := io.BytesIO())  # in steps, as the stated size may be false
        return content.getvalue()

    names = [name for name in archive.namelist() if not name.endswith("/")]
    return _visible([File(name, partial(lambda name: io.BytesIO(unpacked(name)), name)) for name in names])


def ratings_files(files: list[File]) -> list[File]:
    """Those of a folder's files that hold the ratings: one, or the parts of one table."""
    candidates = [
        file for file in files if not re.match(r"readme|licen[cs]e|movies\.|movie_titles", file.base)
    ]
    for pattern in _RATINGS_FILES:
        if matches := [file for file in candidates if re.fullmatch(pattern, file.base)]:
            # Parts differ only in their numbers: part-0 and part-1, but not train and test.
            stems = {re.sub(r"[^/]*=[^/]*/|[0-9a-f]{8}[-0-9a-f]*|\d+", "", file.name) for file in matches}
            if len(matches) == 1 or (len(stems) == 1 and pattern != _RATINGS_FILES[0]):
                return matches
            candidates = matches
            break
    if len(candidates) == 1:
        return candidates
    if not candidates:
        raise InputError("There is no ratings file in it.")
    names = ", ".join(file.name for file in candidates[:6]) + (", …" if len(candidates) > 6 else "")
    raise InputError(
        f"Cannot tell which file holds the ratings: {names}. Name one (unpack an archive first)."
    )


def _visible(files: list[File]) -> list[File]:
    """Without .DS_Store, __MACOSX, _SUCCESS and the like, and with part 2 before part 10."""
    shown = [
        file
        for file in files
        if not re.search(r"(^|/)(\.[^/.]|_|~\$)|(?i:thumbs\.db|desktop\.ini)$", file.name)
    ]
    return sorted(shown, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name))
