"""One pass over a ladder of bandings in NumPy, for small data. engine/sharing.py does the same by kernels."""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.banding import Banding, buckets
from lshlib.core.families import Family
from lshlib.core.measures import Goal
from lshlib.core.search import BATCH, Vectors, spans, verify
from lshlib.engine.ladder import Climb, Ladder
from lshlib.helpers import contracts
from lshlib.search import on_core
from lshlib.search.request import Request


class TooLargeError(Exception):
    """The core would not be quick after all."""


class CoreClimber:
    """Signs the rows of `matrix`, and counts ladders on those signatures if that is quick."""

    def __init__(self, matrix: csr_array, request: Request) -> None:
        self.rows = Vectors(matrix, request.goal.measure)
        self.seed = request.seed

    def sign(self, family: Family, length: int) -> np.ndarray:
        return contracts.signatures(family, self.rows.for_signing(), length, self.seed)

    def climb(self, family: Family, signatures: np.ndarray, ladder: Ladder, goals: list[Goal]) -> Climb:
        climb = Climb(ladder, goals)
        live = self.rows.live
        if len(live) < 2:
            return climb
        hashes = signatures[:, : ladder.length]
        with climb.funnel.timing("band"):
            members = buckets(hashes[live], Banding(rows=ladder.rows, bands=ladder.bands))
            company = np.bincount(members.indices)[members.indices].reshape(len(live), ladder.bands)
        climb.largest_bucket = company.max(axis=0)
        collisions = (company - 1).sum(axis=0).cumsum()[ladder.rungs - 1] / 2
        if not on_core.is_small(
            on_core.banding_cost(self.rows.given, ladder.length, collisions[-1], len(live))
        ):
            raise TooLargeError
        inside = members.T.tocsr()
        for start, stop in spans(np.minimum(company.sum(axis=1), len(live)) * ladder.length, 5 * BATCH):
            with climb.funnel.timing("search"):
                i, j = (members[start:stop] @ inside).nonzero()
                a, b = live[start + i], live[j]
                a, b = a[a < b], b[a < b]
            with climb.funnel.timing("filter"):
                first_bands, grades = _graded(hashes, ladder, a, b)
            climb.candidates += np.bincount(first_bands, minlength=ladder.bands)
            climb.passed += _counted(ladder, grades)
            kept = grades.any(axis=1)
            climb.funnel.signature_pairs += int(kept.sum())
            for pairs in verify(self.rows, goals[0], a[kept], b[kept], climb.funnel):
                climb.add_found(pairs, partial(self._count, hashes, ladder))
        climb.verified = climb.passed
        compared = climb.candidates.cumsum()[ladder.rungs - 1] * ladder.rungs
        for stage, work in {"band": ladder.rungs, "search": collisions, "filter": compared}.items():
            climb.search_seconds += climb.funnel.seconds[stage] * work / max(work[-1], 1)
        return climb

    def _count(self, hashes: np.ndarray, ladder: Ladder, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return _counted(ladder, _graded(hashes, ladder, a, b)[1])


def _graded(
    hashes: np.ndarray, ladder: Ladder, a: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first band in which each candidate agrees, and its grade on each rung: 0 before that band."""
    same = hashes[a] == hashes[b]
    in_band = np.zeros((len(a), ladder.bands), np.int16)
    for row in range(ladder.rows):
        in_band += same[:, row :: ladder.rows]
    first_bands = (in_band == ladder.rows).argmax(axis=1)
    agreeing = in_band.cumsum(axis=1, dtype=np.int16)[:, ladder.rungs - 1]
    grades = ladder.grades[np.arange(len(ladder.rungs)), agreeing]
    return first_bands, np.where(first_bands[:, None] < ladder.rungs, grades, 0)


def _counted(ladder: Ladder, grades: np.ndarray) -> np.ndarray:
    """How many pairs have each grade on each rung."""
    n_grades = ladder.no_counts().shape[1]
    return np.array([np.bincount(on_rung, minlength=n_grades) for on_rung in grades.T])
