"""Small data goes through the core, which is done before the engine could load, let alone compile."""

import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.banding import Banding, buckets, described, family_of
from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.core.search import Vectors, lsh
from lshlib.helpers import contracts
from lshlib.search.products import products
from lshlib.search.request import MEMORY, Request

SMALL = 2e9  # nanoseconds in the core
TINY = 2e7  # the same once the engine is loaded
MAX_RATINGS = 1_000_000


class CorePlan(NamedTuple):
    description: str
    is_exact: bool

    def __str__(self) -> str:
        return self.description


class Route(NamedTuple):
    plan: CorePlan
    run: Callable[[], Iterator[Pairs]]


def is_small(nanoseconds: float) -> bool:
    return nanoseconds < (TINY if "lshlib.engine.jit" in sys.modules else SMALL)


def signing_cost(matrix: csr_array, length: int) -> float:
    items = min(matrix.nnz, matrix.shape[1])  # priced for their random vectors' memory too
    return length * (5 * matrix.nnz + 100 * matrix.shape[0] + 40 * items) + 5e3 * np.diff(matrix.indptr).max(
        initial=0
    )


def pair_cost(matrix: csr_array) -> float:
    """To verify one pair."""
    return 100 + 15 * matrix.nnz / max(matrix.shape[0], 1)


def products_cost(matrix: csr_array, goal: Goal) -> float:
    holders = np.bincount(matrix.indices).astype(float)
    n = matrix.shape[0]
    visits = holders @ holders / 2
    looked_at = min(visits, n * n / 2) if goal.needs_overlap else n * n / 2
    return 4 * visits + 30 * looked_at + 4 * matrix.nnz * n / 64


def route(matrix: csr_array, request: Request, funnel: Funnel) -> Route | None:
    """How the core would answer, if it would be quick."""
    goal = request.goal
    banding = request.banding
    if isinstance(banding, str) or matrix.nnz > MAX_RATINGS or (request.memory or MEMORY) < 0.5:
        return None
    if not isinstance(banding, Banding):
        with funnel.timing("plan"):
            small = is_small(products_cost(matrix, goal))
        plan = CorePlan("exact join: products of sparse rows", True)
        return Route(plan, lambda: products(Vectors(matrix, goal.measure), goal, funnel)) if small else None
    if not is_small(signing_cost(matrix, banding.length)):
        return None
    family = family_of(banding, goal)
    rows = Vectors(matrix, goal.measure)
    with funnel.timing("sign"):
        hashes = contracts.signatures(family, rows.for_signing(), banding.length, request.seed)
    with funnel.timing("search"):
        members = buckets(hashes[rows.live], banding)
    sizes = members.sum(axis=0).astype(float)
    collisions = sizes @ (sizes - 1) / 2
    candidates = min(collisions, len(rows.live) ** 2 / 2)
    if not is_small(10 * collisions + candidates * (banding.length + pair_cost(matrix))):
        return None
    plan = CorePlan(described(family, banding.length, banding.rows, banding.bands, banding.least), False)
    return Route(plan, lambda: lsh(rows, goal, hashes, members, banding, funnel))
