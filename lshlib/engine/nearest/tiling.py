"""How to cut a search into tiles, what that costs, and running it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from lshlib.engine.bits import aligned
from lshlib.engine.counting import LANES, STEP
from lshlib.engine.counting_lists import plane_lists
from lshlib.engine.nearest import tiles
from lshlib.engine.nearest.heaps import COSINE, DISTANCE, Queries
from lshlib.engine.nearest.tiles import CHUNK, GROUP, PEAKS, Job, Side
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers

TASK = 1e8  # nanoseconds
OFFER = 80  # nanoseconds for a heap to take one
MAX_TABLE = 2**25  # bytes
CACHE = 2**19  # bytes of a table that stay near the processor


@dataclass(frozen=True, eq=False)
class Tiling:
    """Tiles of `width` rows, in which the items `lined` have lines. None stands for all, as bits."""

    cost: float  # nanoseconds on one core
    width: int
    lined: np.ndarray | None
    dtype: Any
    mutual: bool


def tilings(rows: Rows, queries: Queries) -> list[Tiling]:
    """The ways worth weighing, each with its cost. The constants are rough nanoseconds for each step."""
    n, mutual = len(rows.live), queries.rows is rows and len(queries) > 0.6 * len(rows)
    n_queries = len(rows) if mutual else len(queries)
    wanted = rows.holders if mutual else queries.rows.take(queries.chosen).holders
    entries, part = float(wanted.sum()), 0.5 if mutual else 1
    narrow = all(
        tiles.exact_in_float32(side.values, side.squared_norms.max()) for side in {rows, queries.rows}
    )
    dtype, lanes = (np.float32, CHUNK // 4) if narrow else (np.float64, CHUNK // 8)
    found = []
    if not len(rows.values) and 64 * rows.n_items <= MAX_TABLE and queries.rows.sizes.max() < 2**16 - STEP:
        each = part * (0.7 * entries + 120 * n_queries) + 10 * rows.n_items
        found.append(Tiling(-(-n // LANES) * each + 3 * len(rows.items), LANES, None, np.float32, mutual))
    popular = np.argsort(-rows.holders, kind="stable")
    popular = popular[: np.count_nonzero(rows.holders)]
    added = np.append(0, np.cumsum(wanted[popular], dtype=float))
    visited = np.append(0, np.cumsum(wanted[popular] * rows.holders[popular].astype(float)))
    for count in {0, len(popular), *(2**power for power in range(len(popular).bit_length()))}:
        chunks = min(max(CACHE // (CHUNK * max(count, 1)), 4), 128, -(-n // lanes))
        if (table := chunks * count * CHUNK) <= MAX_TABLE:
            line = 1.6 if count * CHUNK <= 2**15 else 2.5 if table <= CACHE else 5
            scan = n / lanes * (line * added[count] + 4 * n_queries) + 0.8 * (visited[-1] - visited[count])
            each = part * (3 * entries + 10 * (added[-1] - added[count])) + 2 * rows.n_items + 0.2 * table
            cost = part * scan + -(-n // (chunks * lanes)) * each + 8 * len(rows.items)
            found.append(Tiling(cost, chunks * lanes, np.sort(popular[:count]), dtype, mutual))
    return found


def _side(rows: np.ndarray, ids: np.ndarray, squared_norms: np.ndarray, order: int, dtype: Any) -> Side:
    """With the bars of empty heaps, and a chunk of padding that nothing reaches."""

    def padded(values: Any) -> np.ndarray:
        line = aligned((1, len(rows) + CHUNK), dtype)[0]
        line[: len(rows)], line[len(rows) :] = values, np.nan
        return line

    extent, least = np.sqrt(squared_norms) if order == COSINE else squared_norms, np.finfo(dtype).tiny
    bars = padded(0), padded(-np.inf if order == DISTANCE else least)
    return Side(rows, ids, squared_norms, padded(extent), *bars, np.zeros(len(rows), np.int32))


def scan(
    heaps: np.ndarray, order: int, rows: Rows, queries: Queries, tiling: Tiling, workers: Workers
) -> None:
    """Fill the queries' empty heaps."""
    mutual, dtype, lined, partners = tiling.mutual, tiling.dtype, tiling.lined, rows.live
    if mutual:  # of each pair, the shorter row is the query
        partners = partners[np.argsort(rows.sizes[partners], kind="stable")]
    ids, squared_norms, source = partners, rows.squared_norms[partners], queries.rows
    if lined is None:
        line_of = rows.rank.astype(np.uint32)
        listed = plane_lists(source, partners if mutual else queries.chosen, line_of, rows.n_items, workers)
    else:
        line_of = np.full(rows.n_items, -1, np.int32)
        line_of[lined] = np.arange(len(lined))
        if mutual and len(rows.items) < 100 * len(rows):
            rows, line_of = _compact(rows, partners), line_of[np.argsort(rows.rank)]
            source, partners = rows, np.arange(len(partners))
    others = _side(partners, ids, squared_norms, order, dtype)
    asked = others if mutual else _side(queries.chosen, queries.own, queries.squared_norms, order, dtype)
    filled, sizes = np.repeat(heaps[:1], len(partners), axis=0) if mutual else heaps, source.sizes[asked.rows]
    k, width = heaps.shape[1], tiling.width
    lanes, longest = CHUNK // np.dtype(dtype).itemsize, int(sizes.max()) + 1

    def meet(low: int, high: int, first: int, last: int, peaks: np.ndarray) -> None:
        sides = (*listed, source.values) if lined is None else source.arrays, asked, rows.arrays, others
        job = Job(
            filled, order, *sides, mutual and not len(peaks), peaks, np.empty((16, 4)), low, high, first, last
        )
        if lined is None:
            table, digits = (aligned((size, LANES // 64), np.uint64) for size in (rows.n_items + 1, 17))
            tiles.scan_bits(job, table, line_of, digits)
        else:
            table = aligned((1, width * len(lined)), dtype).reshape(width // lanes, len(lined), lanes)
            holders = tiles.lay_out(rows.arrays, partners[first:last], line_of, table)
            sums, dots, weights = (aligned((1, size), dtype)[0] for size in (width, lanes, GROUP * longest))
            room = sums, dots, np.empty(len(weights), np.int64), weights, np.zeros(GROUP + 1, np.int64)
            tiles.scan_sums(job, table, line_of, holders, room)

    def first_look(span: tuple[int, int]) -> None:
        """Start each bar where k + 1 of these rows reach it, one of which may be the query itself."""
        peaks, some = np.zeros((span[1] - span[0], PEAKS), dtype), slice(*span)
        for tile in _even(*span, width):
            meet(*span, *tile, peaks)
        asked.slopes[some] = (1 - 1e-6) * np.partition(peaks, -k - 1)[:, -k - 1]
        asked.bases[some] += asked.slopes[some] * asked.extent[some] * (order != COSINE)

    # Most offers that a heap takes are early ones, and are pushed out again. A first look spares them.
    window = min(int(OFFER * k * len(partners) ** 2 / 2 / tiling.cost), len(partners) // 4) // width * width
    if mutual and order != DISTANCE and k < 0.8 * PEAKS and window:
        workers.run(first_look, _even(0, len(partners), window))
    ends, total = _even(0, len(partners), width), np.cumsum(sizes + 10.0)
    shares = np.array([total[last - 1 if mutual else -1] for _, last in ends])
    budget = shares.sum() * min(max(TASK, 50 * rows.n_items) / tiling.cost, 1 / (4 * workers.threads))
    tasks = [
        (*part, *tile)
        for tile, share in zip(ends, shares, strict=True)
        for part in _cut(total, share, budget)
    ]
    workers.run(lambda task: meet(*task, np.zeros((0, PEAKS), dtype)), tasks, "Searching")
    if mutual:
        place = np.full(len(queries.rows), -1)
        place[ids] = np.arange(len(partners))
        live = place[queries.chosen] >= 0
        heaps[live] = filled[place[queries.chosen][live]]


def _compact(rows: Rows, chosen: np.ndarray) -> Rows:
    """A copy in the order of reading, with the popular items side by side. Short rows wait on memory."""
    some = rows.take(chosen)
    return Rows(some.starts, rows.rank.astype(np.uint32)[some.items], some.values, rows.n_items)


def _even(start: int, stop: int, step: int) -> list[tuple[int, int]]:
    return list(pairwise([*range(start, stop, step), stop]))


def _cut(total: np.ndarray, share: float, budget: float) -> list[tuple[int, int]]:
    """The queries whose costs add up to `share`, in equal parts of at most about `budget`."""
    cuts = np.searchsorted(total, np.linspace(0, share, int(share / budget) + 2), side="right")
    return list(pairwise(np.unique(cuts).tolist()))
