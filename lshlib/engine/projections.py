"""Random projections: each row's dot product with random vectors."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from lshlib.core.hashing import entries, item_hash
from lshlib.core.search import spans
from lshlib.engine.bits import aligned, weighted_sum
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Rows
from lshlib.helpers import progress
from lshlib.helpers.workers import Workers

STEP = 64  # hashes in one pass over the data: the popular items' entries then stay in the cache


@cache
def _entries(kind: str) -> np.ndarray:
    """Only their upper halves: memory traffic is what costs."""
    return (entries(kind).view(np.uint32) >> 16).astype(np.uint16)


def project(
    rows: Rows,
    salts: np.ndarray,
    kind: str,
    keep: Callable[[slice, slice, np.ndarray], None],
    workers: Workers,
    label: str = "Signing",
) -> None:
    """Call `keep(some rows, some hashes, their projections)` until all are covered."""
    costs = rows.sizes + 32
    blocks = [slice(*span) for span in spans(costs, min(4e6, costs.sum() / workers.threads + 1e4))]
    table = aligned((rows.n_items, STEP // 2), np.uint32)

    def work(hashes: slice, block: slice) -> None:
        longest = int(rows.sizes[block].max())
        sums = _project(rows.starts[block.start : block.stop + 1], rows.items, rows.values, longest, table)
        keep(block, hashes, sums[:, : hashes.stop - hashes.start])

    with progress.bar(label, len(salts), delay=0.5 if label else np.inf) as bar:
        for first in range(0, len(salts), STEP):
            hashes = slice(first, min(first + STEP, len(salts)))
            _fill(table, np.resize(salts[hashes], STEP), _entries(kind))
            workers.run(partial(work, hashes), blocks)
            bar.update(hashes.stop - first)


@kernel
def _fill(table: np.ndarray, salts: np.ndarray, halves: np.ndarray) -> None:
    """The random vectors, a row for each item, in the form that `weighted_sum` reads."""
    picks = np.empty(STEP, np.uint32)
    for item in range(len(table)):
        for i in range(STEP):
            picks[i] = item_hash(np.uint32(item), salts[i]) >> 16
        for i in range(STEP // 2):
            table[item, i] = halves[picks[STEP // 2 + i]] << 16 | halves[picks[i]]


@kernel
def _project(
    starts: np.ndarray, items: np.ndarray, values: np.ndarray, longest: int, table: np.ndarray
) -> np.ndarray:
    sums = np.empty((len(starts) - 1, STEP), np.float32)
    weights = np.ones(longest, np.float32)
    for row in range(len(sums)):
        own = values[starts[row] : starts[row + 1]]  # nothing for a set
        for k in range(len(own)):
            weights[k] = own[k]
        weighted_sum(table, items[starts[row] : starts[row + 1]], weights, sums, row)
    return sums
