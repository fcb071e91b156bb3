"""The top k through the inverted index, one query at a time.

A query adds up its dot products item by item. To offer them all to a heap would be slow, as the processor
cannot guess a heap's branches. So the rows are dealt into piles, like cards. If k piles each hold a row
that is this close, then so is the k-th neighbour, and only the rows that reach this floor are shortlisted.
A visit is one holder of one of the query's items. With few visits only the rows met are dealt, and else all.
"""

from typing import NamedTuple

import numpy as np

from lshlib.engine.bits import ask_for
from lshlib.engine.jit import kernel
from lshlib.engine.nearest.heaps import COSINE, DISTANCE, bare, beats, clear, key, push, put, sort
from lshlib.engine.nearest.instructions import larger
from lshlib.engine.rows import Arrays

LISTING = 8  # a query lists the rows that it meets if there are this many rows for each of its visits
AHEAD = 8  # items whose holders are fetched before their turn
HALVINGS = 20  # at most, in the search for a floor
SPARE = 4  # piles beyond k that may reach a floor
SLACK = 2e-6  # for rounding in `_closeness`
FEW = 64  # shortlisted rows that are quicker to rank by comparing all with all than by a heap


class Searched(NamedTuple):
    """The rows among which the neighbours are."""

    order: int
    columns: Arrays  # each item's holders
    squared_norms: np.ndarray
    extents: np.ndarray  # in the type of the sums; infinite for a row that cannot be a neighbour
    shortest: np.ndarray  # for a distance, the rows in the order of their norms


class Room(NamedTuple):
    """The arrays that the queries of a task work in, one after the other."""

    sums: np.ndarray  # the dot product with each row; zeros between queries
    met: np.ndarray  # the listed rows
    dots: np.ndarray  # of the listed rows
    extents: np.ndarray  # of the listed rows
    peaks: np.ndarray  # each pile's best closeness
    piles: np.ndarray  # those that reach the floor
    places: np.ndarray  # the shortlist, as places among the rows that were dealt
    keys: np.ndarray  # of the shortlist
    partners: np.ndarray  # of the shortlist

    @classmethod
    def of(cls, searched: Searched, k: int) -> "Room":
        n_rows = len(searched.extents)
        kind = searched.extents.dtype
        kinds = np.uint32, kind, kind, kind, np.uint32, np.uint32, np.float64, np.float64
        return cls(np.zeros(n_rows, kind), *(np.empty(n_rows + k + FEW, one) for one in kinds))


def costs(visits: np.ndarray, sizes: np.ndarray, n_rows: int, k: int) -> np.ndarray:
    """Rough nanoseconds for queries with this many visits and items, by listing or by reading all sums."""
    return 50 * k + 10 * sizes + np.minimum(1.8 * visits, 0.5 * visits + 0.14 * n_rows)


@kernel
def search(
    heaps: np.ndarray,
    queries: Arrays,
    chosen: np.ndarray,
    squared_norms: np.ndarray,
    own: np.ndarray,
    searched: Searched,
    room: Room,
) -> None:
    """Write the heaps of the queries `chosen`. The arguments after them are as in `Queries`."""
    for i in range(len(chosen)):
        clear(heaps, i, searched.order)
        if squared_norms[i] > 0:
            _search_one(heaps, i, queries, chosen[i], squared_norms[i], own[i], searched, room)


@bare
def _search_one(
    heaps: np.ndarray, i: int, queries: Arrays, query: int, x: float, own: int, searched: Searched, room: Room
) -> None:
    k = heaps.shape[1]
    listing, n_met = _add_up(queries, query, searched.columns, room)
    if own >= 0:
        room.sums[own] = -np.inf  # which gives no closeness
    if listing:
        n_met = _gather(n_met, k, searched, room)
        dots, extents = room.dots[:n_met], room.extents[:n_met]
    else:
        dots, extents = room.sums[:], searched.extents[:]
    size = _shortlist(searched.order, x, dots, extents, k, room)
    for j in range(size):
        place = room.places[j]
        row = room.met[place] if listing else place
        room.keys[j] = key(searched.order, np.float64(dots[place]), x, searched.squared_norms[row])
        room.partners[j] = row
    _fill(heaps, i, room.keys, room.partners, size)
    if not listing:
        for row in range(len(room.sums)):
            room.sums[row] = 0


