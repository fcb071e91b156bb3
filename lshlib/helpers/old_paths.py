"""The inner import paths that released notebooks use, and where their names live today.

Users have copies of those notebooks, from `lshlib init`. This is the only place that knows the old paths,
and no new code should import from them. Two more have not moved, and must not: `lshlib.core.families` with
`get_family`, and `lshlib.core.measures` with `get_measure`. Nor must `BUILT_IN` of `lshlib.data.builtin`.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module offers all the public names of these modules of today.
MOVED = {
    "lshlib.errors": ["lshlib.helpers.errors", "lshlib.helpers.words"],
    "lshlib.workers": ["lshlib.helpers.workers"],
    "lshlib.data.options": ["lshlib.helpers.words"],
    "lshlib.study.store": ["lshlib.study.results.store"],
    "lshlib.study.auto.goals": ["lshlib.study.auto.choosing", "lshlib.study.auto.thresholds"],
}
# What an old module called some of those names.
RENAMED = {
    "lshlib.study.auto.goals": {
        "MOST": "MOST_TRUE_PAIRS",
        "Survey": "Chooser",
        "measures": "suitable_measures",
    },
}


class _OldPaths:
    """Python asks this for a module that it has found nowhere else."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leaves it to Python to make the empty module."""

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__]:
            for name, value in vars(import_module(home)).items():
                if not name.startswith("_"):
                    setattr(module, name, value)
        for old, new in RENAMED.get(module.__name__, {}).items():
            setattr(module, old, getattr(module, new))


def install() -> None:
    sys.meta_path.append(_OldPaths())
