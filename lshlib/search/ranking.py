"""Putting pairs in order: the best first, and of equals by a and then b."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from lshlib.core.funnel import Pairs, pack
from lshlib.helpers.workers import Workers

TASK = 100_000  # pairs
ROOM = 8_000_000  # pairs that are held in one array


def best_first(pairs: Pairs, is_distance: bool) -> np.ndarray:
    """The order of the pairs."""
    by_row = np.argsort(pack(pairs.a, pairs.b), kind="stable")  # quick where batches are in order
    lowest_first = pairs.score if is_distance else -pairs.score
    return by_row[np.argsort(lowest_first[by_row], kind="stable")]


class _Held(NamedTuple):
    """A batch in half the memory: pair k has its two rows in both[k], and the score scores[codes[k]]."""

    both: np.ndarray
    codes: np.ndarray
    scores: np.ndarray


def ranked(batches: Iterable[Pairs], is_distance: bool, n_rows: int, workers: Workers) -> Pairs:
    """All the pairs, in order.

    Each becomes one number, with the rank of its score in the highest bits, then a, and then b. Sorting
    those numbers is many times quicker than `best_first`, and needs no more memory than the result.
    """
    row_bits = n_rows.bit_length()
    row_mask = 2**row_bits - 1

    def hold(task: tuple[Pairs, np.ndarray]) -> _Held:
        batch, both = task
        both[:] = batch.a
        both <<= row_bits
        both |= batch.b
        codes, scores = pd.factorize(batch.score, sort=True, size_hint=1024)
        return _Held(both, codes.astype(np.min_scalar_type(len(scores))), scores)

    held = list(workers.map(hold, _with_room(batches)))
    scores = np.unique(np.concatenate([[], *(one.scores for one in held)]))
    if len(scores).bit_length() + 2 * row_bits > 63:
        pairs = Pairs.joined(
            Pairs(both >> row_bits, both & row_mask, own[codes]) for both, codes, own in held
        )
        return pairs.where(best_first(pairs, is_distance))

    keys = _sorted_keys(held, scores, is_distance, 2 * row_bits, workers)
    del held
    score_of_rank = scores if is_distance else scores[::-1].copy()
    pairs = Pairs(np.empty(len(keys), np.int64), keys, np.empty(len(keys)))  # b takes the place of the keys

    def decode(start: int) -> None:
        some = slice(start, start + TASK)
        a = np.right_shift(keys[some], row_bits, out=pairs.a[some])
        pairs.score[some] = score_of_rank[a >> row_bits]
        a &= row_mask
        keys[some] &= row_mask

    workers.run(decode, range(0, len(keys), TASK))
    return pairs


def _with_room(batches: Iterable[Pairs]) -> Iterator[tuple[Pairs, np.ndarray]]:
    """Each batch, with room for one number a pair. Only large arrays are sure to go back to the system."""
    room = np.empty(0, np.int64)
    for batch in batches:
        size = len(batch.a)
        if len(room) < size:
            room = np.empty(max(size, ROOM), np.int64)
        yield batch, room[:size]
        room = room[size:]


def _sorted_keys(
    held: list[_Held], scores: np.ndarray, is_distance: bool, pair_bits: int, workers: Workers
) -> np.ndarray:
    starts = np.cumsum([0, *(len(one.both) for one in held)])
    keys = np.empty(starts[-1], np.int64)

    def encode(number: int) -> None:
        both, codes, own_scores = held[number]
        ranks = np.searchsorted(scores, own_scores)
        if not is_distance:
            ranks = len(scores) - 1 - ranks
        np.bitwise_or((ranks << pair_bits).take(codes), both, out=keys[starts[number] : starts[number + 1]])

    workers.run(encode, range(len(held)))
    middle = len(keys) // 2
    if middle:
        keys.partition(middle)  # so that two threads can each sort a half
    workers.run(np.ndarray.sort, [keys[:middle], keys[middle:]])
    return keys


def as_ids(rows: np.ndarray, ids: pd.Index, workers: Workers) -> np.ndarray | pd.Index:
    """The ids of these rows. Whole numbers are written over `rows`, which spares the memory for a column."""
    if ids.dtype != rows.dtype:
        return ids[rows]
    numbers = ids.to_numpy()

    def replace(start: int) -> None:
        rows[start : start + TASK] = numbers[rows[start : start + TASK]]

    workers.run(replace, range(0, len(rows), TASK))
    return rows
