"""What every reader returns, and the one way from there to `Ratings`."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lshlib.data.ids import Ids, encode, joined
from lshlib.data.options import Reading
from lshlib.data.ratings import Ratings
from lshlib.data.rules import (
    Gaps,
    all_rated,
    check_left,
    cut_at,
    kept_items,
    kept_users,
    remark_on_ids,
    report_repeats,
)
from lshlib.data.sorting import sorted_rows, tally
from lshlib.data.values import Where, narrowed, numbers, row_number
from lshlib.errors import InputError


class Entries(NamedTuple):
    """(user, item, rating) in the source's order, with its repeats and its empty cells."""

    users: Ids
    items: Ids
    values: np.ndarray | None  # None for data without ratings

    def select(self, entries: np.ndarray | slice) -> "Entries":
        """Some of the entries, and only the users and items that those mention."""
        values = None if self.values is None else self.values[entries]
        return Entries(self.users.select(entries), self.items.select(entries), values)

    def gaps(self) -> tuple[Gaps, np.ndarray]:
        """What the entries lack, and which of them are complete."""
        users, items, values = self.users.codes, self.items.codes, self.values
        holes = values is not None and values.dtype.kind == "f" and np.isnan(values).any()
        if not holes and min(users.min(initial=0), items.min(initial=0)) >= 0:  # the usual case, quickly
            return Gaps(len(users), 0, 0, len(users)), np.broadcast_to(True, len(users))
        nameless = (users < 0) | (items < 0)
        unrated = np.zeros_like(nameless) if values is None else np.isnan(values)
        blank, complete = (users < 0) & (items < 0) & (values is None or unrated), ~(nameless | unrated)
        counts = (int(np.count_nonzero(rows)) for rows in (nameless & ~blank, unrated & ~nameless, complete))
        return Gaps(len(users), *counts), complete


def from_columns(
    users: Any,
    items: Any,
    ratings: Any,
    reading: Reading,
    where: Where = row_number,
    *,
    dot_is_decimal: bool = True,
) -> Entries:
    """Entries from two id columns and a rating column or None."""
    with ThreadPoolExecutor(2) as pool:
        ids = pool.map(encode, (users, items))
        values = None if ratings is None else numbers(ratings, reading, where, dot_is_decimal=dot_is_decimal)
        return Entries(next(ids), next(ids), values)


def concatenated(parts: list[Entries]) -> Entries:
    """The parts of one table as a whole."""
    parts = [part for part in parts if len(part.users.codes)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    rated = all_rated(part.values is not None for part in parts)
    users, items = joined([part.users for part in parts]), joined([part.items for part in parts])
    return Entries(users, items, np.concatenate([part.values for part in parts]) if rated else None)


def from_ratings(ratings: Ratings) -> Entries:
    """The entries of ratings that were read before, row by row."""
    matrix = ratings.matrix
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    return Entries(
        Ids(rows, ratings.users), Ids(matrix.indices, ratings.items), matrix.data if ratings.rated else None
    )


def assemble(entries: Entries, reading: Reading) -> Ratings:
    """Drop what is empty, keep the first N, merge the repeats, then filter the users and items."""
    gaps, complete = entries.gaps()
    gaps.report(reading)
    if gaps.complete < gaps.rows:
        entries = entries.select(complete)
    if reading.rating_column == "none":
        entries = entries._replace(values=None)
    if first := cut_at(gaps.complete, reading):
        entries = entries.select(slice(first))
    ratings = _ratings(entries, reading)
    del entries, complete
    return _filtered(ratings, reading) if reading.filters else ratings


def _filtered(ratings: Ratings, reading: Reading) -> Ratings:
    sizes, columns = np.diff(ratings.matrix.indptr), ratings.matrix.indices
    users = kept_users(sizes, reading)
    items = kept_items(tally(columns, len(ratings.items)).sum(axis=0), reading)
    if users.all() and items.all():
        return ratings
    kept = np.repeat(users, sizes) & items[columns]
    check_left(int(kept.sum()))
    return _ratings(from_ratings(ratings).select(kept), reading)


def _ratings(entries: Entries, reading: Reading) -> Ratings:
    users, items, values = entries
    rated = values is not None
    values = np.broadcast_to(np.float32(1), len(users.codes)) if values is None else narrowed(values)
    indptr, indices, data, repeats = sorted_rows(users.codes, items.codes, values, len(users.labels))
    if repeats:
        indptr, indices, data = _merge_repeats(indptr, indices, data, reading.repeats or "last")
        rated |= reading.repeats == "sum"
        report_repeats(repeats, rated, reading)
    remark_on_ids("user", users.labels, reading)
    remark_on_ids("item", items.labels, reading)
    if len(data) < 2**31:
        indptr = indptr.astype(np.int32)
    matrix = sparse.csr_array((data, indices, indptr), shape=(len(users.labels), len(items.labels)))
    matrix.has_canonical_format = True
    return Ratings(matrix, users.labels, items.labels, rated=rated)


def _merge_repeats(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rule: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    opens = np.ones(len(data) + 1, bool)  # does a new (user, item) begin here?
    opens[1:-1] = indices[1:] != indices[:-1]
    opens[indptr] = True
    if rule in ("first", "last"):
        data = data[opens[:-1] if rule == "first" else opens[1:]]
    else:
        starts = np.flatnonzero(opens)
        with np.errstate(over="ignore"):
            data = np.add.reduceat(data, starts[:-1], dtype=np.float64) / (
                np.diff(starts) if rule == "mean" else 1
            )
        if not np.isfinite(data).all():
            raise InputError("The repeated ratings are too large to add up. Scale them down.")
    return indptr - np.searchsorted(np.flatnonzero(~opens), indptr), indices[opens[:-1]], narrowed(data)
