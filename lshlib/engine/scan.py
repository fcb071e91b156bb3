"""LSH without bands: each row's strongest signs against the signs of all the others, 512 at a time.

The work grows with the square of the rows, but at a twentieth of a nanosecond a pair it beats banding
up to millions of rows, when similar pairs are not much more alike than the rest.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lshlib.core.funnel import Funnel, pack, unpack
from lshlib.core.pairing import sorted_sides
from lshlib.engine.bits import aligned, ask_early, lowest_bit, popcount
from lshlib.engine.centred import ALWAYS, NEVER, Centred, levels
from lshlib.engine.counting import HELD, LANES, STEP, any_within, counters
from lshlib.engine.jit import kernel
from lshlib.engine.plans import Scan
from lshlib.helpers import progress
from lshlib.helpers.workers import Workers

ROWS = 1024
BLOCKS = 128  # in a task, as are the ROWS: the rows' lists stay in the cache while the blocks pass
FULL = 2_000_000  # pairs at which a task hands back what it has
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # a product with it carries every bit into the highest ones


def places(signed: Centred) -> np.ndarray:
    """The rows are sorted by class, and then by a digest of the signs, so that copies fare alike."""
    digests = signed.signs.view(np.uint64).sum(axis=1) * _MIXER >> np.uint64(8)
    return signed.classes.astype(np.uint64) << np.uint64(56) | digests


def scanned(
    signed: Centred,
    live: np.ndarray,
    plan: Scan,
    workers: Workers,
    funnel: Funnel,
    *,
    n_new: int | None = None,
) -> Iterator[np.ndarray]:
    """Of two rows in the order of their classes, the first's strongest signs are looked up in the other.

    Of a new and an old row, the new one is first.
    """
    sides = sorted_sides(live, places(signed), n_new)
    order = np.concatenate(sides)
    n_askers = len(sides[0])
    first_partner = len(order) - len(sides[-1])
    classes = signed.classes[order]
    level = levels(plan.cosine)
    # A block is up to LANES partners of one class.
    cuts = first_partner + np.flatnonzero(np.diff(classes[first_partner:], prepend=-1, append=-1))
    starts = np.concatenate([*(np.arange(start, stop, LANES) for start, stop in pairwise(cuts)), cuts[-1:]])
    n_blocks = len(starts) - 1
    signs = signed.signs[order].view(np.uint64)
    planes = aligned((n_blocks * 2 * plan.length, LANES // 64), np.uint64)
    workers.run(lambda k: _planes(signs, starts, k, k + 16, planes), range(0, n_blocks, 16))
    limits = np.where(level >= 0, np.array([plan.used, plan.allowed, plan.apart])[:, level], level)

    def count(task: tuple[int, int, int]) -> tuple[np.ndarray, int, tuple[int, int, int] | None]:
        """The pairs, how many were looked at, and what is left of the task."""
        first, block, end = task
        lists = signed.strongest[sides[0][first : first + ROWS]]
        digits = aligned((HELD + 1, LANES // 64), np.uint64)
        near, met, done = _count(lists, first, classes, starts, block, end, planes, signs, limits, digits)
        i, j = unpack(near)
        return pack(order[i], order[j]), met, (first, done, end) if done < end else None

    tasks = []
    for first in range(0, n_askers, ROWS):
        own_block = max(int(np.searchsorted(starts, first, side="right")) - 1, 0)
        tasks += [
            (first, block, min(block + BLOCKS, n_blocks)) for block in range(own_block, n_blocks, BLOCKS)
        ]
    with progress.bar("Searching", len(tasks)) as bar:
        while tasks:
            results = workers.map(count, tasks)
            tasks = []
            for packed, met, left in results:
                funnel.candidates += met
                if left:
                    tasks.append(left)
                else:
                    bar.update()
                yield packed


@kernel
def _planes(words: np.ndarray, starts: np.ndarray, first: int, last: int, planes: np.ndarray) -> None:
    """Plane 2·number + sign of a block has a bit for each row, on where the row has the other sign."""
    square = np.empty(64, np.uint64)
    for block in range(first, min(last, len(starts) - 1)):
        for word in range(words.shape[1]):
            for part in range(LANES // 64):
                base = starts[block] + 64 * part
                real = np.uint64(0)
                for i in range(64):
                    inside = base + i < starts[block + 1]
                    square[i] = words[base + i, word] if inside else np.uint64(0)
                    real |= np.uint64(inside) << np.uint64(i)
                size = 32
                mask = np.uint64(0xFFFFFFFF)
                while size:  # transpose the 64 × 64 bits by swapping ever smaller squares
                    for top in range(0, 64, 2 * size):
                        for i in range(top, top + size):
                            swap = (square[i] >> np.uint64(size) ^ square[i + size]) & mask
                            square[i] ^= swap << np.uint64(size)
                            square[i + size] ^= swap
                    size >>= 1
                    mask ^= mask << np.uint64(size)
                for i in range(64):
                    plane = 2 * (64 * (block * words.shape[1] + word) + i)
                    planes[plane, part] = square[i] | ~real
                    planes[plane + 1, part] = ~square[i]


@kernel
def _count(
    lists: np.ndarray,
    first: int,
    classes: np.ndarray,
    starts: np.ndarray,
    block: int,
    end: int,
    planes: np.ndarray,
    signs: np.ndarray,
    limits: np.ndarray,
    digits: np.ndarray,
) -> tuple[np.ndarray, int, int]:
    """The pairs that pass, how many were looked at, and the block to go on with."""
    found = np.empty(FULL + ROWS * LANES, np.int64)
    n_found = 0
    met = 0
    size = len(planes) // (len(starts) - 1)
    listed = lists.ravel()
    while block < end and n_found < FULL:
        table = planes[block * size : (block + 1) * size]
        low = starts[block]
        high = starts[block + 1]
        kind = -1
        n = 0
        offset = 0
        n_passed = n_found
        for i in range(first, min(first + len(lists), high - 1)):
            if 8 * (i - first) < size:  # the next block, a little with each row
                ask_early(planes, LANES // 64 * ((block + 1) * size + 8 * (i - first)))
            if classes[i] != kind:
                kind = classes[i]
                n = limits[0, kind, classes[low]]
                offset = counters(max(limits[1, kind, classes[low]], 0))[0]
            if n == NEVER:
                continue
            met += high - max(low, i + 1)
            at = (i - first) * lists.shape[1]
            stop = at + (0 if n == ALWAYS else n)  # to look sooner would cost a mispredicted branch
            if not any_within(table, listed, at, stop - STEP, stop, offset, HELD, digits):
                continue
            words = np.uint64(0)
            for word in range(LANES // 64):
                words |= np.uint64(~digits[HELD, word] != 0) << np.uint64(word)
            while words:
                word = lowest_bit(words)
                left = ~digits[HELD, word]
                words = words & words - np.uint64(1)
                while left:
                    j = low + 64 * word + lowest_bit(left)
                    found[n_passed] = i << 32 | j
                    n_passed += (i < j) & (j < high)
                    left &= left - np.uint64(1)
        for pair in found[n_found:n_passed]:  # the second test, in a loop without branches
            a = np.uint64(pair >> 32)
            b = np.uint64(pair & 0xFFFFFFFF)
            differing = 0
            for part in range(signs.shape[1]):
                differing += popcount(signs[a, part] ^ signs[b, part])
            apart = limits[2, classes[a], classes[low]]
            found[n_found] = pair
            n_found += (differing <= apart) | (apart == ALWAYS)
        block += 1
    return found[:n_found].copy(), met, block
