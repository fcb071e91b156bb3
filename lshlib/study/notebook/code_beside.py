"""Code that is kept beside the notebooks."""

import sys
from pathlib import Path
from types import ModuleType

from lshlib.helpers.errors import InputError
from lshlib.study.params.templates import BUILT_IN


def beside(file: str) -> ModuleType:
    """Run a Python file from the working folder, its folder `notebooks`, or else lshlib's own notebooks.

    `import` would do in JupyterLab, but papermill does not tell a notebook where it lies. And this reads
    the file afresh, so an edit takes effect without a new kernel.
    """
    for path in (Path(file), Path("notebooks", file), BUILT_IN / "notebooks" / file):
        if path.is_file():
            module = sys.modules[path.stem] = ModuleType(path.stem)
            module.__file__ = str(path.resolve())
            exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
            return module
    raise InputError(f"No such file: {file}. Put it in the folder that the notebook runs in.")
