"""What a release gave its users still works. The files in released/ are added to, never rewritten."""

import ast
import json
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import lshlib
from lshlib import study
from lshlib.study.params.schema import read_study
from lshlib.study.running.execution import Kernels

RELEASED = Path(__file__).with_name("released")


def test_every_released_name_argument_flag_and_notebook_parameter_is_still_there():
    pytest.importorskip("distributed")
    from surface import surface

    assert set((RELEASED / "surface.txt").read_text("utf-8").splitlines()) - set(surface()) == set()


@pytest.mark.slow
def test_the_notebooks_of_release_0_3_0_run_its_tiny_study(tmp_path, monkeypatch):
    submit = Kernels.submit  # these notebooks shared their kernels in their own release, which saves a minute
    monkeypatch.setattr(Kernels, "submit", lambda *arguments, tidy: submit(*arguments, tidy=True))
    shutil.unpack_archive(RELEASED / "notebooks-0.3.0.zip", tmp_path)
    for name in ("quick", "full"):
        assert read_study(tmp_path / "params" / f"{name}.yml").experiments
    summary = study.sweep(tmp_path / "params" / "tiny.yml", out=tmp_path / "out")
    assert summary.failures == {}
    assert "The answer key" in (tmp_path / "out" / "reports" / "05-sweep-report.html").read_text("utf-8")


def code_in(archive):
    """The code of each Python file and notebook of a release."""
    with zipfile.ZipFile(archive) as files:
        for name in files.namelist():
            if name.endswith(".py"):
                yield files.read(name).decode()
            if name.endswith(".ipynb"):
                cells = json.loads(files.read(name))["cells"]
                yield "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


@pytest.mark.parametrize("archive", sorted(RELEASED.glob("notebooks-*.zip")), ids=lambda path: path.stem)
def test_all_that_the_notebooks_of_a_release_import_is_still_there(archive):
    nodes = [node for code in code_in(archive) for node in ast.walk(ast.parse(code))]
    imports = {ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)}
    ours = [statement for statement in imports if "lshlib" in statement]
    assert ours
    for statement in ours:
        exec(statement, {})


def test_a_study_of_format_1_opens_whole_and_its_seeds_give_the_same_counts(tmp_path):
    shutil.unpack_archive(RELEASED / "format-1.zip", tmp_path)
    assert read_study(tmp_path / "mine.yml").seeds == [1, 2]
    stored, ratings = study.read_results(tmp_path / "results"), lshlib.load(tmp_path / "ratings.csv")
    written = pd.read_csv(tmp_path / "results" / "results.csv").drop(columns=["dataset", "synthetic"])
    pd.testing.assert_frame_equal(stored.runs[written.columns], written)
    assert (stored.unfinished, len(stored.planned), len(stored.exact)) == (0, 2, 1)
    assert set(stored.samples.seed) == {1, 2}
    assert stored.data["fingerprint"] == ratings.fingerprint
    pairs = {("007", "ann"), ("007", "bo"), ("ann", "bo"), ("cy", "di")}
    assert set(zip(stored.pairs.a, stored.pairs.b, strict=True)) == pairs
    for run in stored.runs[stored.runs.signature_threshold.isna()].itertuples():
        banding = lshlib.Banding(rows=run.rows, bands=run.bands)
        funnel = lshlib.similar_pairs(ratings, threshold=0.4, banding=banding, seed=run.seed).attrs["funnel"]
        assert (funnel["candidates"], funnel["found"]) == (run.candidates, run.found)


def test_a_study_of_format_2_opens_whole_and_its_seeds_give_the_same_counts(tmp_path, monkeypatch):
    shutil.unpack_archive(RELEASED / "format-2.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert read_study(tmp_path / "mine.yml").seeds == [1]
    stored, ratings = study.read_results("results"), lshlib.load("ratings.csv")
    written = pd.read_csv("results/results.csv").drop(columns=["dataset", "synthetic"])
    pd.testing.assert_frame_equal(stored.runs[written.columns], written.astype({"family": object}))
    assert (stored.unfinished, len(stored.planned), len(stored.exact), len(stored.pairs)) == (0, 1, 2, 8)
    assert list(stored.families.family) == ["mine.py:Mine"]
    assert (stored.luck.seed.nunique(), stored.luck.setting.nunique()) == (4, 2)
    for run in stored.runs.itertuples():
        banding = lshlib.Banding(
            rows=run.rows,
            bands=run.bands,
            family=run.family,
            signature_score=run.signature_score,
            signature_threshold=None if pd.isna(run.signature_threshold) else run.signature_threshold,
        )
        goal = {"threshold": run.threshold, "min_shared": run.min_shared or None}
        assert len(lshlib.similar_pairs(ratings, run.measure, **goal, banding=banding, seed=1)) == run.found


def test_a_study_of_format_3_opens_whole_and_its_seeds_give_the_same_counts(tmp_path):
    shutil.unpack_archive(RELEASED / "format-3.zip", tmp_path)
    assert read_study(tmp_path / "mine.yml").seeds == [1]
    stored, ratings = study.read_results(tmp_path / "results"), lshlib.load(tmp_path / "ratings.csv")
    written = pd.read_csv(tmp_path / "results" / "results.csv")
    written = written.drop(columns=["dataset", "synthetic", "radius"]).astype({"family": object})
    pd.testing.assert_frame_equal(stored.runs[written.columns], written)
    searches = ["jaccard > 0.4", "jaccard > 0.7", "hamming ≤ 1", "euclidean ≤ 2"]
    assert list(stored.exact.search) == searches
    assert list(stored.exact.true_pairs) == [4, 3, 3, 3]
    assert set(stored.tally.search) == set(searches)
    assert (stored.unfinished, len(stored.notes), stored.data["facts"]["users"]) == (0, 1, 6)
    for run in stored.runs.itertuples():
        goal = {"radius" if run.is_distance else "threshold": run.threshold}
        banding = lshlib.Banding(rows=run.rows, bands=run.bands)
        funnel = lshlib.similar_pairs(ratings, run.measure, **goal, banding=banding, seed=1).attrs["funnel"]
        assert (funnel["candidates"], funnel["found"]) == (run.candidates, run.found)
