"""Utility matrices, with a row for each user and a column for each item: in text, DataFrames and arrays."""

from dataclasses import dataclass, replace
from itertools import chain, dropwhile, islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.entries import Entries, Reader, checked_text
from lshlib.data.ids import Ids, encode, numbered
from lshlib.data.parsing.cells import SAMPLE, TICKS, YES, numbers, numeric_marks, row_number
from lshlib.data.parsing.columns import find, roles_named, skipped
from lshlib.data.parsing.delimited import Record, Text, delimited, note_title
from lshlib.data.parsing.lines import Lines, top_lines
from lshlib.data.read_options import Changes, Misread, Reading
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted, shell_word

_MARGINS = ("total", "grand total", "sum", "average", "mean")
BY_DUMMIES = (
    "To make an item of each value in each column, read it into a DataFrame, apply pandas.get_dummies, and "
    'pass the result to lshlib.load with format="wide".'
)


@dataclass
class _Filled:
    """The cells of a matrix that hold a rating."""

    users: Ids  # an id for each row
    items: Ids  # and for each column
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    marked: int  # other cells, which hold a mark of --missing

    def keep(self, kept: np.ndarray) -> None:
        self.rows = self.rows[kept]
        self.columns = self.columns[kept]
        self.values = self.values[kept]


def read(lines: Lines, reading: Reading) -> Entries:
    return from_text(delimited(lines, reading), reading)


READER = Reader("a matrix", lambda lines, reading: reading.format == "wide", read, ("wide",), head=top_lines)


def is_ticked(text: Text) -> bool:
    """Whether, below a header, all cells but perhaps a line's first say true or false."""
    rows = [cells[1:] for _, cells in islice(text.records(), 30)]
    rows = list(dropwhile(lambda cells: not any(cells), rows))[1:]
    words = {cell.lower() for cells in rows for cell in cells}
    return words <= TICKS and any(len(word) > 1 for word in words) and min(map(len, rows)) > 1


def from_text(text: Text, reading: Reading) -> Entries:
    """Where the matrix has no column of users, they are named by their line numbers."""
    records = text.records()
    names, top = _names_and_rows(list(islice(records, SAMPLE)), reading)
    width = len(names)
    left_out = skipped(names, width, reading)
    wanted = [k for k in range(width) if k not in left_out]
    if not wanted:
        raise InputError("--skip-columns leaves no column.")
    user = _user_column(names, wanted[0], top, reading)
    wanted = [k for k in wanted if k != user]

    place_of = {k: place for place, k in enumerate(wanted)}
    owners, lines, places, chunks = [], [], [], []
    for line, cells in chain(top, records):
        if any(cells[width:]) or (text.is_spaced and len(cells) != width):
            raise Misread(
                f"The matrix has {width:,} columns, but {text.place(line)} has {len(cells):,}.",
                layouts=True,
                otherwise="Separate the cells by tabs or commas, or mark the empty ones for --missing.",
            )
        if user is None:
            owners.append(str(line))
        else:
            owners.append(cells[user] if user < len(cells) else "")
        filled = [k for k, cell in enumerate(cells) if cell and k in place_of]
        lines.append(line)
        places.append(np.array([place_of[k] for k in filled], np.int32))
        chunks.append(pa.array([cells[k] for k in filled], pa.string()))
    rows = np.repeat(np.arange(len(owners)), list(map(len, places)))
    columns = np.concatenate(places)
    texts = pa.chunked_array(chunks)

    def where(entry: int) -> str:
        return f"{text.place(lines[rows[entry]])}, under {quoted(names[wanted[columns[entry]]])}"

    are_ticks = _are_ticks(texts[:100], reading) and _are_ticks(texts, reading)
    if are_ticks:
        reading.note("cells", "true read as rated")
        marked = pc.is_in(texts, pa.array(reading.marks, pa.string())).to_numpy()
        kept = pc.is_in(pc.utf8_lower(texts), pa.array(YES)).to_numpy() & ~marked
        values = np.ones(len(texts))
    else:
        values = numbers(texts, reading, where, dot_is_decimal=text.dot_is_decimal)
        marked = np.isnan(values)
        kept = ~marked
    users = encode(pa.array(owners))
    items = encode(pa.array([names[k] for k in wanted], pa.string()))
    matrix = _Filled(users, items, rows[kept], columns[kept], values[kept], int(marked.sum()))
    entries = _entries(matrix, reading)
    entries = replace(entries, values=None if are_ticks else entries.values, by_line=user is None)
    return checked_text(entries, reading)


