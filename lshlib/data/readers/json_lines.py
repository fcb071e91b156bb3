"""JSON Lines: an object a line, whose fields are the columns."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.entries import Entries, Reader
from lshlib.data.ids import as_arrow
from lshlib.data.parsing.lines import Lines, all_lines_match, in_batches
from lshlib.data.read_options import Reading
from lshlib.data.readers.dataframes import FORMATS, TypedTable, read_table
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

Fields = dict[str, set[type]]  # by name, the types of the values that were seen

_ARROW_TYPES = {
    frozenset({str}): pa.string(),
    frozenset({bool}): pa.bool_(),
    frozenset({int}): pa.int64(),
    frozenset({float}): pa.float64(),
    frozenset({int, float}): pa.float64(),
}
_MOST_IN_A_PATTERN = 200  # names of fields
_STRING = r'"(?:[^"\\\n]|\\.)*"'


def recognises(lines: Lines, reading: Reading) -> bool:
    return re.match(rb'\s*\{\s*"[^"\n]*"\s*:', lines.start(reading)) is not None


def read(lines: Lines, reading: Reading) -> Entries:
    reading.note("layout", "JSON Lines")
    return read_table(_table(lines.body(reading)), reading)


def head(lines: Lines, reading: Reading, rows: int) -> pd.DataFrame:
    return _table(lines.body(reading)).frame(rows)


READER = Reader("JSON Lines", recognises, read, FORMATS, ("header", "delimiter"), head)


def _table(data: bytes) -> TypedTable:
    from pyarrow import json as arrow_json

    fields = _fields(data)
    names = list(fields)

    def columns(wanted: list[int], top: int | None) -> list[Any]:
        types = {names[k]: _ARROW_TYPES.get(frozenset(fields[names[k]])) for k in wanted}
        if top is None and None not in types.values():
            with suppress(pa.ArrowException):
                options = arrow_json.ParseOptions(pa.schema(types), unexpected_field_behavior="ignore")
                blocks = arrow_json.ReadOptions(block_size=1 << 24)
                return arrow_json.read_json(pa.BufferReader(data), blocks, options).columns
        # Arrow neither takes a field that changes its type, nor says in which line a fault is.
        rows = [[record.get(name) for name in types] for _, record in islice(_objects(data), top)]
        return [pd.Series(column, dtype=object) for column in zip(*rows, strict=True)]

    def frame(top: int | None) -> pd.DataFrame:
        every = columns(list(range(len(names))), top)
        if top is None:
            every = [as_arrow(column).to_pandas() for column in every]
        return pd.DataFrame(dict(zip(names, every, strict=True)))

    def where(entry: int) -> str:
        line, _ = next(islice(_objects(data), entry, None), (entry + 1, None))
        return f"line {line:,}"

    return TypedTable(names, columns, frame, where)


def _fields(data: bytes) -> Fields:
    """Every field of the file. Python parses the first lines, and then only those that may have a new one."""
    fields: Fields = {}

    def add(record: dict[str, Any]) -> None:
        for name, value in record.items():
            types = fields.setdefault(name, set())
            if value is not None:
                types.add(type(value))

    for _, record in islice(_objects(data), 1000):
        add(record)
    if len(fields) <= _MOST_IN_A_PATTERN and all_lines_match(_only_these_fields(list(fields)), data):
        return fields
    for first, lines in in_batches(data, 1 << 22):
        positions: Any = range(len(lines))
        if len(fields) <= _MOST_IN_A_PATTERN:
            is_known = pc.match_substring_regex(lines, f"^{_only_these_fields(list(fields))}$")
            positions = pc.indices_nonzero(pc.invert(is_known)).to_pylist()
        for k in positions:
            add(_object(lines[k].as_py().encode(), first + k) or {})
    return fields


def _only_these_fields(names: list[str]) -> str:
    """A pattern for a line in which no other text is followed by a colon, but within inner objects."""
    inner = rf'\{{(?:[^"{{}}\n]|{_STRING})*\}}'
    inner = rf'\{{(?:[^"{{}}\n]|{_STRING}|{inner})*\}}'
    known = "|".join(rf"\Q{json.dumps(name, ensure_ascii=False)}\E" for name in names if "\\" not in name)
    line = rf'\{{(?:[^"{{\n]|(?:{known})[ \t]*:|{_STRING}[ \t]*[,\]}}]|{inner})*'
    return rf"[ \t]*(?:{line})?"


def _objects(data: bytes) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(io.BytesIO(data), 1):
        record = _object(line, number)
        if record is not None:
            yield number, record


def _object(line: bytes, number: int) -> dict[str, Any] | None:
    """None for a blank line."""
    if not line.strip():
        return None
    with suppress(ValueError, RecursionError):
        record = json.loads(line)
        if isinstance(record, dict):
            return record
    raise InputError(
        f"Line {number:,} is not a whole JSON object: {quoted(line.decode().strip())}. Either the "
        "file is truncated, or it is not JSON Lines, which has one object on each line."
    )
