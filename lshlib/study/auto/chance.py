"""Whether pairs beat chance: all together against a shuffled copy, or each against its expectation."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.special import betainc, expit, gammaln

from lshlib.core.measures import Cosine, get_measure
from lshlib.study.auto.closest_pairs import ClosestPairs

MOST_BY_CHANCE = 1 / 3  # of the pairs
FLUKE = 1e-4  # the probability of so clear a lead over chance in data that has no structure
MARGIN = 0.15  # by which the shuffled data may fall short of a threshold and of min_shared
SHORTEST_TAIL = 10  # shuffled pairs from which to tell how fast their number falls
FLUKE_OF_A_PAIR = 1e-3  # the probability that any pair at all stands out in such data
EXPECTATION_MARGIN = 1.25  # a pair must stand out even if chance gave it this many times what it expects
SIZE_STEP = 1.02  # rows or items whose sizes differ by less are treated alike
FITTING_ROUNDS = 200
TINY = 1e-12  # in place of 0, to divide by


def relaxed_min_shared(min_shared: int) -> int:
    return round((1 - MARGIN) * min_shared)


def relaxed_threshold(measure: Any, threshold: Any) -> np.ndarray:
    """A slightly lower threshold, for the shuffled data to be judged at.

    There are other ways to draw items at random by their popularity, and some give long rows a little more
    in common than shuffling does. Being that much above chance is no finding.
    """

    def lowered(value: Any) -> np.ndarray:
        value = np.maximum(value, 0)
        return value - MARGIN * np.minimum(value, 1 - value)

    chosen = get_measure(measure)
    if isinstance(chosen, Cosine) and chosen.angular:
        cosine = np.cos(np.pi * (1 - threshold))
        return np.minimum(chosen.of_cosine(lowered(cosine)), threshold)
    return np.minimum(lowered(threshold), threshold)


def beats_chance(
    real: ClosestPairs,
    nearly: ClosestPairs,
    thresholds: np.ndarray,
    *,
    measure: Any,
    min_shared: int,
    sizeable: int,
) -> np.ndarray:
    """For each threshold, whether the data has clearly more pairs above it than the shuffled data has.

    `nearly` has the shuffled data's pairs under the relaxed threshold and `min_shared`. Without structure,
    a pair above the threshold is as likely to be from the one as from the other, so a binomial tail says
    whether the lead is a fluke.
    """
    chance = nearly.sharing(min_shared)
    relaxed = relaxed_threshold(measure, thresholds)
    pairs = real.counts(thresholds)
    by_chance = chance.counts(thresholds)

    few_by_chance = (by_chance <= MOST_BY_CHANCE * pairs) & (nearly.counts(relaxed) < pairs)
    if nearly.cut:
        few_by_chance &= relaxed >= nearly.floor

    # Pairs come in clumps, so those among r rows count as at most r / 2.
    weight = np.minimum(1, _rows_in_pairs(real, thresholds) / 2 / np.maximum(pairs, 1))
    # Being far above the shuffled pairs counts only for pairs that share many items.
    sizeable_pairs = real.counts(thresholds, real.pairs["count"].where(real.pairs["shared"] >= sizeable, 0))
    log_odds = _log_odds_of_real(chance, relaxed) * sizeable_pairs / np.maximum(pairs, 1)
    # betainc(k, m + 1, p) is the probability of k or more heads in k + m tosses, and k need not be whole.
    fluke = betainc(np.maximum(weight * pairs, TINY), weight * by_chance + 1, expit(-log_odds))
    return few_by_chance & (fluke < FLUKE)


def _rows_in_pairs(closest: ClosestPairs, thresholds: np.ndarray) -> np.ndarray:
    """About how many rows, with their copies, are in the pairs above each threshold."""
    rows = closest.pairs[["a", "b"]].to_numpy().ravel()
    n_copies = np.bincount(closest.original)[closest.original[rows]] - 1
    new_rows = np.where(pd.Series(rows).duplicated(), 0, np.maximum(n_copies, 1))
    return closest.counts(thresholds, new_rows.reshape(-1, 2).sum(axis=1))


def _log_odds_of_real(chance: ClosestPairs, thresholds: np.ndarray) -> np.ndarray:
    """Far above the best shuffled pair, a pair is ever less likely to be by chance.

    The number of shuffled pairs is taken to go on falling as it does up to there. This is how a few long
    duplicates can count as a finding.
    """
    tail = chance.pairs["similarity"].to_numpy()
    if len(tail) < SHORTEST_TAIL or tail[0] == tail[-1]:
        return np.zeros(len(thresholds))
    slope = np.log(len(tail)) / (tail[0] - tail[-1])
    return slope * np.maximum(thresholds - tail[0], 0)


def judge_each(matrix: csr_array, real: ClosestPairs, shuffled: ClosestPairs) -> pd.DataFrame:
    """The real pairs with the shared items `expected` by chance, their `surprise`, and `stands_out`.

    A pair stands out if chance would hardly make any pair at all so surprising, and if it is more
    surprising than the shuffled data's closest pairs. That guards against data which the formula fits badly.
    """
    expectation = Expectation(matrix)
    expected = expectation.shared(real.pairs["a"], real.pairs["b"])
    surprise = _surprise(real.pairs["shared"], expected)
    all_pairs = max(matrix.shape[0] * (matrix.shape[0] - 1) / 2, 1)
    in_shuffled = _surprise(
        shuffled.pairs["shared"], expectation.shared(shuffled.pairs["a"], shuffled.pairs["b"])
    )
    bar = max(np.log(all_pairs / FLUKE_OF_A_PAIR), in_shuffled.max(initial=0))
    return real.pairs.assign(expected=expected, surprise=surprise, stands_out=surprise > bar)


class Expectation:
    """How many items two rows share on average, over all shuffles of a matrix.

    It takes row i to have item j with probability xy / (1 + xy), with an x for each row and a y for each item
    fitted so that both have their true sizes on average (the bipartite configuration model).
    """

    def __init__(self, matrix: csr_array) -> None:
        self._class_of, sizes, n_rows = _size_classes(np.diff(matrix.indptr))
        _, holders, n_items = _size_classes(np.bincount(matrix.indices, minlength=1))
        y = holders / max(matrix.nnz, 1) + TINY
        x = sizes
        for _ in range(FITTING_ROUNDS):
            x = sizes / ((y / (1 + np.outer(x, y))) @ n_items)
            y = holders / ((x / (1 + np.outer(y, x))) @ n_rows)
        has = 1 - 1 / (1 + np.outer(x, y))
        # An item's number of holders is fixed, so one row having it makes another a little less likely to.
        variance = has * (1 - has)
        total_variance = n_rows @ variance + TINY
        lost_links = total_variance - n_rows @ variance**2 / total_variance
        # With h holders it links exactly h(h − 1) ordered pairs of rows. The model is scaled to that.
        links = (n_rows @ has) ** 2 - n_rows @ has**2 - lost_links
        weights = n_items * holders * (holders - 1) / np.maximum(links, TINY)
        shared = (has * weights) @ has.T - (variance * weights / total_variance) @ variance.T
        self._by_class = np.maximum(shared, TINY)

    def shared(self, a: ArrayLike, b: ArrayLike) -> np.ndarray:
        return self._by_class[self._class_of[np.asarray(a)], self._class_of[np.asarray(b)]]


def _size_classes(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The class of each size, and each class's mean size and number of members."""
    steps = np.floor(np.log1p(sizes) / np.log(SIZE_STEP))
    _, class_of, members = np.unique(steps, return_inverse=True, return_counts=True)
    return class_of, np.bincount(class_of, sizes) / members, members


def _surprise(shared: pd.Series, expected: np.ndarray) -> np.ndarray:
    """Minus the logarithm of the probability of sharing at least so many, as a Poisson count.

    SciPy's tail would round to 0 for strong pairs. A geometric series bounds it closely from its first term.
    """
    mean = EXPECTATION_MARGIN * expected
    count = np.maximum(shared.to_numpy(), mean)
    log_first_term = count * np.log(mean) - mean - gammaln(count + 1)
    return np.maximum(np.log1p(-mean / (count + 1)) - log_first_term, 0)
