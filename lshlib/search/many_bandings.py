"""A grid of bandings for the price of its longest ones: each signing and each pass serves many settings."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.banding import Banding, family_of
from lshlib.core.families import Family
from lshlib.core.funnel import Funnel
from lshlib.core.measures import Goal
from lshlib.core.search import Vectors
from lshlib.engine.ladder import Climb, Ladder
from lshlib.helpers import contracts
from lshlib.helpers.workers import Workers
from lshlib.search import on_core
from lshlib.search.many_bandings_on_core import CoreClimber, TooLargeError
from lshlib.search.request import MEMORY, Request

COUNTS = ("candidates", "signature_pairs", "found", "largest_bucket")
SECONDS = ("sign_seconds", "band_seconds", "verify_seconds")
SAMPLED = 32  # rows on which to try whether a user's longer signatures begin with the shorter ones


@dataclass
class Signing:
    """The settings that one signing serves: each of these bandings, with each of these goals."""

    family: Family
    bandings: np.ndarray  # their numbers in the grid
    goals: list[int] = field(default_factory=list)


class BandingGrid:
    """Every banding with every goal. The goals differ only in their threshold or radius."""

    def __init__(self, bandings: list[Banding], goals: list[Goal], request: Request) -> None:
        self.bandings = bandings
        self.goals = goals
        self.request = request
        self.rows = np.array([banding.rows for banding in bandings], np.int64)
        self.bands = np.array([banding.bands for banding in bandings], np.int64)
        self.least = np.array([banding.least for banding in bandings], np.int64)
        self.lengths = self.rows * self.bands

    def measured(self, matrix: csr_array, workers: Workers) -> dict[str, np.ndarray]:
        """The `COUNTS` and `SECONDS`, each as an array of goals × bandings."""
        signings = [part for signing in self._by_family() for part in self._split(signing, matrix)]
        if self._looks_small(signings, matrix):
            core = CoreClimber(matrix, self.request)
            with suppress(TooLargeError):
                return self._measured_by([core] * len(signings), signings)
        from lshlib.engine.sharing import EngineClimber
        from lshlib.search.on_engine import EngineBackend

        backend = EngineBackend(matrix, None, self.request.goal, workers)
        climbers = []
        clock = Funnel()
        for signing in signings:
            longest = self.bandings[signing.bandings[self.lengths[signing.bandings].argmax()]]
            request = replace(self.request, banding=longest)
            request.fixed_plan(matrix.shape[0])  # refuses signatures that do not fit the memory budget
            with clock.timing("search"):
                copies = backend.copies_for(request)  # as a single run would
            climbers.append(EngineClimber(backend.rows, copies, request.seed, workers))
        columns = self._measured_by(climbers, signings)
        columns["band_seconds"] += clock.seconds.get("search", 0.0)
        return columns

    def _by_family(self) -> list[Signing]:
        """A signing for each family. The default width of Euclidean buckets makes it depend on the goal."""
        alike: dict[object, list[int]] = {}  # bandings with the same options, whose family is looked up once
        for number, banding in enumerate(self.bandings):
            options = id(banding.family), banding.hyperplanes, banding.width, banding.signature_score
            alike.setdefault(options, []).append(number)
        signings: dict[object, Signing] = {}
        for place, goal in enumerate(self.goals):
            families: dict[object, Family] = {}
            served: dict[object, list[int]] = {}
            for numbers in alike.values():
                family = family_of(self.bandings[numbers[0]], goal)
                key: object = family if family.built_in else id(family)
                families[key] = family
                served.setdefault(key, []).extend(numbers)
            for key, numbers in served.items():
                signing = Signing(families[key], np.array(numbers))
                signings.setdefault((key, *numbers), signing).goals.append(place)
        return list(signings.values())

    def _split(self, signing: Signing, matrix: csr_array) -> list[Signing]:
        """A user's family signs again for each length whose signature does not begin the longest one."""
        if signing.family.built_in:
            return [signing]
        lengths = self.lengths[signing.bandings]
        filled = np.flatnonzero(np.diff(matrix.indptr))
        some = Vectors(matrix[filled[:: len(filled) // SAMPLED + 1]], self.request.goal.measure)
        shared = _prefix_lengths(signing.family, some.for_signing(), np.unique(lengths), self.request.seed)
        signed_at = np.where(np.isin(lengths, shared), lengths.max(), lengths)
        return [replace(signing, bandings=signing.bandings[signed_at == at]) for at in np.unique(signed_at)]

    def _looks_small(self, signings: list[Signing], matrix: csr_array) -> bool:
        if matrix.nnz > on_core.MAX_RATINGS or (self.request.memory or MEMORY) < on_core.LEAST_MEMORY:
            return False
        hashes = sum(int(self.lengths[signing.bandings].max()) for signing in signings)
        return on_core.is_small(on_core.signing_cost(matrix, hashes))

    def _measured_by(self, climbers: list[Any], signings: list[Signing]) -> dict[str, np.ndarray]:
        shape = len(self.goals), len(self.bandings)
        columns: dict[str, np.ndarray] = {name: np.zeros(shape, np.int64) for name in COUNTS}
        columns |= {name: np.zeros(shape) for name in SECONDS}
        for climber, signing in zip(climbers, signings, strict=True):
            lengths = self.lengths[signing.bandings]
            signatures, seconds = _signed(climber, signing.family, lengths)
            places = np.array(sorted(signing.goals, key=self._strictness))
            columns["sign_seconds"][np.ix_(places, signing.bandings)] = seconds
            for rows in np.unique(self.rows[signing.bandings]).tolist():
                numbers = signing.bandings[self.rows[signing.bandings] == rows]
                ladder = Ladder(rows, self.bands[numbers], self.least[numbers])
                climb = climber.climb(signing.family, signatures, ladder, [self.goals[k] for k in places])
                for name, values in self._read(climb, ladder, numbers).items():
                    columns[name][np.ix_(places, numbers)] = values
            del signatures  # before the next family's take their memory
        return columns

    def _strictness(self, place: int) -> float:
        goal = self.goals[place]
        return -goal.threshold if goal.measure.is_distance else goal.threshold

    def _read(self, climb: Climb, ladder: Ladder, numbers: np.ndarray) -> dict[str, np.ndarray]:
        """The columns of the bandings `numbers`, from the pass over their ladder."""
        last_bands = self.bands[numbers] - 1
        each = climb.funnel.seconds.get("verify", 0.0) / max(climb.funnel.signature_pairs, 1)
        return {
            "candidates": climb.candidates.cumsum()[last_bands],
            "signature_pairs": ladder.kept(climb.passed),
            "found": np.array([ladder.kept(found) for found in climb.found]),
            "largest_bucket": np.maximum.accumulate(climb.largest_bucket)[last_bands],
            "band_seconds": climb.search_seconds[ladder.rung_of],
            "verify_seconds": self._never_falling(each * ladder.kept(climb.verified), numbers),
        }

    def _never_falling(self, seconds: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Raise each banding's seconds to those of any with the same filter and fewer bands."""
        raised = np.empty_like(seconds)
        most: dict[object, float] = {}
        for k in np.argsort(self.bands[numbers], kind="stable").tolist():
            banding = self.bandings[numbers[k]]
            same_filter = banding.signature_threshold, banding.signature_score
            raised[k] = most[same_filter] = max(most.get(same_filter, 0.0), seconds[k])
        return raised


def _prefix_lengths(family: Family, rows: csr_array, lengths: np.ndarray, seed: int) -> list[int]:
    """Those of the sorted `lengths` at which these rows' signatures are seen to begin the longest ones.

    One exception speaks against all. Hashes that are the same for every row show nothing.
    """
    if len(lengths) == 1:
        return []
    longest = contracts.signatures(family, rows, int(lengths[-1]), seed)
    shared = []
    for length in lengths[:-1].tolist():
        shorter = contracts.signatures(family, rows, length, seed)
        if not np.array_equal(shorter, longest[:, :length]):
            return []
        if (shorter != shorter[:1]).any():
            shared.append(length)
    return shared


def _signed(climber: Any, family: Family, lengths: np.ndarray) -> tuple[Any, np.ndarray]:
    """The longest signatures, and each length's seconds: on a line from the shortest's to the longest's."""
    ends = sorted({int(lengths.min()), int(lengths.max())})
    seconds = []
    for length in ends:
        signatures = None  # frees the shorter ones
        clock = Funnel()
        with clock.timing("sign"):
            signatures = climber.sign(family, length)
        seconds.append(clock.seconds["sign"])
    return signatures, np.interp(lengths, ends, np.minimum(seconds, seconds[-1]))
