"""The notebooks and params files that come with lshlib, and finding a study's own."""

import ast
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lshlib.helpers.errors import InputError, unknown
from lshlib.helpers.files import note_input, replacing
from lshlib.study.notebook.parameters import assigned
from lshlib.study.params.schema import FINDINGS
from lshlib.study.results.store import unix_lines

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries them inside the package; in a checkout they lie beside it.
BUILT_IN = _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent
KINDS = ("exact", "experiment", "luck")  # of runs, each named after its notebook


@dataclass(frozen=True)
class Notebook:
    path: Path
    content: bytes
    code: str
    parameters: dict[str, Any]  # with their defaults, where those are plain values
    files: dict[str, bytes]  # the Python files that it finds in its working folder
    built_in: bool  # its code and its files are ours, so it leaves nothing behind in a kernel
    reads: tuple[str, ...] | None  # the kinds of runs that it reads, if its metadata says
    needs_experiments: bool  # it has nothing to show on a data set without them

    @property
    def name(self) -> str:
        return self.path.stem

    def check_parameters(self, names: Iterable[str]) -> None:
        """Refuse a parameter that it does not declare, of which papermill would only warn."""
        for name in names:
            if name not in self.parameters:
                raise unknown(f"parameter of {self.name}", name, self.parameters)


@dataclass(frozen=True)
class Task:
    """One notebook to execute."""

    name: str
    notebook: Notebook
    parameters: dict[str, Any]
    entry: dict[str, Any]  # what the manifest says of it

    @property
    def experiments(self) -> list[str]:
        """The names in a report's parameter `experiments`. None named is all of them."""
        names = (self.notebook.parameters | self.parameters).get("experiments")
        if names is None:
            return []
        return names if isinstance(names, list) else [names]

    def reads(self, runs: list["Task"]) -> list["Task"]:
        """Which of these runs a report reads: of its data set, the kinds it declares, and its experiments."""
        if "results" not in self.notebook.parameters:
            return []
        kinds = KINDS if self.notebook.reads is None else self.notebook.reads
        runs = [run for run in runs if self.entry["dataset"] in (None, run.entry["dataset"])]
        runs = [run for run in runs if run.entry["kind"] in kinds or run.entry["kind"] == "exact"]
        chosen = [
            run for run in runs if any(name in self.experiments for name in run.entry.get("experiments", []))
        ]
        if not chosen:
            return runs
        answers = {run.entry["exact"] for run in chosen}
        return [run for run in runs if run.name in answers] + chosen


def find_notebook(name: str, beside: Path) -> Notebook:
    """The notebook of that name or relative path in `beside`, in ../notebooks, or else built in."""
    folders = [beside, beside.parent / "notebooks", BUILT_IN / "notebooks"]
    for folder in folders:
        path = folder / f"{name.removesuffix('.ipynb')}.ipynb"
        if path.is_file():
            return _read(path)
    raise unknown("notebook", name, sorted({p.stem for folder in folders for p in folder.glob("*.ipynb")}))


def _read(path: Path) -> Notebook:
    import nbformat  # only now: it is slow to load, and notebooks import this module for BUILT_IN

    note_input(path)
    content = path.read_bytes()
    try:
        notebook = nbformat.reads(content.decode(), 4)
        cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
        # papermill's own inspection misses some valid lines, so the cell is parsed as Python.
        tagged = [cell.source for cell in cells if "parameters" in cell.metadata.get("tags", [])]
        parameters = _defaults("".join(tagged[:1]))
    except Exception as error:  # nbformat has no one error for a damaged file
        raise InputError(f"{path} is not a notebook that can be run: {error!s:.200}") from None
    code = "\n".join(cell.source for cell in cells)
    files = _files_beside(path, code)
    reads, needs_experiments = _needs(path, notebook.metadata.get("lshlib", {}), parameters)
    return Notebook(
        path, content, code, parameters, files, _is_ours(path, code, files), reads, needs_experiments
    )


def _files_beside(path: Path, code: str) -> dict[str, bytes]:
    """The Python files beside a notebook that its code imports, or names as in `study.beside("mine.py")`."""
    imports = re.findall(r"(?m)^ *(?:from \w+|import .+)", code)
    names = re.findall(r"\w+", " ".join(imports)) + re.findall(r"\w+(?=\.py\b)", code)
    beside = [path.with_name(f"{name[:200]}.py") for name in names]
    return {file.name: unix_lines(file.read_bytes()) for file in beside if file.is_file()}


def _is_ours(path: Path, code: str, files: dict[str, bytes]) -> bool:
    original = BUILT_IN / "notebooks" / path.name
    if path == original:
        return True
    if not original.is_file():
        return False
    ours = _read(original)
    return ours.code == code and ours.files == files


def _needs(path: Path, declared: Any, parameters: dict[str, Any]) -> tuple[tuple[str, ...] | None, bool]:
    """From the key `lshlib` in a notebook's metadata. docs/reports.md describes it."""
    if not isinstance(declared, dict) or not isinstance(declared.get("reads", []), list):
        raise InputError(f'{path}: the metadata `lshlib` must be like {{"reads": ["exact", "experiment"]}}.')
    for kind in declared.get("reads", []):
        if kind not in KINDS:
            raise unknown(f"kind of run in the metadata of {path}:", kind, KINDS)
    reads = tuple(declared["reads"]) if "reads" in declared else None
    usually = "dataset" in parameters and path.stem != FINDINGS
    return reads, bool(declared.get("needs_experiments", usually))


def _defaults(cell: str) -> dict[str, Any]:
    defaults: dict[str, Any] = dict.fromkeys(assigned(cell))
    for line in ast.parse(cell).body:
        with suppress(ValueError, TypeError):
            if isinstance(line, ast.Assign) and isinstance(line.targets[0], ast.Name):
                defaults[line.targets[0].id] = ast.literal_eval(line.value)
    return defaults


def copy_templates(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy the built-in files to `folder`. Returns those written, and those kept because they differ."""
    written, kept = [], []
    patterns = ("notebooks/*.ipynb", "notebooks/*.py", "params/*.yml")
    for source in sorted(path for pattern in patterns for path in BUILT_IN.glob(pattern)):
        target = folder / source.relative_to(BUILT_IN)
        with suppress(FileNotFoundError):
            if unix_lines(target.read_bytes()) != unix_lines(source.read_bytes()):
                kept.append(target)
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as draft:
            draft.write_bytes(source.read_bytes())  # not a copy, which would keep a read-only mode
        written.append(target)
    return written, kept
