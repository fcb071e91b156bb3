"""The exact join for long sets: compare short bitmaps of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lshlib import progress
from lshlib.core.bits import CHUNK, MAX_CHUNKS, aligned, within
from lshlib.core.funnel import Funnel, pack, unpack
from lshlib.core.jit import kernel
from lshlib.core.measures import Bound, Goal, least_dot
from lshlib.core.rows import Rows, spans
from lshlib.core.screen import dealt
from lshlib.core.workers import Workers

_BLOCK = 256, 8192  # rows of a task × their partners: bounds its output


@dataclass(frozen=True)
class Bitmaps:
    """Each item flips one bit of its set's bitmap.

    Shared items flip the same bits, so two bitmaps never differ in more bits than their sets do in
    items. A bitmap has about `stretch` bits for each item in which a true pair may differ.
    """

    stretch: float

    def chunks(self, sizes: np.ndarray, goal: Goal, n_items: int) -> np.ndarray:
        """The bitmap width for sets of each size. Few widths are used, as each means folding again."""
        apart = 2 * sizes - 2 * least_dot(goal.bound, sizes, sizes)
        wanted = np.ceil(np.clip(self.stretch * apart, 1, max(n_items, 1)) / CHUNK)
        step = 2 ** np.maximum(np.floor(np.log2(wanted)) - 2, 0)
        return np.minimum(np.ceil(wanted / step) * step, MAX_CHUNKS).astype(int)

    def pairs(self, rows: Rows, goal: Goal, workers: Workers, funnel: Funnel) -> Iterator[np.ndarray]:
        order = rows.live[np.argsort(rows.sizes[rows.live], kind="stable")]
        sizes = rows.sizes[order]
        widths = self.chunks(sizes, goal, rows.n_items)
        # A set is compared with the smaller ones, down to the smallest that could be similar.
        smallest = np.searchsorted(sizes, goal.measure.least_share(goal.threshold) * sizes - 1e-6)
        effort = widths * (np.arange(len(order)) - smallest)

        def tasks() -> Iterator[tuple[np.ndarray, int, int, int, int, int]]:
            for width in np.unique(widths).tolist():
                start, stop = np.searchsorted(widths, [width, width + 1]).tolist()
                offset = int(smallest[start])
                bitmaps = _bitmaps(rows, order[offset:stop], width, workers)
                for top in range(start, stop, _BLOCK[0]):
                    bottom = min(top + _BLOCK[0], stop)
                    for left in range(smallest[top], bottom, _BLOCK[1]):
                        yield bitmaps, offset, top, bottom, left, min(left + _BLOCK[1], bottom)
                    bar.update(int(effort[top:bottom].sum()))

        def compare(task: tuple[np.ndarray, int, int, int, int, int]) -> tuple[np.ndarray, int]:
            near, compared = _compare(*task, sizes, goal.bound)
            i, j = unpack(near)
            return pack(order[i], order[j]), compared

        with progress.bar("Searching", int(effort.sum())) as bar:
            for packed, compared in workers.map(compare, tasks()):
                funnel.candidates += compared
                yield packed

    def __str__(self) -> str:
        return f"exact join: size filter, then bitmaps of {self.stretch:g} bits per allowed difference"


def _bitmaps(rows: Rows, chosen: np.ndarray, n_chunks: int, workers: Workers) -> np.ndarray:
    bitmaps = aligned((len(chosen), 4 * n_chunks), np.uint64)
    bit = dealt(rows.rank, n_chunks * CHUNK).astype(np.uint32)

    def fold(span: tuple[int, int]) -> None:
        _fold(rows.starts, rows.items, chosen[slice(*span)], bit, bitmaps[slice(*span)])

    workers.run(fold, spans(rows.sizes[chosen], 4e6))
    return bitmaps


@kernel
def _fold(
    starts: np.ndarray, items: np.ndarray, chosen: np.ndarray, bit: np.ndarray, bitmaps: np.ndarray
) -> None:
    for i in range(len(chosen)):
        for k in range(starts[chosen[i]], starts[chosen[i] + 1]):
            place = np.uint64(bit[items[k]])
            bitmaps[i, place >> np.uint64(6)] ^= np.uint64(1) << (place & np.uint64(63))


@kernel
def _compare(
    bitmaps: np.ndarray,
    offset: int,
    top: int,
    bottom: int,
    left: int,
    right: int,
    sizes: np.ndarray,
    bound: Bound,
) -> tuple[np.ndarray, int]:
    """Compare sets top..bottom with the earlier ones among left..right, a cache-sized stretch at a time."""
    found, near = np.empty((bottom - top) * (right - left), np.int64), np.empty(129, np.int64)
    n_found = compared = 0
    for low in range(left, right, 128):
        for i in range(max(top, low + 1), bottom):
            high = min(low + 128, right, i)
            x, y, z = float(sizes[i]), float(sizes[low]), float(sizes[high - 1])
            # The allowed difference is convex in the partner's size, so it is largest at an end.
            limit = int(
                min(max(x + y - 2 * least_dot(bound, x, y), x + z - 2 * least_dot(bound, x, z)), x + z)
            )
            compared += high - low
            n_near = within(
                bitmaps, i - offset, bitmaps, low - offset, high - offset, bitmaps.shape[1] // 4, limit, near
            )
            for k in range(n_near):
                j, apart = (near[k] >> 32) + offset, near[k] & 0xFFFFFFFF
                y = float(sizes[j])
                if max(apart, x - y) <= x + y - 2 * least_dot(bound, x, y):
                    found[n_found] = i << 32 | j
                    n_found += 1
    return found[:n_found], compared
