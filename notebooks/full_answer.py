"""For the notebook 00-findings: the `lshlib pairs` command that writes every pair to a file."""

import shlex
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

# The options of `lshlib.load` that have a flag for False as well.
OPPOSITE_FLAGS = {"header": "--no-header", "undirected": "--directed"}


def files_as_typed(data: Any, options: Mapping[str, Any], paths: Mapping[str, str]) -> dict[str, str]:
    """The files by role, as `paths` has them, or else without this machine's folders."""
    files = {"data": Path(str(data)).name}
    if isinstance(options.get("titles"), str):
        files["titles"] = Path(options["titles"]).name
    return files | dict(paths)


def command(side: Any, files: Mapping[str, str], options: Mapping[str, Any]) -> str:
    """The `lshlib pairs` that writes all the pairs or, if copies or ties make too many, their groups."""
    search = side.search
    data = files["data"]
    has_titles = side.whole.titled
    groups = side.alike.distinct or not search.all_counted
    if side.alike.distinct and side.alike.dataset and "distinct" in files:
        data = files["distinct"]
        options = {}
        has_titles = has_titles and "titles" in files
        groups = False

    words = ["lshlib", "pairs", f"./{data}" if data.startswith("-") else data]
    for name, value in options.items():
        if name not in ("titles", "seed"):  # the titles follow, and the stand-in's seed has no flag
            words += _flags(name, value)
    if side.whole.transposed:
        words.append("--items")
    words += ["-m", search.measure, "-t", f"{search.threshold:.12g}", "--exact"]
    if search.min_shared > 1:
        words += ["--min-shared", str(search.min_shared)]
    if groups:
        words.append("--groups")
    if has_titles:
        words.append("--titles")
    if has_titles and "titles" in files:
        words += ["--titles-file", files["titles"]]
    output = f"similar-{side.row.many.replace(' ', '-')}.csv"
    words += ["-o", f"more-{output}" if Path(data).name == output else output]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def _flags(name: str, value: Any) -> list[str]:
    """An option of `lshlib.load` as the command takes it."""
    flag = "--" + name.replace("_", "-")
    if value is True:
        return [flag]
    if value is False and name in OPPOSITE_FLAGS:
        return [OPPOSITE_FLAGS[name]]
    if value is False or value is None:
        return []
    if name == "missing" and isinstance(value, list | tuple | set):  # a mark may have a comma in it
        words = []
        for mark in value:
            words += [flag, str(mark)]
        return words
    if isinstance(value, list | tuple):
        return [flag, ",".join(map(str, value))]
    return [flag, "tab" if value == "\t" else str(value)]
