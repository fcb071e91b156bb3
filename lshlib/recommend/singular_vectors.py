"""The top singular vectors of a sparse matrix.

SciPy's `svds` finds one vector at a time, and takes several times as long for some hundreds.
"""

import numpy as np
from scipy import linalg, sparse

from lshlib.engine.nearest.dense_product import PANEL, product


def singular_vectors(matrix: sparse.csr_array, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Up to `rank` singular values that are not 0, the highest first, and their right vectors as columns."""
    transposed = matrix.T.tocsr()
    wide, tall = (matrix, transposed) if matrix.shape[0] <= matrix.shape[1] else (transposed, matrix)
    size = PANEL * (16 + rank // 8)  # of the basis, which needs many more vectors than are asked for
    if wide.shape[0] <= size + PANEL:  # no larger than the matrix that the other way leads to
        squares, vectors = _highest((wide @ tall).toarray(), rank)
    else:
        basis, small = _lanczos(wide, tall, size)
        squares, vectors = _highest(small, rank)
        vectors = basis.T @ vectors
    values = np.sqrt(squares)
    left = vectors if wide is matrix else product(matrix, vectors / values)
    return values, product(transposed, left / values)  # this way, equal columns get equal entries


def _highest(symmetric: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and vectors, from the lower triangle."""
    values, vectors = linalg.eigh(symmetric, driver="evd")
    not_zero = np.flatnonzero(values > 1e-5 * values[-1])  # the lowest comes first
    kept = not_zero[::-1][:count]
    return values[kept], vectors[:, kept]


def _lanczos(wide: sparse.csr_array, tall: sparse.csr_array, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows that span X, AX, A²X, … for a random panel X and A = wide @ tall, and A among them."""
    rng = np.random.default_rng(0)
    shape = (wide.shape[0], PANEL)
    basis = np.empty((size, shape[0]), np.float32)
    small = np.zeros((size, size), np.float32)
    fresh = rng.random(shape, np.float32) - 0.5
    for first in range(0, size, PANEL):
        known = basis[:first]
        own = slice(first, first + PANEL)
        recent = slice(max(first - PANEL, 0), own.stop)  # this panel and the one before
        fresh = _orthonormal(fresh)
        fresh = _orthonormal(fresh - known.T @ (known @ fresh))  # rounding brings the old directions back
        basis[own] = fresh.T
        image = product(wide, product(tall, fresh))
        near = basis[recent]  # the image is at right angles to all earlier panels
        parts = near @ image
        small[own, recent] = parts.T
        # The noise supplies new directions when those of a matrix of low rank have run out.
        noise = 1e-5 * np.abs(small[: own.stop].diagonal()).max() / np.sqrt(shape[0])
        fresh = image - near.T @ parts + float(noise) * (rng.random(shape, np.float32) - 0.5)
    return basis, small


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    columns = columns.astype(float)
    squares, turn = np.linalg.eigh(columns.T @ columns)
    return (columns @ (turn / np.sqrt(np.maximum(squares, 1e-15 * squares[-1])))).astype(np.float32)
