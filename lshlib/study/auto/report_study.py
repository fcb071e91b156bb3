"""`lshlib report`: from a ratings file to a params file in a folder of its own, ready to sweep."""

import os
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import lshlib
from lshlib.data.builtin import built_in
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import counted
from lshlib.helpers.workers import cores
from lshlib.study.auto import report_folder
from lshlib.study.auto.choosing import Choice, suitable_measures
from lshlib.study.auto.distinct_rows import without_crowds_of_copies
from lshlib.study.auto.params_file import write_params
from lshlib.study.auto.report_folder import PARAMS
from lshlib.study.auto.resolving import with_choice
from lshlib.study.auto.sampled_rows import affordable_sample
from lshlib.study.auto.saved_choices import save_choice
from lshlib.study.params.schema import FINDINGS, Experiment, Study
from lshlib.study.params.templates import find_notebook

Log = Callable[[str], None]
LSH_REPORTS = ("05-sweep-report", "04-signature-error")
_PIPED = {"data": "piped-ratings", "titles": "piped-titles"}
_ABOUT = {
    "distinct": "`distinct` is `main` without its copies. If the data changes, run `lshlib report` again.",
    "sample": "`sample` has the rows of all pairs above these thresholds, and others drawn at random. "
    "To try LSH on all the rows, which takes far longer, change each `data: sample` below to `data: main`, "
    "or to `data: distinct` if there is one. Do so too if you lower a threshold.",
}


def prepare(data: str, options: Mapping[str, Any], *, items: bool, out: Path | None, log: Log) -> Path:
    """Read the data, make every choice, and return the params file that spells them out."""
    files: dict[str, Path] = {}  # by role
    if not built_in(data):
        files["data"] = Path(data).expanduser()
    if "titles" in options:
        files["titles"] = Path(options["titles"]).expanduser()
    if out is not None:
        report_folder.check_out(out, files.values())

    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        piped = [role for role, path in files.items() if report_folder.is_piped(path)]
        for role in piped:  # a study reads its data again and again
            files[role] = report_folder.copy_piped(files[role], scratch / _PIPED[role])
        rows = _read(files["data"] if "data" in piped else data, {**options, **_titles(files)}, items, log)
        if out is None:
            out = stack.enter_context(report_folder.claimed(rows, files.get("data")))
        notebooks = _notebooks(out, log)
        for role in piped:
            files[role] = report_folder.keep(files[role].read_bytes(), out / _PIPED[role])
            log(f"Kept what was piped in as {files[role]}.")
        source = str(files["data"].absolute()) if "data" in files else data
        main = {"source": source, "items": items, **options, **_titles(files)}
        return _write_study(rows, main, files, notebooks, out, log)


def _titles(files: Mapping[str, Path]) -> dict[str, str]:
    return {"titles": str(files["titles"].absolute())} if "titles" in files else {}


def _read(source: str | Path, options: dict[str, Any], items: bool, log: Log) -> Ratings:
    ratings = lshlib.load(source, **options)
    log(f"Read {ratings!r}")
    rows = ratings.T if items else ratings
    if len(rows.users) < 2:
        what, advice = ("item", "leave out --items") if items else ("user", "pass --items")
        raise InputError(f"There is only one {what}, so no pair to compare. Check the columns, or {advice}.")
    return rows


def _notebooks(out: Path, log: Log) -> dict[str, str]:
    """What the params file calls each report's notebook. Says which file runs wherever it is not ours.

    A report in the current folder is taken. Otherwise a sweep looks in `out` and in the folder `notebooks`
    beside that, which must not bring in a stranger's code from outside the current folder.
    """
    names = {}
    for name in ("exact", "experiment", FINDINGS, *LSH_REPORTS):
        names[name] = name
        here = Path.cwd() / f"{name}.ipynb"
        beside_out = out.resolve().parent / "notebooks" / here.name
        if name in (FINDINGS, *LSH_REPORTS) and _is_foreign(here):  # a params file can name only reports
            file = here
            names[name] = str(here)
        elif (out / here.name).is_file():
            file = out / here.name
        else:
            file = beside_out
        if not _is_foreign(file):
            continue
        if file == beside_out and not file.is_relative_to(Path.cwd().resolve()):
            raise InputError(
                f"A report in {out} would run {file}, which is outside the current folder. "
                f"Choose another --out or, if you trust that notebook, run this in {file.parents[1]}."
            )
        log(f"Running {os.path.relpath(file)} in place of the built-in notebook.")
    return names


