"""The exact join for long rows: count one row's missing items in 512 other rows at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lshlib.core.funnel import Funnel, pack, unpack
from lshlib.core.measures import Bound, Goal, least_dot
from lshlib.core.pairing import sorted_sides
from lshlib.engine.bits import aligned, ask_early, lowest_bit
from lshlib.engine.counting import LANES, any_within, counters
from lshlib.engine.counting_lists import plane_lists
from lshlib.engine.exact.overlaps import least_overlap, needs_of
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Rows
from lshlib.engine.screen import groups
from lshlib.helpers import progress
from lshlib.helpers.workers import Workers

_TASK = 8192  # sets that meet one block: bounds a task's output
_MOST_BLOCKS = 8  # in a task: bounds the memory of their planes
_FEWEST_PLANES = 4096
_PLANES_FOR_AN_ITEM = 10  # of an average row, so that few of a row's items share a plane
_MOST_PLANES = 2**16 - 1  # their numbers and the padding's take 16 bits
_DIGITS = 34  # of any count, and one that marks an overflow

# A block's planes, where it starts and ends, and where the sets do that it meets.
Meeting = tuple[np.ndarray, int, int, int, int]


class _Lists(NamedTuple):
    """Sets in order of size. `starts` and `planes` are from `plane_lists`, for the sets that meet blocks."""

    sizes: np.ndarray
    starts: np.ndarray
    planes: np.ndarray
    needs: np.ndarray  # for rows of ratings: see overlaps.py


@dataclass(frozen=True)
class Tallies:
    """For a block of sets, each item has a plane: one bit a set, on if the set lacks the item.

    Adding up the planes of another set's items counts how many of them each set of the block lacks.
    Rare items go first, and the count stops once every set lacks too many. If there are very many items,
    rare ones share a plane, which can only hide a miss. Rows of ratings are counted as sets too, since
    a high cosine takes many shared items.
    """

    is_exact = True

    def pairs(self, rows: Rows, goal: Goal, workers: Workers, funnel: Funnel) -> Iterator[np.ndarray]:
        needs = needs_of(rows, goal.share, workers)
        size = needs[:, needs.shape[1] // 2] if len(needs) else rows.sizes
        sides = sorted_sides(rows.live, size, rows.n_new)
        sides.sort(key=len)  # the blocks are cut from the side with more rows
        order = np.concatenate(sides)
        enough_planes = max(_PLANES_FOR_AN_ITEM * len(rows.items) // max(len(order), 1), _FEWEST_PLANES)
        n_planes = min(rows.n_items, enough_planes, _MOST_PLANES)
        plane_of = groups(rows, n_planes)[0]
        listed = plane_lists(rows, sides[0], plane_of, n_planes, workers)
        lists = _Lists(rows.sizes[order], *listed, needs[order] if len(needs) else needs)
        blocks = _blocks(lists, goal, len(sides[0]), len(order) - len(sides[-1]))

        def tasks() -> Iterator[list[Meeting]]:
            """A block that meets many sets is cut into several tasks, and blocks that meet few share one."""
            task: list[Meeting] = []
            n_sets = 0
            for block, end, first, last in blocks:
                lacking = aligned((n_planes + 1, LANES // 64), np.uint64)
                _fill(lacking, rows.starts, rows.items, order[block:end], plane_of)
                for start in range(first, last, _TASK):
                    stop = min(start + _TASK, last)
                    task.append((lacking, block, end, start, stop))
                    n_sets += stop - start
                    if n_sets >= _TASK or len(task) == _MOST_BLOCKS:
                        yield task
                        task = []
                        n_sets = 0
                bar.update(last - first)
            if task:
                yield task

        def count(task: list[Meeting]) -> tuple[np.ndarray, int]:
            digits = aligned((_DIGITS, LANES // 64), np.uint64)
            results = [_count(*meeting, lists, goal.bound, digits) for meeting in task]
            i, j = unpack(np.concatenate([near for near, _ in results]))
            return pack(order[i], order[j]), sum(compared for _, compared in results)

        with progress.bar("Searching", sum(last - first for _, _, first, last in blocks)) as bar:
            for packed, compared in workers.map(count, tasks()):
                funnel.candidates += compared
                yield packed

    def __str__(self) -> str:
        return "exact join: comparing rows of similar size, and dropping a pair once too many items differ"


def _blocks(lists: _Lists, goal: Goal, n_partners: int, first_block: int) -> list[list[int]]:
    """Where each block starts and ends, and where the sets do that it meets.

    It meets those of the first `n_partners` sets that are before its end and of a size to be similar.
    For new rows against old, those are the side with fewer rows, and the blocks are cut from the other.
    """
    starts = np.arange(first_block, len(lists.sizes), LANES)
    ends = np.minimum(starts + LANES, len(lists.sizes))
    largest_so_far = np.maximum.accumulate(lists.sizes[:n_partners])
    lasts = np.minimum(ends, n_partners)
    if len(lists.needs):
        least = np.minimum.reduceat(lists.needs[:, 0], starts)
    else:
        least = goal.share * lists.sizes[starts]
        small_enough = np.searchsorted(goal.share * largest_so_far, lists.sizes[ends - 1] + 1e-6)
        lasts = np.minimum(lasts, small_enough)
    firsts = np.searchsorted(largest_so_far, least - 1e-6)
    return np.stack([starts, ends, firsts, lasts], axis=1)[firsts < lasts].tolist()


@kernel
def _fill(
    lacking: np.ndarray, starts: np.ndarray, items: np.ndarray, block: np.ndarray, plane_of: np.ndarray
) -> None:
    """The planes of the rows `block`. The last plane is the padding, which no set lacks."""
    lacking[:-1] = ~np.uint64(0)
    for lane, row in enumerate(block):
        word = np.uint64(lane // 64)
        others = ~(np.uint64(1) << np.uint64(lane % 64))
        for k in range(starts[row], starts[row + 1]):
            lacking[np.uint64(plane_of[items[k]]), word] &= others


@kernel
def _count(
    lacking: np.ndarray,
    block: int,
    end: int,
    start: int,
    stop: int,
    lists: _Lists,
    bound: Bound,
    digits: np.ndarray,
) -> tuple[np.ndarray, int]:
    """digits[d] holds binary digit d of all 512 counts. They start so that one miss too many overflows."""
    found = np.empty((stop - start) * LANES, np.int64)
    n_found = 0
    compared = 0
    sizes, starts, planes, needs = lists
    easiest = np.full((1, needs.shape[1]), 2**31 - 1, np.int32)
    if len(needs):
        for j in range(block, end):
            for level in range(needs.shape[1]):
                easiest[0, level] = min(easiest[0, level], needs[j, level])
    for i in range(start, min(stop, end - 1)):
        first = max(block, i + 1)
        x = float(sizes[i])
        compared += end - first
        if len(needs):
            needed = least_overlap(needs, i, easiest, 0)
        else:  # the overlap that a pair needs is concave in the partner's size, so it is least at an end
            needed = min(least_dot(bound, x, float(sizes[first])), least_dot(bound, x, float(sizes[end - 1])))
        if needed > x:
            continue
        offset, top = counters(int(x - max(needed, 0.0)))
        ask_early(planes, starts[min(i + 4, stop)])
        if not any_within(lacking, planes, starts[i], 0, starts[i + 1], offset, top, digits):
            continue
        for word in range(LANES // 64):
            left = ~digits[top, word]
            while left:
                bit = lowest_bit(left)
                misses = -offset
                for digit in range(top):
                    misses += (np.int64(digits[digit, word]) >> bit & 1) << digit
                j = block + 64 * word + bit
                if first <= j < end:
                    if len(needs):
                        needed = least_overlap(needs, i, needs, j)
                    else:
                        needed = least_dot(bound, x, float(sizes[j]))
                    found[n_found] = i << 32 | j
                    n_found += x - misses >= needed
                left &= left - np.uint64(1)
    return found[:n_found].copy(), compared
