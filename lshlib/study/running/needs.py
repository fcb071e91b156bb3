"""Which runs a report reads, and whether a notebook can do what a study asks of it."""

from collections.abc import Iterable, Mapping
from typing import Any

from lshlib.helpers.errors import InputError, unknown
from lshlib.helpers.usercode import file_of
from lshlib.study.params.templates import Notebook, Task

# What release 0.2.0 did not have. Its notebooks would drop these, or mix the results up with others.
_NEWER = {
    "exact": ["min_shared"],
    "experiment": ["min_shared", "family", "signature_score"],
    "04-signature-error": ["family"],
    "05-sweep-report": ["family", "signature_score"],
    "06-rows-bands-filters": ["family"],
}


def read_by(report: Task, runs: list[Task]) -> list[Task]:
    """The runs that a report reads, as far as its parameters and its code tell."""
    notebook = report.notebook
    if "results" not in notebook.parameters:
        return []
    runs = [run for run in runs if report.entry["dataset"] in (None, run.entry["dataset"])]
    if "exact_pairs" in notebook.code and "read_results" not in notebook.code:
        return [run for run in runs if run.entry["kind"] == "exact" and not run.entry["first"]]
    if "luck" not in notebook.code:
        runs = [run for run in runs if run.entry["kind"] != "luck"]
    names = _experiments(report)
    chosen = [run for run in runs if any(name in names for name in run.entry.get("experiments", []))]
    keys = {run.entry["exact"] for run in chosen}
    return [run for run in runs if run.name in keys] + chosen or runs


def _experiments(report: Task) -> list[Any]:
    names = (report.notebook.parameters | report.parameters).get("experiments")
    if names is None and report.notebook.name == "06-rows-bands-filters":
        return ["rows", "length", "signatures-only"]
    return [] if names is None else names if isinstance(names, list) else [names]


def check_report(report: Task, runs: list[Task]) -> None:
    names = _experiments(report)
    for run in read_by(report, runs):
        if run.entry["kind"] == "experiment":
            shown = [rows for name, rows in run.entry["experiments"].items() if name in names or not names]
            settings = [run.parameters["settings"][row] for rows in shown for row in rows]
            _check_age(report.notebook, run.parameters | {"settings": settings})


def check_run(notebook: Notebook, parameters: Mapping[str, Any]) -> None:
    _check_age(notebook, parameters)
    check_names(notebook, parameters)


def check_names(notebook: Notebook, parameters: Iterable[str]) -> None:
    for key in parameters:
        if key not in notebook.parameters:  # papermill would only warn
            raise unknown(f"parameter of {notebook.name}", key, notebook.parameters)


def _check_age(notebook: Notebook, parameters: Mapping[str, Any]) -> None:
    asked = {key: f"`{key}`" for given in [parameters, *parameters.get("settings", [])] for key in given}
    if file_of(parameters["measure"]) and parameters.get("settings"):
        asked["family"] = "a measure of your own"
    for key in _NEWER.get(notebook.name, []):
        if key in asked and key not in notebook.code and not notebook.built_in:
            raise InputError(
                f"The study asks for {asked[key]}, which your copy of {notebook.name}.ipynb is too old for. "
                "Rename or delete that copy: the sweep then takes today's, and `lshlib init` copies it."
            )
