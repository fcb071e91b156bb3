"""Tables whose columns have types: DataFrames, arrays, Parquet and their like."""

import numpy as np
import pandas as pd

from lshlib.data.ids import encode
from lshlib.data.read_options import Reading
from lshlib.data.readers.cells.kinds import Table, row_number
from lshlib.data.readers.columns.entries import Entries, from_columns
from lshlib.data.readers.columns.matrices import from_dense, positions
from lshlib.data.readers.columns.names import keep_names, name_columns
from lshlib.data.readers.columns.roles import by_name, by_position, find, skipped
from lshlib.data.readers.columns.values import numbers
from lshlib.data.readers.vocabulary import roles_named
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted


def from_table(table: Table, reading: Reading) -> Entries:
    """A table with a rating a row."""
    if table.frame and reading.format not in (None, "table"):
        return from_frame(table.frame(None), reading)
    if isinstance(table.names, range):
        columns, named = by_position(len(table.names), reading), {}
    else:
        columns = by_name(table.names, reading)
        named = name_columns(table.names, columns, reading)
    users, items, *rest = table.fetch([*(k for k in columns if k is not None), *named])
    entries = from_columns(
        users, items, None if columns.rating is None else rest.pop(0), reading, table.where
    )
    keep_names(entries, list(zip(rest, named.values(), strict=True)), reading)
    return entries


def from_array(array: np.ndarray, reading: Reading) -> Entries:
    """An array of (user, item) or (user, item, rating) rows, or else a utility matrix."""
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    array = np.asarray(array, array.dtype.newbyteorder("="))
    if array.ndim != 2 or array.dtype.kind not in "biufUSO":
        raise InputError(
            f"Expected rows of user, item and rating, or a matrix; got {array.dtype} of shape {array.shape}."
        )
    if not array.size:
        raise InputError("There are no ratings in it.")
    if is_table(array, reading):
        return from_table(Table(range(array.shape[1]), lambda wanted: [array[:, k] for k in wanted]), reading)
    reading.refuse_columns("A matrix")
    items = positions(array.shape[1])
    if left_out := sorted(skipped((), array.shape[1], reading)):
        array, items = np.delete(array, left_out, axis=1), encode(np.delete(items.codes, left_out))
    values = numbers(array.ravel(), reading, lambda entry: f"cell {divmod(entry, array.shape[1])}")
    return from_dense(positions(len(array)), items, values.reshape(array.shape), reading)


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


def from_frame(frame: pd.DataFrame, reading: Reading) -> Entries:
    """A DataFrame with a rating a row or, with the format wide, a column for each item."""
    ticked = frame.shape[1] > 2 and all(dtype.kind == "b" for dtype in frame.dtypes.iloc[1:])
    if reading.format == "wide" or (reading.undecided and ticked):
        return _from_wide(frame, reading)
    if reading.format not in (None, "table"):
        raise InputError(
            f"--format {reading.format} is for text. A DataFrame or Parquet file is a table or wide."
        )
    if any(name is not None for name in frame.index.names):
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        frame = frame.reset_index(levels) if levels else frame
    names: list | range = list(frame.columns)
    if names == list(range(len(names))) and not reading.chosen:
        if all(dtype.kind in "biuf" for dtype in frame.dtypes) and not is_table(
            frame.to_numpy(float, na_value=np.nan), reading
        ):
            raise InputError(
                "The columns have no names. Pass --format table (a rating a row) or --format wide."
            )
        names = range(len(names))
    return from_table(Table(names, lambda wanted: [frame.iloc[:, k] for k in wanted]), reading)


def _from_wide(frame: pd.DataFrame, reading: Reading) -> Entries:
    names = list(frame.columns)
    left_out = skipped(names, len(names), reading)
    if reading.user_column not in (None, "none", frame.index.name):
        user = find(reading.user_column or "", "--user-column", names, len(names))
        frame, left_out = frame.set_axis(pd.Index(frame.iloc[:, user])), left_out | {user}
    if left_out:
        frame = frame.iloc[:, [k for k in range(frame.shape[1]) if k not in left_out]]
    if frame.empty:
        raise InputError("There are no ratings in it.")
    if frame.columns.nlevels == 2 and frame.columns.get_level_values(0).nunique() == 1:
        frame = frame.droplevel(0, axis=1)  # pivot_table's level that says "rating"
    if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
        raise InputError("A wide DataFrame needs one level of row labels and one of column labels.")
    users, first = frame.index, frame.iloc[:, 0]
    numbered = reading.user_column is None and users.name is None and pd.api.types.is_integer_dtype(users)
    texts = pd.api.types.infer_dtype(first) == "string"
    if numbered and (texts or first.name == "Unnamed: 0" or "user" in roles_named([first.name], reading)):
        reading.note("columns", f"user = {quoted(first.name)}", {"user": str(first.name)})
        users, frame = first, frame.iloc[:, 1:]
    values = np.empty(frame.shape)
    for k, (name, column) in enumerate(frame.items()):

        def where(entry: int, name: object = name) -> str:
            return f"{row_number(entry)}, under {quoted(name)}"

        values[:, k] = numbers(np.asarray(column), reading, where)
    return from_dense(encode(users), encode(frame.columns), values, reading)
