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

STEPS = 200  # bins, and stops of a slider, from 0 to 1
MOST_ROWS, MOST_BANDS = 30, 500
_RELIABLE = 100  # sampled pairs. Similarities that are rarer in the sample are counted instead
_COUNTED = 2_000, 200_000  # the least and the most pairs to count
_WANTED, _RECALL = 1000, 0.9  # of a starting setting

Law = Callable[[Any], np.ndarray]


@dataclass(frozen=True)
class Survey:
    """`groups` has a row for each set of like pairs: their mean `similarity`, its collision probability
    `p`, how many `pairs`, whether they share `enough` items, and how many were `sampled` (0 if counted).
    """

    groups: pd.DataFrame
    counted_above: float  # the pairs above this similarity that share enough items are counted
    law: Law | None
    about_law: str

    def start(self, n_rows: int, given: dict[str, Any]) -> dict[str, Any]:
        """The values of t, cut (t′), r and b: those `given`, and the rest to suit them and the data."""
        t = self._threshold() if given.get("t") is None else given["t"]
        p = float(np.clip(self.law(t) if self.law else t, 1e-3, 1 - 1e-9))
        rows = np.array([given["r"]] if given.get("r") else range(1, MOST_ROWS + 1))
        needed = np.ceil(np.log1p(-_RECALL) / np.log1p(-(p**rows).clip(1e-12))).clip(1, MOST_BANDS)
        shapes = [(int(r), given.get("b") or int(b)) for r, b in zip(rows, needed, strict=True)]
        chance = [p, *self.groups.p.fillna(self.groups.similarity.clip(0))]

        def cost(shape: tuple[int, int]) -> tuple[float, float]:
            """First the recall that it lacks, then its candidates and its hashes, which are cheaper."""
            r, b = shape
            chances = theory.s_curve(chance, rows=r, bands=b)
            return max(_RECALL - chances[0], 0), n_rows * r * b / 4 + chances[1:] @ self.groups.pairs

        r, b = min(shapes, key=cost)
        # Two standard deviations below p, the filter drops few true pairs.
        cut = max(np.floor(STEPS * (p - 2 * np.sqrt(p * (1 - p) / (r * b)))) / STEPS, 0) if self.law else 0
        return {"t": t, "cut": float(cut) if given.get("cut") is None else given["cut"], "r": r, "b": b}

    def _threshold(self) -> float:
        """The one that leaves nearest to a thousand true pairs, or to a hundredth of few pairs."""
        groups = self.groups[self.groups.enough]
        wanted = np.clip(self.groups.pairs.sum() / 100, 3, _WANTED)
        stops = np.arange(96, 0, -1) / 100
        above = np.array([groups.pairs[groups.similarity > t + 1e-9].sum() for t in stops])
        if not above.any():
            return 0.5
        return float(stops[above > 0][np.abs(np.log(above[above > 0] / wanted)).argmin()])


