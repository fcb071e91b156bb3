"""What a program can rely on, a line each. `python tests/surface.py` prints today's."""

import inspect

import lshlib
from lshlib import cluster, recommend, study, theory
from lshlib.cli import main
from lshlib.study.params.templates import BUILT_IN, find_notebook


def _described(name, thing):
    yield name
    if inspect.isclass(thing):
        if issubclass(thing, Exception):
            return
        for method, function in inspect.getmembers(thing, inspect.isfunction):
            if not method.startswith("_") and function.__module__.startswith("lshlib"):
                yield from _described(f"{name}.{method}", function)
    for place, parameter in (
        enumerate(inspect.signature(thing).parameters.values()) if callable(thing) else ()
    ):
        position = f"{place}: " if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name}({position}{parameter.name}{default})"


def surface():
    for module in (lshlib, theory, recommend, cluster, study):
        for name in sorted(module.__all__):
            if module is lshlib or name not in lshlib.__all__ or module is cluster:
                yield from _described(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in main.commands.items():
        for option in command.params:
            yield from (f"lshlib {name} {flag}" for flag in [*option.opts, *option.secondary_opts])
    for path in sorted(BUILT_IN.glob("notebooks/*.ipynb")):
        yield from (f"{path.name} -p {name}" for name in find_notebook(path.stem, path.parent).parameters)


if __name__ == "__main__":
    print(*surface(), sep="\n")
