"""The way into and out of `Index.query`. For one row, `load` and pandas would take longer than the search."""

from collections.abc import Mapping, Set
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.ids import listed
from lshlib.data.ratings import Ratings
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.rows import Rows
from lshlib.helpers.errors import InputError
from lshlib.search.index.method import IndexMethod
from lshlib.search.index.part import spelling
from lshlib.search.neighbor_measures import rows_for

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None

_ONLY_ONE = "query takes one row. For a table, a matrix or a list of rows, use query_many."
_HEADINGS = {name: pd.Index(["b", name]) for name in ("similarity", "distance")}


def read_row(row: Any, method: IndexMethod, n_items: int) -> tuple[Rows, list[str]]:
    """The query as the measure reads it, and the `spelling` of its columns. The index has `n_items`."""
    if isinstance(row, Set) and method.measure.binary:
        items = list(set(map(spelling, row)))
        values = np.empty(0, np.float32)
    else:
        items, values = _entries(_as_dict(row, n_items))
    size = len(items)
    if isinstance(method.measure, Pearson):
        matrix = sparse.csr_array((values, np.arange(size), [0, size]), (1, size))
        return rows_for(matrix, method.given), items
    rows = Rows(np.array([0, size], np.uint64), np.arange(size, dtype=np.uint32), values, size)
    if method.measure.binary:
        rows = rows.sets()
    return rows, items


def _as_dict(row: Any, n_items: int) -> dict[Any, Any]:
    if isinstance(row, Set):
        return dict.fromkeys(row, 1)
    if isinstance(row, Mapping | pd.Series):
        return dict(row.items())
    if isinstance(row, Ratings) or getattr(row, "ndim", 1) > 1:
        raise InputError(_ONLY_ONE)
    ids = listed(row)
    try:
        ratings = dict.fromkeys(ids.tolist(), 1)
    except TypeError:  # its members are lists or sets
        raise InputError(_ONLY_ONE) from None
    is_floats_or_booleans = len(ids) > 0 and ids.dtype.kind in "fb"
    is_row_of_a_matrix = len(ids) == n_items and len(ratings) < n_items
    if is_floats_or_booleans or is_row_of_a_matrix:
        raise InputError("This looks like ratings, not item ids. Pass them as {item: rating}.")
    return ratings


def _entries(given: dict[Any, Any]) -> tuple[list[str], np.ndarray]:
    """The rated items and their ratings, in the order of the ids, so that sums round as after `load`."""
    ids = list(given)
    with suppress(TypeError):  # numbers and text together stay as they came
        ids = sorted(ids)
    ratings = {spelling(item): given[item] for item in ids}
    try:
        values = np.fromiter(ratings.values(), float)
    except (TypeError, ValueError):
        raise InputError(
            "A query's ratings must be numbers. Give {item: rating} or a set of items."
        ) from None
    if np.isinf(values).any():
        raise InputError("A query's ratings must be finite.")
    rated = ~np.isnan(values)
    return list(compress(ratings, rated.tolist())), values[rated]


def answer_table(ids: Any, scores: np.ndarray, score_column: str) -> pd.DataFrame:
    """A table of `ids`, as column b, and `scores`. pandas 3 can take both as they are, which is quicker."""
    if create_dataframe_from_blocks is None:
        return pd.DataFrame({"b": ids, score_column: scores})
    if isinstance(ids, np.ndarray):  # it must have two dimensions, unlike pandas' own array of text
        ids = ids.reshape(1, -1)
    blocks = [(ids, np.array([0])), (scores.reshape(1, -1), np.array([1]))]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(len(scores)), _HEADINGS[score_column].view())
