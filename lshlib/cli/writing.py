"""Writing a command's table: CSV to standard output, or a file in the format that its name says."""

import mimetypes
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import click
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from lshlib.helpers.errors import InputError
from lshlib.helpers.files import existing, naming_errors, note_input, refuse_input, replacing
from lshlib.helpers.spreadsheets import defused, formulas

XLSX_ROWS = 1_048_575
ID_COLUMNS = ("a", "b", "id", "user", "item", "neighbor")  # written as they are; other text is free text
_FORMATS = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".feather": "feather",
    ".arrow": "feather",
    ".xlsx": "xlsx",
}
_COMPRESSIONS = {".gz": "gzip", ".gzip": "gzip", ".zst": "zstd", ".lz4": "lz4"}
# Formats that are not written, besides those that Python's mimetypes knows.
_OTHER_FORMATS = """7z arff avro br bz2 db dbf docx dta duckdb fods hdf hdf5 ipc ipynb joblib jsonl lzma mat
    md mtx ndjson npy npz numbers ods odt orc pickle pkl pptx psv rar rda rdata rds sas7bdat sav snappy sql
    sqlite sqlite3 tgz toml xlsb xlsm xltx xz yaml yml z"""
_UNTELLING_TYPES = ("text/plain", "application/octet-stream")  # of names such as .txt and .bin


class _Target(NamedTuple):
    """What a file's name says."""

    format: str
    compression: str | None


def _target(path: Path) -> _Target:
    """A name that says no format, such as pairs.txt, gets CSV. One that says another is refused."""
    suffixes = [suffix.lower() for suffix in path.suffixes]
    compression = _COMPRESSIONS[suffixes.pop()] if suffixes and suffixes[-1] in _COMPRESSIONS else None
    last = suffixes[-1] if suffixes else ""
    format = _FORMATS.get(last, "tsv" if ".tsv" in suffixes else "csv")
    media_type = mimetypes.MimeTypes().types_map[True].get(last, "text/plain")
    is_other = last[1:] in _OTHER_FORMATS.split() or media_type not in _UNTELLING_TYPES
    if (is_other and last not in _FORMATS) or (compression and format not in ("csv", "tsv")):
        raise InputError(
            f"Cannot write {''.join(path.suffixes[-2:]) if compression else path.suffix} files. "
            "Use .csv, .csv.gz, .tsv, .parquet, .feather or .xlsx."
        )
    return _Target(format, compression)


def check_output(path: Path, data: str, *inputs: str | os.PathLike | None) -> None:
    """Refuse, before any work, an output that cannot be written or that would replace an input.

    `write` also refuses whatever the readers have opened by then. `inputs` are the files that the
    command reads by other means, as paths or as "mine.py:Name". What names no file is passed over.
    """
    for source in filter(None, (data, *inputs)):
        file = existing(source) or existing(str(source).rpartition(":")[0])
        if file:
            note_input(file)
    refuse_input(path)
    folder = existing(data)
    if path.exists() and folder and folder.resolve() in path.resolve().parents:
        raise InputError(f"{path} is part of the input. Choose another name for the output.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'pairs.csv'}.")
    if not _is_stream(path) and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist or is read-only.")
    _target(path)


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
        with naming_errors("standard output"):
            _write_text(tables, sys.stdout.buffer, ",")
    elif _is_stream(path):
        with naming_errors(path), path.open("wb") as stream:
            _write_as(_target(path), tables, stream, sheet)
    else:
        with replacing(path) as draft, draft.open("wb") as file:
            _write_as(_target(path), tables, file, sheet)


def _write_as(target: _Target, tables: Iterable[pd.DataFrame], file: BinaryIO, sheet: str) -> None:
    delimiter = "\t" if target.format == "tsv" else ","
    if target.format == "xlsx":
        _write_xlsx(tables, file, sheet)
    elif target.format == "parquet":
        from pyarrow.parquet import ParquetWriter

        _write_typed(tables, file, ParquetWriter)
    elif target.format == "feather":
        _write_typed(tables, file, pa.ipc.new_file)
    elif target.compression:
        with pa.CompressedOutputStream(file, target.compression) as packed:
            _write_text(tables, packed, delimiter)
    else:
        _write_text(tables, file, delimiter)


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
            risky = [] if warned else frame[name][formulas(frame[name])].tolist()
            if risky:
                warned = True
                click.echo(
                    f"Warning: a spreadsheet would run the id {risky[0][:40]!r} as a "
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


def _write_typed(tables: Iterable[pd.DataFrame], file: BinaryIO, new_writer: Any) -> None:
    parts = map(_as_arrow, tables)
    first = next(parts)
    with new_writer(file, first.schema) as writer:
        writer.write_table(first)
        for part in parts:
            writer.write_table(part.cast(first.schema))


def _write_xlsx(tables: Iterable[pd.DataFrame], file: BinaryIO, title: str) -> None:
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
        with ZipFile(file, "w", ZIP_DEFLATED) as archive:
            ExcelWriter(book, archive).write_data()
    except BaseException:
        for stream in ("_rows", "_writer"):
            with suppress(Exception):
                getattr(sheet, stream).close()
        raise
