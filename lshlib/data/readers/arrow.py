"""Parquet and Feather files, which Arrow reads."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa

from lshlib.data.entries import Entries, Reader
from lshlib.data.parsing.cells import row_number
from lshlib.data.read_options import TEXT_OPTIONS, Reading
from lshlib.data.readers.dataframes import FORMATS, TypedTable, read_table
from lshlib.data.unpacking import File, check_size, intact

_FAULTS = (pa.ArrowException, OSError, ValueError, TypeError, KeyError)
_BYTES_PER_ROW = 16  # at the least, once read


@contextmanager
def parquet_file(file: File) -> Iterator[Any]:
    from pyarrow.parquet import ParquetFile

    with file.open() as stream, intact("Parquet file", *_FAULTS):
        yield ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)


def read_parquet(file: File, reading: Reading, rows: range | None = None) -> Entries:
    """All rows, or some."""
    if rows is None:
        with parquet_file(file) as parquet:
            check_size(_BYTES_PER_ROW * parquet.metadata.num_rows, reading)
    return read_table(_parquet_table(file, rows), reading)


def _parquet_table(file: File, rows: range | None) -> TypedTable:
    """Folders in the name such as user=7 are columns, as Spark and Dask write them."""
    with parquet_file(file) as parquet:
        stored = parquet.schema_arrow.names
    folders = re.findall("([^/=]+)=([^/]*)/", file.name)
    constants = {name: unquote(value) for name, value in folders if name not in stored}
    names = [*stored, *constants]

    def read(chosen: list[str], top: int | None) -> pa.Table:
        """The `top` is the file's, so that all pieces of it judge the columns alike."""
        chosen = [name for name in chosen if name in stored] or stored[:1]
        span = rows if top is None else range(top)
        with parquet_file(file) as parquet:
            table = parquet.read(chosen) if span is None else _some_rows(parquet, chosen, span)
        for name, value in constants.items():
            cell = pa.scalar(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pa.string())
            table = table.append_column(name, pa.repeat(cell, len(table)))
        return table

    def columns(wanted: list[int], top: int | None) -> list[Any]:
        table = read([names[k] for k in wanted], top)
        with intact("Parquet file", KeyError):
            return [table[names[k]] for k in wanted]

    start = 0 if rows is None else rows.start
    return TypedTable(
        names, columns, lambda top: _frame(read(names, top)), lambda entry: row_number(start + entry)
    )


def _some_rows(parquet: Any, names: list[str], rows: range) -> pa.Table:
    batches = []
    row = 0
    for group in range(parquet.num_row_groups):
        end = row + parquet.metadata.row_group(group).num_rows
        if end > rows.start and row < rows.stop:
            for batch in parquet.iter_batches(min(rows.stop, 1 << 18), [group], names, use_threads=False):
                if row + len(batch) > rows.start:
                    batches.append(batch.slice(0, rows.stop - row).slice(max(rows.start - row, 0)))
                row += len(batch)
                if row >= rows.stop:
                    break
        row = end
    return pa.Table.from_batches(batches) if batches else parquet.schema_arrow.empty_table()


def _frame(table: pa.Table) -> pd.DataFrame:
    with intact("file", *_FAULTS):
        return table.to_pandas()


def read_feather(file: File, reading: Reading) -> Entries:
    return read_table(_feather_table(file, reading), reading)


def _feather_table(file: File, reading: Reading) -> TypedTable:
    """Feather, which is Arrow's own file format, or an Arrow stream."""
    from pyarrow import feather

    check_size(file.size, reading)
    with intact("Feather file", *_FAULTS):
        data = pa.BufferReader(file.read())
        is_stream = file.starts_with(rb"\xff")
        table = pa.ipc.open_stream(data).read_all() if is_stream else feather.read_table(data)
        table.validate(full=True)
        names = table.column_names

    def columns(wanted: list[int], top: int | None) -> list[Any]:
        return [table.column(k)[:top] for k in wanted]

    return TypedTable(names, columns, lambda top: _frame(table[:top]))


PARQUET = Reader(
    "a Parquet file",
    lambda file, reading: file.starts_with(rb"PAR1[\x15\x00]"),
    read_parquet,
    FORMATS,
    TEXT_OPTIONS,
    head=lambda file, reading, rows: _parquet_table(file, None).frame(rows),
)
FEATHER = Reader(
    "a Feather file",
    lambda file, reading: file.starts_with(rb"ARROW1\0|FEA1|\xff{4}..\0\0"),
    read_feather,
    FORMATS,
    TEXT_OPTIONS,
    head=lambda file, reading, rows: _feather_table(file, reading).frame(rows),
)
