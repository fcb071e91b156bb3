"""A study as a params file that lies among its results, with every choice spelled out."""

import hashlib
import itertools
import os
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from lshlib.helpers.usercode import file_of
from lshlib.helpers.words import shell_word
from lshlib.study.params.datasets import find_file, is_built_in
from lshlib.study.params.own_code import find_code
from lshlib.study.params.schema import Experiment, Study
from lshlib.study.params.templates import BUILT_IN, find_notebook
from lshlib.study.results import store

_SEAL = "# Once you edit this file, lshlib will not overwrite it. It tells by this checksum: "
_COMMENTS = {
    "out": "the folder for the results, as seen from this file",
    "data": "beside `source`, any option of lshlib.load",
    "seeds": "each setting runs once with each",
    "jobs": "notebooks at once, sharing the cores",
    "planner_seeds": "how many of the seeds also time the search that nobody tuned",
    "signature_lengths": "at which to measure the signature error",
    "front_page": "the report that opens index.html",
    "threshold": "true pairs are above this; `auto` chooses again",
    "min_shared": "and have at least so many items in common (users, if items are compared)",
    "settings": "t' is signature_threshold; h = r × b is length = rows × bands",
    "recall": "what to ask of the search that nobody tuned",
}


def write_params(
    path: Path, study: Study, beside: Path, remarks: Mapping[int, str], notes: Iterable[str] = ()
) -> Path:
    """Write `study`, whose paths start from `beside`. Returns the file: another, if `path` was edited.

    `remarks` go above the experiments with those positions, and `notes` above them all.
    """
    names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    path = next(one for one in itertools.chain([path], names) if not is_edited(one))
    study = study.model_copy(update={"out": "."})
    content = study.model_dump(exclude_none=True, exclude={"experiments", "reports"})
    for data in content["data"].values():
        for key in {"source", "titles"} & data.keys():
            if isinstance(data[key], str) and not (key == "source" and is_built_in(data[key], beside)):
                data[key] = _moved(data[key], beside, path.parent)
    lines = [f"# To run it again, from any folder: lshlib sweep FOLDER/{shell_word(path.name)}"]
    lines += [*_section(content), "", *map(_comment, filter(None, notes))]
    lines.append("experiments:" if study.experiments else "experiments: []")
    for number, search in enumerate(study.experiments):
        lines += [f"  {_comment(remarks[number])}"] if remarks.get(number) else []
        entry = _section(_experiment(search, beside, path.parent))
        lines += [f"  - {entry[0]}", *(f"    {line}" for line in entry[1:])]
    reports = [report.model_dump(exclude_defaults=True) for report in study.reports]
    for report in reports:
        for key, value in report.get("parameters", {}).items():
            report["parameters"][key] = _code(value, beside, path.parent)
        if not find_notebook(name := report["notebook"], beside).built_in:
            file = f"{name.removesuffix('.ipynb')}.ipynb"
            report["notebook"] = _moved(
                file if (beside / file).is_file() else f"../notebooks/{file}", beside, path.parent
            )
    lines += ["", *_section({"reports": [one if len(one) > 1 else one["notebook"] for one in reports]})]
    text = "\n".join(lines) + "\n"
    store.write(path, f"{text}\n{_SEAL}{_checksum(text.encode())}\n")
    return path


def is_edited(path: Path) -> bool:
    """Whether there is a file that is not as `write_params` left it."""
    if not os.path.lexists(path):
        return False
    text, _, seal = store.unix_lines(path.read_bytes() if path.is_file() else b"").rpartition(
        f"\n{_SEAL}".encode()
    )
    return seal.strip() != _checksum(text).encode()


def _checksum(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:12]


def _moved(name: str, beside: Path, folder: Path) -> str:
    """A path as seen from `folder`: relative if it is near, so that the two can be moved together."""
    file = find_file(name, beside) or Path(name).absolute()
    file, folder = file.resolve() if file.is_dir() else file.parent.resolve() / file.name, folder.resolve()
    if not any(file.is_relative_to(above) for above in [folder, *folder.parents[:3]] if above.name):
        return str(file)
    return f"./{Path(os.path.relpath(file, folder)).as_posix()}".replace("./../", "../", 1)


def _code(name: Any, beside: Path, folder: Path) -> Any:
    """A name such as "mine.py:Mine", or each in a list, as seen from `folder`. Other values stay."""
    if isinstance(name, list):
        return [_code(one, beside, folder) for one in name]
    given = file_of(name)
    if not given or not (file := find_code(given, beside)) or file == BUILT_IN / "notebooks" / given:
        return name
    return f"{_moved(str(file.absolute()), beside, folder)}:{name.rpartition(':')[2]}"


def _experiment(search: Experiment, beside: Path, folder: Path) -> dict[str, Any]:
    def bare(section: dict[str, Any]) -> dict[str, Any]:
        for key in {"measure", "family"} & section.keys():
            section[key] = _code(section[key], beside, folder)
        return {
            key: one[0] if isinstance(one, list) and len(one) == 1 else one for key, one in section.items()
        }

    grids = [bare(grid) for grid in search.model_dump(exclude_defaults=True)["settings"]]
    given = search.model_dump(
        exclude_none=True, exclude={"settings"} | ({"luck"} if not search.luck else set())
    )
    return bare(given) | {"settings": grids}


def _section(content: Mapping[str, Any]) -> list[str]:
    """A line for each key, with its comment; and one for each part of a value that has sections."""
    lines = []
    for key, value in content.items():
        comment = (
            f"  # {_COMMENTS[key]}" if key in _COMMENTS and (key != "data" or isinstance(value, dict)) else ""
        )
        if isinstance(value, dict):
            lines += [f"{key}:{comment}", *(f"  {_flow({name: part})[1:-1]}" for name, part in value.items())]
        elif value and key in ("settings", "reports"):
            lines += [f"{key}:{comment}", *(f"  - {_flow([part])[1:-1]}" for part in value)]
        else:
            lines.append(_flow({key: value})[1:-1] + comment)
    return lines


def _flow(value: Any) -> str:
    return yaml.safe_dump(
        value, default_flow_style=True, sort_keys=False, width=2**30, allow_unicode=True
    ).strip()


def _comment(text: str) -> str:
    return textwrap.fill(text, 110, initial_indent="# ", subsequent_indent="  # ")
