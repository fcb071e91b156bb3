"""How to cut a search into tiles, what that costs in rough nanoseconds on one core, and running it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lshlib.core.search import spans
from lshlib.engine.bits import aligned
from lshlib.engine.counting import LANES, STEP
from lshlib.engine.counting_lists import plane_lists
from lshlib.engine.nearest import tiles
from lshlib.engine.nearest.heaps import DISTANCE, Queries, empty_heaps, extents
from lshlib.engine.nearest.instructions import CHUNK
from lshlib.engine.nearest.tiles import GROUP, Job, Side
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers

MUTUAL = 0.6  # the share of the rows that must be queries, for all to be searched and each pair met once
SHORT = 100  # items in a row, up to which a copy in the order of reading spares waiting for memory
MAX_TABLE = 2**25  # bytes
CACHE = 2**19  # bytes of a table that stay near the processor
FIRST_CACHE = 2**15  # and nearest
FEWEST_CHUNKS = 4  # in a tile
MOST_CHUNKS = 128
DIGITS = 16  # of a count of shared items

# Prices. A query pays those for its items again in every tile.
TASK = 1e8
CHOOSING = 2e6
OFFER = 90  # that a heap takes
GLANCE = 1 / 16  # at one pair
LAY_OUT = 8  # one rating of a tile's rows
BITS_QUERY = 120  # with lines of bits: a query in one tile
BITS_ADD = 0.7  # each of its items
BITS_LINE = 10  # a blank line
SUMS_QUERY = 4  # with lines of numbers: a query in one chunk
SUMS_ADD = {FIRST_CACHE: 1.6, CACHE: 2.5, MAX_TABLE: 5.0}  # one chunk of a line, by where it lies
LOOK_UP = 3  # an item of a query
OPEN_LIST = 10  # on top of that, for an item without a line
HOLDER = 0.8  # in such a list
BLANK_ITEM = 2  # to start a tile: for each item
BLANK_BYTE = 0.2  # and each byte of its table


@dataclass(frozen=True, eq=False)
class Tiling:
    """Tiles of `width` rows, in which the items `lined` have lines. None stands for all, as bits."""

    cost: float
    width: int
    lined: np.ndarray | None
    dtype: Any
    mutual: bool


def _common_cost(rows: Rows, n_queries: int, k: int) -> float:
    """To fill the heaps and lay out the tiles. Of n offers in random order, a heap takes k · ln(n / k)."""
    return n_queries * OFFER * k * np.log1p(len(rows.live) / k) + LAY_OUT * len(rows.items)


def least_cost(rows: Rows, queries: Queries, k: int) -> float:
    """Of any tiling: to choose it, to fill the heaps, to look at every pair, and to lay out the tiles."""
    return CHOOSING + _common_cost(rows, len(queries), k) + GLANCE * len(queries) * len(rows.live)


def tilings(rows: Rows, queries: Queries, k: int, dtype: Any) -> list[Tiling]:
    """The ways worth weighing: bits for sets, and lines for more and more of the popular items."""
    n = len(rows.live)
    mutual = queries.rows is rows and len(queries) > MUTUAL * len(rows)
    part = 0.5 if mutual else 1  # of the pairs
    n_queries = len(rows) if mutual else len(queries)
    wanted = rows.holders if mutual else queries.rows.take(queries.chosen).holders  # by so many queries
    entries = float(wanted.sum())
    common = _common_cost(rows, n_queries, k)
    found = []
    bits_fit = LANES // 8 * rows.n_items <= MAX_TABLE and queries.rows.sizes.max() < 2**DIGITS - STEP
    if not len(rows.values) and bits_fit:
        each_tile = part * (BITS_ADD * entries + BITS_QUERY * n_queries) + BITS_LINE * rows.n_items
        found.append(Tiling(common + np.ceil(n / LANES) * each_tile, LANES, None, np.float32, mutual))

    lanes = CHUNK // np.dtype(dtype).itemsize
    popular = np.argsort(-rows.holders)[: np.count_nonzero(rows.holders)]
    # For the 0, 1, 2, … most popular items: how often the queries have them, and the holders that they meet.
    added = np.append(0, np.cumsum(wanted[popular], dtype=float))
    visited = np.append(0, np.cumsum(wanted[popular] * rows.holders[popular].astype(float)))
    powers_of_two = [2**power for power in range(len(popular).bit_length())]
    for n_lines in {len(popular), *powers_of_two}:
        chunk_bytes = n_lines * CHUNK
        chunks = min(max(CACHE // chunk_bytes, FEWEST_CHUNKS), MOST_CHUNKS, math.ceil(n / lanes))
        table_bytes = chunks * chunk_bytes
        if table_bytes > MAX_TABLE:
            continue
        if chunk_bytes <= FIRST_CACHE:
            add = SUMS_ADD[FIRST_CACHE]
        else:
            add = SUMS_ADD[CACHE if table_bytes <= CACHE else MAX_TABLE]
        by_lines = n / lanes * (add * added[n_lines] + SUMS_QUERY * n_queries)
        by_lists = HOLDER * (visited[-1] - visited[n_lines])
        each_tile = part * (LOOK_UP * entries + OPEN_LIST * (added[-1] - added[n_lines]))
        each_tile += BLANK_ITEM * rows.n_items + BLANK_BYTE * table_bytes
        cost = common + part * (by_lines + by_lists) + np.ceil(n / (chunks * lanes)) * each_tile
        found.append(Tiling(cost, chunks * lanes, np.sort(popular[:n_lines]), dtype, mutual))
    return found


def search(order: int, rows: Rows, queries: Queries, k: int, tiling: Tiling, workers: Workers) -> np.ndarray:
    """The queries' heaps."""
    partners = _by_size(rows) if tiling.mutual else Queries.among(rows, rows.live)
    source = partners.rows if tiling.mutual else queries.rows
    others = _side(partners, order, tiling.dtype)
    asked = others if tiling.mutual else _side(queries, order, tiling.dtype)
    heaps = empty_heaps(len(asked.rows), k, order)
    if tiling.lined is None:
        scan = _scan_of_bits(partners.rows, source, asked, workers)
    else:
        scan = _scan_of_sums(partners.rows, source, tiling.lined, tiling)
    tasks = _tasks(source.sizes[asked.rows], rows, tiling, workers.threads)
    workers.run(scan, (Job(heaps, order, asked, others, tiling.mutual, *task) for task in tasks), "Searching")
    if not tiling.mutual:
        return heaps
    place = np.zeros(len(rows), np.int64)  # an empty row gets any heap, which the caller empties
    place[partners.own] = np.arange(len(partners))
    return heaps[place[queries.chosen]]


