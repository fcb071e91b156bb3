"""What every command's output goes through: its file, a spreadsheet, a console in a code page."""

import errno
import gc
import io
import os
import subprocess
import sys
from pathlib import Path

import click
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

from lshlib import InputError
from lshlib.cli import main
from lshlib.cli.writing import check_output, write
from lshlib.helpers.files import guarding_inputs
from lshlib.helpers.spreadsheets import defused
from lshlib.helpers.words import shell_word

TABLE = pd.DataFrame(
    {"user": ["=1+1", "-5"], "item": [10**18, 2], "title": ["@SUM(A1)", "a,\x07b"], "score": [-1.5, None]}
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    Path("ratings.csv").write_text("userId,movieId\n1,1\n2,1\n")
    Path("movies.csv").write_text("movieId,title\n1,Up\n")
    Path("names.csv").write_text("user,name\n1,Ann\n")
    os.link("ratings.csv", "link.csv")


@pytest.mark.parametrize(
    "arguments",
    [
        "ratings.csv -o movies.csv",
        "ratings.csv -o link.csv",
        "~/ratings.csv -o ratings.csv",
        "ratings.csv --titles-file ~/names.csv -o names.csv",
        "- -o ratings.csv",
    ],
)
def test_the_output_replaces_nothing_that_was_read(monkeypatch, arguments):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with Path("ratings.csv" if arguments[0] == "-" else os.devnull).open() as piped:
        monkeypatch.setattr(sys, "stdin", piped)
        with pytest.raises(click.ClickException, match="part of the input"):
            main(["pairs", *arguments.split()], standalone_mode=False)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_file_that_was_not_read_may_be_replaced():
    Path("loans.csv").write_text("user,book\n1,1\n2,1\n")
    assert CliRunner().invoke(main, ["pairs", "loans.csv", "-o", "movies.csv"]).exit_code == 0
    assert Path("movies.csv").read_text() == "a,b,similarity\n1,2,1\n"


def test_a_command_can_name_further_inputs():
    with guarding_inputs(), pytest.raises(InputError, match="part of the input"):
        check_output(Path("names.csv"), "ratings.csv", None, "minhash", "names.csv:Mine")


def test_csv_keeps_ids_with_a_warning_and_defuses_other_text(capsys):
    write([TABLE[:0], TABLE, TABLE], Path("t.csv"))
    found = pd.read_csv("t.csv")
    pd.testing.assert_frame_equal(found[:2], TABLE.assign(title=["'@SUM(A1)", "a,\x07b"]))
    (warning,) = capsys.readouterr().err.splitlines()
    assert "'=1+1'" in warning and "xlsx" in warning
    write([TABLE[1:]], Path("t.csv"))
    assert capsys.readouterr().err == ""


def test_parquet_and_xlsx_keep_text_as_it_is():
    write([TABLE[:0].astype({"title": object}), TABLE], Path("t.parquet"))
    assert pd.read_parquet("t.parquet").to_csv() == TABLE.to_csv()
    write([TABLE], Path("t.xlsx"), sheet="lists")
    _, first, second = openpyxl.load_workbook("t.xlsx")["lists"].rows
    assert [cell.value for cell in first] == ["=1+1", str(10**18), "@SUM(A1)", -1.5]
    assert [cell.data_type for cell in first] == list("sssn") and second[2].value == "a, b"


@pytest.mark.parametrize(
    ("name", "start", "read"),
    [
        ("P.TSV", b"a\tb", pd.read_table),
        ("p.CSV.GZ", b"\x1f\x8b", pd.read_csv),
        ("p.tsv.gz", b"\x1f\x8b", pd.read_table),
        ("p.tsv.csv", b"a,b", pd.read_csv),
        ("p.0.5.out", b"a,b", pd.read_csv),
        ("p.Feather", b"ARROW1", pd.read_feather),
        ("p.pq", b"PAR1", pd.read_parquet),
    ],
)
def test_a_file_holds_what_its_name_says(name, start, read):
    table = pd.DataFrame({"a": [1, 2], "b": [3, 4]})
    write([table[:1], table[1:]], Path(name))
    assert Path(name).read_bytes().startswith(start)
    pd.testing.assert_frame_equal(read(name), table)


@pytest.mark.parametrize(
    "name", ["p.ods", "p.JSON", "p.html", "p.pkl", "p.parquet.gz", "p.csv.bz2", "p.json.gz"]
)
def test_a_format_that_is_not_written_is_refused(name):
    with pytest.raises(InputError, match="Cannot write"):
        check_output(Path(name), "ratings.csv")


def test_every_kind_of_formula_is_defused():
    cells = ["=A1", "+A1", "-2+3", "@A1", " =A1", "\t1", "-2.5", "a=b", None]
    table = defused(pd.DataFrame({"=x": pd.Series(cells, dtype=object), "n": -1}))
    assert table.columns.tolist() == ["'=x", "n"] and set(table["n"]) == {-1}
    assert table["'=x"].tolist()[:8] == [*(f"'{cell}" for cell in cells[:6]), "-2.5", "a=b"]


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("name", "rows", "limit"),
    [
        ("t.xlsx", 1, 2000),
        ("t.xlsx", 50, 2000),
        ("t.xlsx", 5000, 20_000),
        *((name, 50_000, 2000) for name in ("t.csv", "t.csv.gz", "t.parquet", "t.feather")),
    ],
)
def test_a_full_disk_is_one_error_that_names_the_file(name, rows, limit):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
    try:
        with pytest.raises(OSError, match=f"too large: '{name}'$"):
            write([pd.DataFrame({"a": range(rows)})], Path(name))
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(Path().glob("*t.*"))


@pytest.mark.parametrize(
    "arguments", ["pairs ratings.csv -m cosine", "pairs ratings.csv --explain", "init x"]
)
def test_a_code_page_shows_no_escapes(monkeypatch, arguments):
    for name, errors in (("stdout", "strict"), ("stderr", "backslashreplace")):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), "cp1252", errors, write_through=True))
    for words in (arguments.split(), *([name, "--help"] for name in main.commands)):
        main(words, standalone_mode=False)
    text = (sys.stdout.buffer.getvalue() + sys.stderr.buffer.getvalue()).decode("cp1252")
    assert "\\u" not in text and ("cosine" not in arguments or "1 - theta/pi" in text)


@pytest.mark.parametrize("flags", [[], ["--explain"]])
def test_a_closed_pipe_as_windows_reports_it(monkeypatch, flags):
    class Closed(io.BytesIO):
        def write(self, data):
            if len(data):
                raise OSError(errno.EINVAL, "Invalid argument")
            return super().write(data)

    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(Closed(), "utf-8", write_through=True))
    assert main(["pairs", "ratings.csv", *flags], standalone_mode=False) == 141


def test_advice_is_quoted_for_the_shell(monkeypatch):
    assert shell_word("my study") == "'my study'"
    monkeypatch.setattr(sys, "platform", "win32")
    assert list(map(shell_word, [r"C:\a\b", r"C:\my study", ","])) == [r"C:\a\b", r'"C:\my study"', '","']


def test_a_worker_that_dies_while_starting(tmp_path):
    pytest.importorskip("distributed")
    Path("sitecustomize.py").write_text(
        "import os, sys\nif '--multiprocessing-fork' in sys.orig_argv: os._exit(3)"
    )
    paths = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(tmp_path)]))
    command = [sys.executable, "-m", "lshlib", "pairs", "ratings.csv", "--workers", "2"]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.startswith("Error: A worker died while starting")
    assert len(done.stderr.splitlines()) == 1
