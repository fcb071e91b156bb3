import csv
import io

import pandas as pd
import pytest
from click.testing import CliRunner

from lshlib.cli import main


@pytest.fixture
def run(tmp_path):
    stars = ["1,10,5", "1,20,1", "2,10,5", "2,20,1", "2,30,5", "3,10,1", "3,20,5", "3,30,1", "3,40,4"]
    (tmp_path / "ratings.csv").write_text("\n".join(["userId,movieId,rating", *stars]))
    movies = ["10,Alien,Sci-Fi", "20,Emma,Romance", '30,"Thing, The",Horror|Sci-Fi']
    (tmp_path / "movies.csv").write_text("\n".join(["movieId,title,genres", *movies]))

    def run(*arguments, command="recommend", code=0):
        result = CliRunner().invoke(main, [command, str(tmp_path / "ratings.csv"), *map(str, arguments)])
        assert result.exit_code == code, result.output
        return list(csv.DictReader(io.StringIO(result.stdout))), result.stderr

    return run


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        ("graph", "similar to Alien, which you rated 5"),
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


def test_names_from_a_column_serve_as_reasons_and_as_content(run, tmp_path):
    (tmp_path / "movies.csv").unlink()
    lines = ["user,item,title", "1,10,green tea", "2,10,green tea", "2,20,black tea", "3,30,rye bread"]
    (tmp_path / "ratings.csv").write_text("\n".join(lines))
    for model, reason in {"item": "goes with green tea", "content": "matches your profile on tea"}.items():
        (row,), _ = run("--user", 1, "-n", 1, "--model", model)
        assert (list(row), row["item"], row["reason"]) == (["item", "score", "reason"], "20", reason)


def test_an_unknown_user_is_told_so(run):
    rows, said = run("--user", "01", "-n", "1")
    assert [row["title"] for row in rows] == ["Alien"]
    assert "there is no user 01" in said


def test_a_user_who_has_seen_everything(run):
    rows, said = run("--user", "3")
    assert rows == []
    assert "has rated every item" in said


def test_only_the_default_model_gives_the_hint(run):
    (default, hint), (named, said) = run("--user", 1), run("--user", 1, "--model", "item")
    assert default == named
    assert (hint.count("--model graph"), said.count("--model graph")) == (1, 0)


def test_everyones_lists_in_a_file(run, tmp_path):
    assert run("--all", "--model", "popular", "-o", tmp_path / "lists.csv")[0] == []
    expected = [[1, 30, "Thing, The", 2], [1, 40, "40", 1], [2, 40, "40", 1]]
    assert pd.read_csv(tmp_path / "lists.csv").to_numpy().tolist() == expected
    assert "either --user ID or --all" in run(code=2)[1]
    for command, *flags in ["recommend", "--all"], ["neighbors"]:
        run(*flags, "-o", tmp_path / "movies.csv", command=command, code=1)
    assert "Alien" in (tmp_path / "movies.csv").read_text()


def test_titles_and_reasons_stay_text(run, tmp_path):
    (tmp_path / "movies.csv").write_text("movieId,title,genres\n10,=1+1,x\n30,@SUM(A1),x")
    assert run("--user", 1, "--model", "graph")[0][0]["title"] == "'@SUM(A1)"
    assert run("--items", "--titles", command="neighbors")[0][0]["a_title"] == "'=1+1"


def test_neighbors_of_all_and_of_one(run):
    rows, _ = run("-k", 1, command="neighbors")
    assert [(row["a"], row["b"], float(row["similarity"])) for row in rows] == [
        ("1", "2", 2 / 3),
        ("2", "3", 3 / 4),
        ("3", "2", 3 / 4),
    ]
    rows, _ = run("--items", "--user", 10, "--titles", "-m", "pearson", command="neighbors")
    assert [(row["a_title"], row["b_title"], row["similarity"]) for row in rows] == [
        ("Alien", "Thing, The", "1")
    ]
    assert "'9' is not in" in run("--user", 9, command="neighbors", code=1)[1]
    assert (
        "'Alien' is a title. Give its id, 10."
        in run("--items", "--user", "Alien", command="neighbors", code=1)[1]
    )
    assert "No neighbours" in run("--user", 3, "-m", "pearson", command="neighbors")[1]
