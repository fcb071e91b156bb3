"""The same data by chance: every row keeps its size, and every item its popularity and its ratings."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.search import spans
from lshlib.engine.jit import kernel
from lshlib.helpers.workers import Workers

RATINGS_PER_TASK = 2e6
# Knuth's linear congruential generator, whose highest bits are the most random.
MULTIPLIER = np.uint64(6364136223846793005)
INCREMENT = np.uint64(1442695040888963407)
RANDOM_BITS = 30


def shuffled(matrix: csr_array, rounds: int) -> csr_array:
    """By the Curveball method: two rows pool the items that only one of them has, and deal them out again.

    In each round a row gives up about half of its items. Unlike a permutation of all entries, this never
    gives a row an item twice, so it also suits dense data.
    """
    matrix = matrix.copy()
    rng = np.random.default_rng(0)
    starts = matrix.indptr.astype(np.int64)
    sizes = np.diff(starts)
    filled = np.flatnonzero(sizes)
    with Workers() as workers:
        for turn in range(rounds):
            keys = rng.normal(size=len(filled))
            if turn % 2 == 1:  # a long row can trade little with a short one, so pair rows of like size
                keys += 2 * np.log(sizes[filled])
            order = filled[np.argsort(keys)]
            couples = order[len(order) % 2 :].reshape(-1, 2)
            parts = [couples[slice(*span)] for span in spans(sizes[couples].sum(axis=1), RATINGS_PER_TASK)]
            seeds = rng.integers(2**63, size=len(parts), dtype=np.uint64)
            tasks = zip(parts, seeds, strict=True)
            workers.run(lambda task: _trade(starts, matrix.indices, matrix.data, *task), tasks)
    return matrix


@kernel
def _count_shared(items_a: np.ndarray, items_b: np.ndarray) -> int:
    """Both rows are sorted, so stepping past the smaller item skips no match."""
    i = j = shared = 0
    while i < len(items_a) and j < len(items_b):
        x, y = items_a[i], items_b[j]
        shared += x == y
        i += x <= y
        j += y <= x
    return shared


@kernel
def _trade(
    starts: np.ndarray, items: np.ndarray, values: np.ndarray, couples: np.ndarray, state: Any
) -> None:
    """Deals each couple's items in order, so the rows stay sorted.

    A pooled item goes to a row with a probability in proportion to the room that the row has left. That
    fills both rows exactly, and makes every deal equally likely.
    """
    for a, b in couples:
        items_a = items[starts[a] : starts[a + 1]].copy()
        items_b = items[starts[b] : starts[b + 1]].copy()
        values_a = values[starts[a] : starts[a + 1]].copy()
        values_b = values[starts[b] : starts[b + 1]].copy()
        size_a, size_b = len(items_a), len(items_b)
        shared = _count_shared(items_a, items_b)
        room_a = size_a - shared
        room = size_a + size_b - 2 * shared
        to_a, to_b = starts[a], starts[b]
        i = j = 0
        while i < size_a or j < size_b:
            state = state * MULTIPLIER + INCREMENT
            luck: Any = np.int64(state >> np.uint64(64 - RANDOM_BITS))
            at_a, at_b = min(i, size_a - 1), min(j, size_b - 1)
            x, y = items_a[at_a], items_b[at_b]
            value_a, value_b = values_a[at_a], values_b[at_b]
            # Truth values are added here, since a branch on them could not be predicted.
            from_a = (i < size_a) & ((j == size_b) | (x <= y))
            from_b = (j < size_b) & ((i == size_a) | (y <= x))
            i += from_a
            j += from_b
            if from_a & from_b:  # both keep the item, and either gets either's rating
                swap = luck >> (RANDOM_BITS - 1)
                items[to_a] = items[to_b] = x
                values[to_a] = value_a if swap else value_b
                values[to_b] = value_b if swap else value_a
                to_a += 1
                to_b += 1
            else:
                for_a = (luck * room) >> RANDOM_BITS < room_a
                place = to_a if for_a else to_b
                items[place] = x if from_a else y
                values[place] = value_a if from_a else value_b
                to_a += for_a
                to_b += 1 - for_a
                room_a -= for_a
                room -= 1
