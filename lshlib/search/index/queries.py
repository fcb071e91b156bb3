"""Answering queries from the contents of an index.

Rows are proposed by a part's tables, or by the exact search for neighbours. Either way their scores come
from the same sum, so that an answer does not depend on which part holds a row.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lshlib.core.funnel import Pairs
from lshlib.core.measures import Goal, Measure
from lshlib.engine.lookup import BucketLists, ItemLists, Needs
from lshlib.engine.nearest.heaps import Queries, key
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.rows import Rows
from lshlib.engine.signatures import Signatures
from lshlib.engine.signing import sign
from lshlib.engine.verify import dots_between
from lshlib.helpers import contracts
from lshlib.helpers.errors import InputError
from lshlib.helpers.workers import Workers
from lshlib.search.index.contents import IndexContents
from lshlib.search.index.part import IndexPart
from lshlib.search.neighbor_options import MAX_NEIGHBORS

# For more queries than this, or longer ones, the exact search for neighbours is quicker than a lookup.
FEW_QUERIES = 32
SHORT = 100  # items
FIRST_TRIES = (0.85, 0.6)  # thresholds for the k nearest, as parts of the way from the goal's to 1
TASK = 2**24  # queries × rows: bounds what a task can propose
# Neighbours to ask for beyond k, in case some are removed or their ratings add up with other rounding.
SPARE = 8
GROWTH = 8  # how many times more a query asks for if that was not enough


class _Matches(NamedTuple):
    """Query number a[k] and the row b[k], which is a place in the contents' `ids`."""

    a: np.ndarray
    b: np.ndarray
    score: np.ndarray
    nearness: np.ndarray  # what they are ranked by

    def where(self, chosen: np.ndarray) -> "_Matches":
        return _Matches(self.a[chosen], self.b[chosen], self.score[chosen], self.nearness[chosen])


