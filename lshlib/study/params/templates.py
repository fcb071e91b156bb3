"""The notebooks and params files that come with lshlib, and finding a study's own."""

import ast
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from lshlib.helpers.errors import InputError, unknown
from lshlib.helpers.files import note_input, replacing
from lshlib.study.notebook.parameters import assigned
from lshlib.study.results.store import unix_lines

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries them inside the package; in a checkout they lie beside it.
BUILT_IN = _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent


@dataclass(frozen=True)
class Notebook:
    name: str
    content: bytes
    code: str
    parameters: dict[str, Any]  # with their defaults, where those are plain values
    files: dict[str, bytes]  # the Python files that it finds in its working folder
    built_in: bool  # its code and its files are ours, so it leaves nothing behind in a kernel


@dataclass(frozen=True)
class Task:
    """One notebook to execute."""

    name: str
    notebook: Notebook
    parameters: dict[str, Any]
    entry: dict[str, Any]  # what the manifest says of it


def find_notebook(name: str, beside: Path) -> Notebook:
    """The notebook of that name or relative path in `beside`, in ../notebooks, or else built in."""
    folders = [beside, beside.parent / "notebooks", BUILT_IN / "notebooks"]
    for folder in folders:
        path = folder / f"{name.removesuffix('.ipynb')}.ipynb"
        if path.is_file():
            return _read(path)
    raise unknown("notebook", name, sorted({p.stem for folder in folders for p in folder.glob("*.ipynb")}))


def _read(path: Path) -> Notebook:
    note_input(path)
    content = path.read_bytes()
    try:
        cells = [cell for cell in nbformat.reads(content.decode(), 4).cells if cell.cell_type == "code"]
        # papermill's own inspection misses some valid lines, so the cell is parsed as Python.
        tagged = [cell.source for cell in cells if "parameters" in cell.metadata.get("tags", [])]
        parameters = _defaults("".join(tagged[:1]))
    except Exception as error:  # nbformat has no one error for a damaged file
        raise InputError(f"{path} is not a notebook that can be run: {error!s:.200}") from None
    code = "\n".join(cell.source for cell in cells)
    named = re.findall(r"\w+", " ".join(re.findall(r"(?m)^ *(?:from \w+|import .+)|\w+(?=\.py\b)", code)))
    beside = [path.with_name(f"{name[:200]}.py") for name in named]
    files = {file.name: unix_lines(file.read_bytes()) for file in beside if file.is_file()}
    ours = BUILT_IN / "notebooks" / path.name
    same = path == ours or ours.is_file() and (one := _read(ours)).code == code and one.files == files
    return Notebook(path.stem, content, code, parameters, files, same)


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
