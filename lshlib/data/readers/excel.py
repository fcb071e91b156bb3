"""Excel workbooks. A sheet becomes CSV, so that the readers of text can take it in any of their layouts."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any
from xml.etree.ElementTree import ParseError

from lshlib.data.ids import cell_text
from lshlib.data.parsing.columns import names_both_ids
from lshlib.data.parsing.lines import Lines
from lshlib.data.read_options import Reading
from lshlib.data.unpacking import File, check_size, intact
from lshlib.helpers.errors import InputError, unknown
from lshlib.helpers.words import counted, quoted

MAX_ROWS = 1 << 20  # as in Excel
GAP = 100  # empty columns, beyond which a cell is no part of the table
_FAULTS = (ParseError, LookupError, ValueError, TypeError, OSError)

SheetCells = dict[int, dict[int, str]]  # the filled cells, by row and column from 1


def is_workbook(file: File) -> bool:
    return "xl/workbook.xml" in file.zipped


def sheet_as_text(file: File, reading: Reading) -> Lines:
    """The sheet that was asked for, or the only one that can hold the ratings. Rows keep their numbers."""
    data = file.read()
    with intact("workbook", *_FAULTS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other parts that are not read
        rows = _filled_cells(data, reading)
    columns = _table_columns(rows, reading)
    check_size(len(rows) * len(columns) * 8, reading, packed=len(data))  # a list holds a row's cells
    lines = io.StringIO()
    writer = csv.writer(lines, lineterminator="\n")
    last = 0
    for number, row in rows.items():
        lines.write("\n" * (number - last - 1))
        writer.writerow([row.get(k, "") for k in columns])
        last = number
    return Lines(lines.getvalue().encode(), is_sheet=True)


def _filled_cells(data: bytes, reading: Reading) -> SheetCells:
    """A formula gives its saved result. One that was never calculated stays as it is written."""
    from openpyxl import load_workbook

    sheet = _choose(load_workbook(io.BytesIO(data), read_only=True), reading)
    reading.note("source", f"sheet {quoted(sheet.title)}")
    rows: SheetCells = {}
    formulas: set[tuple[int, int]] = set()
    for number, cells in _rows(sheet):
        formulas.update((number, cell.column) for cell in cells if cell.data_type == "f")
        rows[number] = {cell.column: _shown(cell) for cell in cells}
    if formulas:
        results = load_workbook(io.BytesIO(data), read_only=True, data_only=True)[sheet.title]
        for number, cells in _rows(results):
            for cell in cells:
                if (number, cell.column) in formulas:
                    rows[number][cell.column] = _shown(cell)
    return rows


def _rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    """The rows that hold something, each with its number and only those of its cells."""
    from openpyxl.cell.read_only import ReadOnlyCell

    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet short
    # openpyxl would pad each row up to its last cell, which may be an empty one in column 16,384.
    sheet._get_row = lambda row, *_: [ReadOnlyCell(sheet, **cell) for cell in row]
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > MAX_ROWS:
            raise ValueError(f"more than {MAX_ROWS:,} rows")
        cells = [cell for cell in row if cell.value is not None or cell.data_type == "str"]
        if cells:
            yield number, cells


def _table_columns(rows: SheetCells, reading: Reading) -> range:
    """From the first filled column to the last, without what lies far to the right."""
    from openpyxl.utils import get_column_letter

    used = sorted({k for row in rows.values() for k, text in row.items() if text})
    if not used:
        return range(0)
    right = next((k for k, following in pairwise(used) if following - k > GAP), used[-1])
    strays = [(k, number) for number, row in rows.items() for k in row if k > right and row[k]]
    if strays:
        column, number = strays[0]
        reading.warn(
            "skipped",
            f"left out {counted(len(strays), 'cell')} far from the table, "
            f"first {get_column_letter(min(column, 18_278))}{number}",
            "Delete what is stray, or move it into the table.",
        )
    return range(used[0], right + 1)


def _choose(book: Any, reading: Reading) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if reading.sheet is not None:
        if str(reading.sheet) not in sheets:
            raise unknown("sheet", reading.sheet, sheets)
        return sheets[str(reading.sheet)]
    tops = {
        title: [[cell.value for cell in cells] for _, cells in islice(_rows(sheet), 30)]
        for title, sheet in sheets.items()
        if sheet.sheet_state == "visible"
    }
    filled = [title for title, rows in tops.items() if rows]
    tables = [title for title in filled if any(len(row) > 1 for row in tops[title])]
    named = [title for title in tables if any(names_both_ids(row, reading) for row in tops[title])]
    titles = named or tables or filled
    if len(titles) > 1:
        raise InputError(
            f"Several sheets could hold the ratings: {', '.join(map(quoted, titles))}. Pass --sheet."
        )
    if not titles:
        raise InputError("There are no ratings in it.")
    return sheets[titles[0]]


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) >= 1e15:  # Excel keeps 15 digits
            return f"{value:.15E}"
        if re.fullmatch("00+", cell.number_format or "") and value == int(value):
            return cell_text(value).zfill(len(cell.number_format))  # 7 shown as 007
    return re.sub(r"[\r\n]+", " ", cell_text(value))
