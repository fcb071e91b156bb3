"""A user's own families and measures in a study, and the notebooks that release 0.2.0 gave users."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from lshlib import InputError, study
from lshlib.study.params.schema import read_study
from lshlib.study.running.agenda import Agenda

MINE = """import numpy as np

import lshlib


class Mine(lshlib.Family):
    measure = "jaccard"

    def sign(self, matrix, length, seed):
        ranks = np.random.default_rng(seed).integers(2**31, size=(length, matrix.shape[1]))
        least = [np.minimum.reduceat(rank[matrix.indices], matrix.indptr[:-1]) for rank in ranks]
        return np.stack(least, axis=1) % 2

    def probability(self, similarity):
        return (1 + similarity) / 2
"""
MORE = """

class Wrong(Mine):
    def probability(self, similarity):
        return similarity


class Dice(lshlib.Measure):
    def score(self, dot, x, y):
        return 2 * dot / np.maximum(x + y, 1)
"""


@pytest.fixture
def params(small, tmp_path):
    """Writes a study beside a mine.py, away from the checkout and the current folder."""

    def write(*experiments, code=MINE + MORE, **more):
        (tmp_path / "mine.py").write_text(code)
        written = small.params("own", data=str(small.data), experiments=list(experiments), **more)
        return Path(shutil.move(written, tmp_path / "own.yml"))

    return write


def experiment(measure="jaccard", **grid):
    return {"measure": measure, "settings": {"rows": 6, "bands": 4, **grid}}


def test_own_code_travels_with_its_runs_and_shows_in_reports_that_do_not_have_it(small, params, tmp_path):
    class Elsewhere:
        def submit(self, *task):
            (tmp_path / "mine.py").unlink(missing_ok=True)  # as on a worker
            return small.replay.submit(*task)

    families = ["minhash", "mine.py:Mine", f"{tmp_path}/mine.py:Wrong"]
    reports = ["05-sweep-report", "04-signature-error"]
    path = params(experiment(family=families), experiment("mine.py:Dice"), seeds=1, reports=reports)
    assert study.sweep(path, out=tmp_path / "out", executor=Elsewhere()).failures == {}
    stored = study.read_results(tmp_path / "out")
    means = stored.means().set_index("family")
    assert list(means.index) == ["minhash", "mine.py:Mine", "mine.py:Wrong", "default"]
    assert list(means.expected.notna()) == [True, True, False, False]
    s = stored.pairs.similarity[stored.pairs.measure == "jaccard"]
    assert means.expected["mine.py:Mine"] == pytest.approx((1 - (1 - ((1 + s) / 2) ** 6) ** 4).sum(), 1e-3)
    sizes = small.rated.sum(axis=1)
    dice_above_half = 4 * (small.rated.astype(int) @ small.rated.T) > sizes + sizes[:, None]
    assert means.true_pairs["default"] == np.triu(dice_above_half, 1).sum()
    sweep_report, errors = (
        (tmp_path / "out" / "reports" / f"{name}.html").read_text("utf-8") for name in reports
    )
    assert "Families side by side" in sweep_report
    assert "Wrong hashes for jaccard: NOT ok" in sweep_report
    assert "jaccard by mine.py:Mine" in errors


def test_an_edit_to_the_file_reruns_what_uses_it(params, tmp_path):
    def names(code):
        path = params(experiment(family="mine.py:Mine"), code=code)
        return [run.name for run in Agenda(read_study(path), tmp_path, tmp_path, 1, print).runs]

    before, after = names(MINE), names(MINE.replace("2**31", "2**30"))
    assert [a == b for a, b in zip(before, after, strict=True)] == [True, False, False]
    assert names(MINE.replace("\n", "\r\n")) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("np.stack", "np.stak", "mine.py, line 12"),
        ("axis=1", "axis=0", "returned the shape"),
        ("import lshlib", "import lshlbi", "mine.py, line 3"),
        ("(1 + similarity)", "(1 + s)", "mine.py, line 15"),
    ],
)
def test_a_mistake_in_own_code_stops_the_sweep_before_any_run(params, tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        study.sweep(
            params(experiment(family="mine.py:Mine"), code=MINE.replace(old, new)), out=tmp_path / "out"
        )
    assert not (tmp_path / "out").exists()


def test_a_mistake_that_shows_only_in_a_run_stops_the_sweep_there(small, params, tmp_path):
    late = MINE.replace("        ranks =", "        assert length != 32\n        ranks =")
    with pytest.raises(InputError, match="mine.py, line 10.*The sweep stopped"):
        study.sweep(
            params(experiment(family="mine.py:Mine"), code=late, seeds=1),
            out=tmp_path / "out",
            executor=small.replay,
        )


def test_the_notebooks_of_release_0_2_0_run_until_a_study_asks_for_more(small, params, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "released" / "notebooks-0.2.0.zip", tmp_path)
    reports = ["04-signature-error", "05-sweep-report", "06-rows-bands-filters"]
    plain = experiment(family="minhash", signature_score="share") | {"name": "rows", "luck": 3}
    path = params(plain, seeds=1, reports=[])
    assert study.sweep(path, out=tmp_path / "out", executor=small.replay).failures == {}
    stored = study.read_results(tmp_path / "out")
    assert stored.runs.found[0] == stored.luck.found[0] > 0
    for name in reports:
        notebook = (tmp_path / f"{name}.ipynb").read_bytes()
        assert small.replay.run(notebook, results=str(tmp_path / "out")).error is None
    angle = experiment("cosine", signature_score="angle")
    for newer, message in [
        (plain | {"min_shared": 2}, "`min_shared`, which your copy of exact"),
        (experiment(family="mine.py:Mine"), "`family`, which your copy of experiment"),
        (experiment("mine.py:Dice"), "a measure of your own"),
        (angle, "`signature_score`, which your copy of experiment"),
    ]:
        with pytest.raises(InputError, match=message):
            study.sweep(params(newer), out=tmp_path / "out")
    (tmp_path / "experiment.ipynb").unlink()
    with pytest.raises(InputError, match="your copy of 05-sweep-report"):
        study.sweep(params(angle, reports=reports), out=tmp_path / "out")
