import shutil
from concurrent.futures import Executor, Future
from types import SimpleNamespace

import nbformat
import numpy as np
import pandas as pd
import pytest
import yaml

from lshlib import study
from lshlib.study.running.execution import run_notebook

PARAMS = {
    "title": "<i>$y^$ | title",
    "data": "<b>$x^$.csv",
    "seeds": [1, 2],
    "signature_lengths": [8, 32],
    "experiments": [
        {"measure": "js", "settings": {"signature_threshold": [None, 0.5], "length": 24, "rows": [3, 6]}}
    ],
    "reports": [],
}


class Replay(Executor):
    """Runs notebooks at once, and each only once in the whole test session."""

    def __init__(self, run):
        self.known, self.run = {}, run

    def submit(self, function, notebook, parameters):
        assert function is run_notebook
        key = notebook, repr(parameters)
        if key not in self.known:
            self.known[key] = self.run(notebook, **parameters)
        future = Future()
        future.set_result(self.known[key])
        return future


@pytest.fixture(scope="session")
def small(tmp_path_factory, run):
    """A finished study of 60 users with text ids, in a folder with an awkward name."""
    folder = tmp_path_factory.mktemp("study") / "a {b} é"
    folder.mkdir()
    rng = np.random.default_rng(0)
    rated = (rng.random((6, 40)) < 0.4)[np.arange(60) % 6] ^ (rng.random((60, 40)) < 0.12)
    users, items = np.nonzero(rated)
    table = {"user": [f"{user:03}" for user in users], "item": items, "rating": 1 + items % 5}
    data = folder / PARAMS["data"]
    pd.DataFrame(table).to_csv(data, index=False)

    def params(name, **changes):
        path = folder / f"{name}.yml"
        path.write_text(yaml.safe_dump(PARAMS | changes))
        return path

    replay, out = Replay(run), folder / "out {c}"
    assert study.sweep(params("study"), out=out, executor=replay).failures == {}
    return SimpleNamespace(folder=folder, out=out, data=data, rated=rated, params=params, replay=replay)


@pytest.fixture
def finished(small, tmp_path):
    """A copy of the small study's results, to do things to."""
    return shutil.copytree(small.out, tmp_path / "out")


@pytest.fixture
def notebook():
    """Makes the bytes of a notebook from its parameters cell and its other code cells."""

    def make(parameters, *cells):
        first = nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]})
        rest = [nbformat.v4.new_code_cell(cell) for cell in cells]
        return nbformat.writes(nbformat.v4.new_notebook(cells=[first, *rest])).encode()

    return make


@pytest.fixture
def shown(monkeypatch):
    """Makes an executed notebook with no kernel: a text is a Markdown cell, and a function is a code cell."""
    outputs = []

    def display(data, metadata, raw):
        outputs.append(nbformat.v4.new_output("display_data", data, metadata=metadata))

    monkeypatch.setattr("IPython.display.display", display)
    monkeypatch.setattr("lshlib.study.notebook.figures.get_ipython", lambda: True)

    def cell(number, part):
        if isinstance(part, str):
            return nbformat.v4.new_markdown_cell(part)
        if not callable(part):
            return part
        outputs.clear()
        part()
        return nbformat.v4.new_code_cell(f"step({number})", outputs=list(outputs))

    def make(*parts):
        cells = [cell(number, part) for number, part in enumerate(parts)]
        return nbformat.writes(nbformat.v4.new_notebook(cells=cells)).encode()

    return make


@pytest.fixture
def browser_page():
    """Opens a file in Chromium, or a blank page for None. No page may complain, or ask for the network."""
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on PATH, so the HTML pages were not opened in a browser")
    from playwright.sync_api import sync_playwright

    requests, complaints = [], []
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)

        def open_page(path):
            page = browser.new_page()
            page.on("request", lambda request: requests.append(request.url))
            page.on("console", lambda message: complaints.append(message.text))  # such as a blocked request
            page.on("pageerror", lambda error: complaints.append(error))
            if path:
                page.goto(path.as_uri())
            return page

        yield open_page
    assert complaints == []
    assert all(url.startswith(("file:", "data:")) for url in requests)
