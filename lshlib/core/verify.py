"""Verify: the exact score of pairs, from the data."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from lshlib.core.funnel import Funnel, Pairs, unpack
from lshlib.core.jit import kernel
from lshlib.core.measures import Euclidean, Goal, Measure
from lshlib.core.rows import Rows, spans
from lshlib.core.screen import Screen
from lshlib.core.workers import Workers

BATCH = 1_000_000  # pairs that wait to be verified together
SCREEN_AFTER = 4  # pairs per row: by then a screen has paid for itself


def dots(rows: Rows, a: np.ndarray, b: np.ndarray, workers: Workers, label: str = "") -> np.ndarray:
    """The dot product of rows a[k] and b[k]. Quickest when equal a's are together."""
    return _pairwise(_dots if len(rows.values) else _overlaps, rows, a, b, workers, label)


def _pairwise(
    compute: Callable[..., None], rows: Rows, a: np.ndarray, b: np.ndarray, workers: Workers, label: str
) -> np.ndarray:
    out = np.empty(len(a))

    def work(span: tuple[int, int]) -> None:
        some = slice(*span)
        compute(*rows.arrays, rows.n_items, a[some], b[some], out[some])

    workers.run(work, spans(rows.sizes[a] // 4 + rows.sizes[b] + 20, 2e7), label)
    return out


def scores(
    rows: Rows, measure: Measure, a: np.ndarray, b: np.ndarray, workers: Workers, label: str = ""
) -> np.ndarray:
    if isinstance(measure, Euclidean):  # from the dot product, a small distance would drown in rounding
        return np.sqrt(_pairwise(_squared_gaps, rows, a, b, workers, label))
    return measure.score(dots(rows, a, b, workers, label), rows.energy[a], rows.energy[b])


def verified(
    rows: Rows, goal: Goal, found: Iterable[np.ndarray], workers: Workers, funnel: Funnel
) -> Iterator[Pairs]:
    """Of the packed pairs in `found`, those that truly meet the goal."""
    batches, screen, seen = gathered(found), None, 0
    while True:
        with funnel.timing("search"):
            packed = next(batches, None)
        if packed is None:
            return
        with funnel.timing("verify"):
            seen += len(packed)
            if (
                not screen
                and seen > SCREEN_AFTER * len(rows)
                and Screen.width(len(rows.items) / len(rows.live))
            ):
                screen = Screen(rows, workers)
            # Screen in the order found, where neighbouring pairs share a bucket and so their rows.
            a, b = unpack(
                np.sort(packed[screen.passes(*unpack(packed), goal, workers)] if screen else packed)
            )
            score = scores(rows, goal.measure, a, b, workers)
            good = goal.accepts(score)
        funnel.signature_pairs += len(packed)
        funnel.found += int(good.sum())
        yield Pairs(a[good], b[good], score[good])


def gathered(found: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Batches large enough to reuse rows, and frequent enough that results arrive as they are found."""
    waiting, size, patience = [np.empty(0, np.int64)], 0, 1
    for packed in found:
        waiting.append(packed)
        size += len(packed)
        if size >= BATCH or len(waiting) > patience:
            yield np.concatenate(waiting)
            waiting, size, patience = [waiting[0]], 0, min(2 * patience, 256)
    yield np.concatenate(waiting)


@kernel
def _dots(
    starts: np.ndarray,
    items: np.ndarray,
    values: np.ndarray,
    n_items: int,
    a: np.ndarray,
    b: np.ndarray,
    out: np.ndarray,
) -> None:
    """Spread row a over all items, then read row b's items from it."""
    spread = np.zeros(n_items, values.dtype)
    for pair in range(len(a)):
        if pair == 0 or a[pair] != a[pair - 1]:
            for k in range(starts[a[pair]], starts[a[pair] + 1]):
                spread[items[k]] = values[k]
        even = odd = 0.0  # two sums overlap their additions; `Rows.energy` adds in the same order
        k, stop, one = starts[b[pair]], starts[b[pair] + 1], np.uint64(1)
        while k + one < stop:
            even += np.float64(spread[items[k]]) * values[k]
            odd += np.float64(spread[items[k + one]]) * values[k + one]
            k += one + one
        if k < stop:
            even += np.float64(spread[items[k]]) * values[k]
        out[pair] = even + odd
        if pair + 1 < len(a) and a[pair + 1] != a[pair]:
            for k in range(starts[a[pair]], starts[a[pair] + 1]):
                spread[items[k]] = 0


@kernel
def _overlaps(
    starts: np.ndarray,
    items: np.ndarray,
    values: np.ndarray,
    n_items: int,
    a: np.ndarray,
    b: np.ndarray,
    out: np.ndarray,
) -> None:
    """`_dots` for sets."""
    has = np.zeros(n_items, np.uint8)
    for pair in range(len(a)):
        if pair == 0 or a[pair] != a[pair - 1]:
            for k in range(starts[a[pair]], starts[a[pair] + 1]):
                has[items[k]] = 1
        shared = 0
        for k in range(starts[b[pair]], starts[b[pair] + 1]):
            shared += has[items[k]]
        out[pair] = shared
        if pair + 1 < len(a) and a[pair + 1] != a[pair]:
            for k in range(starts[a[pair]], starts[a[pair] + 1]):
                has[items[k]] = 0


@kernel
def _squared_gaps(
    starts: np.ndarray,
    items: np.ndarray,
    values: np.ndarray,
    n_items: int,
    a: np.ndarray,
    b: np.ndarray,
    out: np.ndarray,
) -> None:
    """Σ (a − b)², item by item."""
    gaps = np.zeros(n_items)
    for pair in range(len(a)):
        for row, sign in ((a[pair], 1.0), (b[pair], -1.0)):
            for k in range(starts[row], starts[row + 1]):
                gaps[items[k]] += sign * values[k]
        total = 0.0
        for row in (a[pair], b[pair]):
            for k in range(starts[row], starts[row + 1]):
                total += gaps[items[k]] ** 2
                gaps[items[k]] = 0
        out[pair] = total