class IndexSearch:
    """One search for the rows `asked`, whose columns have the spellings `items`.

    In its pairs, a is a query's number.
    """

    def __init__(self, contents: IndexContents, asked: Rows, items: list[str], workers: Workers) -> None:
        self._contents = contents
        self._measure = contents.method.measure
        self._workers = workers
        self._n_asked = len(asked)
        self._n_entries = len(asked.items)
        queries = _in_columns_of(contents.main, asked, items)
        self._parts = [(contents.main, queries)]
        if contents.recent is not None:
            if contents.items is not contents.main.ratings.items:
                queries = _in_columns_of(contents.recent, asked, items)
            self._parts.append((contents.recent, queries))
        plan = contents.method.plan
        if plan is not None:
            self._signed = sign(plan.family, queries.rows, plan.length, contents.method.request.seed, workers)

    def answer(self, goal: Goal, k: int | None, *, has_limit: bool) -> Pairs:
        """Each query's k nearest that meet the goal, or all that do. `has_limit` if the user set one."""
        waiting = np.arange(self._n_asked)
        if self._contents.method.plan is not None:
            return self._looked_up(waiting, goal, k)
        if isinstance(self._measure, Pearson):
            return self._nearest(waiting, goal, k)
        if k is None:
            return self._looked_up(waiting, goal, k)
        done = []
        if self._suits_first_tries():
            # A high threshold is quick to look up, and a query with k rows above it has found its nearest.
            for step in FIRST_TRIES:
                found = self._looked_up(waiting, goal.at(goal.threshold + step * (1 - goal.threshold)), k)
                counts = np.bincount(found.a, minlength=self._n_asked)
                if (counts == k).all():
                    return found
                done.append(found.where(counts[found.a] == k))
                waiting = waiting[counts[waiting] < k]
        if len(waiting):
            done.append(self._looked_up(waiting, goal, k) if has_limit else self._nearest(waiting, goal, k))
        found = Pairs.joined(done)
        return found.where(np.argsort(found.a, kind="stable"))

    def _suits_first_tries(self) -> bool:
        measure = self._measure
        few_and_short = self._n_asked <= FEW_QUERIES and self._n_entries <= SHORT * self._n_asked
        return few_and_short and isinstance(measure, Measure) and measure.built_in and not measure.is_distance

    def _looked_up(self, waiting: np.ndarray, goal: Goal, k: int | None) -> Pairs:
        needs = self._contents.method.needs(goal)

        def work(some: np.ndarray) -> Pairs:
            found = []
            for part, queries in self._parts:
                a, b = self._proposed(part, queries.take(some), needs)
                found.append(self._verified(part, queries, some[a], b, goal))
            return self._best(found, k)

        step = max(TASK // (len(self._contents.ids) + 1), 1)
        if len(waiting) <= step:
            return work(waiting)
        tasks = [waiting[start : start + step] for start in range(0, len(waiting), step)]
        return _within_limit(self._workers.map(work, tasks, "Searching"))

    def _proposed(self, part: IndexPart, queries: Queries, needs: Needs) -> tuple[np.ndarray, np.ndarray]:
        plan = self._contents.method.plan
        if isinstance(part.tables, ItemLists):
            return part.tables.propose(part.facts, queries, needs)
        assert isinstance(part.tables, BucketLists) and plan is not None
        signed = Signatures(self._signed.array[queries.chosen], plan.length)
        return part.tables.propose(part.facts, queries, needs, signed, plan)

    def _nearest(self, waiting: np.ndarray, goal: Goal, k: int | None) -> Pairs:
        """A query asks again for more while its last neighbour meets the goal, and too few are kept."""
        found = []
        for part, queries in self._parts:
            if k is None:
                width = SPARE
            elif self._measure.binary and not self._contents.n_removed:
                width = k  # counts are exact, and every row is kept
            else:
                width = k + SPARE
            asking = waiting
            while len(asking) and len(part.rows.live):
                some = queries.take(asking)
                a, b, score = part.nearest.ranked(part.nearest.heaps(some, width, self._workers))
                matches = self._verified(part, queries, asking[a], b, goal, score)
                n_near = np.bincount(asking[a[goal.accepts(score)]], minlength=self._n_asked)
                n_kept = np.bincount(matches.a, minlength=self._n_asked)
                wants_more = n_near == width
                if k is not None:
                    wants_more &= n_kept < k
                found.append(matches.where(~wants_more[matches.a]))
                asking = np.flatnonzero(wants_more)
                width *= GROWTH
                _check_size(width * len(asking))
        return self._best(found, k)

    def _verified(
        self,
        part: IndexPart,
        queries: Queries,
        a: np.ndarray,
        b: np.ndarray,
        goal: Goal,
        correlations: np.ndarray | None = None,
    ) -> _Matches:
        """Those that meet the goal and were not removed."""
        contents = self._contents
        if isinstance(self._measure, Pearson):
            assert correlations is not None
            score = correlations
            nearness = correlations
        else:
            dots = dots_between(queries.rows, a, part.rows, b)
            x = queries.squared_norms[a]
            y = part.rows.squared_norms[b]
            score = contracts.scores(self._measure, dots, x, y)
            nearness = -score if self._measure.is_distance else score
            if not part.nearest.scores_all:  # the search goes by keys, and a score can round two to one
                nearness = key(part.nearest.order, dots, x, y)  # type: ignore[arg-type, assignment]
        good = goal.accepts(score)
        if part is not contents.main:
            b = b + len(contents.main.ids)
        elif contents.n_removed:
            good &= contents.kept[b]
        return _Matches(a, b, score, nearness).where(good)

    def _best(self, batches: list[_Matches], k: int | None) -> Pairs:
        """By query, then nearest first, then by id; and at most k for each query."""
        if not batches:
            return Pairs.joined([])
        matches = batches[0]
        if len(batches) > 1:
            matches = _Matches(*map(np.concatenate, zip(*batches, strict=True)))
        a, b, score, nearness = matches
        order = np.lexsort((self._contents.id_order[b], -nearness, a))
        if k is not None:
            place = np.arange(len(a)) - np.searchsorted(a[order], a[order])  # within its query's answer
            order = order[place < k]
        return Pairs(a, b, score).where(order)


def _in_columns_of(part: IndexPart, asked: Rows, items: list[str]) -> Queries:
    """The rows with the part's columns. Their other items count in their squared norms only."""
    column = part.columns(items)[asked.items]
    starts = asked.starts
    values = asked.values
    known = column >= 0
    if not known.all():
        column = column[known]
        starts = np.concatenate([[0], np.cumsum(known)])[starts].astype(np.uint64)
        values = values[known] if len(values) else values
    rows = Rows(starts, column.astype(np.uint32), values, part.rows.n_items)
    none_is_indexed = np.full(len(asked), -1)
    return Queries(rows, np.arange(len(asked)), asked.squared_norms, none_is_indexed)


def _within_limit(batches: Iterable[Pairs]) -> Pairs:
    held = []
    n_held = 0
    for batch in batches:
        held.append(batch)
        n_held += len(batch.a)
        _check_size(n_held)
    return Pairs.joined(held)


def _check_size(n_pairs: int) -> None:
    if n_pairs > MAX_NEIGHBORS:
        raise InputError(
            f"The answer would pass the limit of {MAX_NEIGHBORS:,} rows. "
            "Give a k or a stricter threshold, or ask for some rows at a time."
        )
