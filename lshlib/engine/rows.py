"""The sparse rows that every stage reads."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.pairing import count_pairs, new_among
from lshlib.core.search import checked_norms
from lshlib.engine.jit import kernel

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]
_NO_VALUES = np.empty(0, np.float32)
COUNTED = 4_000_000  # ratings that are enough to put the items in order


class ItemOrder(NamedTuple):
    """Each item's place when the items are put in order, the one that most rows hold first."""

    rank: np.ndarray

    @staticmethod
    def step(n_ratings: int) -> int:
        """On large data it is enough to count one row in so many. The order changes speed, never a result."""
        return 1 + n_ratings // COUNTED

    @classmethod
    def of(cls, holders: np.ndarray) -> "ItemOrder":
        rank = np.empty(len(holders), np.int64)
        rank[np.argsort(-holders, kind="stable")] = np.arange(len(holders))
        return cls(rank)


@dataclass(frozen=True, eq=False)
class Rows:
    """Compressed sparse rows. Sets have no `values`: every stored item counts as 1.

    Kernels take `arrays`. Its index types are unsigned, which spares numba's test for negative indices.
    """

    starts: np.ndarray
    items: np.ndarray
    values: np.ndarray
    n_items: int
    whole: "Rows | ItemOrder | None" = None  # what these rows were taken from
    n_new: int | None = None  # if only pairs of a new and an old row are wanted: see core/pairing.py

    @classmethod
    def of(cls, matrix: Any, *, binary: bool, n_new: int | None = None) -> "Rows":
        """From a SciPy CSR matrix without repeated entries."""
        starts = matrix.indptr.astype(np.uint64)
        items = np.require(matrix.indices, np.int32, ["C", "W"]).view(np.uint32)
        values = _NO_VALUES if binary else np.require(matrix.data, None, ["C", "W"])
        return cls(starts, items, values, matrix.shape[1], n_new=n_new)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def arrays(self) -> Arrays:
        return self.starts, self.items, self.values

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts).astype(np.int64)

    @cached_property
    def squared_norms(self) -> np.ndarray:
        """The sum of each row's squared ratings, which for a set is its size."""
        if not len(self.values):
            return self.sizes.astype(float)
        return checked_norms(_squared_norms(self.starts, self.values))

    @cached_property
    def are_sets(self) -> bool:
        """Whether every value is 1, so that a dot product counts the shared items."""
        return bool((self.values == 1).all())

    @cached_property
    def live(self) -> np.ndarray:
        """The rows that can be in a pair: those that are not empty or all zero."""
        return np.flatnonzero(self.squared_norms > 0)

    @property
    def n_pairs(self) -> int:
        """How many pairs of live rows a search has to consider."""
        return count_pairs(len(self.live), new_among(self.live, self.n_new))

    @cached_property
    def holders(self) -> np.ndarray:
        """How many rows hold each item."""
        return self.some_holders(0, 1)

    @cached_property
    def rank(self) -> np.ndarray:
        """Each item's place by popularity in the whole data."""
        if self.whole is not None:
            return self.whole.rank
        return ItemOrder.of(self.some_holders(0, ItemOrder.step(len(self.items)))).rank

    def some_holders(self, first: int, step: int) -> np.ndarray:
        """How many of the rows [first::step] hold each item."""
        return _holders(self.starts, self.items, self.n_items, first, step)

    def matrix(self) -> csr_array:
        """As SciPy holds them, with ones for a set."""
        values = self.values if len(self.values) else np.ones(len(self.items), np.float32)
        starts = self.starts.astype(np.int32 if len(values) < 2**31 else np.int64)
        return csr_array((values, self.items.view(np.int32), starts), (len(self), self.n_items))

    def sets(self) -> "Rows":
        return replace(self, values=_NO_VALUES) if len(self.values) else self

    def part(self, start: int, stop: int) -> "Rows":
        """Consecutive rows, without a copy. Its `starts` do not begin at 0."""
        return replace(self, starts=self.starts[start : stop + 1])

    def only_old(self) -> "Rows":
        """With the new rows empty, so that the old ones keep their numbers. Only `starts` is copied."""
        first = self.starts[self.n_new or 0]
        return Rows(
            np.maximum(self.starts, first) - first, self.items[first:], self.values[first:], self.n_items
        )

    def take(self, chosen: np.ndarray) -> "Rows":
        """A copy of some rows, in the order of their numbers `chosen`."""
        chosen = np.array(chosen, np.int64)
        starts = np.concatenate([[0], np.cumsum(self.sizes[chosen])])
        items = _taken(self.items, self.starts, chosen, np.empty(starts[-1], np.uint32))
        values = self.values
        if len(values):
            values = _taken(values, self.starts, chosen, np.empty(starts[-1], values.dtype))
        return Rows(starts.astype(np.uint64), items, values, self.n_items, self)


@kernel
def _taken(entries: np.ndarray, starts: np.ndarray, chosen: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Fill `taken` with the entries of the chosen rows, one row after another."""
    at = np.uint64(0)
    for row in chosen:
        for k in range(starts[row], starts[row + 1]):
            taken[at] = entries[k]
            at += np.uint64(1)
    return taken


@kernel
def _squared_norms(starts: np.ndarray, values: np.ndarray) -> np.ndarray:
    squared_norms = np.empty(len(starts) - 1)
    for row in range(len(squared_norms)):
        own = values[starts[row] : starts[row + 1]]
        even = odd = 0.0  # in the order of `verify._dots`, so that a row is at distance 0 from its copy
        for k in range(len(own) // 2):
            even += np.float64(own[2 * k]) * own[2 * k]
            odd += np.float64(own[2 * k + 1]) * own[2 * k + 1]
        if len(own) % 2:
            even += np.float64(own[-1]) * own[-1]
        squared_norms[row] = even + odd
    return squared_norms


@kernel
def _holders(starts: np.ndarray, items: np.ndarray, n_items: int, first: int, step: int) -> np.ndarray:
    counts = np.zeros(n_items, np.int64)
    for row in range(first, len(starts) - 1, step):
        for item in items[starts[row] : starts[row + 1]]:
            counts[item] += 1
    return counts
