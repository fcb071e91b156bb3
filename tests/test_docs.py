"""The manual's examples run: its python, console and yaml blocks. An sh block needs make or a network."""

import os
import re
import shlex
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from papermill.cli import papermill
from reference import clustered

import lshlib
from lshlib.cli import main
from lshlib.study.params.schema import read_study
from lshlib.study.running import sweeping
from lshlib.study.running.agenda import Agenda
from lshlib.study.running.execution import Kernels

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL_STUDY = """
data: {source: netflix-like, users: 30}
seeds: 1
experiments: [{measure: jaccard, threshold: 0.2, settings: {rows: 3, bands: 10}}]
reports: []
"""


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entries = clustered(rows=80, items=60, size=15).tocoo()
    ratings = {"userId": entries.row + 1, "movieId": entries.col + 1, "rating": entries.data, "timestamp": 0}
    table = pd.DataFrame(ratings)
    table.to_csv("ratings.csv", index=False)
    table[table.userId > 40].to_csv("last-month.csv", index=False)
    table.to_parquet("ratings-parquet", partition_cols=["timestamp"])
    np.save("user_movie_rating.npy", table.iloc[:, :3])
    movies = [(n, f"Movie {n}", ["Comedy", "Drama|War", "Drama"][n % 3]) for n in range(1, 61)]
    pd.DataFrame(movies, columns=["movieId", "title", "genres"]).to_csv("movies.csv", index=False)
    Path("training_set").mkdir()
    for movie in range(1, 301):
        Path(f"training_set/mv_{movie:07}.txt").write_text(f"{movie}:\n6,4,2005-01-02\n7,5,2005-01-03\n")


def enter(folder):
    """Go into a folder from `lshlib init`, with the data at hand and its studies cut down to seconds."""
    for name in ("ratings.csv", "user_movie_rating.npy"):
        shutil.copy(name, folder)
    os.chdir(folder)
    for params in Path("params").glob("*.yml"):
        params.write_text(SMALL_STUDY)


def run(command):
    program, *arguments = shlex.split(command, comments=True)
    if program == "cd":
        enter(*arguments)
    elif program == "lshlib":
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == 0, (command, result.stderr)
    else:
        assert program == "papermill"
        result = CliRunner().invoke(papermill, arguments, catch_exceptions=False)
        assert result.exit_code == 0, (command, result.stderr)


def anchors(page):
    """Those of a page's headings, as git hosts make them."""
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.fixture(scope="module", autouse=True)
def one_kernel_for_all_sweeps():
    class Lent(Kernels):
        def __init__(self, jobs):
            vars(self).update(vars(kernels))

        def close(self):
            pass

    with closing(Kernels(1)) as kernels, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sweeping, "Kernels", Lent)
        yield


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, scratch):
    text, names = page.read_text("utf-8"), {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(block, names)
            if file := re.match(r"# (\w+\.py)\n", block):
                Path(file[1]).write_text(block, "utf-8")
        elif language == "yaml":
            Path("example.yml").write_text(block)
            assert Agenda(read_study(Path("example.yml")), Path.cwd(), Path("out"), 1, print).runs
            if file := re.match(r"# (\w+\.yml)\n", block):  # a command will run it, so it is cut down
                Path(file[1]).write_text(yaml.safe_dump(yaml.safe_load(block) | {"seeds": 1, "reports": []}))
        elif language == "console":
            for command in re.split(r"\n|&&", block.strip()):
                run(command.removeprefix("$"))
    assert not re.search(r"<!-- \w+ -->\s*<!--", text), "a benchmark's table is missing"
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), (file, anchor)


def test_the_reference_lists_every_public_name_and_flag():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    for name in [*lshlib.__all__, *lshlib.theory.__all__, *main.commands]:
        assert name in reference
    assert all(hasattr(lshlib, name) for name in lshlib.__all__)
    flags = {max(option.opts, key=len) for command in main.commands.values() for option in command.params}
    assert {flag for flag in flags if flag.startswith("--") and flag not in manual} == set()
