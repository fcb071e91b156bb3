"""Arrays and SciPy matrices in files: .npy, .npz and Matrix Market."""

import io
import math
from tokenize import TokenError
from typing import Any

import numpy as np
from scipy import sparse

from lshlib.data.read_options import Reading
from lshlib.data.readers.cells.kinds import Table
from lshlib.data.readers.cells.objects import cells_in
from lshlib.data.readers.source.files import File, in_memory, intact
from lshlib.data.readers.source.limits import check_size
from lshlib.data.sorting import BLOCK, blocks, in_shares
from lshlib.helpers.errors import InputError

_PICKLED = "It holds pickled Python objects, which could run code when read. Save it as an array of numbers."


def read_mtx(file: File, reading: Reading) -> Any:
    """The matrix in a Matrix Market file, as SciPy reads it."""
    from scipy.io import mminfo, mmread

    check_size(file.size, reading)
    data = file.read().rstrip() + b"\n"
    with intact("Matrix Market file", ValueError, OverflowError, RuntimeError):
        if b"\0" in data:
            raise ValueError("it has zero bytes")
        height, width, entries, layout, field, _ = mminfo(io.BytesIO(data))
        if max(entries, height * width * (layout == "array")) > len(data):
            raise EOFError(f"it announces {entries:,} entries")
        if not height * width:
            raise InputError("There are no ratings in it.")
        matrix = mmread(io.BytesIO(data))
    reading.note("layout", "Matrix Market, with rows and columns numbered from 0")
    if layout == "array":
        reading.format = reading.format or "wide"
    elif field == "pattern":
        matrix.data = matrix.data.astype(bool)
    return matrix


def read_npz(file: File, reading: Reading) -> Any:
    """The SciPy matrix in a .npz file, or its only array."""
    with intact(".npz file", ValueError, KeyError, TypeError, MemoryError), file.open() as stream:
        archive = np.load(stream, allow_pickle=False)
        if len(archive.files) == 1:
            return read_npy(in_memory(file.name, archive.zip.read(archive.zip.namelist()[0])), reading)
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


def read_npy(file: File, reading: Reading) -> Any:
    """A long table of integers, to be read in pieces; any other array whole."""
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
        if not size:
            raise InputError("There are no ratings in it.")
        long_table = len(shape) == 2 and shape[0] > BLOCK and shape[1] in (2, 3) and dtype.kind in "iu"
        if not long_table or reading.format not in (None, "table"):
            check_size(size, reading)
            stream.seek(0)
            return cells_in(np.lib.format.read_array(stream, allow_pickle=False), reading)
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

    return Table(range(width), fetch)
