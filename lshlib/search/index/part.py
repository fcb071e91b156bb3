"""One part of an index: some rows, and the tables to look them up in."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lshlib.data.ids import locate
from lshlib.data.ratings import Ratings
from lshlib.engine.lookup import BucketLists, ItemLists, RowFacts
from lshlib.engine.nearest.exact import Nearest
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.signing import sign
from lshlib.helpers.workers import Workers
from lshlib.search.index.method import IndexMethod
from lshlib.search.neighbor_measures import rows_for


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
    def _column_of(self) -> dict[Any, int]:
        return {item: column for column, item in enumerate(self.ratings.items.tolist())}

    def columns(self, items: pd.Index | list[Any]) -> np.ndarray:
        """The column of each item, and −1 for an unknown one. For one query's list, pandas is too slow."""
        if isinstance(items, list):
            with suppress(KeyError):
                return np.array([self._column_of[item] for item in items], np.int64)
        return locate(self.ratings.items, items)

    def find(self, ids: pd.Index) -> np.ndarray:
        """The rows with these ids, and −1 for an unknown id. `locate` would hash all the ids first."""
        if ids.dtype != self.ratings.users.dtype or not len(self.ids):
            return locate(self.ratings.users, ids)
        wanted = ids.to_numpy()
        places = np.minimum(np.searchsorted(self.ids, wanted), len(self.ids) - 1)
        return np.where(self.ids[places] == wanted, places, -1)
