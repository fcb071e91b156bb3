"""The parameters that papermill injected, as the running notebook sees them."""

import ast
import warnings
from difflib import get_close_matches

from lshlib.helpers import progress
from lshlib.helpers.errors import InputError, unknown

_OPENING = "# Parameters\n"  # of the cell that papermill adds
_NEAR = 0.72  # "dataset" is near "data", and "metadata" is not


def check_parameters() -> set[str]:
    """Stop on an injected parameter that is a near miss of a declared one, and warn of other unknown ones.

    Schedulers inject parameters of their own, so those cannot be errors. Returns the names injected.
    """
    kernel = progress.kernel()
    cells = kernel.shell.history_manager.input_hist_parsed[:-1] if kernel else []
    injected = [cell for cell in cells if cell.startswith(_OPENING)]
    if not injected:
        return set()
    given = assigned(injected[-1])
    declared = [name for cell in cells[: cells.index(injected[-1])] for name in assigned(cell)]
    strange = [name for name in given if name not in declared] if declared else []
    for name in strange:
        if near := get_close_matches(name.lower(), declared, n=1, cutoff=_NEAR):
            raise InputError(f"Unknown parameter {name!r}. Did you mean {near[0]!r}?")
    for name in strange:
        warnings.warn(f"{unknown('parameter', name, declared)} It is ignored.", stacklevel=2)
    return set(given)


def assigned(code: str) -> list[str]:
    """The names that some code assigns to, or none if it is not Python."""
    try:
        nodes = ast.walk(ast.parse(code))
    except SyntaxError:
        return []
    return [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
