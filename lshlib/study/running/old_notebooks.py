"""Refusing a study that asks more of a notebook than a copy from an earlier release can do.

Such a copy would drop what it does not know, or mix the results up with others. It carries no version,
so this is the one place that looks into a notebook's code.
"""

from collections.abc import Mapping
from typing import Any

from lshlib.helpers.errors import InputError
from lshlib.helpers.usercode import file_of
from lshlib.study.params.templates import Notebook, Task

# The keys that a copy must mention to serve them. Release 0.2.0 had none of them, and 0.3.0 no radius.
_NEWER = {
    "exact": ["min_shared", "radius"],
    "experiment": ["min_shared", "family", "signature_score", "radius"],
    "luck": ["radius"],
    "04-signature-error": ["family", "radius"],
    "05-sweep-report": ["family", "signature_score", "radius"],
    "06-rows-bands-filters": ["family", "radius"],
}
_SHOWN_BY_06 = ["rows", "length", "signatures-only"]  # its old copies show only these experiments


def check_report(report: Task, runs: list[Task]) -> None:
    """`runs` are those that the report reads."""
    names = _SHOWN_BY_06 if report.notebook.name == "06-rows-bands-filters" else report.experiments
    for run in runs:
        if run.entry["kind"] == "experiment":
            shown = [rows for name, rows in run.entry["experiments"].items() if name in names or not names]
            settings = [run.parameters["settings"][row] for rows in shown for row in rows]
            if settings:
                check(report.notebook, run.parameters | {"settings": settings})


def check(notebook: Notebook, parameters: Mapping[str, Any]) -> None:
    if notebook.built_in or notebook.reads is not None:  # no earlier release declared what it reads
        return
    asked = {key: f"`{key}`" for given in [parameters, *parameters.get("settings", [])] for key in given}
    if file_of(parameters["measure"]) and parameters.get("settings"):
        asked["family"] = "a measure of your own"
    for key in _NEWER.get(notebook.name, []):
        if key in asked and key not in notebook.code:
            raise InputError(
                f"The study asks for {asked[key]}, which your copy of {notebook.name}.ipynb is too old for. "
                "Rename or delete that copy: the sweep then takes today's, and `lshlib init` copies it."
            )
