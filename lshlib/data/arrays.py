"""NumPy arrays and SciPy matrices, in memory and as .npy and .npz files."""

import io
import math
from collections.abc import Callable
from tokenize import TokenError
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.columns import by_position
from lshlib.data.entries import Entries, from_columns
from lshlib.data.ids import Ids, encode
from lshlib.data.options import Reading, quoted
from lshlib.data.sorting import BLOCK, blocks, in_shares
from lshlib.data.sources import File, in_memory, intact
from lshlib.data.values import numbers
from lshlib.errors import InputError

_MARGINS = ("total", "grand total", "sum", "average", "mean")
_PICKLED = "It holds pickled Python objects, which could run code when read. Save it as an array of numbers."


def from_array(array: np.ndarray, reading: Reading) -> Entries:
    """An array of (user, item) or (user, item, rating) rows, or else a utility matrix."""
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    array = np.asarray(array, array.dtype.newbyteorder("="))
    if array.ndim != 2 or array.dtype.kind not in "biufUSO":
        raise InputError(
            f"Expected rows of user, item and rating, or a matrix; got {array.dtype} of shape {array.shape}."
        )
    if is_table(array, reading):
        return _table(array.shape[1], lambda wanted: [array[:, k] for k in wanted], reading)
    height, width = array.shape
    values = numbers(array.ravel(), reading, lambda entry: f"cell {divmod(entry, width)}")
    return from_dense(_positions(height), _positions(width), values.reshape(array.shape), reading)


def is_table(array: np.ndarray, reading: Reading) -> bool:
    """Whether an array lists ratings: two columns of ids, then perhaps ratings, then perhaps timestamps."""
    if reading.format not in (None, "table", "wide"):
        raise InputError(f"--format {reading.format} is for text. An array is a table or wide.")
    if reading.format is not None:
        return reading.format == "table"
    if array.dtype.kind in "USO" or any(asked not in (None, "none") for asked in reading.columns):
        return True
    height, width = array.shape
    if array.dtype.kind == "b" or not (width in (2, 3) or (width == 4 and (array[:, 3] > 1e8).all())):
        return False
    doubtful = height > 4 and array.min() >= 0 and array.max() <= 1
    if array.dtype.kind == "f":
        ids = array[:, :2]
        holes = np.isnan(ids)
        if (ids > np.floor(ids)).any() or (holes.any() and height < 100):
            return False
        doubtful |= holes.any()
    if doubtful:
        raise InputError(
            f"These {width} columns could be a matrix or a list of ratings. "
            "Pass --format wide or --format table."
        )
    return True


def _table(width: int, fetch: Callable[[list[int]], list[np.ndarray]], reading: Reading) -> Entries:
    users, items, *ratings = fetch([k for k in by_position(width, reading) if k is not None])
    return from_columns(users, items, ratings[0] if ratings else None, reading)


def _positions(size: int) -> Ids:
    return Ids(np.arange(size, dtype=np.int32), pd.Index(np.arange(size)))


def from_dense(users: Ids, items: Ids, values: np.ndarray, reading: Reading) -> Entries:
    """A utility matrix of numbers, with an id for each row and column."""
    holes = np.isnan(values)
    if holes.any() or reading.missing is not None:
        rows, columns = np.nonzero(~holes)
    else:
        rows, columns = np.nonzero(values)
        if len(rows) < values.size:
            reading.note("0 read as not rated")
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
    reading.refuse_columns("A matrix")
    reading.note("a matrix with a row for each user")
    for role, ids in (("user", users), ("item", items)):
        uses = np.bincount(ids.codes[ids.codes >= 0])
        if uses.max(initial=0) > 1 and reading.repeats is None:
            raise InputError(
                f"The matrix has the {role} {quoted(ids.labels[uses.argmax()])} twice. Rename one, or merge "
                "them with --repeats. If it has no labels, pass --no-header."
            )
    kept = ~np.isnan(values)
    full = kept.sum() >= (users.codes >= 0).sum() * (items.codes >= 0).sum()
    margins = False
    for ids, place in zip((users, items), places, strict=True):
        last = np.flatnonzero(ids.codes >= 0)[-1:]
        if len(last) and str(label := ids.labels[ids.codes[last[0]]]).casefold() in _MARGINS:
            reading.warn(f"dropped the margin {quoted(label)}", "If it is a user or an item, rename it.")
            kept &= place != last[0]
            margins = True
    if warn and full and reading.missing is None and not values.all():
        kept &= values != 0
        reading.warn(
            "0 read as not rated",
            "No cell is empty. Pass --missing 0 to agree, or --missing '' if 0 is a rating.",
        )
    entries = Entries(users.spread(places[0][kept]), items.spread(places[1][kept]), values[kept])
    return entries.select(slice(None)) if margins else entries


