"""Matrix Market files. SciPy reads them, but would cut a number at its first odd character without a word."""

import io
import re

import pyarrow as pa

from lshlib.data.entries import Entries, Reader
from lshlib.data.parsing.cells import numbers
from lshlib.data.parsing.lines import all_lines_match, decoded, end_of_line
from lshlib.data.read_options import TEXT_OPTIONS, Reading
from lshlib.data.readers import arrays, wide
from lshlib.data.unpacking import File, check_size, intact
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

_INTEGER = r"-?\d+(?:\.0*)?"
_REAL = r"-?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf|infinity))"


def recognises(file: File, reading: Reading) -> bool:
    if reading.skip_lines is None and file.starts_with(rb"%MatrixMarket"):  # Network Repository's spelling
        return True
    return file.starts_with(rb"(?i)(\xef\xbb\xbf)?%%MatrixMarket|\xff\xfe%\0%\0M\0a\0t\0r\0")


def read(file: File, reading: Reading) -> Entries:
    from scipy.io import mminfo, mmread

    check_size(file.size, reading)
    data = file.read()
    if not data.startswith(b"%"):  # but with a byte-order mark
        data = decoded(data, reading)
    data = b"%%" + data.lstrip(b"%").rstrip() + b"\n"
    with intact("Matrix Market file", ValueError, OverflowError, RuntimeError):
        if b"\0" in data:
            raise ValueError("it has zero bytes")
        height, width, entries, layout, field, _ = mminfo(io.BytesIO(data))
        is_dense = layout == "array"
        if (height * width if is_dense else entries) > len(data):
            raise EOFError(f"it announces {entries:,} entries")
        if not height * width:
            raise InputError("There are no ratings in it.")
        if field == "complex":
            raise InputError("The values are complex. Ratings must be real numbers.")
        matrix = mmread(io.BytesIO(_with_plain_numbers(data, is_dense, field, reading)))
    reading.note("layout", "Matrix Market, with rows and columns numbered from 0")
    if is_dense and reading.format is None:
        return wide.from_array(matrix, reading)
    if is_dense:
        return arrays.read_dense(matrix, reading)
    if field == "pattern":
        matrix.data = matrix.data.astype(bool)
    return arrays.read_sparse(matrix, reading)


def _with_plain_numbers(data: bytes, is_dense: bool, field: str, reading: Reading) -> bytes:
    """The file, in which each value is written as SciPy can read it whole."""
    sizes = re.search(rb"(?m)^[ \t]*[^%\s]", data)
    start = end_of_line(data, sizes.start() if sizes else 0)
    indices = [] if is_dense else [r"\d+", r"\d+"]
    value = [] if field == "pattern" else [_INTEGER if "integer" in field else _REAL]
    entry = r"[ \t]+".join(indices + value)
    if all_lines_match(rf"[ \t]*(?:{entry})?[ \t\r]*", data, start):
        return data

    header = data[:start]
    rows = {}
    for number, line in enumerate(data[start:].decode(errors="replace").split("\n"), header.count(b"\n") + 1):
        cells = line.partition("%")[0].split()
        if cells:
            rows[number] = cells
            if len(cells) != len(indices + value) or not all(map(str.isdecimal, cells[: len(indices)])):
                raise InputError(
                    f"Line {number:,} is no entry of this {field} matrix: {quoted(line.strip())}. "
                    "Correct or remove it; the file may be truncated."
                )
    if value:
        _rewrite_values(rows, reading)
        header = re.sub(rb"(?i)(unsigned-)?integer", b"real", header, count=1)
    return header + "".join(" ".join(cells) + "\n" for cells in rows.values()).encode()


def _rewrite_values(rows: dict[int, list[str]], reading: Reading) -> None:
    """Read the last cell of each line as any rating is read, or with Fortran's D for an exponent."""
    texts = [re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", cells[-1]) for cells in rows.values()]
    values = numbers(pa.array(texts, pa.string()), reading, lambda entry: f"line {list(rows)[entry]:,}")
    for cells, value in zip(rows.values(), values.tolist(), strict=True):
        cells[-1] = repr(value)


READER = Reader("a Matrix Market file", recognises, read, ("table", "wide"), TEXT_OPTIONS)
