"""A grid of r, b and t' whose recalls on the true pairs run from low to above 95%, at a bounded cost."""

import math
from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtrc

from lshlib import theory
from lshlib.core.banding import Banding
from lshlib.core.measures import Goal
from lshlib.data.ratings import Ratings
from lshlib.engine.forecast import forecast_hashing
from lshlib.engine.plans import Hashing
from lshlib.engine.sample import RowSample
from lshlib.helpers.workers import Workers
from lshlib.search import Request, Search
from lshlib.study.auto.closest_pairs import ClosestPairs

# A grid takes three neighbours of ROWS, and one of BANDS as its largest b.
ROWS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192)
BANDS = (8, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
EIGHTHS = (1, 2, 3, 4, 6, 8)  # of the largest b give all the b
HIGH_RECALLS = (0.98, 0.96)  # to aim for: the first that can be afforded
LOWER_RECALLS = (0.9, 0.7, 0.5, 0.3, 0.1)
KEPT_BY_FILTERS = (0.998, 0.9, 0.5)  # the share of the true pairs that each t' lets through
QUANTILES = 64  # of the true pairs' similarities, which stand for them all

# What one seed of the whole grid may cost. Seconds are forecast for one core.
MOST_HASHES = 8192
MOST_BYTES = 1.5e9
SECONDS = 3.0
SECONDS_PER_RATING = 0.1e-6
STRETCH = 6  # times as many seconds may be spent where those reach no high recall


class _Option(NamedTuple):
    rows: tuple[int, ...]
    most_bands: int
    filters: list[float]
    on_edge: bool  # the best setting is likely to have the least r or the least b
    seconds: float
    bytes: float


def grid(ratings: Ratings, goal: Goal, true: ClosestPairs) -> dict[str, Any]:
    """Three r, six b and up to three t'. Of the grids with the highest affordable recall, the cheapest.

    One pass at the largest b serves all the settings of an r, so a grid costs about its three longest.
    """
    p = _collision_probabilities(goal, true)
    aims = [(recall, _budget(ratings)) for recall in HIGH_RECALLS]
    aims += [(recall, STRETCH * _budget(ratings)) for recall in HIGH_RECALLS + LOWER_RECALLS]
    best = None
    with Workers() as workers:
        sample = Search(ratings, Request(goal), workers).planning_backend.sample
        for recall, budget in aims:
            options = _options(sample, goal, p, recall)
            affordable = _within(options, budget)
            if affordable:
                best = min(affordable, key=lambda one: (one.on_edge, one.seconds))
                break
            best = min(options, key=lambda one: one.seconds, default=best)
    if best is None:  # no signature is long enough for pairs so far apart
        return {"rows": list(ROWS[:3]), "bands": _bands_up_to(BANDS[0])}
    return {
        "rows": list(best.rows),
        "bands": _bands_up_to(best.most_bands),
        "signature_threshold": best.filters,
    }


def has_too_many_rows(ratings: Ratings, goal: Goal, true: ClosestPairs) -> bool:
    """Whether there are grids that reach a high recall, but each would exceed the budget on these rows."""
    with Workers() as workers:
        sample = Search(ratings, Request(goal), workers).planning_backend.sample
        options = _options(sample, goal, _collision_probabilities(goal, true), min(HIGH_RECALLS))
    return bool(options) and not _within(options, _budget(ratings))


def _budget(ratings: Ratings) -> float:
    return SECONDS + SECONDS_PER_RATING * ratings.matrix.nnz


def _within(options: list[_Option], seconds: float) -> list[_Option]:
    return [one for one in options if one.seconds <= seconds and one.bytes <= MOST_BYTES]


def _collision_probabilities(goal: Goal, true: ClosestPairs) -> np.ndarray:
    """Of the true pairs, but for identical rows, which every setting finds."""
    lines = true.above(goal.threshold).query("similarity < 1")
    similarities = np.array([goal.threshold])
    if len(lines):
        pairs_so_far = lines["count"].cumsum().to_numpy()
        ranks = (np.arange(QUANTILES) + 0.5) / QUANTILES * pairs_so_far[-1]
        similarities = lines["similarity"].to_numpy()[np.searchsorted(pairs_so_far, ranks)]
    return np.clip(theory.collision_probability(goal.measure, similarities), 1e-9, 1 - 1e-9)


def _options(sample: RowSample, goal: Goal, p: np.ndarray, recall: float) -> list[_Option]:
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
            on_edge = reaching == rows[0] or bands == BANDS[0]
            options.append(_Option(rows, bands, filters, on_edge, seconds, forecasts[-1].bytes))
    return options


def _bands_up_to(bands: int) -> list[int]:
    return [bands * eighths // 8 for eighths in EIGHTHS]


def _filter(p: np.ndarray, length: int, kept: float) -> float:
    """The highest round t' with which signatures of this length keep this share of the true pairs."""

    def is_too_strict(agreeing: int) -> bool:
        return bool(bdtrc(agreeing - 1, length, p).mean() < kept)

    least = bisect_left(range(1, length + 1), True, key=is_too_strict)  # hashes that must agree
    return max(math.ceil(100 * least / length) - 1, 0) / 100  # a pair passes with a share above t'
