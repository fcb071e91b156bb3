"""The inverted index: a query meets only the rows that share an item with it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lshlib.core.measures import TIE, Measure
from lshlib.core.search import spans
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Arrays, Rows
from lshlib.helpers.workers import Workers

TASK = 3e6  # visits: bounds a task's time and output
MOST_PARTS = 4  # in which to invert: each part reads all rows


@dataclass(frozen=True)
class Pearson:
    """Σxy / √(Σx² Σy²) over the n items that both rows have, times (n − 1) / (n − 1 + shrinkage).

    With `recentre`, x and y first lose their means over those items. It takes two shared items.
    No hash family serves it: it ignores all but the shared items, however few they are.
    """

    recentre: bool
    shrinkage: float
    binary = is_distance = False


def inverted(
    rows: Rows,
    only: np.ndarray | None = None,
    *,
    workers: Workers | None = None,
    row_of: np.ndarray | None = None,
    as_sets: bool = False,
) -> Rows:
    """For each item, the rows that hold it: all of them, or those in the sorted array `only`.

    With `row_of`, the row row_of[i] is listed as i. `as_sets` leaves out the values, and `workers` share
    the items among them.
    """
    if only is not None:
        part = inverted(rows.take(only))
        return Rows(part.starts, only[part.items].astype(np.uint32), part.values, len(rows))
    starts = np.append(0, rows.holders.cumsum()).astype(np.uint64)
    source = rows.sets() if as_sets else rows
    columns = Rows(starts, np.empty(starts[-1], np.uint32), np.empty_like(source.values), len(rows))
    fill = partial(_invert, source.arrays, np.arange(len(rows)) if row_of is None else row_of, columns.arrays)
    if workers is None:
        fill((0, rows.n_items))
    else:
        workers.run(fill, spans(rows.holders, len(rows.items) / min(workers.threads, MOST_PARTS) + 1))
    return columns


@kernel
def _invert(rows: Arrays, row_of: np.ndarray, columns: Arrays, span: tuple[int, int]) -> None:
    """Fill the columns of the items in the range `span`."""
    starts, items, values = rows
    firsts, holders, theirs = columns
    places = firsts.copy()
    for number, row in enumerate(row_of):
        for k in range(starts[row], starts[row + 1]):
            item = items[k]
            if span[0] <= item < span[1]:
                holders[places[item]] = number
                if len(values):
                    theirs[places[item]] = values[k]
                places[item] += np.uint64(1)


@kernel
def visits(starts: np.ndarray, items: np.ndarray, chosen: np.ndarray, holders: np.ndarray) -> np.ndarray:
    """The length of each chosen row's walk, given how many rows hold each item."""
    total = np.zeros(len(chosen), np.int64)
    for i in range(len(chosen)):
        for k in range(starts[chosen[i]], starts[chosen[i] + 1]):
            total[i] += holders[items[k]]
    return total


def walk(measure: Measure | Pearson, queries: Rows, chosen: np.ndarray, columns: Rows) -> Arrays:
    """Each (i, row, dot product or correlation) where queries[chosen[i]] and the row share an item."""
    lengths = visits(queries.starts, queries.items, chosen, columns.sizes)
    room = np.minimum(lengths, columns.n_items).sum() + 1
    out = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    arguments = queries.arrays, chosen, columns.arrays, columns.n_items, out
    if isinstance(measure, Pearson):
        size = _correlations(*arguments, measure.recentre, measure.shrinkage)
    else:
        size = _dots(*arguments)
    return out[0][:size], out[1][:size], out[2][:size]


@kernel
def _dots(queries: Arrays, chosen: np.ndarray, columns: Arrays, n_rows: int, out: Arrays) -> int:
    starts, items, values = queries
    firsts, holders, theirs = columns
    a, b, dots = out
    sums = np.zeros(n_rows)
    met = np.zeros(n_rows, np.bool_)
    size = 0
    for i in range(len(chosen)):
        begun = size
        for k in range(starts[chosen[i]], starts[chosen[i] + 1]):
            x = np.float64(values[k]) if len(values) else 1.0
            for place in range(firsts[items[k]], firsts[items[k] + 1]):
                row = holders[place]
                sums[row] += x * theirs[place] if len(theirs) else x
                b[size] = row  # always written, but kept only the first time
                size += not met[row]
                met[row] = True
        for pair in range(begun, size):
            a[pair], dots[pair] = i, sums[b[pair]]
            sums[b[pair]], met[b[pair]] = 0, False
    return size


@kernel
def _correlations(
    queries: Arrays,
    chosen: np.ndarray,
    columns: Arrays,
    n_rows: int,
    out: Arrays,
    recentre: bool,
    shrinkage: float,
) -> int:
    """`_dots` with six sums for each row. Only positive correlations are listed.

    With `recentre`, a pair's ratings are measured from those of its first shared item. That changes no
    correlation, and nothing outside the shared items can drown their variance.
    """
    starts, items, values = queries
    firsts, holders, theirs = columns
    a, b, scores = out
    sums = np.zeros((n_rows, 8))  # n, Σxy, Σx², Σy², Σx, Σy, and the first x and y
    met = np.empty(n_rows + 1, np.uint32)
    size = 0
    for i in range(len(chosen)):
        n_met = 0
        for k in range(starts[chosen[i]], starts[chosen[i] + 1]):
            for place in range(firsts[items[k]], firsts[items[k] + 1]):
                row = holders[place]
                x, y = np.float64(values[k]), np.float64(theirs[place])
                new = sums[row, 0] == 0
                met[n_met] = row
                n_met += new
                if recentre:
                    sums[row, 6] += new * x
                    sums[row, 7] += new * y
                    x, y = x - sums[row, 6], y - sums[row, 7]
                sums[row, 0] += 1
                sums[row, 1] += x * y
                sums[row, 2] += x * x
                sums[row, 3] += y * y
                sums[row, 4] += x
                sums[row, 5] += y
        for row in met[:n_met]:
            n, xy, xx, yy = sums[row, 0], sums[row, 1], sums[row, 2], sums[row, 3]
            if recentre:
                x, y = sums[row, 4], sums[row, 5]
                xy, xx, yy = n * xy - x * y, n * xx - x * x, n * yy - y * y
            # Equal ratings have no variance, but rounding can leave them a trace of one.
            if n > 1 and xy > 0 and xx > TIE * sums[row, 2] * n and yy > TIE * sums[row, 3] * n:
                correlation = min(xy / np.sqrt(xx * yy), 1.0)
                a[size], b[size], scores[size] = i, row, correlation * ((n - 1) / (n - 1 + shrinkage))
                size += correlation > TIE
            for part in range(8):
                sums[row, part] = 0
    return size
