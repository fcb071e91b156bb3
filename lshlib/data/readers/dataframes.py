"""DataFrames, and other tables whose columns have types: Parquet, Feather, JSON and arrays come here too."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from lshlib.data.entries import Entries, Reader, from_columns
from lshlib.data.ids import cell_text, is_empty
from lshlib.data.parsing.cells import SAMPLE, Where, row_number
from lshlib.data.parsing.columns import by_name, by_position
from lshlib.data.read_options import TEXT_OPTIONS, Reading
from lshlib.data.readers import wide
from lshlib.helpers.errors import InputError

FORMATS = ("table", "wide")


class TypedTable(NamedTuple):
    """Columns of which only those that are needed get read. Both functions take a number of rows, or None."""

    names: Sequence[Any]  # a range if they have none
    columns: Callable[[list[int], int | None], list[Any]]  # those at these positions
    frame: Callable[[int | None], pd.DataFrame]  # all of them
    where: Where = row_number


def recognises(source: Any, reading: Reading) -> bool:
    return isinstance(source, pd.DataFrame) or hasattr(source, "__arrow_c_stream__")


def read(source: Any, reading: Reading) -> Entries:
    """A DataFrame with a rating a row or, with the format wide, a column for each item."""
    frame = _as_frame(source)
    is_ticked = frame.shape[1] > 2 and all(dtype.kind == "b" for dtype in frame.dtypes.iloc[1:])
    if reading.format == "wide" or (reading.is_undecided and is_ticked):
        return wide.from_frame(frame, reading)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    if list(frame.columns) == list(range(frame.shape[1])) and not reading.has_chosen_columns:
        is_numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
        if is_numeric and not lists_ratings(frame.to_numpy(float, na_value=np.nan), reading):
            raise InputError(
                "The columns have no names. Pass --format table (a rating a row) or --format wide."
            )
        return read_table(typed(frame)._replace(names=range(frame.shape[1])), reading)
    if frame.index.name is None and pd.api.types.infer_dtype(frame.index[:SAMPLE]) == "string":
        frame = frame.copy(deep=False)  # as a last column without a name, the labels give away a matrix
        frame.insert(frame.shape[1], "", frame.index, allow_duplicates=True)
    return read_table(typed(frame), reading)


def head(source: Any, reading: Reading, rows: int) -> pd.DataFrame:
    frame = _as_frame(source)
    return frame.iloc[: fewer_if_wide(rows, frame.shape[1])]


def fewer_if_wide(rows: int, width: int) -> int:
    """Enough rows to judge a table by, of about 100,000 cells at most."""
    return min(rows, 30 + 100_000 // (width + 1))


READER = Reader("a DataFrame", recognises, read, FORMATS, TEXT_OPTIONS, head)


def _as_frame(source: Any) -> pd.DataFrame:
    """Also the tables of Arrow, Polars and their like."""
    if isinstance(source, pd.DataFrame):
        return source
    return pa.table(source).to_pandas(types_mapper=pd.ArrowDtype)


def typed(frame: pd.DataFrame) -> TypedTable:
    def columns(wanted: list[int], rows: int | None) -> list[Any]:
        return [frame.iloc[:rows, k] for k in wanted]

    return TypedTable(list(frame.columns), columns, lambda rows: frame.iloc[:rows])


def read_table(table: TypedTable, reading: Reading) -> Entries:
    """A table with a rating a row, unless the format is wide."""
    if reading.format == "wide":
        return wide.from_frame(table.frame(None), reading)

    @cache
    def first_cells(k: int) -> list[str]:
        (column,) = table.columns([k], SAMPLE)
        return as_texts(column.to_pylist() if isinstance(column, pa.ChunkedArray) else column)

    if isinstance(table.names, range):
        columns = by_position(len(table.names), reading)
    else:
        columns = by_name(table.names, reading, first_cells)
    return from_columns(table.columns(columns.wanted, None), columns, reading, table.where)


def as_texts(cells: Any) -> list[str]:
    """Typed cells as a text file would have them."""
    return ["" if is_empty(cell) else cell_text(cell) for cell in cells]


def lists_ratings(array: np.ndarray, reading: Reading) -> bool:
    """Whether an array has two columns of ids, then perhaps ratings and timestamps. Else it is a matrix."""
    if reading.format is not None:
        return reading.format == "table"
    has_chosen = any(asked not in (None, "none") for asked in reading.asked_columns.values())
    if has_chosen or array.dtype.kind in "USO":
        return True
    height, width = array.shape
    ends_in_timestamps = width == 4 and (array[:, 3] > 1e8).all()
    if array.dtype.kind == "b" or not (width in (2, 3) or ends_in_timestamps):
        return False
    is_doubtful = height > 4 and array.min() >= 0 and array.max() <= 1
    if array.dtype.kind == "f":
        ids = array[:, :2]
        has_holes = np.isnan(ids).any()
        if (ids > np.floor(ids)).any() or (has_holes and height < 100):
            return False
        is_doubtful = is_doubtful or has_holes
    if is_doubtful:
        raise InputError(
            f"These {width} columns could be a matrix or a list of ratings. "
            "Pass --format wide or --format table."
        )
    return True
