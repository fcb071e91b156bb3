"""A set of items for each user: baskets, adjacency lists, libsvm, and Python's containers."""

import re
from collections.abc import Iterator
from itertools import chain, islice, takewhile
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.ids import Ids, encode
from lshlib.data.read_options import Misread, Reading
from lshlib.data.readers.cells.kinds import Sets
from lshlib.data.readers.cells.text import SAMPLE, Record, Text
from lshlib.data.readers.columns.entries import Entries
from lshlib.data.readers.columns.roles import skipped
from lshlib.data.readers.columns.values import numbers
from lshlib.data.readers.vocabulary import roles_named
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

Line = tuple[Any, list[str]]  # an owner and its items


def from_sets(sets: Sets, reading: Reading) -> Entries:
    """The entries of a list or a dict of sets, or of dicts with ratings."""
    reading.refuse_columns("A list or dict of sets")
    if reading.format not in (None, "baskets", "adjacency") or reading.skip_columns is not None:
        raise InputError("A list or dict of sets takes neither this --format nor --skip-columns.")
    users = _repeated(pd.Series(sets.owners, dtype=object), sets.sizes)

    def where(entry: int) -> str:
        return f"the dict of {quoted(users.labels[users.codes[entry]])}"

    values = None if sets.ratings is None else numbers(pd.Series(sets.ratings, dtype=object), reading, where)
    return Entries(users, encode(pd.Series(sets.items, dtype=object)), values)


def set_records(text: Text, reading: Reading) -> Iterator[Record]:
    """The lines below the header, without the columns that are left out."""
    records = text.records()
    head = list(islice(records, SAMPLE))
    first = head[0][1] if head else []
    named = reading.format == "adjacency" and roles_named(first[:2], reading) == {"user", "item"}
    width = max((len(cells) for _, cells in head), default=0)
    if reading.header or (reading.header is None and named):
        reading.note("skipped", "skipped the header")
        head = head[1:]
    else:
        first = []
    if not (left_out := skipped(first, width, reading)):
        return chain(head, records)
    return (
        (line, [cell for k, cell in enumerate(cells) if k not in left_out] or [""])
        for line, cells in chain(head, records)
    )


def read_sets(text: Text, reading: Reading) -> Entries:
    """Baskets (a set a line, named by its line number) or adjacency lists (an id, then its items)."""
    reading.refuse_columns(f"The format {reading.format}")
    reading.layout, adjacency = str(reading.format), reading.format == "adjacency"
    records = set_records(text, reading)
    colon = _colon(head := list(islice(records, SAMPLE)))
    lines = (_owner(cells, colon) if adjacency else (line, cells) for line, cells in chain(head, records))
    owners, sizes, items = _gathered(lines, reading.missing)
    reading.note(
        "layout", "an id and its items a line" if adjacency else "a basket a line, named by its line number"
    )
    if (
        len(sizes) > 2
        and max(sizes) == 1
        and len(set(owners)) == len(owners)
        and not (adjacency and text.quoting and b'"' in text.data)
    ):
        reading.warn("doubt", "no line has more than one item", "Check the --delimiter.")
    return Entries(_repeated(pa.array(owners), sizes), encode(items), None)


def read_libsvm(text: Text, reading: Reading) -> Entries:
    """Lines of a label and 'item:rating' cells. The user is the line's number, or the label if asked for."""
    reading.refuse_columns("The format libsvm", user=(1, "1"))
    reading.layout = "libsvm"

    def lines() -> Iterator[Line]:
        for line, cells in set_records(text, reading):
            if cells := list(takewhile(lambda cell: not cell.startswith("#"), cells)):
                pairs = cells if ":" in cells[0] and reading.user_column is None else cells[1:]
                owner = line if reading.user_column is None else cells[0].rstrip(":")
                numbered.append(line)
                yield owner, [cell for cell in pairs if not cell.startswith("qid:")]

    numbered: list[int] = []
    owners, sizes, cells = _gathered(lines(), None)

    def where(entry: int) -> str:
        return text.place(numbered[np.searchsorted(np.cumsum(sizes), entry, "right")])

    pairs = pc.split_pattern(cells, ":", max_splits=1, reverse=True)
    if (entry := pc.index(pc.list_value_length(pairs), 1).as_py()) >= 0:
        cell = quoted(cells[entry].as_py())
        raise Misread(f"Expected item:rating in {where(entry)}, not {cell}.", {"header": True}, layouts=True)
    reading.note(
        "layout",
        "libsvm, "
        + ("a user a line, named by its line number" if reading.user_column is None else "user = the label"),
    )
    values = numbers(pc.list_element(pairs, 1), reading, where)
    return Entries(_repeated(pa.array(owners), sizes), encode(pc.list_element(pairs, 0)), values)


def _gathered(lines: Iterator[Line], missing: str | None) -> tuple[list[Any], list[int], pa.ChunkedArray]:
    owners, sizes, chunks = [], [], []
    while batch := list(islice(lines, 10_000)):
        items: list[str] = []
        for owner, members in batch:
            members = [cell for cell in members if cell and cell != missing]
            owners.append(owner)
            sizes.append(len(members))
            items += members
        chunks.append(pa.array(items, pa.string()))
    return owners, sizes, pa.chunked_array(chunks, pa.string())


def _repeated(owners: Any, sizes: list[int]) -> Ids:
    return encode(owners).spread(np.repeat(np.arange(len(sizes)), np.array(sizes, int)))


def _colon(head: list[Record]) -> str:
    """What ends an id. A bare colon, as in 'ann:a,b', does only where items of other lines follow it."""
    firsts = [cells[0].partition(":") for _, cells in head]
    items = {cell for _, cells in head for cell in cells[1:]}
    distinct = len({owner for owner, colon, _ in firsts if colon}) == len(head) > 1
    return ":" if distinct and sum(first in items for *_, first in firsts) > len(head) / 4 else r":(?:\s+|$)"


def _owner(cells: list[str], colon: str) -> tuple[str, list[str]]:
    """The id of an adjacency list, which may end in a colon: 'ann: a, b'."""
    if cells[1:2] == [":"]:
        return cells[0], cells[2:]
    owner, *first = re.split(colon, cells[0], maxsplit=1)
    return owner, first + cells[1:]
