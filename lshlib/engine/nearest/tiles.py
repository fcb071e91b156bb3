"""All dot products with a tile of rows at once, for data where a row meets a fair share of the others.

An item that many rows hold gets a line in the tile's table, and a query adds up its items' lines. Every
other item lists its holders, to whose sums a query adds one by one. For long sets a line is 512 bits, and
the counts are kept in binary, one line for each digit: adding a line then takes five logical operations.

Each heap has a bar, a straight line in the partner's `extent`, that a dot product must reach to get in.
So the sums are compared many at a time, and few come near a heap. Where the queries are the rows
themselves, each pair is met once and offered to both. Threads share the heaps, and take turns at each.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import register_jitable

from lshlib.engine.bits import ask_early, lowest_bit
from lshlib.engine.counting import HELD, LANES, any_within
from lshlib.engine.jit import kernel
from lshlib.engine.llvm import WORD, call, element, intrinsic, pointer, splat
from lshlib.engine.nearest.heaps import COSINE, DISTANCE, KEY, key, push
from lshlib.engine.rows import Arrays

CHUNK = 256  # bytes of sums that are held in registers
PEAKS = 128
GROUP = 32  # queries that go through a chunk of the table while it is in the cache
bare: Any = register_jitable(_nrt=False, error_model="numpy")  # without counting references to the arrays


class Side(NamedTuple):
    """Queries or partners. Only queries have heaps, and so bars and locks: see `heaps` for the rest."""

    rows: np.ndarray  # their numbers in their `Rows`
    ids: np.ndarray  # their numbers among the searched rows, or −1
    squared_norms: np.ndarray
    extent: (
        np.ndarray
    )  # the length for the cosines, else the squared norm; in the sums' type, as are the bars
    slopes: np.ndarray
    bases: np.ndarray
    locks: np.ndarray


class Job(NamedTuple):
    """The queries from `low` to `high` meet the partners from `first` to `last`."""

    heaps: np.ndarray
    order: int
    queries: Arrays
    asked: Side
    rows: Arrays
    others: Side
    mutual: bool
    peaks: np.ndarray  # if it has rows, nothing is offered: see `_raise_peaks`
    waiting: (
        np.ndarray
    )  # offers of (heap, dot product, partner's squared norm, partner), while the heaps are fetched
    low: int
    high: int
    first: int
    last: int


@kernel
def exact_in_float32(values: np.ndarray, squared_norms: float) -> bool:
    """Whether all values are halves, and sums of their products stay below float32's 24 bits."""
    odd = 0
    for k in range(len(values)):
        odd += np.rint(2 * values[k]) != 2 * values[k]
    return odd == 0 and 4 * squared_norms < 2**24


