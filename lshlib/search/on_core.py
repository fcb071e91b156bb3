"""The backend for small data: the core, which is done before the engine could load, let alone compile.

The costs here are rough nanoseconds of NumPy and SciPy.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.banding import Banding, buckets, described, family_of
from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.core.pairing import count_pairs, list_pairs, new_among, sides_of
from lshlib.core.search import Vectors, lsh
from lshlib.helpers import contracts
from lshlib.helpers.workers import Workers
from lshlib.search.backend import Backend, NamedPlan, SampleScores
from lshlib.search.copies import originals
from lshlib.search.products import products
from lshlib.search.request import MEMORY, Request

SMALL = 2e9  # the most nanoseconds to spend in the core
TINY = 2e7  # the same once the engine is loaded
MAX_RATINGS = 1_000_000
LEAST_MEMORY = 0.5  # GB: only the engine's planner can keep to a smaller budget
SAMPLED_ROWS = 1000


class CoreBackend(Backend):
    """It has one plan, which `find` carries out for a goal and a funnel."""

    def __init__(
        self, rows: Vectors, plan: NamedPlan, find: Callable[..., Iterator[Pairs]], workers: Workers
    ) -> None:
        self._rows = rows
        self._plan = plan
        self._find = find
        self._workers = workers

    def plan(self, request: Request, funnel: Funnel) -> NamedPlan:
        return self._plan

    def pairs(self, request: Request, plan: Any, funnel: Funnel) -> Iterator[Pairs]:
        for batch in self._find(goal=request.goal, funnel=funnel):
            self._workers.check_deadline()
            yield batch

    def sample_scores(self) -> SampleScores:
        live = self._rows.live
        n_new = self._rows.n_new
        sides = sides_of(live, n_new)
        chosen = np.concatenate([side[:: len(side) // SAMPLED_ROWS + 1] for side in sides])
        matrix = self._rows.matrix[chosen]
        norms = self._rows.squared_norms[chosen]
        a, b = list_pairs(len(chosen), new_among(chosen, n_new))
        dots = (matrix @ matrix.T).toarray()[a, b]
        scores = contracts.scores(self._rows.measure, dots, norms[a], norms[b])
        return SampleScores(scores, len(chosen), len(chosen) == len(live))

    def originals(self, goal: Goal) -> np.ndarray:
        return originals(self._rows.given, goal)


def core_backend(
    matrix: csr_array, n_new: int | None, request: Request, workers: Workers, funnel: Funnel
) -> CoreBackend | None:
    """The core, ready for this request. None if it would not be quick."""
    goal = request.goal
    needs_planner = isinstance(request.banding, str) or (request.memory or MEMORY) < LEAST_MEMORY
    if needs_planner or matrix.nnz > MAX_RATINGS:
        return None
    if isinstance(request.banding, Banding):
        return _with_bands(matrix, n_new, goal, request.banding, request.seed, workers, funnel)
    with funnel.timing("plan"):
        if not is_small(products_cost(matrix, goal) * _part_of_all_pairs(matrix, n_new)):
            return None
    rows = Vectors(matrix, goal.measure, n_new)
    plan = NamedPlan("exact join: comparing the rows directly, as the data is small", is_exact=True)
    return CoreBackend(rows, plan, partial(products, rows), workers)


def _with_bands(
    matrix: csr_array,
    n_new: int | None,
    goal: Goal,
    banding: Banding,
    seed: int,
    workers: Workers,
    funnel: Funnel,
) -> CoreBackend | None:
    """Only the buckets tell how much work a banding makes, so this signs and bands before it decides."""
    if not is_small(signing_cost(matrix, banding.length)):
        return None
    family = family_of(banding, goal)
    rows = Vectors(matrix, goal.measure, n_new)
    with funnel.timing("sign"):
        hashes = contracts.signatures(family, rows.for_signing(), banding.length, seed)
    with funnel.timing("search"):
        members = buckets(hashes[rows.live], banding)
    sizes = members.sum(axis=0).astype(float)
    collisions = sizes @ (sizes - 1) / 2
    cost = banding_cost(matrix, banding.length, collisions, len(rows.live))
    if not is_small(cost * _part_of_all_pairs(matrix, n_new)):
        return None
    description = described(family, banding.length, banding.rows, banding.bands, banding.least)
    find = partial(lsh, rows, signatures=hashes, members=members, banding=banding)
    return CoreBackend(rows, NamedPlan(description, is_exact=False), find, workers)


def _part_of_all_pairs(matrix: csr_array, n_new: int | None) -> float:
    return count_pairs(matrix.shape[0], n_new) / max(count_pairs(matrix.shape[0], None), 1)


def is_small(nanoseconds: float) -> bool:
    engine_is_loaded = "lshlib.engine.jit" in sys.modules
    return nanoseconds < (TINY if engine_is_loaded else SMALL)


def signing_cost(matrix: csr_array, length: int) -> float:
    items = min(matrix.nnz, matrix.shape[1])  # priced for their random vectors' memory too
    longest_row = np.diff(matrix.indptr).max(initial=0)
    return length * (5 * matrix.nnz + 100 * matrix.shape[0] + 40 * items) + 5e3 * longest_row


def banding_cost(matrix: csr_array, length: int, collisions: float, n_live: int) -> float:
    """To list the collisions, and to filter and verify the most candidates that they can make."""
    candidates = min(collisions, n_live**2 / 2)
    return 10 * collisions + candidates * (length + pair_cost(matrix))


def pair_cost(matrix: csr_array) -> float:
    """To verify one pair."""
    return 100 + 15 * matrix.nnz / max(matrix.shape[0], 1)


def products_cost(matrix: csr_array, goal: Goal) -> float:
    n_rows = matrix.shape[0]
    holders = np.bincount(matrix.indices).astype(float)
    multiplications = np.square(holders).sum() / 2
    looked_at = n_rows * n_rows / 2
    if goal.needs_overlap:
        looked_at = min(multiplications, looked_at)
    return 4 * multiplications + 30 * looked_at + 4 * matrix.nnz * n_rows / 64
