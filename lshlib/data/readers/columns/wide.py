"""Text with the items across the top, and on each line a user and their ratings."""

from itertools import chain, dropwhile, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.ids import encode
from lshlib.data.read_options import Misread, Reading
from lshlib.data.readers.cells.text import SAMPLE, Text, note_title
from lshlib.data.readers.columns.entries import Entries
from lshlib.data.readers.columns.matrices import from_grid
from lshlib.data.readers.columns.roles import find, skipped
from lshlib.data.readers.columns.values import numbers
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

_YES = ["true", "t", "yes", "y", "x", "wahr", "vrai", "verdadero"]
TICKS = {*_YES, "false", "f", "no", "n", "falsch", "faux", "falso", "?", ""}


def is_ticked(text: Text) -> bool:
    """Whether, below a header, all cells but perhaps a line's first say true or false."""
    rows = [cells[1:] for _, cells in islice(text.records(), 30)]
    rows = list(dropwhile(lambda cells: not any(cells), rows))[1:]
    words = {cell.lower() for cells in rows for cell in cells}
    return words <= TICKS and any(len(word) > 1 for word in words) and min(map(len, rows)) > 1


def read_wide(text: Text, reading: Reading) -> Entries:
    """A utility matrix. Where it has no column of users, they are named by their line numbers."""
    records = text.records()
    head = list(islice(records, SAMPLE))
    labelled = reading.header is not False
    top = next((k for k, (_, cells) in enumerate(head[:30]) if any(cells[1:]) or not labelled), None)
    if top is None:
        raise Misread("A utility matrix needs a column for each item.", layouts=True)
    note_title(top, reading)
    names = head[top][1]
    if labelled:
        head = head[top + 1 :]
        longer = [cells[-1] for _, cells in head if len(cells) == len(names) + 1]
        if names[0] and len(longer) == len(head) and any(longer):
            names = ["", *names]  # no cell in the corner, as R writes it
    else:
        names = [str(k + 1) for k in range(len(names))]
    if not head:
        raise InputError("There is a header but no ratings.")
    width, left_out = len(names), skipped(names, len(names), reading)
    wanted = [k for k in range(width) if k not in left_out]
    if not wanted:
        raise InputError("--skip-columns leaves no column.")
    firsts = {cell.lower() for _, cells in head for cell in cells[wanted[0] : wanted[0] + 1]}
    ticks = firsts <= TICKS and (len(firsts) < len(head) or firsts <= {"true", "false"}) and names[wanted[0]]
    user = wanted.pop(0) if labelled and reading.user_column is None and not ticks else None
    if reading.user_column not in (None, "none"):
        user = find(reading.user_column, "--user-column", names, width)
        wanted = [k for k in wanted if k != user]
    if user is not None and names[user]:
        reading.note(
            "columns", f"user = {quoted(names[user])}", {"user": names[user] if labelled else user + 1}
        )
    elif labelled and user is None:
        reading.note("layout", "a user a line, named by its line number")
    place_of = {k: place for place, k in enumerate(wanted)}
    users, lines, columns, chunks = [], [], [], []
    for line, cells in chain(head, records):
        if any(cells[width:]) or (text.spaced and len(cells) != width):
            raise Misread(
                f"The matrix has {width:,} columns, but {text.place(line)} has {len(cells):,}.",
                layouts=True,
                otherwise="Separate the cells by tabs or commas, or mark the empty ones for --missing.",
            )
        filled = [k for k, cell in enumerate(cells) if cell and k in place_of]
        users.append(str(line) if user is None else "".join(cells[user : user + 1]))
        lines.append(line)
        columns.append(np.array([place_of[k] for k in filled], np.int32))
        chunks.append(pa.array([cells[k] for k in filled], pa.string()))
    places = np.repeat(np.arange(len(users)), list(map(len, columns))), np.concatenate(columns)
    ids = encode(pa.array(users)), encode(pa.array([names[k] for k in wanted], pa.string()))
    texts = pa.chunked_array(chunks)

    def where(entry: int) -> str:
        return f"{text.place(lines[places[0][entry]])}, under {quoted(names[wanted[places[1][entry]]])}"

    if _all_ticks(texts[:100], reading) and _all_ticks(texts, reading):
        reading.note("layout", "true read as rated")
        yes = pc.is_in(pc.utf8_lower(texts), pa.array(_YES)).to_numpy()
        entries = from_grid(*ids, (places[0][yes], places[1][yes]), np.ones(yes.sum()), reading)
        return entries._replace(values=None)
    values = numbers(texts, reading, where, dot_is_decimal=text.delimiter != ";")
    return from_grid(*ids, places, values, reading, warn=True)


def _all_ticks(texts: pa.ChunkedArray, reading: Reading) -> bool:
    return (
        len(texts) > 0
        and {word.lower() for word in texts.unique().to_pylist() if word != reading.missing} <= TICKS
    )
