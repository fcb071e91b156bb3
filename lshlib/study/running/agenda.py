"""From a params file to the notebooks to run. Whatever can be checked is checked here, before any runs."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import lshlib
from lshlib.core.banding import Banding, family_of
from lshlib.helpers.errors import InputError, unknown
from lshlib.helpers.usercode import file_of
from lshlib.study.params.datasets import Sources
from lshlib.study.params.grids import MAX_SETTINGS, expand, shortening_note, usual_family
from lshlib.study.params.own_code import OwnCode
from lshlib.study.params.schema import Experiment, ReportEntry, Study
from lshlib.study.params.templates import KINDS, Task, find_notebook
from lshlib.study.results import store
from lshlib.study.running import old_notebooks

MAX_RUNS = 2_000  # notebook runs in a study
MAX_ROWS = 200_000  # settings times seeds in a study
_FILLED_IN = ("data", "data_options", "dataset", "results")
_NOT_SEARCH = ("cli", "cluster", "data", "recommend", "study", "templates")  # the data has its fingerprint


class _Search(NamedTuple):
    dataset: str
    first: int | None
    measure: str
    threshold: float  # or the radius
    min_shared: int
    is_distance: bool


@dataclass
class _Group:
    """What one kernel measures for each seed: all settings for a search."""

    experiments: dict[str, list[Banding]] = field(default_factory=dict)
    shortened: dict[str, list[dict[str, int]]] = field(default_factory=dict)  # lengths, by experiment
    recalls: set[float] = field(default_factory=set)
    luck: dict[str, int] = field(default_factory=dict)  # seeds to try, by experiment
    lucky: list[Banding] = field(default_factory=list)  # the settings to try them on

    @property
    def bandings(self) -> list[Banding]:
        return list(dict.fromkeys(banding for some in self.experiments.values() for banding in some))


class Agenda:
    """The `runs` and `reports` of a study.

    `beside` is the params file's folder, and `out` the folder for the results. `shelf` is a folder in which
    to leave the data that was read, so that the notebooks need not read it again.
    """

    def __init__(
        self,
        study: Study,
        beside: Path,
        out: Path,
        threads: int,
        log: Callable[[str], None],
        shelf: Path | None = None,
    ) -> None:
        self.study = study
        self._beside = beside
        self._out = out
        self._threads = threads
        self._sources = Sources(study.data, beside, shelf)
        self._own = OwnCode(beside)  # the user's families and measures
        self.notes = self._sources.notes

        # First, check what needs no data.
        self._notebooks = {name: find_notebook(name, beside) for name in KINDS}
        self.reports = list(self._reports(out))
        self._front_page = self._find_front_page()
        asked = list(study.searches(self._sources.names))
        self._groups([one for one in asked if not one.is_auto])  # only to refuse a huge study early
        for report in self.reports:
            _check_experiments(report, asked)

        # Then read the data sets, one at a time.
        self.data: dict[str, dict[str, Any]] = {}
        self.searches: list[Experiment] = []
        self.remarks: dict[int, str] = {}  # on what `auto` chose, by position in `searches`
        for name in self._sources.names:
            self._add_data_set(name, [search for search in asked if search.data == [name]], log)
        grids = [grid for search in self.searches for grid in search.settings]
        shortened = [case for grid in grids for case in grid.shortened()]
        if shortened:
            log(shortening_note(shortened))

        # Last, list the runs.
        self._stamp = [_library_digest(), store.environment()]
        self.runs: list[Task] = []
        for search, group in self._groups(self.searches).items():
            self.runs += self._runs(search, group)
        self._sources.forget()
        for report in self.reports:
            old_notebooks.check_report(report, report.reads(self.runs))

    def _add_data_set(self, name: str, searches: list[Experiment], log: Callable[[str], None]) -> None:
        """Read a data set, put numbers for any `auto`, and try the user's code on a few of its rows."""
        self.data[name] = self._sources.describe(name)
        log(f"Read {self.data[name]['description']}")
        searches = [self._without_needless_first(search) for search in searches]
        if any(search.is_auto for search in searches):
            searches = self._resolved(name, searches, log)
        for search, group in self._groups(searches).items():
            if self._own.files([search.measure, *(banding.family for banding in group.bandings)]):
                self._own.try_out(self._sources.read(name), search.measure, group.bandings)
        self.searches += searches

    def manifest(self) -> dict[str, Any]:
        return {
            "title": self.study.title,
            "front_page": self._front_page,
            "data": self.data,
            "runs": [{"name": task.name, **task.entry} for task in self.runs],
            "reports": [{"name": task.name, **task.entry} for task in self.reports],
        }

    def read_by(self, reports: Iterable[Task]) -> list[Task]:
        """The runs that these reports read."""
        names = {run.name for report in reports for run in report.reads(self.runs)}
        return [run for run in self.runs if run.name in names]

    def _without_needless_first(self, search: Experiment) -> Experiment:
        """A part that is as large as its data set is the whole."""
        whole = (search.first or 0) >= self.data[search.data[0]]["ratings"]
        return search.model_copy(update={"first": None}) if whole else search

    def _resolved(
        self, name: str, searches: list[Experiment], log: Callable[[str], None]
    ) -> list[Experiment]:
        """The searches of a data set with numbers for `auto`, and without those that leave nothing to try."""
        from lshlib.study.auto.choosing import Chooser  # only now, as it loads the engine
        from lshlib.study.auto.resolving import resolve

        @lru_cache(1)
        def chooser(first: int | None) -> Chooser:
            return Chooser(self._sources.read(name, first))

        resolved: list[Experiment] = []
        for asked in searches:
            if not asked.is_auto:
                resolved.append(asked)
                continue
            measure = self._own.here(self._own.add(asked.measure[0]))
            search, remark = resolve(asked, measure, chooser(asked.first))
            if search is None:
                self.notes.append(f"Data set {name}: {remark}")
                continue
            if remark:
                log(f"Data set {name}: {remark}")
                self.remarks[len(self.searches) + len(resolved)] = remark
            resolved.append(search)
        if not resolved:
            self.study.reports = [one for one in self.study.reports if not self._needs_runs(one, name)]
            self.reports = list(self._reports(self._out))
            if self._front_page not in [report.name for report in self.reports]:
                self._front_page = None
        return resolved

    def _needs_runs(self, report: ReportEntry, dataset: str) -> bool:
        notebook = find_notebook(report.notebook, self._beside)
        on_it = (report.data or next(iter(self.study.data))) == dataset
        return on_it and notebook.needs_experiments

    def definite(self) -> Study:
        """The study as it is run, with nothing left to `auto`."""
        return self.study.model_copy(update={"experiments": self.searches, "front_page": self._front_page})

    def _groups(self, searches: list[Experiment]) -> dict[_Search, _Group]:
        """The settings of all experiments, gathered by what they search for, and within the limits."""
        groups: dict[_Search, _Group] = {}
        seeds = len(set(self.study.seeds))
        rows = 0
        for search in searches:
            key, settings = self._checked(search)
            rows += len(settings) * seeds
            _within(rows, MAX_ROWS, "searches (settings × seeds)")
            group = groups.setdefault(key, _Group())
            group.experiments.setdefault(search.name, []).extend(settings)
            for grid in search.settings:
                for case in grid.shortened():
                    group.shortened.setdefault(search.name, []).append(case)
            group.recalls.update(search.recall)
            if search.luck:
                group.luck[search.name] = max(search.luck, group.luck.get(search.name, 0))
                group.lucky += settings
        _within(len(groups) * (seeds + 1), MAX_RUNS, "notebook runs")
        for group in groups.values():
            _within(len(group.bandings), MAX_SETTINGS, "settings for one data set and measure")
        return groups

    def _checked(self, search: Experiment) -> tuple[_Search, list[Banding]]:
        """What is searched for, and the settings, under the names that a run knows them by."""
        measure = self._own.add(search.measure[0])
        goal = search.goal(self._own.here(measure))
        settings = expand(search.settings)
        measure = measure if file_of(measure) else goal.measure.name
        names = {family: self._own.add(family) for family in {banding.family for banding in settings}}
        # Refuse a family or a score that does not suit the measure. One setting of each kind tells.
        for banding in {(one.family, one.signature_score): one for one in settings}.values():
            family_of(replace(banding, family=self._own.here(names[banding.family])), goal)
        names |= {family: None for family in names if str(family).lower() == usual_family(measure)}
        key = _Search(
            search.data[0], search.first, measure, goal.threshold, goal.min_shared, goal.measure.is_distance
        )
        return key, [replace(banding, family=names[banding.family]) for banding in settings]

    def _runs(self, search: _Search, group: _Group) -> list[Task]:
        name, first, measure, threshold, min_shared, is_distance = search
        goal = {"measure": measure, "radius" if is_distance else "threshold": threshold}
        if min_shared:  # release 0.2.0's notebooks lack it
            goal["min_shared"] = min_shared
        shared = self._sources.parameters(name, first) | goal | {"threads": self._threads, "output": "."}
        entry = search._asdict() | {"fingerprint": self._sources.describe(name, first)["fingerprint"]}
        short = re.sub(r"[^\w-]", "", measure.rpartition(":")[2])[:40]
        stem = f"{name}-first{first}-{short}" if first else f"{name}-{short}"
        tasks = [self._run("exact", f"{stem}-exact", shared, entry)]
        entry |= {"exact": tasks[0].name}
        position = {banding: number for number, banding in enumerate(group.bandings)}
        members = {key: sorted({position[b] for b in some}) for key, some in group.experiments.items()}
        seeds = list(dict.fromkeys(self.study.seeds))
        for seed in seeds:
            own = {
                "settings": [_setting(banding) for banding in position],
                "recall": sorted(group.recalls) if seed in seeds[: self.study.planner_seeds] else [],
                "signature_lengths": sorted(set(self.study.signature_lengths)),
                "seed": seed,
            }
            more = {"seed": seed, "experiments": members, "shortened": group.shortened}
            tasks.append(self._run("experiment", f"{stem}-seed{seed}", shared | own, entry | more))
        if group.luck:
            own = {"settings": [_setting(banding) for banding in dict.fromkeys(group.lucky)]}
            own |= {"seeds": seeds, "tries": max(group.luck.values()), "pairs": "pairs.parquet"}
            more = {"experiments": {key: [] for key in group.luck}}
            tasks.append(self._run("luck", f"{stem}-luck", shared | own, entry | more))
        return tasks

    def _run(self, kind: str, stem: str, parameters: dict[str, Any], entry: dict[str, Any]) -> Task:
        """A run is named by all that its results depend on, so an old one can never pass for it."""
        notebook = self._notebooks[kind]
        old_notebooks.check(notebook, parameters)
        notebook.check_parameters(parameters)
        names = [parameters["measure"], [one.get("family") for one in parameters.get("settings", [])]]
        notebook = replace(notebook, files=notebook.files | self._own.files(names))
        inputs = parameters | {"data": entry["fingerprint"], "data_options": None}
        files = {name: hashlib.sha256(content).hexdigest() for name, content in notebook.files.items()}
        key = hashlib.sha256(json.dumps([inputs, notebook.code, files, self._stamp], sort_keys=True).encode())
        return Task(f"{stem}-{key.hexdigest()[:12]}", notebook, parameters, {"kind": kind, **entry})

    def _reports(self, out: Path) -> Iterator[Task]:
        taken: set[str] = set()
        for report in self.study.reports:
            notebook = find_notebook(report.notebook, self._beside)
            notebook.check_parameters(report.parameters)
            for key in report.parameters:
                if key in _FILLED_IN:
                    raise InputError(
                        f"The sweep sets {key!r} of {notebook.name}. Choose data with its `data` key."
                    )
            dataset = report.data or next(iter(self.study.data))
            if dataset not in self._sources.names:
                continue
            names = [notebook.name, f"{notebook.name}-{dataset}", f"{notebook.name}-{dataset}-{len(taken)}"]
            name = next(name for name in names if name not in taken)
            taken.add(name)
            known = self._sources.parameters(dataset) | {"dataset": dataset, "results": str(out)}
            filled = {key: known[key] for key in _FILLED_IN if key in notebook.parameters}
            uses_data = "data" in filled or "dataset" in filled
            entry = {"notebook": notebook.name, "dataset": dataset if uses_data else None}
            given = {key: self._own.add(value) for key, value in report.parameters.items()}
            notebook = replace(notebook, files=notebook.files | self._own.files(list(given.values())))
            yield Task(name, notebook, filled | given, entry)

    def _find_front_page(self) -> str | None:
        if self.study.front_page is None:
            return None
        name = Path(self.study.front_page).name.removesuffix(".ipynb")
        names = [report.name for report in self.reports]
        if name in names:
            return name
        if self.notes and any(name in report.notebook for report in self.study.reports):
            return None  # it was left out with its data set
        raise unknown("report for the front page:", name, names)


