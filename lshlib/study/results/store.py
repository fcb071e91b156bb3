"""The files of one run. docs/results.md describes the format."""

import hashlib
import itertools
import json
import os
import platform
import shutil
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

import lshlib
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import replacing
from lshlib.helpers.workers import cores
from lshlib.study.results.published import origin

FORMAT = 3
MANIFEST, RECORD, SEAL = "study.json", "run.json", "SHA256SUMS"
SAVING = ".saving"  # a lock, and not a sweep's: that one marks a folder in which files may be replaced
_KEYS = {  # of each part of a manifest
    "study": {"title"},
    "data": {"name", "description", "fingerprint", "origin", "synthetic", "compared", "rows", "ratings"},
    "run": {"name", "dataset", "first", "measure", "threshold", "fingerprint"},
    "exact": set(),
    "experiment": {"exact", "seed", "experiments"},
    "luck": {"exact", "experiments"},
    "report": {"name", "dataset"},
}


def write(path: Path, content: bytes | str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write(path, json.dumps({"format": FORMAT, **content}, indent=1) + "\n")


def read_json(path: Path) -> dict[str, Any] | None:
    """What `write_json` wrote, or None if it is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
        newer = content.pop("format") > FORMAT
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    if newer:
        raise InputError(f"{path} was written by a newer lshlib. Upgrade, or use another folder.")
    return content


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """A study's manifest, or None if it is missing, damaged, or lacks a key that every format has."""
    manifest = read_json(folder / MANIFEST)
    if manifest is None:
        return None
    try:
        parts = [(manifest, "study")]
        parts += [(data, "data") for data in manifest["data"].values()]
        parts += [(run, "run") for run in manifest["runs"]]
        parts += [(run, run["kind"]) for run in manifest["runs"]]
        parts += [(report, "report") for report in manifest["reports"]]
        whole = manifest["data"] and all(_KEYS[kind] <= part.keys() for part, kind in parts)
    except (KeyError, TypeError, AttributeError):
        return None
    return manifest if whole else None


def describe(ratings: Ratings) -> dict[str, Any]:
    return {
        "name": ratings.name,
        "description": repr(ratings),
        "facts": ratings.facts,
        "fingerprint": ratings.fingerprint,
        "origin": origin(ratings),
        "synthetic": ratings.synthetic,
        "compared": "items" if ratings.transposed else "users",
        "rows": int(ratings.matrix.shape[0]),
        "columns": int(ratings.matrix.shape[1]),
        "ratings": int(ratings.matrix.nnz),
    }


def data_label(data: Mapping[str, Any]) -> str:
    """A short name for what `describe` tells of, such as "netflix-like (synthetic)"."""
    label = data["name"]
    if data["synthetic"]:
        label += " (synthetic)"
    if data["compared"] == "items":
        label += ", items"
    return label


def environment() -> dict[str, Any]:
    """What times depend on, besides the parameters."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t :")
    versions = {name: version(name) for name in ("numba", "numpy", "pandas", "scipy")}
    versions |= {"lshlib": lshlib.__version__, "python": platform.python_version()}
    return {"versions": versions, "processor": processor, "cores": cores()}


def save(
    folder: str | os.PathLike[str],
    ratings: Ratings,
    parameters: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
) -> None:
    """Write a run's tables, named *.csv or *.parquet, and then the record of how they were made.

    A run that the folder holds already is first copied to earlier/1, earlier/2 and so on.
    """
    folder, options = Path(folder), parameters.get("data_options") or {}
    if isinstance(options.get("titles"), str):  # no path of this machine
        parameters = {**parameters, "data_options": {**options, "titles": Path(options["titles"]).name}}
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / SAVING):  # runs side by side share the default folder
        if (folder / RECORD).exists():
            _set_aside(folder, (read_json(folder / RECORD) or {}).get("tables", []) + list(tables))
        for name, table in tables.items():
            table = table.copy(deep=False)
            table.attrs = {}
            if name.endswith(".parquet"):
                write(folder / name, table.to_parquet(index=False, compression="zstd"))
            else:
                write(folder / name, table.to_csv(index=False, lineterminator="\n"))
        record = {"parameters": parameters, "data": describe(ratings), "tables": list(tables)}
        write_json(folder / RECORD, record | environment())


def _set_aside(folder: Path, tables: list[str]) -> None:
    places = (folder / "earlier" / str(number) for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    place.mkdir(parents=True)
    for name in {Path(name).name for name in tables}:
        with suppress(FileNotFoundError):  # copied, since a notebook may save its tables in several calls
            shutil.copy(folder / name, place)
    (folder / RECORD).rename(place / RECORD)  # it must never describe new tables


def keep(folder: Path, files: Mapping[str, bytes], *, finished: bool) -> None:
    """Store the files of a run. A finished one is sealed with its checksums, written last."""
    shutil.rmtree(folder, ignore_errors=True)
    for name, content in files.items():
        write(folder / name, content)
    if finished:
        write(folder / SEAL, _checksums(files))


def is_finished(folder: Path) -> bool:
    """Whether the run is sealed and every file is as it was then, but for the line ends that git may add."""
    try:
        seal = (folder / SEAL).read_text(encoding="utf-8")
        names = {RECORD, *(line.split("  ", 1)[1] for line in seal.splitlines())}
        files = {name: (folder / name).read_bytes() for name in names}
        changed = [name for name in names if _checksums({name: files[name]}) not in seal]
        files |= {name: unix_lines(files[name]) for name in changed if not name.endswith(".parquet")}
        return seal == _checksums(files)
    except (OSError, ValueError, IndexError):
        return False


def unix_lines(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n")


def _checksums(files: Mapping[str, bytes]) -> str:
    # The record comes last, so that a seal which was cut short is not valid.
    names = sorted(files, key=lambda name: (name == RECORD, name))
    return "".join(f"{hashlib.sha256(files[name]).hexdigest()}  {name}\n" for name in names)
