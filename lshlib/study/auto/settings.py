"""A grid of t', h, r and b whose recalls on the true pairs run from about 30% to above 99%."""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import bdtrc

from lshlib import theory
from lshlib.core.banding import Banding
from lshlib.core.measures import Goal
from lshlib.data.ratings import Ratings
from lshlib.engine.forecast import Forecast, forecast_hashing
from lshlib.engine.plans import Hashing
from lshlib.helpers.workers import Workers
from lshlib.search import Request, Search
from lshlib.study.auto.closest_pairs import ClosestPairs

# The recall of the bands alone, and those that its filters t' should leave. Seeds scatter around them.
STEPS = {0.999: (0.998, 0.97, 0.85), 0.9: (0.89, 0.78, 0.6), 0.55: (0.54, 0.42, 0.3)}
ROWS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20, 24, 28, 32, 40, 48, 64, 96, 128, 192)
LENGTHS = 32, 8192  # a shorter signature leaves t' too few steps
SECONDS = 8.0, 0.2e-6  # that a setting may cost on one core, and more for each rating
BYTES = 1.5e9


def grid(ratings: Ratings, goal: Goal, true: ClosestPairs) -> list[dict[str, Any]]:
    """For each of the STEPS, the cheapest rows and bands. One that would cost too much aims lower."""
    lines = true.above(goal.threshold)
    similarity, counts = lines["similarity"].to_numpy(), lines["count"].to_numpy()
    if not len(lines):
        similarity, counts = np.array([goal.threshold]), np.ones(1)
    # Every setting finds identical rows, so the steps are spread over the recalls above their share.
    certain, counts = counts[similarity == 1].sum() / counts.sum(), counts * (similarity < 1)
    if not counts.any():
        return [{"rows": rows, "bands": 1} for rows in ((8, 16) if goal.measure.binary else (64, 128))]
    spread = np.searchsorted(counts.cumsum(), (np.arange(64) + 0.5) / 64 * counts.sum())
    p = np.clip(theory.collision_probability(goal.measure, similarity[spread]), 1e-9, 1 - 1e-9)
    budget = SECONDS[0] + SECONDS[1] * ratings.matrix.nnz
    chosen: dict[tuple[int, int], dict[str, Any]] = {}
    with Workers() as workers:
        sample, ceiling = Search(ratings, Request(goal), workers).planning_backend.sample, 1.0
        for caught, recalls in STEPS.items():
            wanted = [max((recall - certain) / (1 - certain), recall / 3) for recall in (caught, *recalls)]
            wanted = [recall * min(1, ceiling / wanted[0]) for recall in wanted]  # below the last step
            while True:
                options = _options(sample, goal, p, wanted, {rows for rows, _ in chosen})
                fitting = [one for one in options if one[1].seconds <= budget and one[1].bytes <= BYTES]
                if fitting or wanted[0] < 0.05:
                    break
                lower = max(1 - 3 * (1 - wanted[0]), wanted[0] / 2)
                wanted = [recall * lower / wanted[0] for recall in wanted]
            ceiling = wanted[0] * (0.91 if wanted[0] > 0.95 else 0.7)
            for banding, _ in (fitting or options)[:1]:
                cuts = sorted({_filter(p, banding.rows, banding.bands, recall) for recall in wanted[1:]})
                shape = {"length": banding.length, "rows": banding.rows, "bands": banding.bands}
                chosen.setdefault((banding.rows, banding.bands), {"signature_threshold": cuts, **shape})
    return list(chosen.values())[::-1] or [{"rows": 1, "bands": LENGTHS[0]}]


def _options(
    sample: Any, goal: Goal, p: np.ndarray, wanted: list[float], used: set[int]
) -> list[tuple[Banding, Forecast]]:
    """For each r, the fewest bands that catch enough, and what that costs. The best come first."""
    options: list[tuple[tuple[bool, float], Banding, Forecast]] = []
    for rows in ROWS:
        if not (banding := _shape(p, rows, wanted[0], 1 - wanted[0] + wanted[1])):
            break
        forecast = forecast_hashing(sample, Hashing.of(banding, goal), None)
        cost = (forecast.seconds + 0.02) * (1.5 if rows in used else 1)  # within reason, a grid should vary r
        options.append(((banding.length < LENGTHS[0], cost), banding, forecast))
        if banding.length > 256 and forecast.seconds > 1.6 * min(one.seconds for *_, one in options):
            break
    return [option[1:] for option in sorted(options, key=lambda option: option[0])]


def _shape(p: np.ndarray, rows: int, caught: float, kept: float) -> Banding | None:
    """The fewest bands that catch this share of the pairs, with a filter that by itself keeps that share."""
    most = LENGTHS[1] // rows
    bands = _first(most, lambda count: theory.s_curve(p, rows=rows, bands=count).mean() >= caught)
    least = _first(rows * bands - 1, lambda k: bdtrc(k, rows * bands, p).mean() < kept)
    return _banding(rows, bands, least) if bands <= most else None


def _filter(p: np.ndarray, rows: int, bands: int, recall: float) -> float:
    """The t' that leaves about this recall, as a short number."""

    def left(least: int) -> float:
        return float(theory.pass_probability(p, _banding(rows, bands, least)).mean())

    length = rows * bands
    least = _first(length - 1, lambda k: left(k + 1) < recall)
    if least < length and recall < 0.99 and recall - left(least + 1) < left(least) - recall:
        least += 1
    shorts = (math.ceil((least - 1) / length * 10**digits - 1e-9) / 10**digits for digits in range(2, 7))
    return next(abs(cut) for cut in shorts if cut < least / length - 1e-9)


def _banding(rows: int, bands: int, least: int) -> Banding:
    return Banding(rows=rows, bands=bands, signature_threshold=(least - 0.5) / (rows * bands))


def _first(most: int, holds: Callable[[int], Any]) -> int:
    """The first number from 1 to `most` from which on something holds; else `most` + 1."""
    return 1 + bisect_left(range(1, most + 1), True, key=holds)