def _names_and_rows(top: list[Record], reading: Reading) -> tuple[list[str], list[Record]]:
    """The names of the columns, which are their numbers if there is no header, and the first rows below."""
    has_header = reading.header is not False
    above = next((k for k, (_, cells) in enumerate(top[:30]) if any(cells[1:]) or not has_header), None)
    if above is None:
        raise Misread("A utility matrix needs a column for each item.", layouts=True)
    note_title(above, reading)
    names = top[above][1]
    if not has_header:
        return [str(k + 1) for k in range(len(names))], top
    top = top[above + 1 :]
    if not top:
        raise InputError("There is a header but no ratings.")
    extra_cells = [cells[-1] for _, cells in top if len(cells) == len(names) + 1]
    if names[0] and len(extra_cells) == len(top) and any(extra_cells):
        names = ["", *names]  # no cell in the corner, as R writes it
    return names, top


def _user_column(names: list[str], first: int, top: list[Record], reading: Reading) -> int | None:
    """The one that was asked for, else under a header the `first`, unless that says true and false."""
    has_header = reading.header is not False
    words = {cells[first].lower() for _, cells in top if first < len(cells)}
    are_ticks = words <= TICKS and (len(words) < len(top) or words <= {"true", "false"})
    user = None
    if reading.user_column is None:
        if has_header and not (are_ticks and names[first]):
            user = first
    elif reading.user_column != "none":
        user = find(reading.user_column, "--user-column", names, len(names))
    if user is not None and not has_header:
        reading.note("columns", f"user = column {user + 1}", {"user": user + 1})
    elif user is not None and names[user]:
        reading.note("columns", f"user = {quoted(names[user])}", {"user": names[user]})
    elif user is None and has_header:
        reading.note("layout", "a user a line, named by its line number")
    return user


def _are_ticks(texts: pa.ChunkedArray, reading: Reading) -> bool:
    words = {word.lower() for word in texts.unique().to_pylist() if word not in reading.marks}
    return len(texts) > 0 and words <= TICKS


def from_frame(frame: pd.DataFrame, reading: Reading) -> Entries:
    """The users are the index, or a column that was asked for or that plainly holds them."""
    names = list(frame.columns)
    left_out = skipped(names, len(names), reading)
    if reading.user_column is not None and reading.user_column not in ("none", frame.index.name):
        user = find(reading.user_column, "--user-column", names, len(names))
        frame = frame.set_axis(pd.Index(frame.iloc[:, user]))
        left_out.add(user)
    if left_out:
        frame = frame.iloc[:, [k for k in range(frame.shape[1]) if k not in left_out]]
    if frame.empty:
        raise InputError("There are no ratings in it.")
    if frame.columns.nlevels == 2 and frame.columns.get_level_values(0).nunique() == 1:
        frame = frame.droplevel(0, axis=1)  # pivot_table's level that says "rating"
    if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
        raise InputError("A wide DataFrame needs one level of row labels and one of column labels.")
    users = frame.index
    first = frame.iloc[:, 0]
    if reading.user_column is None and users.name is None and pd.api.types.is_integer_dtype(users):
        holds_text = pd.api.types.infer_dtype(first) == "string"
        if holds_text or first.name == "Unnamed: 0" or "user" in roles_named([first.name], reading):
            reading.note("columns", f"user = {quoted(first.name)}", {"user": str(first.name)})
            users = first
            frame = frame.iloc[:, 1:]
    values = np.empty(frame.shape)
    marked = 0
    for k, (name, column) in enumerate(frame.items()):

        def where(entry: int, name: object = name) -> str:
            return f"{row_number(entry)}, under {quoted(name)}"

        cells = np.asarray(column)
        values[:, k] = numbers(cells, reading, where)
        marked += _count_marked(cells, values[:, k], reading)
    return _from_numbers(encode(users), encode(frame.columns), values, marked, reading)


def from_array(array: np.ndarray, reading: Reading) -> Entries:
    """Its ids are positions."""
    reading.refuse_columns("A matrix")
    items = numbered(array.shape[1])
    left_out = sorted(skipped((), array.shape[1], reading))
    if left_out:
        array = np.delete(array, left_out, axis=1)
        items = encode(np.delete(items.codes, left_out))
    cells = array.ravel()
    values = numbers(cells, reading, lambda entry: f"cell {divmod(entry, array.shape[1])}")
    marked = _count_marked(cells, values, reading)
    return _from_numbers(numbered(len(array)), items, values.reshape(array.shape), marked, reading)


def _count_marked(cells: np.ndarray, values: np.ndarray, reading: Reading) -> int:
    """How many of the cells were not empty, and yet have no value."""
    if not reading.marks:
        return 0
    unrated = cells[np.isnan(values)]
    unrated = unrated[~pd.isna(unrated)]
    return len(unrated) if unrated.dtype.kind in "biuf" else int((unrated != "").sum())


def _from_numbers(users: Ids, items: Ids, values: np.ndarray, marked: int, reading: Reading) -> Entries:
    """Where no cell is empty, zeros stand for the empty ones."""
    holes = np.isnan(values)
    if holes.any() or reading.missing is not None:
        rows, columns = np.nonzero(~holes)
    else:
        rows, columns = np.nonzero(values)
        if len(rows) < values.size:
            reading.note("cells", "0 read as not rated")
    return _entries(_Filled(users, items, rows, columns, values[rows, columns], marked), reading)


