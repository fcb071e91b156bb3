"""Tables that an index keeps between queries: lists of the rows that have an item, or are in a bucket.

Both kinds only propose rows for a query, as pairs of the query's number and a row. Those are then verified.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from lshlib.core.funnel import unpack
from lshlib.core.hashing import salts
from lshlib.core.measures import Bound, Goal, least_dot
from lshlib.engine.bits import popcount
from lshlib.engine.jit import kernel
from lshlib.engine.nearest.heaps import Queries
from lshlib.engine.nearest.walks import inverted
from lshlib.engine.plans import Hashing
from lshlib.engine.rows import Arrays, Rows
from lshlib.engine.signatures import Signatures
from lshlib.engine.signing import bits
from lshlib.helpers.workers import Workers

BLOCK = 8192  # rows whose sums stay in the cache
TRACE = 1e-300  # a weight that marks a row as met, and adds nothing
STRICT = 16  # differing items: the parities of unlike sets differ in more bits, unless the sets are tiny


class Needs(NamedTuple):
    """What the kernels have to know of a goal."""

    bound: Bound
    share: float
    binary: bool
    overlap: bool

    @classmethod
    def of(cls, goal: Goal) -> "Needs":
        return cls(goal.bound, float(goal.share), bool(goal.measure.binary), bool(goal.needs_overlap))


class RowFacts(NamedTuple):
    """What rules out most of the rows in a list without reading their items.

    Each item of a set flips one of the 64 bits of its `parities`. So two sets differ in at least as many
    items as their parities do in bits.
    """

    squared_norms: np.ndarray
    parities: np.ndarray  # not used for ratings

    @classmethod
    def of(cls, rows: Rows, stored: np.ndarray | None = None) -> "RowFacts":
        """Raises ValueError if parities that were `stored` do not fit the rows."""
        if len(rows.values):
            return cls(rows.squared_norms, np.empty(0, np.uint64))
        parities = _parities(rows.starts, rows.items) if stored is None else stored
        if parities.dtype != np.uint64 or parities.shape != (len(rows),):
            raise ValueError("its parities do not fit its rows")
        return cls(rows.squared_norms, parities)


class ItemLists(NamedTuple):
    """The rows members[starts[i] : starts[i + 1]] have item i. A lookup in them misses nothing."""

    starts: np.ndarray
    members: np.ndarray

    @classmethod
    def of(cls, rows: Rows) -> "ItemLists":
        columns = inverted(rows.sets())
        return cls(columns.starts.astype(np.int64), columns.items)

    def check(self, n_rows: int, n_items: int) -> None:
        """For lists from a file: raise ValueError if a kernel would read beyond an array."""
        starts = self.starts
        fits = starts.dtype == np.int64 and starts.shape == (n_items + 1,) and starts[0] == 0
        if not (fits and (np.diff(starts) >= 0).all() and self.members.shape == (starts[-1],)):
            raise ValueError("its lists do not fit its items")
        _check_members(self.members, n_rows)

    def propose(self, facts: RowFacts, queries: Queries, needs: Needs) -> tuple[np.ndarray, np.ndarray]:
        asked = queries.rows.arrays, queries.chosen, queries.squared_norms
        return unpack(_by_items(*asked, self.starts, self.members, facts, needs))


class BucketLists(NamedTuple):
    """For each band, the live rows' `keys` in order, and those rows as `members`.

    The array of the rows' `signatures` is empty unless the plan has a filter.
    """

    keys: np.ndarray
    members: np.ndarray
    signatures: np.ndarray

    @classmethod
    def of(cls, signed: Signatures, live: np.ndarray, plan: Hashing, workers: Workers) -> "BucketLists":
        by_row = _band_keys(signed, plan)
        keys = np.empty((plan.bands, len(live)), np.uint32)
        members = np.empty_like(keys)

        def fill(band: int) -> None:
            keyed = np.sort(by_row[live, band].astype(np.uint64) << 32 | live.astype(np.uint64))
            keys[band], members[band] = unpack(keyed)

        workers.run(fill, range(plan.bands))
        return cls(keys, members, signed.array if plan.least else signed.array[:0].copy())

    def check(self, n_rows: int, plan: Hashing) -> None:
        """For lists from a file: raise ValueError if a kernel would read beyond an array."""
        keys = self.keys
        one = Signatures.blank(1, plan.length, bits(plan.family)).array
        shape = n_rows if plan.least else 0, one.shape[1]
        fits = keys.dtype == np.uint32 and keys.shape == self.members.shape == (plan.bands, keys.shape[-1])
        if not (fits and self.signatures.dtype == one.dtype and self.signatures.shape == shape):
            raise ValueError("its buckets do not fit its banding")
        _check_members(self.members, n_rows)

    def propose(
        self, facts: RowFacts, queries: Queries, needs: Needs, signed: Signatures, plan: Hashing
    ) -> tuple[np.ndarray, np.ndarray]:
        """`signed` has a signature for each query."""
        asked = queries.rows.arrays, queries.chosen, queries.squared_norms, _band_keys(signed, plan)
        a, b = unpack(_by_buckets(*asked, self.keys, self.members, facts, needs))
        if not plan.least:
            return a, b
        passing = signed.agreeing(a, b, among=self.signatures) >= plan.least
        return a[passing], b[passing]


def _check_members(members: np.ndarray, n_rows: int) -> None:
    if members.dtype != np.uint32 or (members.size and members.max() >= n_rows):
        raise ValueError("its lists name rows that it does not have")


def _band_keys(signed: Signatures, plan: Hashing) -> np.ndarray:
    """A 32-bit digest of each band of each row. Index files hold these, so they must never change."""
    hashes = signed.hashes()
    odd_factors = salts(0, plan.rows) | np.uint32(1)
    return hashes.reshape(len(hashes), plan.bands, plan.rows) @ odd_factors


@register_jitable
def _parity(items: np.ndarray) -> np.uint64:
    parity = np.uint64(0)
    for item in items:
        parity ^= np.uint64(1) << np.uint64(item % 64)
    return parity


@kernel
def _parities(starts: np.ndarray, items: np.ndarray) -> np.ndarray:
    parities = np.empty(len(starts) - 1, np.uint64)
    for row in range(len(parities)):
        parities[row] = _parity(items[starts[row] : starts[row + 1]])
    return parities


@kernel
def _by_items(
    queries: Arrays,
    chosen: np.ndarray,
    query_norms: np.ndarray,
    list_starts: np.ndarray,
    members: np.ndarray,
    facts: RowFacts,
    needs: Needs,
) -> np.ndarray:
    """Read a query's shortest lists, until its other items hold too little of its norm to make a pair.

    A row that is in none of the lists that were read then cannot meet the goal.
    """
    starts, items, values = queries
    total, _, constant = needs.bound
    found = [0 for _ in range(0)]  # how numba is told the type of an empty list
    for query in range(len(chosen)):
        x = query_norms[query]
        own = slice(starts[chosen[query]], starts[chosen[query] + 1])
        firsts = list_starts[items[own]]
        ends = list_starts[1:][items[own]]
        squares = values[own].astype(np.float64) ** 2 if len(values) else np.ones(len(firsts))
        # The shared items of a true pair hold this much of x. The second term is for distances.
        enough = max(needs.share * x, 4 * total * (total * x + constant)) - 1e-9 * x
        order = np.argsort(ends - firsts)
        rest = squares.sum()
        n_read = 0
        while n_read < len(order) and rest >= enough:
            rest -= squares[order[n_read]]
            n_read += 1
        read = order[:n_read]
        rest = max(rest, 0.0) + 1e-12 * x  # what the subtractions may have rounded away
        everyone = enough <= 0 and not needs.overlap
        lists = firsts[read], ends[read], squares[read] + TRACE
        _collect(found, query, items[own], x, rest, lists, members, facts, needs, everyone)
    return np.array(found)


@kernel
def _by_buckets(
    queries: Arrays,
    chosen: np.ndarray,
    query_norms: np.ndarray,
    query_keys: np.ndarray,
    keys: np.ndarray,
    members: np.ndarray,
    facts: RowFacts,
    needs: Needs,
) -> np.ndarray:
    """Read the list of a query's bucket in each band. They say nothing of which items a row shares."""
    starts, items, _ = queries
    bands, n_live = keys.shape
    firsts = np.empty(bands, np.int64)
    ends = np.empty(bands, np.int64)
    found = [0 for _ in range(0)]  # how numba is told the type of an empty list
    for query in range(len(query_keys)):
        for band in range(bands):
            firsts[band] = band * n_live + np.searchsorted(keys[band], query_keys[query, band], "left")
            ends[band] = band * n_live + np.searchsorted(keys[band], query_keys[query, band], "right")
        x = query_norms[query]
        lists = firsts, ends, np.full(bands, TRACE)
        own = items[starts[chosen[query]] : starts[chosen[query] + 1]]
        _collect(found, query, own, x, x, lists, members.ravel(), facts, needs, False)
    return np.array(found)