def enough_shared(ratings: Ratings) -> int:
    """A quarter of the row that a typical rating is in, from 2 to 10. Sharing less may be an accident."""
    sizes = np.sort(np.diff(ratings.matrix.indptr))
    if len(sizes) < 2:
        return 1
    typical = min(sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 2)], sizes[-2])
    return int(min(np.clip(typical // 4, 2, 10), max(typical - 1, 1)))


def shared_items(ratings: Ratings, a: Any, b: Any) -> np.ndarray:
    sizes, jaccard = np.diff(ratings.matrix.indptr), lshlib.similarity(ratings, a, b, "jaccard")
    both = sizes[ratings.positions(a)] + sizes[ratings.positions(b)]
    return np.rint(both * jaccard / (1 + jaccard)).astype(int)


class Sample:
    """Random pairs of the rows that a search hashes, or all if few. Each stands for `scale` pairs."""

    def __init__(self, ratings: Ratings, size: int, min_shared: int) -> None:
        ids = ratings.users[np.diff(ratings.matrix.indptr) >= max(min_shared, 1)]
        if len(ids) < 2:
            advice = (
                f" with {min_shared} ratings. Lower min_shared" if min_shared > 1 else ". Choose other data"
            )
            raise InputError(f"There are fewer than two rows to compare{advice}.")
        total = len(ids) * (len(ids) - 1) // 2
        picks = np.sort(np.random.default_rng(0).choice(total, min(total, size), replace=False))
        a = ((1 + np.sqrt(1 + 8.0 * picks)) // 2).astype(int)  # (a, b), b < a, has number a(a − 1)/2 + b
        self.a, self.b = ids[a], ids[picks - a * (a - 1) // 2]
        self.ratings, self.rows, self.min_shared = ratings, len(ids), min_shared
        self.scale = total / len(picks)
        self.enough = shared_items(ratings, self.a, self.b) >= min_shared


def survey(
    sample: Sample, measure: Any, *, family: Any, threshold: float | None, time_limit: float
) -> Survey:
    """Measure the sample, and count the closest pairs, which a sample misses."""
    law, about_law = _law(sample.ratings, measure, family)
    scores, enough = lshlib.similarity(sample.ratings, sample.a, sample.b, measure), sample.enough
    pairs = pd.DataFrame({"similarity": scores, "pairs": sample.scale, "enough": enough, "sampled": 0})
    floor = -1.0
    if sample.scale > 1:
        closest, floor = _closest(sample, measure, scores[enough], threshold, time_limit)
        counted = pd.DataFrame({"similarity": closest, "pairs": 1.0, "enough": True, "sampled": 0})
        rest = pairs[~enough | (scores <= floor + TIE)].assign(sampled=1)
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
    return Survey(groups.assign(p=law(groups.similarity) if law else np.nan), floor, law, about_law)


def _closest(
    sample: Sample, measure: Any, scores: np.ndarray, threshold: float | None, time_limit: float
) -> tuple[np.ndarray, float]:
    """The similarities of all pairs above some floor, and that floor. It is 1 if counting takes too long."""
    count = np.clip(_RELIABLE * sample.scale, *_COUNTED)
    if threshold is not None and (above := (scores > threshold).sum()) < _RELIABLE:
        count = max(count, min(1.2 * (above + 2) * sample.scale, 5 * _COUNTED[1]))
    rank, ranked = int(count / sample.scale), np.sort(scores)[::-1]
    floor = float(np.clip(ranked[min(rank, len(ranked) - 1)], 0.001, 0.999)) if len(ranked) else 0.999
    if len(ranked) > rank and ranked[rank] > floor:  # so many are identical that the sample knows them well
        return np.empty(0), 1.0
    goal: dict[str, Any] = {"threshold": floor, "min_shared": sample.min_shared}
    if sample.scale > 20 and lshlib.explain(sample.ratings, measure, **goal).best.seconds > time_limit:
        return np.empty(0), 1.0
    if 5 <= rank < len(ranked):
        return lshlib.similar_pairs(sample.ratings, measure, **goal).similarity.to_numpy(), floor
    # The sample is too thin to tell which floor leaves that many.
    found = lshlib.similar_pairs(
        sample.ratings, measure, top=int(count), min_shared=sample.min_shared
    ).similarity
    floor = found.min() - 1e-9 * (len(found) < int(count)) if len(found) else 1.0  # ties for last are cut off
    return found[found > floor + TIE].to_numpy(), float(floor)


def _law(ratings: Ratings, measure: Any, family: Any) -> tuple[Law | None, str]:
    def stated(similarity: Any) -> np.ndarray:
        return theory.collision_probability(measure, similarity, family=family).clip(0, 1)

    if family is None and isinstance(measure, str) and ":" not in measure:
        return stated, ""
    verdict = lshlib.check_family(family or measure, ratings, measure if family else None)
    if verdict.law_holds:
        return stated, f"{verdict.subject}: the curves follow its collision law, which holds on this data."
    if verdict.pairs.empty:
        raise InputError(f"{verdict.subject} cannot be used. {' '.join(verdict.problems)}")
    if faults := verdict.other_problems:
        return None, f"{verdict.subject}: no curve can be drawn. It fails the check of {faults[0]}"
    tried = verdict.pairs.groupby("similarity").measured.agg(["mean", "size"])
    rising = isotonic_regression(tried["mean"], weights=tried["size"]).x
    why = "its collision law does not hold" if verdict.problems else "it states no collision law"
    return (
        lambda similarity: np.interp(similarity, tried.index, rising),
        f"{verdict.subject}: {why}, so the curves come from the agreement measured on "
        f"{len(verdict.pairs)} pairs, and promise nothing.",
    )
