"""What is dropped or merged on the way to `Ratings`, and what is said of it.

The rules go by counts, so that they serve a table in memory and one in pieces on a cluster alike.
"""

import numpy as np
import pandas as pd

from lshlib.data.read_options import Misread, Reading
from lshlib.data.readers.columns.entries import Gaps
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import counted, quoted

_BLANKS = "[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]"
_UNSEEN = "[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
_SPOILT = r"\d([.,]\d+)?E\+\d\d|#(N/A|REF!|DIV/0!|VALUE!|NAME\?|NUM!|#+)"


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
        reading.warn("dropped", said, "To count every row and ignore the ratings, pass --rating-column none.")


def cut_at(complete: int, reading: Reading) -> int | None:
    """How many of the complete rows to use, if not all."""
    if reading.first is None or reading.first >= complete:
        return None
    reading.note("dropped", f"the first {reading.first:,} of {complete:,} ratings")
    return reading.first


def report_repeats(repeats: int, rated: bool, reading: Reading) -> None:
    said = f"merged {counted(repeats, 'repeat')} of a user and item"
    if reading.repeats is None and rated:
        reading.warn(
            "merged",
            said,
            "The last rating counts. Pass --repeats sum to add them up, or last, first or mean.",
        )
    elif reading.repeats is None:
        reading.warn("merged", said, "They count once. Pass --repeats first to agree, or sum to count them.")
    else:
        reading.note("merged", f"{said} ({reading.repeats})")


def kept_users(sizes: np.ndarray, reading: Reading) -> np.ndarray:
    """Which users stay, given how many ratings each has."""
    kept = (sizes >= (reading.min_ratings or 0)) & (sizes <= (reading.max_ratings or np.inf))
    if not kept.all():
        if not sizes[kept].any():
            raise InputError(
                f"No user is left: they have {sizes.min():,} to {sizes.max():,} ratings each. "
                "Widen --min-ratings and --max-ratings."
            )
        reading.note(
            "dropped", f"dropped {counted(int((~kept).sum()), 'user')} with too few or too many ratings"
        )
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
    if twins := _look_alikes(labels):
        reading.warn(
            "doubt",
            f"the {role}s {twins} look the same but differ in an invisible character",
            "They count as two. If they are one, spell them alike.",
        )
    whole = labels.str.removesuffix(".0")
    if whole.str.isdecimal().sum() > len(whole) / 2 and len(twice := whole[whole.duplicated()]):
        reading.warn(
            "doubt",
            f"the {role}s {twice[0]} and {twice[0]}.0 count as two",
            "pandas writes a column with gaps that way. Export it again with dtype='Int64'.",
        )
    if (spoilt := labels.str.fullmatch(_SPOILT)).any():
        reading.warn(
            "doubt",
            f"{role} ids such as {quoted(labels[spoilt][0])} look spoilt by a spreadsheet",
            "Different ids may have become one. Export that column again, as text.",
        )
    elif 0 < (odd := ~labels.str.fullmatch("0|-?[1-9][0-9]*")).sum() < len(labels) / 2:
        reading.note("doubt", f"{role} ids are text because of {quoted(labels[odd][0])}")
    elif len(totals := labels[labels.isin(["Total", "TOTAL", "Grand Total"])]):
        reading.note("doubt", f"{quoted(totals[0])} read as one of the {role}s")


def _look_alikes(labels: pd.Index) -> str:
    """Two ids that differ only in their kind of space or in what does not print, with that spelt out."""
    if not labels.str.contains(f"{_BLANKS}|{_UNSEEN}").any():
        return ""
    seen = labels.str.replace(_UNSEEN, "", regex=True).str.replace(_BLANKS, " ", regex=True)
    twice = seen[seen.duplicated()]
    return " and ".join(map(repr, labels[seen == twice[0]][:2])) if len(twice) else ""
