"""The sweep: run what is missing, then render the reports."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, as_completed, wait
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from lshlib.data.builtin import built_in
from lshlib.helpers import progress
from lshlib.helpers.errors import InputError, unknown
from lshlib.helpers.workers import cores
from lshlib.study import pages
from lshlib.study.auto.params_file import write_params
from lshlib.study.params.schema import MAX_JOBS, Data, Study, read_study
from lshlib.study.params.templates import Task
from lshlib.study.results import store
from lshlib.study.running import folder
from lshlib.study.running.agenda import Agenda
from lshlib.study.running.execution import Kernels, Outcome, run_notebook, with_files
from lshlib.study.running.time_left import TimeLeft

Log = Callable[[str], None]

LATE = "taking longer than estimated"
PATIENCE = 30  # seconds that a notebook may always take before it is called late


@dataclass(frozen=True)
class Summary:
    index: Path
    ran: int
    skipped: int
    failures: dict[Path, str]  # the executed notebook, and what went wrong in it


class _News(NamedTuple):
    log: Log
    time_left: TimeLeft


def sweep(
    params: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    data: str | os.PathLike[str] | None = None,
    data_options: Mapping[str, Any] | None = None,
    reports: Iterable[str] | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    log: Log | None = None,
) -> Summary:
    """Run the study in a params file, as `lshlib sweep` does.

    `out` defaults to the file's `out`, or else runs/<its name>. `data` replaces the first data set, and
    `data_options` are options of `lshlib.load` for that one. `reports` renders only those named, and
    runs only what they read; an empty list runs everything. `jobs` notebooks run at once, and share the
    cores. An `executor` takes the measuring runs, and must see the data at the same path; reports run
    here. `log` is called with each line of news.
    """
    log = log or (lambda line: None)
    params = Path(params)
    study = read_study(params)
    _replace_first_data(study, data, data_options or {})
    jobs = study.jobs if jobs is None else jobs
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs must be from 1 to {MAX_JOBS}, not {jobs}.")
    if out is None:
        out = params.parent / Path(study.out).expanduser() if study.out else Path("runs", params.stem)
    out = Path(out)
    folder.check(out)
    beside = params.resolve().parent
    threads = max(cores() // jobs, 1)
    with closing(Kernels(jobs)) as kernels:
        needs_kernels = executor is None or study.reports
        with kernels.starting() if needs_kernels else nullcontext():
            agenda = Agenda(study, beside, out.absolute(), threads, log, kernels.shelf)
        return _carry_out(agenda, reports, beside, out, kernels, executor, log)


def _replace_first_data(
    study: Study, data: str | os.PathLike[str] | None, options: Mapping[str, Any]
) -> None:
    """Paths that are given to the sweep start from the current folder, not from the params file."""
    name, main = next(iter(study.data.items()))
    if data is not None:
        source = data if built_in(data) else Path(data).expanduser().absolute()
        main = Data.of({"source": str(source), "items": main.items})
    options = dict(options)
    if isinstance(options.get("titles"), str | os.PathLike):
        options["titles"] = str(Path(options["titles"]).expanduser().absolute())
    study.data[name] = Data.of(main.model_dump() | options)


def _carry_out(
    agenda: Agenda,
    reports: Iterable[str] | None,
    beside: Path,
    out: Path,
    kernels: Kernels,
    executor: Executor | None,
    log: Log,
) -> Summary:
    chosen = _choose(agenda.reports, reports)
    runs = agenda.read_by(chosen) if reports is not None and chosen else agenda.runs
    for note in agenda.notes:
        log(note)
    with folder.locked(out, log):
        folder.begin(out, agenda.manifest())
        if any(experiment.is_auto for experiment in agenda.study.experiments):
            file = write_params(out / "resolved.yml", agenda.definite(), beside, agenda.remarks)
            log(f"What `auto` chose is in {file}.")
        missing = [task for task in runs if not store.is_finished(out / "runs" / task.name)]
        skipped = len(runs) - len(missing)
        unread = len(agenda.runs) - len(runs)
        rest = f", {unread} not needed" if unread else ""
        log(f"Runs: {len(missing)} to do, {skipped} already finished{rest}.")
        news = _News(log, TimeLeft(len(missing), len(chosen), kernels.jobs))
        failures = _measure(missing, executor or kernels, out, news)
        notes = folder.keep_table(out)
        with _outcomes(chosen, kernels, "Rendering reports", news) as outcomes:
            for task, outcome in outcomes:
                notebook, error = _keep_report(out, task, outcome, agenda)
                if error:
                    failures[notebook] = error
        pages.write_index(out, agenda.manifest(), agenda.notes + notes, failures)
    for note in notes:
        log(note)
    return Summary(out / "index.html", len(missing), skipped, failures)


def _measure(tasks: list[Task], pool: Executor | Kernels, out: Path, news: _News) -> dict[Path, str]:
    """Do the runs and store them. Those that try many seeds come last, since they need the true pairs."""
    failures = {}
    for label, lucky in [("Running", False), ("Trying more seeds", True)]:
        some = [task for task in tasks if (task.entry["kind"] == "luck") == lucky]
        if lucky:
            some = list(_with_pairs(some, out))
        with _outcomes(some, pool, label, news) as outcomes:
            for task, outcome in outcomes:
                notebook, error = folder.keep_run(out, task, outcome)
                code_files = [name for name in task.notebook.files if name.endswith(".py")]
                if error and any(name in error for name in code_files):  # every other run would fail alike
                    raise InputError(f"{error.removeprefix('InputError: ')} The sweep stopped at {notebook}.")
                if error:
                    failures[notebook] = error
    return failures


def _with_pairs(tasks: list[Task], out: Path) -> Iterator[Task]:
    for task in tasks:
        if store.is_finished(exact := out / "runs" / task.entry["exact"]):
            files = task.notebook.files | {"pairs.parquet": (exact / "pairs.parquet").read_bytes()}
            yield replace(task, notebook=replace(task.notebook, files=files))


def _choose(reports: list[Task], names: Iterable[str] | None) -> list[Task]:
    if names is None:
        return reports
    wanted = {name.removesuffix(".ipynb") for name in ([names] if isinstance(names, str) else names)}
    for name in wanted - {task.name for task in reports}:
        raise unknown("report", name, [task.name for task in reports])
    return [task for task in reports if task.name in wanted]


@contextmanager
def _outcomes(
    tasks: list[Task], pool: Executor | Kernels, label: str, news: _News
) -> Iterator[Iterator[tuple[Task, Outcome]]]:
    """The outcomes as they come. Leaving the block early, as on Ctrl-C, drops those not yet started."""
    futures: dict[Future[Outcome], Task] = {}

    def outcomes() -> Any:
        for task in tasks:
            content = with_files(task.notebook.content, task.notebook.files)
            if isinstance(pool, Kernels):
                futures[pool.submit(content, task.parameters, tidy=task.notebook.built_in)] = task
            else:
                futures[pool.submit(run_notebook, content, task.parameters)] = task
        with progress.bar(label, len(tasks), delay=0) as bar:
            bar.bar_format = "{desc}: {n} of {total} |{bar:30}| {elapsed}{postfix}"  # with our own time left
            for done, future in enumerate(as_completed(futures), 1):
                task = futures.pop(future)
                try:
                    outcome = future.result()
                except Exception as error:  # a lost worker or a full scratch disk fails this run alone
                    outcome = Outcome(task.notebook.content, {}, f"{type(error).__name__}: {error}")
                yield task, outcome
                news.time_left.one_done()
                left = news.time_left.in_words()
                if bar.disable:  # as in a log file
                    line = f"{label}: {done} of {len(tasks)}, {task.name}"
                    news.log(f"{line}, {left}" if left else line)
                else:
                    bar.set_postfix_str(left, refresh=False)
                    bar.update()
                if _outlast_the_estimate(futures, news.time_left):
                    if bar.disable:
                        news.log(f"{label}: {LATE}")
                    else:
                        bar.set_postfix_str(LATE)

    try:
        with closing(outcomes()) as stream:
            yield stream
    finally:
        for future in futures:
            future.cancel()


def _outlast_the_estimate(futures: Collection[Future[Outcome]], time_left: TimeLeft) -> bool:
    """Wait for the next outcome. True if all the time that was thought to be left runs out first."""
    seconds = time_left.seconds()
    if not futures or seconds is None:
        return False
    return not wait(futures, max(seconds, PATIENCE), FIRST_COMPLETED).done


def _keep_report(out: Path, task: Task, outcome: Outcome, agenda: Agenda) -> tuple[Path, str | None]:
    notebook = out / "reports" / f"{task.name}.ipynb"
    pages.write_report(notebook, outcome.notebook, [report.name for report in agenda.reports], outcome.error)
    return notebook, outcome.error