@bare
def _add_up(queries: Arrays, query: int, columns: Arrays, room: Room) -> tuple[bool, int]:
    """Add a query's dot products to the sums. Returns whether it listed its visits, and their number."""
    starts, items, values = queries
    firsts, holders, theirs = columns
    sums, met = room.sums, room.met
    one = np.uint64(1)  # numba would test a signed index for being negative
    ahead = np.uint64(AHEAD)
    start, stop = starts[query], starts[query + 1]
    visits = np.uint64(0)
    for k in range(start, stop):
        visits += firsts[items[k] + one] - firsts[items[k]]
        if k < start + ahead:
            _ask_for_holders(columns, items[k])
    listing = bool(LISTING * visits < len(sums))
    n_met = np.uint64(0)
    for k in range(start, stop):
        if k + ahead < stop:
            _ask_for_holders(columns, items[k + ahead])
        weight = sums.dtype.type(values[k] if len(values) else 1)
        for place in range(firsts[items[k]], firsts[items[k] + one]):
            row = holders[place]
            sums[row] += weight * sums.dtype.type(theirs[place]) if len(theirs) else weight
            if listing:
                met[n_met] = row
                n_met += one
    return listing, int(np.int64(visits))


@bare
def _ask_for_holders(columns: Arrays, item: int) -> None:
    firsts, holders, theirs = columns
    for place in (firsts[item], firsts[item] + np.uint64(16)):
        ask_for(holders, place)
        ask_for(theirs, place)


@bare
def _gather(n_met: int, k: int, searched: Searched, room: Room) -> int:
    """Move the listed rows' sums to `dots`. Returns the length of the list, which a distance adds to.

    A row that is listed again finds its sum gone, and so counts once. A row that shares nothing is still
    at some distance, and the shorter, the nearer; a shorter row with a positive dot product is nearer still.
    """
    size = n_met
    n_short = 0
    for row in searched.shortest:
        if n_short == k:
            break
        n_short += room.sums[row] >= 0
        if room.sums[row] == 0:
            room.met[size] = row
            room.dots[size] = 0
            room.extents[size] = searched.extents[row]
            size += 1
    for j in range(n_met):
        row = room.met[j]
        room.dots[j] = room.sums[row]
        room.extents[j] = searched.extents[row]
        room.sums[row] = 0
    if searched.order == DISTANCE:
        for j in range(n_met):
            if room.dots[j] == 0:
                room.extents[j] = np.inf
    return size


@bare
def _closeness(order: int, dot: np.floating, x: np.floating, extent: np.floating) -> np.floating:
    """For one query it grows with the key, and is above 0 for any neighbour. It is rough, but quick."""
    if order == DISTANCE:
        return x / (x + x + extent - dot - dot)
    return dot / (extent if order == COSINE else x + extent)


@bare
def _shortlist(
    order: int, squared_norm: float, dots: np.ndarray, extents: np.ndarray, k: int, room: Room
) -> int:
    """List in `places` the rows that reach the floor, and return their number.

    More piles take longer to rank, and fewer take longer to look through. √(k · rows) balances the two.
    """
    x = dots.dtype.type(squared_norm)
    n_piles = (int(np.sqrt(k * len(dots))) + k + 31) // 32 * 32
    peaks = room.peaks[: min(n_piles, len(dots))]
    peaks[:] = 0
    for first in range(0, len(dots), n_piles):
        dealt, theirs = dots[first : first + n_piles], extents[first : first + n_piles]
        for pile in range(len(dealt)):
            peaks[pile] = larger(peaks[pile], _closeness(order, dealt[pile], x, theirs[pile]))
    floor = dots.dtype.type(max(_floor(peaks, k) * (1 - SLACK), np.finfo(dots.dtype).tiny))
    n_reaching = size = np.uint64(0)
    for pile in range(len(peaks)):  # always written, but kept only if it reaches the floor
        room.piles[n_reaching] = pile
        n_reaching += np.uint64(peaks[pile] >= floor)
    for first in range(0, len(dots), n_piles):
        for j in range(n_reaching):
            place = np.uint64(first) + room.piles[j]
            if place >= np.uint64(len(dots)):
                break
            room.places[size] = place
            size += np.uint64(_closeness(order, dots[place], x, extents[place]) >= floor)
    return int(np.int64(size))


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
    padded = (size + 15) // 16 * 16  # to whole vector instructions
    keys[size:padded] = -np.inf
    for j in range(size):
        better = 0
        for other in range(padded):
            better += beats(keys[other], partners[other], keys[j], partners[j])
        if better < k:
            put(heaps, i, k - 1 - better, keys[j], partners[j])
