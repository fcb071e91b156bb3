"""What the reports on stored results say, and `lshlib compare`."""

import json
import shutil
from pathlib import Path

import pytest
from bs4 import BeautifulSoup
from click.testing import CliRunner

import lshlib
from lshlib import study
from lshlib.cli import main
from lshlib.study import pages
from lshlib.study.params.templates import BUILT_IN

FORMAT_1 = Path(__file__).parents[1] / "released" / "format-1.zip"
REPORTS = ["04-signature-error", "05-sweep-report", "06-rows-bands-filters"]


@pytest.fixture
def read(run):
    """The text of a report's page."""

    def text(name, results):
        outcome = run((BUILT_IN / "notebooks" / f"{name}.ipynb").read_bytes(), results=results)
        assert outcome.error is None
        outputs = [out for cell in json.loads(outcome.notebook)["cells"] for out in cell.get("outputs", [])]
        assert [out["text"] for out in outputs if out.get("name") == "stderr"] == []
        page = BeautifulSoup(pages.render(outcome.notebook), "html.parser").article
        assert page.select(".answer")
        assert "Netflix" not in page.get_text()
        for fold in page.select("details"):
            fold.extract()
        words = page.get_text(" ").split()
        assert not {"nan", "nan%", "inf"} & {word.strip(".,+") for word in words}
        return " ".join(words)

    return text


def test_a_page_names_the_data_as_text(small, read):
    shown = read("05-sweep-report", str(small.out))
    assert "synthetic" not in shown
    assert "<b>$x^$.csv" in shown.replace(" ", "")


def test_with_no_true_pair_there_is_no_table_of_zeros(small, tmp_path, read):
    nothing = {"measure": "cs", "threshold": 0.999, "recall": [], "luck": 5}
    params = small.params("nothing", seeds=1, experiments=[nothing | {"settings": {"rows": 4, "bands": 2}}])
    assert study.sweep(params, out=tmp_path, executor=small.replay).failures == {}
    for name in REPORTS[1:]:
        shown = read(name, str(tmp_path))
        assert "No pair reaches cosine > 0.999" in shown
        assert "Download" not in shown


def test_luck_on_the_rows_in_true_pairs_is_that_of_whole_searches(small, tmp_path):
    grid = {"signature_score": ["share", "angle"], "signature_threshold": 0.7, "rows": 6, "bands": [3, 5]}
    unfiltered = grid | {"signature_threshold": None, "bands": 3}  # one setting, whatever the score
    experiment = {
        "measure": "cs",
        "threshold": 0.75,
        "min_shared": 14,
        "luck": 6,
        "settings": [grid, unfiltered],
    }
    params = small.params("lucky", seeds=[7], experiments=[experiment])
    assert study.sweep(params, out=tmp_path, executor=small.replay).failures == {}
    stored, ratings = study.read_results(tmp_path), lshlib.load(small.data)
    assert 0 < stored.exact.involved[0] < 60
    assert list(stored.exact.goal) == ["cosine > 0.75 with ≥ 14 shared"]
    shared = small.rated[stored.pairs.a.astype(int)] & small.rated[stored.pairs.b.astype(int)]
    assert shared.sum(axis=1).min() == 14
    assert list(stored.luck.seed.unique()) == [7, 0, 1, 2, 3, 4]
    assert stored.luck.found.nunique() > 2
    for seed, tried in stored.luck.groupby("seed"):
        search = {"threshold": 0.75, "min_shared": 14, "seed": seed}
        whole = lshlib.compare_bandings(ratings, "cs", study.bandings([grid, unfiltered])[:-1], **search)
        assert sorted(tried.found) == sorted(whole.found)
    both = stored.luck.merge(stored.runs, on=["setting", "seed"])
    assert (len(both), list(both.found_x)) == (6, list(both.found_y))


def test_the_reports_and_the_comparison_read_format_1(small, tmp_path, read):
    shutil.unpack_archive(FORMAT_1, tmp_path)
    old = str(tmp_path / "results")
    assert set(study.read_results(old).runs.family) == {"minhash"}
    assert "The shape of the error" in read(REPORTS[0], old)
    assert "Every setting" in read(REPORTS[1], old)
    shown = read("compare", [old, str(small.out)])
    assert "The data differs" in shown
    assert "no setting in common" in shown


def test_compare_shows_differences_with_their_spread(small, finished, tmp_path):
    study.sweep(small.params("fewer", seeds=[2]), out=finished)
    out = tmp_path / "page"
    result = CliRunner().invoke(main, ["compare", str(small.out), str(finished), "--out", str(out)])
    assert result.stdout.splitlines()[-1] == str(out / "index.html")
    page = BeautifulSoup((out / "index.html").read_text("utf-8"), "html.parser")
    assert "the same data" in page.select_one(".answer").text
    assert page.select("figure img")
    runs = study.read_results(small.out).runs.query("setting == 'r=3 b=8'")
    one, two = 100 * runs.sort_values("seed").recall
    row = [cell.text for cell in page.find("td", string="r=3 b=8").parent.select("td")]
    assert row[1:4] == [f"{(one + two) / 2:.1f}", f"{two:.1f}", f"{(two - one) / 2:+.1f}"]
    assert str(tmp_path) not in (out / "compare.ipynb").read_text("utf-8")


def test_compare_says_when_it_runs_a_notebook_that_is_not_ours(small, tmp_path, monkeypatch, notebook):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "notebooks" / "compare.ipynb").write_bytes(notebook("results = dataset = names = None"))
    result = CliRunner().invoke(main, ["compare", str(small.out), str(small.out)])
    assert f"Running {Path('notebooks', 'compare.ipynb')} in place of the built-in" in result.stderr


def test_compare_refuses_what_is_no_study_and_replaces_no_study(small, finished, tmp_path):
    for arguments, message in [
        ([small.out], "2 to 26 sweeps"),
        ([small.out, tmp_path], "No results of a sweep"),
        ([small.out, small.data], "is a file. Give the folder"),
        ([small.out, finished, "--out", finished], "would replace"),
        ([small.out, finished, "--dataset", "mian"], "Did you mean 'main'?"),
    ]:
        result = CliRunner().invoke(main, ["compare", *map(str, arguments)])
        assert (result.exit_code, message in result.stderr) == (1, True)
