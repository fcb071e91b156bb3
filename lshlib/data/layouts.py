"""Text that is not a rating a line: baskets, adjacency lists, utility matrices, the Netflix Prize."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.arrays import from_grid
from lshlib.data.columns import roles_named
from lshlib.data.decoding import as_array
from lshlib.data.entries import Entries
from lshlib.data.ids import SPACES, encode
from lshlib.data.options import Reading, quoted
from lshlib.data.text import Record, Text, note_title
from lshlib.data.values import narrowed, numbers
from lshlib.errors import InputError


def read_sets(text: Text, reading: Reading) -> Entries:
    """Baskets (a set a line, named by its line number) or adjacency lists (an id, then its items)."""
    reading.refuse_columns(f"The format {reading.format}")
    records = text.records()
    first = list(islice(records, 1))
    adjacency = reading.format == "adjacency"
    named = adjacency and first and roles_named(first[0][1][:2], reading) == {"user", "item"}
    if reading.header or (reading.header is None and named):
        reading.note("skipped the header")
        first = []
    records = chain(first, records)
    owners: list[Any] = []
    sizes, chunks = [], []
    while batch := list(islice(records, 10_000)):
        items: list[str] = []
        for line, cells in batch:
            owner, members = _owner(cells) if adjacency else (line, cells)
            members = [cell for cell in members if cell]
            owners.append(owner)
            sizes.append(len(members))
            items += members
        chunks.append(pa.array(items, pa.string()))
    reading.note("an id and its items a line" if adjacency else "a basket a line, named by its line number")
    if len(sizes) > 2 and max(sizes) == 1 and len(set(owners)) == len(owners):
        reading.warn("no line has more than one item", "Check the --delimiter.")
    users = encode(pa.array(owners)).spread(np.repeat(np.arange(len(owners)), sizes))
    return Entries(users, encode(pa.chunked_array(chunks, pa.string())), None)


def _owner(cells: list[str]) -> tuple[str, list[str]]:
    """The id of an adjacency list, which may end in a colon: 'ann: a, b'."""
    if cells[1:2] == [":"]:
        return cells[0], cells[2:]
    owner, *first = re.split(r":(?:\s+|$)", cells[0], maxsplit=1)
    return owner, first + cells[1:]


def read_wide(text: Text, reading: Reading) -> Entries:
    """A utility matrix: the items across the top, and on each line a user and their ratings."""
    records: Iterator[Record] = text.records()
    head = list(islice(records, 30))
    labelled = reading.header is not False
    top = next((k for k, (_, cells) in enumerate(head) if any(cells[1:]) or not labelled), None)
    if top is None:
        raise InputError("A utility matrix needs a column for each item. Check --delimiter.")
    note_title(top, reading)
    names = head[top][1]
    if labelled:
        head = head[top + 1 :]
        longer = [cells[-1] for _, cells in head if len(cells) == len(names) + 1]
        if names[0] and len(longer) == len(head) and any(longer):
            names = ["", *names]  # no cell in the corner, as R writes it
        if names[0]:
            reading.note(f"user = {quoted(names[0])}")
    else:
        names = ["", *(str(k + 1) for k in range(len(names)))]
    spaced = text.delimiter not in ",;\t|"
    users, lines, rows, columns, chunks = [], [], [], [], []
    for line, cells in chain(head, records):
        cells = cells if labelled else [str(line), *cells]
        if any(cells[len(names) :]) or (spaced and len(cells) != len(names)):
            raise InputError(
                f"The matrix has {len(names) - 1} items, but {text.place(line)} has {len(cells) - 1} cells. "
                "Separate the cells by tabs or commas, or mark the empty ones and pass the mark as --missing."
            )
        filled = [k for k, cell in enumerate(cells[1:]) if cell]
        users.append(cells[0])
        lines.append(line)
        rows.append(len(filled))
        columns.append(np.array(filled, np.int32))
        chunks.append(pa.array([cells[k + 1] for k in filled], pa.string()))
    if not users:
        raise InputError("There is a header but no ratings.")
    places = np.repeat(np.arange(len(users)), rows), np.concatenate(columns)

    def where(entry: int) -> str:
        return f"{text.place(lines[places[0][entry]])}, under {quoted(names[places[1][entry] + 1])}"

    values = numbers(pa.chunked_array(chunks), reading, where, dot_is_decimal=text.delimiter != ";")
    return from_grid(encode(pa.array(users)), encode(pa.array(names[1:])), places, values, reading, warn=True)


def is_netflix(data: bytes) -> bool:
    """Whether text begins like the Netflix Prize's: '123:', then 'user,rating,date' or the next movie."""
    return re.match(rb"\s*\d+: *(\n\s*\d|\s*$)", data[:1000]) is not None


def read_netflix(files: Iterable[tuple[str, bytes]], reading: Reading) -> Entries:
    """Files, by name, in which a line '123:' names the movie of the 'user,rating,date' lines after it."""
    reading.refuse_columns("The Netflix Prize layout")
    reading.note("Netflix Prize layout")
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
