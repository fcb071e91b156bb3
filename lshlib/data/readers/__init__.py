"""Step 2: a reader for each kind of source, and the choice among them.

To add one, write a file here that defines a `Reader`, and enter it in one of the three lists below.
`spmf.py` is a short example for text, and `matrix_market.py` for a file that its first bytes give away.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from lshlib.data.builtin import BUILT_IN
from lshlib.data.entries import TABLES, Entries, Reader, concatenated, split_lists
from lshlib.data.parsing.lines import Lines, decoded
from lshlib.data.read_options import Reading
from lshlib.data.readers import (
    arff,
    arrays,
    arrow,
    baskets,
    containers,
    dataframes,
    excel,
    json_lines,
    matrix_market,
    netflix,
    packages,
    spmf,
    text,
    wide,
)
from lshlib.data.sources import content_of, naming
from lshlib.data.unpacking import File, check_size
from lshlib.helpers.errors import InputError, unknown
from lshlib.helpers.progress import bar
from lshlib.helpers.words import counted

# In each list, the first reader that recognises the source reads it.
FILE_READERS = [
    arrow.PARQUET,
    arrow.FEATHER,
    arrays.NPY,
    arrays.NPZ,
    matrix_market.READER,
]
TEXT_READERS = [  # for every other file, once it is decoded, and for the sheets of a workbook
    json_lines.READER,
    netflix.READER,
    arff.READER,
    spmf.READER,
    baskets.READER,
    baskets.LIBSVM,
    wide.READER,
    text.READER,
]
OBJECT_READERS = [
    packages.READER,
    containers.READER,
    dataframes.READER,
    arrays.DENSE,
    arrays.SPARSE,
]

_REFUSALS = {  # by their first bytes
    rb"\x80[\x02-\x05]": "a pickle, which could run code when read. Save it as CSV, Parquet or .npz",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as .xlsx or CSV",
    rb"PK\x03\x04": "a kind of document that is not read. Save it as .xlsx or CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "compressed with zstd, 7z or rar. Unpack it first",
    rb"\x89HDF|SQLite format|%PDF|MATLAB \d": "a format that is not read. Save it as CSV or Parquet",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Run git lfs pull",
    rb"\x89lshlib index": "an index, not a file of ratings. Give it to --against, or open it with Index.load",
}


def opened(part: Any, reading: Reading) -> Any:
    """A part as its reader takes it: a binary `File`, the `Lines` of any other file, or the object itself."""
    if not isinstance(part, File):
        return part
    file = content_of(part, reading)
    if file.zipped:
        check_size(sum(file.zipped.values()), reading, packed=file.size)
    if any(reader.recognises(file, reading) for reader in FILE_READERS):
        return file
    if excel.is_workbook(file):
        return excel.sheet_as_text(file, reading)
    for first_bytes, reason in _REFUSALS.items():
        if file.starts_with(first_bytes):
            raise InputError(f"This is {reason}.")
    check_size(file.size, reading)
    return Lines(decoded(file.read(), reading))


def reader_for(source: Any, reading: Reading) -> Reader:
    """The reader of an opened part."""
    if isinstance(source, File):
        candidates = FILE_READERS
    elif isinstance(source, Lines):
        candidates = TEXT_READERS
    else:
        candidates = OBJECT_READERS
    for reader in candidates:
        if reader.recognises(source, reading):
            if reading.format not in (None, *reader.formats) and "format" not in reader.ignores:
                fitting = f", or choose from: {', '.join(reader.formats)}"
                raise InputError(
                    f"--format {reading.format} is not for {reader.name}. Leave it out{fitting}."
                )
            return reader
    raise InputError(
        f"Cannot read ratings from {type(source).__name__}. Pass a path, a DataFrame, an array, a SciPy "
        f"matrix, a list of tuples or sets, a dict of sets, or one of: {', '.join(BUILT_IN)}."
    )


def check_format(reading: Reading) -> None:
    """Stop if no reader knows the --format."""
    known = sorted({name for reader in TEXT_READERS + FILE_READERS for name in reader.formats})
    if reading.format not in (None, *known):
        raise unknown("format", reading.format, known)


def read(source: Any, reading: Reading) -> Entries:
    """The entries of one opened part."""
    return finished(reader_for(source, reading).read(source, reading), reading)


def finished(entries: Entries, reading: Reading) -> Entries:
    """What follows any reader: the items are split, if they are lists."""
    if entries.layout in TABLES and entries.values is None and len(entries) and reading.marks:
        reading.ignore(["missing"], "a table without ratings")
    if reading.item_delimiter is None:
        return entries
    return split_lists(entries, reading.item_delimiter, reading)


def read_all(first: Any, parts: list[Any], reading: Reading) -> Entries:
    """The entries of all `parts`, of which the `first` is opened already."""
    reader = reader_for(first, reading)
    is_sheet = isinstance(first, Lines) and first.is_sheet
    if is_sheet:
        reading.ignore(["delimiter", "encoding"], "a workbook")
    else:
        reading.ignore([*reader.ignores, "sheet"], reader.name)
    if isinstance(first, Lines) and reading.skip_lines:
        reading.note("skipped", f"skipped {counted(reading.skip_lines, 'line')} at the top")
    if len(parts) == 1:
        return read(first, reading)
    named_parts = chain([(parts[0].name, first)], _opened_in_turn(parts[1:], reading))
    if reader.read_together is not None:
        return finished(reader.read_together(named_parts, reading), reading)
    found = []
    for name, source in named_parts:
        with naming(name):
            found.append(read(source, reading))
    return concatenated(found)


def _opened_in_turn(files: list[File], reading: Reading) -> Iterator[tuple[str, Any]]:
    with bar("Reading", len(files)) as progress:
        for file in files:
            with naming(file.name):
                source = opened(file, reading)
            yield file.name, source
            progress.update()
