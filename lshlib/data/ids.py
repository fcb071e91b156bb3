"""Ids as sorted labels and a code for each entry. Integers if all are plain integers, else text."""

import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.sorting import blocks, in_shares, tally
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

SPACES = " \t\r\n\f\v\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"


class Ids(NamedTuple):
    """`labels[codes[k]]` is the id of entry k. The code of a missing id is -1."""

    codes: np.ndarray
    labels: pd.Index

    def select(self, entries: np.ndarray | slice) -> "Ids":
        """Some of the entries, and only the labels that those use."""
        codes, used = _integers(self.codes[entries])
        if len(used) and used[0] < 0:
            codes, used = codes.astype(np.int32) - 1, used[1:]
        labels = self.labels[used]
        if labels.dtype == np.int64:
            return Ids(codes, labels)
        return encode(labels, trim=False).spread(codes)  # the ids that are left may all be integers

    def spread(self, codes: np.ndarray) -> "Ids":
        """The ids of the entries at `codes`, where -1 stays missing."""
        return Ids(np.append(self.codes.astype(np.int32), np.int32(-1))[codes], self.labels)


def numbered(size: int) -> Ids:
    """The ids 0, 1, 2 and so on."""
    return Ids(np.arange(size, dtype=np.int32), pd.Index(np.arange(size)))


def repeated(owners: Ids, sizes: list[int]) -> Ids:
    """Each owner's id as often as it has items."""
    return owners.spread(np.repeat(np.arange(len(sizes)), np.array(sizes, int)))


def encode(column: Any, *, trim: bool = True) -> Ids:
    """The ids in a NumPy, pandas or Arrow column. With `trim`, they lose the spaces around them."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "iu" and column.dtype != np.uint64:
        return _integers(column)
    column = as_arrow(column)
    if pa.types.is_signed_integer(column.type) and not column.null_count:
        return _integers(column.to_numpy())
    codes, values = distinct(column)
    if pa.types.is_floating(values.type):
        values = _whole_numbers(values)
    try:
        texts = values.cast(pa.large_string())
    except pa.ArrowException:
        raise InputError(
            f"Ids must be whole numbers or text, not {values.type}. Choose another column."
        ) from None
    if trim:
        texts = pc.utf8_trim(texts, SPACES)
    return _texts(texts).spread(codes)


def under_one_set_of_labels(parts: list[Ids]) -> list[Ids]:
    """The same entries, numbered alike. The 7 of one part becomes "7" if another part has text."""
    if all(part.labels.dtype == np.int64 for part in parts):
        every = encode(np.concatenate([part.labels for part in parts]))
    else:
        texts = [as_arrow(part.labels).cast(pa.large_string()).combine_chunks() for part in parts]
        every = encode(pa.chunked_array(texts), trim=False)
    renumbered = []
    start = 0
    for part in parts:
        stop = start + len(part.labels)
        renumbered.append(Ids(every.codes[start:stop], every.labels).spread(part.codes))
        start = stop
    return renumbered


def joined(parts: list[Ids]) -> Ids:
    """The entries of several parts, one after the other."""
    parts = under_one_set_of_labels(parts)
    return Ids(np.concatenate([part.codes for part in parts]), parts[0].labels)


def listed(ids: Any) -> pd.Index:
    """One id or many, as an index."""
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        return pd.Index([ids])
    return pd.Index(ids if isinstance(ids, np.ndarray | pd.Series | pd.Index) else list(ids))


def locate(known: pd.Index, ids: Any) -> np.ndarray:
    """The positions of `ids`, with −1 for unknown ones. The number 7 and the text "7" are the same id."""
    ids = listed(ids)
    found = known.get_indexer(ids).astype(np.int64)
    if (found < 0).any() and ids.dtype != known.dtype:
        found[found < 0] = known.astype(str).get_indexer(ids[found < 0].astype(str))
    return found


def as_arrow(column: Any, *, lists: bool = False) -> pa.ChunkedArray:
    """Any column as Arrow, with NaN and None as nulls. A column of mixed types becomes text."""
    if not isinstance(column, pa.Array | pa.ChunkedArray):
        try:
            column = pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
            column = pa.array([_utf8(cell) for cell in column], pa.string())
    if pa.types.is_string_view(column.type):
        column = _without_views(column)
    if pa.types.is_null(column.type):
        column = column.cast(pa.large_string())
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_nested(column.type) and not (lists and is_list(column)):
        raise InputError(
            "A column holds lists, not single values. Give each a row, as DataFrame.explode does."
        )
    return column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])


def _utf8(cell: object) -> bytes | None:
    return None if is_empty(cell) else cell_text(cell).encode(errors="backslashreplace")


def _without_views(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Polars stores text as string views, which pyarrow 17 can read but not convert."""
    try:
        return column.cast(pa.large_string())
    except pa.ArrowNotImplementedError:
        return pa.array(column.to_pylist(), pa.large_string())


