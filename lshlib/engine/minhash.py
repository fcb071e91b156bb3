"""MinHash kernels. Both give, for each row and salt, the least hash of the row's items."""

import numpy as np

from lshlib.core.hashing import item_hash
from lshlib.core.search import spans
from lshlib.engine.bits import lowest_bit
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers

EMPTY = np.uint32(0xFFFFFFFF)
FEW_HASHES = 1_000_000  # as for a query: they take less time than handing them to threads would


def costs(n_rows: int, n_ratings: int, n_items: int) -> tuple[float, float]:
    """Nanoseconds per hash function of scanning the rows, and of walking the permutation."""
    steps = min(n_items, 8 * n_items * n_rows / max(n_ratings, 1))  # until 64 rows have all been hit
    return 0.2 * n_ratings + 2 * n_rows, 6 * n_items + n_rows * (5 + steps / 64)


def minhash(rows: Rows, salts: np.ndarray, out: np.ndarray, workers: Workers) -> None:
    """Fill the first columns of `out`. A narrow `out` keeps each value's low bits."""
    if (len(rows) + len(rows.items)) * len(salts) <= FEW_HASHES:
        least = np.full((len(rows), len(salts)), EMPTY)
        _scan(rows.starts, rows.items, np.arange(len(rows)), salts, least)
        out[:, : len(salts)] = least
        return
    order = np.argsort(rows.sizes, kind="stable")
    sizes = rows.sizes[order]
    n_short = int(np.searchsorted(sizes, 25 + np.sqrt(rows.n_items)))  # these are quicker to scan
    scanning, walking = costs(len(rows) - n_short, int(sizes[n_short:].sum()), rows.n_items)
    if walking < scanning:
        # A row of half the usual size has an item among this many first ones, 10,000 times to 1.
        depth = min(rows.n_items, int(18 * rows.n_items / np.median(sizes[n_short:])) + 1)
        first = np.stack(list(workers.map(lambda salt: _first_items(rows.n_items, salt, depth), salts)))
    else:
        n_short = len(rows)

    def sign(span: tuple[int, int]) -> None:
        chosen = order[slice(*span)]
        least = np.full((len(chosen), len(salts)), EMPTY)
        if span[0] < n_short:
            _scan(rows.starts, rows.items, chosen, salts, least)
        else:
            _walk(rows.starts, rows.items, chosen, rows.n_items, salts, first, least)
        out[chosen, : len(salts)] = least

    budget = 5e7 / len(salts)
    walks = ((n_short + a, n_short + b) for a, b in spans(sizes[n_short:] // 16 + 40, budget))
    workers.run(sign, [*spans(sizes[:n_short] + 40, budget), *walks], "Signing")


def _first_items(n_items: int, salt: np.uint32, depth: int) -> np.ndarray:
    keyed = _keyed_items(n_items, salt)
    keyed.partition(depth - 1)
    return np.sort(keyed[:depth]).astype(np.uint32)


@kernel
def _keyed_items(n_items: int, salt: np.uint32) -> np.ndarray:
    keyed = np.empty(n_items, np.uint64)
    for item in range(n_items):
        keyed[item] = np.uint64(item_hash(np.uint32(item), salt)) << np.uint64(32) | np.uint64(item)
    return keyed


@kernel
def _scan(
    starts: np.ndarray, items: np.ndarray, chosen: np.ndarray, salts: np.ndarray, least: np.ndarray
) -> None:
    """The definition: hash every item of every row. Best for short rows."""
    for row in range(len(least)):
        for k in range(starts[chosen[row]], starts[chosen[row] + 1]):
            item = items[k]
            for i in range(len(salts)):
                least[row, i] = min(least[row, i], item_hash(item, salts[i]))


@kernel
def _walk(
    starts: np.ndarray,
    items: np.ndarray,
    chosen: np.ndarray,
    n_items: int,
    salts: np.ndarray,
    first: np.ndarray,
    least: np.ndarray,
) -> None:
    """Visit the items in order of their hash, for 64 rows at once: a row's first hit is its minimum.

    A long row is hit within a few steps, so most of its items are never hashed.
    """
    holders = np.empty(n_items, np.uint64)
    hit_rows = np.empty(65, np.uint64)
    hit_items = np.empty(65, np.uint32)
    one = np.uint64(1)
    for base in range(0, len(least), 64):
        holders[:] = 0
        everyone = np.uint64(0)
        for row in range(base, min(base + 64, len(least))):
            bit = one << np.uint64(row - base)
            for k in range(starts[chosen[row]], starts[chosen[row] + 1]):
                holders[items[k]] |= bit
                everyone |= bit
        for i in range(len(salts)):
            waiting = everyone
            hits = np.uint64(0)
            for step in range(first.shape[1]):  # note the hits without a branch that would be mispredicted
                item = first[i, step]
                hit = holders[item] & waiting
                hit_rows[hits] = hit
                hit_items[hits] = item
                hits += np.uint64(hit != 0)
                waiting ^= hit
                if not waiting:
                    break
            for k in range(hits):
                hit = hit_rows[k]
                value = item_hash(hit_items[k], salts[i])
                while hit:
                    least[base + lowest_bit(hit), i] = value
                    hit &= hit - one
            while waiting:  # a short row that none of the first items hit
                row = base + lowest_bit(waiting)
                value = EMPTY
                for k in range(starts[chosen[row]], starts[chosen[row] + 1]):
                    value = min(value, item_hash(items[k], salts[i]))
                least[row, i] = value
                waiting &= waiting - one
