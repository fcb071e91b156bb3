"""Bandings that differ only in b and t', and the counts that one pass at the largest b gives for them all.

For one r, the bands of a smaller b are the first bands of a larger one. So a pair is a candidate at every
b beyond the first band in which it agrees, and its running count of agreeing hashes settles every t'.
Nothing here is compiled, so small data can use it without loading the kernels.
"""

from collections.abc import Callable

import numpy as np

from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal


class Ladder:
    """Settings with `rows` hashes in a band. Setting k has bands[k] bands, and least[k] hashes must agree.

    The distinct numbers of bands are the ladder's rungs. A pair's grade on a rung is the number of that
    rung's filters that it passes: grades[rung, agreeing hashes]. Setting k keeps the pairs that have at
    least the grade grade_of[k] on the rung rung_of[k].
    """

    def __init__(self, rows: int, bands: np.ndarray, least: np.ndarray) -> None:
        self.rows = rows
        self.rungs, self.rung_of = np.unique(bands, return_inverse=True)
        self.bands = int(self.rungs[-1])
        self.length = rows * self.bands
        is_filter = np.zeros((len(self.rungs), self.length + 2), bool)
        is_filter[self.rung_of, least] = True
        self.grades = is_filter.cumsum(axis=1, dtype=np.uint16)
        self.grade_of = self.grades[self.rung_of, least]

    def no_counts(self) -> np.ndarray:
        """Zeros in which to count pairs, by rung and grade."""
        return np.zeros((len(self.rungs), int(self.grade_of.max()) + 1), np.int64)

    def kept(self, counts: np.ndarray) -> np.ndarray:
        """For each setting, how many of the counted pairs it keeps."""
        at_least = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
        return at_least[self.rung_of, self.grade_of]


class Climb:
    """What one pass over a ladder counts. The `goals` differ only in their threshold, the loosest first."""

    def __init__(self, ladder: Ladder, goals: list[Goal]) -> None:
        self.goals = goals
        self.funnel = Funnel()  # of the pass itself, with its seconds
        self.candidates = np.zeros(ladder.bands, np.int64)  # by the first band in which they agree
        self.largest_bucket = np.zeros(ladder.bands, np.int64)  # by band
        self.passed = ladder.no_counts()
        self.verified = ladder.no_counts()  # as `passed`, but for copies, which are no work
        self.found = [ladder.no_counts() for _ in goals]
        self.search_seconds = np.zeros(len(ladder.rungs))  # that each rung would take alone

    def add_found(self, pairs: Pairs, count: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        """Count verified pairs for each goal that they meet. `count` counts pairs by rung and grade."""
        goals_met = np.sum([goal.accepts(pairs.score) for goal in self.goals], axis=0)
        for number in range(1, len(self.goals) + 1):
            chosen = goals_met == number
            if chosen.any():
                counts = count(pairs.a[chosen], pairs.b[chosen])
                for found in self.found[:number]:
                    found += counts
