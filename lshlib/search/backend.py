"""What a search asks of its backend, which is the core, the engine or a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.search.request import Request


@dataclass(frozen=True)
class NamedPlan:
    """A plan with no settings to hold. Like the engine's plans, it prints itself and has `is_exact`."""

    description: str
    is_exact: bool

    def __str__(self) -> str:
        return self.description


class SampleScores(NamedTuple):
    """The scores of all pairs among `n_rows` rows."""

    scores: np.ndarray
    n_rows: int
    is_whole: bool  # these are all the rows that can be in a pair


class Backend(ABC):
    """Searches the rows of one data set by one measure. It knows rows by their numbers, not their ids."""

    @abstractmethod
    def plan(self, request: Request, funnel: Funnel) -> Any:
        """How to answer the request. The time that this takes goes into the funnel."""

    @abstractmethod
    def pairs(self, request: Request, plan: Any, funnel: Funnel) -> Iterator[Pairs]:
        """Carry out the plan. The pairs come in batches as they are found, and the funnel fills."""

    @abstractmethod
    def sample_scores(self) -> SampleScores:
        """How close pairs get in this data."""

    @abstractmethod
    def originals(self, goal: Goal) -> np.ndarray:
        """For each row, the first row that it is known to be a copy of, or else itself."""

    def close_pairs(self, goal: Goal, n: int) -> Pairs:
        """For `top`: up to n close pairs that meet the goal, if there is a quick way to find some."""
        return Pairs.joined([])

    def widening_goals(self, goal: Goal, n: int) -> Iterator[Goal]:
        """For `top`: thresholds to try in turn until n pairs meet one. The last is the goal's own."""
        yield goal

    def crowd_in_order(self, request: Request) -> Iterator[Pairs] | None:
        """For `top`, if far more pairs than that tie at the threshold: the goal's pairs in the order of a.

        No two batches have the same a. The work is done only as the batches are asked for.
        """
        return None

    def expected_pairs(self, goal: Goal) -> float | None:
        """About how many pairs meet the goal, if the backend has a sample to tell."""
        return None
