"""Two ways to run a notebook: in this process, or in a real JupyterLab on loopback, through Chromium."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import psutil
import pytest

from lshlib.study.params.templates import BUILT_IN

PATIENCE = 180  # seconds: only a failure waits this long, and a first run has kernels to compile


@pytest.fixture
def execute(monkeypatch, tmp_path):
    """Runs a notebook's cells in this process, from an empty folder. Returns its variables and its prose."""
    said = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "IPython.display.display", lambda data, **_: said.append(data.get("text/markdown", ""))
    )
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))

    def run(name, **parameters):
        names = {}
        with plt.rc_context():
            for cell in nbformat.read(BUILT_IN / "notebooks" / f"{name}.ipynb", as_version=4).cells:
                exec(cell.source if cell.cell_type == "code" else "", names)
                names |= parameters if "parameters" in cell.metadata.get("tags", []) else {}
        return names, " ".join(" ".join(said).split())

    return run


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (answer := condition()):
        assert time.monotonic() < deadline, "JupyterLab did not get there in time"
        time.sleep(0.1)
    return answer


@dataclass
class Lab:
    page: object
    address: str
    folder: Path

    def run_all(self, notebook, name):
        nbformat.write(notebook, self.folder / name)
        self.page.goto(self.address.replace("?", f"/tree/{name}?reset&"))
        self.page.wait_for_function(
            """name => {
                const panel = window.jupyterapp?.shell.currentWidget
                const kernel = panel?.sessionContext?.session?.kernel
                return panel?.context?.path == name && kernel?.connectionStatus == "connected"
                    && kernel.status == "idle"
            }""",
            arg=name,
        )
        self.page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")

    def save(self, name):
        """The notebook as JupyterLab writes it to disk."""
        self.page.evaluate("jupyterapp.shell.currentWidget.context.save()")
        return nbformat.read(self.folder / name, as_version=4)


def _write_json(path, content):
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps(content))


def _environment(home):
    """None of the user's Jupyter settings, and this interpreter as the kernel."""
    names = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_PATH", "IPYTHONDIR"]
    folders = {name: home / name for name in [*names, "JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR"]}
    kernel = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": kernel, "display_name": "Python 3", "language": "python"}
    _write_json(folders["JUPYTER_PATH"] / "kernels/python3/kernel.json", spec)
    settings = folders["JUPYTERLAB_SETTINGS_DIR"] / "@jupyterlab"
    # Cells out of view stay on the page, and there is no question about news to click away.
    _write_json(settings / "notebook-extension/tracker.jupyterlab-settings", {"windowingMode": "none"})
    _write_json(settings / "apputils-extension/notification.jupyterlab-settings", {"fetchNews": "false"})
    inherited = {k: v for k, v in os.environ.items() if k not in ("LSHLIB_PROGRESS", "MPLBACKEND")}
    return inherited | {name: str(folder) for name, folder in folders.items()}


@contextmanager
def _server(home, folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token, log = secrets.token_hex(16), home / "server.log"
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--expose-app-in-browser"]
    command += ["--ip=127.0.0.1", f"--port={port}", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    environment = _environment(home) | {"JUPYTER_TOKEN": token}
    with log.open("w") as stream:
        server = psutil.Popen(
            command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream
        )

    def listening():
        assert server.poll() is None, log.read_text()
        # The server says which port it got: another process may have taken ours in the meantime.
        for file in (home / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json"):
            with suppress(ValueError, OSError):
                port = json.loads(file.read_text())["port"]
                socket.create_connection(("127.0.0.1", port)).close()
                return port
        return None

    try:
        yield f"http://127.0.0.1:{wait_for(listening)}/lab?token={token}"
    finally:
        family = [server, *server.children(recursive=True)] if server.poll() is None else []
        with suppress(psutil.NoSuchProcess):
            server.terminate()  # it shuts its kernels down
        for process in psutil.wait_procs(family, timeout=15)[1]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    chromium = shutil.which("chromium")
    if not chromium:
        pytest.skip("chromium is not on PATH, so JupyterLab was not tried in a browser")
    from playwright.sync_api import expect, sync_playwright

    home, folder = tmp_path_factory.mktemp("jupyter"), tmp_path_factory.mktemp("notebooks")
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with (
        _server(home, folder) as address,
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=flags) as browser,
    ):
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(1000 * PATIENCE)
        expect.set_options(timeout=1000 * PATIENCE)
        yield Lab(page, address, folder)
