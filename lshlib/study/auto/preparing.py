"""`lshlib report`: from a ratings file to a params file in a folder of its own, ready to sweep."""

import itertools
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import lshlib
from lshlib.data.builtin import built_in
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError
from lshlib.helpers.workers import cores
from lshlib.study.auto.choosing import Chooser, suitable_measures
from lshlib.study.auto.params_file import is_edited, write_params
from lshlib.study.auto.resolving import with_choice
from lshlib.study.params.schema import FINDINGS, Experiment, Study
from lshlib.study.results import store
from lshlib.study.running import folder

PARAMS = "params.yml"
_PIPED = "piped-ratings"


def prepare(
    data: str, options: Mapping[str, Any], *, items: bool, out: Path | None, log: Callable[[str], None]
) -> Path:
    """Read the data, make every choice, and return the params file that spells them out."""
    options, known = dict(options), built_in(data)
    files = {} if known else {"data": Path(data).expanduser()}
    files |= {"titles": Path(options["titles"]).expanduser()} if "titles" in options else {}
    if out is not None:
        folder.check(out)
        _keep_apart(files, out)
    with tempfile.TemporaryDirectory() as scratch:
        piped = [role for role, path in files.items() if _is_piped(path)]
        for role in piped:  # a study reads its data again and again
            files[role] = _spooled(files[role], Path(scratch, _PIPED if role == "data" else "piped-titles"))
        titles: dict[str, Any] = {"titles": str(files["titles"])} if "titles" in files else {}
        ratings = lshlib.load(files["data"] if "data" in piped else data, **options | titles)
        log(f"Read {ratings!r}")
        rows = ratings.T if items else ratings
        if len(rows.users) < 2:
            what, advice = ("item", "leave out --items") if items else ("user", "pass --items")
            raise InputError(
                f"There is only one {what}, so no pair to compare. Check the columns, or {advice}."
            )
        out = out or _own_folder(rows, files.get("data"))
        for role in piped:
            files[role] = _kept(files[role], out)
            log(f"Kept what was piped in as {files[role]}.")
    searches, remarks, notes = _searches(rows, log)
    source = {"source": str(files["data"].absolute()) if "data" in files else data, "items": items} | options
    source |= {"titles": str(files["titles"].absolute())} if "titles" in files else {}
    paths = _as_typed(files)
    findings = {"notebook": FINDINGS, "parameters": {"paths": paths} if paths else {}}
    content = {
        "title": "Similar items" if items else "Similar users",
        "data": source,
        "planner_seeds": 1,
        "jobs": min(cores(), 2),
        "reports": [findings, *["05-sweep-report", "04-signature-error"] * bool(searches)],
        "front_page": FINDINGS,
    }
    study = Study.of(content).model_copy(update={"experiments": searches})
    params = write_params(out / PARAMS, study, Path.cwd(), remarks, notes)
    if params.name != PARAMS:
        log(f"Kept your version of {out / PARAMS}. This report follows {params.name}.")
    return params


def _searches(
    rows: Ratings, log: Callable[[str], None]
) -> tuple[list[Experiment], dict[int, str], list[str]]:
    """The experiments, a remark on each, and notes on the measures that have none."""
    log("Choosing measures, thresholds and settings.")
    survey, (suited, why) = Chooser(rows), suitable_measures(rows)
    searches: list[Experiment] = []
    remarks, notes, choices = {}, [why], survey.choices()
    for choice in choices:
        asked = Experiment.of(
            {"data": "main", "measure": choice.measure, "threshold": "auto", "settings": "auto"}
        )
        search, remark = with_choice(asked, survey, choice)
        log(remark)
        if search:
            remarks[len(searches)] = remark
            searches.append(search)
        else:
            notes.append(remark)
    for measure in sorted(set(suited) - {choice.measure for choice in choices}):
        notes.append(f"{measure.title()} is left out: it finds no more than chance does.")
    return searches, remarks, notes


def _is_piped(path: Path) -> bool:
    """Whether it can be read only once, or only by this process."""
    own = path.as_posix().startswith(("/dev/fd/", "/dev/stdin", "/proc/self/"))
    return str(path) == "-" or path.exists() and (own or not (path.is_file() or path.is_dir()))


def _spooled(path: Path, copy: Path) -> Path:
    if str(path) == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("Nothing is piped in. Pipe the ratings into the command, or name a file.")
    with copy.open("wb") as target:
        if str(path) == "-":
            shutil.copyfileobj(sys.stdin.buffer, target)
        else:
            target.write(path.read_bytes())
    return copy


def _kept(copy: Path, out: Path) -> Path:
    """Move a copy of piped data into the folder, but not over other data: that may be its only copy."""
    content = copy.read_bytes()
    names = (out / (copy.name + f"-{number}" * (number > 1)) for number in itertools.count(1))
    place = next(name for name in names if not name.exists() or name.read_bytes() == content)
    store.write(place, content)
    return place


def _keep_apart(files: Mapping[str, Path], out: Path) -> None:
    for path in files.values():
        if path.is_dir() and out.resolve().is_relative_to(path.resolve()):
            raise InputError(f"{out} is within {path}, which is read as the data. Choose another --out.")
        if any(path.resolve().is_relative_to(out.resolve() / name) for name in folder.REPLACED):
            raise InputError(f"The report would replace {path}, which it reads. Choose another --out.")


def _own_folder(rows: Ratings, data: Path | None) -> Path:
    """runs/report-NAME, with a number after it if that holds anything but a report on this very data."""
    inside = data is not None and data.is_dir() and Path.cwd().is_relative_to(data.resolve())
    runs = data.resolve().parent / "runs" if data and inside else Path("runs")
    stem = re.sub(r"[^\w-]+", "-", rows.name.split(".")[0])[:40].strip("-") or "data"
    for number in itertools.count(1):
        out = runs / ("report-" + stem + "-items" * rows.transposed + f"-{number}" * (number > 1))
        stored = (store.read_json(out / store.MANIFEST) or {}).get("data", {}).get("main", {})
        if not out.exists() or stored.get("fingerprint") == rows.fingerprint and not is_edited(out / PARAMS):
            break
    return out


def _as_typed(files: Mapping[str, Path]) -> dict[str, str]:
    """The files as seen from here, for the command on the first page; none if that would show the machine."""
    paths = {
        role: path if path.is_absolute() else Path(os.path.normpath(path)) for role, path in files.items()
    }
    paths = {
        role: path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
        for role, path in paths.items()
    }
    if any(path.is_absolute() for path in paths.values()):
        return {}
    return {role: "./" * bool(built_in(str(path))) + path.as_posix() for role, path in paths.items()}
