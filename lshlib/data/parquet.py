"""Parquet files, whole or a range of rows at a time."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

import pyarrow as pa
from pyarrow.parquet import ParquetFile

from lshlib.data.columns import by_name
from lshlib.data.entries import Entries, from_columns
from lshlib.data.frames import from_frame
from lshlib.data.options import Reading
from lshlib.data.sources import File, intact
from lshlib.data.values import row_number


@contextmanager
def opened(file: File) -> Iterator[ParquetFile]:
    with (
        file.open() as stream,
        intact("Parquet file", pa.ArrowException, OSError, ValueError, TypeError, KeyError),
    ):
        yield ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)


def read_parquet(file: File, reading: Reading, start: int = 0, stop: int | None = None) -> Entries:
    """Folders in the file's name such as user=7 are columns, as Spark and Dask write them."""
    with opened(file) as parquet:
        if reading.format not in (None, "table"):
            return from_frame(parquet.read().to_pandas(), reading)
        stored = parquet.schema_arrow.names
        keys = {k: unquote(v) for k, v in re.findall("([^/=]+)=([^/]*)/", file.name) if k not in stored}
        names = [*stored, *keys]
        wanted = [names[k] for k in by_name(names, reading) if k is not None]
        columns = [name for name in wanted if name in stored]
        table = parquet.read(columns) if stop is None else _rows(parquet, columns, start, stop)
    for key, value in keys.items():
        cell = pa.scalar(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pa.string())
        table = table.append_column(key, pa.repeat(cell, len(table)))
    users, items, *ratings = (table[name] for name in wanted)
    rated = ratings[0] if ratings else None
    return from_columns(users, items, rated, reading, lambda entry: row_number(start + entry))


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
