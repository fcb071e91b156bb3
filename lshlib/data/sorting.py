"""From entries in any order to sorted rows, in pieces that fit the cache and with no copy of the input."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from lshlib.helpers.workers import cores

T = TypeVar("T")
BLOCK = 1 << 16  # entries at a time


def in_shares(work: Callable[[int, slice], T], size: int) -> list[T]:
    """Run `work(number, share)` on consecutive shares of `size` entries, in threads if they are many."""
    shares = max(1, min(cores(), 4, size // (4 * BLOCK)))
    if shares == 1:
        return [work(0, slice(0, size))]
    slices = [slice(size * k // shares, size * (k + 1) // shares) for k in range(shares)]
    with ThreadPoolExecutor(shares) as pool:
        return list(pool.map(work, range(shares), slices))


def blocks(share: slice, size: int = BLOCK) -> Iterator[slice]:
    """A share in pieces that fit the processor's cache."""
    return (slice(start, min(start + size, share.stop)) for start in range(share.start, share.stop, size))


def tally(keys: np.ndarray, size: int, low: int = 0) -> np.ndarray:
    """How often each of `low` to `low + size - 1` occurs: a row of counts for each share of `keys`."""

    def work(_: int, share: slice) -> np.ndarray:
        counts = np.zeros(size, np.int64)
        for block in blocks(share, max(BLOCK, 2 * size)):
            counts += np.bincount(keys[block] - low if low else keys[block], minlength=size)
        return counts

    return np.array(in_shares(work, len(keys)))


def sorted_rows(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, height: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """CSR's indptr, indices and data, and the number of repeats, which stay in their first order.

    The entries are first dealt into strips of neighbouring rows, and then each strip is sorted by itself.
    """
    counts = tally(rows, height)
    indptr = np.concatenate([[0], counts.sum(axis=0).cumsum()])
    step = max(BLOCK, len(rows) >> 8)
    firsts = np.unique([0, *np.searchsorted(indptr[:-1], range(0, len(rows), step), "right") - 1])
    edges = np.append(firsts, height)
    indices = np.empty(len(rows), np.int32)
    data = np.empty(len(rows), np.result_type(values.dtype, np.float32))
    if len(firsts) > 1 and (rows[1:] < rows[:-1]).any():
        # Until it is sorted, an entry's row within its strip needs a place too.
        local = np.empty(len(rows), np.min_scalar_type(np.diff(edges).max()))
        strip_of = np.repeat(np.arange(len(firsts), dtype=np.uint16), np.diff(edges))
        local_of = (np.arange(height) - firsts[strip_of]).astype(local.dtype)
        sizes = np.add.reduceat(counts, firsts, axis=1)
        cursors = indptr[firsts] + sizes.cumsum(axis=0) - sizes  # a share writes behind those before it

        def deal(number: int, share: slice) -> None:
            for block in blocks(share):
                some = rows[block].astype(np.intp)
                strips = strip_of.take(some)
                order = np.argsort(strips, kind="stable")
                dealt = np.bincount(strips, minlength=len(firsts))
                places = np.repeat(cursors[number] - dealt.cumsum() + dealt, dealt) + np.arange(len(order))
                cursors[number] += dealt
                local[places] = local_of.take(some.take(order))
                indices[places] = columns[block].take(order).astype(np.int32, copy=False)
                data[places] = values[block].take(order).astype(data.dtype, copy=False)

        in_shares(deal, len(rows))
        rows, columns, values = local, indices, data

    def sort(_: int, share: slice) -> int:
        repeats = 0
        starts = indptr[edges]
        for strip in range(*np.searchsorted(starts, [share.start, share.stop])):
            some = slice(starts[strip], starts[strip + 1])
            order, again = _order(rows[some], columns[some])
            indices[some] = columns[some][order]
            data[some] = values[some][order]
            repeats += again
        return repeats

    return indptr, indices, data, sum(in_shares(sort, len(rows)))


def _order(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray | slice, int]:
    """The stable order by row and column, and the number of repeats."""
    keys = rows.astype(np.int64)
    keys *= int(columns.max(initial=0)) + 1
    keys += columns
    if (keys[1:] > keys[:-1]).all():
        return slice(None), 0
    bits = len(keys).bit_length()
    if int(keys.max()) << bits < 2**63:  # with the position in its last bits, the far quicker `sort` will do
        keys <<= bits
        keys |= np.arange(len(keys))
        keys.sort()
        order = keys & (1 << bits) - 1
        keys >>= bits
    else:
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
    return order, int(np.count_nonzero(keys[1:] == keys[:-1]))
