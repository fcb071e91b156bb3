"""A search's options, and the plan that they come to."""

from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

from lshlib.core.banding import Banding, family_of
from lshlib.core.families import Family
from lshlib.core.measures import Cosine, Goal, get_measure
from lshlib.helpers import contracts
from lshlib.helpers.errors import InputError, whole_number

if TYPE_CHECKING:  # the engine, and so numba, is loaded only for a search that needs it
    from lshlib.engine.planner import Explanation
    from lshlib.engine.plans import Hashing
    from lshlib.engine.sample import RowSample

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
        else:
            threshold = 0.5 if isinstance(chosen, Cosine) and chosen.angular else 0.0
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
            if (
                self.goal.threshold == FAR
                and self.goal.measure.name == "euclidean"
                and not self.banding.width
            ):
                raise InputError(
                    "A Euclidean banding needs a radius, or a width such as 4 times a pair's distance."
                )
            family_of(self.banding, self.goal)

    def explain(
        self, sample: "RowSample", *, alternatives: bool = True, exchange: bool = False
    ) -> "Explanation":
        """With `exchange`, for a cluster."""
        from lshlib.engine import forecast, planner

        options = planner.Planner(
            sample, self.recall or RECALL, (self.memory or MEMORY) * 1e9, exchange=exchange
        )
        exact = [] if isinstance(self.banding, str) else options.exact()
        n_items = sample.rows.n_items

        @cache
        def hashed() -> list[list[planner.Option]]:
            ways = [way for way in planner.routes(self.goal, n_items) if self._lawful(way[0], sample, 4096)]
            if not self.goal.measure.built_in:  # the check cannot tell a law from one that is so little off
                ways = [(family, max(p - 0.02, 0)) for family, p in ways]
            if not ways and isinstance(self.banding, str) and not self.goal.measure.built_in:
                raise InputError(
                    f"LSH can promise no recall for {self.goal.measure.name} without a collision law that "
                    "holds: see lshlib.check_family. Leave out the banding for the exact join."
                )
            return options.bands(ways) + ([] if self.banding == "auto" else options.scans())

        if isinstance(self.banding, Banding):
            plan = self.fixed_plan(0)
            p = contracts.collision_probability(self.goal.measure, plan.family, self.goal.threshold, n_items)
            promised = float(p) if p is not None and self._lawful(plan.family, sample, plan.length) else None
            best = forecast.forecast_hashing(sample, plan, promised)
        else:
            best = options.choose(exact, hashed)
        others = planner.every(exact + (hashed() if options.recall < 1 else [])) if alternatives else []
        return planner.Explanation(
            self.goal, int(sample.all_pairs), best, tuple(o for o in others if o is not best)
        )

    def _lawful(self, family: Family, sample: "RowSample", length: int) -> bool:
        from lshlib.search.family_check import examine

        if family.built_in and self.goal.measure.built_in:
            return True
        return examine(family, self.goal.measure, sample.rows.matrix(), length=length).law_holds

    def fixed_plan(self, n_rows: int) -> "Hashing":
        """The plan for rows and bands that were set by hand."""
        from lshlib.engine.forecast import hashing_bytes
        from lshlib.engine.plans import Hashing

        if not isinstance(self.banding, Banding):
            raise InputError(f"Expected a lshlib.Banding, not {self.banding!r}.")
        plan = Hashing.of(self.banding, self.goal)
        needed = hashing_bytes(n_rows, plan.family, plan.length) / 1e9
        if needed > (self.memory or MEMORY):
            raise InputError(
                f"Signatures of {plan.length:,} hashes need {needed:.3g} GB for this data. "
                f"Use fewer rows or bands, or raise the memory budget from {self.memory or MEMORY:g} GB."
            )
        return plan
