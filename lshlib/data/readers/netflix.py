"""The files of the Netflix Prize: a line '123:' names the movie of the 'user,rating,date' lines after it."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.entries import Entries, Reader
from lshlib.data.ids import SPACES, encode
from lshlib.data.parsing.cells import narrowed, numbers
from lshlib.data.parsing.lines import Lines, in_batches
from lshlib.data.read_options import Reading
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted


def recognises(lines: Lines, reading: Reading) -> bool:
    if reading.format is not None or lines.is_sheet:
        return reading.format == "netflix"
    return re.match(rb"\s*\d+: *(\n\s*\d|\s*$)", lines.start(reading)) is not None


def read(lines: Lines, reading: Reading) -> Entries:
    return read_together([("", lines)], reading)


def read_together(files: Iterable[tuple[str, Any]], reading: Reading) -> Entries:
    reading.refuse_columns("The Netflix Prize layout")
    reading.note("layout", "Netflix Prize layout")
    movies: list[str] = []
    pieces = []
    for name, lines in files:
        of_file = f" of {name}" if name else ""
        if not isinstance(lines, Lines) or not re.match(rb"\s*[^\n,]+: *(\n|$)", lines.start(reading)):
            raise InputError(
                f"The Netflix Prize layout begins with a movie, such as '123:'; line 1{of_file} does not."
            )
        for first, batch in in_batches(lines.body(reading)):
            pieces.append(_read_batch(batch, first, of_file, movies, reading))
    users, items, values = zip(*pieces, strict=True)
    item_ids = encode(pa.array(movies, pa.string())).spread(np.concatenate(items))
    return Entries(encode(pa.chunked_array(users)), item_ids, np.concatenate(values), "netflix")


def _read_batch(
    lines: pa.Array, first: int, of_file: str, movies: list[str], reading: Reading
) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """The users, movies and ratings of some lines. A movie is a position in `movies`, which grows."""
    lines = pc.utf8_trim(lines, SPACES)
    names_a_movie = pc.ends_with(lines, ":").to_numpy(zero_copy_only=False)
    rated = np.flatnonzero(~names_a_movie & (pc.binary_length(lines).to_numpy() > 0))
    items = (len(movies) - 1 + names_a_movie.cumsum(dtype=np.int32))[rated]
    movies += [line[:-1] for line in lines.filter(names_a_movie).to_pylist()]

    def where(entry: int) -> str:
        return f"line {first + rated[entry]:,}{of_file}"

    fields = pc.split_pattern(lines.take(rated), ",")
    widths = pc.list_value_length(fields).to_numpy()
    uneven = (widths < 2) | (widths > 3) | (widths != widths[:1])
    if uneven.any():
        entry = int(uneven.argmax())
        raise InputError(
            f"Expected 'user,rating,date' in {where(entry)}, not {quoted(lines[rated[entry]].as_py())}. "
            "The file is truncated, or it is a probe file, which has no ratings."
        )
    values = numbers(pc.list_element(fields, 1), reading, where)
    return pc.list_element(fields, 0).cast(pa.string()), items, narrowed(values)


READER = Reader(
    "the Netflix Prize layout",
    recognises,
    read,
    formats=("netflix",),
    ignores=("header", "delimiter", "skip_columns"),
    read_together=read_together,
)
