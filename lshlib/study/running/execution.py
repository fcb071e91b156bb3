"""Running notebooks through papermill: bytes and parameters in, files out.

`run_notebook` is a plain function of plain values, so any thread, process or cluster worker can
run it. It works in a scratch folder, and storing what it returns is up to the caller.
"""

import base64
import json
import logging
import tempfile
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill

from lshlib.helpers.files import naming_errors
from lshlib.helpers.workers import cores
from lshlib.study.results.store import SAVING
from lshlib.study.running.kernels import Kernel, Scratch
from lshlib.study.running.scrubbing import Scrubber

_FILES = "lshlib_files"  # in a notebook's metadata, on its way to be run
_IMPORTS = "import matplotlib.pyplot, pyarrow.parquet, lshlib.engine.pipeline, lshlib.stages"
# What papermill would log, such as a dead kernel, reaches the user as the run's error.
logging.getLogger("papermill").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Outcome:
    notebook: bytes  # as executed, up to the error if there was one
    files: dict[str, bytes]  # what was in its working folder at the end
    error: str | None


def with_files(notebook: bytes, files: Mapping[str, bytes]) -> bytes:
    """The notebook, carrying files that it will find in its working folder, wherever it is run."""
    if not files:
        return notebook
    content = json.loads(notebook)
    packed = {name: base64.b64encode(file).decode() for name, file in files.items()}
    content["metadata"][_FILES] = content["metadata"].get(_FILES, {}) | packed
    return json.dumps(content).encode()


def run_notebook(notebook: bytes, parameters: Mapping[str, Any]) -> Outcome:
    """Execute a notebook in a fresh kernel of this interpreter. A failure is returned, not raised."""
    with closing(Kernel()) as kernel:
        return _run(kernel, notebook, parameters)


class Kernels:
    """Runs some notebooks at once on this machine. Those that are `tidy` share their kernels.

    Starting a kernel, importing and loading compiled code take longer than a small run does.
    """

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self._threads = ThreadPoolExecutor(jobs)
        self._shelf = Scratch()
        self._kernels: dict[int, Kernel] = {}  # by thread
        self._futures: list[Future[Outcome]] = []
        self.shelf = self._shelf.path  # for data that the kernels need not read again

    def submit(self, notebook: bytes, parameters: Mapping[str, Any], *, tidy: bool) -> Future[Outcome]:
        future = self._threads.submit(self._run, notebook, parameters, tidy)
        self._futures = [other for other in self._futures if not other.done()]
        self._futures.append(future)
        return future

    @contextmanager
    def starting(self) -> Iterator[None]:
        """Start the kernels meanwhile, if the block takes long enough for that to pay."""
        cells = [nbformat.v4.new_code_cell(_IMPORTS)]
        notebook = nbformat.writes(nbformat.v4.new_notebook(cells=cells)).encode()

        def start() -> None:
            for _ in range(min(self.jobs, cores())):
                self.submit(notebook, {}, tidy=True)

        timer = threading.Timer(0.5, start)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()

    def close(self) -> None:
        """End the notebooks that are still going, as on Ctrl-C, and the kernels."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        while going := [future for future in self._futures if not future.done()]:
            for kernel in list(self._kernels.values()):
                kernel.kill()
            wait(going, timeout=0.1)
        self._threads.shutdown()
        while self._kernels:
            self._kernels.popitem()[1].close()
        self._shelf.close()

    def _run(self, notebook: bytes, parameters: Mapping[str, Any], tidy: bool) -> Outcome:
        thread = threading.get_ident()
        reusable = False
        if not tidy and thread in self._kernels:
            self._kernels.pop(thread).close()
        if thread not in self._kernels:
            self._kernels[thread] = Kernel(self.shelf)
        try:
            outcome = _run(self._kernels[thread], notebook, parameters)
            reusable = tidy and not outcome.error
            return outcome
        finally:
            if not reusable:
                self._kernels.pop(thread).close()


def _run(kernel: Kernel, notebook: bytes, parameters: Mapping[str, Any]) -> Outcome:
    work = Path(tempfile.mkdtemp(dir=kernel.scratch))
    path = kernel.scratch / "notebook.ipynb"
    content = json.loads(notebook)
    with naming_errors(kernel.scratch):
        for name, packed in content["metadata"].pop(_FILES, {}).items():
            (work / Path(name).name).write_bytes(base64.b64decode(packed))
        path.write_bytes(json.dumps(content).encode())
        error = _execute(kernel, path, work, dict(parameters))
    executed = nbformat.read(path, as_version=4)
    scrubber = Scrubber(work, parameters)
    scrubber.notebook(executed)
    _hide_idle(executed.cells)
    files = {file.name: file.read_bytes() for file in sorted(work.iterdir()) if file.is_file()}
    files.pop(SAVING, None)
    return Outcome(nbformat.writes(executed).encode() + b"\n", files, error and scrubber.text(error))


def _hide_idle(cells: list[Any]) -> None:
    """A page drops code tagged `if-shown` that showed nothing, and so the tagged prose before such code."""
    idle = False
    for cell in reversed(cells):
        if cell.cell_type == "code":
            idle = not cell.outputs
        if idle and "if-shown" in cell.metadata.get("tags", []):
            cell.metadata.tags.append("live-only")


def _execute(kernel: Kernel, path: Path, work: Path, parameters: dict[str, Any]) -> str | None:
    template = str(path).replace("{", "{{").replace("}", "}}")  # papermill formats its paths
    try:
        kernel.enter(work)
        papermill.execute_notebook(
            template,
            template,
            parameters,
            kernel_name="python3",
            language="python",
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=300,
            km=kernel,
            shutdown_kernel="immediate",
            record_timing=False,
            resources={"metadata": {"path": str(work)}},  # papermill's `cwd` moves the whole process
        )
    except papermill.PapermillExecutionError as error:
        return f"{error.ename}: {error.evalue}"
    except RuntimeError as error:
        return f"{error}. It may have run out of memory."
    return None
