"""The one way from entries to a sorted matrix."""

import numpy as np
from scipy import sparse

from lshlib.data.ids import Ids
from lshlib.data.ratings import Ratings
from lshlib.data.read_options import Reading
from lshlib.data.readers.assembly.rules import (
    check_left,
    cut_at,
    kept_items,
    kept_users,
    remark_on_ids,
    report_gaps,
    report_repeats,
)
from lshlib.data.readers.columns.entries import Entries
from lshlib.data.readers.columns.values import narrowed
from lshlib.data.sorting import sorted_rows, tally
from lshlib.helpers.errors import InputError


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
    report_gaps(gaps, reading)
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
