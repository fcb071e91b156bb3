"""Copies are searched once: find the neighbours among the distinct rows, and then put the copies back.

Rows that are copies of each other form a kind, and its first row stands for it. If a row is among the
k nearest, so is the first row of its kind, which is as near and has a lower number.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lshlib.core.search import spans
from lshlib.engine.identical import first_copies
from lshlib.engine.jit import kernel
from lshlib.engine.nearest.heaps import KEY, PARTNER, Queries, bare, beats, clear, key, put, sort
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers

TASK = 500_000  # neighbours


class Kinds(NamedTuple):
    """The rows of a kind are members[starts[kind] : starts[kind + 1]], in order."""

    starts: np.ndarray
    members: np.ndarray


class Distinct:
    """The kinds of the rows `whole`, numbered in the order of their first rows."""

    def __init__(self, whole: Rows) -> None:
        self._whole = whole
        first = first_copies(whole)
        is_first = first == np.arange(len(whole))
        self._firsts = np.flatnonzero(is_first)
        self._kind_of = (is_first.cumsum() - 1)[first]
        of_ratings = whole.sizes[~is_first].sum() / len(whole.items)
        self.share_of_copies = max(of_ratings, np.mean(~is_first[whole.live]))  # or of the rows

    @cached_property
    def rows(self) -> Rows:
        return self._whole.take(self._firsts)

    def queries(self, given: Queries) -> Queries:
        """What to ask of the distinct rows. New rows are asked as they are."""
        if given.rows is not self._whole:
            return given
        return Queries.among(self.rows, np.flatnonzero(np.bincount(self._kind_of[given.chosen])))

    def with_copies(
        self, found: np.ndarray, order: int, asked: Queries, given: Queries, workers: Workers
    ) -> np.ndarray:
        """The heaps of the `given` queries, from those `found` for the distinct queries `asked`."""
        kinds = Kinds(np.append(0, np.bincount(self._kind_of).cumsum()), self._kind_of.argsort(kind="stable"))
        if asked is given:
            heap_of = np.arange(len(given))
        else:
            heap_of = np.searchsorted(asked.chosen, self._kind_of[given.chosen])
        own_kinds = asked.own[heap_of]
        heaps = np.empty((len(given), *found.shape[1:]))

        def work(span: tuple[int, int]) -> None:
            some = slice(*span)
            _expand(heaps[some], order, found, heap_of[some], own_kinds[some], given.own[some], kinds)

        workers.run(_sort_all, np.array_split(found, workers.threads))
        workers.run(work, spans(np.full(len(given), found.shape[1]), TASK))
        return heaps


@kernel
def _sort_all(heaps: np.ndarray) -> None:
    for i in range(len(heaps)):
        sort(heaps, i)


@kernel
def _expand(
    heaps: np.ndarray,
    order: int,
    found: np.ndarray,
    heap_of: np.ndarray,
    own_kinds: np.ndarray,
    own: np.ndarray,
    kinds: Kinds,
) -> None:
    """Heap i takes the other rows of its own kind, and those of the kinds in the sorted found[heap_of[i]]."""
    for i in range(len(heaps)):
        clear(heaps, i, order)
        size = 0
        if own[i] >= 0:
            size = _take(heaps, i, size, key(order, 1.0, 1.0, 1.0), kinds, own_kinds[i], own[i])
        for place in range(found.shape[1] - 1, -1, -1):
            value, kind = found[heap_of[i], place, KEY], int(found[heap_of[i], place, PARTNER])
            if kind < 0 or value < heaps[i, 0, KEY]:
                break
            size = _take(heaps, i, size, value, kinds, kind, own[i])


@bare
def _take(heaps: np.ndarray, i: int, size: int, value: float, kinds: Kinds, kind: int, own: int) -> int:
    """Insert a kind's rows into heap i, which is sorted and holds `size` rows. Returns the new size."""
    k = heaps.shape[1]
    for member in range(kinds.starts[kind], kinds.starts[kind + 1]):
        row = kinds.members[member]
        if row == own:
            continue
        if not beats(value, row, heaps[i, 0, KEY], heaps[i, 0, PARTNER]):
            break
        size = min(size + 1, k)
        place = k - size
        while place + 1 < k and beats(value, row, heaps[i, place + 1, KEY], heaps[i, place + 1, PARTNER]):
            put(heaps, i, place, heaps[i, place + 1, KEY], heaps[i, place + 1, PARTNER])
            place += 1
        put(heaps, i, place, value, float(row))
    return size