def _check_experiments(report: Task, searches: list[Experiment]) -> None:
    """Refuse one of our reports that would fail after all the runs, for want of an experiment to show."""
    if not (report.notebook.built_in and report.notebook.needs_experiments):
        return
    dataset = report.entry["dataset"]
    names = dict.fromkeys(search.name for search in searches if search.data == [dataset])
    if not names:
        raise InputError(
            f"The report {report.notebook.name} shows experiments, and the study has none on the data set "
            f"{dataset}. Add one under `experiments`, or list other `reports`."
        )
    if report.experiments and not any(name in report.experiments for name in names):
        raise unknown(f"experiment for {report.notebook.name}:", report.experiments[0], names)


def _setting(banding: Banding) -> dict[str, Any]:
    """A grid of one. It has the keys that release 0.2.0 lacks only where they are used."""
    keys = ["rows", "bands", "signature_threshold", "hyperplanes"]
    if banding.family is not None:
        keys.append("family")
    if banding.signature_score != "share":
        keys.append("signature_score")
    return {key: getattr(banding, key) for key in keys}


def _within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"The study has {count:,} {what}, and the limit is {limit:,}. Thin it out or split it."
        )


def _library_digest() -> str:
    """Of the code that finds pairs, which in a checkout changes while the version stays.

    It names what to leave out, so that a new or renamed module counts.
    """
    package = Path(lshlib.__file__).parent
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(package).as_posix() for file in package.rglob("*.py")):
        if name.split("/")[0] not in _NOT_SEARCH:
            digest.update(store.unix_lines((package / name).read_bytes()))
    return digest.hexdigest()