def _entries(matrix: _Filled, reading: Reading) -> Entries:
    """The ratings without the margins. If there is no empty cell, also without the zeros."""
    reading.refuse_columns("A matrix", but_user=True)
    reading.note("layout", "a matrix with a row for each user")
    if reading.repeats is None:
        _refuse_twice(matrix.users, "user")
        _refuse_twice(matrix.items, "item")
    is_full = len(matrix.values) >= (matrix.users.codes >= 0).sum() * (matrix.items.codes >= 0).sum()
    has_margins = _drop_totals(matrix, reading)
    _drop_counts(matrix, reading)
    if is_full and reading.missing is None and not matrix.values.all():
        matrix.keep(matrix.values != 0)
        warn_of_zeros(reading)
    users = matrix.users.spread(matrix.rows)
    items = matrix.items.spread(matrix.columns)
    entries = Entries(users, items, matrix.values, "wide", marked=matrix.marked)
    if has_margins:
        return entries.select(slice(None))  # which forgets their labels
    return entries


def warn_of_zeros(reading: Reading) -> None:
    reading.warn(
        "cells", "0 read as not rated", "Pass --missing 0 to agree, or --missing '' if 0 is a rating."
    )


def _refuse_twice(ids: Ids, role: str) -> None:
    uses = np.bincount(ids.codes[ids.codes >= 0])
    if uses.max(initial=0) <= 1:
        return
    are_few = len(uses) < len(ids.codes) / 2
    tries: list[Changes] = []
    if ids.labels.dtype == np.int64 or role == "item":  # they may be ratings, not labels
        tries.append({"header": False})
        if are_few:
            tries.append({"user_column": "none"})
    raise Misread(
        f"The matrix has the {role} {quoted(ids.labels[uses.argmax()])} twice.",
        *tries,
        layouts=are_few and not tries,  # they may be groups, such as parties
        otherwise="Rename one, or merge them with --repeats mean.",
    )


def _drop_totals(matrix: _Filled, reading: Reading) -> bool:
    """Drop a last row or column that is called Total or the like. Returns whether there was one."""
    found = False
    for ids in (matrix.users, matrix.items):
        named = np.flatnonzero(ids.codes >= 0)
        label = ids.labels[ids.codes[named[-1]]] if len(named) else ""
        if str(label).casefold() in _MARGINS:
            reading.warn(
                "dropped", f"dropped the margin {quoted(label)}", "If it is a user or an item, rename it."
            )
            places = matrix.rows if ids is matrix.users else matrix.columns
            matrix.keep(places != named[-1])
            found = True
    return found


def _drop_counts(matrix: _Filled, reading: Reading) -> None:
    """Drop a first or last column that counts the other ratings of its row."""
    height = len(matrix.users.codes)
    if reading.skip_columns is not None or height < 3 or not len(matrix.columns):
        return
    for column in (int(matrix.columns.min()), int(matrix.columns.max())):
        own = matrix.columns == column
        if matrix.items.codes[column] >= 0 and _are_counts(matrix, own, reading):
            label = matrix.items.labels[matrix.items.codes[column]]
            reading.warn(
                "dropped",
                f"dropped the column {quoted(label)}, which counts the other ratings of its row",
                f"Pass --skip-columns {shell_word(label)} to agree, or --skip-columns none if it is an item.",
            )
            matrix.marked = max(0, matrix.marked - (height - int(own.sum())))
            matrix.keep(~own)
            matrix.columns[matrix.columns > column] -= 1
            matrix.items = matrix.items.select(np.arange(len(matrix.items.codes)) != column)
            return


def _are_counts(matrix: _Filled, own: np.ndarray, reading: Reading) -> bool:
    """Whether the cells `own`, which are a column, say in nearly every row how many others are rated.

    A count can equal a mark of --missing, such as 99, and is then not among the cells.
    """
    height = len(matrix.users.codes)
    given = matrix.values[own]
    if len(given) <= height / 2 or given.max() < 2:
        return False
    others = matrix.values[~own]
    if given.min() == given.max() and given.max() <= 2 * np.abs(others).max(initial=0):
        return False  # one rating for all, which is on the scale
    if height < 10 and np.isin(given, others).all() and not (others % 1).any():
        return False  # in so few rows, stars could match by chance
    stated = np.full(height, np.nan)
    stated[matrix.rows[own]] = given
    absent = np.isnan(stated)
    for rated in (~own, ~own & (matrix.values != 0)):
        counts = np.bincount(matrix.rows[rated], minlength=height)
        absent_are_marks = np.isin(counts[absent], numeric_marks(reading)).all()
        if absent_are_marks and (absent | (counts == stated)).mean() >= 0.9:
            return True
    return False
