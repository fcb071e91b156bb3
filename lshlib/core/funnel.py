"""What a search counts on its way, and the form in which stages hand on pairs."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from lshlib.helpers import progress

Result = TypeVar("Result")


@dataclass
class Funnel:
    """all pairs → candidates → signature pairs → found. Every pair counts once.

    In an exact join, the candidates are the pairs that were looked at, and the signature pairs
    those that its bound could not rule out.
    """

    all_pairs: int = 0
    candidates: int = 0
    candidates_estimated: bool = False
    signature_pairs: int = 0
    found: int = 0
    largest_bucket: int = 0
    seconds: dict[str, float] = field(default_factory=dict)  # by stage
    compile_seconds: float = field(default=0.0, compare=False)  # and loading kernels, which is no stage's

    def restarted(self) -> "Funnel":
        """For another try on the same rows: nothing is counted yet, but the seconds go on adding up."""
        return Funnel(self.all_pairs, seconds=dict(self.seconds), compile_seconds=self.compile_seconds)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        compiled = progress.compiling.seconds
        yield
        waited = progress.compiling.seconds - compiled
        self.compile_seconds += waited
        self.seconds[stage] = self.seconds.get(stage, 0.0) + max(time.perf_counter() - start - waited, 0)

    def timed(self, stage: str, results: Iterator[Result]) -> Iterator[Result]:
        """Charge the wait for each result to a stage."""
        while True:
            with self.timing(stage):
                result = next(results, None)
            if result is None:
                return
            yield result


class Pairs(NamedTuple):
    """Verified pairs, as row numbers a < b."""

    a: np.ndarray
    b: np.ndarray
    score: np.ndarray

    @classmethod
    def joined(cls, batches: Iterable["Pairs"]) -> "Pairs":
        empty = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
        return cls(*(np.concatenate(part) for part in zip(empty, *batches, strict=True)))

    def where(self, chosen: np.ndarray) -> "Pairs":
        return Pairs(self.a[chosen], self.b[chosen], self.score[chosen])


def pack(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Each pair as one integer, the lower row in the upper half: sorting these groups them by row."""
    return np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b)


def unpack(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return packed >> 32, packed & 0xFFFFFFFF