def from_sparse(matrix: Any, reading: Reading) -> Entries:
    """A SciPy matrix. Its ids are positions, and a stored zero is a rating."""
    reading.refuse_columns("A sparse matrix")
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
        Ids(keys, _positions(size).labels) if size <= len(keys) + 2**20 else encode(keys)
        for keys, size in zip((rows, columns), matrix.shape, strict=True)
    )
    values = numbers(values, reading, lambda entry: f"cell ({rows[entry]}, {columns[entry]})")
    return Entries(users, items, None if matrix.dtype == bool and values.all() else values)


def read_npz(file: File) -> Any:
    """The SciPy matrix in a .npz file, or its only array as a .npy file."""
    with intact(".npz file", ValueError, KeyError, TypeError), file.open() as stream:
        archive = np.load(stream, allow_pickle=False)
        if len(archive.files) == 1:
            return in_memory(file.name, archive.zip.read(archive.zip.namelist()[0]))
        if "format" not in archive.files:
            raise InputError(
                f"It holds several arrays ({', '.join(archive.files[:6])}). "
                "Save one with numpy.save, or a matrix with scipy.sparse.save_npz."
            )
        stream.seek(0)
        matrix = sparse.load_npz(stream)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    return matrix


def read_npy(file: File, reading: Reading) -> Entries | np.ndarray:
    """The entries of a long table of integers, read in pieces; any other array whole."""
    with intact(".npy file", ValueError, SyntaxError, TokenError), file.open() as stream:
        version = np.lib.format.read_magic(stream)
        header = (
            np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        )
        shape, by_column, dtype = header(stream)
        if dtype.hasobject:
            raise InputError(_PICKLED)
        start, size = stream.tell(), math.prod(shape) * dtype.itemsize
        if (present := stream.seek(0, io.SEEK_END) - start) < size:
            raise EOFError(f"{present:,} of {size:,} bytes")
        if present > size:
            raise InputError(
                "The .npy file goes on after its first array. Save all the ratings as one array."
            )
        long_table = len(shape) == 2 and shape[0] > BLOCK and shape[1] in (2, 3) and dtype.kind in "iu"
        if not long_table or reading.format not in (None, "table"):
            stream.seek(0)
            return np.lib.format.read_array(stream, allow_pickle=False)
    height, width = shape

    def fill(columns: dict[int, np.ndarray], share: slice) -> set[int]:
        """Copy a share of the rows into the columns, and tell which of them are too narrow."""
        narrow: set[int] = set()
        buffer = np.empty(BLOCK * width, dtype)
        with file.open() as stream:
            for block in blocks(share):
                count = block.stop - block.start
                for k in range(width) if by_column else [0]:
                    stream.seek(
                        start
                        + dtype.itemsize * (k * height + block.start if by_column else block.start * width)
                    )
                    stream.readinto(buffer[k * count : (k + 1 if by_column else width) * count].data)  # type: ignore[attr-defined]
                rows = buffer[: count * width].reshape((count, width), order="F" if by_column else "C")
                for k, column in columns.items():
                    column[block] = rows[:, k]
                    if (column[block] != rows[:, k]).any():
                        narrow.add(k)
                if narrow:
                    break
        return narrow

    def fetch(wanted: list[int]) -> list[np.ndarray]:
        """Try the narrow types that suit ratings data first, and widen a column that overflows."""
        ladders: list[list[Any]] = [[np.int32], [np.uint16, np.int32], [np.uint8, np.int32]]
        types = {
            k: iter([*ladder, dtype.newbyteorder("=")]) for k, ladder in zip(wanted, ladders, strict=False)
        }
        columns = {k: np.empty(height, next(types[k])) for k in wanted}
        while narrow := set().union(*in_shares(lambda _, share: fill(columns, share), height)):
            columns.update({k: np.empty(height, next(types[k])) for k in narrow})
        return [columns[k] for k in wanted]

    return _table(width, fetch, reading)
