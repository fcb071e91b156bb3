"""The text files of the SPMF library, which have a set of numbered items on each line.

A sequence closes each of its steps with -1, and itself with -2:   11 12 -1 13 -1 -2
A basket with utilities is items:total:a utility for each item:    11 12:30:10 20
Times are left out. They stand before a step or end a basket:      <5> 11 -1 -2    11 12|5    11:30:30:5
"""

import re
from collections.abc import Iterator

from lshlib.data.entries import Entries, Reader
from lshlib.data.ids import encode
from lshlib.data.parsing.cells import numbers
from lshlib.data.parsing.lines import Lines
from lshlib.data.read_options import BY_PANDAS, Reading
from lshlib.data.readers.baskets import gathered
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

_SEPARATORS = ("-1", "-2")
_SEQUENCE = r"((\d+|<\d+>|-1)\s+)+-2"
_WITH_UTILITIES = r"\d+( +\d+)* *: *[-\d.]+ *: *[-\d.]+( +[-\d.]+)*(:\d+)?"
_TIMED_BASKET = r"\d+( +\d+)* *\| *\d+"
_TIME = re.compile(r"<\d+>\s*|\s*\|\s*\d+$")
_OTHER_SYNTAX = re.compile(r"[][<>()|:]")


def recognises(lines: Lines, reading: Reading) -> bool:
    is_laid_out = any((reading.delimiter, reading.skip_columns, reading.item_delimiter, reading.header))
    if reading.format not in (None, "baskets") or is_laid_out or reading.has_chosen_columns:
        return reading.format == "spmf"
    top = lines.start(reading, 1 << 16)
    if top.startswith((b"@CONVERTED_FROM_", b"@ITEM=")):
        return True
    if len(top) == 1 << 16:
        top = top.rpartition(b"\n")[0]
    first = [line for _, line in _data_lines(top)][:20]
    if all(re.fullmatch(_SEQUENCE, line) for line in first):
        return any("-1" in line for line in first)
    if not any(" " in line for line in first):  # it may be a table, or times of day
        return False
    if all(re.fullmatch(_TIMED_BASKET, line) for line in first):
        return len({len(line.split()) for line in first}) > 1
    return all(re.fullmatch(_WITH_UTILITIES, line) for line in first)


def read(lines: Lines, reading: Reading) -> Entries:
    reading.refuse_columns("An SPMF file")
    rows = list(_data_lines(lines.body(reading)))
    if rows and _without_times(rows[0][1]) != rows[0][1]:
        reading.note("skipped", "left out the times")
        rows = [(number, _without_times(line)) for number, line in rows]
    if rows and rows[0][1].count(":") == 2:
        return _with_utilities(rows, reading)
    for number, line in rows:
        if _OTHER_SYNTAX.search(line):
            raise InputError(
                f"Line {number:,}, {quoted(line)}, is in a format of SPMF that is not read. {BY_PANDAS}"
            )
    reading.note("layout", "SPMF, a set of items a line, named by its line number")
    if rows and rows[0][1].endswith("-2"):
        reading.marks = tuple(sorted({*reading.marks, *_SEPARATORS}))
    baskets = gathered(((number, line.split()) for number, line in rows), reading.marks)
    return Entries(baskets.users, encode(baskets.cells), None, "spmf", by_line=True, marked=baskets.marked)


def _without_times(line: str) -> str:
    if line.count(":") == 3:
        return line.rpartition(":")[0]
    return _TIME.sub("", line)


def _with_utilities(rows: list[tuple[int, str]], reading: Reading) -> Entries:
    reading.note("layout", "SPMF, a basket a line, named by its line number and rated by the utilities")
    for number, line in rows:
        parts = line.split(":")
        if len(parts) != 3 or len(parts[0].split()) != len(parts[2].split()):
            raise InputError(
                f"Expected SPMF's items:total:utilities in line {number:,}, with a utility for each item, "
                f"not {quoted(line)}. Complete or remove it; the file may be truncated."
            )
    baskets = gathered((number, line.split(":")[0].split()) for number, line in rows)
    utilities = gathered((number, line.split(":")[2].split()) for number, line in rows)
    values = numbers(utilities.cells, reading, lambda entry: f"line {rows[baskets.holder(entry)][0]:,}")
    return Entries(baskets.users, encode(baskets.cells), values, "spmf", by_line=True)


def _data_lines(data: bytes) -> Iterator[tuple[int, str]]:
    """The lines with their numbers, but for blank ones, comments and declarations."""
    for number, line in enumerate(data.decode(errors="replace").split("\n"), 1):
        line = line.strip()
        if line and line[0] not in "#%@":
            yield number, line


READER = Reader(
    "an SPMF file", recognises, read, ("baskets", "spmf"), ignores=("header", "delimiter", "skip_columns")
)
