"""The measures that neighbours can be chosen by: the core's, and three kinds of Pearson correlation."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lshlib.core.measures import ALIASES, MEASURES, Measure, get_measure, spelled
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.rows import Rows
from lshlib.helpers import usercode
from lshlib.helpers.errors import InputError, at_least_zero, unknown

SHRINKAGE = {"pearson": 0.0, "pearson-mean": 0.0, "pearson-baseline": 100.0}
REGULARIZATION = (15.0, 10.0)
STRAY = 1e4  # times the range of the other ratings


class Baseline(NamedTuple):
    """The estimate mean + rows[x] + columns[y] of the rating in row x and column y."""

    mean: float
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, matrix: Any, regularization: tuple[float, float] = REGULARIZATION) -> "Baseline":
        """Alternating least squares: each bias is the sum of its errors over their number plus a constant."""
        matrix = _without_strays(matrix)
        mean = float(matrix.data.sum(dtype=float)) / max(matrix.nnz, 1)
        rated = with_values(matrix, matrix.data - np.float64(mean))
        row_sums = rated.sum(axis=1)
        column_sums = rated.sum(axis=0)
        rated.data[:] = 1
        row_counts = np.maximum(rated.sum(axis=1) + regularization[0], 1)
        column_counts = np.maximum(rated.sum(axis=0) + regularization[1], 1)
        rows = np.zeros(matrix.shape[0])
        for _ in range(10):
            columns = (column_sums - rated.T @ rows) / column_counts
            rows = (row_sums - rated @ columns) / row_counts
        return cls(mean, rows, columns)

    @property
    def T(self) -> "Baseline":
        return Baseline(self.mean, self.columns, self.rows)

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Position −1 stands for an unknown row or column, which has no bias."""
        return self.mean + np.where(x < 0, 0, self.rows[x]) + np.where(y < 0, 0, self.columns[y])


def _without_strays(matrix: Any) -> Any:
    """Less the few ratings, if any, that lie so far from all the rest that they would set every bias."""
    few = min(matrix.nnz // 100, 9) + 1
    if matrix.nnz < 4 * few:
        return matrix
    low, high = np.partition(matrix.data, [few, -1 - few])[[few, -1 - few]].astype(float)
    kept = (matrix.data >= low - STRAY * (high - low)) & (matrix.data <= high + STRAY * (high - low))
    if low == high or kept.all():
        return matrix
    starts = matrix.indptr - np.searchsorted(np.flatnonzero(~kept), matrix.indptr)
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)


def with_values(matrix: Any, values: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)


def row_means(matrix: Any) -> np.ndarray:
    """For each stored rating, the mean of its row."""
    sizes = np.diff(matrix.indptr)
    return np.repeat(matrix @ np.ones(matrix.shape[1]) / np.maximum(sizes, 1), sizes)


def choose_measure(name: Any, shrinkage: float | None) -> Measure | Pearson:
    if spelled(name) in SHRINKAGE:
        amount = SHRINKAGE[spelled(name)] if shrinkage is None else at_least_zero("shrinkage", shrinkage)
        return Pearson(spelled(name) == "pearson", amount)
    if not (
        isinstance(name, Measure | type) or usercode.file_of(name) or spelled(name) in {*MEASURES, *ALIASES}
    ):
        raise unknown("measure", name, [*MEASURES, *SHRINKAGE])
    if shrinkage:
        raise InputError(f"Only the Pearson correlations are shrunk. Leave out shrinkage for {name}.")
    return get_measure(name)


def rows_for(matrix: Any, name: Any, baseline: Baseline | None = None) -> Rows:
    """The rows as this measure reads them: sets, ratings, or ratings less what it centres them on."""
    if spelled(name) not in SHRINKAGE:
        return Rows.of(matrix, binary=get_measure(name).binary)
    name = spelled(name)
    if name == "pearson":
        values = matrix.data.astype(float)
    elif name == "pearson-mean":
        means = row_means(matrix)
        values = np.where(np.isclose(matrix.data, means, 1e-12, 0), 0, matrix.data - means)
    else:
        mean, rows, columns = baseline or Baseline.of(matrix)
        values = columns[matrix.indices]
        values += np.repeat(mean + rows, np.diff(matrix.indptr))
        np.subtract(matrix.data, values, out=values)
    return Rows.of(with_values(matrix, values), binary=False)