def _is_foreign(file: Path) -> bool:
    """Whether there is such a notebook, with other code than ours."""
    return file.is_file() and not find_notebook(file.name, file.absolute().parent).built_in


def _write_study(
    rows: Ratings,
    main: dict[str, Any],
    files: dict[str, Path],
    notebooks: dict[str, str],
    out: Path,
    log: Log,
) -> Path:
    log("Choosing measures, thresholds and settings.")
    chooser, _ = without_crowds_of_copies(rows)
    if chooser.distinct:
        n_distinct = len(chooser.sizes)
        log(f"Copies would fill the answer, so the search is among {counted(n_distinct, 'distinct row')}.")
    choices = chooser.choices()
    testable = [choice for choice in choices if choice.testable]
    for choice in testable:
        save_choice(out, chooser, choice)

    # LSH is tried on the last of these data sets.
    datasets = {"main": rows}
    if chooser.distinct and testable:
        datasets["distinct"] = chooser.ratings
    sample = affordable_sample(chooser.ratings, testable)
    if sample is not None:
        datasets["sample"] = sample
        log(
            f"All {len(chooser.sizes):,} rows would take long, so LSH is tried on a sample of "
            f"{len(sample.users):,}, which holds every true pair."
        )
    dataset = list(datasets)[-1]
    searches, remarks, notes = _searches(choices, dataset, datasets[dataset], log)
    notes += _measures_left_out(chooser.ratings, choices)

    data = {"main": main}
    for name in list(datasets)[1:]:
        file = report_folder.keep_rows(datasets[name], out, name)
        data[name] = {"source": str(file.absolute()), "items": rows.transposed}
        if rows.synthetic:
            data[name]["synthetic"] = True
        if name == "sample":
            data[name]["note"] = (
                f"This is a sample of {len(datasets[name].users):,} of {len(chooser.sizes):,} rows, which "
                "holds every true pair. Recall is as on all the rows. Candidates, precision, seconds, and so "
                "the quickest setting, hold for the sample alone."
            )
        notes.append(_ABOUT[name])
        if name == "distinct":
            files = files | {"distinct": file}

    parameters: dict[str, Any] = {}
    paths = _as_typed(files)
    if paths:
        parameters["paths"] = paths
    # A user's copy of the notebook may be from a release that lacks this parameter.
    if sample is not None and "sample" in find_notebook(notebooks[FINDINGS], out.resolve()).parameters:
        parameters["sample"] = "sample"
    reports: list[dict[str, Any]] = [{"notebook": notebooks[FINDINGS], "parameters": parameters}]
    if searches:
        reports += [{"notebook": notebooks[name], "data": dataset} for name in LSH_REPORTS]
    content = {
        "title": f"What is alike in {rows.name}",
        "data": data,
        "planner_seeds": 1,
        "jobs": min(cores(), 2),
        "reports": reports,
        "front_page": FINDINGS,
    }
    study = Study.of(content).model_copy(update={"experiments": searches})
    params = write_params(out / PARAMS, study, out.resolve(), remarks, notes)
    if params.name != PARAMS:
        log(f"Kept your version of {out / PARAMS}. This report follows {params.name}.")
    return params


def _searches(
    choices: list[Choice], dataset: str, rows: Ratings, log: Log
) -> tuple[list[Experiment], dict[int, str], list[str]]:
    """The experiments on a data set with these rows, a remark on each, and notes on choices without one."""
    searches: list[Experiment] = []
    remarks = {}
    notes = []
    for choice in choices:
        asked = {"data": dataset, "measure": choice.measure, "threshold": "auto", "settings": "auto"}
        search, remark = with_choice(Experiment.of(asked), rows, choice)
        log(remark)
        if search:
            remarks[len(searches)] = remark
            searches.append(search)
        else:
            notes.append(remark)
    return searches, remarks, notes


def _measures_left_out(rows: Ratings, choices: list[Choice]) -> list[str]:
    suitable = suitable_measures(rows)
    chosen = [choice.measure for choice in choices]
    notes = [suitable.remark]
    for measure in suitable.measures:
        if measure not in chosen:
            notes.append(f"{measure.title()} is left out: it found no clear lead over chance.")
    return notes


def _as_typed(files: Mapping[str, Path]) -> dict[str, str]:
    """The files as seen from here, for the command on the first page; none if that would show the machine."""
    typed = {}
    for role, path in files.items():
        if path.is_relative_to(Path.cwd()):
            path = path.relative_to(Path.cwd())
        if path.is_absolute():
            return {}
        name = Path(os.path.normpath(path)).as_posix()
        typed[role] = f"./{name}" if built_in(name) else name
    return typed
