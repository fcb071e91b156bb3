"""Python's lists, dicts and Series: of sets, of ratings by item, or of the rows or columns of a table.

An array or a DataFrame comes here if its rows may be baskets.
"""

import re
from collections.abc import Mapping, Sequence, Set
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.entries import SETS, Entries, Reader, member_ids
from lshlib.data.ids import Ids, encode, repeated
from lshlib.data.parsing.cells import FRACTION, SAMPLE, is_number, mostly, numbers, sizes_of
from lshlib.data.parsing.columns import names_both_ids, roles_named
from lshlib.data.read_options import TEXT_OPTIONS, Reading
from lshlib.data.readers import arrays, dataframes
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

_ROW = list | tuple | np.ndarray
_AS_BASKETS = 'If each row is a set of items, pass format="baskets".'
_TOP_OF_A_SCALE = 10  # numbers up to here may well be ratings
_PADDING = ("nan", "None", "<NA>")  # what str makes of an empty cell


def recognises(source: Any, reading: Reading) -> bool:
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return reading.format in SETS or (reading.is_undecided and _is_padded(source))
    if isinstance(source, pd.DataFrame):
        return reading.format == "baskets" and not names_both_ids(list(source.columns))
    is_container = isinstance(source, list | tuple | Mapping | pd.Series)
    return is_container and not sparse.issparse(source)  # one kind of sparse matrix is a dict


def _is_padded(array: np.ndarray) -> bool:
    """Whether rows end in NaN, as baskets do that were filled up to one length."""
    return type(array) is np.ndarray and array.dtype.kind == "f" and np.isnan(array[:SAMPLE, -1:]).any()


def read(source: Any, reading: Reading) -> Entries:
    table = _as_table(source, reading)
    if table is None:
        return _read_sets(source, reading)
    if isinstance(table, pd.DataFrame):
        if reading.format not in (None, *dataframes.FORMATS):
            raise InputError(f"--format {reading.format} is not for a table with named columns.")
        return dataframes.read(table, reading)
    if not reading.is_undecided:
        return arrays.read_dense(table, reading)
    # Rows of one length, which could also be baskets.
    top = source[: dataframes.fewer_if_wide(SAMPLE, table.shape[1])]
    rows = [dataframes.as_texts(row) for row in top]
    rows = [["" if cell in _PADDING else cell for cell in row] for row in rows]
    may_be_baskets = _may_be_baskets(rows)
    try:
        entries = arrays.read_dense(table, reading)
    except InputError as error:
        if may_be_baskets:
            raise InputError(f"{error} {_AS_BASKETS}") from None
        raise
    are_tuples = isinstance(source[0], tuple)  # as records usually are, and baskets rarely
    if may_be_baskets and _look_like_baskets(rows, are_tuples):
        layout = "wide" if entries.layout == "wide" else "table"
        reading.warn("doubt", "the rows could be baskets", f'{_AS_BASKETS} If not, pass format="{layout}".')
    elif may_be_baskets and not are_tuples:
        reading.note("doubt", 'not read as baskets, which takes format="baskets"')
    return entries


def head(source: Any, reading: Reading, rows: int) -> Any:
    table = _as_table(source[:rows] if isinstance(source, list | tuple) else source, reading)
    return None if table is None else table[: dataframes.fewer_if_wide(rows, table.shape[1])]


READER = Reader("a list or dict", recognises, read, ("table", "wide", *SETS), TEXT_OPTIONS, head)


def _as_table(source: Any, reading: Reading) -> pd.DataFrame | np.ndarray | None:
    """The container as a table, or None if it holds a set or a dict for each user."""
    if isinstance(source, pd.DataFrame | np.ndarray):
        return None if reading.format in SETS else source
    if isinstance(source, pd.Series):
        if source.index.nlevels != 2:
            return None
        table = source.rename("rating").reset_index()
        return table if all(source.index.names) else table.set_axis(range(3), axis=1)
    if isinstance(source, Mapping):
        return _from_columns(source, reading)
    if not len(source):
        return None
    if all(isinstance(row, Mapping) for row in source):
        are_alike = all(row.keys() == source[0].keys() for row in source[:100])
        return pd.DataFrame(source, dtype=object) if _names_columns(source[0], reading, are_alike) else None
    if reading.format in SETS or not all(isinstance(row, _ROW) for row in source):
        return None
    if len({len(row) for row in source}) != 1:
        raise InputError(
            f"A list needs rows of one length: (user, item) or (user, item, rating). {_AS_BASKETS}"
        )
    rows = list(map(tuple, source))
    table = pd.DataFrame(rows)
    is_numeric = all(dtype.kind in "biuf" for dtype in table.dtypes)
    if is_numeric and not (table.abs() >= 2**53).any(axis=None):  # else a float could round an id
        return table.to_numpy()
    return pd.DataFrame(rows, dtype=object).to_numpy()


def _from_columns(source: Mapping, reading: Reading) -> pd.DataFrame | None:
    columns = list(source.values())
    if not all(isinstance(column, _ROW | pd.Series) for column in columns):
        return None
    are_even = len(set(map(len, columns))) == 1
    if not _names_columns(source, reading, are_even and any(map(_has_repeats, columns))):
        return None
    if not are_even:
        raise InputError("The columns in this dict differ in length.")
    return pd.DataFrame(source)


def _has_repeats(column: Any) -> bool:
    return len(set(map(str, column[:1000]))) < len(column[:1000])


