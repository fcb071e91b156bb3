"""What a program can rely on, a line each. `python tests/surface.py` prints today's."""

import dataclasses
import functools
import inspect
import typing

import lshlib
from lshlib import cluster, recommend, study, theory
from lshlib.cli import main
from lshlib.study.params.templates import BUILT_IN, find_notebook


def _members(name, kind):
    """A class's own methods, properties and fields."""
    for member, value in inspect.getmembers_static(kind):
        owner = next((base for base in kind.__mro__ if member in vars(base)), object)
        if member.startswith("_") or not owner.__module__.startswith("lshlib"):
            continue
        if isinstance(value, property | functools.cached_property):
            yield f"{name}.{member}"
        elif inspect.isroutine(value):
            yield from _described(f"{name}.{member}", getattr(kind, member))
    if dataclasses.is_dataclass(kind):
        yield from (
            f"{name}.{field.name}" for field in dataclasses.fields(kind) if not field.name.startswith("_")
        )


def _described(name, thing):
    yield name
    if inspect.isclass(thing):
        if issubclass(thing, Exception):
            return
        yield from _members(name, thing)
    if callable(thing):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            position = f"{place}: " if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
            yield f"{name}({position}{parameter.name}{default})"


def surface():
    for module in (lshlib, theory, recommend, cluster, study):
        for name in sorted(module.__all__):
            if module is lshlib or name not in lshlib.__all__ or module is cluster:
                yield from _described(f"{module.__name__}.{name}", getattr(module, name))
    for function in (study.read_results, study.sweep):  # their results have no public name
        yield from _members(f"lshlib.study.{function.__name__}()", typing.get_type_hints(function)["return"])
    for name, command in main.commands.items():
        for option in command.params:
            yield from (f"lshlib {name} {flag}" for flag in [*option.opts, *option.secondary_opts])
    for path in sorted(BUILT_IN.glob("notebooks/*.ipynb")):
        yield from (f"{path.name} -p {name}" for name in find_notebook(path.stem, path.parent).parameters)


if __name__ == "__main__":
    print(*surface(), sep="\n")
