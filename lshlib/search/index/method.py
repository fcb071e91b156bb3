"""How an index searches: its options, checked, and the form in which its file holds them."""

from dataclasses import asdict, dataclass, field
from typing import Any

from lshlib.core.banding import Banding
from lshlib.core.families import FAMILIES
from lshlib.core.measures import MEASURES, Goal, Measure, spelled
from lshlib.engine.lookup import Needs
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.plans import Hashing
from lshlib.helpers.errors import InputError
from lshlib.search.neighbor_measures import SHRINKAGE, choose_measure
from lshlib.search.neighbor_options import neighbor_request
from lshlib.search.request import Request


@dataclass(frozen=True)
class IndexMethod:
    given: Any  # the measure as `rows_for` takes it: a `Measure`, or the name of a Pearson correlation
    measure: Measure | Pearson
    request: Request
    plan: Hashing | None  # None for an exact search
    threads: int | None
    _needs: dict[tuple[float, bool], Needs] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        name: Any,
        banding: Any,
        shrinkage: float | None,
        seed: int,
        threads: int | None,
        memory: float | None,
    ) -> "IndexMethod":
        measure = choose_measure(name, shrinkage)
        if spelled(name) == "pearson-baseline":
            raise InputError("A new row has no baseline. Use pearson or pearson-mean.")
        request = neighbor_request(measure, None, banding, seed, memory)
        plan = None if banding is None else request.fixed_plan(0)
        return cls(
            spelled(name) if isinstance(measure, Pearson) else measure, measure, request, plan, threads
        )

    @classmethod
    def from_settings(cls, settings: dict[str, Any], threads: int | None) -> "IndexMethod":
        """A name such as "mine.py:Mine" would have that file run, so only built-in names are taken."""
        name = settings["measure"]
        banding = settings["banding"]
        family = None if banding is None else banding["family"]
        if name not in (*MEASURES, *SHRINKAGE) or not _is_built_in(family):
            raise ValueError("it names a measure or a family that this lshlib does not have")
        if banding is not None:
            banding = Banding(**banding)
        return cls.of(name, banding, settings["shrinkage"], settings["seed"], threads, settings["memory"])

    def settings(self) -> dict[str, Any]:
        """The options as JSON can hold them."""
        measure = self.measure
        banding = asdict(self.request.banding) if isinstance(self.request.banding, Banding) else None
        own_measure = isinstance(measure, Measure) and not measure.built_in
        own_family = banding is not None and not _is_built_in(banding["family"])
        if own_measure or own_family:
            raise InputError(
                "An index file holds no code, so it cannot keep a measure or a family of your own. "
                "Keep the ratings, and build the index from them when you need it."
            )
        if banding is not None:
            banding["signature_threshold"] = _plain(banding["signature_threshold"])
            banding["width"] = _plain(banding["width"])
        return {
            "measure": self.name,
            "shrinkage": measure.shrinkage if isinstance(measure, Pearson) else None,
            "banding": banding,
            "seed": int(self.request.seed),
            "memory": _plain(self.request.memory),
        }

    @property
    def name(self) -> str:
        return self.given if isinstance(self.measure, Pearson) else self.measure.name

    @property
    def score_column(self) -> str:
        return "distance" if self.measure.is_distance else "similarity"

    def needs(self, goal: Goal) -> Needs:
        """Worked out once for each threshold, because for a measure of the user's that is slow."""
        key = goal.threshold, goal.inclusive
        if key not in self._needs:
            self._needs[key] = Needs.of(goal)
        return self._needs[key]


def _is_built_in(family: Any) -> bool:
    return family is None or (isinstance(family, str) and family.lower() in FAMILIES)


def _plain(number: Any) -> float | None:
    """As Python's own float, since JSON takes none of NumPy's smaller ones."""
    return None if number is None else float(number)
