"""A sheet of an Excel workbook as text, so that it is read by the same rules as a CSV file."""

import csv
import io
import re
import warnings
from itertools import islice
from typing import Any
from xml.etree.ElementTree import ParseError

import openpyxl

from lshlib.data.columns import roles_named
from lshlib.data.ids import cell_text
from lshlib.data.options import Reading, quoted
from lshlib.data.sources import File, intact
from lshlib.data.text import Text, without_top
from lshlib.errors import InputError, unknown


def read_workbook(file: File, reading: Reading) -> Text:
    """The sheet that was asked for, or the only one that can hold the ratings."""
    data = file.read()
    with intact("workbook", ParseError, KeyError, ValueError, TypeError, OSError), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and other parts that are not read
        sheet = _choose(openpyxl.load_workbook(io.BytesIO(data), read_only=True), reading)
        rows: list[list[str]] = []
        formulas = []
        for row in sheet.iter_rows():
            formulas += [(len(rows), k) for k, cell in enumerate(row) if cell.data_type == "f"]
            rows.append([_shown(cell) for cell in row])
        if formulas:  # take their saved results; one that was never calculated stays as it is written
            results = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)[sheet.title]
            results.reset_dimensions()
            cells = list(results.iter_rows())
            for row, k in formulas:
                if cells[row][k].value is not None or cells[row][k].data_type == "str":
                    rows[row][k] = _shown(cells[row][k])
    reading.note(f"sheet {quoted(sheet.title)}")
    used = [k for row in rows for k, cell in enumerate(row) if cell]
    left, right = (min(used), max(used) + 1) if used else (0, 0)
    lines = io.StringIO()
    csv.writer(lines, lineterminator="\n").writerows((row + [""] * right)[left:right] for row in rows)
    return Text(without_top(lines.getvalue().encode(), reading.skip_lines or 0), ",", unit="row")


def _choose(book: Any, reading: Reading) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet short
    if reading.sheet is not None:
        if str(reading.sheet) not in sheets:
            raise unknown("sheet", reading.sheet, sheets)
        return sheets[str(reading.sheet)]
    tops = {
        title: list(islice((row for row in sheet.values if any(cell is not None for cell in row)), 30))
        for title, sheet in sheets.items()
        if sheet.sheet_state == "visible"
    }
    filled = [title for title, rows in tops.items() if rows]
    tables = [
        title for title in filled if any(sum(cell is not None for cell in row) > 1 for row in tops[title])
    ]
    named = [
        title for title in tables if any(roles_named(row, reading) >= {"user", "item"} for row in tops[title])
    ]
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
