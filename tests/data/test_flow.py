"""The readers' imports follow the data: each step imports only from those before it."""

import ast
from pathlib import Path

import lshlib.data

DATA = Path(lshlib.data.__file__).parent
STEPS = ["unpacking", "sources", "parsing", "entries", "readers", "assembling", "advice", "titles", "loading"]


def name_of(path):
    return ".".join(path.relative_to(DATA.parents[1]).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in DATA.rglob("*.py")}


def imports(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from {name if name in MODULES else node.module for name in names}
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def step(module):
    name = module.removeprefix("lshlib.data.").partition(".")[0]
    return STEPS.index(name) if name in STEPS else -1


def test_a_step_imports_only_earlier_ones():
    for module in MODULES:
        later = [name for name in MODULES.keys() & set(imports(module)) if step(name) > step(module)]
        assert later == [], module


def test_no_reader_needs_the_engine():
    used = {name for module in MODULES for name in imports(module)}
    assert [name for name in used if name.startswith(("numba", "lshlib.engine"))] == []
