"""What is dropped or merged on the way to `Ratings`, and what is said of it.

The rules go by counts, so that they serve a table in memory and one in pieces on a cluster alike.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from lshlib.data.options import Reading, counted, quoted
from lshlib.errors import InputError


class Gaps(NamedTuple):
    """How many rows a table has, and what they lack. A row that is all empty counts only in `rows`."""

    rows: int
    nameless: int  # without a user or an item
    unrated: int
    complete: int

    def report(self, reading: Reading) -> None:
        """Warn of the rows that are dropped, or stop if they are too many."""
        if not self.rows:
            raise InputError("There are no ratings in it.")
        if self.nameless > max(1, self.rows // 4):
            raise InputError(
                f"{self.nameless:,} of {self.rows:,} rows have no user or no item. Fill in the ids (merged "
                "cells count as empty), or check --user-column, --item-column and --format."
            )
        if not self.complete:
            raise InputError(
                "No row has a user, an item and a rating. Check --rating-column, or pass 'none' for it."
            )
        if self.nameless:
            said = f"dropped {counted(self.nameless, 'row')} without a user or an item"
            reading.warn(said, "Fill in the ids to keep them.")
        if self.unrated:
            said = f"dropped {counted(self.unrated, 'row')} with an empty rating"
            reading.warn(said, "To count every row and ignore the ratings, pass --rating-column none.")


def all_rated(parts: Iterable[bool]) -> bool:
    """Whether a table has ratings, given whether each of its parts has."""
    kinds = set(parts)
    if len(kinds) > 1:
        raise InputError("Some parts have a rating column and some have none. Pass --rating-column none.")
    return kinds == {True}


def cut_at(complete: int, reading: Reading) -> int | None:
    """How many of the complete rows to use, if not all."""
    if reading.first is None or reading.first >= complete:
        return None
    reading.note(f"the first {reading.first:,} of {complete:,} ratings")
    return reading.first


def report_repeats(repeats: int, rated: bool, reading: Reading) -> None:
    said = f"merged {counted(repeats, 'repeat')} of a user and item"
    if reading.repeats is None and rated:
        reading.warn(
            said, "The last rating counts. Pass --repeats sum to add them up, or last, first or mean."
        )
    elif reading.repeats is None:
        reading.warn(said, "They count once. Pass --repeats first to agree, or sum to count them.")
    else:
        reading.note(f"{said} ({reading.repeats})")


def kept_users(sizes: np.ndarray, reading: Reading) -> np.ndarray:
    """Which users stay, given how many ratings each has."""
    kept = (sizes >= (reading.min_ratings or 0)) & (sizes <= (reading.max_ratings or np.inf))
    if not kept.all():
        if not sizes[kept].any():
            raise InputError(
                f"No user is left: they have {sizes.min():,} to {sizes.max():,} ratings each. "
                "Widen --min-ratings and --max-ratings."
            )
        reading.note(f"dropped {counted(int((~kept).sum()), 'user')} with too few or too many ratings")
    return kept


def kept_items(raters: np.ndarray, reading: Reading) -> np.ndarray:
    """Which items stay, given how many users rated each."""
    kept = raters >= (reading.min_raters or 0)
    if not kept.any():
        raise InputError(
            f"No item is left: the most rated has {counted(raters.max(), 'rating')}. Lower --min-raters."
        )
    if not kept.all():
        reading.note(f"dropped {counted(int((~kept).sum()), 'item')} with too few ratings")
    return kept


def check_left(entries: int) -> None:
    if not entries:
        raise InputError("The users who are left rated none of the items that are left. Lower --min-raters.")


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