def _chunk_at(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    place = builder.gep(pointer(context, builder, kind, array), [start])
    return builder.bitcast(
        place, ir.VectorType(place.type.pointee, 8 * CHUNK // kind.dtype.bitwidth).as_pointer()
    )


def _multiply_add(builder: Any, number: Any, vector: Any, more: Any) -> Any:
    name = f"llvm.fmuladd.v{vector.type.count}{number.type.intrinsic_name}"
    return call(builder, name, vector.type, splat(builder, number, vector.type.count), vector, more)


@intrinsic
def _add_up(
    typing: Any,
    dots: Any,
    sums: Any,
    at: Any,
    table: Any,
    base: Any,
    lines: Any,
    weights: Any,
    low: Any,
    high: Any,
) -> Any:
    """dots = sums[at:] + Σ weights[k] · table[base + lines[k] :] for low ≤ k < high. Zeroes those sums."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        own = _chunk_at(context, builder, sums, args[1], args[2])
        total = cgutils.alloca_once_value(builder, builder.load(own, align=4))
        builder.store(own.type.pointee(None), own, align=4)
        places, factors = (pointer(context, builder, signature.args[k], args[k]) for k in (5, 6))
        with cgutils.for_range(builder, args[8], start=args[7]) as loop:
            start = builder.add(args[4], element(builder, places, loop.index))
            line = builder.load(_chunk_at(context, builder, table, args[3], start), align=4)
            weight = element(builder, factors, loop.index)
            builder.store(_multiply_add(builder, weight, line, builder.load(total)), total)
        builder.store(builder.load(total), _chunk_at(context, builder, dots, args[0], WORD(0)), align=4)

    return types.void(dots, sums, types.int64, table, types.int64, lines, weights, *[types.int64] * 2), emit


@intrinsic
def _reached(typing: Any, dots: Any, number: Any, factors: Any, terms: Any, at: Any) -> Any:
    """A bit for each j of a chunk where dots[j] ≥ number · factors[at + j] + terms, or + terms[at + j]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def chunk(k: int, start: Any) -> Any:
            return builder.load(_chunk_at(context, builder, signature.args[k], args[k], start), align=4)

        sums = chunk(0, WORD(0))
        more = (
            chunk(3, args[4]) if isinstance(terms, types.Array) else splat(builder, args[3], sums.type.count)
        )
        reached = builder.fcmp_ordered(">=", sums, _multiply_add(builder, args[1], chunk(2, args[4]), more))
        return builder.zext(builder.bitcast(reached, ir.IntType(sums.type.count)), WORD)

    return types.uint64(dots, number, factors, terms, types.int64), emit


@intrinsic
def _raise_peaks(typing: Any, peaks: Any, place: Any, dots: Any, shift: Any, extent: Any, at: Any) -> Any:
    """peaks[place + j] = max(itself, dots[j] / (shift + extent[at + j])): the steepest bar that j reaches."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        own, sums, sizes = (
            _chunk_at(context, builder, signature.args[k], args[k], start)
            for k, start in ((0, args[1]), (2, WORD(0)), (4, args[5]))
        )
        old, sums, sizes = (builder.load(chunk, align=4) for chunk in (own, sums, sizes))
        new = builder.fdiv(sums, builder.fadd(splat(builder, args[3], sums.type.count), sizes))
        builder.store(builder.select(builder.fcmp_ordered(">", new, old), new, old), own, align=4)

    return types.void(peaks, types.int64, dots, dots.dtype, extent, types.int64), emit


@intrinsic
def _decode(typing: Any, dots: Any, digits: Any, word: Any, n_digits: Any) -> Any:
    """dots[j] = the number whose binary digits are bit j of each of digits[:, word]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out, lines = (
            _chunk_at(context, builder, dots, args[0], WORD(0)),
            pointer(context, builder, digits, args[1]),
        )
        numbers = ir.VectorType(ir.IntType(16), 64)
        total = cgutils.alloca_once_value(builder, numbers(None))
        with cgutils.for_range(builder, args[3]) as step:
            digit = builder.sub(builder.sub(args[3], WORD(1)), step.index)  # the highest first
            bits = element(builder, lines, builder.add(builder.mul(digit, WORD(LANES // 64)), args[2]))
            ones = builder.zext(builder.bitcast(bits, ir.VectorType(ir.IntType(1), 64)), numbers)
            builder.store(builder.add(builder.shl(builder.load(total), numbers(1)), ones), total)
        builder.store(builder.uitofp(builder.load(total), out.type.pointee), out, align=4)

    return types.void(dots, digits, types.int64, types.int64), emit


@intrinsic
def _lock(typing: Any, locks: Any, i: Any) -> Any:
    """Try to take lock i, and return whether that worked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.gep(pointer(context, builder, locks, args[0]), [args[1]])
        return builder.not_(
            builder.trunc(builder.atomic_rmw("xchg", place, place.type.pointee(1), "acquire"), ir.IntType(1))
        )

    return types.boolean(locks, types.int64), emit


@intrinsic
def _unlock(typing: Any, locks: Any, i: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = builder.gep(pointer(context, builder, locks, args[0]), [args[1]])
        builder.store_atomic(place.type.pointee(0), place, "release", 4)

    return types.void(locks, types.int64), emit


@register_jitable(inline="always")
def _admit(heaps: np.ndarray, order: int, side: Side, i: int, dot: float, y: float, partner: float) -> None:
    """Offer a partner to heap i, and raise its bar to just below its worst key.

    A bar only rises, so a thread that reads an old one lets too much through, and never too little.
    """
    x, slack = side.squared_norms[i], 1e-6 if side.bases.itemsize == 4 else 1e-13
    value = key(order, dot, x, y)
    if value < heaps[i, 0, KEY] or partner == side.ids[i]:
        return
    while not _lock(side.locks, i):
        pass
    push(heaps, i, value, partner, dot)
    worst = heaps[i, 0, KEY]
    if order == DISTANCE:
        side.slopes[i], side.bases[i] = 0.5 - slack, (0.5 - slack) * x + (0.5 + slack) * worst
    else:
        slope = (1 - slack) * worst * (np.sqrt(x) if order == COSINE else 1 / (1 + worst))
        if slope > side.slopes[i]:
            side.slopes[i] = slope
            side.bases[i] = side.bases[i] if order == COSINE else slope * x
    _unlock(side.locks, i)


@bare
def _admit_all(heaps: np.ndarray, order: int, side: Side, waiting: np.ndarray, count: int) -> None:
    for k in range(count):
        _admit(heaps, order, side, int(waiting[k, 0]), waiting[k, 1], waiting[k, 2], waiting[k, 3])


@register_jitable(inline="always")
def _sift(job: Job, i: int, first: int, dots: np.ndarray, count: int) -> int:
    """Offer what reaches a bar of query i or the chunk from `first` on. Returns the new `count` waiting."""
    heaps, asked, others, waiting = job.heaps, job.asked, job.others, job.waiting
    if len(job.peaks):
        shift = dots.dtype.type(0 if job.order == COSINE else asked.extent[i])
        _raise_peaks(job.peaks, (i - job.low) * PEAKS + first % PEAKS, dots, shift, others.extent, first)
        return count
    mine, theirs = _reached(dots, asked.slopes[i], others.extent, asked.bases[i], first), np.uint64(0)
    if job.mutual:
        theirs = _reached(dots, asked.extent[i], others.slopes, others.bases, first)
        if i >= first:  # partners up to the query itself meet it as queries
            later = ~np.uint64(1) << np.uint64(i - first)
            mine, theirs = mine & later, theirs & later
    while mine | theirs:
        lane = lowest_bit(mine if mine else theirs)
        heap, partner = (i, first + lane) if mine else (first + lane, i)
        mine, theirs = mine & mine - np.uint64(1), theirs if mine else theirs & theirs - np.uint64(1)
        ask_early(heaps, 3 * heap * heaps.shape[1])
        waiting[count, 0], waiting[count, 1] = heap, dots[lane]
        waiting[count, 2], waiting[count, 3] = others.squared_norms[partner], others.ids[partner]
        count += 1
        if count == len(waiting):
            _admit_all(heaps, job.order, asked, waiting, count)
            count = 0
    return count


@bare
def _scan_bits(
    job: Job, table: np.ndarray, line_of: np.ndarray, digits: np.ndarray, dots: np.ndarray
) -> None:
    _, _, (starts, lines, _), asked, (firsts, theirs, _), others, mutual, _, _, low, high, first, last = job
    for j in range(last - first):
        for k in range(firsts[others.rows[first + j]], firsts[others.rows[first + j] + 1]):
            table[line_of[theirs[k]], j >> 6] |= np.uint64(1) << np.uint64(j & 63)
    waiting = 0
    for i in range(low, high):
        ask_early(lines, starts[min(i + 2, high)])
        n_digits = HELD
        while (starts[i + 1] - starts[i]) >> n_digits:
            n_digits += 1
        any_within(table, lines, starts[i], starts[i + 1], starts[i + 1], 0, n_digits, digits)
        for word in range(max(i - first, 0) >> 6 if mutual else 0, (last - first + 63) >> 6):
            _decode(dots, digits, word, n_digits)
            waiting = _sift(job, i, first + 64 * word, dots, waiting)
    _admit_all(job.heaps, job.order, asked, job.waiting, waiting)


@kernel
def scan_bits(job: Job, table: np.ndarray, line_of: np.ndarray, digits: np.ndarray) -> None:
    """For a tile of at most 512 sets, and queries from `plane_lists`. `table` is blank."""
    _scan_bits(job, table, line_of, digits, np.empty(64, np.float32))


@kernel
def lay_out(rows: Arrays, tile: np.ndarray, line_of: np.ndarray, table: np.ndarray) -> Arrays:
    """Fill the table (chunks × lines × lanes), and list the other items' holders and values."""
    (starts, items, values), lanes = rows, table.shape[2]
    firsts = np.zeros(len(line_of) + 2, np.uint32)
    for row in tile:
        for k in range(starts[row], starts[row + 1]):
            firsts[items[k] + 2] += line_of[items[k]] < 0
    for item in range(len(line_of)):
        firsts[item + 2] += firsts[item + 1]
    holders, theirs = np.empty(firsts[-1], np.uint16), np.empty(firsts[-1], table.dtype)
    for j, row in enumerate(tile):
        for k in range(starts[row], starts[row + 1]):
            item, value = items[k], values[k] if len(values) else 1
            if line_of[item] < 0:
                holders[firsts[item + 1]], theirs[firsts[item + 1]] = j, value
                firsts[item + 1] += 1
            else:
                table[j // lanes, line_of[item], j % lanes] = value
    return firsts, holders, theirs


@bare
def _scan_sums(job: Job, table: np.ndarray, line_of: np.ndarray, listed: Arrays, room: tuple) -> None:
    _, _, (starts, items, values), asked, _, _, mutual, _, _, low, high, first, last = job
    (firsts, holders, theirs), (sums, dots, lines, weights, bounds), (_, n_lines, lanes) = (
        listed,
        room,
        table.shape,
    )
    group = 1 if len(holders) else GROUP  # the listed items of one query need all of `sums`
    waiting = 0
    for top in range(low, high, group):
        size, count = min(group, high - top), np.uint64(0)
        for member in range(size):
            row = asked.rows[top + member]
            for k in range(starts[row], starts[row + 1]):
                item, weight = items[k], table.dtype.type(values[k] if len(values) else 1)
                lines[count], weights[count] = line_of[item] * lanes, weight
                count += np.uint64(line_of[item] >= 0)
                for place in range(np.uint64(firsts[item]), np.uint64(firsts[item + np.uint64(1)])):
                    sums[holders[place]] += weight * theirs[place]
            bounds[member + 1] = count
        for at in range(0, last - first, lanes):
            for member in range(size):
                _add_up(
                    dots, sums, at, table, at * n_lines, lines, weights, bounds[member], bounds[member + 1]
                )
                if not mutual or top + member < first + at + lanes:
                    waiting = _sift(job, top + member, first + at, dots, waiting)
    _admit_all(job.heaps, job.order, asked, job.waiting, waiting)


@kernel
def scan_sums(job: Job, table: np.ndarray, line_of: np.ndarray, listed: Arrays, room: tuple) -> None:
    """For any rows. `line_of` is −1 for a listed item."""
    _scan_sums(job, table, line_of, listed, room)
