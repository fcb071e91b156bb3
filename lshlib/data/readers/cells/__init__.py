"""The cells of a file, whatever its format. Nothing here knows which of them are ids or ratings."""

from typing import Any

import numpy as np
import pandas as pd

from lshlib.data.read_options import Reading
from lshlib.data.readers.cells import arrays, arrow
from lshlib.data.readers.cells.decoding import decoded
from lshlib.data.readers.cells.kinds import Lines, Table
from lshlib.data.readers.cells.text import offset
from lshlib.data.readers.source.files import File
from lshlib.data.readers.source.limits import check_size

HEAD = 2000  # lines or rows


def cells_of(kind: str, file: File, reading: Reading) -> Any:
    """`Lines`, a `Table`, an array or a SciPy matrix."""
    if kind == "xlsx":
        from lshlib.data.readers.cells.workbook import read_workbook

        return read_workbook(file, reading)
    readers = {
        "parquet": arrow.read_parquet,
        "feather": arrow.read_feather,
        "npy": arrays.read_npy,
        "npz": arrays.read_npz,
        "mtx": arrays.read_mtx,
    }
    if kind in readers:
        return readers[kind](file, reading)
    check_size(file.size, reading)
    data = decoded(file.read(), reading)
    return arrow.read_json_lines(data, reading) if arrow.is_json(data, reading) else Lines(data)


def head_of(cells: Any, reading: Reading) -> Any:
    """The first lines or rows, on which options can be tried quickly. None where there is nothing to try."""
    if isinstance(cells, Lines):
        data = cells.data
        start = offset(data, reading.skip_lines or 0)
        top = data[start : start + (1 << 20)]
        stop = start + min(offset(top, HEAD), max(1 << 16, offset(top, 30)))
        for _ in range(100):  # on to the end of a line that is not within quotes
            stop = data.find(b"\n", max(stop - 1, 0)) + 1 or len(data)
            if stop == len(data) or data.count(b'"', start, stop) % 2 == 0:
                break
            stop += 1
        return cells._replace(data=data[:stop]) if stop - start < 1 << 22 else None
    if isinstance(cells, Table):
        return cells.frame and cells.frame(HEAD)
    if isinstance(cells, pd.DataFrame | np.ndarray) and cells.ndim == 2:
        rows = min(HEAD, 30 + 100_000 // (cells.shape[1] + 1))
        return cells.iloc[:rows] if isinstance(cells, pd.DataFrame) else cells[:rows]
    return None
