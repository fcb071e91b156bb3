"""Verify: the exact score of pairs, from the data."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
from numba.extending import register_jitable
from numpy.typing import DTypeLike

from lshlib.core.funnel import Funnel, Pairs, unpack
from lshlib.core.measures import Euclidean, Goal, Measure
from lshlib.core.search import spans
from lshlib.engine.bits import ask_for
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Arrays, Rows
from lshlib.engine.screen import Screen
from lshlib.helpers import contracts
from lshlib.helpers.workers import Workers

BATCH = 1_000_000  # pairs that wait to be verified together
_STRIDE = 16  # one pair in so many is looked at to share out the work
_AHEAD = 8  # pairs


def dots(rows: Rows, a: np.ndarray, b: np.ndarray, workers: Workers | None) -> np.ndarray:
    """The dot product of rows a[k] and b[k]. Quickest when equal a's are together.

    Without `workers`, it is computed on this thread.
    """
    return _pairwise(partial(_dots, rows.arrays), _spread_type(rows), rows, a, b, workers)


def dots_between(left: Rows, a: np.ndarray, right: Rows, b: np.ndarray) -> np.ndarray:
    """The dot product of left[a[k]] and right[b[k]], on this thread. Both number the items alike."""
    out = np.empty(len(a))
    _dots(left.arrays, right.arrays, a, b, np.zeros(right.n_items, _spread_type(left)), out)
    return out


def _spread_type(rows: Rows) -> DTypeLike:
    return rows.values.dtype if len(rows.values) else np.uint8


def scores(rows: Rows, measure: Measure, a: np.ndarray, b: np.ndarray, workers: Workers | None) -> np.ndarray:
    if type(measure) is Euclidean:  # from the dot product, a small distance would drown in rounding
        return np.sqrt(_pairwise(_squared_gaps, np.float64, rows, a, b, workers))
    return contracts.scores(measure, dots(rows, a, b, workers), rows.squared_norms[a], rows.squared_norms[b])


def verified(
    rows: Rows,
    goal: Goal,
    found: Iterable[np.ndarray],
    workers: Workers,
    funnel: Funnel,
    screen: Screen | None = None,
) -> Iterator[Pairs]:
    """Of the packed pairs in `found`, those that truly meet the goal."""
    screen = screen or Screen(rows)
    sets = rows.sets()

    def true_pairs(packed: np.ndarray) -> Pairs:
        a, b = unpack(np.sort(packed))
        score = scores(rows, goal.measure, a, b, None)
        pairs = Pairs(a, b, score).where(np.flatnonzero(goal.accepts(score)))
        if goal.min_shared:
            pairs = pairs.where(dots(sets, pairs.a, pairs.b, None) >= goal.min_shared)
        return pairs

    for packed in funnel.timed("search", gathered(found)):
        funnel.signature_pairs += len(packed)
        with funnel.timing("verify"):
            # In the order found, where neighbouring pairs share a bucket and so their rows.
            packed = screen.passing(packed, goal, workers)
            tasks = _tasks(rows, *unpack(packed[::_STRIDE]), workers)
            pairs = Pairs.joined(workers.map(true_pairs, [packed[some] for some in tasks]))
        funnel.found += len(pairs.a)
        yield pairs


def gathered(found: Iterable[np.ndarray], size: int = BATCH, *, eager: bool = True) -> Iterator[np.ndarray]:
    """Batches of about `size` pairs, which reuse rows. If `eager`, smaller ones while pairs are few."""
    waiting = [np.empty(0, np.int64)]
    held = 0
    patience = 1
    for packed in found:
        waiting.append(packed)
        held += len(packed)
        if held >= size or (eager and len(waiting) > patience):
            yield np.concatenate(waiting)
            waiting = [waiting[0]]
            held = 0
            patience = min(2 * patience, 256)
    yield np.concatenate(waiting)


def _pairwise(
    compute: Callable[..., None],
    dtype: DTypeLike,
    rows: Rows,
    a: np.ndarray,
    b: np.ndarray,
    workers: Workers | None,
) -> np.ndarray:
    """Run a kernel over the pairs. Each task gets zeros to work in, one of `dtype` for each item."""
    out = np.empty(len(a))

    def work(some: slice) -> None:
        compute(rows.arrays, a[some], b[some], np.zeros(rows.n_items, dtype), out[some])

    if workers is None:
        work(slice(None))
    else:
        workers.run(work, _tasks(rows, a[::_STRIDE], b[::_STRIDE], workers))
    return out


def _tasks(rows: Rows, a: np.ndarray, b: np.ndarray, workers: Workers) -> list[slice]:
    """Cut a list of pairs into tasks of about equal work, given one pair in every `_STRIDE`."""
    costs = _STRIDE * (rows.sizes[a] // 4 + rows.sizes[b] + 200)  # so a task's arrays stay in the cache
    budget = min(1e7, costs.sum() / (4 * workers.threads) + 3e5 + rows.n_items)
    return [slice(_STRIDE * start, _STRIDE * stop) for start, stop in spans(costs, budget)]


@register_jitable(_nrt=False, forceinline=True)
def _ask_ahead(rows: Arrays, listed: np.ndarray, pair: int) -> None:
    """Short rows take longer to fetch than to multiply, so ask for the coming ones: first where they are."""
    starts, items, values = rows
    if pair + 2 * _AHEAD < len(listed):
        ask_for(starts, np.uint64(listed[pair + 2 * _AHEAD]))
        start = starts[listed[pair + _AHEAD]]
        for place in (start, start + np.uint64(16)):
            ask_for(items, place)
            if len(values):
                ask_for(values, place)


@kernel
def _dots(
    left: Arrays, right: Arrays, a: np.ndarray, b: np.ndarray, spread: np.ndarray, out: np.ndarray
) -> None:
    """Spread row a of the left over all items, then read the items of the right's row b from it."""
    left_starts, left_items, left_values = left
    starts, items, values = right
    for pair in range(len(a)):
        _ask_ahead(left, a, pair)
        _ask_ahead(right, b, pair)
        if pair == 0 or a[pair] != a[pair - 1]:
            for k in range(left_starts[a[pair]], left_starts[a[pair] + 1]):
                spread[left_items[k]] = left_values[k] if len(left_values) else 1
        k = starts[b[pair]]
        stop = starts[b[pair] + 1]
        one = np.uint64(1)
        if len(values):
            even = odd = 0.0  # two sums overlap their additions; `Rows.squared_norms` adds in the same order
            while k + one < stop:
                even += np.float64(spread[items[k]]) * values[k]
                odd += np.float64(spread[items[k + one]]) * values[k + one]
                k += one + one
            if k < stop:
                even += np.float64(spread[items[k]]) * values[k]
            out[pair] = even + odd
        else:
            shared = 0
            for place in range(k, stop):
                shared += spread[items[place]]
            out[pair] = shared
        if pair + 1 < len(a) and a[pair + 1] != a[pair]:
            for k in range(left_starts[a[pair]], left_starts[a[pair] + 1]):
                spread[left_items[k]] = 0


@kernel
def _squared_gaps(rows: Arrays, a: np.ndarray, b: np.ndarray, gaps: np.ndarray, out: np.ndarray) -> None:
    """Σ (a − b)², item by item."""
    starts, items, values = rows
    for pair in range(len(a)):
        _ask_ahead(rows, a, pair)
        _ask_ahead(rows, b, pair)
        for row, sign in ((a[pair], 1.0), (b[pair], -1.0)):
            for k in range(starts[row], starts[row + 1]):
                gaps[items[k]] += sign * values[k]
        total = 0.0
        for row in (a[pair], b[pair]):
            for k in range(starts[row], starts[row + 1]):
                total += gaps[items[k]] ** 2
                gaps[items[k]] = 0
        out[pair] = total
