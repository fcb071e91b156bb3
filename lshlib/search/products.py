"""The exact join for small data, in SciPy: the core's brute force with two short cuts."""

from collections.abc import Iterator

import numpy as np

from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Euclidean, Goal, least_dot
from lshlib.core.search import BATCH, Vectors, verify
from lshlib.helpers import contracts


def products(rows: Vectors, goal: Goal, funnel: Funnel) -> Iterator[Pairs]:
    """Every true pair, from the dot products of a block of rows with all the rows before it.

    If a true pair must share an item, strangers are not looked at.
    And a set is not compared with one too small to hold the items that the two would have to share.
    """
    order = rows.live[np.argsort(rows.sizes[rows.live], kind="stable")]
    matrix = rows.matrix[order]
    squared_norms = rows.squared_norms[order]
    sizes = rows.sizes[order]
    step = int(np.clip(BATCH // (len(order) + 1), 32, 256))
    for start in range(0, len(order), step):
        with funnel.timing("search"):
            first = np.searchsorted(sizes, goal.share * sizes[start] - 1e-6) if rows.measure.binary else 0
            block = matrix[first : start + step] @ matrix[start : start + step].T
            if goal.needs_overlap:
                block = block.tocoo()
                i = first + block.row
                j = start + block.col
                dot = block.data
            else:
                i, j = np.indices(block.shape).reshape(2, -1) + [[first], [start]]
                dot = block.toarray().ravel()
            funnel.candidates += int(np.count_nonzero(i < j))
            near = np.flatnonzero(
                (i < j) & (dot >= least_dot(goal.bound, squared_norms[i], squared_norms[j]))
            )
            i = i[near]
            j = j[near]
            dot = dot[near]
            a = np.minimum(order[i], order[j])
            b = np.maximum(order[i], order[j])
            pairs = Pairs(
                a, b, contracts.scores(rows.measure, dot, rows.squared_norms[a], rows.squared_norms[b])
            )
        funnel.signature_pairs += len(a)
        if type(rows.measure) is Euclidean:
            yield from verify(rows, goal, a, b, funnel)
            continue
        with funnel.timing("verify"):
            good = goal.accepts(pairs.score)
            if goal.min_shared:
                both = rows.sets[order[first : start + step]] @ rows.sets[order[start : start + step]].T
                good &= both.toarray()[i - first, j - start] >= goal.min_shared
        funnel.found += int(good.sum())
        yield pairs.where(good)
