"""How an index holds its rows, so that a small change costs little.

Most rows are in a main part, whose tables are built once. A row that is removed from it is only marked,
and added rows go into a small second part. When the changes have piled up, the two become one again.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lshlib.core.families import Hyperplanes, MinHash, StableProjections
from lshlib.data.ids import encode
from lshlib.data.ratings import Ratings
from lshlib.search.index.method import IndexMethod
from lshlib.search.index.part import IndexPart
from lshlib.search.stacking import renumbered, stacked_with_items, united

MOST_CHANGES = 0.02  # of the main part's rows, before it is built again


@dataclass(frozen=True, eq=False)
class IndexContents:
    """The rows of `main` that are `kept`, and those of `recent`. A change makes new contents.

    `items` are those that a fresh index on these rows would have, and the columns of `recent`.
    With `keeps_items`, an item stays even when no row has it, as a matrix's column does.
    """

    method: IndexMethod
    main: IndexPart
    kept: np.ndarray
    items: pd.Index
    keeps_items: bool
    recent: IndexPart | None = None

    @classmethod
    def of(cls, main: IndexPart, method: IndexMethod, *, keeps_items: bool) -> "IndexContents":
        return cls(method, main, np.ones(len(main.ids), bool), main.ratings.items, keeps_items)

    @cached_property
    def n_removed(self) -> int:
        return len(self.kept) - int(np.count_nonzero(self.kept))

    def __len__(self) -> int:
        return len(self.ids) - self.n_removed

    @cached_property
    def ids(self) -> pd.Index:
        """Of the rows of the main part, removed or not, and then of the recent one."""
        users = self.main.ratings.users
        if self.recent is None or not len(self.recent.ids):
            return users
        return users.append(self.recent.ratings.users)

    @cached_property
    def id_order(self) -> np.ndarray:
        """For each of `ids`, a number that sorts as the id does. A recent id gets a fraction."""
        order = np.arange(len(self.main.ids), dtype=float)
        if self.recent is None or not len(self.recent.ids):
            return order
        fractions = np.linspace(0.1, 0.9, len(self.recent.ids))
        return np.concatenate([order, np.searchsorted(self.main.ids, self.recent.ids) - 1 + fractions])

    def has(self, ids: pd.Index) -> np.ndarray:
        in_main = np.append(self.kept, False)[self.main.find(ids)]  # the extra place is for −1
        return in_main if self.recent is None else in_main | (self.recent.find(ids) >= 0)

    def changed(self, removed: pd.Index, added: Ratings | None = None) -> "IndexContents":
        """Without the rows that have the ids `removed`, if there are any, and then with those `added`."""
        kept = self.kept & ~_marked(self.main.find(removed), len(self.kept))
        nothing = self._some(self.main.ratings, np.empty(0, np.int64))
        staying = nothing
        if self.recent is not None:
            leaving = _marked(self.recent.find(removed), len(self.recent.ids))
            staying = self._some(self.recent.ratings, np.flatnonzero(~leaving))
        recent = _together(staying, nothing if added is None else self._some(added))

        items, _, places = united(self._items_left(kept), recent.items)
        n_changes = len(recent.users) + np.count_nonzero(~kept)
        is_small = n_changes <= MOST_CHANGES * len(kept)
        if not (is_small and self._tables_suit(items) and self._ids_suit(kept, recent.users)):
            return self._fresh(_together(self._some(self.main.ratings, np.flatnonzero(kept)), recent))
        if items.equals(self.main.ratings.items):
            items = self.main.ratings.items
        recent = replace(recent, matrix=renumbered(recent.matrix, places, len(items)), items=items)
        return replace(self, kept=kept, items=items, recent=IndexPart(recent, self.method))

    @cached_property
    def ratings(self) -> Ratings:
        if self.recent is None:
            return self.main.ratings
        return _together(
            self._some(self.main.ratings, np.flatnonzero(self.kept)), self._some(self.recent.ratings)
        )

    def merged(self) -> "IndexContents":
        """The same rows in one part."""
        return self if self.recent is None else self._fresh(self.ratings)

    def _fresh(self, ratings: Ratings) -> "IndexContents":
        return IndexContents.of(IndexPart(ratings, self.method), self.method, keeps_items=self.keeps_items)

    def _some(self, ratings: Ratings, rows: np.ndarray | None = None) -> Ratings:
        """These rows or all, with only the items that they have unless all items are kept."""
        matrix = ratings.matrix
        users = ratings.users
        items = ratings.items
        if rows is not None and len(rows) < len(users):
            matrix = matrix[rows]
            users = users[rows]
        if not self.keeps_items:
            held = np.zeros(len(items), bool)
            held[matrix.indices] = True
            items = items[held]
            matrix = renumbered(matrix, np.cumsum(held, dtype=np.int32) - 1, len(items))
        return replace(ratings, matrix=matrix, users=users, items=items, notes=())

    def _items_left(self, kept: np.ndarray) -> pd.Index:
        """The main part's items that a kept row has."""
        items = self.main.ratings.items
        if self.keeps_items or kept.all():
            return items
        removed = self.main.rows.take(np.flatnonzero(~kept))
        return items[self.main.holders > removed.holders]

    def _tables_suit(self, items: pd.Index) -> bool:
        """Whether the main part is still what a fresh index with these items would make of its rows.

        An item is hashed by its place among the sorted ids, so with a banding no item may move.
        """
        before = self.main.ratings.items
        plan = self.method.plan
        if plan is None:
            return items.dtype == before.dtype  # numbers sort otherwise as text
        ignores_later_items = type(plan.family) in (MinHash, Hyperplanes, StableProjections)
        return before.equals(items[: len(before)] if ignores_later_items else items)

    def _ids_suit(self, kept: np.ndarray, recent: pd.Index) -> bool:
        """Whether the ids are sure to be still numbers, or still text."""
        before = self.main.ratings.users
        if len(recent):
            return recent.dtype == before.dtype
        last = np.flatnonzero(kept)[-1:]
        return encode(before[last]).labels.dtype == before.dtype


def _marked(rows: np.ndarray, n_rows: int) -> np.ndarray:
    """True at these rows, leaving out −1."""
    marks = np.zeros(n_rows, bool)
    marks[rows[rows >= 0]] = True
    return marks


def _together(first: Ratings, second: Ratings) -> Ratings:
    """What `load` would make of the rows of both. If they have an id in common, the second's row counts."""
    items, both = stacked_with_items(first, second)
    users, first_places, second_places = united(first.users, second.users)
    source = np.empty(len(users), np.int64)  # each user's row in `both`
    source[first_places] = np.arange(len(first_places))
    source[second_places] = len(first_places) + np.arange(len(second_places))
    matrix = both[source]
    together = replace(first, matrix=matrix, users=users, items=items, rated=first.rated or second.rated)
    if not second.titled:
        return together
    titles = pd.Series(np.array(first.titles() + second.titles(), object)[source], users)
    if first.transposed:
        return replace(together, catalogue=None, item_titles=titles)
    return replace(together, user_titles=titles)
