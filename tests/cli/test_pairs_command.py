import io
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from reference import as_dict, clustered, true_pairs

from lshlib import similar as pairs_module
from lshlib.cli import main
from lshlib.engine import verify


def run(*args):
    return CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)


@pytest.fixture
def matrix():
    return clustered(rows=120)


@pytest.fixture
def data(tmp_path, matrix, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entries = matrix.tocoo()
    np.save("ratings.npy", np.column_stack([entries.row + 1, entries.col + 1, entries.data]).astype(np.int64))
    return tmp_path / "ratings.npy"


def from_one(pairs):
    return {(a + 1, b + 1): score for (a, b), score in pairs.items()}


def test_csv_on_stdout_and_the_summary_on_stderr(data, matrix):
    result = run("pairs", data, "-m", "cs", "--exact")
    assert result.stdout.startswith("a,b,similarity\n")
    table = pd.read_csv(io.StringIO(result.stdout))
    assert as_dict(table) == pytest.approx(from_one(true_pairs(matrix, "cosine", 0.73)))
    assert table.similarity.is_monotonic_decreasing
    assert "1 − θ/π" in result.stderr and "7,140 pairs →" in result.stderr and "\r" not in result.stderr


def test_explain_prints_plans_and_no_pairs(data):
    result = run("pairs", data, "--explain")
    assert "Predicted funnel" in result.stdout and "LSH" in result.stdout and "a,b" not in result.stdout


def test_no_pairs_is_not_an_error(tmp_path):
    (tmp_path / "r.csv").write_text("user,item\n1,1\n1,2\n2,2\n2,3\n")
    result = run("pairs", tmp_path / "r.csv")
    assert (result.exit_code, result.stdout) == (0, "a,b,similarity\n")
    assert "highest similarity is 0.3333" in result.stderr


@pytest.mark.parametrize("name", ["p.csv", "p.csv.gz", "p.tsv", "é {x} p.parquet", "p.xlsx"])
def test_ids_stay_text_in_every_output(tmp_path, name):
    ids, source, output = ["007", "=1+1", 'a,"b"'], tmp_path / "r.csv", tmp_path / name
    pd.DataFrame({"user": ids, "item": 1}).to_csv(source, index=False)
    assert run("pairs", source, "-o", output).exit_code == 0
    if name.endswith("xlsx"):
        cells = [row[:2] for row in openpyxl.load_workbook(output).active.iter_rows(min_row=2)]
        assert {cell.data_type for row in cells for cell in row} == {"s"}
        found = [[cell.value for cell in row] for row in cells]
    elif name.endswith("parquet"):
        found = pd.read_parquet(output)[["a", "b"]].to_numpy().tolist()
    else:
        found = (
            pd.read_csv(output, sep="\t" if "tsv" in name else ",", dtype=str)[["a", "b"]].to_numpy().tolist()
        )
    assert found == [ids[:2], ids[::2], ids[1:]]


@pytest.mark.parametrize("name", ["p.csv", "p.parquet"])
def test_a_large_answer_is_streamed_whole(data, matrix, monkeypatch, name):
    monkeypatch.setattr(pairs_module, "MAX_PAIRS", 10)
    monkeypatch.setattr(verify, "BATCH", 20)
    result = run("pairs", data, "--rows", 1, "--bands", 60, "-o", name)
    assert "as found" in result.stderr
    table = pd.read_csv(name) if name.endswith("csv") else pd.read_parquet(name)
    assert as_dict(table) == pytest.approx(from_one(true_pairs(matrix, "jaccard", 0.5)))


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_run_keeps_the_old_output(data, tmp_path, monkeypatch, fault, through):
    through("engine")

    def fail(*_):
        raise fault

    monkeypatch.setattr(verify, "scores", fail)
    (tmp_path / "old.csv").write_text("precious")
    assert run("pairs", data, "-o", "old.csv").exit_code in (1, 130)
    assert (tmp_path / "old.csv").read_text() == "precious"
    assert {path.name for path in tmp_path.iterdir()} == {"old.csv", "ratings.npy"}


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["-o", "link.csv"], "part of the input"),
        (["-o", "nowhere/p.csv"], "does not exist"),
        (["-t", 73], "from 0 to 1"),
        (["--rows", 5], "both --rows and --bands"),
        (["--exact", "--recall", 0.9], "only one"),
        (["--rows", 1000, "--bands", 10**6], "limit is 16,384"),
    ],
)
def test_refusals(data, tmp_path, args, message):
    (tmp_path / "link.csv").symlink_to(data)
    before, result = data.read_bytes(), run("pairs", data, *args)
    assert result.exit_code == 1 and message in result.stderr and data.read_bytes() == before


@pytest.mark.parametrize(
    ("alias", "measure", "threshold"), [("js", "jaccard", 0.5), ("dcs", "discrete-cosine", 0.73)]
)
def test_assignment_writes_each_pair_once(data, matrix, tmp_path, alias, measure, threshold):
    for _ in range(2):
        assert run("assignment", "-d", data, "-s", 2020, "-m", alias).exit_code == 0
    expected = [f"{a}, {b}\n" for a, b in from_one(true_pairs(matrix, measure, threshold))]
    assert sorted((tmp_path / f"{alias}.txt").read_text().splitlines(keepends=True)) == sorted(expected)


def test_assignment_stops_at_its_time_limit(data, tmp_path):
    result = run("assignment", "-d", data, "-m", "cs", "--time-limit", 1e-9)
    assert result.exit_code == 0 and "time limit" in result.stderr
    assert (tmp_path / "cs.txt").read_text() == ""


def test_a_killed_assignment_leaves_whole_distinct_lines(tmp_path):
    np.save(tmp_path / "same.npy", np.column_stack([np.arange(20_000), np.zeros(20_000, int)]))
    command, output = (
        [sys.executable, "-m", "lshlib", "assignment", "-d", "same.npy", "-m", "js"],
        tmp_path / "js.txt",
    )
    with subprocess.Popen(command, cwd=tmp_path) as process:
        while not (output.exists() and output.stat().st_size > 200_000):
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.02)
        process.kill()
    *lines, rest = output.read_text().split("\n")  # the system may cut the very last write short
    assert len(set(lines)) == len(lines) > 10_000
    assert all(re.fullmatch(r"\d+, \d+", line) for line in lines)
    assert re.fullmatch(r"[\d, ]*", rest)


def test_help_imports_nothing_heavy():
    code = "import sys, lshlib.cli; print({'numpy', 'pandas', 'numba', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_rarely_rated_items_are_pointed_out_and_can_be_left_out(tmp_path):
    lines = [f"{item % 7},{item}\n" for item in range(200)] + [
        f"{u},{i}\n" for u in range(9) for i in (500, 501)
    ]
    (path := tmp_path / "clicks.csv").write_text("user,item\n" + "".join(lines))
    assert "99% of the items have at most two ratings" in run("pairs", path, "--items").stderr
    result = run("pairs", path, "--items", "--min-raters", 5)
    assert result.stdout == "a,b,similarity\n500,501,1\n"
    assert "1 pair → 1 candidate →" in result.stderr and "accident" not in result.stderr


def test_a_file_one_folder_up_is_suggested(data, monkeypatch):
    (data.parent / "notebooks").mkdir()
    monkeypatch.chdir("notebooks")
    assert "Did you mean ../ratings.npy?" in run("pairs", "ratings.npy").stderr


def test_the_summary_for_items_speaks_of_shared_users(data):
    summary = run("pairs", data, "--items", "--min-shared", 2).stderr
    assert "(shared users over all users) > 0.5 and at least 2 shared users" in summary
