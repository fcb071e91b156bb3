"""The top k through the inverted index, one query at a time.

A query adds up its dot products item by item. A visit is one holder of one of its items. With few visits it
lists the rows that it meets, and with many it afterwards lists those of the promising groups (see slots.py).

To offer all listed rows to a heap would be slow, as the processor cannot guess a heap's branches. So they are
dealt into piles, like cards. If k piles each hold a row that is this close, then so is the k-th neighbour,
and only the rows that reach this floor are shortlisted.
"""

from typing import NamedTuple

import numpy as np

from lshlib.engine.bits import ask_for, lowest_bit
from lshlib.engine.jit import kernel
from lshlib.engine.nearest.heaps import COSINE, DISTANCE, bare, beats, clear, key, push, put, sort
from lshlib.engine.nearest.instructions import CHUNK, GROUP_SIZE, GROUPS, group_maxima, larger, reached
from lshlib.engine.nearest.slots import BLOCK, Slots
from lshlib.engine.rows import Arrays

AHEAD = 8  # items whose holders are fetched before their turn
HALVINGS = 20  # at most, in the search for a floor
PILES = 4  # for each neighbour: with fewer, the floor is lower, and more take longer to rank
MOST_IN_A_PILE = 64
SPARE = 4  # piles beyond k that may reach a floor
SLACK = 1e-5  # for rounding in `_closeness` and in a bar
FEW = 64  # shortlisted rows that are quicker to rank by comparing all with all than by a heap
VECTOR = 16  # keys, or twice as many peaks: a loop over a multiple of them is all vector instructions
MOST_COUNTED = 255  # shared items, in a byte

# Rough nanoseconds on one core, for one of each.
NEIGHBOR = 50
ITEM = 10
VISIT = 0.5
LISTED = 1.3  # on top of that, for a visit that is listed
SUM = 0.08  # to look through and to clear
COUNT = 0.025  # the same for a byte


class Room(NamedTuple):
    """The arrays that the queries of a task work in, one after the other."""

    sums: np.ndarray  # the dot product with each slot; zeros between queries
    counts: np.ndarray  # the same in bytes, which stay nearer to the processor
    met: np.ndarray  # the listed slots
    dots: np.ndarray  # of the listed slots
    extents: np.ndarray  # of the listed slots
    peaks: np.ndarray  # each pile's best closeness
    places: np.ndarray  # the shortlist, as places in the list
    keys: np.ndarray  # of the shortlist
    partners: np.ndarray  # of the shortlist

    @classmethod
    def of(cls, slots: Slots, k: int) -> "Room":
        sums_type = slots.extents.dtype
        most = len(slots.extents) + k + CHUNK
        return cls(
            sums=np.zeros(len(slots.extents), sums_type),
            counts=np.zeros(len(slots.extents), np.uint8),
            met=np.empty(most, np.uint32),
            dots=np.empty(most, sums_type),
            extents=np.empty(most, sums_type),
            peaks=np.empty(most, sums_type),
            places=np.empty(most, np.uint32),
            keys=np.empty(most),
            partners=np.empty(most),
        )


def costs(visits: np.ndarray, sizes: np.ndarray, n_rows: int, k: int, *, are_sets: bool) -> np.ndarray:
    """For queries with this many visits and items, each by the cheaper way to list."""
    by_groups = n_rows * np.where(are_sets & (sizes <= MOST_COUNTED), COUNT, SUM)
    return NEIGHBOR * k + ITEM * sizes + VISIT * visits + np.minimum(LISTED * visits, by_groups)


@kernel
def search(
    heaps: np.ndarray,
    queries: Arrays,
    chosen: np.ndarray,
    squared_norms: np.ndarray,
    own: np.ndarray,
    slots: Slots,
    room: Room,
) -> None:
    """Write the heaps of the queries `chosen`. The arguments after them are as in `Queries`."""
    for i in range(len(chosen)):
        clear(heaps, i, slots.order)
        x = squared_norms[i]
        if x == 0:
            continue
        own_slot = np.int64(slots.slot_of[own[i]]) if own[i] >= 0 else -1
        n_met = _list(queries, chosen[i], x, own_slot, heaps.shape[1], slots, room)
        slope, base = _bar(slots.order, x, room.dots, room.extents, n_met, heaps.shape[1], room.peaks)
        size = _reaching(room.dots, room.extents, n_met, slope, base, room.places)
        for j in range(size):
            place = room.places[j]
            slot = room.met[place]
            room.keys[j] = key(slots.order, np.float64(room.dots[place]), x, slots.squared_norms[slot])
            room.partners[j] = slots.row_of[slot]
        _fill(heaps, i, room.keys, room.partners, size)


