"""Ratings that lie on the workers, in blocks of consecutive rows."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
from distributed import Future
from scipy import sparse

from lshlib.cluster.tasks import Cluster
from lshlib.core.funnel import unpack
from lshlib.core.search import spans
from lshlib.engine.rows import Rows

ROW = 40  # what a row weighs beside its ratings, as it will get a signature


@dataclass(frozen=True, eq=False, repr=False)
class Blocks:
    """Block k is a CSR matrix of rows `edges[k]` to `edges[k + 1]` of the matrix that one machine would hold.

    The client keeps only the ids and each row's size.
    """

    cluster: Cluster
    matrices: list[Future]
    edges: np.ndarray
    users: pd.Index  # the rows' ids, as in `Ratings`
    sizes: np.ndarray
    items: pd.Index = field(kw_only=True)
    n_new: int | None = field(default=None, kw_only=True)  # see core/pairing.py; no block has both kinds
    description: str = ""
    seconds: dict[str, float] = field(default_factory=dict)  # by stage of loading
    bytes: dict[str, int] = field(default_factory=dict)

    def fetch(self, rows: np.ndarray, *, binary: bool) -> Future:
        """A matrix of these rows, which are in order. They alone leave their blocks."""
        cuts = pairwise(np.searchsorted(rows, self.edges))
        parts = [
            self.cluster.submit(_taken, matrix, rows[start:stop] - edge, binary)
            for matrix, edge, (start, stop) in zip(self.matrices, self.edges, cuts, strict=False)
            if stop > start
        ]
        return parts[0] if len(parts) == 1 else self.cluster.submit(stacked, parts)

    def holders(self, step: int = 1) -> np.ndarray:
        """How many rows hold each column, of one row in `step`."""
        blocks = zip(self.matrices, self.edges.tolist(), strict=False)
        counts = [self.cluster.submit(_holders, matrix, -edge % step, step) for matrix, edge in blocks]
        return self.cluster.gather([self.cluster.reduce(sum, counts)])[0]

    def __repr__(self) -> str:
        return self.description


def block_edges(sizes: np.ndarray, cluster: Cluster) -> np.ndarray:
    """Blocks of about equal weight: within the limit, and enough to keep every worker busy."""
    weight = min(cluster.limits.ratings, (sizes.sum() + ROW * len(sizes)) // (2 * cluster.threads) + 1)
    return np.array([0, *(stop for _, stop in spans(sizes + ROW, weight))])


def stacked(matrices: list[sparse.csr_array]) -> sparse.csr_array:
    return matrices[0] if len(matrices) == 1 else sparse.vstack(matrices, format="csr")


def _holders(matrix: sparse.csr_array, first: int, step: int) -> np.ndarray:
    return Rows.of(matrix, binary=True).some_holders(first, step)


def _taken(matrix: sparse.csr_array, rows: np.ndarray, binary: bool) -> sparse.csr_array:
    taken = matrix[rows]
    if binary:
        taken.data = np.ones(taken.nnz, np.int8)
    return taken


def across(packed: np.ndarray, candidates: int, edge: int, n_rows: int) -> tuple[np.ndarray, int]:
    """Of what was found in two stacked parts: the pairs with a row in each, and their share of candidates."""
    a, b = unpack(packed)
    wanted = packed[(a < edge) != (b < edge)]
    share = 2 * edge * (n_rows - edge) / max(n_rows * (n_rows - 1), 1)
    return wanted, max(round(candidates * share), len(wanted))
