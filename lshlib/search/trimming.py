"""Leaving rows out of a search. They are emptied, not removed, so that the others keep their numbers."""

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.measures import Goal


def emptied(matrix: csr_array, unwanted: np.ndarray) -> csr_array:
    """The matrix with the rows that `unwanted` marks empty. An empty row is in no pair."""
    sizes = np.diff(matrix.indptr)
    if not sizes[unwanted].any():
        return matrix
    kept = np.repeat(~unwanted, sizes)
    starts = np.concatenate([[0], np.cumsum(np.where(unwanted, 0, sizes))])
    return csr_array((matrix.data[kept], matrix.indices[kept], starts.astype(sizes.dtype)), matrix.shape)


def long_enough(matrix: csr_array, goal: Goal) -> csr_array:
    """Without the rows that are too short to share the items that the goal asks for."""
    if goal.min_shared <= 1:
        return matrix
    return emptied(matrix, np.diff(matrix.indptr) < goal.min_shared)