@bare
def _list(queries: Arrays, query: int, x: float, own: int, k: int, slots: Slots, room: Room) -> int:
    """Fill `met`, `dots` and `extents` with rows among which the k nearest are. Returns their number."""
    starts, items, values = queries
    firsts, _, theirs = slots.columns
    start, stop = starts[query], starts[query + 1]
    visits = np.int64(0)
    for entry in range(start, stop):
        visits += np.int64(firsts[items[entry] + np.uint64(1)] - firsts[items[entry]])
        if entry < start + np.uint64(AHEAD):
            _ask_for_holders(slots.columns, items[entry])
    fits_a_byte = len(values) == 0 and len(theirs) == 0 and stop - start <= MOST_COUNTED
    if LISTED * visits < len(room.sums) * (COUNT if fits_a_byte else SUM):
        _add_up(queries, query, slots.columns, room.sums, room.met)
        return _gather(int(visits), own, k, slots, room)
    if fits_a_byte:
        _add_up(queries, query, slots.columns, room.counts, None)
        return _sift(room.counts, x, own, k, slots, room)
    _add_up(queries, query, slots.columns, room.sums, None)
    return _sift(room.sums, x, own, k, slots, room)


@bare
def _add_up(queries: Arrays, query: int, columns: Arrays, sums: np.ndarray, met: np.ndarray | None) -> None:
    """Add a query's dot products to the sums, and list its visits in `met`, if that is given."""
    starts, items, values = queries
    firsts, holders, theirs = columns
    one = np.uint64(1)  # numba would test a signed index for being negative
    ahead = np.uint64(AHEAD)
    stop = starts[query + 1]
    n_met = np.uint64(0)
    for k in range(starts[query], stop):
        if k + ahead < stop:
            _ask_for_holders(columns, items[k + ahead])
        weight = sums.dtype.type(values[k] if len(values) else 1)
        for place in range(firsts[items[k]], firsts[items[k] + one]):
            slot = holders[place]
            sums[slot] += weight * sums.dtype.type(theirs[place]) if len(theirs) else weight
            if met is not None:
                met[n_met] = slot
                n_met += one


@bare
def _ask_for_holders(columns: Arrays, item: int) -> None:
    """The first two cache lines of them."""
    firsts, holders, theirs = columns
    for place in (firsts[item], firsts[item] + np.uint64(16)):
        ask_for(holders, place)
        ask_for(theirs, place)


@bare
def _gather(n_met: int, own: int, k: int, slots: Slots, room: Room) -> int:
    """Move the listed rows' sums to `dots`. Returns the length of the list, which a distance adds to.

    A row that is listed again finds its sum gone, and so counts once. A row that shares nothing is still
    at some distance, and the shorter, the nearer; a shorter row with a positive dot product is nearer still.
    """
    if own >= 0:
        room.sums[own] = np.nan  # which reaches nothing
    size = n_met
    n_short = 0
    for slot in slots.shortest:
        if n_short == k:
            break
        n_short += room.sums[slot] >= 0
        if room.sums[slot] == 0:
            room.met[size] = slot
            room.dots[size] = 0
            room.extents[size] = slots.extents[slot]
            size += 1
    for j in range(n_met):
        slot = room.met[j]
        room.dots[j] = room.sums[slot]
        room.extents[j] = slots.extents[slot]
        room.sums[slot] = 0
    if slots.order == DISTANCE:
        for j in range(n_met):
            if room.dots[j] == 0:
                room.extents[j] = np.inf
    return size


