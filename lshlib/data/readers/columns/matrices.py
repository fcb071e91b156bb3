"""Utility matrices, with a row for each user and a column for each item."""

from typing import Any

import numpy as np
import pandas as pd

from lshlib.data.ids import Ids, encode
from lshlib.data.read_options import Misread, Options, Reading
from lshlib.data.readers.columns.entries import Entries
from lshlib.data.readers.columns.values import numbers
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted, shell_word

_MARGINS = ("total", "grand total", "sum", "average", "mean")


def positions(size: int) -> Ids:
    return Ids(np.arange(size, dtype=np.int32), pd.Index(np.arange(size)))


def from_dense(users: Ids, items: Ids, values: np.ndarray, reading: Reading) -> Entries:
    """A utility matrix of numbers, with an id for each row and column."""
    holes = np.isnan(values)
    if holes.any() or reading.missing is not None:
        rows, columns = np.nonzero(~holes)
    else:
        rows, columns = np.nonzero(values)
        if len(rows) < values.size:
            reading.note("layout", "0 read as not rated")
    return from_grid(users, items, (rows, columns), values[rows, columns], reading)


def from_grid(
    users: Ids,
    items: Ids,
    places: tuple[np.ndarray, np.ndarray],
    values: np.ndarray,
    reading: Reading,
    *,
    warn: bool = False,
) -> Entries:
    """The filled cells of a utility matrix. Where no cell is empty, zeros stand for the empty ones."""
    reading.refuse_columns("A matrix", user=(reading.user_column,))
    reading.layout = "wide"
    reading.note("layout", "a matrix with a row for each user")
    for role, ids in (("user", users), ("item", items)):
        uses = np.bincount(ids.codes[ids.codes >= 0])
        if uses.max(initial=0) > 1 and reading.repeats is None:
            tries: list[Options] = []
            if ids.labels.dtype == np.int64 or role == "item":  # they may be ratings, not labels
                tries = [{"header": False}] + [{"user_column": "none"}] * int(len(uses) < len(ids.codes) / 2)
            raise Misread(
                f"The matrix has the {role} {quoted(ids.labels[uses.argmax()])} twice.",
                *tries,
                otherwise="Rename one, or merge them with --repeats mean.",
            )
    kept = ~np.isnan(values)
    full = kept.sum() >= (users.codes >= 0).sum() * (items.codes >= 0).sum()
    margins = False
    for ids, place in zip((users, items), places, strict=True):
        last = np.flatnonzero(ids.codes >= 0)[-1:]
        if len(last) and str(label := ids.labels[ids.codes[last[0]]]).casefold() in _MARGINS:
            reading.warn(
                "dropped", f"dropped the margin {quoted(label)}", "If it is a user or an item, rename it."
            )
            kept &= place != last[0]
            margins = True
    if (column := _counting(places, values, kept, len(users.codes), reading)) is not None:
        label = items.labels[items.codes[column]]
        reading.warn(
            "dropped",
            f"dropped the column {quoted(label)}, which counts the other ratings of its row",
            f"Pass --skip-columns {shell_word(label)} to agree, or --skip-columns none if it is an item.",
        )
        kept &= places[1] != column
        margins = True
    if warn and full and reading.missing is None and not values.all():
        kept &= values != 0
        reading.warn(
            "layout",
            "0 read as not rated",
            "No cell is empty. Pass --missing 0 to agree, or --missing '' if 0 is a rating.",
        )
    entries = Entries(users.spread(places[0][kept]), items.spread(places[1][kept]), values[kept])
    return entries.select(slice(None)) if margins else entries


def _counting(
    places: tuple[np.ndarray, np.ndarray], values: np.ndarray, kept: np.ndarray, height: int, reading: Reading
) -> int | None:
    """The first or the last column, if it says in nearly every row how many of the other cells are rated."""
    rows, columns = places
    if reading.skip_columns is not None or height < 3 or not len(columns):
        return None
    for column in (int(columns.min()), int(columns.max())):
        own = kept & (columns == column)
        if own.sum() < height or (stated := values[own]).min() == stated.max() or stated.max() < 2:
            continue
        others = kept & ~own
        if height < 10 and np.isin(stated, values[others]).all() and not (values[others] % 1).any():
            continue  # in so few rows, stars could match by chance
        for rated in (others, others & (values != 0)):
            if (np.bincount(rows[rated], minlength=height) == stated).mean() >= 0.9:
                return column
    return None


def from_sparse(matrix: Any, reading: Reading) -> Entries:
    """A SciPy matrix. Its ids are positions, and a stored zero is a rating."""
    reading.refuse_columns("A sparse matrix")
    if reading.skip_columns is not None:
        raise InputError("A sparse matrix takes no --skip-columns. Slice it instead.")
    if matrix.ndim != 2 or matrix.dtype.kind == "c" or reading.format not in (None, "wide"):
        raise InputError("A sparse matrix must have two dimensions and real values, and takes no --format.")
    cells = matrix.tocoo(copy=matrix.format == "bsr")
    if matrix.format == "bsr":  # its blocks are padded with zeros
        cells.eliminate_zeros()
    rows, columns, values = cells.row, cells.col, cells.data
    if reading.first is not None:
        order = np.lexsort((columns, rows))
        rows, columns, values = rows[order], columns[order], values[order]
    # Empty rows and columns stay, unless there are so many that the positions are really large ids.
    users, items = (
        Ids(keys, positions(size).labels) if size <= len(keys) + 2**20 else encode(keys)
        for keys, size in zip((rows, columns), matrix.shape, strict=True)
    )
    values = numbers(values, reading, lambda entry: f"cell ({rows[entry]}, {columns[entry]})")
    return Entries(users, items, None if matrix.dtype == bool and values.all() else values)
