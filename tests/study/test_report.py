import io
import re
import shlex
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import nbformat
import numpy as np
import pandas as pd
import pytest
import yaml
from bs4 import BeautifulSoup
from click.testing import CliRunner

import lshlib
from lshlib import study
from lshlib.cli import main
from lshlib.study.auto import sampled_rows
from lshlib.study.auto.params_file import write_params
from lshlib.study.auto.report_study import prepare
from lshlib.study.notebook import timing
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
    pd.DataFrame(rows, columns=["customer", "product_id"]).to_csv(path, index=False, sep=sep)
    return str(path)


def prepared(data, out=None, **options):
    return prepare(data, options, items=False, out=out and Path(out), log=lambda line: None)


def agenda(params):
    return Agenda(read_study(Path(params)), Path(params).resolve().parent, Path("out"), 1, lambda line: None)


@pytest.mark.slow
def test_one_command_gives_a_study_whose_command_and_params_file_work(tmp_path, monkeypatch):
    data = write("my data/it's $1.txt", sep=";")
    with Path(data).open("a") as file:  # many products with the same customers
        file.writelines(f"u{user};copy{item}\n" for user in range(60, 68) for item in range(30))
        file.writelines(f"u{user};alone{user}\n" for user in range(20))
    monkeypatch.setattr(sampled_rows, "FEWEST_OTHERS", 1)
    monkeypatch.setattr(sampled_rows, "has_too_many_rows", Mock(side_effect=[True, False]))
    result = CliRunner().invoke(main, ["report", data, "--items", "--delimiter", ";", "--min-ratings", "7"])
    assert result.exit_code == 0, result.stderr
    index = Path(result.stdout.splitlines()[-1])
    assert index == tmp_path / "runs" / "report-it-s-1-items" / "index.html"
    for page in index.parent.rglob("*.html"):
        text = re.sub(r"base64,[\w+/=]+", "", page.read_text("utf-8"))
        assert "netflix" not in text.lower() and str(tmp_path.parent) not in text and "<i>$" not in text
    page = index.read_text("utf-8")
    text = BeautifulSoup(page, "html.parser")
    assert text.h1.get_text() == "What is alike in it's $1.txt"
    answer = text.select_one(".answer").get_text()
    assert "products are copies" in answer and "pairs of distinct products" in answer and "LSH" not in answer
    assert "dropped" in page and "Nothing was dropped or merged in reading it.<" not in page
    assert "Is hashing faster" in page and "LSH was tried on a sample" in page

    sweep_report = (index.parent / "reports" / "05-sweep-report.html").read_text("utf-8")
    assert "hold for the sample alone" in sweep_report
    stored = study.read_results(index.parent, "sample")
    recalls = stored.means().recall
    assert stored.data["compared"] == "items" and stored.runs.seed.nunique() == 5
    assert recalls.min() < 0.45 and recalls.max() > 0.95
    for command in re.findall(
        r"(?m)^lshlib pairs .*$", text.find("code", string=re.compile("^lshlib p")).text
    ):
        assert CliRunner().invoke(main, shlex.split(command)[1:]).exit_code == 0
    assert pd.read_csv("similar-products.csv")[["a", "b"]].equals(stored.pairs[["a", "b"]])
    assert len(pd.read_csv("similar-customers.csv")) > 0

    rows = lshlib.load(data, min_ratings=7).T
    afresh = study.find_alike(rows)
    with monkeypatch.context() as patch:  # the page does not search again
        patch.delattr("lshlib.study.auto.choosing.closest_pairs")
        saved = study.find_alike(rows, results=index.parent, sample="sample")
    pd.testing.assert_frame_equal(saved.pairs, afresh.pairs)
    assert stored.data["rows"] < len(saved.rows.users)

    monkeypatch.chdir("my data")
    again = study.sweep(index.parent / "params.yml", reports=[])
    assert (again.ran, again.skipped, again.index.resolve()) == (0, 6, index)


@pytest.mark.parametrize(
    ("sets", "opening"),
    [
        (np.random.default_rng(0).integers(60, size=(100, 12)), "Nothing stands out"),
        ([[n, -n] for n in range(1, 30)], "Nothing is similar here"),
        ([range(12)] * 1000, "All 1,000 customers have the same products"),
    ],
    ids=["noise", "strangers", "copies"],
)
def test_the_first_page_opens_by_saying_that_there_is_nothing_to_find(sets, opening, run):
    notebook = find_notebook("00-findings", BUILT_IN)
    outcome = run(with_files(notebook.content, notebook.files), data=write(Path.cwd() / "data.csv", sets))
    assert outcome.error is None
    assert answer_of(nbformat.reads(outcome.notebook.decode(), 4)).startswith(f"**{opening}")


def test_the_answer_says_when_most_ratings_are_0(run):
    table = pd.read_csv(write("data.csv"))
    table.assign(rating=np.where(table.index % 4, 0, 5)).to_csv("data.csv", index=False)
    notebook = find_notebook("00-findings", BUILT_IN)
    outcome = run(with_files(notebook.content, notebook.files), data=str(Path.cwd() / "data.csv"))
    answer = answer_of(nbformat.reads(outcome.notebook.decode(), 4))
    assert "**Most ratings are 0** (75%)" in answer and "does not tell why" in answer


