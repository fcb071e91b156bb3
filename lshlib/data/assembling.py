"""Step 3: from entries to `Ratings`. What is dropped or merged on the way, and what is said of it.

The rules go by counts, so that they serve a table in memory and one in pieces on a cluster alike.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.entries import Entries, Gaps
from lshlib.data.ids import SPACES, Ids
from lshlib.data.parsing.cells import narrowed
from lshlib.data.ratings import Ratings
from lshlib.data.read_options import Misread, Reading
from lshlib.data.sorting import sorted_rows, tally
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import counted, quoted

_OTHER_SPACES = "[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]"
_INVISIBLE = "[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
_SPOILT_BY_A_SPREADSHEET = r"\d([.,]\d+)?E\+\d\d|#(N/A|REF!|DIV/0!|VALUE!|NAME\?|NUM!|#+)"


def complete_entries(entries: Entries, reading: Reading) -> Entries:
    """Those that have a user, an item and, if there are ratings, a rating."""
    if entries.marked:
        reading.note("dropped", f"dropped {counted(entries.marked, 'cell')} with {_marks(reading)}")
    gaps, complete = entries.gaps()
    report_gaps(gaps, reading)
    if gaps.complete < gaps.rows:
        entries = entries.select(complete)
    if reading.rating_column == "none":
        entries = replace(entries, values=None)
    return entries


def assemble(entries: Entries, reading: Reading) -> Ratings:
    """Of complete entries, keep the first N, count them both ways if asked to, and merge the repeats."""
    first = cut_at(len(entries), reading)
    if first is not None:
        entries = entries.select(slice(first))
    if reading.undirected:
        report_both_ways(reading)
        entries = entries.both_ways()
    return _sorted(entries, reading)


def filtered(ratings: Ratings, reading: Reading) -> Ratings:
    """Without the users and items that have too few or too many ratings."""
    if not reading.has_filters:
        return ratings
    sizes = np.diff(ratings.matrix.indptr)
    columns = ratings.matrix.indices
    users = kept_users(sizes, reading)
    items = kept_items(tally(columns, len(ratings.items)).sum(axis=0), reading)
    if users.all() and items.all():
        return ratings
    kept = np.repeat(users, sizes) & items[columns]
    check_left(int(kept.sum()))
    rest = _sorted(entries_of(ratings).select(kept), reading)
    return replace(ratings, matrix=rest.matrix, users=rest.users, items=rest.items)


def entries_of(ratings: Ratings) -> Entries:
    """The entries of ratings that were read before, row by row."""
    matrix = ratings.matrix
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    values = matrix.data if ratings.rated else None
    return Entries(Ids(rows, ratings.users), Ids(matrix.indices, ratings.items), values)


def _sorted(entries: Entries, reading: Reading) -> Ratings:
    users, items = entries.users, entries.items
    rated = entries.values is not None
    if entries.values is None:
        values = np.broadcast_to(np.float32(1), len(entries))
    else:
        values = narrowed(entries.values)
    indptr, indices, data, repeats = sorted_rows(users.codes, items.codes, values, len(users.labels))
    if repeats:
        indptr, indices, data = _merge_repeats(indptr, indices, data, reading.repeats or "last")
        rated = rated or reading.repeats == "sum"
        report_repeats(repeats, rated, reading)
    remark_on_ids("user", users.labels, reading)
    remark_on_ids("item", items.labels, reading)
    if len(data) < 2**31:
        indptr = indptr.astype(np.int32)
    matrix = sparse.csr_array((data, indices, indptr), shape=(len(users.labels), len(items.labels)))
    matrix.has_canonical_format = True
    return Ratings(
        matrix,
        users.labels,
        items.labels,
        rated=rated,
        catalogue=entries.catalogue,
        user_titles=entries.titles.get("user"),
        item_titles=entries.titles.get("item"),
    )


def _merge_repeats(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rule: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    opens = np.ones(len(data) + 1, bool)  # does a new (user, item) begin here?
    opens[1:-1] = indices[1:] != indices[:-1]
    opens[indptr] = True
    if rule == "first":
        data = data[opens[:-1]]
    elif rule == "last":
        data = data[opens[1:]]
    else:
        starts = np.flatnonzero(opens)
        with np.errstate(over="ignore"):
            data = np.add.reduceat(data, starts[:-1], dtype=np.float64)
        if not np.isfinite(data).all():
            raise InputError("The repeated ratings are too large to add up. Scale them down.")
        if rule == "mean":
            data /= np.diff(starts)
    merged_before = np.searchsorted(np.flatnonzero(~opens), indptr)
    return indptr - merged_before, indices[opens[:-1]], narrowed(data)


def report_gaps(gaps: Gaps, reading: Reading) -> None:
    """Warn of the rows that are dropped, or stop if they are too many."""
    if not gaps.rows:
        raise InputError("There are no ratings in it.")
    if not gaps.complete and gaps.unrated:
        raise Misread("No row has a user, an item and a rating.", {"rating_column": "none"}, layouts=True)
    if not gaps.complete:
        raise Misread("No row has both a user and an item.", layouts=True)
    if gaps.nameless > max(1, gaps.rows // 4) and not reading.skip_incomplete:
        raise InputError(
            f"{gaps.nameless:,} of {gaps.rows:,} rows have no user or no item. Pass --skip-incomplete to "
            "leave them out, or fill in the ids: merged cells count as empty."
        )
    if gaps.nameless:
        said = f"dropped {counted(gaps.nameless, 'row')} without a user or an item"
        if reading.skip_incomplete:
            reading.note("dropped", said)
        else:
            reading.warn("dropped", said, "Fill in the ids to keep them, or pass --skip-incomplete to agree.")
    if gaps.unrated:
        said = f"dropped {counted(gaps.unrated, 'row')} with an empty rating"
        if reading.marks:
            said += f" or {_marks(reading)}"
        reading.warn("dropped", said, "To count every row and ignore the ratings, pass --rating-column none.")


def _marks(reading: Reading) -> str:
    return " or ".join(map(quoted, reading.marks))


def cut_at(complete: int, reading: Reading) -> int | None:
    """How many of the complete rows to use, if not all."""
    if reading.first is None or reading.first >= complete:
        return None
    reading.note("dropped", f"the first {reading.first:,} of {complete:,} ratings")
    return reading.first


def report_both_ways(reading: Reading) -> None:
    reading.note("layout", "each link counts both ways")


def report_repeats(repeats: int, rated: bool, reading: Reading) -> None:
    said = f"merged {counted(repeats, 'repeat')} of a user and item"
    if reading.repeats is not None:
        reading.note("merged", f"{said} ({reading.repeats})")
    elif rated:
        advice = "The last rating counts. Pass --repeats sum to add them up, or last, first or mean."
        reading.warn("merged", said, advice)
    else:
        reading.warn("merged", said, "They count once. Pass --repeats first to agree, or sum to count them.")


def kept_users(sizes: np.ndarray, reading: Reading) -> np.ndarray:
    """Which users stay, given how many ratings each has."""
    kept = (sizes >= (reading.min_ratings or 0)) & (sizes <= (reading.max_ratings or np.inf))
    if not kept.all():
        if not sizes[kept].any():
            raise InputError(
                f"No user is left: they have {sizes.min():,} to {sizes.max():,} ratings each. "
                "Widen --min-ratings and --max-ratings."
            )
        dropped = counted(int((~kept).sum()), "user")
        reading.note("dropped", f"dropped {dropped} with too few or too many ratings")
    return kept


def kept_items(raters: np.ndarray, reading: Reading) -> np.ndarray:
    """Which items stay, given how many users rated each."""
    kept = raters >= (reading.min_raters or 0)
    if not kept.any():
        raise InputError(
            f"No item is left: the most rated has {counted(raters.max(), 'rating')}. Lower --min-raters."
        )
    if not kept.all():
        reading.note("dropped", f"dropped {counted(int((~kept).sum()), 'item')} with too few ratings")
    return kept


def check_left(entries: int) -> None:
    if not entries:
        raise InputError("The users who are left rated none of the items that are left. Lower --min-raters.")


def remark_on_ids(role: str, labels: pd.Index, reading: Reading) -> None:
    """Text ids are taken as written, but some are more likely an accident."""
    if labels.dtype == np.int64:
        return
    twins = _look_alikes(labels)
    if twins:
        reading.warn(
            "doubt",
            f"the {role}s {twins} look the same but differ in an invisible character",
            "They count as two. If they are one, spell them alike.",
        )
    whole = labels.str.removesuffix(".0")
    if whole.str.isdecimal().sum() > len(whole) / 2 and whole.has_duplicates:
        twice = whole[whole.duplicated()][0]
        reading.warn(
            "doubt",
            f"the {role}s {twice} and {twice}.0 count as two",
            "pandas writes a column with gaps that way. Export it again with dtype='Int64'.",
        )
    spoilt = labels[labels.str.fullmatch(_SPOILT_BY_A_SPREADSHEET)]
    is_no_integer = ~labels.str.fullmatch("0|-?[1-9][0-9]*")
    totals = labels[labels.isin(["Total", "TOTAL", "Grand Total"])]
    if len(spoilt):
        reading.warn(
            "doubt",
            f"{role} ids such as {quoted(spoilt[0])} look spoilt by a spreadsheet",
            "Different ids may have become one. Export that column again, as text.",
        )
    elif 0 < is_no_integer.sum() < len(labels) / 2:
        reading.note("doubt", f"{role} ids are text because of {quoted(labels[is_no_integer][0])}")
    elif len(totals):
        reading.note("doubt", f"{quoted(totals[0])} read as one of the {role}s")


def _look_alikes(labels: pd.Index) -> str:
    """Two ids that differ only in spaces or in what does not print, with that spelt out.

    Spaces around the members of sets are meant if all have one length, as shingles do.
    """
    seen = labels
    if labels.str.contains(f"{_OTHER_SPACES}|{_INVISIBLE}").any():
        seen = seen.str.replace(_INVISIBLE, "", regex=True).str.replace(_OTHER_SPACES, " ", regex=True)
    bare = seen.str.strip(SPACES)
    if not bare.equals(seen) and labels.str.len().nunique() > 1:
        seen = bare
    if seen is labels or seen.is_unique:
        return ""
    twice = seen[seen.duplicated()][0]
    return " and ".join(map(repr, labels[seen == twice][:2]))
