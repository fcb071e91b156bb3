"""The layout of the Netflix Prize."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.ids import SPACES, encode
from lshlib.data.read_options import Reading
from lshlib.data.readers.cells.decoding import as_array
from lshlib.data.readers.columns.entries import Entries
from lshlib.data.readers.columns.values import narrowed, numbers
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted


def is_netflix(data: bytes) -> bool:
    """Whether text begins like the Netflix Prize's: '123:', then 'user,rating,date' or the next movie."""
    return re.match(rb"\s*\d+: *(\n\s*\d|\s*$)", data[:1000]) is not None


def read_netflix(files: Iterable[tuple[str, bytes]], reading: Reading) -> Entries:
    """Files, by name, in which a line '123:' names the movie of the 'user,rating,date' lines after it."""
    reading.refuse_columns("The Netflix Prize layout")
    reading.note("layout", "Netflix Prize layout")
    movies: list[str] = []
    pieces = []
    for name, data in files:
        start, line = 0, 1
        if not re.match(rb"\s*[^\n,]+: *(\n|$)", data[:1000]):
            raise InputError(
                f"The Netflix Prize layout begins with a movie, such as '123:'; line 1{name} does not."
            )
        while start < len(data):  # in pieces, which bounds the memory that splitting takes
            stop = data.find(b"\n", start + (1 << 24)) + 1 or len(data)
            lines = pc.split_pattern(as_array(data[start:stop]), "\n").flatten()
            pieces.append(_netflix_lines(lines, line, name, movies, reading))
            start, line = stop, line + len(lines) - 1
    users, items, values = zip(*pieces, strict=True)
    item_ids = encode(pa.array(movies, pa.string())).spread(np.concatenate(items))
    return Entries(encode(pa.chunked_array(users)), item_ids, np.concatenate(values))


def _netflix_lines(
    lines: pa.Array, first: int, name: str, movies: list[str], reading: Reading
) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """The users, movies and ratings of some lines. A movie is a position in `movies`, which grows."""
    lines = pc.utf8_trim(lines, SPACES)
    opens = pc.ends_with(lines, ":").to_numpy(zero_copy_only=False)
    rated = np.flatnonzero(~opens & (pc.binary_length(lines).to_numpy() > 0))
    items = (len(movies) - 1 + opens.cumsum(dtype=np.int32))[rated]
    movies += [line[:-1] for line in lines.filter(opens).to_pylist()]

    def where(entry: int) -> str:
        return f"line {first + rated[entry]:,}{name}"

    fields = pc.split_pattern(lines.take(rated), ",")
    widths = pc.list_value_length(fields).to_numpy()
    if (uneven := (widths < 2) | (widths > 3) | (widths != widths[:1])).any():
        entry = int(uneven.argmax())
        raise InputError(
            f"Expected 'user,rating,date' in {where(entry)}, not {quoted(lines[rated[entry]].as_py())}. "
            "The file is truncated, or it is a probe file, which has no ratings."
        )
    values = numbers(pc.list_element(fields, 1), reading, where)
    return pc.list_element(fields, 0).cast(pa.string()), items, narrowed(values)
