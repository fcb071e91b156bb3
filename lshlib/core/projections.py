"""Random projections: each row's dot product with random vectors."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from numba.extending import register_jitable
from scipy.special import ndtri

from lshlib.core.hashing import item_hash
from lshlib.core.jit import kernel
from lshlib.core.rows import Rows, spans
from lshlib.core.workers import Workers

QUANTILES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "gaussian": ndtri,
    "sign": lambda u: np.sign(u - 0.5),
    "uniform": lambda u: 2 * u - 1,
}


@cache
def _entries(kind: str) -> np.ndarray:
    """65,536 equally likely entries, as the upper halves of float32s: memory traffic is what costs."""
    entries = QUANTILES[kind]((np.arange(65536) + 0.5) / 65536).astype(np.float32)
    return ((entries.view(np.uint32) + 0x8000) >> 16).astype(np.uint16)


def project(
    rows: Rows,
    salts: np.ndarray,
    kind: str,
    keep: Callable[[slice, slice, np.ndarray], None],
    workers: Workers,
) -> None:
    """Call `keep(some rows, some hashes, their projections)` until all are covered."""
    step = 256 if rows.n_items < 2**17 else 64 if rows.n_items < 2**21 else 16  # bounds the table
    blocks = list(spans(rows.sizes + 16, 1e6))

    def tasks() -> Iterator[tuple[np.ndarray, slice, slice]]:
        for first in range(0, len(salts), step):
            hashes = slice(first, min(first + step, len(salts)))
            table = _table(
                rows.n_items, np.resize(salts[hashes], -(-(hashes.stop - first) // 16) * 16), _entries(kind)
            )
            yield from ((table, slice(*block), hashes) for block in blocks)

    def work(task: tuple[np.ndarray, slice, slice]) -> None:
        table, block, hashes = task
        sums = _project(rows.starts[block.start : block.stop + 1], rows.items, rows.values, table)
        keep(block, hashes, sums[:, : hashes.stop - hashes.start])

    workers.run(work, tasks(), "Signing", len(blocks) * -(-len(salts) // step))


@kernel
def _table(n_items: int, salts: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """The random vectors, a row for each item. A word holds the entries of hashes i and half + i."""
    half = len(salts) // 2
    table = np.empty((n_items, half), np.uint32)
    for item in range(n_items):
        for i in range(half):
            low = entries[item_hash(np.uint32(item), salts[i]) >> 16]
            high = entries[item_hash(np.uint32(item), salts[half + i]) >> 16]
            table[item, i] = high << 16 | low
    return table


@kernel
def _project(starts: np.ndarray, items: np.ndarray, values: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Add up the table's rows, four items at a time so that the sums are loaded and stored less often."""
    half = table.shape[1]
    sums = np.zeros((len(starts) - 1, 2 * half), np.float32)
    for row in range(len(sums)):
        low, high = sums[row, :half], sums[row, half:]
        stop = np.int64(starts[row + 1])
        for k in range(np.int64(starts[row]), stop, 4):
            a, wa = _term(items, values, k, stop)
            b, wb = _term(items, values, k + 1, stop)
            c, wc = _term(items, values, k + 2, stop)
            d, wd = _term(items, values, k + 3, stop)
            for i in range(half):
                ta, tb, tc, td = table[a, i], table[b, i], table[c, i], table[d, i]
                low[i] = low[i] + wa * _low(ta) + wb * _low(tb) + wc * _low(tc) + wd * _low(td)
                high[i] = high[i] + wa * _high(ta) + wb * _high(tb) + wc * _high(tc) + wd * _high(td)
    return sums


@register_jitable
def _term(items: np.ndarray, values: np.ndarray, k: int, stop: int) -> tuple[np.uint32, np.float32]:
    if k >= stop:
        return np.uint32(0), np.float32(0)
    return items[np.uint64(k)], np.float32(values[np.uint64(k)]) if len(values) else np.float32(1)


@register_jitable
def _low(word: np.uint32) -> np.float32:
    return np.uint32(word << 16).view(np.float32)


@register_jitable
def _high(word: np.uint32) -> np.float32:
    return np.uint32(word & 0xFFFF0000).view(np.float32)
