import html
import io
import re
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

import lshlib
from lshlib import study
from lshlib.cli import main
from lshlib.study.auto.choosing import Chooser
from lshlib.study.auto.params_file import write_params
from lshlib.study.auto.preparing import prepare
from lshlib.study.pages.article import answer_of
from lshlib.study.params.schema import read_study
from lshlib.study.params.templates import BUILT_IN, find_notebook
from lshlib.study.results.store import write_json
from lshlib.study.running.agenda import Agenda
from lshlib.study.running.execution import with_files


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, sets=None, seed=0, sep=","):
    rng = np.random.default_rng(seed)
    if sets is None:
        pools = rng.permutation(90).reshape(6, 15)
        sets = [rng.choice(pools[n % 6], rng.integers(6, 13), False) for n in range(80)]
    rows = [(f"u{user}", f"<i>${item}$") for user, items in enumerate(sets) for item in items]
    Path(path).parent.mkdir(exist_ok=True)
    pd.DataFrame(rows, columns=["user", "item"]).to_csv(path, index=False, sep=sep)
    return str(path)


def prepared(data, out=None, **options):
    return prepare(data, options, items=False, out=out and Path(out), log=lambda line: None)


def agenda(params):
    return Agenda(read_study(Path(params)), Path(params).resolve().parent, Path("out"), 1, lambda line: None)


def test_one_command_gives_a_study_whose_command_and_params_file_work(tmp_path, monkeypatch):
    data = write("my data/it's $1.txt", sep=";")
    result = CliRunner().invoke(main, ["report", data, "--items", "--delimiter", ";", "--max-ratings", "11"])
    assert result.exit_code == 0, result.stderr
    index = Path(result.stdout.splitlines()[-1])
    assert index == tmp_path / "runs" / "report-it-s-1-items" / "index.html"
    for page in index.parent.rglob("*.html"):
        text = re.sub(r"base64,[\w+/=]+", "", page.read_text("utf-8"))
        assert "netflix" not in text.lower() and str(tmp_path.parent) not in text and "<i>$" not in text
    page = index.read_text("utf-8")
    assert (
        "no accident" in page
        and "dropped" in page
        and "Nothing was dropped or merged in reading it.<" not in page
    )

    stored = study.read_results(index.parent)
    recalls = stored.means().recall
    assert stored.data["compared"] == "items" and stored.runs.seed.nunique() == 5
    assert recalls.min() < 0.45 and recalls.max() > 0.99
    (command,) = re.findall(r"(?m)>(lshlib pairs .*)$", page)
    assert CliRunner().invoke(main, shlex.split(html.unescape(command))[1:]).exit_code == 0
    assert pd.read_csv("similar-items.csv")[["a", "b"]].equals(stored.pairs[["a", "b"]])

    monkeypatch.chdir("my data")
    again = study.sweep(index.parent / "params.yml", reports=[])
    assert (again.ran, again.skipped, again.index.resolve()) == (0, 6, index)


@pytest.mark.parametrize(
    ("sets", "opening"),
    [
        (np.random.default_rng(0).integers(60, size=(100, 12)), "Nothing stands out"),
        ([[n, -n] for n in range(1, 30)], "Nothing is similar here"),
        ([range(12)] * 1000, "All 1,000 users are the same"),
    ],
    ids=["noise", "strangers", "copies"],
)
def test_the_first_page_opens_by_saying_that_there_is_nothing_to_find(sets, opening, run):
    notebook = find_notebook("00-findings", BUILT_IN)
    outcome = run(with_files(notebook.content, notebook.files), data=write(Path.cwd() / "data.csv", sets))
    assert outcome.error is None
    assert answer_of(nbformat.reads(outcome.notebook.decode(), 4)).startswith(f"**{opening}")


def test_a_report_takes_nothing_that_is_not_its_own():
    first = prepared(write("a/ratings.csv"))
    write_json(first.with_name("study.json"), agenda(first).manifest())
    assert prepared("a/ratings.csv") == first == Path("runs/report-ratings/params.yml")
    assert prepared(write("b/ratings.csv", seed=1)) == Path("runs/report-ratings-2/params.yml")
    first.write_text(edited := first.read_text("utf-8").replace("999", "7"), "utf-8")
    assert prepared("a/ratings.csv").parent != first.parent
    assert prepared("a/ratings.csv", out=first.parent) == first.with_name("params-2.yml")
    assert first.read_text("utf-8") == edited


