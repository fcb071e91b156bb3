import csv
import io
import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from matplotlib.figure import Figure

import lshlib
from lshlib import study
from lshlib.study.pages import render
from lshlib.study.pages.article import parse

TEXTS = ["=1+1", "<script>alert(1)</script>", "$x^$", r"\(a\) $$b$$", "**a** _b_ `c`", "[a](b.ipynb)", "# a"]
TEXTS += ["1. a", "- a", "a | b", "&amp;", "http://localhost/a", "_a", "Amélie (2001)"]


def page(shown, show):
    """What `show` displays, as a page has it."""
    main = parse(render(shown(show))).article
    for part in main.select("h1, details, .downloads, .caption"):
        part.decompose()
    return main


@pytest.mark.parametrize("text", TEXTS)
def test_text_stays_text_in_prose(shown, text):
    main = page(shown, lambda: study.say(study.plain(text)))
    assert main.text.strip() == text
    assert {tag.name for tag in main.find_all()} <= {"p", "span"}


def test_text_stays_text_in_tables(shown):
    main = page(shown, lambda: study.table(pd.DataFrame({"<b>": TEXTS}, index=TEXTS), index=True))
    assert [cell.text for cell in main.find_all("td")] == TEXTS
    assert [cell.text for cell in main.find_all("th")] == ["", "<b>", *TEXTS]


def test_text_stays_text_in_plots():
    axes = Figure().subplots()
    for text in TEXTS:
        axes.plot([], label=study.label(text))
    assert len(axes.legend().get_texts()) == len(TEXTS)
    axes.figure.savefig(io.BytesIO())  # raises on bad maths


def test_numbers_are_formatted(shown):
    frame = pd.DataFrame({"n": [12345], "id": [12345], "x": [0.12345], "share": [0.5], "gap": [None]})
    main = page(shown, lambda: study.table(frame, {"id": "", "share": ".0%"}))
    assert [cell.text for cell in main.find_all("td")] == ["12,345", "12345", "0.123", "50%", "–"]


def test_columns_are_picked_labelled_and_grouped_and_text_is_on_the_left(shown):
    frame = pd.DataFrame(
        {"found": [1200], "recall": 0.5, "span": "1–2", "unused": 1}, pd.Index(["a"], name="goal")
    )
    columns = {"goal": "search", "mean": {"recall": ("share", ".0%"), "found": "pairs"}, "span": "range"}
    main = page(shown, lambda: study.table(frame, columns=columns))
    lines = [[(cell.text, cell.get("colspan")) for cell in line] for line in main.select("thead tr")]
    assert lines[0] == [("", None), ("mean", "2"), ("", None)]
    assert [text for text, _ in lines[1]] == ["search", "share", "pairs", "range"]
    cells = [(cell.text, "text-align:left" in cell.get("style", "")) for cell in main.find_all("td")]
    assert cells == [("a", True), ("50%", False), ("1,200", False), ("1–2", False)]
    with pytest.raises(lshlib.InputError, match="recall"):
        study.table(frame, columns={"recal": "share"})


def test_a_csv_keeps_every_digit_and_runs_no_formula(tmp_path):
    frame = pd.DataFrame({"=name": ["=1+1", "@a", "-b", 'a,"b"\nc', None], "x": [-1 / 3, 1, 2, 3, None]})
    study.export(frame, tmp_path / "t.csv", formats={"x": ".0%"})
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        names, values = zip(*csv.reader(file), strict=True)
    assert names == ("'=name", "'=1+1", "'@a", "'-b", 'a,"b"\nc', "")
    assert (float(values[1]), values[-1]) == (-1 / 3, "")


