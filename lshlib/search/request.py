"""A search's options."""

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

from lshlib.core.banding import Banding, family_of
from lshlib.core.measures import Cosine, Euclidean, Goal, get_measure
from lshlib.helpers.errors import InputError, whole_number

if TYPE_CHECKING:  # the engine, and so numba, is loaded only for a search that needs it
    from lshlib.engine.plans import Hashing

RECALL = 0.99
MEMORY = 2.0  # GB
FAR = 1e100  # a radius that holds everything


def goal_of(
    measure: Any, threshold: float | None, radius: float | None, top: int | None, **more: Any
) -> Goal:
    """With `top` and no limit given, the goal takes in every pair that is positively related."""
    chosen = get_measure(measure)
    if top is not None and threshold is None and radius is None:
        more["inclusive"] = False
        if chosen.is_distance:
            radius = FAR
        elif isinstance(chosen, Cosine) and chosen.angular:
            threshold = 0.5
        else:
            threshold = 0.0
    return Goal.of(chosen, threshold=threshold, radius=radius, **more)


@dataclass(frozen=True)
class Request:
    """A search's options, checked before any data is read."""

    goal: Goal
    recall: float | None = None
    banding: Banding | Literal["auto", "lsh"] | None = None
    seed: int = 0
    memory: float | None = None
    top: int | None = None

    def __post_init__(self) -> None:
        whole_number("The seed", self.seed, 0)
        if not (isinstance(self.banding, Banding) or self.banding in (None, "auto", "lsh")):
            raise InputError(f'banding must be a lshlib.Banding, "auto" or "lsh", not {self.banding!r}.')
        if self.recall is not None and isinstance(self.banding, Banding):
            raise InputError("Rows and bands fix the recall. Give either a recall or a banding.")
        if self.recall is not None and not (isinstance(self.recall, Real) and 0 < self.recall <= 1):
            raise InputError(f"The recall must be above 0 and at most 1, such as 0.99, not {self.recall!r}.")
        if self.memory is not None and not (isinstance(self.memory, Real) and self.memory > 0):
            raise InputError(f"The memory budget is a number of gigabytes above 0, not {self.memory!r}.")
        if self.top is not None:
            object.__setattr__(self, "top", whole_number("top", self.top, 1, 10**9))
        if isinstance(self.banding, Banding):
            no_radius = isinstance(self.goal.measure, Euclidean) and self.goal.threshold == FAR
            if no_radius and not self.banding.width:
                raise InputError(
                    "A Euclidean banding needs a radius, or a width such as 4 times a pair's distance."
                )
            family_of(self.banding, self.goal)  # rejects a family that does not suit the measure

    def fixed_plan(self, n_rows: int) -> "Hashing":
        """The plan for rows and bands that were set by hand."""
        from lshlib.engine.forecast import hashing_bytes
        from lshlib.engine.plans import Hashing

        if not isinstance(self.banding, Banding):
            raise InputError(f"Expected a lshlib.Banding, not {self.banding!r}.")
        plan = Hashing.of(self.banding, self.goal)
        needed = hashing_bytes(n_rows, plan.family, plan.length) / 1e9
        budget = self.memory or MEMORY
        if needed > budget:
            raise InputError(
                f"Signatures of {plan.length:,} hashes need {needed:.3g} GB for this data. "
                f"Use fewer rows or bands, or raise the memory budget from {budget:g} GB."
            )
        return plan