def _by_size(rows: Rows) -> Queries:
    """The order of a mutual search, in which the queries go from a tile's rows backwards.

    So a row first meets those of its own size, which tend to be near, and its bar is soon high. Rows of one
    size are shuffled, or among ties each would push the one before out of a heap.
    """
    shuffled = np.random.default_rng(0).permutation(rows.live)
    ordered = Queries.among(rows, shuffled[np.argsort(rows.sizes[shuffled], kind="stable")])
    if len(rows.items) > SHORT * len(rows):
        return ordered
    return replace(ordered, rows=rows.take(ordered.chosen), chosen=np.arange(len(ordered)))


def _side(some: Queries, order: int, dtype: Any) -> Side:
    """With the bars of empty heaps, and a chunk of padding that nothing reaches."""

    def padded(values: Any) -> np.ndarray:
        line = aligned((1, len(some) + CHUNK), dtype)[0]
        line[: len(some)] = values
        line[len(some) :] = np.nan
        return line

    sizes = padded(extents(order, some.squared_norms))
    bases = padded(-np.inf if order == DISTANCE else np.finfo(dtype).tiny)
    return Side(
        some.chosen, some.own, some.squared_norms, sizes, padded(0), bases, np.zeros(len(some), np.int32)
    )


def _tasks(
    sizes: np.ndarray, rows: Rows, tiling: Tiling, threads: int
) -> Iterator[tuple[int, int, int, int]]:
    """Each tile with ranges of the queries, whose sizes are given. Every task lays out its tile anew."""
    n = len(rows.live)
    costs = sizes + 10.0
    lasts = [*range(tiling.width, n, tiling.width), n]
    total = costs.cumsum()[np.array(lasts) - 1].sum() if tiling.mutual else costs.sum() * len(lasts)
    budget = total * min(max(TASK, 50 * rows.n_items) / tiling.cost, 1 / (2 * threads))
    for first, last in zip(range(0, n, tiling.width), lasts, strict=True):
        meeting = costs[:last] if tiling.mutual else costs
        for low, high in reversed(list(spans(meeting, budget))):
            yield low, high, first, last


def _scan_of_bits(rows: Rows, source: Rows, asked: Side, workers: Workers) -> Callable[[Job], None]:
    line_of = rows.rank.astype(np.uint32)
    starts, lines = plane_lists(source, asked.rows, line_of, rows.n_items, workers)
    queries = starts, lines, source.sizes[asked.rows]

    def scan(job: Job) -> None:
        table = aligned((rows.n_items + 1, LANES // 64), np.uint64)
        tiles.set_bits(rows.arrays, job.others.rows[job.first : job.last], line_of, table)
        tiles.scan_bits(job, queries, table, aligned((DIGITS + 1, LANES // 64), np.uint64))

    return scan


def _scan_of_sums(rows: Rows, source: Rows, lined: np.ndarray, tiling: Tiling) -> Callable[[Job], None]:
    line_of = np.full(rows.n_items, -1, np.int32)
    line_of[lined] = np.arange(len(lined))
    lanes = CHUNK // np.dtype(tiling.dtype).itemsize
    most = GROUP * (int(source.sizes.max()) + 1)  # items in a group of queries

    def zeros(size: int) -> np.ndarray:
        return aligned((1, size), tiling.dtype)[0]

    def scan(job: Job) -> None:
        table = zeros(tiling.width * len(lined)).reshape(tiling.width // lanes, len(lined), lanes)
        listed = tiles.lay_out(rows.arrays, job.others.rows[job.first : job.last], line_of, table)
        bounds = np.zeros(GROUP + 1, np.int64)
        room = tiles.TileRoom(
            zeros(tiling.width), zeros(lanes), np.empty(most, np.int64), zeros(most), bounds
        )
        tiles.scan_sums(job, source.arrays, table, line_of, listed, room)

    return scan