def test_latex_is_escaped(tmp_path):
    frame = pd.DataFrame({"θ": [r"\input{a} & $x_1$ #", "[a]--b"], "x": [0.5, 1]})
    study.export(frame, tmp_path / "t.tex", formats={"x": ".0%"})
    assert (tmp_path / "t.tex").read_text().splitlines()[1:-2] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"\ensuremath{\theta} & x \\",
        r"\midrule",
        r"{\textbackslash}input\{a\} \& \$x\_1\$ \# & 50\% \\",
        r"{}[a]-{}-b & 100\% \\",
    ]


def test_a_wide_and_long_table_compiles_within_an_article(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on PATH")
    wide = {f"mean of the signature pairs {k}": np.arange(90) * 123_456 for k in range(12)}
    frame = pd.DataFrame({"t′ ≥ θ": "exact join: " + "some more words " * 6, **wide})
    study.export(frame, tmp_path / "t.tex")
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
    command = ["pdflatex", "-halt-on-error", "-jobname=out", document]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log
    assert (tmp_path / "t.tex").read_text().count("10,987,584") == 12


def test_each_part_of_a_wide_table_repeats_the_columns_that_tell_its_rows_apart(tmp_path):
    wide = {f"count {k}": 123_456_789 for k in range(12)}
    study.export(pd.DataFrame({"r": [2, 2, 3, 3], "b": [5, 9, 5, 9], **wide}), tmp_path / "t.tex")
    text = (tmp_path / "t.tex").read_text()
    assert text.count("\n3 & 9 & 123,456,789") == text.count(r"\toprule") > 1


@pytest.mark.filterwarnings("ignore:The figure layout has changed")
def test_saving_a_grid_of_seaborn_leaves_its_layout_alone(shown, monkeypatch):
    monkeypatch.setitem(matplotlib.rcParams, "figure.constrained_layout.use", True)  # as the theme has it
    grid = sns.relplot(pd.DataFrame({"x": [1, 2], "y": [1, 2], "kind": ["a", "b"]}), x="x", y="y", hue="kind")
    before = grid.ax.get_position().bounds
    shown(study.figure)
    assert grid.ax.get_position().bounds == before


def test_a_figure_of_many_points_is_a_small_file_with_its_text_intact(tmp_path):
    axes = Figure().subplots()
    dots = axes.scatter(*np.random.default_rng(0).random((2, 20_000)), s=2)
    axes.set_title(study.label("<b> 1.23456 $x$"))
    for kind in ("svg", "pdf"):
        study.export(axes.figure, tmp_path / f"f.{kind}")
        assert (tmp_path / f"f.{kind}").stat().st_size < 400_000  # as shapes, the SVG takes 2 MB
    assert "<b> 1.23456 $x$" in ElementTree.parse(tmp_path / "f.svg").getroot().itertext()
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF") and not dots.get_rasterized()
    with pytest.raises(lshlib.InputError, match=".svg"):
        study.export(axes.figure, tmp_path / "f.csv")


@pytest.mark.parametrize(
    ("notes", "words"),
    [
        ("", ""),
        ("; ratings from 0.5 to 5; dropped 1 user", " from 0.5 to 5 (dropped 1 user)"),
        (
            """; user = 'a; b', item = "it's", no rating column""",
            " (users from column “a; b”, items from column “it's”; no rating column)",
        ),
        (
            "; no header, user = column 2, item = column 1",
            " (users from column 2, items from column 1; no header)",
        ),
    ],
)
def test_a_stored_description_becomes_prose(shown, notes, words):
    data = {"description": f"<b>.csv: 2 users, 1 item, 1,000 ratings{notes}"}
    main = page(shown, lambda: study.say(study.describe(data)))
    assert main.text.strip() == f"<b>.csv, with 2 users, 1 item and 1,000 ratings{words}"


def test_ratings_are_described_in_prose():
    ratings = lshlib.load(pd.DataFrame({"userId": [1, 2], "movieId": 1, "rating": [1, 5]}))
    assert "2 users, 1 item and 2 ratings from 1 to 5 (users from column “userId”" in study.describe(ratings)
    assert study.plain(ratings) == study.describe(ratings)
