"""The cheapest plan that keeps a promise of recall.

Each kind of plan has a floor under its cost, so most are ruled out without a forecast.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from lshlib.core.banding import Banding, family_of
from lshlib.core.families import Family, MinHash
from lshlib.core.measures import TIE, Cosine, Goal, Jaccard
from lshlib.engine import forecast, tuning
from lshlib.engine.exact import ExactJoin, exact_joins
from lshlib.engine.forecast import Forecast
from lshlib.engine.plans import Hashing
from lshlib.engine.sample import RowSample
from lshlib.helpers import contracts
from lshlib.helpers.errors import InputError

BAND_LENGTHS = (256, 512, 768, 1024, 1536, 2048, 4096)
SCAN_LENGTHS = (128, 256, 384, 512, 768, 1024, 2048)
CERTAINTY = 0.4  # seconds: an exact join this cheap is taken even if LSH would be cheaper still
MARGIN = 1.1  # how many times cheaper than the exact join LSH must be forecast, as forecasts err

Route = tuple[Family, float]  # a family, and its least collision probability for a true pair


class Option(NamedTuple):
    floor: float  # nanoseconds
    forecast: Callable[[], Forecast | None]


@dataclass(frozen=True, repr=False)
class Explanation:
    """The chosen plan's forecast, and the others', cheapest first."""

    goal: Goal
    all_pairs: int
    best: Forecast
    alternatives: tuple[Forecast, ...]
    distinct_rows: int | None = None  # if copies are searched once; the forecasts are then for these rows

    def __repr__(self) -> str:
        best = self.best
        most = self.all_pairs
        if np.isnan(best.recall):
            promise = "No recall is promised without a collision probability that passes lshlib.check_family."
        else:
            promise = f"A pair right at the threshold is found with probability {best.recall:.4g}."
        lines = [
            f"Goal: {self.goal}",
            f"Plan: {best.plan}",
            promise,
            f"Predicted funnel: {most:,} pairs → {_rough(best.candidates, most)} candidates"
            f" → {_rough(best.signature_pairs, most)} signature pairs to verify",
            "",
            "Estimates from a sample; seconds are for one core:",
            f"{'seconds':>9} {'MB':>7} {'recall':>7} {'to verify':>14}  plan",
        ]
        if self.distinct_rows is not None:
            lines.insert(
                2, f"Copies are searched once, so the forecasts are for {self.distinct_rows:,} distinct rows."
            )
        shown: Counter[type] = Counter()
        for one in (best, *self.alternatives):
            shown[type(one.plan)] += 1
            if shown[type(one.plan)] <= (1 if isinstance(one.plan, ExactJoin) else 3):
                cells = f"{one.seconds:9,.2f} {one.bytes / 1e6:7,.0f} {one.recall:7.4f}"
                lines.append(f"{cells} {_rough(one.signature_pairs, most):>14}  {one.plan}")
        return "\n".join(lines)


def _rough(count: float, most: int) -> str:
    two_digits = float(f"{count:.2g}")
    return f"{min(two_digits, most):,.0f}"


def routes(goal: Goal, n_items: int) -> list[Route]:
    """The families whose bands can find the goal's pairs."""
    measure = goal.measure
    found: list[Route] = []
    # Sets that share a part s of each have a Jaccard similarity of at least s: for a cosine c, s is c².
    if measure.built_in and measure.binary and isinstance(measure, Jaccard | Cosine) and goal.share > TIE:
        found.append((MinHash(8), float(MinHash(8).probability(np.array(goal.share)))))
    if type(measure) is Jaccard:
        return found
    family = family_of(Banding(rows=1, bands=1), goal)
    p = contracts.collision_probability(measure, family, goal.threshold, n_items)
    if p is not None:
        found.append((family, float(np.clip(p, 0, 1))))
    return found


