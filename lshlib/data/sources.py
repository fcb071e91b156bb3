"""Step 1: which files of a path, a folder or an archive hold the ratings."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from pathlib import Path
from typing import IO, Any, NamedTuple

from lshlib.data.builtin import BUILT_IN, built_in, passed_over
from lshlib.data.read_options import Reading
from lshlib.data.unpacking import NESTING, File, archived_files, decompressed, in_memory, is_archive, on_disk
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import existing, note_input

NO_NAME = "ratings"  # of a source in memory
MOVIE_LISTS = ("movies.csv", "movies.dat", "u.item", "movie_titles.csv", "movie_titles.txt")
_MAIN_FILE = r"ratings?\.(csv|tsv|dat|txt|parquet)(\.gz)?|u\.data"
# In a folder or an archive, the first pattern that matches any files picks them.
_RATINGS_FILES = (
    _MAIN_FILE,
    r"(mv_\d+|combined_data_\d+)\.txt(\.gz|\.zip)?",
    r"training_set\.tar",
    r".*\.(parquet|pq)",
    r"part[-_.]?\d.*",
)
_NO_RATINGS = r"readme|licen[cs]e|movies\.|movie_titles"
_HIDDEN = r"(^|/)(\.[^/.]|_|~\$)|(?i:thumbs\.db|desktop\.ini)$"  # .DS_Store, __MACOSX, _SUCCESS and the like
_PART_NUMBERS = r"[^/]*=[^/]*/|[0-9a-f]{8}[-0-9a-f]*|\d+"  # user=7/, a random id, or digits


class NoSuchFile(InputError):
    """Its message has the whole path, so it needs no name before it."""


class Found(NamedTuple):
    """What there is to read."""

    parts: list[Any]  # the files of one table; or else one object, or the name of a built-in data set
    beside: list[File]  # other files, which may hold titles


def name_of(source: Any) -> str:
    """What messages call a source: never a whole path."""
    if not isinstance(source, str | os.PathLike):
        return NO_NAME
    return "standard input" if source == "-" else Path(os.path.abspath(source)).name  # noqa: PTH100


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say in an error which file it is about."""
    try:
        yield
    except InputError as error:
        if name not in ("", NO_NAME) and not isinstance(error, NoSuchFile):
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


def tell_namesakes_apart(source: Any, reading: Reading) -> None:
    """Say which is read, where a file or folder has the name of a built-in data set."""
    name = name_of(source)
    path = existing(source) if name in BUILT_IN else None
    if path is None:
        return
    if built_in(source):
        reading.add(passed_over(name, path))
    else:
        reading.note("source", f"a {'folder' if path.is_dir() else 'file'}, not the built-in data set")


def find(source: Any, reading: Reading) -> Found:
    """The parts of any source that `load` takes."""
    if hasattr(source, "read") and not hasattr(source, "columns"):  # a table may have a column called read
        return _unpacked([_from_stream(source)], [], reading)
    if not isinstance(source, str | os.PathLike) or built_in(source):
        return Found([source], [])
    if source == "-":
        return _unpacked([_standard_input()], [], reading)
    path = existing(source)
    if path is None:
        raise _not_found(str(source))
    beside = [on_disk(path.parent / name) for name in MOVIE_LISTS if (path.parent / name).is_file()]
    if not path.is_dir():
        return _unpacked([on_disk(path)], beside, reading)
    files = files_in(path)
    beside = [file for file in beside if file.base.startswith("movie_titles")]
    return _unpacked(ratings_files(files), files + beside, reading, chosen=True)


def _unpacked(files: list[File], beside: list[File], reading: Reading, *, chosen: bool = False) -> Found:
    """Go into archives, until there are parts or one plain file. It is `chosen` if there were others."""
    for _ in range(NESTING):
        if len(files) > 1:
            break
        files = [decompressed(files[0], reading)]
        if not is_archive(files[0]):
            break
        members = _visible(archived_files(files[0], reading))
        files = ratings_files(members)
        beside = members + beside
        chosen = True
    if len(files) > 1:
        reading.note("source", f"{len(files):,} files")
    elif chosen:
        reading.note("source", f"from {files[0].name}")
    return Found(files, beside)


def content_of(file: File, reading: Reading) -> File:
    """One part of a table, which may be compressed or zipped by itself."""
    file = decompressed(file, reading)
    if is_archive(file):
        members = _visible(archived_files(file, reading))
        return decompressed(ratings_files(members)[0], reading)
    return file


def files_in(folder: Path) -> list[File]:
    """The visible files in and below a folder."""
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    return _visible([on_disk(folder / name, name) for name in names])


def ratings_files(files: list[File]) -> list[File]:
    """Those of a folder's files that hold the ratings: one, or the parts of one table."""
    candidates = [file for file in files if not re.match(_NO_RATINGS, file.base)]
    for pattern in _RATINGS_FILES:
        matches = [file for file in candidates if re.fullmatch(pattern, file.base)]
        if matches:
            # Parts differ only in their numbers: part-0 and part-1, but not train and test.
            stems = {re.sub(_PART_NUMBERS, "", file.name) for file in matches}
            if len(stems) == 1 and pattern != _MAIN_FILE:
                return matches
            candidates = matches
            break
    if len(candidates) == 1:
        return candidates
    if not candidates:
        raise InputError("There is no ratings file in it.")
    names = ", ".join(file.name for file in candidates[:6])
    if len(candidates) > 6:
        names += ", …"
    raise InputError(
        f"Cannot tell which file holds the ratings: {names}. Name one (unpack an archive first)."
    )


def _visible(files: list[File]) -> list[File]:
    """Without hidden files, and with part 2 before part 10."""

    def padded_name(file: File) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)

    return sorted((file for file in files if not re.search(_HIDDEN, file.name)), key=padded_name)


def _standard_input() -> File:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Pipe the ratings into the command, or name a file.")
    return _from_stream(getattr(sys.stdin, "buffer", sys.stdin))


def _from_stream(stream: IO) -> File:
    """The rest of an open file, text or binary."""
    with suppress(OSError, AttributeError):
        note_input(stream.fileno())
    data = stream.read()
    return in_memory("", data.encode(errors="surrogateescape") if isinstance(data, str) else data)


def _not_found(name: str) -> InputError:
    if "://" in name:
        return InputError("Addresses are not read. Download the file first.")
    above = os.path.join(os.pardir, name)  # noqa: PTH118 (the name may be any text)
    near = get_close_matches(name.lower(), BUILT_IN, n=1, cutoff=0.7)
    if name and os.path.isfile(above):  # noqa: PTH113 (a notebook's folder is often one below the data)
        hint = f"Did you mean {above}? Paths start from the folder {Path.cwd().name}."
    elif near:
        hint = f"Did you mean {near[0]}?"
    else:
        hint = "Check the path, or try movielens, groceries or netflix-like."
    return NoSuchFile(f"No such file or folder: {name}. {hint}")
