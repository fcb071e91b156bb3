"""Writing tables of pairs: CSV to standard output, or a CSV, Parquet or xlsx file."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from lshlib.errors import InputError
from lshlib.files import replacing

XLSX_ROWS = 1_048_575


def check_output(path: Path, data: str) -> None:
    """Refuse, before any work, an output that cannot be written or that would replace the input."""
    source = Path(data)
    if (
        path.exists()
        and source.exists()
        and (path.samefile(source) or source.resolve() in path.resolve().parents)
    ):
        raise InputError(f"{path} is part of the input. Choose another name for the output.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'pairs.csv'}.")
    if not _is_stream(path) and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist or is read-only.")
    if path.suffix.lower() in (".zip", ".bz2", ".xz", ".xls", ".json", ".npy", ".npz"):
        raise InputError(f"Cannot write {path.suffix} files. Use .csv, .csv.gz, .tsv, .parquet or .xlsx.")


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file()


def write(tables: Iterable[pd.DataFrame], path: Path | None) -> None:
    """Write the tables as one. A file is replaced only once all of it is written."""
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
                _write_xlsx(tables, draft)
            else:
                with pa.output_stream(draft) as file:  # compresses by the suffix
                    _write_text(tables, file, "\t" if ".tsv" in path.suffixes else ",")


def _write_text(tables: Iterable[pd.DataFrame], file: BinaryIO, delimiter: str) -> None:
    for number, frame in enumerate(tables):
        if number == 0:
            file.write(f"{delimiter.join(frame.columns)}\n".encode())
        for batch in pa.Table.from_pandas(frame, preserve_index=False).to_batches(1_000_000):
            # Arrow quotes all text or none, so ids are quoted only where some id needs it.
            texts = [ids for ids in batch.columns if not pa.types.is_primitive(ids.type)]
            awkward = any(
                pc.any(pc.match_substring_regex(ids, f'["\r\n{delimiter}]')).as_py() for ids in texts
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

    parts = (pa.Table.from_pandas(frame, preserve_index=False) for frame in tables)
    first = next(parts)
    with parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for part in parts:
            writer.write_table(part)


def _write_xlsx(tables: Iterable[pd.DataFrame], path: Path) -> None:
    """Ids are stored as text, so that a spreadsheet neither computes `=1+1` nor rounds a long number."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    frames: list[pd.DataFrame] = []
    for frame in tables:
        frames.append(frame)
        if sum(map(len, frames)) > XLSX_ROWS:
            raise InputError(f"A sheet holds at most {XLSX_ROWS:,} pairs. Write .csv or .parquet instead.")
    pairs = pd.concat(frames).astype({"a": str, "b": str})
    if any(ILLEGAL_CHARACTERS_RE.search(name) for name in {*pairs["a"], *pairs["b"]}):
        raise InputError(
            "An id holds a control character, which xlsx cannot. Write .csv or .parquet instead."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("pairs")
    sheet.append(list(pairs.columns))
    for *ids, score in pairs.itertuples(index=False):
        cells = [WriteOnlyCell(sheet, name) for name in ids]
        for cell in cells:
            cell.data_type = "s"
        sheet.append([*cells, score])
    book.save(path)
