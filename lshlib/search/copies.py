"""Rows that a measure cannot tell apart. There can be so many that their pairs must not be listed."""

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.funnel import Funnel
from lshlib.core.hashing import scramble
from lshlib.core.measures import Cosine, Goal
from lshlib.core.search import BATCH, Vectors, spans, verify


def originals(matrix: csr_array, goal: Goal) -> np.ndarray:
    """For each row, the first one with which it has a perfect score and meets the goal; else itself."""
    measure = goal.measure
    first = np.arange(matrix.shape[0])
    starts = matrix.indptr[:-1]
    sizes = np.diff(matrix.indptr)
    if not measure.built_in or not matrix.nnz:
        return first
    rows = np.flatnonzero(sizes)
    if measure.binary or matrix.data.all():  # a glance at three items clears most long rows
        glance = sizes[rows].astype(np.uint64)
        for place in (0, sizes[rows] // 2, sizes[rows] - 1):
            glance = _mixed(glance, matrix.indices[starts[rows] + place])
        rows = rows[_with_twins(glance)]
    parts = [_digests(matrix[rows[slice(*span)]], goal) for span in spans(sizes[rows], BATCH)]
    _, leaders, kind = np.unique(np.concatenate([[], *parts]), return_index=True, return_inverse=True)
    a = rows[leaders[kind]]
    b = rows
    a, b = a[a != b], b[a != b]
    perfect = Goal(measure, 0 if measure.is_distance else 1, True, goal.min_shared)
    for span in spans(sizes[b], BATCH):
        left, right = a[slice(*span)], b[slice(*span)]
        both = Vectors(matrix[np.concatenate([left, right])], measure)
        ends = np.arange(len(left))
        ends = ends[both.squared_norms[: len(left)] > 0]
        for pairs in verify(both, perfect, ends, len(left) + ends, Funnel()):
            first[right[pairs.a]] = left[pairs.a]
    return first


def _with_twins(keys: np.ndarray) -> np.ndarray:
    _, kind, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[kind] > 1


def _mixed(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    mixed = (high.astype(np.uint64) << np.uint64(32) | scramble(low.astype(np.uint32))) * np.uint64(
        0x9E3779B97F4A7C15
    )
    return (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) ^ high


def _digests(matrix: csr_array, goal: Goal) -> np.ndarray:
    """Equal for copies and, with a cosine, for multiples. They have 53 bits, to be held as floats."""
    values = np.ones(matrix.nnz) if goal.measure.binary else matrix.data.astype(float)
    if isinstance(goal.measure, Cosine):
        most = np.maximum.reduceat(np.abs(values), matrix.indptr[:-1])
        values /= np.repeat(np.where(most > 0, most, 1), np.diff(matrix.indptr))
    terms = _mixed(values.view(np.uint64) >> np.uint64(32), matrix.indices)
    if not goal.min_shared:  # a rating of 0 then makes no difference
        terms *= values != 0
    return (np.add.reduceat(terms, matrix.indptr[:-1]) >> np.uint64(11)).astype(float)