class Planner:
    """The options for a sample's goal. With `exchange`, they are priced for a cluster."""

    def __init__(self, sample: RowSample, recall: float, memory: float, *, exchange: bool = False) -> None:
        self.sample = sample
        self.recall = recall
        self.memory = memory
        self.exchange = exchange
        self._weighed: list[Forecast] = []

    def exact(self) -> list[list[Option]]:
        sample = self.sample
        return [
            [self._option(forecast.exact_floor(sample, join), partial(forecast.forecast_exact, sample, join))]
            for join in exact_joins(sample.goal)
        ]

    def scans(self) -> list[list[Option]]:
        sample = self.sample
        total, mean, constant = self.sample.goal.bound
        cosine = 2 * total + mean  # that a true pair reaches at the least
        if not sample.goal.measure.built_in or constant or cosine < 0.01 or not sample.all_pairs:
            return []
        tuned = partial(tuning.best_scan, sample, cosine, recall=self.recall)
        return [[self._option(forecast.scan_floor(sample, h), partial(tuned, h)) for h in SCAN_LENGTHS]]

    def bands(self, ways: list[Route]) -> list[list[Option]]:
        series = []
        for family, p in ways:
            banding = forecast.hashing_floor(self.sample, family, p, self.recall)
            floors = {h: banding + forecast.signing_cost(self.sample, family, h) for h in BAND_LENGTHS}
            series.append([self._option(floors[h], partial(self._banded, family, p, h)) for h in floors])
        return series

    def _banded(self, family: Family, p: float, length: int) -> Forecast | None:
        best = tuning.best_bands(self.sample, family, length, p, self.recall)
        if best is None or not self.exchange or not forecast.exchanged(self.sample, best.plan):
            return best
        assert isinstance(best.plan, Hashing)
        grouped = tuning.in_groups(self.sample, best.plan, p, self.recall)
        return min([best, *grouped], key=lambda one: self._priced(one).seconds)

    def _priced(self, one: Forecast) -> Forecast:
        if not self.exchange:
            return one
        sent = forecast.exchanged(self.sample, one.plan) + forecast.fetched(self.sample, one)
        return replace(one, seconds=one.seconds + sent * forecast.WIRE / 1e9)

    def _option(self, floor: float, make: Callable[[], Forecast | None]) -> Option:
        @cache
        def made() -> Forecast | None:
            one = make()
            if one is not None:
                one = self._priced(one)
                self._weighed.append(one)
            return one

        return Option(floor, made)

    def cheapest(self, series: list[list[Option]], below: float = np.inf) -> Forecast | None:
        """The cheapest that fits. A series goes from short signatures to long, until it gets dearer."""
        best = None
        for options in sorted(series, key=lambda options: options[0].floor):
            last = np.inf
            for option in options:
                if option.floor / 1e9 >= below:
                    break
                one = option.forecast()
                if one is None:
                    continue
                if one.seconds < below and one.bytes <= self.memory:
                    best = one
                    below = one.seconds
                if one.seconds >= last:
                    break
                last = one.seconds
        return best

    def choose(self, exact: list[list[Option]], hashed: Callable[[], list[list[Option]]]) -> Forecast:
        best = self.cheapest(exact)
        exact_seconds = best.seconds if best else np.inf
        if self.recall < 1 and exact_seconds > CERTAINTY:
            best = self.cheapest(hashed(), below=exact_seconds / MARGIN) or best
        if best:
            return best
        if not self._weighed:
            raise InputError(
                "LSH cannot reach this recall at this threshold. Ask for less, or for the exact join."
            )
        least = 1.01 * min(one.bytes for one in self._weighed) / 1e9
        raise InputError(
            f"No plan fits in {self.memory / 1e9:.3g} GB. Raise the memory budget to {least:.3g}."
        )


def every(series: list[list[Option]]) -> list[Forecast]:
    """All the options' forecasts, cheapest first."""
    forecasts = [option.forecast() for options in series for option in options]
    return sorted((one for one in forecasts if one is not None), key=lambda one: one.seconds)
