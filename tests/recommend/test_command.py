import csv
import io

import pytest
from click.testing import CliRunner

from lshlib.cli import main


@pytest.fixture
def run(tmp_path):
    stars = ["1,10,5", "1,20,1", "2,10,5", "2,20,1", "2,30,5", "3,10,1", "3,20,5", "3,30,1", "3,40,4"]
    (tmp_path / "ratings.csv").write_text("\n".join(["userId,movieId,rating", *stars]))
    movies = ["10,Alien,Sci-Fi", "20,Emma,Romance", '30,"Thing, The",Horror|Sci-Fi']
    (tmp_path / "movies.csv").write_text("\n".join(["movieId,title,genres", *movies]))

    def run(*arguments):
        result = CliRunner().invoke(main, ["recommend", str(tmp_path / "ratings.csv"), *arguments])
        assert result.exit_code == 0, result.output
        return list(csv.DictReader(io.StringIO(result.stdout))), result.stderr

    return run


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        ("item", "similar to Alien, which you rated 5"),
        ("user", "rated 5 on average by 1 similar user (nearest: user 2)"),
        ("content", "matches your profile on Sci-Fi"),
        ("popular", "popular: rated by 2 of 3 users"),
    ],
)
def test_unseen_items_with_titles_and_reasons(model, reason, run):
    rows, _ = run("--user", "1", "--model", model)
    assert {row["item"]: row["title"] for row in rows} == {"30": "Thing, The", "40": ""}
    assert {row["item"]: row["reason"] for row in rows}["30"] == reason


def test_an_unknown_user_is_told_so(run):
    rows, said = run("--user", "01", "-n", "1")
    assert [row["title"] for row in rows] == ["Alien"]
    assert "there is no user 01" in said


def test_a_user_who_has_seen_everything(run):
    rows, said = run("--user", "3")
    assert rows == []
    assert "has rated every item" in said
