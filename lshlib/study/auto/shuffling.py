"""The same data by chance: every row keeps its size, and every item its popularity and its ratings."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.search import spans
from lshlib.engine.jit import kernel
from lshlib.helpers.workers import Workers

ROUNDS = 10  # in each, a row gives up about half of its items
LARGE = 10_000_000  # ratings from which half as many rounds do: they leave a row 3% of what it had


def shuffled(matrix: csr_array) -> csr_array:
    """By the Curveball method: two rows pool the items that only one of them has, and deal them out again.

    Unlike a permutation of all entries it never gives a row an item twice, so it also suits dense data.
    """
    matrix, rng = matrix.copy(), np.random.default_rng(0)
    starts, sizes = matrix.indptr.astype(np.int64), np.diff(matrix.indptr)
    live = np.flatnonzero(sizes)
    with Workers() as workers:
        for turn in range(ROUNDS if matrix.nnz < LARGE else ROUNDS // 2):
            # A long row can trade little with a short one, so every other round pairs rows of like size.
            order = live[np.argsort(rng.normal(size=len(live)) + turn % 2 * 2 * np.log(sizes[live]))]
            couples = order[len(order) % 2 :].reshape(-1, 2)
            parts = [couples[slice(*span)] for span in spans(sizes[couples].sum(axis=1), 2e6)]
            tasks = zip(parts, rng.integers(2**63, size=len(parts), dtype=np.uint64), strict=True)
            workers.run(lambda task: _trade(starts, matrix.indices, matrix.data, *task), tasks)
    return matrix


@kernel
def _trade(
    starts: np.ndarray, items: np.ndarray, values: np.ndarray, couples: np.ndarray, state: Any
) -> None:
    """Walks both rows in order, so they stay sorted. Each item goes to a row in proportion to its room."""
    for a, b in couples:
        items_a, values_a = items[starts[a] : starts[a + 1]].copy(), values[starts[a] : starts[a + 1]].copy()
        items_b, values_b = items[starts[b] : starts[b + 1]].copy(), values[starts[b] : starts[b + 1]].copy()
        size_a, size_b, i, j, both = len(items_a), len(items_b), 0, 0, 0
        while i < size_a and j < size_b:
            x, y = items_a[i], items_b[j]
            i, j, both = i + (x <= y), j + (y <= x), both + (x == y)
        room_a, room, i, j, to_a, to_b = size_a - both, size_a + size_b - 2 * both, 0, 0, starts[a], starts[b]
        while i < size_a or j < size_b:
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            luck: Any = np.int64(state >> np.uint64(34))  # 30 bits
            last_a, last_b = min(i, size_a - 1), min(j, size_b - 1)
            x, y, value_a, value_b = items_a[last_a], items_b[last_b], values_a[last_a], values_b[last_b]
            from_a, from_b = (
                (i < size_a) & ((j == size_b) | (x <= y)),
                (j < size_b) & ((i == size_a) | (y <= x)),
            )
            i, j = i + from_a, j + from_b
            if from_a & from_b:  # both keep the item, and either gets either's rating
                items[to_a] = items[to_b] = x
                values[to_a], values[to_b] = (value_a, value_b) if luck >> 29 else (value_b, value_a)
                to_a, to_b = to_a + 1, to_b + 1
            else:
                first = (luck * room) >> 30 < room_a
                place = to_a if first else to_b
                items[place], values[place] = x if from_a else y, value_a if from_a else value_b
                to_a, to_b, room_a, room = to_a + first, to_b + 1 - first, room_a - first, room - 1
