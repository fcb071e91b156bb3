"""The cells of what Python holds: tables of other libraries, lists, sets and dicts."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from lshlib.data.builtin import BUILT_IN
from lshlib.data.read_options import Reading
from lshlib.data.readers.cells.kinds import Sets
from lshlib.data.readers.vocabulary import roles_named
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

_ROW = list | tuple | np.ndarray


def cells_in(source: Any, reading: Reading) -> Any:
    """A DataFrame, an array, a SciPy matrix or `Sets`."""
    if sparse.issparse(source) or isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, np.ndarray):
        return source if source.dtype.names is None or source.ndim != 1 else pd.DataFrame(source)
    if isinstance(source, pd.Series):
        if source.index.nlevels == 2:
            table = source.rename("rating").reset_index()
            return table if all(source.index.names) else table.set_axis(range(3), axis=1)
        return _sets(list(source.index), list(source), "Series")
    if isinstance(source, Mapping):
        if all(isinstance(column, _ROW | pd.Series) for column in source.values()):
            even = len({len(column) for column in source.values()}) == 1
            if _names_columns(source, reading, regular=even and any(map(_repeats, source.values()))):
                if not even:
                    raise InputError("The columns in this dict differ in length.")
                return pd.DataFrame(source)
        return _sets(list(source), list(source.values()), "dict")
    if isinstance(source, list | tuple):
        return _from_list(source, reading)
    if hasattr(source, "__arrow_c_stream__"):
        return pa.table(source).to_pandas(types_mapper=pd.ArrowDtype)
    raise InputError(
        f"Cannot read ratings from {type(source).__name__}. Pass a path, a DataFrame, an array, a SciPy "
        f"matrix, a list of tuples or sets, a dict of sets, or one of: {', '.join(BUILT_IN)}."
    )


def _repeats(column: Any) -> bool:
    return len(set(map(str, column[:1000]))) < len(column[:1000])


def _names_columns(keys: Mapping, reading: Reading, *, regular: bool) -> bool:
    """Whether keys are no users or items. One usual name is enough if the values are `regular` as a table."""
    if reading.chosen or len(keys) >= 100:
        return reading.chosen
    roles = roles_named([key for key in keys if len(str(key)) > 2], reading)
    short = len(keys) < 5 and len(roles_named(list(keys), reading)) > 1  # u, i and r
    return roles >= {"user", "item"} or (regular and (bool(roles) or short))


def _from_list(rows: list | tuple, reading: Reading) -> Any:
    if rows and all(isinstance(row, Mapping) for row in rows):
        regular = all(row.keys() == rows[0].keys() for row in rows[:100])
        if _names_columns(rows[0], reading, regular=regular):
            return pd.DataFrame(rows, dtype=object)
    if not rows or reading.format == "baskets" or not all(isinstance(row, _ROW) for row in rows):
        return _sets(list(range(len(rows))), rows, "list")
    if reading.format == "adjacency":
        rows = [row for row in rows if len(row)]
        return _sets([row[0] for row in rows], [row[1:] for row in rows], "list")
    if len({len(row) for row in rows}) != 1:
        raise InputError(
            "A list needs rows of one length: (user, item) or (user, item, rating). "
            'If each row is a set of items, pass format="baskets".'
        )
    table = pd.DataFrame(list(map(tuple, rows)))
    numeric = all(dtype.kind in "biuf" for dtype in table.dtypes)
    exact = numeric and not (table.abs() >= 2**53).any(axis=None)  # else a float could round an id
    return table.to_numpy() if exact else pd.DataFrame(list(map(tuple, rows)), dtype=object).to_numpy()


def _sets(owners: list[Any], rows: Any, what: str) -> Sets:
    for row in rows:
        if not isinstance(row, _ROW | Set | Mapping | range):
            raise InputError(
                f"This {what} holds {quoted(row)}, of type {type(row).__name__}. "
                "It needs a set, a list or a dict of {item: rating} for each user."
            )
    rated = {isinstance(row, Mapping) for row in rows if len(row)}
    if len(rated) > 1:
        raise InputError(f"This {what} has ratings for some users and sets for others. Use one kind.")
    items = [item for row in rows for item in row]
    if what != "list" and any(
        isinstance(row, _ROW) and len(row) and isinstance(row[0], _ROW) for row in rows
    ):
        raise InputError(f"This {what} holds lists of pairs. Make each a dict of {{item: rating}}, or a set.")
    return Sets(
        [str(owner) if isinstance(owner, tuple) else owner for owner in owners],
        [len(row) for row in rows],
        [str(item) if isinstance(item, tuple) else item for item in items],  # shingles of words
        [value for row in rows if len(row) for value in row.values()] if rated == {True} else None,
    )
