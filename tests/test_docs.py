"""The manual's examples run: its ```python blocks, and the `$ lshlib` lines of its ```console blocks."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from reference import clustered

import lshlib
from lshlib.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entries = clustered(rows=80, items=60, size=15).tocoo()
    ratings = {"userId": entries.row + 1, "movieId": entries.col + 1, "rating": entries.data, "timestamp": 0}
    pd.DataFrame(ratings).to_csv("ratings.csv", index=False)
    movies = [(n, f"Movie {n}", ["Comedy", "Drama|War", "Drama"][n % 3]) for n in range(1, 61)]
    pd.DataFrame(movies, columns=["movieId", "title", "genres"]).to_csv("movies.csv", index=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, scratch):
    text, names = page.read_text("utf-8"), {}
    for language, block in re.findall(r"^```(python|console)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(block, names)
        for line in re.findall(r"^\$ lshlib (.*)", block, re.MULTILINE):
            result = CliRunner().invoke(main, shlex.split(line, comments=True), catch_exceptions=False)
            assert result.exit_code == 0, (line, result.stderr)
    assert not re.search(r"<!-- \w+ -->\s*<!--", text), "a benchmark's table is missing"
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_reference_lists_every_public_name_and_flag():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    for name in [*lshlib.__all__, *lshlib.theory.__all__, *main.commands]:
        assert name in reference
    assert all(hasattr(lshlib, name) for name in lshlib.__all__)
    flags = {max(option.opts, key=len) for command in main.commands.values() for option in command.params}
    assert {flag for flag in flags if flag.startswith("--") and flag not in manual} == set()
