"""`lshlib check`, on five users whose similarities can be worked out by hand."""

import re
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from reference import clustered, true_pairs

from lshlib.cli import main, marking

# 2, 9 and 10 are all above 0.5 with each other. 2 and 30 are at exactly 0.5, and 40 is like nobody.
SEEN = {2: "abcd", 9: "abcde", 10: "abcdef", 30: "ab", 40: "xyz"}
MIXED = """u1, u2
2, 9

9,10
2, 9
2, 30
2, 40
10, 2
9, 9
2, 11
2 10
2, 10, 0.67
2, 40
2,
2.0, 10.0
"""


@pytest.fixture(autouse=True)
def ratings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_ratings(SEEN)


def write_ratings(seen):
    rows = [(user, item) for user in seen for item in seen[user]]
    pd.DataFrame(rows, columns=["user", "item"]).to_csv("ratings.csv", index=False)


def run(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def marked(answer, *flags, measure="js"):
    Path("answer.txt").write_bytes(answer if isinstance(answer, bytes) else answer.encode())
    result = run("check", "answer.txt", "-d", "ratings.csv", "-m", measure, *flags)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def counts(text):
    """Found, false, repeated and malformed."""
    return [int(n.replace(",", "")) for n in re.findall(r"(?m)^  (?!recall)\w+: +([\d,]+)$", text)]


@pytest.mark.parametrize("block", [16, 1 << 22])
@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r"), ("utf-32", "\n")],
)
def test_every_line_gets_one_mark_and_its_number(end, encoding, block, monkeypatch):
    monkeypatch.setattr(marking, "BLOCK", block)
    text = marked(MIXED.replace("\n", end).encode(encoding))
    assert counts(text) == [2, 2, 2, 8]
    assert re.findall(r"(?m)^    \d+ lines? (\w+ \w+|reversed).*: lines? (.*)$", text) == [
        ("below the", "7"),
        ("exactly at", "6"),
        ("with a", "5, 13"),
        ("not two", "11, 12, 14"),
        ("with an", "1, 10, 15"),
        ("with the", "9"),
        ("reversed", "8"),
    ]
    assert "66.7% (2 of 3)" in text
    assert "turned round it would be 100.0%" in text


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (b"", [0, 0, 0, 0]),
        (b"\xef\xbb\xbf\n \n", [0, 0, 0, 0]),
        (b" 2 ,\t9 \n9, 10", [2, 0, 0, 0]),
        (b"2, 9\n\xff\x00\x1b[2J\n9, 10\n9", [2, 0, 0, 2]),
        ("2, 9\n9, 10".encode("utf-16")[:-1], [1, 0, 0, 1]),
        (b"7" * 200 + b"\n2, 9\n", [1, 0, 0, 1]),
        (b"2, 9\n" * 1001, [1, 0, 1000, 0]),
    ],
    ids=["empty", "blank", "spaces", "junk", "cut short", "long line", "many"],
)
def test_an_odd_file_is_still_marked(answer, expected, monkeypatch):
    monkeypatch.setattr(marking, "BLOCK", 64)
    text = marked(answer)
    assert counts(text) == expected
    assert ("The file is empty" in text) == (not any(expected))
    assert "\x1b" not in text
    assert len(text) < 500


@pytest.mark.parametrize(
    ("alias", "measure"), [("js", "jaccard"), ("cs", "cosine"), ("dcs", "discrete-cosine")]
)
def test_the_truth_is_scipys(alias, measure, either):
    matrix = clustered(rows=60)
    entries, true = matrix.tocoo(), true_pairs(matrix, measure, 0.5 if alias == "js" else 0.73)
    pd.DataFrame({"user": entries.row + 1, "item": entries.col, "rating": entries.data}).to_csv(
        "ratings.csv", index=False
    )
    every = "".join(f"{a + 1}, {b + 1}\n" for b in range(60) for a in range(b))
    assert len(true) > 20
    assert counts(marked(every, measure=alias)) == [len(true), 1770 - len(true), 0, 0]


def test_the_assignments_own_answer_is_right_whatever_the_ids():
    write_ratings(dict(zip(["Doe, J.", "Doe", "Zoë, A, B", "007", "x"], SEEN.values(), strict=True)))
    run("assignment", "-d", "ratings.csv", "-m", "js")
    text = marked(Path("js.txt").read_bytes())
    assert counts(text) == [3, 0, 0, 0]
    assert "100.0% (3 of 3)" in text


def test_a_threshold_that_nothing_passes_has_no_recall():
    text = marked("2, 9\n", "-t", "0.9")
    assert counts(text) == [0, 1, 0, 0]
    assert "no true pair" in text


def test_a_class_is_marked_into_one_table():
    Path("=ann.txt").write_text("2, 9\n2, 10\n9, 10\n")
    marked(MIXED, "=ann.txt", "-o", "marks.csv")
    assert pd.read_csv("marks.csv").round(2).to_numpy().tolist() == [
        ["answer.txt", 2, 2, 2, 8, 3, 0.67],
        ["'=ann.txt", 3, 0, 0, 0, 3, 1],
    ]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("absent.txt -d ratings.csv", "absent.txt"),
        (". -d ratings.csv", "directory"),
        ("answer.txt -d absent.csv", "absent.csv"),
        ("answer.txt -d ratings.csv -t 50", "write 0.5"),
        ("answer.txt -d ratings.csv -o answer.txt", "part of the input"),
    ],
)
def test_what_cannot_be_marked_is_an_error(arguments, said):
    Path("answer.txt").write_text("2, 9\n")
    result = run("check", "-m", "js", *arguments.split())
    assert (result.exit_code, result.stdout) == (1, "")
    assert said in result.stderr
    assert Path("answer.txt").read_text() == "2, 9\n"
