"""A grid of r, b and t' whose recalls on the true pairs run from low to above 95%, at a bounded cost."""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtrc

from lshlib import theory
from lshlib.core.banding import Banding
from lshlib.core.measures import Goal
from lshlib.data.ratings import Ratings
from lshlib.engine.forecast import forecast_hashing
from lshlib.engine.plans import Hashing
from lshlib.helpers.workers import Workers
from lshlib.search import Request, Search
from lshlib.study.auto.closest_pairs import ClosestPairs

# A grid takes three neighbours of ROWS, and one of BANDS as its largest b.
ROWS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192)
BANDS = (8, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
EIGHTHS = (1, 2, 3, 4, 6, 8)  # of the largest b give all the b
RECALLS = (0.98, 0.96, 0.9, 0.7, 0.5, 0.3, 0.1)  # to aim for: the first that can be afforded
KEPT_BY_FILTERS = (0.998, 0.9, 0.5)  # the share of the true pairs that each t' lets through
QUANTILES = 64  # of the true pairs' similarities, which stand for them all

# What one seed of the whole grid may cost. Seconds are forecast for one core.
MOST_HASHES = 8192
MOST_BYTES = 1.5e9
SECONDS = 2.0
SECONDS_PER_RATING = 0.15e-6


class _Option(NamedTuple):
    rows: tuple[int, ...]
    most_bands: int
    filters: list[float]
    roomy: bool  # recall changes over the whole map, and the best setting need not lie on its edge
    seconds: float
    bytes: float


def grid(ratings: Ratings, goal: Goal, true: ClosestPairs) -> dict[str, Any]:
    """Three r, six b and up to three t'. Of the grids that reach a high recall, it is the cheapest.

    One pass at the largest b serves all the settings of an r, so a grid costs about its three longest.
    """
    p = _collision_probabilities(goal, true)
    budget = SECONDS + SECONDS_PER_RATING * ratings.matrix.nnz
    best = None
    with Workers() as workers:
        sample = Search(ratings, Request(goal), workers).planning_backend.sample
        for recall in RECALLS:
            options = _options(sample, goal, p, recall)
            affordable = [one for one in options if one.seconds <= budget and one.bytes <= MOST_BYTES]
            if affordable:
                best = min(affordable, key=lambda one: (not one.roomy, one.seconds))
                break
            best = min(options, key=lambda one: one.seconds, default=best)
    if best is None:  # no signature is long enough for pairs so far apart
        return {"rows": list(ROWS[:3]), "bands": _bands_up_to(BANDS[0])}
    return {
        "rows": list(best.rows),
        "bands": _bands_up_to(best.most_bands),
        "signature_threshold": best.filters,
    }


def _collision_probabilities(goal: Goal, true: ClosestPairs) -> np.ndarray:
    """Of the true pairs, but for identical rows, which every setting finds."""
    lines = true.above(goal.threshold).query("similarity < 1")
    similarities = np.array([goal.threshold])
    if len(lines):
        pairs_so_far = lines["count"].cumsum().to_numpy()
        ranks = (np.arange(QUANTILES) + 0.5) / QUANTILES * pairs_so_far[-1]
        similarities = lines["similarity"].to_numpy()[np.searchsorted(pairs_so_far, ranks)]
    return np.clip(theory.collision_probability(goal.measure, similarities), 1e-9, 1 - 1e-9)


def _options(sample: Any, goal: Goal, p: np.ndarray, recall: float) -> list[_Option]:
    """Each three r in a row, with as many bands as the middle one or the lowest needs for this recall."""
    options = []
    for start in range(len(ROWS) - 2):
        rows = ROWS[start : start + 3]
        for reaching in rows[:2]:
            enough = [b for b in BANDS if theory.s_curve(p, rows=reaching, bands=b).mean() >= recall]
            if not enough or enough[0] * rows[-1] > MOST_HASHES:
                continue
            bands = enough[0]
            filters = sorted({_filter(p, reaching * bands, kept) for kept in KEPT_BY_FILTERS})
            longest = [Banding(rows=r, bands=bands, signature_threshold=filters[0]) for r in rows]
            forecasts = [forecast_hashing(sample, Hashing.of(banding, goal), None) for banding in longest]
            seconds = sum(forecast.seconds for forecast in forecasts)
            roomy = reaching == rows[1] and bands > BANDS[0]
            options.append(_Option(rows, bands, filters, roomy, seconds, forecasts[-1].bytes))
    return options


def _bands_up_to(bands: int) -> list[int]:
    return [bands * eighths // 8 for eighths in EIGHTHS]


def _filter(p: np.ndarray, length: int, kept: float) -> float:
    """The highest round t' with which signatures of this length keep this share of the true pairs."""
    too_strict = _first(length, lambda agreeing: bdtrc(agreeing - 1, length, p).mean() < kept)
    least = too_strict - 1  # hashes that must agree. A pair passes with a share above t'
    return max(math.ceil(100 * least / length) - 1, 0) / 100


def _first(most: int, holds: Callable[[int], Any]) -> int:
    """The first number from 1 to `most` from which on something holds; else `most` + 1."""
    return 1 + bisect_left(range(1, most + 1), True, key=holds)
