"""The rows that a plan is made from. They depend on the data alone, so a cluster takes the same ones."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lshlib.core.families import Family
from lshlib.core.measures import Goal, get_measure
from lshlib.core.pairing import count_pairs, list_pairs, new_among, sides_of
from lshlib.engine import centred
from lshlib.engine.rows import Rows
from lshlib.engine.verify import dots
from lshlib.helpers import contracts
from lshlib.helpers.workers import Workers

FEWEST_ROWS = 100
MOST_ROWS = 2000
LEAST_WORK = 3e7  # in items read, to compare all sampled pairs
WORK_FOR_A_RATING = 1.5  # of the whole data, if that is more
PAIR_WORK = 100  # beyond reading a row's items
CLOSEST = 300  # one pair in so many counts as close
RHO_BINS = 51  # from −1 to 1


class Rests(NamedTuple):
    """All pairs as a scan sees them: `pairs[level, k]` need that level, and their rests have `rho[k]`."""

    mean: np.ndarray
    rho: np.ndarray
    pairs: np.ndarray
    always: float  # pairs that no level can rule out


class RowSample:
    """Some rows of the data, for `n_rows` live rows with `n_ratings` ratings. `n_new` of those are new."""

    def __init__(
        self, rows: Rows, n_rows: int, n_ratings: int, goal: Goal, workers: Workers, n_new: int | None = None
    ) -> None:
        self.rows = rows
        self.n_rows = n_rows
        self.n_ratings = n_ratings
        self.goal = goal
        self.workers = workers
        self.all_pairs = float(count_pairs(n_rows, n_new))
        self.size = n_ratings / max(n_rows, 1)
        # For how many of all pairs a sampled pair stands, and any two sampled rows, be they new or old.
        self.scale = self.all_pairs / max(count_pairs(len(rows), rows.n_new), 1)
        self.scale_of_any_two = self.all_pairs / max(count_pairs(len(rows), None), 1)
        self._collisions: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    @staticmethod
    def choose(live: np.ndarray, n_ratings: int, n_new: int | None) -> np.ndarray:
        """Which live rows to take: as many as can be compared in a small part of a search's time."""
        work = max(LEAST_WORK, WORK_FOR_A_RATING * n_ratings)
        work_for_a_pair = n_ratings / max(len(live), 1) + PAIR_WORK
        size = np.clip(np.sqrt(work / work_for_a_pair), FEWEST_ROWS, MOST_ROWS)
        sides = sides_of(live, n_new)
        if n_new is not None:
            size /= np.sqrt(2)  # from each side, for as many pairs
        rng = np.random.default_rng(0)
        chosen = [side[rng.choice(len(side), min(len(side), int(size)), replace=False)] for side in sides]
        return np.sort(np.concatenate(chosen))

    @classmethod
    def of(cls, rows: Rows, goal: Goal, workers: Workers) -> "RowSample":
        chosen = cls.choose(rows.live, len(rows.items), rows.n_new)
        some = replace(rows.take(chosen), n_new=new_among(chosen, rows.n_new))
        return cls(some, len(rows.live), len(rows.items), goal, workers, new_among(rows.live, rows.n_new))

    def with_goal(self, goal: Goal) -> "RowSample":
        """The sample for another threshold of the same measure. What was worked out so far is shared."""
        if goal is self.goal:
            return self
        other = copy(self)
        other.goal = goal
        return other

    @cached_property
    def _ends(self) -> tuple[np.ndarray, ...]:
        return list_pairs(len(self.rows), self.rows.n_new)

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        a, b = self._ends
        return dots(self.rows, a, b, self.workers), self.rows.squared_norms[a], self.rows.squared_norms[b]

    @cached_property
    def scores(self) -> np.ndarray:
        return contracts.scores(self.goal.measure, *self._pairs)

    def true_scores(self, goal: Goal) -> np.ndarray:
        """The scores of the sampled pairs that meet a goal."""
        wanted = np.flatnonzero(goal.accepts(self.scores))
        if goal.min_shared:
            a, b = (end[wanted] for end in self._ends)
            wanted = wanted[dots(self.rows.sets(), a, b, self.workers) >= goal.min_shared]
        return self.scores[wanted]

    @cached_property
    def near_size(self) -> float:
        """The size of a row in the closest pairs, which are the ones to verify. It is seldom the mean."""
        count = len(self.scores) // CLOSEST
        if count < 3:
            return self.size
        closest = np.argpartition(self.scores * (1 if self.goal.measure.is_distance else -1), count)[:count]
        return float(np.mean([self.rows.sizes[end[closest]] for end in self._ends]))

    def collisions(self, family: Family) -> tuple[np.ndarray, np.ndarray]:
        """A histogram of all pairs: probabilities that one hash agrees, and how many pairs have each."""
        key = str(family)
        if key not in self._collisions:
            p = self._agreeing(family)
            bins = (p * 100).astype(np.int64)
            counts = np.bincount(bins)
            sums = np.bincount(bins, p)
            used = counts > 0
            self._collisions[key] = np.minimum(sums[used] / counts[used], 1), counts[used] * self.scale
        return self._collisions[key]

    def _agreeing(self, family: Family) -> np.ndarray:
        """By the collision probability that a built-in family states. A user's family is measured instead."""
        own = get_measure(family.measure)
        if family.built_in and (self.goal.measure.binary or not own.binary):
            return np.asarray(
                contracts.collision_probability(own, family, own.score(*self._pairs), self.rows.n_items)
            )
        hashes = contracts.signatures(family, self.rows.matrix(), 256, 0)
        n_new = self.rows.n_new
        if n_new is None:
            shares = [(hashes[row + 1 :] == hashes[row]).mean(axis=1) for row in range(len(hashes))]
        else:
            shares = [(hashes[n_new:] == hashes[row]).mean(axis=1) for row in range(n_new)]
        return np.concatenate([np.empty(0), *shares])

    @cached_property
    def _centred(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mean = centred.mean_direction(self.rows)
        a, b = self._ends
        dot, x, y = self._pairs
        alpha = centred.alphas(self.rows, mean, self.workers)
        rest = np.sqrt(1 - alpha * alpha) + 1e-9
        classes = centred.classes_of(alpha).astype(np.int64)
        rho = np.clip((dot / np.sqrt(x * y) - alpha[a] * alpha[b]) / (rest[a] * rest[b]), -1, 1)
        return mean, rho, classes[a] * centred.CLASSES + classes[b]

    def rests(self, cosine: float) -> Rests:
        mean, rho, cells = self._centred
        bins = np.rint((rho + 1) * (RHO_BINS // 2)).astype(np.int64)
        # From 0: first NEVER, then ALWAYS, and then the true levels.
        level = centred.levels(cosine).ravel()[cells].astype(np.int64) - centred.NEVER
        counts = np.bincount(level * RHO_BINS + bins, minlength=(centred.LEVELS + 2) * RHO_BINS)
        pairs = counts.reshape(-1, RHO_BINS)
        used = pairs[2:].any(axis=0)
        middles = np.bincount(bins, rho, RHO_BINS)[used] / pairs.sum(axis=0)[used]
        return Rests(mean, middles, pairs[2:, used] * self.scale, pairs[1].sum() * self.scale)
