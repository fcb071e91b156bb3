"""A Jupyter kernel of this interpreter, in a scratch folder, which can serve one notebook after another."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from jupyter_client.asynchronous import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

# Its input ends when this process does, however that comes. The kernel follows within a second.
_JANITOR = """
import os, shutil, signal, sys, time
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.SIGTERM, signal.SIG_IGN)
sys.stdin.read()
for _ in range(4):
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    time.sleep(1)
"""
# The notebook keeps all that the kernel prints, so its own streams would only repeat it.
_QUIET: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Scratch:
    """A private temporary folder, which goes even if this process is killed."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="lshlib-"))
        command = [sys.executable, "-I", "-S", "-c", _JANITOR, str(self.path)]
        self._janitor = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **_QUIET)

    def close(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        self._janitor.kill()
        self._janitor.communicate()


class _Connected(AsyncKernelClient):
    """Connects once. papermill would connect for every notebook, which takes a fifth of a second."""

    ready = False

    def start_channels(self, *channels: Any, **named: Any) -> None:
        if not self.ready:
            super().start_channels(*channels, **named)

    async def wait_for_ready(self, timeout: float | None = None) -> None:
        if not self.ready:
            await self._async_wait_for_ready(timeout)
            self.ready = True


class Kernel(AsyncKernelManager):
    """Starts with its first notebook. One thread uses it; any thread may kill it.

    `shelf` is the folder in which a sweep leaves the data that it has read.
    """

    def __init__(self, shelf: Path | None = None) -> None:
        # With no folders to look in, the only kernel is that of this interpreter.
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), client_factory=_Connected)
        self._scratch = Scratch()
        self.scratch = self._scratch.path
        self._shelf = shelf or self.scratch
        self.connection_file = str(self.scratch / "kernel.json")
        if os.name == "posix" and len(bytes(self.scratch)) < 85:  # a socket's name holds about 100 bytes
            self.transport = "ipc"  # no ports to clash on
            self.ip = str(self.scratch / "socket")
        self._client: Any = None

    def client(self, **options: Any) -> Any:
        self._client = self._client or super().client(**options)
        return self._client

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        await super().start_kernel(**options | _QUIET, env=_environment(self.scratch, self._shelf))

    def enter(self, folder: Path) -> None:
        """Have a kernel that has run a notebook forget it, and move to `folder`."""
        if self.has_kernel:
            code = f"from lshlib.study.notebook.session import reset; reset({str(folder)!r})"
            reply = run_sync(self._silently)(code)
            if reply["content"]["status"] != "ok":
                raise RuntimeError("The kernel could not be cleared")

    async def _silently(self, code: str) -> Any:
        return await self.client().execute(code, silent=True, reply=True, timeout=300)

    def kill(self) -> None:
        """End the process. A notebook that it is running fails."""
        with suppress(OSError, AttributeError):
            self.provisioner.process.kill()  # type: ignore[union-attr]

    def close(self) -> None:
        if self._client:
            self._client.stop_channels()
        if self.has_kernel:
            self.kill()
            self.provisioner.process.wait()  # type: ignore[union-attr]
            with suppress(RuntimeError):  # papermill got there first
                run_sync(self.shutdown_kernel)(now=True)
        self._scratch.close()


def _environment(scratch: Path, shelf: Path) -> dict[str, str]:
    """This process's, for a kernel in another folder, without the user's IPython and plot settings."""
    environment = dict(os.environ, IPYTHONDIR=str(scratch / "ipython"), LSHLIB_SWEEP=str(shelf))
    environment.pop("MPLBACKEND", None)
    # matplotlib takes the first settings that it finds, and this file comes before the user's own.
    (scratch / "matplotlibrc").touch()
    environment["MATPLOTLIBRC"] = str(scratch / "matplotlibrc")
    for name in ("LSHLIB_CACHE", "NUMBA_CACHE_DIR", "PYTHONPATH"):
        if environment.get(name):
            paths = environment[name].split(os.pathsep) if name == "PYTHONPATH" else [environment[name]]
            environment[name] = os.pathsep.join(str(Path(path).absolute()) for path in paths)
    return environment
