"""Parquet files as pieces that a worker can read by itself."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from lshlib.data import readers
from lshlib.data.builtin import built_in
from lshlib.data.entries import Entries
from lshlib.data.read_options import Reading
from lshlib.data.readers.arrow import PARQUET, parquet_file, read_parquet
from lshlib.data.sources import files_in, naming, ratings_files
from lshlib.data.unpacking import on_disk
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import existing

_SLACK = 1.1  # a piece may have this many times the rows that are asked for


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
    path = existing(source)
    if path is None or reading.format not in (None, "table"):
        return []
    path = path.absolute()
    files = [(path, "")]
    if path.is_dir():
        files = [(path / file.name, file.name) for file in ratings_files(files_in(path))]
    if all(path.is_file() and PARQUET.recognises(on_disk(path), reading) for path, _ in files):
        return files
    return []


def pieces(files: list[tuple[Path, str]], rows: int) -> Iterator[Piece]:
    """Whole row groups where they are small enough, as a part of one is reached only by reading up to it."""
    for path, name in files:
        with naming(name), parquet_file(on_disk(path)) as file:
            groups = [file.metadata.row_group(k).num_rows for k in range(file.num_row_groups)]
        cuts = [0]
        end = 0
        for size in groups:
            if end > cuts[-1] and end + size - cuts[-1] > _SLACK * rows:
                cuts.append(end)
            parts = math.ceil(size / int(_SLACK * rows))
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
        entries = read_parquet(on_disk(piece.path, piece.name), reading, range(piece.start, piece.stop))
        return readers.finished(entries, reading)