def is_empty(cell: object) -> bool:
    """Whether a cell is None or NaN. For a list, pandas would answer with an array."""
    return pd.isna(cell) is True


def is_list(column: Any) -> bool:
    """Whether each cell of an Arrow column is a list."""
    return pa.types.is_list(column.type) or pa.types.is_large_list(column.type)


def cell_text(cell: object) -> str:
    """A typed cell as text, in which 7.0 is 7."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return str(cell)


def distinct(column: pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """A code for each cell (-1 for a null) and the distinct values, which is all that needs cleaning."""
    chunks = column.dictionary_encode().chunks
    if not chunks:
        return np.empty(0, np.int32), pa.array([], column.type)
    return np.concatenate([chunk.indices.fill_null(-1).to_numpy() for chunk in chunks]), chunks[-1].dictionary


def _integers(keys: np.ndarray) -> Ids:
    low, high = (int(keys.min()), int(keys.max())) if len(keys) else (0, 0)
    if high - low > min(len(keys), np.iinfo(keys.dtype).max, 2**31 - 2):  # too far apart for a table
        codes, labels = pd.factorize(keys, sort=True)
        return Ids(codes.astype(np.int32), pd.Index(labels.astype(np.int64)))
    used = tally(keys, high - low + 1, low).sum(axis=0) > 0
    ranks = (used.cumsum() - 1).astype(np.uint16 if len(used) <= 1 << 16 else np.int32)
    codes = np.empty(len(keys), ranks.dtype)
    gapless = used.all()

    def work(_: int, share: slice) -> None:
        for block in blocks(share):
            codes[block] = keys[block] - low if gapless else ranks.take(keys[block] - low)

    in_shares(work, len(keys))
    return Ids(codes, pd.Index(np.flatnonzero(used) + low))


def _whole_numbers(values: pa.Array) -> pa.Array:
    numbers = values.to_numpy(zero_copy_only=False)
    known = ~np.isnan(numbers)
    too_long = np.abs(numbers) >= 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
    bad = known & ((numbers != np.floor(numbers)) | too_long)
    if bad.any():
        raise InputError(
            f"The id {quoted(numbers[bad][0])} is a fraction, or too long for a float to hold. "
            "Store ids as integers or text, or check --user-column and --item-column."
        )
    return pa.array(np.where(known, numbers, 0).astype(np.int64), mask=~known)


def _texts(texts: pa.Array) -> Ids:
    texts = pc.if_else(pc.equal(texts, ""), None, texts)
    if pc.all(pc.match_substring_regex(texts, "^(0|-?[1-9][0-9]*)$"), min_count=0).as_py():
        with suppress(pa.ArrowInvalid):  # beyond 64 bits they stay text
            texts = texts.cast(pa.int64())
    else:
        texts = _one_spelling(texts)
    labels = texts.drop_null().unique().sort()
    codes = pc.index_in(texts, labels).fill_null(-1).to_numpy()
    return Ids(codes, pd.Index(labels.to_numpy(zero_copy_only=False)))


def _one_spelling(texts: pa.Array) -> pa.Array:
    """Unicode can write é as one character or as two. Where an id comes both ways, it is one id."""
    if pc.all(pc.string_is_ascii(texts)).as_py():
        return texts
    if len(pc.utf8_normalize(texts, "NFD").unique()) == len(texts.unique()):
        return texts
    return pa.array([text and unicodedata.normalize("NFC", text) for text in texts.to_pylist()], texts.type)
