"""Writing a command's table: CSV to standard output, or a CSV, TSV, Parquet or xlsx file."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import click
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from lshlib.helpers.errors import InputError
from lshlib.helpers.files import existing, note_input, refuse_input, replacing
from lshlib.helpers.spreadsheets import defused, formulas

XLSX_ROWS = 1_048_575
ID_COLUMNS = ("a", "b", "id", "user", "item", "neighbor")  # written as they are; other text is free text


def check_output(path: Path, data: str, *inputs: str | os.PathLike | None) -> None:
    """Refuse, before any work, an output that cannot be written or that would replace an input.

    `write` also refuses whatever the readers have opened by then. `inputs` are the files that the
    command reads by other means, as paths or as "mine.py:Name". What names no file is passed over.
    """
    for source in filter(None, (data, *inputs)):
        if file := existing(source) or existing(str(source).rpartition(":")[0]):
            note_input(file)
    refuse_input(path)
    if path.exists() and (folder := existing(data)) and folder.resolve() in path.resolve().parents:
        raise InputError(f"{path} is part of the input. Choose another name for the output.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'pairs.csv'}.")
    if not _is_stream(path) and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist or is read-only.")
    if path.suffix.lower() in (".zip", ".bz2", ".xz", ".xls", ".json", ".npy", ".npz"):
        raise InputError(f"Cannot write {path.suffix} files. Use .csv, .csv.gz, .tsv, .parquet or .xlsx.")


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file()


def with_titles(table: pd.DataFrame, ratings: Any, *columns: str) -> pd.DataFrame:
    """The table with names for the ids in `columns`, which are rows of `ratings`. By default, all its ids.

    One column gets a `title` beside it. Several get `a_title`, `b_title` and so on, at the end.
    """
    columns = columns or tuple(name for name in table.columns if name in ID_COLUMNS)
    table = table.copy(deep=False)
    if len(columns) == 1:
        table.insert(table.columns.get_loc(columns[0]) + 1, "title", ratings.titles(table[columns[0]]))
        return table
    return table.assign(**{f"{name}_title": ratings.titles(table[name]) for name in columns})


def write(tables: Iterable[pd.DataFrame], path: Path | None, *, sheet: str = "pairs") -> None:
    """Write one or more tables with the same columns as one. A file is replaced only once it is whole."""
    if path is None:
        _write_text(tables, sys.stdout.buffer, ",")
    elif _is_stream(path):
        with path.open("wb") as stream:
            _write_text(tables, stream, ",")
    else:
        with replacing(path) as draft:
            if path.suffix.lower() == ".parquet":
                _write_parquet(tables, draft)
            elif path.suffix.lower() == ".xlsx":
                _write_xlsx(tables, draft, sheet)
            else:
                with pa.output_stream(draft) as file:  # compresses by the suffix
                    _write_text(tables, file, "\t" if ".tsv" in path.suffixes else ",")


def _as_arrow(frame: pd.DataFrame) -> pa.Table:
    """With one type for all text, so that the parts of a table agree even if one is empty."""
    texts = {name: "string[pyarrow]" for name, dtype in frame.dtypes.items() if dtype.kind == "O"}
    table = pa.Table.from_pandas(frame.astype(texts), preserve_index=False)
    return table.replace_schema_metadata()


def _for_spreadsheets(tables: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Free text is defused. Ids must stay as written, so the first that would run gets a warning."""
    warned = False
    for frame in tables:
        for name in frame.columns.intersection(ID_COLUMNS):
            if not warned and (risky := formulas(frame[name])).any():
                warned = True
                click.echo(
                    f"Warning: a spreadsheet would run the id {frame[name][risky].iloc[0][:40]!r} as a "
                    "formula. To open the result in one, write an .xlsx file with -o.",
                    err=True,
                )
        yield defused(frame, keep=ID_COLUMNS)


def _write_text(tables: Iterable[pd.DataFrame], file: BinaryIO, delimiter: str) -> None:
    for number, frame in enumerate(_for_spreadsheets(tables)):
        if number == 0:
            file.write(f"{delimiter.join(frame.columns)}\n".encode())
        for batch in _as_arrow(frame).to_batches(1_000_000):
            # Arrow quotes all text or none, so it is quoted only where some cell needs it.
            texts = [cells for cells in batch.columns if not pa.types.is_primitive(cells.type)]
            awkward = any(
                pc.any(pc.match_substring_regex(cells, f'["\r\n{delimiter}]')).as_py() for cells in texts
            )
            options = csv.WriteOptions(
                include_header=False, delimiter=delimiter, quoting_style="needed" if awkward else "none"
            )
            text = pa.BufferOutputStream()
            csv.write_csv(batch, text, options)
            file.write(text.getvalue())
    file.flush()


def _write_parquet(tables: Iterable[pd.DataFrame], path: Path) -> None:
    from pyarrow import parquet

    parts = map(_as_arrow, tables)
    first = next(parts)
    with parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for part in parts:
            writer.write_table(part.cast(first.schema))


def _write_xlsx(tables: Iterable[pd.DataFrame], path: Path, title: str) -> None:
    """Ids are stored as text, so that a spreadsheet neither computes `=1+1` nor rounds a long number."""
    from zipfile import ZIP_DEFLATED, ZipFile

    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.writer.excel import ExcelWriter

    frames: list[pd.DataFrame] = []
    for frame in tables:
        frames.append(frame)
        if sum(map(len, frames)) > XLSX_ROWS:
            raise InputError(f"A sheet holds at most {XLSX_ROWS:,} rows. Write .csv or .parquet instead.")
    table = pd.concat(frames)
    ids = table.columns.intersection(ID_COLUMNS)
    table = table.astype(dict.fromkeys(ids, "string"))
    if any(ILLEGAL_CHARACTERS_RE.search(cell) for name in ids for cell in table[name].dropna().unique()):
        raise InputError(
            "An id holds a control character, which xlsx cannot. Write .csv or .parquet instead."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)

    def stored(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"
        return cell

    # After a failure, `book.save` leaves the sheet and the archive open, and Python prints a
    # traceback for each when it collects them.
    try:
        sheet.append(list(table.columns))
        for row in table.itertuples(index=False):
            sheet.append(list(map(stored, row)))
        with ZipFile(path, "w", ZIP_DEFLATED) as archive:
            ExcelWriter(book, archive).write_data()
    except BaseException:
        for stream in ("_rows", "_writer"):
            with suppress(Exception):
                getattr(sheet, stream).close()
        raise