def _names_columns(keys: Mapping, reading: Reading, is_regular: bool) -> bool:
    """Whether keys are no users or items. One usual name will do if the values are regular."""
    if reading.has_chosen_columns or len(keys) >= 100:
        return reading.has_chosen_columns
    roles = roles_named([key for key in keys if len(str(key)) > 2], reading)
    are_letters = len(keys) < 5 and len(roles_named(list(keys), reading)) > 1  # u, i and r
    return roles >= {"user", "item"} or (is_regular and (bool(roles) or are_letters))


def _may_be_baskets(rows: list[list[str]]) -> bool:
    """Whether each row has distinct cells of one kind, and is empty only at its end."""
    filled = [[cell for cell in row if cell] for row in rows]
    cells = [cell for row in filled for cell in row]
    if any(row[: len(own)] != own for row, own in zip(rows, filled, strict=True)):
        return False
    doubled = sum(len(own) - len(set(own)) for own in filled)
    is_one_kind = len(set(map(is_number, cells))) == 1
    has_fractions = any(re.fullmatch(FRACTION, cell) for cell in cells)
    return is_one_kind and doubled <= len(cells) / 20 and not has_fractions


def _look_like_baskets(rows: list[list[str]], are_tuples: bool) -> bool:
    """Whether rows that may be baskets are padded, or else have the same items in different places."""
    if len(rows) < 2:
        return False
    cells = [cell for row in rows for cell in row if cell]
    mix = not {row[0] for row in rows}.isdisjoint(cell for row in rows for cell in row[1:])
    is_padded = any("" in row for row in rows)
    if not mostly(r"-?\d+", cells, 1):
        return is_padded or (mix and not are_tuples)
    if len(rows[0]) == 2 or are_tuples:
        return is_padded and not are_tuples
    ascend = all(int(a) < int(b) for row in rows for a, b in pairwise(cell for cell in row if cell))
    largest = max(sizes_of([cell for row in rows for cell in row[2:]]), default=0)
    return ascend or (largest > _TOP_OF_A_SCALE and (mix or is_padded or len(rows[0]) > 3))


def _read_sets(source: Any, reading: Reading) -> Entries:
    reading.refuse_columns("A list or dict of sets")
    if reading.format not in (None, *SETS) or reading.skip_columns is not None:
        raise InputError("A list or dict of sets takes neither this --format nor --skip-columns.")
    owners, sets = _owners_and_sets(source, reading)
    sizes = [len(members) for members in sets]
    users = repeated(_owner_ids(owners), sizes)
    are_sets = not any(isinstance(members, _ROW) and len(members) for members in sets)
    items = member_ids(_column([item for members in sets for item in members]), reading, of_sets=are_sets)
    if any(isinstance(members, Mapping) and len(members) for members in sets):

        def where(entry: int) -> str:
            return f"the dict of {quoted(users.labels[users.codes[entry]])}"

        ratings = [rating for members in sets if len(members) for rating in members.values()]
        return Entries(users, items, numbers(pd.Series(ratings, dtype=object), reading, where))
    if not are_sets and reading.missing is None:
        _warn_of_padding(sets, reading)
    kept = items.codes >= 0  # None and NaN pad baskets to one length
    if kept.all() and not reading.marks:
        return Entries(users, items)
    marked = kept & np.append(items.labels.astype(str).isin(reading.marks), False)[items.codes]
    kept &= ~marked
    return Entries(Ids(users.codes[kept], users.labels), items.select(kept), marked=int(marked.sum()))


def _owner_ids(owners: Sequence[Any]) -> Ids:
    """Without the spaces around them, unless that would make one user of two."""
    bare = encode(_column(owners))
    written = encode(_column(owners), trim=False)
    return bare if len(bare.labels) == len(written.labels) else written


def _warn_of_padding(sets: list[Any], reading: Reading) -> None:
    ends = [members[-1] for members in sets if isinstance(members, _ROW) and len(members)]
    texts = [end for end in ends if isinstance(end, str)]
    for mark in _PADDING:
        if texts.count(mark) > len(ends) / 2:
            advice = f'If it only pads them, pass missing="{mark}"; if not, missing="".'
            reading.warn("doubt", f"most baskets end in the text {quoted(mark)}", advice)


def _owners_and_sets(source: Any, reading: Reading) -> tuple[Sequence[Any], list[Any]]:
    what = "list"
    if isinstance(source, Mapping | pd.Series):
        what = "dict" if isinstance(source, Mapping) else "Series"
        owners = list(source.keys())
        sets = [members for _, members in source.items()]
    elif isinstance(source, pd.DataFrame):
        owners = list(source.index)
        sets = list(source.to_numpy(object))
    elif reading.format == "adjacency" and all(isinstance(row, _ROW) for row in source):
        owners = [row[0] for row in source if len(row)]
        sets = [row[1:] for row in source if len(row)]
    else:
        owners = list(range(len(source)))
        sets = list(source)
    for members in sets:
        if not isinstance(members, _ROW | Set | Mapping | range):
            raise InputError(
                f"This {what} holds {quoted(members)}, of type {type(members).__name__}. "
                "It needs a set, a list or a dict of {item: rating} for each user."
            )
        if what != "list" and isinstance(members, _ROW) and len(members) and isinstance(members[0], _ROW):
            raise InputError(
                f"This {what} holds lists of pairs. Make each a dict of {{item: rating}}, or a set."
            )
    if len({isinstance(members, Mapping) for members in sets if len(members)}) > 1:
        raise InputError(f"This {what} has ratings for some users and sets for others. Use one kind.")
    return owners, sets


def _column(ids: Sequence[Any]) -> pd.Series:
    """A tuple, such as a shingle of words, becomes its text."""
    return pd.Series([str(one) if isinstance(one, tuple) else one for one in ids], dtype=object)