@register_jitable
def _most_differing(x: float, needs: Needs) -> float:
    """The most items in which a set of x items can differ from one that meets the goal.

    The other has from share · x to x / share items. The limit is convex in that size, so an end has the most.
    """
    if not needs.binary or needs.share == 0:
        return np.inf
    smallest = x * needs.share
    largest = x / needs.share
    from_smallest = x + smallest - 2 * least_dot(needs.bound, x, smallest)
    from_largest = x + largest - 2 * least_dot(needs.bound, x, largest)
    return max(from_smallest, from_largest)


@register_jitable
def _collect(
    found: list[int],
    query: int,
    items: np.ndarray,
    x: float,
    rest: float,
    lists: Arrays,
    members: np.ndarray,
    facts: RowFacts,
    needs: Needs,
    everyone: bool,
) -> None:
    """Add the rows in some sorted lists, or `everyone`, unless their dot product is sure to be too small.

    The items that a row shares hold at most `rest` of the query's squared norm x, plus the weights of the
    lists that the row is in. By Cauchy–Schwarz that bounds the dot product.
    """
    if x == 0:
        return
    places, ends, weights = lists
    norms, parities = facts
    parity = _parity(items)
    most_differing = _most_differing(x, needs)
    is_strict = most_differing < STRICT  # then the parities alone rule out most of a list
    sums = np.zeros(BLOCK)
    met = np.empty(BLOCK + 1, np.uint32)
    for base in range(0, len(norms), BLOCK):
        n_met = 0
        for number in range(len(places)):
            place = np.uint64(places[number])
            end = np.uint64(ends[number])
            weight = weights[number]
            while place < end:
                slot = np.uint64(members[place] - base)
                if slot >= BLOCK:
                    break
                row = members[place]
                place += np.uint64(1)
                if is_strict and popcount(parity ^ parities[row]) > most_differing:
                    continue
                met[n_met] = slot
                n_met += sums[slot] == 0
                sums[slot] += weight
            places[number] = place
        if everyone:
            n_met = min(BLOCK, len(norms) - base)
            met[:n_met] = np.arange(n_met)
        for slot in met[:n_met]:
            y = norms[base + slot]
            shared = sums[slot] + rest
            sums[slot] = 0
            if needs.binary:
                differing = popcount(parity ^ parities[base + slot])
                at_most = min(shared, y, (len(items) + y - differing) / 2)
            else:
                at_most = np.sqrt(shared * y)
            if y > 0 and at_most >= least_dot(needs.bound, x, y):
                found.append(query << 32 | (base + slot))
