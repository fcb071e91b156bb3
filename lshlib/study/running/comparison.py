"""Stored studies side by side, on one page."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from lshlib.helpers.errors import InputError
from lshlib.study import pages
from lshlib.study.params.templates import find_notebook
from lshlib.study.results import loader, store
from lshlib.study.running.execution import run_notebook, with_files

MAX_STUDIES = 26  # each has a letter


def compare(folders: Sequence[Path], out: Path, dataset: str | None, log: Callable[[str], None]) -> Path:
    """Run compare.ipynb on the results in `folders`. Returns its page, in `out` with the notebook."""
    if not 2 <= len(folders) <= MAX_STUDIES:
        raise InputError(f"Give the folders of 2 to {MAX_STUDIES} sweeps, such as runs/before runs/after.")
    for folder in folders:
        if folder.is_file():
            raise InputError(f"{folder} is a file. Give the folder that a sweep wrote, such as runs/quick.")
        try:
            loader.read(folder, dataset)
        except InputError as error:
            raise InputError(str(error) if str(folder) in str(error) else f"{folder}: {error}") from None
    page = out / "index.html"
    copy = out / "compare.ipynb"
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. The comparison needs a folder.")
    from_a_comparison = copy.is_file() and b"injected-parameters" in copy.read_bytes()
    in_the_way = (page.exists() or copy.exists()) and not from_a_comparison
    if in_the_way or (out / store.MANIFEST).exists():
        raise InputError(f"{out} holds files that a comparison would replace. Choose another with --out.")
    whole = [folder.resolve() for folder in folders]
    distinct = len({folder.name for folder in whole}) == len(set(whole))
    names = [folder.name if distinct else f"{folder.parent.name}/{folder.name}" for folder in whole]
    notebook = find_notebook("compare", Path("notebooks"))
    if not notebook.built_in:
        log(f"Running {os.path.relpath(notebook.path)} in place of the built-in notebook.")
    parameters = {"results": list(map(str, whole)), "dataset": dataset, "names": names}
    outcome = run_notebook(with_files(notebook.content, notebook.files), parameters)
    store.write(copy, outcome.notebook)
    store.write(page, pages.render(outcome.notebook, error=outcome.error, name="compare"))
    if outcome.error:
        raise InputError(f"The comparison failed, as {copy} shows: {outcome.error}")
    return page