def test_data_and_results_keep_apart(monkeypatch):
    assert agenda(prepared(write("out/ratings.csv"), out="out")).runs
    Path("out/.lock").touch()
    with pytest.raises(lshlib.InputError, match="would replace"):
        prepared(write("out/results.csv"), out="out")
    with pytest.raises(lshlib.InputError, match="is within"):
        prepared(Path(write("parts/1.csv")).parent.name, out="parts/report")
    with pytest.raises(lshlib.InputError, match="only one user"):
        prepared(write("one.csv", [range(5)]))
    monkeypatch.chdir("parts")
    assert not prepared(".").resolve().is_relative_to(Path.cwd())


def test_piped_data_is_kept_for_the_study(monkeypatch):
    for seed in (0, 1):
        content = Path(write("ratings.csv", seed=seed)).read_bytes()
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
        assert (
            agenda(prepared("-", out="out")).data["main"]["fingerprint"]
            == lshlib.load("ratings.csv").fingerprint
        )
    assert len(list(Path("out").glob("piped-ratings*"))) == 2


def test_auto_in_a_params_file_resolves_to_a_file_with_the_same_runs():
    data = {"main": write("ratings.csv"), "apart": write("apart.csv", [[n, -n] for n in range(1, 30)])}
    experiments = [
        {"measure": "jaccard", "threshold": "auto", "settings": "auto"},
        {"data": "main", "measure": "dcs", "threshold": 0.75, "settings": "auto"},
        {
            "data": "main",
            "measure": "js",
            "threshold": "auto",
            "min_shared": 7,
            "settings": {"rows": 2, "bands": 9},
        },
    ]
    reports = ["05-sweep-report", {"notebook": "05-sweep-report", "data": "apart"}]
    Path("study.yml").write_text(
        yaml.safe_dump({"data": data, "experiments": experiments, "reports": reports}, sort_keys=False)
    )
    asked = agenda("study.yml")
    both, settings, threshold = asked.searches
    assert 0.3 < both.threshold < 1 and len(both.settings) == len(settings.settings) == 3
    assert (settings.threshold, threshold.min_shared, threshold.settings[0].bands) == (0.75, 7, [9])
    assert "apart: No LSH is tried" in asked.notes[0] and len(asked.reports) == 1
    resolved = write_params(Path("far/away/resolved.yml"), asked.definite(), Path.cwd(), asked.remarks)
    assert not any(experiment.is_auto for experiment in read_study(resolved).experiments)
    assert agenda(resolved).manifest() == asked.manifest()


def test_a_resolved_file_finds_own_code_wherever_the_study_did():
    for folder in ("params", "notebooks"):
        Path(folder).mkdir()
    Path("notebooks/mine.py").write_text(
        (BUILT_IN / "notebooks" / "hash_families.py").read_text("utf-8"), "utf-8"
    )
    families = ["mine.py:Permutations", "hash_families.py:BBitMinHash"]
    content = {
        "data": write("ratings.csv"),
        "experiments": [{"measure": "js", "settings": {"family": families, "rows": 2, "bands": 2}}],
        "reports": [{"notebook": "10-hash-families", "parameters": {"family": families[0]}}],
    }
    Path("params/study.yml").write_text(yaml.safe_dump(content))
    asked = agenda("params/study.yml")
    resolved = write_params(Path("runs/study/resolved.yml"), asked.definite(), Path("params").resolve(), {})
    assert agenda(resolved).manifest() == asked.manifest()
    assert str(BUILT_IN) not in resolved.read_text("utf-8")


def test_the_command_spells_a_list_from_a_params_file_as_its_flag_takes_it():
    findings, ratings = study.beside("findings.py"), lshlib.load(write("ratings.csv"))
    side, choice = findings.Side(ratings, ratings.T), Chooser(ratings).at("jaccard", 0.5, 1, 10)
    assert "--skip-columns age,3 " in findings.command(side, choice, "a.csv", {"skip_columns": ["age", 3]})
