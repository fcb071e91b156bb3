"""From a path to ratings: which files to read, and with which reader."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from lshlib.data import arrays, catalogue, layouts, sources
from lshlib.data.decoding import decoded
from lshlib.data.entries import Entries, assemble, concatenated
from lshlib.data.frames import from_memory
from lshlib.data.options import BUILT_IN, Reading, quoted
from lshlib.data.ratings import Ratings
from lshlib.data.sources import File
from lshlib.data.tables import read_table
from lshlib.data.text import Text, delimited, without_top
from lshlib.errors import InputError
from lshlib.progress import bar


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say in an error which file it is about."""
    try:
        yield
    except InputError as error:
        plain = name in ("", "ratings") or str(error).startswith("No such file")
        named = InputError(str(error) if plain else f"{name}: {error}")
        if " --" in str(error):
            named.add_note(
                "In Python and in params files, an option such as --user-column is user_column. "
                "In a notebook's parameters, it is a key of data_options."
            )
        raise named from None
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None


def from_files(source: Any, reading: Reading) -> Ratings:
    """The ratings at a path, in an open file or on standard input, with their titles if any."""
    files, beside, listed = _locate(source)
    for _ in range(3):  # the Netflix Prize came as a tar within a tar
        if listed:
            beside, files = files + beside, sources.ratings_files(files)
        if len(files) > 1:
            reading.note(f"{len(files):,} files")
            break
        kind, files[0] = sources.identify(files[0])
        if kind not in ("zip", "tar"):
            if listed:
                reading.note(f"from {files[0].name}")
            break
        files, listed = sources.archive_files(kind, files[0]), True
    ratings = assemble(_entries(files, reading), reading)
    return replace(ratings, catalogue=catalogue.find_catalogue(files[0], beside, ratings.items, reading))


def _locate(source: Any) -> tuple[list[File], list[File], bool]:
    """The source's files, the files beside them that could hold titles, and whether it is a folder."""
    if hasattr(source, "read"):
        return [sources.from_stream(source)], [], False
    if source == "-":
        return [sources.standard_input()], [], False
    path = Path(source).expanduser()
    if not str(source) or not os.path.exists(path):  # noqa: PTH110 (this one takes any text)
        if "://" in str(source):
            raise InputError("Addresses are not read. Download the file first.")
        raise InputError(f"No such file or folder: {source}. {_where_else(str(source))}")
    beside = [
        sources.on_disk(path.parent / name) for name in catalogue.NAMES if (path.parent / name).is_file()
    ]
    if path.is_dir():
        return (
            sources.folder_files(path),
            [file for file in beside if file.base.startswith("movie_titles")],
            True,
        )
    return [sources.on_disk(path)], beside, False


def _where_else(name: str) -> str:
    """A notebook runs in its own folder, which is often one below the data."""
    if name and os.path.isfile(above := os.path.join(os.pardir, name)):  # noqa: PTH113, PTH118 (any text)
        return f"Did you mean {above}? Paths start from the folder {Path.cwd().name}."
    near = get_close_matches(name.lower(), BUILT_IN, n=1, cutoff=0.7)
    return f"Did you mean {near[0]}?" if near else f"Check the path, or try {' or '.join(BUILT_IN)}."


def _entries(files: list[File], reading: Reading) -> Entries:
    several = len(files) > 1

    def each() -> Iterator[tuple[str, File]]:
        with bar("Reading", len(files) if several else None) as progress:
            for file in files:
                with naming(file.name if several else ""):
                    kind, file = sources.identify(file)
                    if kind == "zip":  # a part that is zipped by itself
                        kind, file = sources.identify(
                            sources.ratings_files(sources.archive_files(kind, file))[0]
                        )
                yield kind, file
                progress.update()

    kind, file = next(each())
    if reading.format is None and kind == "text" and layouts.is_netflix(_head(file, reading)):
        reading.format = "netflix"
    if reading.format == "netflix":
        texts = ((f" of {file.name}" * several, decoded(file.read(), reading)) for _, file in each())
        return layouts.read_netflix(
            ((name, without_top(data, reading.skip_lines or 0)) for name, data in texts), reading
        )
    if several and reading.format == "baskets":
        raise InputError("Baskets are named by their line numbers, so they must be in one file.")
    parts = []
    for kind, file in each():
        with naming(file.name if several else ""):
            parts.append(_read(kind, file, reading))
    return concatenated(parts)


def _head(file: File, reading: Reading) -> bytes:
    """Enough of a text file, whatever its encoding, to see digits and punctuation."""
    head = file.read(4096).translate(None, b"\0" + bytes(range(128, 256)))
    return without_top(head.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), reading.skip_lines or 0)


def _read(kind: str, file: File, reading: Reading) -> Entries:
    if kind == "parquet":
        from lshlib.data.parquet import read_parquet

        return read_parquet(file, reading)
    if kind == "npz":
        content = arrays.read_npz(file)
        return (
            _read("npy", content, reading)
            if isinstance(content, File)
            else arrays.from_sparse(content, reading)
        )
    if kind == "npy":
        content = arrays.read_npy(file, reading)
        return content if isinstance(content, Entries) else from_memory(content, reading)
    if kind == "xlsx":
        from lshlib.data.workbook import read_workbook

        return _from_text(read_workbook(file, reading), reading)
    return _from_text(delimited(decoded(file.read(), reading), reading), reading)


def _from_text(text: Text, reading: Reading) -> Entries:
    readers = {"baskets": layouts.read_sets, "adjacency": layouts.read_sets, "wide": layouts.read_wide}
    entries = readers.get(reading.format or "table", read_table)(text, reading)
    for labels in (entries.users.labels, entries.items.labels):
        if labels.dtype != np.int64 and (broken := labels.str.contains("\n")).any():
            raise InputError(
                f"The id {quoted(labels[broken][0])} runs over several lines. Look for a stray quote."
            )
    return entries
