"""The folder of `lshlib report`: claiming one, and keeping there the data that has no file of its own."""

import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError
from lshlib.study.auto.params_file import is_edited, numbered
from lshlib.study.results import store
from lshlib.study.running import folder

PARAMS = "params.yml"
LONGEST_NAME = 40  # letters


def check_out(out: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which the report would be read as data, or would replace something."""
    folder.check(out)
    for path in inputs:
        if path.is_dir() and out.resolve().is_relative_to(path.resolve()):
            raise InputError(f"{out} is within {path}, which is read as the data. Choose another --out.")
        if any(path.resolve().is_relative_to(out.resolve() / name) for name in folder.REPLACED):
            raise InputError(f"The report would replace {path}, which it reads. Choose another --out.")


@contextmanager
def claimed(rows: Ratings, data: Path | None) -> Iterator[Path]:
    """runs/report-NAME, with a number after it if that holds anything but a report on this very data.

    Making a folder succeeds for one process only, so two reports that start together get one each.
    """
    runs = Path("runs")
    if data is not None and data.is_dir() and Path.cwd().is_relative_to(data.resolve()):
        runs = data.resolve().parent / "runs"  # or the report would be read as data
    runs.mkdir(parents=True, exist_ok=True)
    name = f"report-{short_name(rows)}-items" if rows.transposed else f"report-{short_name(rows)}"
    for out in numbered(runs / name):
        with suppress(FileExistsError):
            out.mkdir()
            break
        if _reports_on(out, rows):
            break
    try:
        yield out
    except BaseException:
        with suppress(OSError):
            out.rmdir()  # only if nothing was written, which frees the name
        raise


def _reports_on(out: Path, rows: Ratings) -> bool:
    manifest = store.read_json(out / store.MANIFEST) or {}
    fingerprint = manifest.get("data", {}).get("main", {}).get("fingerprint")
    return fingerprint == rows.fingerprint and not is_edited(out / PARAMS)


def short_name(rows: Ratings) -> str:
    """The data's name as a part of a file's name."""
    stem = rows.name.split(".")[0]
    return re.sub(r"[^\w-]+", "-", stem)[:LONGEST_NAME].strip("-") or "data"


def keep(content: bytes, path: Path) -> Path:
    """Write data to `path`, or beside it if that holds other data, which may have no other copy."""
    place = next(one for one in numbered(path) if not one.exists() or one.read_bytes() == content)
    store.write(place, content)
    return place


def keep_rows(rows: Ratings, out: Path, kind: str) -> Path:
    """Write some of the data's rows to NAME-KIND.parquet, with users and items as the source has them."""
    entries = rows.matrix.tocoo()
    row_ids = rows.users[entries.row]
    column_ids = rows.items[entries.col]
    if rows.transposed:
        table = pd.DataFrame({"user": column_ids, "item": row_ids})
    else:
        table = pd.DataFrame({"user": row_ids, "item": column_ids})
    if rows.rated:
        table["rating"] = entries.data
    return keep(table.to_parquet(index=False, compression="zstd"), out / f"{short_name(rows)}-{kind}.parquet")


def is_piped(path: Path) -> bool:
    """Whether it can be read only once, or only by this process."""
    if str(path) == "-":
        return True
    if not path.exists():
        return False
    only_ours = path.as_posix().startswith(("/dev/fd/", "/dev/stdin", "/proc/self/"))
    return only_ours or not (path.is_file() or path.is_dir())


def copy_piped(path: Path, copy: Path) -> Path:
    if str(path) != "-":
        copy.write_bytes(path.read_bytes())
    elif sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Pipe the ratings into the command, or name a file.")
    else:
        with copy.open("wb") as target:
            shutil.copyfileobj(sys.stdin.buffer, target)
    return copy
