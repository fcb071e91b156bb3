"""The formats that Arrow reads: Parquet, Feather and JSON Lines."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa

from lshlib.data.ids import as_arrow
from lshlib.data.read_options import Reading
from lshlib.data.readers.cells.kinds import Table, row_number
from lshlib.data.readers.cells.text import offset, without_top
from lshlib.data.readers.source.files import File, intact
from lshlib.data.readers.source.limits import check_size
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

_FAULTS = (pa.ArrowException, OSError, ValueError, TypeError, KeyError)
_JSON_TYPES = {frozenset({str}): pa.string(), frozenset({int}): pa.int64(), frozenset({bool}): pa.bool_()}
_JSON_TYPES |= dict.fromkeys([frozenset({float}), frozenset({int, float})], pa.float64())


@contextmanager
def opened(file: File) -> Iterator[Any]:
    from pyarrow.parquet import ParquetFile

    with file.open() as stream, intact("Parquet file", *_FAULTS):
        yield ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)


def read_parquet(file: File, reading: Reading, start: int = 0, stop: int | None = None) -> Table:
    """All rows, or a range. Folders in the name such as user=7 are columns, as Spark and Dask write them."""
    with opened(file) as parquet:
        stored = parquet.schema_arrow.names
        if stop is None:
            check_size(16 * parquet.metadata.num_rows, reading)
    keys = {k: unquote(v) for k, v in re.findall("([^/=]+)=([^/]*)/", file.name) if k not in stored}
    names = [*stored, *keys]

    def read(columns: list[str], stop: int | None) -> pa.Table:
        columns = [name for name in columns if name in stored]
        with opened(file) as parquet:
            table = parquet.read(columns) if stop is None else _rows(parquet, columns, start, stop)
        for key, value in keys.items():
            cell = pa.scalar(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pa.string())
            table = table.append_column(key, pa.repeat(cell, len(table)))
        return table

    def fetch(wanted: list[int]) -> list[Any]:
        table = read([names[k] for k in wanted], stop)
        with intact("Parquet file", KeyError):
            return [table[names[k]] for k in wanted]

    return Table(
        names, fetch, lambda rows: _frame(read(names, rows)), lambda entry: row_number(start + entry)
    )


def _rows(file: Any, columns: list[str], start: int, stop: int) -> pa.Table:
    batches, row = [], 0
    for group in range(file.num_row_groups):
        end = row + file.metadata.row_group(group).num_rows
        if end > start and row < stop:
            for batch in file.iter_batches(min(stop, 1 << 18), [group], columns, use_threads=False):
                if row + len(batch) > start:
                    batches.append(batch.slice(0, stop - row).slice(max(start - row, 0)))
                row += len(batch)
                if row >= stop:
                    break
        row = end
    return pa.Table.from_batches(batches) if batches else file.schema_arrow.empty_table()


def _frame(table: pa.Table) -> pd.DataFrame:
    with intact("file", *_FAULTS):
        return table.to_pandas()


def read_feather(file: File, reading: Reading) -> Table:
    """Feather, which is Arrow's own file format, or an Arrow stream."""
    from pyarrow import feather

    check_size(file.size, reading)
    with intact("Feather file", *_FAULTS):
        data = pa.BufferReader(file.read())
        table = pa.ipc.open_stream(data).read_all() if file.read(1) == b"\xff" else feather.read_table(data)
        table.validate(full=True)
        names = table.column_names
    return Table(names, lambda wanted: [table.column(k) for k in wanted], lambda rows: _frame(table[:rows]))


def is_json(data: bytes, reading: Reading) -> bool:
    start = offset(data, reading.skip_lines or 0)
    return re.match(rb'\s*\{\s*"[^"\n]*"\s*:', data[start : start + 1000]) is not None


def read_json_lines(data: bytes, reading: Reading) -> Table:
    """An object a line. The first ones say which fields there are, and of what type."""
    from pyarrow import json as arrow_json

    data = without_top(data, reading.skip_lines or 0)
    kinds: dict[str, set[type]] = {}
    for _, record in islice(_objects(data), 1000):
        for name, value in record.items():
            kinds.setdefault(name, set()).update([] if value is None else [type(value)])
    names = list(kinds)
    reading.note("layout", "JSON Lines")

    def fetch(wanted: list[int], rows: int | None = None) -> list[Any]:
        fields = {names[k]: _JSON_TYPES.get(frozenset(kinds[names[k]])) for k in wanted}
        if rows is None and None not in fields.values():
            with suppress(pa.ArrowException):
                options = arrow_json.ParseOptions(pa.schema(fields), unexpected_field_behavior="ignore")
                blocks = arrow_json.ReadOptions(block_size=1 << 24)
                return arrow_json.read_json(pa.BufferReader(data), blocks, options).columns
        # Arrow takes neither a field that changes its type, nor says in which line a fault is.
        cells = [[record.get(name) for name in fields] for _, record in islice(_objects(data), rows)]
        return [pd.Series(column, dtype=object) for column in zip(*cells, strict=True)]

    def frame(rows: int | None) -> pd.DataFrame:
        columns = dict(zip(names, fetch(list(range(len(names))), rows), strict=True))
        return pd.DataFrame({k: as_arrow(v).to_pandas() if rows is None else v for k, v in columns.items()})

    def where(entry: int) -> str:
        return f"line {next(islice(_objects(data), entry, None), (entry + 1,))[0]:,}"

    return Table(names, fetch, frame, where)


def _objects(data: bytes) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(io.BytesIO(data), 1):
        record = None
        with suppress(ValueError, RecursionError):
            record = json.loads(line)
        if isinstance(record, dict):
            yield number, record
        elif line.strip():
            raise InputError(
                f"Line {number:,} is not a whole JSON object: {quoted(line.decode().strip())}. Either the "
                "file is truncated, or it is not JSON Lines, which has one object on each line."
            )
