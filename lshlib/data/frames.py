"""Tables whose columns have types: DataFrames, and other objects in memory."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from lshlib.data.arrays import from_array, from_dense, from_sparse, is_table
from lshlib.data.columns import by_name, by_position, roles_named
from lshlib.data.entries import Entries, from_columns
from lshlib.data.ids import encode
from lshlib.data.options import BUILT_IN, Reading, quoted
from lshlib.data.values import numbers, row_number
from lshlib.errors import InputError


def from_frame(frame: pd.DataFrame, reading: Reading) -> Entries:
    """A DataFrame with a rating a row or, with the format wide, a column for each item."""
    if reading.format == "wide":
        return _from_wide(frame, reading)
    if reading.format not in (None, "table"):
        raise InputError(
            f"--format {reading.format} is for text. A DataFrame or Parquet file is a table or wide."
        )
    if any(name is not None for name in frame.index.names):
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        frame = frame.reset_index(levels) if levels else frame
    names = list(frame.columns)
    if (
        names == list(range(len(names)))
        and reading.columns[:2] == (None, None)
        and reading.rating_column in (None, "none")
    ):
        if all(dtype.kind in "biuf" for dtype in frame.dtypes) and not is_table(
            frame.to_numpy(float, na_value=np.nan), reading
        ):
            raise InputError(
                "The columns have no names. Pass --format table (a rating a row) or --format wide."
            )
        columns = by_position(len(names), reading)
    else:
        columns = by_name(names, reading)
    users, items, ratings = (None if k is None else frame.iloc[:, k] for k in columns)
    return from_columns(users, items, ratings, reading)


def _from_wide(frame: pd.DataFrame, reading: Reading) -> Entries:
    if frame.empty:
        raise InputError("There are no ratings in it.")
    if frame.columns.nlevels == 2 and frame.columns.get_level_values(0).nunique() == 1:
        frame = frame.droplevel(0, axis=1)  # pivot_table's level that says "rating"
    if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
        raise InputError("A wide DataFrame needs one level of row labels and one of column labels.")
    users, first = frame.index, frame.iloc[:, 0]
    numbered = users.name is None and pd.api.types.is_integer_dtype(users)
    texts = pd.api.types.infer_dtype(first) == "string"
    if numbered and (texts or first.name == "Unnamed: 0" or "user" in roles_named([first.name], reading)):
        reading.note(f"user = {quoted(first.name)}")
        users, frame = first, frame.iloc[:, 1:]
    values = np.empty(frame.shape)
    for k, (name, column) in enumerate(frame.items()):

        def where(entry: int, name: object = name) -> str:
            return f"{row_number(entry)}, under {quoted(name)}"

        values[:, k] = numbers(np.asarray(column), reading, where)
    return from_dense(encode(users), encode(frame.columns), values, reading)


def from_memory(source: Any, reading: Reading) -> Entries:
    """The entries of a DataFrame, an array, a SciPy matrix, a list of rows, or an Arrow or Polars table."""
    if sparse.issparse(source):
        return from_sparse(source, reading)
    if isinstance(source, list | tuple) and all(isinstance(row, list | tuple | np.ndarray) for row in source):
        if len({len(row) for row in source}) != 1:
            raise InputError("A list needs rows of one length: (user, item) or (user, item, rating).")
        table = pd.DataFrame(list(map(tuple, source)))
        numeric = all(dtype.kind in "biuf" for dtype in table.dtypes)
        exact = numeric and not (table.abs() >= 2**53).any(axis=None)  # else a float could round an id
        source = table.to_numpy() if exact else np.array(source, object)
    if isinstance(source, np.ndarray):
        if source.dtype.names is None or source.ndim != 1:
            return from_array(source, reading)
        source = pd.DataFrame(source)
    if isinstance(source, pd.Series) and source.index.nlevels == 2:
        table = source.rename("rating").reset_index()
        source = table if all(source.index.names) else table.set_axis(range(3), axis=1)
    if not isinstance(source, pd.DataFrame | pd.Series) and hasattr(source, "__arrow_c_stream__"):
        source = pa.table(source).to_pandas(types_mapper=pd.ArrowDtype)
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"Cannot read ratings from {type(source).__name__}. Pass a path, a DataFrame, an array, a SciPy "
            f"matrix, a list of tuples, or one of: {', '.join(BUILT_IN)}."
        )
    return from_frame(source, reading)
