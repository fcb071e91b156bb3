"""Rows that a measure cannot tell apart. There can be so many that their pairs must not be listed."""

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.funnel import Funnel
from lshlib.core.hashing import scramble
from lshlib.core.measures import Cosine, Goal
from lshlib.core.search import BATCH, Vectors, spans, verify


def originals(matrix: csr_array, goal: Goal) -> np.ndarray:
    """For each row, the first one with which it has a perfect score and meets the goal; else itself.

    Rows with equal digests are only suspects: each is verified against the first of them.
    """
    measure = goal.measure
    first = np.arange(matrix.shape[0])
    if not measure.built_in or not matrix.nnz:
        return first
    sizes = np.diff(matrix.indptr)
    rows = np.flatnonzero(sizes)
    if measure.binary or matrix.data.all():
        rows = alike_at_a_glance(matrix, rows)
    digests = [_digests(matrix[rows[start:stop]], goal) for start, stop in spans(sizes[rows], BATCH)]
    _, leaders, kind = np.unique(np.concatenate([[], *digests]), return_index=True, return_inverse=True)
    leader = rows[leaders[kind]]
    suspects = rows[leader != rows]
    leader = leader[leader != rows]

    perfect = goal.at(0 if measure.is_distance else 1)
    for start, stop in spans(sizes[suspects], BATCH):
        left, right = leader[start:stop], suspects[start:stop]
        both = Vectors(matrix[np.concatenate([left, right])], measure)
        live = np.flatnonzero(both.squared_norms[: len(left)] > 0)
        for pairs in verify(both, perfect, live, len(left) + live, Funnel()):
            first[right[pairs.a]] = left[pairs.a]
    return first


def alike_at_a_glance(matrix: csr_array, rows: np.ndarray) -> np.ndarray:
    """Those of the rows that have the same size and first, middle and last item as another."""
    starts = matrix.indptr[rows]
    sizes = matrix.indptr[rows + 1] - starts
    glance = sizes.astype(np.uint64)
    for place in (0, sizes // 2, sizes - 1):
        glance = _mixed(glance, matrix.indices[starts + place])
    _, kind, counts = np.unique(glance, return_inverse=True, return_counts=True)
    return rows[counts[kind] > 1]


def _mixed(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """A 64-bit hash of two numbers."""
    mixed = high.astype(np.uint64) << np.uint64(32) | scramble(low.astype(np.uint32))
    mixed *= np.uint64(0x9E3779B97F4A7C15)
    return (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) ^ high


def _digests(matrix: csr_array, goal: Goal) -> np.ndarray:
    """Equal for copies and, with a cosine, for multiples. They have 53 bits, to be held as floats."""
    values = np.ones(matrix.nnz) if goal.measure.binary else matrix.data.astype(float)
    if isinstance(goal.measure, Cosine):
        most = np.maximum.reduceat(np.abs(values), matrix.indptr[:-1])
        values /= np.repeat(np.where(most > 0, most, 1), np.diff(matrix.indptr))
    terms = _mixed(values.view(np.uint64) >> np.uint64(32), matrix.indices)
    if not goal.min_shared:  # a rating of 0 then makes no difference
        terms[values == 0] = 0
    return (np.add.reduceat(terms, matrix.indptr[:-1]) >> np.uint64(11)).astype(float)
