"""A params file: what a study runs. docs/params.md describes the keys."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    PlainSerializer,
    WrapValidator,
    model_validator,
)

from lshlib.core.measures import Goal, get_measure
from lshlib.helpers.errors import InputError, unknown
from lshlib.helpers.usercode import file_of
from lshlib.study.params.grids import Grid, expand
from lshlib.study.params.sections import Count, OneOrMore, Section

FINDINGS = "00-findings"  # the first page of `lshlib report`
MAX_JOBS = 64
MAX_LUCK = 10_000
MAX_FILE_BYTES = 1_000_000
MAX_VALUES = 200_000  # in a file, with its aliases written out
_OR_AUTO = WrapValidator(lambda value, check: value if value == "auto" else check(value))


def _short_for(key: str) -> BeforeValidator:
    """Lets a bare text stand for a section with that one key."""
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


def _one_or_several(value: Any, check: Callable[[Any], Any]) -> Any:
    """A number, which stays one, or a list of numbers."""
    if not isinstance(value, list):
        return check(value)
    if not value:
        raise InputError("The list is empty. Give one or more numbers.")
    return list(dict.fromkeys(check(one) for one in value))


Limits = Annotated[float | None, WrapValidator(_one_or_several), PlainSerializer(lambda value: value)]


class Data(Section):
    """A data set. Its other keys are options of `lshlib.load`, which checks them."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, JsonValue]

    source: str
    items: bool = False
    synthetic: bool | None = None  # for a file of generated data, which cannot say so itself
    note: str | None = None  # for the sweep report's answer

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Experiment(Section):
    place = "in an experiment, beside its `settings`"

    name: str = "main"
    data: OneOrMore[str] = []  # none named is all of them
    first: Count | None = None
    measure: OneOrMore[str] = Field(min_length=1)
    threshold: Annotated[Limits, _OR_AUTO] = None  # of the similarities among the measures
    radius: Limits = None  # of the distances
    min_shared: Annotated[int, Field(ge=0)] | None = None
    settings: Annotated[OneOrMore[Grid], Field(min_length=1), _OR_AUTO]
    recall: OneOrMore[Annotated[float, Field(gt=0, lt=1)]] = [0.99]
    luck: Annotated[int, Field(ge=0, le=MAX_LUCK)] = 0  # seeds to try on the rows in true pairs

    @model_validator(mode="after")
    def _check(self) -> "Experiment":
        distances = [_is_distance(name) for name in self.measure]
        if self.radius is not None and not any(distances):
            raise InputError("A radius is for the distances hamming and euclidean. Give a threshold instead.")
        if any(distances) and self.is_auto:
            raise InputError("`auto` knows the similarities only. Give a distance a radius and a grid.")
        if all(distances) and self.threshold is not None:
            raise InputError(f"{self.measure[0]} is a distance: give a radius, and no threshold.")
        for search in self.split():
            if not file_of(search.measure[0]):  # the agenda finds the user's files
                search.goal(search.measure[0])
        if self.settings != "auto":
            expand(self.settings)
        return self

    @property
    def is_auto(self) -> bool:
        """Whether the data has yet to settle its threshold or its settings."""
        return "auto" in (self.threshold, self.settings)

    def split(self) -> Iterator["Experiment"]:
        """A copy for each measure, and for each of its thresholds or radii."""
        for measure in self.measure:
            key = "radius" if _is_distance(measure) else "threshold"
            given = getattr(self, key)
            for value in given if isinstance(given, list) else [given]:
                update = {"measure": [measure], "threshold": None, "radius": None}
                yield self.model_copy(update=update | {key: value})

    def goal(self, measure: str) -> Goal:
        """Which pairs a part from `split` is to find."""
        threshold = None if self.threshold == "auto" else self.threshold
        return Goal.of(measure, threshold=threshold, radius=self.radius, min_shared=self.min_shared)


def _is_distance(measure: str) -> bool:
    return not file_of(measure) and get_measure(measure).is_distance


class ReportEntry(Section):
    notebook: str
    data: str | None = None
    parameters: dict[str, JsonValue] = {}


def _named(data: Any) -> Any:
    """Lets a study with one data set leave out its name."""
    return {"main": data} if not isinstance(data, Mapping) or "source" in data else data


Name = Annotated[str, Field(pattern=r"^[\w-]{1,40}$")]
DataSets = Annotated[dict[Name, Annotated[Data, _short_for("source")]], BeforeValidator(_named)]


class Study(Section):
    place = "at the top of the file, with no indentation"

    title: str = "An LSH study"
    out: str | None = None  # as seen from the params file
    data: DataSets = Field(min_length=1)
    seeds: OneOrMore[Annotated[int, Field(ge=0, lt=2**32)]] = Field([2020, 20, 100, 1, 999], min_length=1)
    jobs: Annotated[int, Field(ge=1, le=MAX_JOBS)] = 1
    planner_seeds: Count | None = None  # None is all of them
    front_page: str | None = None
    signature_lengths: OneOrMore[Annotated[int, Field(ge=1, le=4096)]] = Field(
        [16, 64, 256, 1024], min_length=1, max_length=7
    )
    experiments: list[Experiment] = Field([], max_length=100)
    reports: list[Annotated[ReportEntry, _short_for("notebook")]] = Field(
        [ReportEntry(notebook="05-sweep-report"), ReportEntry(notebook="04-signature-error")], max_length=100
    )

    @model_validator(mode="after")
    def _known_data(self) -> "Study":
        names = [name for experiment in self.experiments for name in experiment.data]
        for name in names + [report.data for report in self.reports if report.data]:
            if name not in self.data:
                raise unknown("data set", name, self.data)
        return self

    def searches(self, datasets: list[str]) -> Iterator[Experiment]:
        """The experiments on these data sets, in parts with one data set, one measure and one threshold."""
        for experiment in self.experiments:
            for name in experiment.data or datasets:
                if name in datasets:
                    yield from experiment.model_copy(update={"data": [name]}).split()


def read_study(path: Path) -> Study:
    """Read and check a params file. An error names the file and the key."""
    if not path.is_file():
        raise InputError(f"No such params file: {path}. `lshlib init DIR` writes some to start from.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is too large for a params file (over 1 MB). Ratings go after --data.")
    try:
        text = path.read_bytes()
        _count(yaml.compose(text, yaml.SafeLoader), {})
        content = yaml.safe_load(text)
        if content is None:
            raise InputError("The file is empty. Expected keys such as data and experiments.")
        if isinstance(content, str):
            raise InputError("Expected keys such as data and experiments. Ratings go after --data.")
        return Study.of(content)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply, or refers to itself.") from None
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<byte string>", ', "at ").split())
        raise InputError(f"{path} is not valid YAML: {problem}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _count(node: Any, known: dict[int, int]) -> int:
    """The values under a YAML node. Refuses a key given twice, of which YAML would keep the last."""
    if not isinstance(node, yaml.CollectionNode) or id(node) in known:
        return known.get(id(node), 1)
    children = node.value
    if isinstance(node, yaml.MappingNode):
        children = [value for _, value in node.value]
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise InputError(f"The key {key.value!r} is given twice (line {key.start_mark.line + 1}).")
            seen.add(str(key.value))
    known[id(node)] = 1 + sum(_count(child, known) for child in children)
    if known[id(node)] > MAX_VALUES:
        raise InputError(f"It holds more than the limit of {MAX_VALUES:,} values.")
    return known[id(node)]
