"""The threshold and `min_shared` that suit some data, for `auto`, the explorer and the notebooks."""

from typing import Any

import numpy as np

import lshlib
from lshlib.core.measures import Goal
from lshlib.helpers.errors import whole_number
from lshlib.study.auto.closest_pairs import closest_pairs

PAIRS = 1000  # to aim for, unless the data is small
DEPTH = 5  # times as many are looked at
MOST_DECIMALS = 6
ROUND_DECIMALS = 2
ROUNDING_ERROR = 1e-6  # so that 0.07 × 100, which is 7.000000000000001, counts as 7
PER_DECIMAL = 0.02  # a cost that only settles ties
PER_EXTRA_DECIMAL = 0.2  # beyond ROUND_DECIMALS, a decimal must bring the pairs a fifth nearer to the aim


def suggest_threshold(
    data: Any, measure: Any = "jaccard", *, pairs: int = PAIRS, min_shared: int | None = None
) -> float:
    """A round threshold that leaves about so many `pairs`, or a hundredth of all pairs if that is fewer.

    Only pairs with `min_shared` items in common count. If there is none, it is the measure's default.
    """
    matrix = lshlib.load(data).matrix
    goal = Goal.of(measure, min_shared=min_shared)
    all_pairs = matrix.shape[0] * (matrix.shape[0] - 1) // 2
    aim = pairs_to_aim_for(all_pairs, share=0.01, least=1, most=whole_number("pairs", pairs, 1))
    closest = closest_pairs(matrix, goal.measure, goal.min_shared, DEPTH * aim)
    if closest.pairs.empty:
        return goal.threshold
    thresholds = round_thresholds(closest.pairs["similarity"].to_numpy())
    thresholds = thresholds[thresholds >= min(closest.floor, thresholds[0])]
    return float(thresholds[np.argmin(threshold_costs(thresholds, closest.counts(thresholds), aim))])


def pairs_to_aim_for(all_pairs: float, *, share: float, least: int, most: int = PAIRS) -> int:
    """`most`, or this share of all pairs if that is fewer."""
    return int(min(max(share * all_pairs, least), most))


def round_thresholds(similarities: np.ndarray) -> np.ndarray:
    """For each similarity and number of decimals, the threshold just under it. The highest comes first."""
    similarities = np.unique(similarities)
    options = [similarities[similarities == 1]]  # a threshold of 1 keeps the pairs that are at it
    for decimals in range(1, MOST_DECIMALS + 1):
        scale = 10**decimals
        options.append((np.ceil(similarities * scale - ROUNDING_ERROR) - 1) / scale)
    thresholds = np.unique(np.concatenate(options))
    return thresholds[thresholds >= 0][::-1]


def threshold_costs(thresholds: np.ndarray, pairs: np.ndarray, aim: float) -> np.ndarray:
    """How badly each threshold suits, given the `pairs` that it leaves.

    It is the logarithm of the factor by which they miss the aim, plus a little for each decimal.
    """
    decimals = np.zeros(len(thresholds))
    for places in range(MOST_DECIMALS):
        decimals += np.round(thresholds, places) != thresholds
    extra_decimals = np.maximum(decimals - ROUND_DECIMALS, 0)
    return np.abs(np.log(pairs / aim)) + PER_DECIMAL * decimals + PER_EXTRA_DECIMAL * extra_decimals


def typical_size(sizes: np.ndarray) -> int:
    """The size of the row that holds the median rating. The longest row alone does not decide it."""
    sizes = np.sort(sizes)
    median = np.searchsorted(sizes.cumsum(), sizes.sum() / 2)
    return int(sizes[min(median, len(sizes) - 2)])


def suggest_min_shared(typical: int, *, most: int) -> int:
    """A quarter of the typical row, from 2 to `most`, since sharing less may be an accident."""
    if typical <= 2:
        return 1
    return min(max(typical // 4, 2), most)
