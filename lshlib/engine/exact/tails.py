"""The exact join for short rows and a high threshold, or items that nearly every row has."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lshlib.core.funnel import Funnel
from lshlib.core.measures import TIE, Bound, Cosine, Goal
from lshlib.core.search import spans
from lshlib.engine.exact.rarest import Rarest, most_shared
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers

ENTRY = np.dtype(
    [
        ("promise", np.float64),
        ("tail", np.float64),
        ("norm", np.float64),  # squared, and lowered by what rounding can lose
        ("parity", np.uint64),
        ("n_items", np.int32),
        ("row", np.uint32),
    ]
)
_TASK = 500_000  # entries read
_ROUNDING = 1e-14  # of a squared norm
_ROUNDING_PER_RATING = 1e-15


class Lists(NamedTuple):
    """Each of the `entries`, which are in the order of their rows, meets listed[first : first + length]."""

    entries: np.ndarray
    listed: np.ndarray
    firsts: np.ndarray
    lengths: np.ndarray
    starts: np.ndarray  # of each row's entries
    n_reads: int  # how often an entry meets another row's


@dataclass(frozen=True)
class Tails:
    """A row's tail at an item is its squared norm on that item and the more popular ones (see rarest.py).

    All that two rows share lies in their tails at the rarest item that they share. So each item lists its
    rows by the promise of their tails, best first, and a row reads a list only while a pair is possible.
    The pairs come in the order of their lower row. Only those to verify are counted as candidates.
    """

    is_exact = True

    def lists(self, rows: Rows, goal: Goal, workers: Workers) -> Lists:
        entries, items = _entries(rows, goal, workers)
        bound = _tight_bound(goal)
        if bound.mean > 0:  # dot ≤ √(tail · tail), by the Cauchy–Schwarz inequality
            with np.errstate(divide="ignore"):
                entries["promise"] = np.log(entries["tail"] / entries["norm"]) / 2
            needed = np.log(bound.mean) - _ROUNDING
        else:  # dot ≤ (tail + tail) / 2
            entries["promise"] = entries["tail"] / 2 - bound.total * entries["norm"]
            needed = bound.constant
        starts = np.append(0, np.bincount(entries["row"], minlength=len(rows)).cumsum())
        first_listed = starts[rows.n_new or 0]  # new rows look up the old ones
        best_first = first_listed + np.argsort(-entries["promise"][first_listed:])
        list_starts = np.append(0, np.bincount(items[first_listed:], minlength=rows.n_items + 1).cumsum())
        listed = _dealt(entries, items, best_first, list_starts)
        starts = starts if rows.n_new is None else starts[: rows.n_new + 1]
        asking = slice(starts[-1])
        lengths = _lengths(listed["promise"].copy(), list_starts, items[asking], needed - entries["promise"])
        n_reads = int(lengths.sum())
        if rows.n_new is None:  # an entry with enough promise also meets itself
            n_reads -= int(np.sum(entries["promise"] >= needed - entries["promise"]))
        return Lists(entries, listed, list_starts[items[asking]], lengths, starts, n_reads)

    def pairs(self, rows: Rows, goal: Goal, workers: Workers, funnel: Funnel) -> Iterator[np.ndarray]:
        lists = self.lists(rows, goal, workers)
        reads = np.diff(np.append(0, lists.lengths.cumsum())[lists.starts])
        needs = goal.measure.binary, _tight_bound(goal), goal.min_shared

        def probe(span: tuple[int, int]) -> np.ndarray:
            found = np.empty(np.minimum(reads[slice(*span)], len(rows)).sum(), np.int64)
            n_found = _probe(*span, lists, *needs, np.zeros(len(rows), bool), found)
            return found[:n_found].copy()

        for packed in workers.map(probe, spans(reads + 10, _TASK + len(rows)), "Searching"):
            funnel.candidates += len(packed)
            yield packed

    def __str__(self) -> str:
        return "exact join: comparing only rows that share a rare item and have enough other items to match"


def _entries(rows: Rows, goal: Goal, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
    """An ENTRY for each item of each prefix, still without its promise, and those items."""
    prefixes, tails, facts = Rarest.of(rows, goal, workers)
    items = prefixes.items
    owners = np.repeat(np.arange(len(rows)), prefixes.sizes)
    if not goal.needs_overlap and not goal.min_shared:  # strangers meet at one more item, with no tail
        ends = prefixes.starts[rows.live + 1].astype(np.int64)
        items = np.insert(items, ends, rows.n_items)
        tails = np.insert(tails, ends, 0)
        owners = np.insert(owners, ends, rows.live)
    rounding = _ROUNDING if goal.measure.binary else _ROUNDING + _ROUNDING_PER_RATING * rows.sizes
    of_rows = np.zeros(len(rows), ENTRY)
    of_rows["norm"] = facts["norm"] * (1 - rounding)
    of_rows["parity"] = facts["parity"]
    of_rows["n_items"] = facts["n_items"]
    of_rows["row"] = np.arange(len(rows))
    entries = of_rows.take(owners)
    entries["tail"] = tails
    return entries, items


def _tight_bound(goal: Goal) -> Bound:
    """The bound at the very edge of what the goal accepts, so that a strict goal rules out the ties."""
    measure = goal.measure
    if not measure.built_in:
        return goal.bound._replace(mean=goal.bound.mean - 1e-8)
    if measure.is_distance:
        return measure.bound(goal.threshold * (1 + TIE))
    edge = goal.threshold - TIE if goal.inclusive else goal.threshold + TIE
    bound = measure.bound(edge - 1e-15)
    return bound._replace(mean=bound.mean - 2 * _ROUNDING) if isinstance(measure, Cosine) else bound


@kernel
def _dealt(entries: np.ndarray, items: np.ndarray, order: np.ndarray, list_starts: np.ndarray) -> np.ndarray:
    """The entries in this order, each dealt to its item's list."""
    listed = np.empty(len(order), entries.dtype)
    ends = list_starts.copy()
    for k in order:
        listed[ends[items[k]]] = entries[k]
        ends[items[k]] += 1
    return listed


