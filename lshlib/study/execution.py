"""Running one notebook through papermill: bytes and parameters in, files out.

`run_notebook` is a plain function of plain values, so any thread, process or cluster worker can
run it. It works in a scratch folder, and storing what it returns is up to the caller.
"""

import logging
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from papermill.translators import translate_parameters

import lshlib

_running: dict[Path, AsyncKernelManager] = {}
# What papermill would log, such as a dead kernel, reaches the user as the run's error.
logging.getLogger("papermill").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Outcome:
    notebook: bytes  # as executed, up to the error if there was one
    files: dict[str, bytes]  # what it wrote into its working folder
    error: str | None


def run_notebook(notebook: bytes, parameters: Mapping[str, Any]) -> Outcome:
    """Execute a notebook in a fresh kernel of this interpreter. A failure is returned, not raised."""
    with tempfile.TemporaryDirectory(prefix="lshlib-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        work, path = scratch / "work", scratch / "notebook.ipynb"
        work.mkdir()
        path.write_bytes(notebook)
        error = _execute(path, work, dict(parameters))
        executed = nbformat.read(path, as_version=4)
        files = {file.name: file.read_bytes() for file in sorted(work.iterdir()) if file.is_file()}
    private = _private_paths(scratch, parameters)
    _tidy(executed, parameters, private)
    return Outcome(nbformat.writes(executed).encode() + b"\n", files, error and _scrub(error, private))


def kill_kernels() -> None:
    """End the kernels that `run_notebook` has going in this process. Their runs return an error."""
    for manager in list(_running.values()):
        process = getattr(manager.provisioner, "process", None)
        if process is not None:
            with suppress(OSError):
                process.kill()


def _execute(path: Path, work: Path, parameters: dict[str, Any]) -> str | None:
    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            # With no folders to look in, the only kernel is that of this interpreter.
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
            self.connection_file = str(path.with_name("kernel.json"))
            if os.name == "posix" and len(bytes(path)) < 100:  # the most a socket's name can hold
                self.transport, self.ip = "ipc", str(path.with_name("socket"))  # no ports to clash on
            _running[path] = self

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            # The notebook keeps all that the kernel prints, so its own streams would only repeat it.
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            await super().start_kernel(**options | quiet, env=_environment(path.parent))

    template = str(path).replace("{", "{{").replace("}", "}}")  # papermill formats its paths
    try:
        papermill.execute_notebook(
            template,
            template,
            parameters,
            kernel_name="python3",
            language="python",
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=300,
            kernel_manager_class=Manager,
            shutdown_kernel="immediate",
            record_timing=False,
            resources={"metadata": {"path": str(work)}},  # papermill's `cwd` moves the whole process
        )
    except papermill.PapermillExecutionError as error:
        return f"{error.ename}: {error.evalue}"
    except RuntimeError as error:
        return f"{error}. It may have run out of memory."
    finally:
        _running.pop(path, None)
    return None


def _environment(scratch: Path) -> dict[str, str]:
    """This process's, for a kernel in another folder, without the user's IPython and plot settings."""
    environment = dict(os.environ, IPYTHONDIR=str(scratch / "ipython"))
    environment.pop("MPLBACKEND", None)
    for name in ("LSHLIB_CACHE", "NUMBA_CACHE_DIR", "PYTHONPATH"):
        if environment.get(name):
            paths = environment[name].split(os.pathsep) if name == "PYTHONPATH" else [environment[name]]
            environment[name] = os.pathsep.join(str(Path(path).absolute()) for path in paths)
    return environment


def _private_paths(scratch: Path, parameters: Mapping[str, Any]) -> dict[str, str]:
    """Paths of this machine that a notebook may show, and what to show instead, longest first."""
    given = [Path(value) for value in parameters.values() if isinstance(value, str)]
    private = {str(path): path.name for path in given if path.is_absolute() and path.name}
    folders = [scratch / "work", Path(lshlib.__file__).parents[1], Path(tempfile.gettempdir())]
    folders += [Path(sys.prefix), Path(sys.base_prefix), Path("~").expanduser()]
    private |= {f"{folder}{os.sep}": "" for folder in folders if folder.name}
    return dict(sorted(private.items(), key=lambda item: -len(item[0])))


def _scrub(value: Any, private: dict[str, str]) -> Any:
    if isinstance(value, str):
        # After a letter or a digit it is not the start of a path, unless that ends a colour code.
        start = r"(?:(?<![\w./])|(?<=\dm))"
        return re.sub(f"{start}(?:{'|'.join(map(re.escape, private))})", lambda m: private[m[0]], value)
    if isinstance(value, list):
        return [_scrub(part, private) for part in value]
    if isinstance(value, dict):
        images = ("image/png", "image/jpeg")
        return {key: part if key in images else _scrub(part, private) for key, part in value.items()}
    return value


def _tidy(notebook: Any, parameters: Mapping[str, Any], private: dict[str, str]) -> None:
    """Leave nothing in an executed notebook that belongs to this machine."""
    shown = _scrub(dict(parameters), private)
    notebook.metadata.papermill = {"parameters": shown, "version": papermill.__version__}
    notebook.metadata = nbformat.from_dict(_scrub(notebook.metadata, private))
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        if "injected-parameters" in cell.metadata.get("tags", []):
            cell.source, cell.id = translate_parameters("python3", "python", shown), "injected-parameters"
        if "outputs" in cell:
            cell.outputs = nbformat.from_dict(_scrub(cell.outputs, private))
