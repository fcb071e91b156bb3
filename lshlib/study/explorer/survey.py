"""How many pairs lie at each similarity, and a setting that suits them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

import lshlib
from lshlib import theory
from lshlib.core.measures import TIE
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError
from lshlib.helpers.usercode import file_of
from lshlib.study.auto.closest_pairs import random_pairs, shared_items
from lshlib.study.auto.thresholds import pairs_to_aim_for, threshold_costs

STEPS = 200  # bins, and stops of a slider, from 0 to 1
MOST_ROWS = 30
MOST_BANDS = 500

_RELIABLE = 100  # sampled pairs. Similarities that are rarer in the sample are counted instead
_LEAST_COUNTED = 2_000
_MOST_COUNTED = 200_000
_MOST_COUNTED_FOR_A_THRESHOLD = 1_000_000
_TELLS_A_FLOOR = 5  # sampled pairs above a similarity, from which the number of all such pairs can be told
_QUICK = 20  # pairs for each sampled one, up to which a search needs no forecast

# Of the setting that the sliders start at
_THRESHOLDS = np.arange(96, 0, -1) / 100
_RECALL = 0.9
_HASHES_PER_CANDIDATE = 4  # that cost as much

Curve = Callable[[Any], np.ndarray]


@dataclass(frozen=True)
class Survey:
    """What the explorer knows of one measure on one data set.

    `groups` has a row for each set of like pairs: their mean `similarity`, its collision probability `p`,
    how many `pairs`, whether they share `enough` items, and how many were `sampled` (0 if counted).
    """

    groups: pd.DataFrame
    counted_above: float  # the pairs above this similarity that share enough items are counted
    law: Curve | None  # the collision probability of a similarity; None if the family allows no prediction
    about_law: str

    def start(self, n_rows: int, given: dict[str, Any]) -> dict[str, Any]:
        """The values of t, cut (t′), r and b: those `given`, and the rest to suit them and the data."""
        t = self._threshold() if given.get("t") is None else given["t"]
        p = float(np.clip(self.law(t) if self.law else t, 1e-3, 1 - 1e-9))
        r, b = self._rows_and_bands(p, n_rows, given.get("r"), given.get("b"))
        cut = given.get("cut")
        if cut is None:
            cut = _lenient_filter(p, r * b) if self.law else 0.0
        return {"t": t, "cut": cut, "r": r, "b": b}

    def _threshold(self) -> float:
        """The one that leaves nearest to a thousand true pairs, or to a hundredth of few pairs."""
        groups = self.groups[self.groups.enough]
        pairs = np.array([groups.pairs[groups.similarity > t + 1e-9].sum() for t in _THRESHOLDS])
        if not pairs.any():
            return 0.5
        aim = pairs_to_aim_for(self.groups.pairs.sum(), share=0.01, least=3)
        thresholds = _THRESHOLDS[pairs > 0]
        return float(thresholds[np.argmin(threshold_costs(thresholds, pairs[pairs > 0], aim))])

    def _rows_and_bands(self, p: float, n_rows: int, r: int | None, b: int | None) -> tuple[int, int]:
        """The cheapest that find a pair with collision probability p often enough, or else most often."""
        others = self.groups.p.fillna(self.groups.similarity.clip(0))
        options = []
        for rows in [r] if r else range(1, MOST_ROWS + 1):
            needed = np.ceil(np.log1p(-_RECALL) / np.log1p(-max(p**rows, 1e-12)))
            bands = b or int(np.clip(needed, 1, MOST_BANDS))
            recall_lacking = max(_RECALL - float(theory.s_curve(p, rows=rows, bands=bands)), 0)
            candidates = theory.s_curve(others, rows=rows, bands=bands) @ self.groups.pairs
            cost = candidates + n_rows * rows * bands / _HASHES_PER_CANDIDATE
            options.append((recall_lacking, cost, rows, bands))
        _, _, rows, bands = min(options)
        return rows, bands


def _lenient_filter(p: float, length: int) -> float:
    """A stop of the slider two standard deviations below p, where the filter drops few true pairs."""
    deviation = np.sqrt(p * (1 - p) / length)
    return max(float(np.floor(STEPS * (p - 2 * deviation))) / STEPS, 0.0)


class RandomPairs:
    """Random pairs of the rows that a search hashes, or all if few. Each stands for `scale` pairs."""

    def __init__(self, ratings: Ratings, size: int, min_shared: int) -> None:
        ids = ratings.users[np.diff(ratings.matrix.indptr) >= max(min_shared, 1)]
        if len(ids) < 2 and min_shared > 1:
            raise InputError(
                f"There are fewer than two rows to compare with {min_shared} ratings. Lower min_shared."
            )
        if len(ids) < 2:
            raise InputError("There are fewer than two rows to compare. Choose other data.")
        self.ratings = ratings
        self.rows = len(ids)
        self.min_shared = min_shared
        self.a, self.b = random_pairs(ids, size)
        self.scale = len(ids) * (len(ids) - 1) // 2 / len(self.a)
        self.enough = shared_items(ratings, self.a, self.b) >= min_shared


def survey(
    sample: RandomPairs, measure: Any, *, family: Any, threshold: float | None, time_limit: float
) -> Survey:
    """Measure the sample, and count the closest pairs, which a sample misses."""
    curve, about_curve = _collision_curve(sample.ratings, measure, family)
    scores = lshlib.similarity(sample.ratings, sample.a, sample.b, measure)
    pairs = pd.DataFrame({"similarity": scores, "pairs": sample.scale, "enough": sample.enough, "sampled": 0})
    floor = -1.0
    if sample.scale > 1:
        closest, floor = _closest(sample, measure, scores[sample.enough], threshold, time_limit)
        counted = pd.DataFrame({"similarity": closest, "pairs": 1.0, "enough": True, "sampled": 0})
        rest = pairs[~sample.enough | (scores <= floor + TIE)].assign(sampled=1)
        pairs = pd.concat([rest, counted], ignore_index=True)
    # No group straddles a stop of the slider, or the threshold that was given.
    keys = [
        np.ceil(STEPS * pairs.similarity - 1e-9),
        pairs.similarity > (threshold or 0) + TIE,
        pairs.sampled,
    ]
    groups = pairs.groupby([*(key.to_numpy() for key in keys), "enough"]).agg(
        similarity=("similarity", "mean"), pairs=("pairs", "sum"), sampled=("sampled", "sum")
    )
    groups = groups.reset_index("enough").reset_index(drop=True)
    groups["p"] = curve(groups.similarity) if curve else np.nan
    return Survey(groups, floor, curve, about_curve)


def _closest(
    sample: RandomPairs, measure: Any, scores: np.ndarray, threshold: float | None, time_limit: float
) -> tuple[np.ndarray, float]:
    """The similarities of all pairs above some floor, and that floor. It is 1 if none are counted."""
    count = _number_to_count(sample, scores, threshold)
    rank = int(count / sample.scale)  # of the sampled pair above which there are about that many
    best_first = np.sort(scores)[::-1]
    floor = 0.999
    if len(best_first):
        floor = float(np.clip(best_first[min(rank, len(best_first) - 1)], 0.001, 0.999))
    if len(best_first) > rank and best_first[rank] > floor:
        return np.empty(0), 1.0  # so many are identical that the sample knows them well

    goal: dict[str, Any] = {"threshold": floor, "min_shared": sample.min_shared}
    if sample.scale > _QUICK and lshlib.explain(sample.ratings, measure, **goal).best.seconds > time_limit:
        return np.empty(0), 1.0
    if _TELLS_A_FLOOR <= rank < len(best_first):
        return lshlib.similar_pairs(sample.ratings, measure, **goal).similarity.to_numpy(), floor

    top = lshlib.similar_pairs(sample.ratings, measure, top=count, min_shared=sample.min_shared)
    found = top.similarity.to_numpy()
    if not len(found):
        return found, 1.0
    floor = float(found.min())  # pairs that tie for last may have been cut off, so they are left out
    if len(found) < count:
        floor -= 1e-9
    return found[found > floor + TIE], floor


def _number_to_count(sample: RandomPairs, scores: np.ndarray, threshold: float | None) -> int:
    """Enough to reach the similarities that the sample knows well, and a threshold that it does not."""
    count = np.clip(_RELIABLE * sample.scale, _LEAST_COUNTED, _MOST_COUNTED)
    if threshold is not None and np.count_nonzero(scores > threshold) < _RELIABLE:
        generous = 1.2 * (np.count_nonzero(scores > threshold) + 2) * sample.scale
        count = max(count, min(generous, _MOST_COUNTED_FOR_A_THRESHOLD))
    return int(count)


def _collision_curve(ratings: Ratings, measure: Any, family: Any) -> tuple[Curve | None, str]:
    """The collision probability of each similarity and, for the user's own hashes, where it comes from."""

    def stated(similarity: Any) -> np.ndarray:
        return theory.collision_probability(measure, similarity, family=family).clip(0, 1)

    if family is None and isinstance(measure, str) and not file_of(measure):
        return stated, ""
    verdict = lshlib.check_family(family or measure, ratings, measure if family else None)
    if verdict.law_holds:
        return stated, f"{verdict.subject}: the curves follow its collision probability, which holds here."
    if verdict.pairs.empty:
        raise InputError(f"{verdict.subject} cannot be used. {' '.join(verdict.problems)}")
    if verdict.other_problems:
        problem = verdict.other_problems[0]
        return None, f"{verdict.subject}: no curve can be drawn. It fails the check of {problem}"

    tried = verdict.pairs.groupby("similarity").measured.agg(["mean", "size"])
    rising = isotonic_regression(tried["mean"], weights=tried["size"]).x
    why = "it states no collision probability" if verdict.ok else "its collision probability does not hold"
    return (
        lambda similarity: np.interp(similarity, tried.index, rising),
        f"{verdict.subject}: {why}, so the curves come from the agreement measured on "
        f"{len(verdict.pairs)} pairs, and promise nothing.",
    )
