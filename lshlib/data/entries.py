"""What every reader returns, and the one way from there to `Ratings`."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.ids import Ids, encode, joined
from lshlib.data.options import Reading, counted, quoted
from lshlib.data.ratings import Ratings
from lshlib.data.sorting import sorted_rows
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
    values = [part.values for part in parts if part.values is not None]
    if 0 < len(values) < len(parts):
        raise InputError("Some parts have a rating column and some have none. Pass --rating-column none.")
    users, items = joined([part.users for part in parts]), joined([part.items for part in parts])
    return Entries(users, items, np.concatenate(values) if values else None)


def from_ratings(ratings: Ratings) -> Entries:
    """The entries of ratings that were read before, row by row."""
    matrix = ratings.matrix
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    return Entries(
        Ids(rows, ratings.users), Ids(matrix.indices, ratings.items), matrix.data if ratings.rated else None
    )


def assemble(entries: Entries, reading: Reading) -> Ratings:
    """Drop what is empty, keep the first N, merge the repeats, then filter the users."""
    entries = _complete(entries, reading)
    if reading.rating_column == "none":
        entries = entries._replace(values=None)
    if reading.first is not None and reading.first < len(entries.users.codes):
        reading.note(f"the first {reading.first:,} of {len(entries.users.codes):,} ratings")
        entries = entries.select(slice(reading.first))
    ratings = _ratings(entries, reading)
    del entries
    sizes = np.diff(ratings.matrix.indptr)
    kept = (sizes >= (reading.min_ratings or 0)) & (sizes <= (reading.max_ratings or np.inf))
    if kept.all():
        return ratings
    if not sizes[kept].any():
        raise InputError(
            f"No user is left: they have {sizes.min():,} to {sizes.max():,} ratings each. "
            "Widen --min-ratings and --max-ratings."
        )
    reading.note(f"dropped {counted(int((~kept).sum()), 'user')} with too few or too many ratings")
    return _ratings(from_ratings(ratings).select(np.repeat(kept, sizes)), reading)


def _complete(entries: Entries, reading: Reading) -> Entries:
    users, items, values = entries
    nameless = unrated = np.zeros(len(users.codes), bool)
    if min(users.codes.min(initial=0), items.codes.min(initial=0)) < 0:
        nameless = (users.codes < 0) | (items.codes < 0)
    if values is not None and values.dtype.kind == "f":
        unrated = np.isnan(values)
    if not len(nameless):
        raise InputError("There are no ratings in it.")
    if not (nameless.any() or unrated.any()):
        return entries
    blank = (users.codes < 0) & (items.codes < 0) & (values is None or unrated)
    if count := int((nameless & ~blank).sum()):
        if count > max(1, len(blank) // 4):
            raise InputError(
                f"{count:,} of {len(blank):,} rows have no user or no item. Fill in the ids (merged cells "
                "count as empty), or check --user-column, --item-column and --format."
            )
        reading.warn(
            f"dropped {counted(count, 'row')} without a user or an item", "Fill in the ids to keep them."
        )
    if count := int((unrated & ~nameless).sum()):
        reading.warn(
            f"dropped {counted(count, 'row')} with an empty rating",
            "To count every row and ignore the ratings, pass --rating-column none.",
        )
    if (nameless | unrated).all():
        raise InputError(
            "No row has a user, an item and a rating. Check --rating-column, or pass 'none' for it."
        )
    return entries.select(~(nameless | unrated))


def _ratings(entries: Entries, reading: Reading) -> Ratings:
    users, items, values = entries
    rated = values is not None
    values = np.broadcast_to(np.float32(1), len(users.codes)) if values is None else narrowed(values)
    indptr, indices, data, repeats = sorted_rows(users.codes, items.codes, values, len(users.labels))
    if repeats:
        indptr, indices, data = _merge_repeats(indptr, indices, data, reading.repeats or "last")
        rated |= reading.repeats == "sum"
        said = f"merged {counted(repeats, 'repeat')} of a user and item"
        if reading.repeats is None:
            reading.warn(
                said, "The last rating counts. Pass --repeats sum to add them up, or last, first or mean."
            )
        else:
            reading.note(f"{said} ({reading.repeats})")
    remark_on_ids("user", users.labels, reading)
    remark_on_ids("item", items.labels, reading)
    if len(data) < 2**31:
        indptr = indptr.astype(np.int32)
    matrix = sparse.csr_array((data, indices, indptr), shape=(len(users.labels), len(items.labels)))
    matrix.has_canonical_format = True
    return Ratings(matrix, users.labels, items.labels, rated=rated)


def remark_on_ids(role: str, labels: pd.Index, reading: Reading) -> None:
    """Text ids are taken as written, but some are more likely an accident."""
    if labels.dtype == np.int64:
        return
    if (
        spoilt := labels.str.fullmatch(r"\d([.,]\d+)?E\+\d\d|#(N/A|REF!|DIV/0!|VALUE!|NAME\?|NUM!|#+)")
    ).any():
        reading.warn(
            f"{role} ids such as {quoted(labels[spoilt][0])} look spoilt by a spreadsheet",
            "Different ids may have become one. Export that column again, as text.",
        )
    elif 0 < (odd := ~labels.str.fullmatch("0|-?[1-9][0-9]*")).sum() < len(labels) / 2:
        reading.note(f"{role} ids are text because of {quoted(labels[odd][0])}")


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
