"""What notebooks use: one look, safe text, stored results, and the sweep that runs them.

Only the names listed here are public. docs/sweeps.md and docs/reports.md describe them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Each name is imported from its module on first use, so that a notebook does not wait for papermill.
_HOMES = {
    "COLORS": "notebook.figures",
    "theme": "notebook.figures",
    "panels": "notebook.figures",
    "figure": "notebook.figures",
    "say": "notebook.prose",
    "answer": "notebook.prose",
    "describe": "notebook.prose",
    "plain": "notebook.prose",
    "label": "notebook.prose",
    "counted": "notebook.prose",
    "table": "notebook.tables",
    "export": "notebook.exports",
    "check_parameters": "notebook.parameters",
    "beside": "notebook.code_beside",
    "timed": "notebook.timing",
    "read_ratings": "notebook.session",
    "find_alike": "auto.alike",
    "suggest_threshold": "auto.thresholds",
    "Explorer": "explorer.widget",
    "bandings": "params.grids",
    "check_families": "params.own_code",
    "origin": "results.published",
    "published": "results.published",
    "save": "results.store",
    "exact_pairs": "results.loader",
    "read_results": "running.default_study",
    "sweep": "running.sweeping",
}

if TYPE_CHECKING:  # the same names, for editors and type checkers
    from lshlib.study.auto.alike import find_alike as find_alike
    from lshlib.study.auto.thresholds import suggest_threshold as suggest_threshold
    from lshlib.study.explorer.widget import Explorer as Explorer
    from lshlib.study.notebook.code_beside import beside as beside
    from lshlib.study.notebook.exports import export as export
    from lshlib.study.notebook.figures import COLORS as COLORS
    from lshlib.study.notebook.figures import figure as figure
    from lshlib.study.notebook.figures import panels as panels
    from lshlib.study.notebook.figures import theme as theme
    from lshlib.study.notebook.parameters import check_parameters as check_parameters
    from lshlib.study.notebook.prose import answer as answer
    from lshlib.study.notebook.prose import counted as counted
    from lshlib.study.notebook.prose import describe as describe
    from lshlib.study.notebook.prose import label as label
    from lshlib.study.notebook.prose import plain as plain
    from lshlib.study.notebook.prose import say as say
    from lshlib.study.notebook.session import read_ratings as read_ratings
    from lshlib.study.notebook.tables import table as table
    from lshlib.study.notebook.timing import timed as timed
    from lshlib.study.params.grids import bandings as bandings
    from lshlib.study.params.own_code import check_families as check_families
    from lshlib.study.results.loader import exact_pairs as exact_pairs
    from lshlib.study.results.published import origin as origin
    from lshlib.study.results.published import published as published
    from lshlib.study.results.store import save as save
    from lshlib.study.running.default_study import read_results as read_results
    from lshlib.study.running.sweeping import sweep as sweep
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'lshlib.study' has no attribute {name!r}")
        return getattr(import_module(f"lshlib.study.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted(__all__)