@kernel
def _lengths(promises: np.ndarray, starts: np.ndarray, items: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """By bisection, how many entries in the list of items[k] promise at least needed[k]."""
    lengths = np.empty(len(items), np.int64)
    for k in range(len(items)):
        low, high = starts[items[k]], starts[items[k] + 1]
        while low < high:
            middle = (low + high) >> 1
            if promises[middle] >= needed[k]:
                low = middle + 1
            else:
                high = middle
        lengths[k] = low - starts[items[k]]
    return lengths


@kernel
def _probe(
    start: int,
    stop: int,
    lists: Lists,
    binary: bool,
    bound: Bound,
    min_shared: int,
    seen: np.ndarray,
    found: np.ndarray,
) -> int:
    """Test each pair as if it met at its rarest shared item. A true pair does so in one of the lists."""
    entries, listed, firsts, lengths, starts, _ = lists
    n_found = 0
    for a in range(start, stop):
        n_before = n_found
        for k in range(starts[a], starts[a + 1]):
            own = entries[k]
            for place in range(np.uint64(firsts[k]), np.uint64(firsts[k] + lengths[k])):
                other = listed[place]
                shared = most_shared(own, other)
                needed = bound.total * (own.norm + other.norm) + bound.constant
                if bound.mean:
                    needed += bound.mean * np.sqrt(own.norm * other.norm)
                at_most = min(shared, own.tail, other.tail) if binary else np.sqrt(own.tail * other.tail)
                if (at_most >= needed) & (shared >= min_shared) & (other.row > a) and not seen[other.row]:
                    seen[other.row] = True
                    found[n_found] = a << 32 | other.row
                    n_found += 1
        for k in range(n_before, n_found):
            seen[found[k] & 0xFFFFFFFF] = False
    return n_found
