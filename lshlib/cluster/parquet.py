"""Parquet files as pieces that a worker can read by itself."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from lshlib.data.builtin import built_in
from lshlib.data.read_options import Reading
from lshlib.data.readers.cells.arrow import opened, read_parquet
from lshlib.data.readers.columns import entries_of
from lshlib.data.readers.columns.entries import Entries
from lshlib.data.readers.source.files import naming, on_disk
from lshlib.data.readers.source.folders import folder_files, ratings_files
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import existing


class Piece(NamedTuple):
    """Rows `start` to `stop` of a file."""

    path: Path
    name: str  # within its folder; empty for a file that was named by itself
    size: int  # of the file, as the client saw it
    start: int
    stop: int


def parquet_files(source: Any, reading: Reading) -> list[tuple[Path, str]]:
    """The files that `lshlib.load` would read, in its order, if they are a Parquet table. Else none."""
    if not isinstance(source, str | os.PathLike) or source == "-" or built_in(source):
        return []
    if reading.format not in (None, "table") or (path := existing(source)) is None:
        return []
    files = [(path := path.absolute(), "")]
    if path.is_dir():
        files = [(path / file.name, file.name) for file in ratings_files(folder_files(path))]
    if all(path.is_file() and on_disk(path).read(4) == b"PAR1" for path, _ in files):
        return files
    return []


def pieces(files: list[tuple[Path, str]], rows: int) -> Iterator[Piece]:
    """Whole row groups where they are small enough, as a part of one is reached only by reading up to it."""
    for path, name in files:
        with naming(name), opened(on_disk(path)) as file:
            groups = [file.metadata.row_group(k).num_rows for k in range(file.num_row_groups)]
        cuts, end = [0], 0
        for size in groups:
            if end > cuts[-1] and end + size - cuts[-1] > 1.1 * rows:
                cuts.append(end)
            parts = -(-size // int(1.1 * rows))
            cuts += [end + size * k // parts for k in range(1, parts)]
            end += size
        for start, stop in zip(cuts, [*cuts[1:], end], strict=True):
            yield Piece(path, name, path.stat().st_size, start, stop)


def read_piece(piece: Piece, reading: Reading) -> Entries:
    with naming(piece.name):
        if not existing(piece.path) or piece.path.stat().st_size != piece.size:
            raise InputError(
                f"A worker cannot see {piece.path}, or it has changed. "
                "Put the data where every worker finds it at the same path, such as on a shared disk."
            )
        return entries_of(
            read_parquet(on_disk(piece.path, piece.name), reading, piece.start, piece.stop), reading
        )
