"""A sweep's folder: making it ready, and storing what the notebooks return."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from lshlib.helpers.errors import InputError
from lshlib.helpers.files import refuse_input
from lshlib.helpers.spreadsheets import defused
from lshlib.study.params.templates import Task
from lshlib.study.results import store
from lshlib.study.results.loader import all_runs
from lshlib.study.running.execution import Outcome

_TABLE = "results.csv"
_SPARE_TABLE = "results-new.csv"
_SUMMARIES = ("index.html", "README.md", _TABLE)
REPLACED = (*_SUMMARIES, _SPARE_TABLE, store.MANIFEST, "reports")


def check(out: Path) -> None:
    """A sweep replaces some files of its folder, so they must be a sweep's."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. The results need a folder.")
    if not (out / ".lock").exists() and "runs" not in (store.read_json(out / store.MANIFEST) or {}):
        for name in REPLACED:
            if (out / name).exists():
                raise InputError(
                    f"{out} holds a {name} that no sweep wrote. Choose another folder with --out."
                )


@contextmanager
def locked(out: Path, log: Callable[[str], None]) -> Iterator[None]:
    """One sweep at a time. The system frees the lock of a sweep that was killed."""
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log(f"Waiting for another sweep that is writing to {out}.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def begin(out: Path, manifest: dict[str, Any]) -> None:
    """Put the new manifest in place, without any page that was drawn from other results."""
    for path in [*(out / name for name in REPLACED), *out.glob("reports/*")]:
        refuse_input(path)
    old = store.read_manifest(out) or {}
    same = all(old.get(key) == manifest[key] for key in ("data", "runs"))
    stale = [out / _SPARE_TABLE]
    if not same:
        stale += [out / name for name in _SUMMARIES]
    for report in old.get("reports", []):
        if not same or report not in manifest["reports"]:
            stale += [out / "reports" / f"{Path(report['name']).name}.{end}" for end in ("ipynb", "html")]
    drafts = f".{'?' * 12}.part*"  # left by a sweep that was killed
    for path in [*stale, *out.glob(drafts), *out.glob(f"reports/{drafts}")]:
        try:
            path.unlink(missing_ok=True)
        except PermissionError:
            if path.suffix != ".csv":  # a table may be open in Excel, which `keep_table` deals with
                raise
    store.write_json(out / store.MANIFEST, manifest)
    store.write(out / "runs" / ".gitattributes", "* -text\n")  # git must not change what has a checksum


def keep_run(out: Path, task: Task, outcome: Outcome) -> tuple[Path, str | None]:
    """Store a run. Returns its executed notebook, and what went wrong."""
    error = outcome.error or _fault_in_files(task, outcome)
    notebook = out / "runs" / task.name / f"{task.notebook.name}.ipynb"
    lent = [name for name in task.notebook.files if not name.endswith(".py")]  # by another run
    files = {name: content for name, content in outcome.files.items() if name not in lent}
    store.keep(notebook.parent, {**files, notebook.name: outcome.notebook}, finished=not error)
    return notebook, error


def _fault_in_files(task: Task, outcome: Outcome) -> str | None:
    if store.RECORD not in outcome.files:
        return "The notebook ended without calling study.save."
    record = json.loads(outcome.files[store.RECORD])
    if record["data"]["fingerprint"] != task.entry["fingerprint"]:
        return "The data changed while the sweep was running."
    return None


def keep_table(out: Path) -> list[str]:
    """Write results.csv. Windows cannot replace a file that Excel has open: then there is a note."""
    text = defused(all_runs(out)).to_csv(index=False, lineterminator="\n")
    try:
        store.write(out / _TABLE, text)
    except PermissionError:
        store.write(out / _SPARE_TABLE, text)
        return [
            f"Another program has {_TABLE} open, so it may be out of date. The rows are in {_SPARE_TABLE}. "
            "Close it and sweep again to replace it."
        ]
    return []
