"""All dot products with a tile of rows at once, for data where a row meets most of the others.

An item that many rows hold gets a line in the tile's table, and a query adds up its items' lines. Every
other item lists its holders, to whose sums a query adds one by one. For sets a line can be 512 bits, and
the counts are kept in binary, one line for each digit: adding a line then takes five logical operations.

Each heap has a bar, a straight line in the partner's extent, that a dot product must reach to get in.
So the sums are compared many at a time, and few come near a heap. Where the queries are the rows
themselves, each pair is met once and offered to both. Threads share the heaps, and take turns at each.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from lshlib.engine.bits import ask_early, lowest_bit
from lshlib.engine.counting import HELD, any_within
from lshlib.engine.jit import kernel
from lshlib.engine.nearest.heaps import COSINE, DISTANCE, KEY, bare, key, push
from lshlib.engine.nearest.instructions import add_up, decode, lock, reached, unlock
from lshlib.engine.rows import Arrays

GROUP = 32  # queries that go through a chunk of the table while it is in the cache


class Side(NamedTuple):
    """Queries or partners. Only queries have heaps, and so bars and locks."""

    rows: np.ndarray  # their numbers in their `Rows`
    ids: np.ndarray  # their numbers among the searched rows, or −1
    squared_norms: np.ndarray
    extents: np.ndarray  # in the type of the sums, as are the bars
    slopes: np.ndarray
    bases: np.ndarray
    locks: np.ndarray


class Job(NamedTuple):
    """The queries from `low` to `high` meet the partners from `first` to `last`."""

    heaps: np.ndarray
    order: int
    asked: Side
    others: Side
    mutual: bool
    low: int
    high: int
    first: int
    last: int


class TileRoom(NamedTuple):
    """The arrays that `scan_sums` works in."""

    sums: np.ndarray  # over the listed items, for each row of the tile
    dots: np.ndarray  # for one chunk
    lines: np.ndarray  # of a group's queries, one after the other
    weights: np.ndarray  # the ratings that go with those
    bounds: np.ndarray  # where each query's lines start


@register_jitable(_nrt=False, error_model="numpy", forceinline=True)
def _admit(heaps: np.ndarray, order: int, side: Side, i: int, dot: float, y: float, partner: float) -> None:
    """Offer a partner to heap i, and raise its bar to just below its worst key.

    A bar only rises, so a thread that reads an old one lets too much through, and never too little.
    """
    x = side.squared_norms[i]
    value = key(order, np.float64(dot), x, y)
    if value < heaps[i, 0, KEY] or partner == side.ids[i]:
        return
    while not lock(side.locks, i):
        pass
    push(heaps, i, value, partner)
    worst = heaps[i, 0, KEY]
    slack = 1e-6 if side.bases.itemsize == 4 else 1e-13
    if order == DISTANCE:
        side.slopes[i] = 0.5 - slack
        side.bases[i] = (0.5 - slack) * x + (0.5 + slack) * worst
    elif order == COSINE:
        side.slopes[i] = (1 - slack) * np.sqrt(worst * x)
    elif worst > 0:
        side.slopes[i] = (1 - slack) * worst / (1 + worst)
        side.bases[i] = side.slopes[i] * x
    unlock(side.locks, i)


@register_jitable(inline="always")
def _sift(job: Job, i: int, first: int, dots: np.ndarray) -> None:
    """Of the dot products of query i with the partners from `first` on, offer those that reach a bar."""
    asked, others = job.asked, job.others
    mine = reached(dots, asked.slopes[i], others.extents, asked.bases[i], first)
    theirs = np.uint64(0)
    if job.mutual:
        theirs = reached(dots, asked.extents[i], others.slopes, others.bases, first)
        if i >= first:  # partners up to the query itself meet it as queries
            later = ~np.uint64(1) << np.uint64(i - first)
            mine &= later
            theirs &= later
    while mine:
        j = first + lowest_bit(mine)
        _admit(job.heaps, job.order, asked, i, dots[j - first], others.squared_norms[j], others.ids[j])
        mine &= mine - np.uint64(1)
    while theirs:
        j = first + lowest_bit(theirs)
        _admit(job.heaps, job.order, asked, j, dots[j - first], asked.squared_norms[i], asked.ids[i])
        theirs &= theirs - np.uint64(1)


@kernel
def set_bits(rows: Arrays, tile: np.ndarray, line_of: np.ndarray, table: np.ndarray) -> None:
    """Fill the blank table for a tile of at most 512 sets."""
    starts, items, _ = rows
    for j, row in enumerate(tile):
        for k in range(starts[row], starts[row + 1]):
            table[line_of[items[k]], j >> 6] |= np.uint64(1) << np.uint64(j & 63)


@kernel
def scan_bits(job: Job, queries: Arrays, table: np.ndarray, digits: np.ndarray) -> None:
    """For a table from `set_bits`, and queries from `plane_lists` with their sizes."""
    _scan_bits(job, queries, table, digits, np.empty(64, np.float32))


@bare
def _scan_bits(job: Job, queries: Arrays, table: np.ndarray, digits: np.ndarray, dots: np.ndarray) -> None:
    starts, lines, sizes = queries
    for i in range(job.high - 1, job.low - 1, -1):
        ask_early(lines, starts[max(i - 2, 0)])
        ask_early(job.heaps, 2 * (i - 1) * job.heaps.shape[1])
        n_digits = 1
        while sizes[i] >> n_digits:
            n_digits += 1
        any_within(table, lines, starts[i], starts[i + 1], starts[i + 1], 0, max(n_digits, HELD), digits)
        first_word = max(i - job.first, 0) >> 6 if job.mutual else 0
        for word in range(first_word, (job.last - job.first + 63) >> 6):
            decode(dots, digits, word, n_digits)
            _sift(job, i, job.first + 64 * word, dots)


@kernel
def lay_out(rows: Arrays, tile: np.ndarray, line_of: np.ndarray, table: np.ndarray) -> Arrays:
    """Fill the blank table (chunks × lines × lanes), and list the other items' holders and values."""
    starts, items, values = rows
    lanes = table.shape[2]
    firsts = np.zeros(len(line_of) + 2, np.uint32)
    for row in tile:
        for k in range(starts[row], starts[row + 1]):
            firsts[items[k] + 2] += line_of[items[k]] < 0
    for item in range(len(line_of)):
        firsts[item + 2] += firsts[item + 1]
    holders = np.empty(firsts[-1], np.uint16)
    theirs = np.empty(firsts[-1], table.dtype)
    for j, row in enumerate(tile):
        for k in range(starts[row], starts[row + 1]):
            item = items[k]
            value = values[k] if len(values) else 1
            if line_of[item] < 0:
                holders[firsts[item + 1]] = j
                theirs[firsts[item + 1]] = value
                firsts[item + 1] += 1
            else:
                table[j // lanes, line_of[item], j % lanes] = value
    return firsts, holders, theirs


@kernel
def scan_sums(
    job: Job, queries: Arrays, table: np.ndarray, line_of: np.ndarray, listed: Arrays, room: TileRoom
) -> None:
    """For a table and lists from `lay_out`."""
    _scan_sums(job, queries, table, line_of, listed, room)


@bare
def _scan_sums(
    job: Job, queries: Arrays, table: np.ndarray, line_of: np.ndarray, listed: Arrays, room: TileRoom
) -> None:
    starts, items, values = queries
    firsts, holders, theirs = listed
    sums, dots, lines, weights, bounds = room
    _, n_lines, lanes = table.shape
    group = 1 if len(holders) else GROUP  # the listed items of one query need all of `sums`
    for top in range(job.high - 1, job.low - 1, -group):
        size = min(group, top + 1 - job.low)
        count = np.uint64(0)
        for member in range(size):
            row = job.asked.rows[top - member]
            for k in range(starts[row], starts[row + 1]):
                item = items[k]
                weight = table.dtype.type(values[k] if len(values) else 1)
                lines[count] = line_of[item] * lanes  # always written, but kept only for a line
                weights[count] = weight
                count += np.uint64(line_of[item] >= 0)
                for place in range(np.uint64(firsts[item]), np.uint64(firsts[item + np.uint64(1)])):
                    sums[holders[place]] += weight * theirs[place]
            bounds[member + 1] = count
        for at in range(0, job.last - job.first, lanes):
            for member in range(size):
                add_up(
                    dots, sums, at, table, at * n_lines, lines, weights, bounds[member], bounds[member + 1]
                )
                if not job.mutual or top - member < job.first + at + lanes:
                    _sift(job, top - member, job.first + at, dots)
