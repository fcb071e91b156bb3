"""Text with a user's items on each line: baskets, adjacency lists, and libsvm's item:rating pairs."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.entries import SETS, Entries, Reader, checked_text
from lshlib.data.ids import Ids, encode, repeated
from lshlib.data.parsing.cells import SAMPLE, numbers
from lshlib.data.parsing.columns import names_both_ids, skipped
from lshlib.data.parsing.delimited import Record, Text, delimited
from lshlib.data.parsing.lines import Lines, top_lines
from lshlib.data.read_options import Misread, Reading
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

Basket = tuple[Any, list[str]]  # its owner and its items


@dataclass
class Baskets:
    """The items of all owners, one after the other."""

    owners: list[Any]
    sizes: list[int]
    cells: pa.ChunkedArray
    marked: int  # cells that were left out

    @property
    def users(self) -> Ids:
        return repeated(encode(pa.array(self.owners)), self.sizes)

    def holder(self, entry: int) -> int:
        """Which basket holds this cell."""
        return int(np.searchsorted(np.cumsum(self.sizes), entry, "right"))


def gathered(baskets: Iterable[Basket], marks: tuple[str, ...] = ()) -> Baskets:
    """Without empty cells and `marks`. In batches, as Arrow holds text far more tightly than Python."""
    owners, sizes, chunks = [], [], []
    marked = 0
    baskets = iter(baskets)
    while batch := list(islice(baskets, 10_000)):
        items: list[str] = []
        for owner, cells in batch:
            cells = [cell for cell in cells if cell]
            if marks:
                unmarked = [cell for cell in cells if cell not in marks]
                marked += len(cells) - len(unmarked)
                cells = unmarked
            owners.append(owner)
            sizes.append(len(cells))
            items += cells
        chunks.append(pa.array(items, pa.string()))
    return Baskets(owners, sizes, pa.chunked_array(chunks, pa.string()), marked)


def records_of(text: Text, reading: Reading) -> Iterator[Record]:
    """The lines below the header, without the columns that are left out."""
    records = text.records()
    top = list(islice(records, SAMPLE))
    width = max((len(cells) for _, cells in top), default=0)
    first = top[0][1] if top else []
    names = []
    is_named = reading.format == "adjacency" and names_both_ids(first[:2], reading)
    if reading.header or (reading.header is None and is_named):
        reading.note("skipped", "skipped the header")
        names = first
        top = top[1:]
    left_out = skipped(names, width, reading)
    for line, cells in chain(top, records):
        if left_out:
            cells = [cell for k, cell in enumerate(cells) if k not in left_out] or [""]
        yield line, cells


def read(lines: Lines, reading: Reading) -> Entries:
    """Baskets are named by their line numbers. An adjacency list begins with its id."""
    reading.refuse_columns(f"The format {reading.format}")
    text = delimited(lines, reading)
    records = records_of(text, reading)
    is_adjacency = reading.format == "adjacency"
    if is_adjacency:
        top = list(islice(records, SAMPLE))
        id_ending = _id_ending(top)
        baskets = gathered(
            (_split_off_id(cells, id_ending) for _, cells in chain(top, records)), reading.marks
        )
        reading.note("layout", "an id and its items a line")
    else:
        baskets = gathered(records, reading.marks)
        reading.note("layout", "a basket a line, named by its line number")
    count = len(baskets.owners)
    if count > 2 and max(baskets.sizes) == 1 and len(set(baskets.owners)) == count:
        may_hold_lists = is_adjacency and text.quoting and b'"' in text.data
        if not may_hold_lists:
            reading.warn("doubt", "no line has more than one item", "Check the --delimiter.")
    entries = Entries(
        baskets.users,
        encode(baskets.cells),
        layout=str(reading.format),
        by_line=not is_adjacency,
        marked=baskets.marked,
    )
    return checked_text(entries, reading)


def _id_ending(top: list[Record]) -> str:
    """What ends an id. A bare colon, as in 'ann:a,b', does only where items of other lines follow it."""
    firsts = [cells[0].partition(":") for _, cells in top]
    items = {cell for _, cells in top for cell in cells[1:]}
    owners = {owner for owner, colon, _ in firsts if colon}
    followed_by_items = sum(rest in items for _, _, rest in firsts)
    if len(owners) == len(top) > 1 and followed_by_items > len(top) / 4:
        return ":"
    return r":(?:\s+|$)"


def _split_off_id(cells: list[str], id_ending: str) -> Basket:
    """The id of an adjacency list may end in a colon: 'ann: a, b'."""
    if cells[1:2] == [":"]:
        return cells[0], cells[2:]
    owner, *first = re.split(id_ending, cells[0], maxsplit=1)
    return owner, first + cells[1:]


def read_libsvm(lines: Lines, reading: Reading) -> Entries:
    """Lines of a label and 'item:rating' cells. The user is the line's number, or the label if asked for."""
    reading.refuse_columns("The format libsvm", but_user=True)
    if reading.user_column not in (None, 1, "1"):
        raise InputError("In the format libsvm, only the label can be the user: --user-column 1.")
    by_line = reading.user_column is None
    text = delimited(lines, reading)
    line_numbers = []

    def labelled_pairs() -> Iterator[Basket]:
        for line, cells in records_of(text, reading):
            cells = list(takewhile(lambda cell: not cell.startswith("#"), cells))
            if cells:
                line_numbers.append(line)
                has_label = ":" not in cells[0] or not by_line
                pairs = cells[1:] if has_label else cells
                owner = line if by_line else cells[0].rstrip(":")
                yield owner, [cell for cell in pairs if not cell.startswith("qid:")]

    baskets = gathered(labelled_pairs())

    def where(entry: int) -> str:
        return text.place(line_numbers[baskets.holder(entry)])

    pairs = pc.split_pattern(baskets.cells, ":", max_splits=1, reverse=True)
    unpaired = pc.index(pc.list_value_length(pairs), 1).as_py()
    if unpaired >= 0:
        message = f"Expected item:rating in {where(unpaired)}, not {quoted(baskets.cells[unpaired].as_py())}."
        raise Misread(message, {"header": True}, layouts=True)
    users = "a user a line, named by its line number" if by_line else "user = the label"
    reading.note("layout", f"libsvm, {users}")
    values = numbers(pc.list_element(pairs, 1), reading, where)
    entries = Entries(baskets.users, encode(pc.list_element(pairs, 0)), values, "libsvm", by_line)
    return checked_text(entries, reading)


READER = Reader("baskets", lambda lines, reading: reading.format in SETS, read, SETS, ("decimal",), top_lines)
LIBSVM = Reader(
    "libsvm", lambda lines, reading: reading.format == "libsvm", read_libsvm, ("libsvm",), head=top_lines
)
