"""What makes the reports safe to edit, and what "When does LSH pay?" calls a win."""

import ast

import nbformat
import numpy as np
import pytest

from lshlib.study.params.templates import BUILT_IN

REPORTS = [path.stem for path in sorted(BUILT_IN.glob("notebooks/[0-9]*.ipynb"))] + ["compare"]
SHOWING = {"study.table", "study.figure", "study.say", "study.answer", "sweeps.show"}


def code_cells(name):
    notebook = nbformat.read(BUILT_IN / "notebooks" / f"{name}.ipynb", as_version=4)
    return [ast.parse(cell.source) for cell in notebook.cells if cell.cell_type == "code"]


def shows(cell):
    statements = [statement for statement in cell.body if not isinstance(statement, ast.FunctionDef)]
    calls = [node for statement in statements for node in ast.walk(statement) if isinstance(node, ast.Call)]
    return any(ast.unparse(call.func) in SHOWING for call in calls)


def names(cell, context):
    return {
        node.id for node in ast.walk(cell) if isinstance(node, ast.Name) and isinstance(node.ctx, context)
    }


def defined(cell):
    functions = {node.name for node in cell.body if isinstance(node, ast.FunctionDef)}
    return names(cell, ast.Store) | functions


@pytest.mark.parametrize("name", REPORTS)
def test_a_cell_that_shows_something_defines_nothing_that_a_later_cell_uses(name):
    from_showing = set()
    for cell in code_cells(name):
        arguments = {node.arg for node in ast.walk(cell) if isinstance(node, ast.arg)}
        assert not from_showing & (names(cell, ast.Load) - defined(cell) - arguments)
        if shows(cell):
            from_showing |= defined(cell)
        else:
            from_showing -= defined(cell)


@pytest.mark.parametrize("name", REPORTS)
def test_every_figure_and_table_has_a_caption(name):
    calls = [node for cell in code_cells(name) for node in ast.walk(cell) if isinstance(node, ast.Call)]
    shown = [call for call in calls if ast.unparse(call.func) in ("study.table", "study.figure")]
    assert all("caption" in [keyword.arg for keyword in call.keywords] for call in shown)


def test_a_race_is_won_only_by_a_lead_that_is_large_and_steady():
    (cell,) = [cell for cell in code_cells("11-when-lsh-pays") if "beats" in defined(cell)]
    notebook = {"np": np}
    exec(ast.unparse(cell), notebook)
    beats = notebook["beats"]
    assert beats([0.10, 0.11, 0.12], [0.20, 0.21, 0.30])
    assert not beats([0.10, 0.11, 0.25], [0.20, 0.21, 0.30])  # one run says otherwise
    assert not beats([10.0], [11.0])
    assert not beats([0.001], [0.009])
