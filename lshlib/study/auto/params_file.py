"""A study as a params file that lies among its results, with every choice spelled out."""

import hashlib
import itertools
import math
import os
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from lshlib.helpers.usercode import file_of
from lshlib.helpers.words import shell_word
from lshlib.study.params.datasets import find_file, is_built_in
from lshlib.study.params.own_code import find_code
from lshlib.study.params.schema import Experiment, ReportEntry, Study
from lshlib.study.params.templates import BUILT_IN, find_notebook
from lshlib.study.results import store

_NEAR = 3  # folders up, within which a path is written as relative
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
    path = next(one for one in numbered(path) if not is_edited(one))
    content = study.model_copy(update={"out": "."}).model_dump(
        exclude_none=True, exclude={"experiments", "reports"}
    )
    for data in content["data"].values():
        if not is_built_in(data["source"], beside):
            data["source"] = _moved(data["source"], beside, path.parent)
        if isinstance(data.get("titles"), str):
            data["titles"] = _moved(data["titles"], beside, path.parent)

    lines = [f"# To run it again, from any folder: lshlib sweep FOLDER/{shell_word(path.name)}"]
    lines += [*_section(content), ""]
    lines += [_comment(note) for note in notes if note]
    lines.append("experiments:" if study.experiments else "experiments: []")
    for number, search in enumerate(study.experiments):
        if remarks.get(number):
            lines.append(textwrap.indent(_comment(remarks[number]), "  "))
        first, *rest = _section(_experiment(search, beside, path.parent))
        lines += [f"  - {first}", *(f"    {line}" for line in rest)]
    lines += ["", *_section({"reports": [_report(report, beside, path.parent) for report in study.reports]})]

    text = "\n".join(lines) + "\n"
    store.write(path, f"{text}\n{_SEAL}{_checksum(text.encode())}\n")
    return path


def numbered(path: Path) -> Iterator[Path]:
    """The path, and then the same with -2, -3 and so on after its name."""
    yield path
    for number in itertools.count(2):
        yield path.with_stem(f"{path.stem}-{number}")


def is_edited(path: Path) -> bool:
    """Whether there is a file that is not as `write_params` left it."""
    if not path.is_file():
        return os.path.lexists(path)
    text, _, seal = store.unix_lines(path.read_bytes()).rpartition(f"\n{_SEAL}".encode())
    return seal.strip() != _checksum(text).encode()


def _checksum(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()[:12]


def _moved(name: str, beside: Path, folder: Path) -> str:
    """A path as seen from `folder`: relative if it is near, so that the two can be moved together."""
    file = find_file(name, beside) or Path(name).absolute()
    file = file.resolve() if file.is_dir() else file.parent.resolve() / file.name
    folder = folder.resolve()
    near = [above for above in [folder, *folder.parents[:_NEAR]] if above.name]  # the root has no name
    if not any(file.is_relative_to(above) for above in near):
        return str(file)
    relative = Path(os.path.relpath(file, folder)).as_posix()
    return relative if relative.startswith("../") else f"./{relative}"


def _code(name: Any, beside: Path, folder: Path) -> Any:
    """A name such as "mine.py:Mine", or each in a list, as seen from `folder`. Other values stay."""
    if isinstance(name, list):
        return [_code(one, beside, folder) for one in name]
    given = file_of(name)
    if not given:
        return name
    file = find_code(given, beside)
    if not file or file == BUILT_IN / "notebooks" / given:
        return name
    return f"{_moved(str(file.absolute()), beside, folder)}:{name.rpartition(':')[2]}"


def _experiment(search: Experiment, beside: Path, folder: Path) -> dict[str, Any]:
    def bare(section: dict[str, Any]) -> dict[str, Any]:
        """With code as seen from `folder`, and a list of one value as that value."""
        for key, value in section.items():
            if key in ("measure", "family"):
                value = _code(value, beside, folder)
            section[key] = value[0] if isinstance(value, list) and len(value) == 1 else value
        return section

    given = search.model_dump(exclude_none=True, exclude={"settings"})
    if not search.luck:
        del given["luck"]
    grids = [bare(grid) for grid in search.model_dump(exclude_defaults=True)["settings"]]
    return bare(given) | {"settings": grids}


def _report(report: ReportEntry, beside: Path, folder: Path) -> dict[str, Any] | str:
    """Just the notebook's name, if there is no more to say."""
    given = report.model_dump(exclude_defaults=True)
    for key, value in report.parameters.items():
        given["parameters"][key] = _code(value, beside, folder)
    if not find_notebook(report.notebook, beside).built_in:
        file = f"{report.notebook.removesuffix('.ipynb')}.ipynb"
        if not (beside / file).is_file():
            file = f"../notebooks/{file}"
        given["notebook"] = _moved(file, beside, folder)
    return given if len(given) > 1 else given["notebook"]


def _section(content: Mapping[str, Any]) -> list[str]:
    """A line for each key, with its comment; and one for each part of a value that has sections."""
    lines = []
    for key, value in content.items():
        comment = ""
        if key in _COMMENTS and (key != "data" or isinstance(value, dict)):  # an experiment's only names one
            comment = f"  # {_COMMENTS[key]}"
        if isinstance(value, dict):
            lines += [f"{key}:{comment}", *(f"  {_flow({name: part})}" for name, part in value.items())]
        elif value and key in ("settings", "reports"):
            lines += [f"{key}:{comment}", *(f"  - {_flow([part])}" for part in value)]
        else:
            lines.append(_flow({key: value}) + comment)
    return lines


def _flow(collection: dict[str, Any] | list[Any]) -> str:
    """As one line of YAML, without the outer brackets."""
    line = yaml.safe_dump(
        collection, default_flow_style=True, sort_keys=False, width=math.inf, allow_unicode=True
    )
    return line.strip()[1:-1]


def _comment(text: str) -> str:
    return textwrap.fill(text, 110, initial_indent="# ", subsequent_indent="# ")
