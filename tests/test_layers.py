import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "lshlib"
LAYERS = [
    {"helpers"},
    {"core"},
    {"engine"},
    {"data"},
    {"cluster"},
    {"search", "stages", "theory"},
    {"similar", "index", "nearest"},
    {"recommend"},
    {"study"},
    {"cli", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, inner, *_ in ([*parts, ""] for parts in imports(path)):
            assert top != "lshlib" or LEVEL.get(inner, 0) <= LEVEL[own], f"{path.name} imports {inner}"
            assert own == "cluster" or top not in ("dask", "distributed"), path.name
            assert own != "core" or top not in ("pandas", "matplotlib", "pathlib", "pyarrow"), path.name
            assert own == "engine" or top not in ("numba", "llvmlite"), path.name


def test_no_module_is_in_a_circle():
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    files = {name.removesuffix(".__init__"): path for name, path in files.items()}

    def module(parts):
        return next((name for k in (0, 1) if (name := ".".join(parts[: len(parts) - k])) in files), "lshlib")

    graph = {name: set(map(module, imports(path))) - {"lshlib", name} for name, path in files.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(files)


def test_no_two_files_and_no_two_classes_have_one_name():
    files = [path for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"]
    trees = [ast.parse(path.read_text("utf-8")) for path in files]
    names = [path.name for path in files]
    names += [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(names).items() if count > 1] == []
