"""Keeping this machine's paths out of executed notebooks, without touching the user's text.

Paths get into a notebook as parameters, which it may print, and as the source files of tracebacks and
warnings. Prose, tables and figures show the data, and are left as they are.
"""

import os
import re
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from papermill.translators import translate_parameters

import lshlib

# After a letter or a digit it is not the start of a path, unless that ends a colour code.
_START = r"(?:(?<![\w./])|(?<=\dm))"
_SOURCE_FILE = r"(?=[\w./\\-]*\.py(?:\x1b\[[\d;]*m)*(?::\d|\"?, line \d))"


class Scrubber:
    def __init__(self, work: Path, parameters: Mapping[str, Any]) -> None:
        self._parameters = dict(parameters)
        self._names = {text: Path(text).name for text in _texts(self._parameters) if _is_path(text)}
        folders = [work, work.resolve(), Path(lshlib.__file__).parents[1], Path(tempfile.gettempdir())]
        folders += [Path(sys.prefix), Path(sys.base_prefix), Path("~").expanduser()]
        starts = {f"{folder}{os.sep}": _SOURCE_FILE for folder in folders if folder.name}
        starts |= {f"{work}{os.sep}": ""} | dict.fromkeys(self._names, r"(?![\w-])")
        choices = (re.escape(start) + starts[start] for start in sorted(starts, key=len, reverse=True))
        self._paths = re.compile(f"{_START}(?:{'|'.join(choices)})")

    def text(self, text: str) -> str:
        return self._paths.sub(lambda match: self._names.get(match[0], ""), text)

    def notebook(self, notebook: Any) -> None:
        shown = self._shown(self._parameters)
        about = {"parameters": shown, "version": papermill.__version__}
        notebook.metadata.papermill = nbformat.from_dict(about)
        for cell in notebook.cells:
            cell.metadata.pop("papermill", None)
            if "injected-parameters" in cell.metadata.get("tags", []):
                cell.source = translate_parameters("python3", "python", shown)
                cell.id = "injected-parameters"
            for output in cell.get("outputs", []):
                if output.output_type == "stream":
                    output.text = self.text(output.text)
                elif output.output_type == "error":
                    output.evalue = self.text(output.evalue)
                    output.traceback = [self.text(line) for line in output.traceback]

    def _shown(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._shown(part) for key, part in value.items()}
        if isinstance(value, list):
            return [self._shown(part) for part in value]
        return self._names.get(value, value) if isinstance(value, str) else value


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _texts(part)
    elif isinstance(value, str):
        yield value


def _is_path(text: str) -> bool:
    """Whether it names a file here, or one to be written. A title such as "/r/movies" does not."""
    path = Path(text)
    there = os.path.exists(path) or (path.suffix and os.path.isdir(path.parent))  # noqa: PTH110, PTH112
    return bool(path.is_absolute() and path.name and there)
