"""NumPy arrays and SciPy matrices, in memory or in .npy and .npz files."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import IO, Any, NamedTuple
from zipfile import ZipFile

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.entries import Entries, Reader, from_columns
from lshlib.data.ids import Ids, encode, numbered
from lshlib.data.parsing.cells import numbers, row_number
from lshlib.data.parsing.columns import by_position
from lshlib.data.read_options import TEXT_OPTIONS, Reading
from lshlib.data.readers import dataframes, wide
from lshlib.data.readers.dataframes import FORMATS
from lshlib.data.sorting import BLOCK, blocks, in_shares
from lshlib.data.unpacking import File, check_size, in_memory, intact, is_npz
from lshlib.helpers.errors import InputError

_MOST_EMPTY = 2**20  # rows or columns of a sparse matrix. With more, its positions are really large ids
# For users, items and ratings.
_NARROW_TYPES: tuple[list[Any], ...] = ([np.int32], [np.uint16, np.int32], [np.uint8, np.int32])


def read_dense(array: np.ndarray, reading: Reading) -> Entries:
    """An array of (user, item) or (user, item, rating) rows, or else a utility matrix."""
    if array.dtype.names is not None and array.ndim == 1:
        return dataframes.read(pd.DataFrame(array), reading)
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    array = np.asarray(array, array.dtype.newbyteorder("="))
    if array.ndim != 2 or array.dtype.kind not in "biufUSO":
        raise InputError(
            f"Expected rows of user, item and rating, or a matrix; got {array.dtype} of shape {array.shape}."
        )
    if not array.size:
        raise InputError("There are no ratings in it.")
    if not dataframes.lists_ratings(array, reading):
        return wide.from_array(array, reading)
    columns = by_position(array.shape[1], reading)
    return from_columns([array[:, k] for k in columns.wanted], columns, reading, row_number)


def dense_head(array: np.ndarray, reading: Reading, rows: int) -> np.ndarray | pd.DataFrame | None:
    if array.dtype.names is not None and array.ndim == 1:
        return pd.DataFrame(array[:rows])
    return array[: dataframes.fewer_if_wide(rows, array.shape[1])] if array.ndim == 2 else None


def read_sparse(matrix: Any, reading: Reading) -> Entries:
    """A SciPy matrix. Its ids are positions, and a stored zero is a rating."""
    reading.refuse_columns("A sparse matrix")
    if reading.skip_columns is not None:
        raise InputError("A sparse matrix takes no --skip-columns. Slice it instead.")
    if matrix.ndim != 2 or matrix.dtype.kind == "c" or reading.format not in (None, "wide"):
        raise InputError("A sparse matrix must have two dimensions and real values, and takes no --format.")
    is_padded = matrix.format == "bsr"  # its blocks are filled up with zeros
    cells = matrix.tocoo(copy=is_padded)
    if is_padded:
        cells.eliminate_zeros()
    order = slice(None) if reading.first is None else np.lexsort((cells.col, cells.row))
    rows, columns = cells.row[order], cells.col[order]
    values = numbers(cells.data[order], reading, lambda entry: f"cell ({rows[entry]}, {columns[entry]})")
    is_rated = matrix.dtype != bool or not values.all()
    users = _positions(rows, matrix.shape[0])
    items = _positions(columns, matrix.shape[1])
    return Entries(users, items, values if is_rated else None)


def _positions(used: np.ndarray, size: int) -> Ids:
    """Empty rows and columns stay, unless they are very many."""
    if size > len(used) + _MOST_EMPTY:
        return encode(used)
    return Ids(used, numbered(size).labels)


class _Stored(NamedTuple):
    """What the header of a .npy file says."""

    shape: tuple[int, ...]
    by_column: bool
    dtype: np.dtype
    start: int  # of the numbers

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def _header(stream: IO[bytes]) -> _Stored:
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, by_column, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise InputError(
            "It holds pickled Python objects, which could run code when read. Save it as an array of numbers."
        )
    return _Stored(shape, by_column, dtype, stream.tell())


@contextmanager
def _opened(file: File) -> Iterator[IO[bytes]]:
    with intact(".npy file", ValueError, SyntaxError, TokenError), file.open() as stream:
        yield stream


def read_npy(file: File, reading: Reading) -> Entries:
    """A long table of integers is read in pieces, and any other array whole."""
    with _opened(file) as stream:
        stored = _header(stream)
        present = stream.seek(0, io.SEEK_END) - stored.start
        if present < stored.size:
            raise EOFError(f"{present:,} of {stored.size:,} bytes")
    if present > stored.size:
        raise InputError("The .npy file goes on after its first array. Save all the ratings as one array.")
    if not stored.size:
        raise InputError("There are no ratings in it.")
    is_long = len(stored.shape) == 2 and stored.shape[0] > BLOCK and stored.shape[1] in (2, 3)
    if is_long and stored.dtype.kind in "iu" and reading.format != "wide":
        columns = by_position(stored.shape[1], reading)
        return from_columns(_narrow_columns(file, stored, columns.wanted), columns, reading, row_number)
    check_size(stored.size, reading)
    with _opened(file) as stream:
        array = np.lib.format.read_array(stream, allow_pickle=False)
    return read_dense(array, reading)


def _narrow_columns(file: File, stored: _Stored, wanted: list[int]) -> list[np.ndarray]:
    """Try the narrow types that suit ratings data first, and widen a column that overflows."""
    height = stored.shape[0]
    widest = stored.dtype.newbyteorder("=")
    types = {k: iter([*narrow, widest]) for k, narrow in zip(wanted, _NARROW_TYPES, strict=False)}
    columns: dict[int, np.ndarray] = {}

    def fill(_: int, share: slice) -> set[int]:
        """Copy a share of the rows into the columns, and tell which of them are too narrow."""
        buffer = np.empty(BLOCK * stored.shape[1], stored.dtype)
        with file.open() as stream:
            for block in blocks(share):
                rows = _read_rows(stream, stored, block, buffer)
                for k, column in columns.items():
                    column[block] = rows[:, k]
                overflown = {k for k, column in columns.items() if (column[block] != rows[:, k]).any()}
                if overflown:
                    return overflown
        return set()

    too_narrow = set(wanted)
    while too_narrow:
        for k in too_narrow:
            columns[k] = np.empty(height, next(types[k]))
        too_narrow = set().union(*in_shares(fill, height))
    return [columns[k] for k in wanted]


def _read_rows(stream: Any, stored: _Stored, block: slice, buffer: np.ndarray) -> np.ndarray:
    """Some consecutive rows of a stored table, in the `buffer`."""
    height, width = stored.shape
    count = block.stop - block.start
    cells = buffer[: count * width]
    if not stored.by_column:
        stream.seek(stored.start + stored.dtype.itemsize * block.start * width)
        stream.readinto(cells.data)
        return cells.reshape(count, width)
    for k in range(width):
        stream.seek(stored.start + stored.dtype.itemsize * (k * height + block.start))
        stream.readinto(cells[k * count : (k + 1) * count].data)
    return cells.reshape(width, count).T


def npy_head(file: File, reading: Reading, rows: int) -> np.ndarray | pd.DataFrame | None:
    with _opened(file) as stream:
        stored = _header(stream)
        if len(stored.shape) != 2:
            top = np.frombuffer(stream.read(rows * stored.dtype.itemsize), stored.dtype)
            return dense_head(top, reading, rows)
        count = min(stored.shape[0], dataframes.fewer_if_wide(rows, stored.shape[1]))
        return _read_rows(stream, stored, slice(0, count), np.empty(count * stored.shape[1], stored.dtype))


def read_npz(file: File, reading: Reading) -> Entries:
    """The SciPy matrix in a .npz file, or its only array."""
    names = [name.removesuffix(".npy") for name in file.zipped]
    if len(names) > 1 and "format" not in names:
        raise InputError(
            f"It holds several arrays ({', '.join(names[:6])}). "
            "Save one with numpy.save, or a matrix with scipy.sparse.save_npz."
        )
    if len(names) == 1:
        with _only_array(file) as stream:
            array = in_memory(file.name, stream.read())
        return read_npy(array, reading)
    with intact(".npz file", ValueError, KeyError, TypeError, MemoryError), file.open() as stream:
        matrix = sparse.load_npz(stream)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    return read_sparse(matrix, reading)


@contextmanager
def _only_array(file: File) -> Iterator[IO[bytes]]:
    with intact(".npz file", ValueError, MemoryError), file.open() as stream, ZipFile(stream) as archive:
        yield archive.open(archive.namelist()[0])


def npz_head(file: File, reading: Reading, rows: int) -> np.ndarray | pd.DataFrame | None:
    if len(file.zipped) > 1:
        return None
    with _only_array(file) as stream:
        return npy_head(File(file.name, lambda: stream), reading, rows)


DENSE = Reader(
    "an array",
    lambda source, reading: isinstance(source, np.ndarray),
    read_dense,
    FORMATS,
    TEXT_OPTIONS,
    dense_head,
)
SPARSE = Reader(
    "a sparse matrix", lambda source, reading: sparse.issparse(source), read_sparse, ("wide",), TEXT_OPTIONS
)
NPY = Reader(
    "a .npy file",
    lambda file, reading: file.starts_with(rb"\x93NUMPY"),
    read_npy,
    FORMATS,
    TEXT_OPTIONS,
    npy_head,
)
NPZ = Reader("a .npz file", lambda file, reading: is_npz(file), read_npz, FORMATS, TEXT_OPTIONS, npz_head)