@bare
def _sift(sums: np.ndarray, x: float, own: int, k: int, slots: Slots, room: Room) -> int:
    """List the rows that may be among the k nearest, and clear the sums. Returns the length of the list.

    The row with a group's largest sum is at least as close as the group's greatest extent makes it, and that
    gives a floor. No row of the group is closer than that sum and the least extent make it.
    """
    if own >= 0:
        sums[own] = 0
    n_groups = len(slots.least_extents)
    for block in range(n_groups // GROUPS):
        group_maxima(room.dots, sums, block)
    # One group more, as the query's own row may stand for one.
    slope, base = _bar(slots.order, x, room.dots, slots.greatest_extents, n_groups, k + 1, room.peaks)
    n_promising = _reaching(room.dots, slots.least_extents, n_groups, slope, base, room.places)
    size = np.uint64(0)
    for group in room.places[:n_promising]:
        needed = slope * slots.least_extents[group] + base
        first = group // GROUPS * BLOCK + group % GROUPS
        for member in range(GROUP_SIZE):
            slot = np.uint64(first + GROUPS * member)
            room.met[size] = slot  # always written, but kept only if it reaches the bar
            size += np.uint64(room.dots.dtype.type(sums[slot]) >= needed)
    for j in range(size):
        slot = room.met[j]
        room.dots[j] = np.nan if slot == own else sums[slot]
        room.extents[j] = slots.extents[slot]
    for j in range(len(sums)):
        sums[j] = 0
    return int(np.int64(size))


@bare
def _closeness(order: int, dot: np.floating, x: np.floating, extent: np.floating) -> np.floating:
    """For one query it grows with the key, and is above 0 for any neighbour. It is rough, but quick."""
    if order == DISTANCE:
        return x / (x + x + extent - dot - dot)
    return dot / (extent if order == COSINE else x + extent)


@bare
def _bar(
    order: int, x: float, dots: np.ndarray, extents: np.ndarray, size: int, k: int, peaks: np.ndarray
) -> tuple[np.floating, np.floating]:
    """A slope and a base such that the k closest of the first `size` rows have dot ≥ slope · extent + base.

    That is closeness ≥ floor, solved for the dot product.
    """
    number = dots.dtype.type
    n_piles = min(_rounded_up(PILES * k + size // MOST_IN_A_PILE, 2 * VECTOR), size)
    peaks[:n_piles] = 0
    for first in range(0, size, max(n_piles, 1)):
        last = min(first + n_piles, size)
        dealt, theirs = dots[first:last], extents[first:last]
        for pile in range(len(dealt)):
            peaks[pile] = larger(peaks[pile], _closeness(order, dealt[pile], number(x), theirs[pile]))
    floor = _floor(peaks[:n_piles], k) * (1 - SLACK)
    if order == DISTANCE:
        return number(0.5), number(x - x / (2 * floor))
    base = 0.0 if order == COSINE else floor * x
    return number(floor), number(max(base, np.finfo(dots.dtype).tiny))


@bare
def _reaching(
    dots: np.ndarray,
    extents: np.ndarray,
    size: int,
    slope: np.floating,
    base: np.floating,
    places: np.ndarray,
) -> int:
    """List in `places` those of the first `size` rows that reach a bar, and return their number."""
    n_places = 0
    for first in range(0, size, CHUNK // dots.itemsize):
        marks = reached(dots[first:], slope, extents, base, first)
        if size - first < 64:  # the marks beyond the last row mean nothing
            marks &= (np.uint64(1) << np.uint64(size - first)) - np.uint64(1)
        while marks:
            places[np.uint64(n_places)] = first + lowest_bit(marks)
            n_places += 1
            marks &= marks - np.uint64(1)
    return n_places


@bare
def _rounded_up(size: int, step: int) -> int:
    return (size + step - 1) // step * step


@bare
def _floor(peaks: np.ndarray, k: int) -> float:
    """A number that at least k of the peaks reach, and not many more; else 0. Found by halving."""
    low = high = peaks.dtype.type(0)
    if len(peaks) <= k:
        return low
    for pile in range(len(peaks)):
        high = max(high, peaks[pile])
    for _ in range(HALVINGS):
        middle = (low + high) / peaks.dtype.type(2)
        reaching = np.int32(0)
        for pile in range(len(peaks)):
            reaching = np.int32(reaching + np.int32(peaks[pile] >= middle))
        if reaching < k:
            high = middle
        else:
            low = middle
            if reaching <= k + SPARE:
                break
    return low


@bare
def _fill(heaps: np.ndarray, i: int, keys: np.ndarray, partners: np.ndarray, size: int) -> None:
    """Put the best of a shortlist in the empty heap i. A row's place is the number of rows that beat it."""
    k = heaps.shape[1]
    if size > FEW:
        for j in range(size):
            push(heaps, i, keys[j], partners[j])
        sort(heaps, i)
        return
    padded = _rounded_up(size, VECTOR)
    keys[size:padded] = -np.inf
    for j in range(size):
        better = 0
        for other in range(padded):
            better += beats(keys[other], partners[other], keys[j], partners[j])
        if better < k:
            put(heaps, i, k - 1 - better, keys[j], partners[j])
