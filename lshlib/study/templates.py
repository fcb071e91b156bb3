"""The notebooks and params files that come with lshlib, and finding a study's own."""

import ast
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import nbformat

from lshlib.errors import InputError, unknown
from lshlib.files import replacing

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries them inside the package; in a checkout they lie beside it.
BUILT_IN = _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent


@dataclass(frozen=True)
class Notebook:
    name: str
    content: bytes
    code: str
    parameters: tuple[str, ...]


def find_notebook(name: str, beside: Path) -> Notebook:
    """The notebook of that name or relative path in `beside`, in ../notebooks, or else built in."""
    folders = [beside, beside.parent / "notebooks", BUILT_IN / "notebooks"]
    for folder in folders:
        path = folder / f"{name.removesuffix('.ipynb')}.ipynb"
        if path.is_file():
            return _read(path)
    raise unknown("notebook", name, sorted({p.stem for folder in folders for p in folder.glob("*.ipynb")}))


def _read(path: Path) -> Notebook:
    content = path.read_bytes()
    try:
        cells = [c for c in nbformat.reads(content.decode(), as_version=4).cells if c.cell_type == "code"]
        # papermill's own inspection misses some valid lines, so the cell is parsed as Python.
        tagged = [cell.source for cell in cells if "parameters" in cell.metadata.get("tags", [])]
        nodes = ast.walk(ast.parse("".join(tagged[:1])))
    except Exception as error:  # nbformat has no one error for a damaged file
        raise InputError(f"{path} is not a notebook that can be run: {error!s:.200}") from None
    names = [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    return Notebook(path.stem, content, "\n".join(cell.source for cell in cells), tuple(names))


def copy_templates(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy the built-in files to `folder`. Returns those written, and those kept because they differ."""
    written, kept = [], []
    for source in sorted([*BUILT_IN.glob("notebooks/*.ipynb"), *BUILT_IN.glob("params/*.yml")]):
        target = folder / source.relative_to(BUILT_IN)
        with suppress(FileNotFoundError):
            if target.read_bytes() != source.read_bytes():
                kept.append(target)
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as draft:
            draft.write_bytes(source.read_bytes())  # not a copy, which would keep a read-only mode
        written.append(target)
    return written, kept
