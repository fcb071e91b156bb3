"""One part of an index: some rows, and the tables to look them up in."""

import unicodedata
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lshlib.data.ids import cell_text, locate
from lshlib.data.ratings import Ratings
from lshlib.engine.lookup import BucketLists, ItemLists, RowFacts
from lshlib.engine.nearest.exact import Nearest
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.signing import sign
from lshlib.helpers.workers import Workers
from lshlib.search.index.method import IndexMethod
from lshlib.search.neighbor_measures import rows_for


def spelling(item: Any) -> str:
    """One text for all the ways to write an id: 7, 7.0 and "7", or é as one character and as two."""
    return unicodedata.normalize("NFC", cell_text(item))


class IndexPart:
    """Some rows and the tables to look them up: by bucket, by item or, for Pearson correlation, none."""

    def __init__(
        self, ratings: Ratings, method: IndexMethod, stored: dict[str, np.ndarray] | None = None
    ) -> None:
        self.ratings = ratings
        self.ids = ratings.users.to_numpy()
        self.rows = rows_for(ratings.matrix, method.given)
        self.nearest = Nearest(self.rows, method.measure)
        if stored is None:
            self.facts = RowFacts.of(self.rows)
            self.tables = self._built(method)
        else:
            self.facts = RowFacts.of(self.rows, stored["parities"])
            self.tables = self._restored(method, stored)

    def _built(self, method: IndexMethod) -> ItemLists | BucketLists | None:
        if method.plan is None:
            return None if isinstance(method.measure, Pearson) else ItemLists.of(self.rows)
        plan = method.request.fixed_plan(len(self.rows))  # which checks the memory budget
        with Workers(method.threads) as workers:
            signed = sign(plan.family, self.rows, plan.length, method.request.seed, workers)
            return BucketLists.of(signed, self.rows.live, plan, workers)

    def _restored(self, method: IndexMethod, stored: dict[str, np.ndarray]) -> ItemLists | BucketLists | None:
        if method.plan is not None:
            buckets = BucketLists(stored["keys"], stored["members"], stored["signatures"])
            buckets.check(len(self.rows), method.plan)
            return buckets
        if isinstance(method.measure, Pearson):
            return None
        lists = ItemLists(stored["starts"], stored["members"])
        lists.check(len(self.rows), self.rows.n_items)
        return lists

    def to_store(self) -> dict[str, np.ndarray]:
        """What a file holds beside the ratings, so that opening it builds nothing."""
        tables = {} if self.tables is None else self.tables._asdict()
        return {"parities": self.facts.parities, **tables}

    @property
    def holders(self) -> np.ndarray:
        """How many rows have each item."""
        return np.diff(self.tables.starts) if isinstance(self.tables, ItemLists) else self.rows.holders

    @cached_property
    def _column_of(self) -> dict[str, int]:
        return {spelling(item): column for column, item in enumerate(self.ratings.items.tolist())}

    def columns(self, spellings: list[str]) -> np.ndarray:
        """The column of each item, and −1 for an unknown one."""
        column_of = self._column_of
        return np.array([column_of.get(item, -1) for item in spellings], np.int64)

    def find(self, ids: pd.Index) -> np.ndarray:
        """The rows with these ids, and −1 for an unknown id."""
        if not pd.api.types.is_string_dtype(ids):
            return self._find_as_written(ids)
        composed = self._find_as_written(ids.str.normalize("NFC"))
        decomposed = self._find_as_written(ids.str.normalize("NFD"))
        return np.maximum.reduce([self._find_as_written(ids), composed, decomposed])

    def _find_as_written(self, ids: pd.Index) -> np.ndarray:
        """By binary search where that can be done, since `locate` would first hash all the part's ids."""
        if ids.dtype != self.ratings.users.dtype or not len(self.ids):
            return locate(self.ratings.users, ids)
        wanted = ids.to_numpy()
        places = np.minimum(np.searchsorted(self.ids, wanted), len(self.ids) - 1)
        return np.where(self.ids[places] == wanted, places, -1)
