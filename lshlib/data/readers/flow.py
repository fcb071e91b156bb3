"""The stages in order, for files and for objects in memory."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from lshlib.data.ratings import Ratings
from lshlib.data.read_options import Reading
from lshlib.data.readers.assembly.catalogue import find_catalogue
from lshlib.data.readers.assembly.matrix import assemble
from lshlib.data.readers.assembly.titles import with_carried_titles
from lshlib.data.readers.cells import cells_of
from lshlib.data.readers.cells.kinds import Lines
from lshlib.data.readers.cells.objects import cells_in
from lshlib.data.readers.cells.text import offset, without_top
from lshlib.data.readers.columns import entries_of, netflix
from lshlib.data.readers.columns.entries import Entries, concatenated
from lshlib.data.readers.review.trials import Review
from lshlib.data.readers.source.files import File, naming
from lshlib.data.readers.source.folders import find_files, unwrapped
from lshlib.helpers.errors import InputError
from lshlib.helpers.progress import bar

Part = tuple[str, Any]  # a file's name if it is one of several, and its cells


def read(source: Any, reading: Reading) -> Ratings:
    """The ratings at a path, in an open file, on standard input or in memory, with their titles if any."""
    files: list[File] = []
    if isinstance(source, str | os.PathLike) or (hasattr(source, "read") and not hasattr(source, "columns")):
        files, beside = find_files(source, reading)
    parts = _parts(files, reading) if files else iter([("", cells_in(source, reading))])
    with Review(reading) as review:
        ratings = assemble(_entries(parts, review, reading), reading)
        review.judge(ratings.matrix.shape[1], ratings.matrix.nnz)
    ratings = with_carried_titles(ratings, reading)
    if files:
        return replace(ratings, catalogue=find_catalogue(files[0], beside, ratings.items, reading))
    return ratings


def _parts(files: list[File], reading: Reading) -> Iterator[Part]:
    with bar("Reading", len(files) if len(files) > 1 else None) as progress:
        for file in files:
            name = file.name if len(files) > 1 else ""
            with naming(name):
                cells = cells_of(*unwrapped(file, reading), reading)
            yield name, cells
            progress.update()


def _entries(parts: Iterator[Part], review: Review, reading: Reading) -> Entries:
    name, cells = next(parts)
    parts, skip = chain([(name, cells)], parts), reading.skip_lines or 0
    if reading.format is None and isinstance(cells, Lines) and not cells.sheet:
        start = offset(cells.data, skip)
        if netflix.is_netflix(cells.data[start : start + 4096]):
            reading.format = "netflix"
    if reading.format == "netflix" and isinstance(cells, Lines):
        return netflix.read_netflix(
            ((name and f" of {name}", without_top(getattr(c, "data", b""), skip)) for name, c in parts),
            reading,
        )
    if name and reading.format in ("baskets", "libsvm") and reading.user_column is None:
        raise InputError("Baskets are named by their line numbers, so they must be in one file.")
    review.keep(cells, whole=not name)
    found = []
    for name, cells in parts:
        with naming(name):
            found.append(entries_of(cells, reading))
    return concatenated(found)
