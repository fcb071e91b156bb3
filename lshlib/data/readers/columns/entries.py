"""What every layout returns."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from lshlib.data.ids import Ids, as_arrow, encode, is_list, joined
from lshlib.data.read_options import Reading
from lshlib.data.readers.cells.kinds import Where, row_number
from lshlib.data.readers.columns.values import numbers
from lshlib.helpers.errors import InputError


class Gaps(NamedTuple):
    """How many rows a table has, and what they lack. A row that is all empty counts only in `rows`."""

    rows: int
    nameless: int  # without a user or an item
    unrated: int
    complete: int


def all_rated(parts: Iterable[bool]) -> bool:
    """Whether a table has ratings, given whether each of its parts has."""
    kinds = set(parts)
    if len(kinds) > 1:
        raise InputError("Some parts have a rating column and some have none. Pass --rating-column none.")
    return kinds == {True}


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
    """Entries from two id columns and a rating column or None. Without ratings, the items may be lists."""
    if (
        ratings is None
        and not isinstance(items, np.ndarray)
        and is_list(items := as_arrow(items, lists=True))
    ):
        lists = items.combine_chunks()
        return Entries(
            encode(users).spread(pc.list_parent_indices(lists).to_numpy()), encode(lists.flatten()), None
        )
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
