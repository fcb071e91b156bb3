"""Which measures suit the data, and for each a threshold that leaves pairs which are no accident."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import betainc, expit

from lshlib.core.measures import Cosine, Goal, get_measure
from lshlib.data.ratings import Ratings
from lshlib.engine.shuffling import shuffled
from lshlib.search.copies import originals
from lshlib.study.auto.ranking import Ranking, ranked

LARGE = 10_000_000
PAIRS = 1000  # to aim for
DEPTH = 5  # times as many are looked at
LADDER = (1, 2, 3, 5, 8, 12, 20)  # of min_shared
STARTS = {1: 0, 2: 2, 3: 5, 5: 20, 8: 40}  # the first of them to try, by the usual size of a row
SIZEABLE = 10  # items: identical rows of this size are a finding, and smaller ones a nuisance
DENSE = 0.8  # of all cells are rated
BY_CHANCE = 1 / 3  # of the pairs at most
FLUKE = 1e-4  # the probability of so clear a lead over chance in data that has no structure
MARGIN = 0.15  # by which the shuffled data may fall short of a threshold and of min_shared
GOOD_ENOUGH = 0.8  # a cost at which no higher min_shared is tried
STEP = 0.15  # the cost of trying one
MOST = 300_000  # true pairs on which LSH is still tried out


@dataclass(frozen=True, eq=False)
class Choice:
    """A search, what it finds in the data, and what it finds or `nearly` finds in the shuffled data."""

    measure: Any
    threshold: float
    min_shared: int
    real: Ranking
    nearly: Ranking
    sizeable: int  # so many shared items are more than a coincidence of short rows

    @property
    def chance(self) -> Ranking:
        return self.nearly.sharing(self.min_shared)

    @property
    def pairs(self) -> int:
        return int(self.real.counts(self.threshold))

    @property
    def by_chance(self) -> int:
        return int(self.chance.counts(self.threshold))

    @property
    def sure(self) -> bool:
        """Whether the pairs are no accident."""
        return bool(_beats_chance(self, np.array([self.threshold]))[0])

    @property
    def counted(self) -> bool:
        """Whether `pairs` is all of them, and not just as many as were looked at."""
        return not self.real.cut or self.real.floor <= self.threshold and self.real.floor < 1

    @property
    def testable(self) -> bool:
        """Whether a study can hold the pairs, and has any to measure recall on."""
        return self.counted and 0 < self.pairs <= MOST


def measures(ratings: Ratings) -> tuple[list[str], str]:
    """The measures worth trying, the better first, and why."""
    matrix, values = ratings.matrix, ratings.matrix.data[:: ratings.matrix.nnz // 1_000_000 + 1]
    rows, items = ("item", "user") if ratings.transposed else ("user", "item")
    if not ratings.rated:
        return ["jaccard"], "Cosine is left out: there are no ratings."
    if matrix.data.min() == matrix.data.max():
        return ["jaccard"], "Cosine is left out: all ratings are equal."
    if matrix.nnz >= DENSE * matrix.shape[0] * matrix.shape[1] and matrix.shape[0] > 2:
        return ["cosine"], f"Jaccard is left out: nearly every {rows} has nearly every {items}."
    squares = np.sort(values.astype(float) ** 2)
    if len(squares) >= 100 and squares[-(len(squares) // 100) :].sum() > squares.sum() / 3:
        return ["jaccard"], "Cosine is left out: a few very large values, as in counts, would decide it."
    if matrix.data.min() < 0:
        return ["cosine", "jaccard"], "Cosine comes first: Jaccard cannot tell a like from a dislike."
    return ["jaccard", "cosine"], ""


class Survey:
    """The questions that `auto` asks of one data set. The same data always gets the same answers."""

    def __init__(self, ratings: Ratings) -> None:
        self.ratings, self.matrix = ratings, ratings.matrix
        n = self.matrix.shape[0]
        self.target = int(np.clip(n * (n - 1) // 40, 10, PAIRS))  # a twentieth of all pairs
        # The size of the row that holds the median rating, with copies counted once.
        sizes = np.sort(
            np.diff(self.matrix.indptr)[originals(self.matrix, Goal.of("jaccard")) == np.arange(n)]
        )
        self.usual = int(sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 2)])

    @cached_property
    def shuffled(self) -> csr_array:
        return shuffled(self.matrix, 10 if self.matrix.nnz < LARGE else 5)

    def choices(self) -> list[Choice]:
        """For the measures that suit the data and find more than chance does; if none, for the first."""
        tried = [self.choose(measure) for measure in measures(self.ratings)[0]]
        return [choice for choice in tried if choice.sure] or [max(tried, key=lambda one: one.pairs > 0)]

    def at(self, measure: Any, threshold: float, min_shared: int, lines: int) -> Choice:
        """A given search, with so many lines of the closest pairs."""
        real, fewer = ranked(self.matrix, measure, min_shared, lines), round((1 - MARGIN) * min_shared)
        nearly = ranked(
            self.shuffled, measure, fewer, lines, float(_relaxed(measure, real.floor)), recall=0.99
        )
        return Choice(measure, threshold, min_shared, real, nearly, min(SIZEABLE, self.usual))

    def choose(self, measure: Any, min_shared: int | None = None) -> Choice:
        """Climb the ladder of `min_shared`, unless it is given, until a threshold is good enough."""
        start = max(k for k in LADDER if self.usual >= STARTS.get(k, np.inf))
        ladder = [k for k in LADDER if k >= start] if min_shared is None else [min_shared]
        options: list[tuple[float, Choice]] = []
        while ladder:
            options.append(self._best(measure, ladder[0], STEP * len(options)))
            cost, choice = options[-1]
            if cost < GOOD_ENOUGH + STEP * (len(options) - 1) or choice.real.pairs.empty:
                break
            top = choice.real.pairs[: self.target]  # a step must remove some of these to be worth a search
            steps = [k for k in ladder[1:] if np.average(top["shared"] < k, weights=top["count"]) > 0.2]
            ladder = [k for k in steps if k <= self.usual]
        choice = min(options, key=lambda option: option[0])[1]
        # Asking for less can help only the short rows, or where there is no pair at all.
        short = np.count_nonzero(np.diff(self.matrix.indptr) < 2 * start) > 1 or not choice.pairs
        if min_shared is not None or not short or choice.sure:
            return choice
        lower_ones = (3, 2, 1) if self.matrix.nnz < LARGE else (3,)
        for fewer in (k for k in lower_ones if k < start):
            lower = self._best(measure, fewer, 0)[1]
            if lower.sure or not choice.pairs:
                choice = lower
            if choice.sure:
                break
        return choice

    def _best(self, measure: Any, min_shared: int, extra: float) -> tuple[float, Choice]:
        """The threshold with the least cost: for missing the target, for accidents and for digits."""
        seen = self.at(measure, 1, min_shared, DEPTH * self.target)
        if (
            seen.real.cut and seen.real.counts(seen.real.floor) < self.target / 2
        ):  # a cliff: look over its edge
            seen = self.at(measure, 1, min_shared, 100 * self.target)
        if (real := seen.real).pairs.empty:
            return np.inf, replace(seen, threshold=real.floor)
        thresholds, digits = _short_numbers(real, self.target)
        pairs, lines = real.counts(thresholds), real.pairs
        small = lines["count"] * (lines["shared"] < seen.sizeable)
        crowding = real.counts(thresholds, small * (lines["similarity"] == 1)) / pairs
        miss, over = np.abs(np.log(pairs / self.target)), pairs[pairs > self.target][:1]
        if len(over) and pairs[pairs <= self.target].max(initial=0) < self.target / 10:
            miss[(pairs == over) & (real.counts(thresholds, small) < pairs / 2)] = 0  # a crowd is the story
        cost = miss + 3 * crowding + 0.2 * np.maximum(digits - 2, 0) + 0.02 * digits
        cost += np.where(_beats_chance(seen, thresholds), 4 * seen.chance.counts(thresholds) / pairs, 100)
        best = int(np.argmin(cost))
        return float(cost[best]) + extra, replace(seen, threshold=float(thresholds[best]))


def _short_numbers(real: Ranking, target: int) -> tuple[np.ndarray, np.ndarray]:
    """Thresholds just under each similarity, the highest first, and their numbers of decimals."""
    scores = real.pairs["similarity"].unique()
    under = [(np.ceil(scores * 10**digits - 1e-6) - 1) / 10**digits for digits in range(1, 7)]
    thresholds, first = np.unique(np.concatenate([scores[scores == 1], *under]), return_index=True)
    digits = (first - (scores[0] == 1)) // len(scores) + 1
    # The pairs at the floor are not all counted. If little is above them, they are the answer all the same.
    least = real.floor if real.counts(real.floor) >= target / 10 else real.floor - 0.01
    known = (thresholds >= min(least, thresholds[-1])) & (thresholds > 0)
    return thresholds[known][::-1], digits[known][::-1]


def _relaxed(measure: Any, threshold: Any) -> np.ndarray:
    """A slightly lower threshold, for the shuffled data to be judged at.

    There are other ways to draw items at random by their popularity, and some give long rows a little more
    in common than shuffling does. Being that much above chance is no finding.
    """
    chosen: Any = get_measure(measure)
    angular = isinstance(chosen, Cosine) and chosen.angular
    value = np.maximum(np.cos(np.pi * (1 - threshold)) if angular else threshold, 0)
    value = value - MARGIN * np.minimum(value, 1 - value)
    return np.minimum(chosen.of_cosine(value) if angular else value, threshold)


def _beats_chance(seen: Choice, thresholds: np.ndarray) -> np.ndarray:
    """For each threshold, whether the data has clearly more pairs above it than the shuffled data has.

    Without structure, each such pair is as likely to be from the one as from the other. Far above the best
    shuffled pair it is less so, by the slope of their tail, which is how a few sizeable duplicates count.
    Pairs come in clumps, so those among r rows count as at most r / 2.
    """
    real, chance = seen.real, seen.chance
    pairs, relaxed = real.counts(thresholds), _relaxed(seen.measure, thresholds)
    unknown = chance.cut & (relaxed < chance.floor)
    few = (chance.counts(thresholds) <= BY_CHANCE * pairs) & (seen.nearly.counts(relaxed) < pairs) & ~unknown
    ends = real.pairs[["a", "b"]].to_numpy().ravel()
    family, new = np.bincount(real.original), ~pd.Series(ends).duplicated().to_numpy()
    rows = real.counts(
        thresholds, (new * np.maximum(family[real.original[ends]] - 1, 1)).reshape(-1, 2).sum(1)
    )
    weight = np.minimum(1, rows / 2 / np.maximum(pairs, 1))
    tail, lead = chance.pairs["similarity"].to_numpy(), np.zeros(len(thresholds))
    if len(tail) >= 10 and tail[0] > tail[-1]:
        lead = np.maximum(relaxed - tail[0], 0) * np.log(len(tail)) / (tail[0] - tail[-1])
        lead *= real.counts(
            thresholds, real.pairs["count"] * (real.pairs["shared"] >= seen.sizeable)
        ) / pairs.clip(1)
    fluke = betainc(np.maximum(weight * pairs, 1e-9), weight * chance.counts(thresholds) + 1, expit(-lead))
    return few & (fluke < FLUKE)