def test_a_report_takes_nothing_that_is_not_its_own():
    first = prepared(write("a/ratings.csv"))
    write_json(first.with_name("study.json"), agenda(first).manifest())
    assert prepared("a/ratings.csv") == first == Path("runs/report-ratings/params.yml")
    assert prepared(write("b/ratings.csv", seed=1)) == Path("runs/report-ratings-2/params.yml")
    first.write_text(edited := first.read_text("utf-8").replace("999", "7"), "utf-8")
    assert prepared("a/ratings.csv").parent != first.parent
    assert prepared("a/ratings.csv", out=first.parent) == first.with_name("params-2.yml")
    assert first.read_text("utf-8") == edited


def test_two_reports_that_start_together_get_a_folder_each():
    others = []

    def start_another(line):
        if line.startswith("Choosing"):
            others.append(prepared(write("r.2.csv", seed=1)))

    first = prepare(write("r.1.csv"), {}, items=False, out=None, log=start_another)
    assert [first.parent.name, others[0].parent.name] == ["report-r", "report-r-2"]


def test_a_notebook_that_is_not_ours_is_named_and_never_taken_from_above(monkeypatch):
    for name in ("notebooks/00-findings.ipynb", "below/05-sweep-report.ipynb"):
        notebook = nbformat.read(BUILT_IN / "notebooks" / Path(name).name, 4)
        notebook.cells.append(nbformat.v4.new_code_cell("stranger = 1"))
        Path(name).parent.mkdir()
        nbformat.write(notebook, name)

    def changed(out):
        lines = []
        params = prepare(write("ratings.csv"), {}, items=False, out=out, log=lines.append)
        named = [Path(line.split()[1]).as_posix() for line in lines if line.startswith("Running")]
        return named, [task.name for task in agenda(params).reports if not task.notebook.built_in]

    assert changed(Path("out")) == (["notebooks/00-findings.ipynb"], ["00-findings"])
    monkeypatch.chdir("below")
    assert changed(None) == (["05-sweep-report.ipynb"], ["05-sweep-report"])
    with pytest.raises(lshlib.InputError, match="outside the current folder"):
        changed(Path.cwd())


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
    assert 0.3 < both.threshold < 1 and len(both.settings[0].rows) == len(settings.settings[0].rows) == 3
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


def side_of(ratings, row="user", column="book"):
    findings = study.beside("findings.py")
    noun = study.beside("nouns.py").noun
    return findings, findings.Side(ratings, ratings.T, study.find_alike(ratings), noun(row), noun(column))


def test_the_command_spells_each_option_as_its_flag_takes_it():
    _, side = side_of(lshlib.load(write("ratings.csv")))
    spelled = {
        "--skip-columns age,3": {"skip_columns": ["age", 3]},
        "--missing n,a --missing -1": {"missing": ["n,a", -1]},
        "--undirected": {"undirected": True},
        "--directed --no-header": {"undirected": False, "header": False},
    }
    for flags, options in spelled.items():
        command = study.beside("full_answer.py").command(side, {"data": "a.csv"}, options)
        assert command.startswith(f"lshlib pairs a.csv {flags} -m ")


def test_pairs_that_beat_chance_but_share_little_are_barely_alike():
    own = {user: set(range(1000 * user, 1000 * user + 100)) for user in range(100)}
    findings, side = side_of(
        lshlib.load({u: own[u] | {-10 * (u // 2) - k for k in range(1, 9)} for u in own})
    )
    assert "barely alike" in findings.verdict(side)
    assert "Of the pairs with at least 8 books in common" in findings.verdict(side)
    assert "share 8 of the 208 books that either has (4%)" in findings.verdict(side)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("deck", "deck decks"),
        ("movieId", "movie movies"),
        ("gameid", "game games"),
        ("grid", "grid grids"),
        ("classes", "class classes"),
        ("people", "person people"),
        ("userid", "user users"),
        ("InvoiceNo", "invoice invoices"),
        ("CITY_CODE", "city cities"),
        ("items", "item items"),
        ("ISBN", None),
        ("source", None),
        ("<b>", None),
        (2, None),
    ],
)
def test_a_noun_comes_from_the_name_of_its_column(header, expected):
    nouns = study.beside("nouns.py")
    word = nouns.word_in(header)
    assert (word and " ".join(nouns.noun(word))) == expected


@pytest.mark.parametrize(
    ("exact", "lsh", "winner"),
    [(3, [1, 1.2], "LSH"), (3, [1, 2.5], "a tie"), (0.06, [0.01, 0.01], "a tie"), (1, [2, 3], "exact join")],
)
def test_only_a_clear_lead_wins_the_race(exact, lsh, winner):
    assert study.beside("findings.py").faster(exact, pd.Series(lsh)) == winner


@pytest.mark.parametrize(("durations", "expected"), [([0.3, 0.01, 0.02], 0.02), ([5], 5)])
def test_a_short_timing_is_the_median_of_three(durations, expected, monkeypatch):
    elapsed, waiting = [], list(durations)
    monkeypatch.setattr(timing, "time", SimpleNamespace(perf_counter=lambda: sum(elapsed)))
    _, seconds = study.timed(lambda: elapsed.append(waiting.pop(0)))
    assert seconds == pytest.approx(expected) and not waiting
