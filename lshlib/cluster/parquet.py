"""Parquet files as pieces that a worker can read by itself."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import pyarrow as pa
from pyarrow.parquet import ParquetFile

from lshlib.data import sources
from lshlib.data.columns import by_name
from lshlib.data.entries import Entries, from_columns
from lshlib.data.options import BUILT_IN, Reading
from lshlib.data.paths import naming
from lshlib.data.values import row_number
from lshlib.errors import InputError


class Piece(NamedTuple):
    """Rows `start` to `stop` of a file."""

    path: Path
    name: str  # within its folder; empty for a file that was named by itself
    size: int  # of the file, as the client saw it
    start: int
    stop: int


def parquet_files(source: Any, reading: Reading) -> list[tuple[Path, str]]:
    """The files that `lshlib.load` would read, in its order, if they are a Parquet table. Else none."""
    if not isinstance(source, str | os.PathLike) or source in ("", "-", *BUILT_IN):
        return []
    path = Path(source).expanduser().absolute()
    if reading.format not in (None, "table") or not os.path.exists(path):  # noqa: PTH110 (takes any text)
        return []
    files = [(path, "")]
    if path.is_dir():
        files = [(path / file.name, file.name) for file in sources.ratings_files(sources.folder_files(path))]
    if all(path.is_file() and sources.on_disk(path).read(4) == b"PAR1" for path, _ in files):
        return files
    return []


def pieces(files: list[tuple[Path, str]], rows: int) -> Iterator[Piece]:
    """Whole row groups where they are small enough, as a part of one is reached only by reading up to it."""
    for path, name in files:
        with naming(name), _opened(path) as file:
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
    """The piece's entries. Folders in its name such as user=7 are columns."""
    with naming(piece.name):
        if not os.path.exists(piece.path) or piece.path.stat().st_size != piece.size:  # noqa: PTH110
            raise InputError(
                f"A worker cannot see {piece.path}, or it has changed. "
                "Put the data where every worker finds it at the same path, such as on a shared disk."
            )
        with _opened(piece.path) as file:
            stored = file.schema_arrow.names
            keys = {k: unquote(v) for k, v in re.findall("([^/=]+)=([^/]*)/", piece.name) if k not in stored}
            names = [*stored, *keys]
            wanted = [names[k] for k in by_name(names, reading) if k is not None]
            table = _rows(file, [name for name in wanted if name in stored], piece.start, piece.stop)
        cells = {k: None if value == "__HIVE_DEFAULT_PARTITION__" else value for k, value in keys.items()}
        users, items, *ratings = (
            pa.repeat(pa.scalar(cells[name], pa.string()), len(table)) if name in keys else table[name]
            for name in wanted
        )
        rated = ratings[0] if ratings else None
        return from_columns(users, items, rated, reading, lambda entry: row_number(piece.start + entry))


@contextmanager
def _opened(path: Path) -> Iterator[ParquetFile]:
    with (
        path.open("rb") as stream,
        sources.intact("Parquet file", pa.ArrowException, OSError, ValueError, TypeError, KeyError),
    ):
        yield ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)


def _rows(file: ParquetFile, columns: list[str], start: int, stop: int) -> pa.Table:
    batches, row = [], 0
    for group in range(file.num_row_groups):
        end = row + file.metadata.row_group(group).num_rows
        if end > start and row < stop:
            for batch in file.iter_batches(1 << 18, [group], columns, use_threads=False):
                if row + len(batch) > start:
                    batches.append(batch.slice(0, stop - row).slice(max(start - row, 0)))
                row += len(batch)
                if row >= stop:
                    break
        row = end
    return pa.Table.from_batches(batches) if batches else file.schema_arrow.empty_table()
