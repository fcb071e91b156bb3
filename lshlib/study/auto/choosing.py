"""Which measures suit the data, and for each a threshold that leaves pairs which are no accident."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.measures import Goal, get_measure
from lshlib.data.ratings import Ratings
from lshlib.engine.shuffling import shuffled
from lshlib.search.copies import originals
from lshlib.study.auto.chance import beats_chance, relaxed_min_shared, relaxed_threshold
from lshlib.study.auto.closest_pairs import ClosestPairs, closest_pairs
from lshlib.study.auto.thresholds import (
    DEPTH,
    pairs_to_aim_for,
    round_thresholds,
    suggest_min_shared,
    threshold_costs,
    typical_size,
)

DENSE = 0.8  # of all cells are rated
HEAVY_TAIL = 1 / 3  # of the sum of squares lies in the largest hundredth of the values
# From either of these on, searches are slow, so few values of min_shared are tried.
MANY_ROWS = 20_000
MANY_RATINGS = 10_000_000  # the shuffle then also has half as many rounds
ROUNDS = 10  # of the shuffle. Even five leave a row only 3% of what it had
MOST_TRUE_PAIRS = 300_000  # on which LSH is still tried out
SIZEABLE = 10  # items: identical rows of this size are a finding, and smaller ones a nuisance
DEPTH_AMONG_TIES = 100  # in place of DEPTH, where ties fill the first look
SHARE_AIMED_FOR = 0.05  # of all pairs, in small data
FEWEST_AIMED_FOR = 10  # pairs
TOO_FEW = 0.1  # of the pairs aimed for
UNDER_THE_FLOOR = 0.01  # how far a threshold may go to take in a crowd of pairs that tie
SHUFFLED_RECALL = 0.99  # the shuffled data's pairs are only counted, so LSH may find them

# What a threshold costs beyond `threshold_costs`, in which missing the aim by a factor of 2.7 costs 1.
COST_OF_TINY_COPIES = 3  # times their share of the pairs
COST_OF_ACCIDENTS = 4  # times the share of the pairs that the shuffled data has too
COST_OF_NO_FINDING = 100  # so that any threshold which beats chance is better

HIGHEST_START = 8  # of min_shared
HIGHER_MIN_SHARED = (2, 3, 5, 8, 12, 20)
LOWER_MIN_SHARED = (3, 2, 1)
LONG_STEP = 3  # times the first min_shared, at most
GOOD_ENOUGH = 0.8  # a cost at which no higher min_shared is tried
COST_OF_RAISING = 0.15  # min_shared, each time
WORTH_RAISING = 0.2  # the share of the closest pairs that a higher min_shared must remove


@dataclass(frozen=True, eq=False)
class Choice:
    """A search, what it finds in the data, and what it finds or `nearly` finds in the shuffled data."""

    measure: Any
    threshold: float
    min_shared: int
    real: ClosestPairs
    nearly: ClosestPairs
    sizeable: int  # so many shared items are more than a coincidence of short rows

    @property
    def goal(self) -> Goal:
        return Goal.of(self.measure, threshold=self.threshold, min_shared=self.min_shared)

    @property
    def chance(self) -> ClosestPairs:
        return self.nearly.sharing(self.min_shared)

    @property
    def pairs(self) -> int:
        return int(self.real.counts(self.threshold))

    @property
    def by_chance(self) -> int:
        return int(self.chance.counts(self.threshold))

    @property
    def sure(self) -> bool:
        """Whether the pairs, taken together, are no accident."""
        return bool(self.sure_at(np.array([self.threshold]))[0])

    @property
    def counted(self) -> bool:
        """Whether `pairs` is all of them, and not just as many as were looked at."""
        return self.real.has_all_above(self.threshold)

    @property
    def testable(self) -> bool:
        """Whether a study can hold the pairs, and has any to measure recall on."""
        return self.counted and 0 < self.pairs <= MOST_TRUE_PAIRS

    def sure_at(self, thresholds: np.ndarray) -> np.ndarray:
        return beats_chance(
            self.real,
            self.nearly,
            thresholds,
            measure=self.measure,
            min_shared=self.min_shared,
            sizeable=self.sizeable,
        )


class Suitable(NamedTuple):
    measures: list[str]  # the better first
    remark: str  # why, unless it is Jaccard and then cosine


def suitable_measures(ratings: Ratings) -> Suitable:
    matrix = ratings.matrix
    values = matrix.data
    if not ratings.rated:
        return Suitable(["jaccard"], "Cosine is left out: there are no ratings.")
    if values.min() == values.max():
        return Suitable(["jaccard"], "Cosine is left out: all ratings are equal.")
    if matrix.nnz >= DENSE * matrix.shape[0] * matrix.shape[1] and matrix.shape[0] > 2:
        return Suitable(["cosine"], "Jaccard is left out: nearly everything is rated.")
    if np.count_nonzero(values) < len(values) / 2:
        return Suitable(["jaccard"], "Cosine is left out: most ratings are 0, and it would pass over them.")
    if _has_heavy_tail(values):
        return Suitable(["jaccard"], "Cosine is left out: a few very large values would decide it.")
    if values.min() < 0:
        remark = "Cosine comes first: Jaccard cannot tell a like from a dislike."
        return Suitable(["cosine", "jaccard"], remark)
    return Suitable(["jaccard", "cosine"], "")


def _has_heavy_tail(values: np.ndarray) -> bool:
    """Whether the largest hundredth of the values holds more than HEAVY_TAIL of the sum of squares."""
    hundredth = len(values) // 100
    sum_of_squares = np.einsum("i,i", values, values, dtype=float)  # in 64 bits, without a copy
    limit = HEAVY_TAIL * sum_of_squares
    farthest = float(max(values.max(), -values.min()))
    if hundredth * farthest**2 <= limit:  # as with stars: no need to sort
        return False
    largest = np.partition(np.abs(values), -hundredth)[-hundredth:].astype(float)
    return bool(largest @ largest > limit)


class Chooser:
    """Chooses thresholds and `min_shared` for one data set. The same data always gets the same choices.

    `distinct` says that its copies were left out. To be fair, those that a shuffle makes are left out too.
    """

    def __init__(self, ratings: Ratings, *, distinct: bool = False) -> None:
        self.ratings = ratings
        self.distinct = distinct
        self.matrix = ratings.matrix
        self.sizes = np.diff(self.matrix.indptr)
        n_rows = len(self.sizes)
        self.is_large = n_rows >= MANY_ROWS or self.matrix.nnz >= MANY_RATINGS
        self.target = pairs_to_aim_for(
            n_rows * (n_rows - 1) // 2, share=SHARE_AIMED_FOR, least=FEWEST_AIMED_FOR
        )
        self.original = originals(self.matrix, Goal.of("jaccard"))  # of each row, the first with its items
        self.typical = typical_size(self.sizes[self.original == np.arange(n_rows)])
        self.sizeable = min(SIZEABLE, self.typical)
        self.first_min_shared = suggest_min_shared(self.typical, most=HIGHEST_START)

    @cached_property
    def shuffled(self) -> csr_array:
        return shuffled(self.matrix, ROUNDS if self.matrix.nnz < MANY_RATINGS else ROUNDS // 2)

    def choices(self) -> list[Choice]:
        """For the measures that suit the data and beat chance; if none does, for the first that has pairs."""
        tried = [self.choose(measure) for measure in suitable_measures(self.ratings).measures]
        sure = [choice for choice in tried if choice.sure]
        with_pairs = [choice for choice in tried if choice.pairs]
        if sure:
            return sure
        return with_pairs[:1] if with_pairs else tried[:1]

    def at(self, measure: Any, threshold: float, min_shared: int, lines: int) -> Choice:
        """A given search, with so many lines of the closest pairs."""
        real = closest_pairs(self.matrix, measure, min_shared, lines)
        if not real.has_all_above(threshold) and threshold < 1 and len(real.pairs) < lines:
            real = closest_pairs(self.matrix, measure, min_shared, lines, above=threshold)
        lowest = float(relaxed_threshold(measure, real.floor))
        fewest = relaxed_min_shared(min_shared)
        nearly = closest_pairs(self.shuffled, measure, fewest, lines, above=lowest, recall=SHUFFLED_RECALL)
        if self.distinct:
            nearly = nearly.without_copies()
        return Choice(measure, threshold, min_shared, real, nearly, self.sizeable)

    def choose(self, measure: Any, min_shared: int | None = None) -> Choice:
        """The best threshold and, unless it is given, the best `min_shared`."""
        if min_shared is not None:
            return self._best_threshold(measure, min_shared)[0]
        choice = self._raising_min_shared(measure)
        # Asking for fewer shared items can help only where there are few pairs, or short rows.
        has_few_pairs = len(choice.real.pairs) < self.target
        has_short_rows = np.count_nonzero(self.sizes < 2 * self.first_min_shared) > 1
        worth_lowering = has_few_pairs or (has_short_rows and not self.is_large)
        for fewer in LOWER_MIN_SHARED:
            if worth_lowering and fewer < self.first_min_shared and not choice.sure:
                other, _ = self._best_threshold(measure, fewer)
                if other.sure or not choice.pairs:
                    choice = other
        return choice

    def _raising_min_shared(self, measure: Any) -> Choice:
        """Raise `min_shared` until a threshold is good enough. That must beat chance to replace the first."""
        choice, cost = self._best_threshold(measure, self.first_min_shared)
        best, best_cost = choice, cost
        raised = 0
        for min_shared in self._higher_min_shared(measure):
            if cost < GOOD_ENOUGH or choice.real.pairs.empty:
                break
            closest = choice.real.pairs[: self.target]
            if np.average(closest["shared"] < min_shared, weights=closest["count"]) > WORTH_RAISING:
                choice, cost = self._best_threshold(measure, min_shared)
                raised += 1
                if choice.sure and cost + COST_OF_RAISING * raised < best_cost:
                    best, best_cost = choice, cost + COST_OF_RAISING * raised
        return best

    def _higher_min_shared(self, measure: Any) -> list[int]:
        """On large data there is one long step, and none for ratings, whose searches cost far more."""
        steps = [step for step in HIGHER_MIN_SHARED if self.first_min_shared < step <= self.typical]
        if not self.is_large:
            return steps
        if not get_measure(measure).binary:
            return []
        return [step for step in steps if step <= LONG_STEP * self.first_min_shared][-1:]

    def _best_threshold(self, measure: Any, min_shared: int) -> tuple[Choice, float]:
        """The best threshold, and its cost.

        Among round thresholds at which the data has far more pairs than a shuffled copy, it is the one that
        comes nearest to the pairs aimed for, with the fewest accidents and tiny copies among them.
        """
        choice = self.at(measure, 1, min_shared, DEPTH * self.target)
        mostly_ties = choice.real.counts(choice.real.floor) < self.target / 2
        if mostly_ties and len(choice.real.pairs) >= DEPTH * self.target:
            choice = self.at(measure, 1, min_shared, DEPTH_AMONG_TIES * self.target)
        real = choice.real
        if real.pairs.empty:
            return replace(choice, threshold=real.floor), np.inf

        thresholds = self._thresholds_to_try(real)
        pairs = real.counts(thresholds)
        # For each line, the pairs that it stands for if those share few items, and else 0.
        small = real.pairs["count"].where(real.pairs["shared"] < self.sizeable, 0)
        tiny_copies = real.counts(thresholds, small.where(real.pairs["similarity"] == 1, 0))
        accidents = choice.chance.counts(thresholds)

        cost = threshold_costs(thresholds, pairs, self._aim(pairs, real.counts(thresholds, small)))
        cost += COST_OF_TINY_COPIES * tiny_copies / pairs
        cost += np.where(
            choice.sure_at(thresholds), COST_OF_ACCIDENTS * accidents / pairs, COST_OF_NO_FINDING
        )
        best = int(np.argmin(cost))
        return replace(choice, threshold=float(thresholds[best])), float(cost[best])

    def _thresholds_to_try(self, real: ClosestPairs) -> np.ndarray:
        """Those above which all pairs are known. If that leaves too few, those just under the floor too."""
        thresholds = round_thresholds(real.pairs["similarity"].to_numpy())
        lowest = real.floor
        if real.counts(real.floor) < TOO_FEW * self.target and real.pairs["similarity"].min() <= real.floor:
            lowest -= UNDER_THE_FLOOR
        return thresholds[(thresholds >= min(lowest, thresholds[0])) & (thresholds > 0)]

    def _aim(self, pairs: np.ndarray, small_pairs: np.ndarray) -> int:
        """The target. But where the pairs leap from too few to a crowd of sizeable ones, that crowd."""
        too_many = np.flatnonzero(pairs > self.target)
        if len(too_many) == 0 or pairs[: too_many[0]].max(initial=0) >= TOO_FEW * self.target:
            return self.target
        crowd = too_many[0]
        return int(pairs[crowd]) if small_pairs[crowd] < pairs[crowd] / 2 else self.target
