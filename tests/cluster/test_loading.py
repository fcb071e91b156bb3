"""Parquet read by the workers means what `lshlib.load` makes of it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lshlib

SMALL = {"ratings": 150}


def messy(users):
    """With repeats, empty ratings, a missing id, and users of 1 to 40 rows."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "user": pd.Series(users, dtype=object)[rng.zipf(1.4, 240) % len(users)].to_numpy(),
            "item": rng.integers(0, 60, 240) ** 3,
            "rating": rng.choice([0, 0.1, 2, 5, np.nan], 240),
        }
    )
    table.loc[7, "user"] = None
    return table


def check(client, spread, source, items=False, **options):
    with warnings.catch_warnings(record=True, action="always", category=lshlib.DataWarning) as said:
        ratings = lshlib.load(source, **options)
        expected = [str(warning.message) for warning in said]
        said.clear()
        blocks = spread(source, SMALL, items, **options)
    assert [str(w.message) for w in said if w.category is lshlib.DataWarning] == expected
    assert repr(blocks) == repr(ratings)
    ratings = ratings.T if items else ratings
    pd.testing.assert_index_equal(blocks.users, ratings.users)
    matrix = sparse.vstack(client.gather(blocks.matrices), format="csr")
    assert matrix.shape == ratings.matrix.shape
    for name in ("indptr", "indices", "data"):
        assert np.array_equal(getattr(matrix, name), getattr(ratings.matrix, name))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"repeats": "sum", "rating_column": "none"},
        {"repeats": "mean", "missing": "5", "items": True},
        {"first": 130, "user_column": "item", "item_column": 1, "repeats": "first"},
        {"min_ratings": 3, "max_ratings": 20, "items": True},
        {"min_raters": 3},
        {"undirected": True, "first": 170, "min_ratings": 2, "missing": [2, 5], "delimiter": ","},
        {"min_raters": 2, "min_ratings": 4, "items": True},
    ],
)
def test_reader_options(client, spread, write_parts, options):
    table = messy([10**18, -4, *range(20)])
    table["user"] = table["user"].astype("Int64")
    check(client, spread, write_parts(table[:100], table[:0], table[100:]), **options)


@pytest.mark.parametrize("options", [{}, {"min_ratings": 2}])
def test_ids_that_are_numbers_in_one_part_and_text_in_the_whole(client, spread, write_parts, options):
    texts = {"user": ["007", " 7", "NA", "é"], "item": ["x", "é", "8", "8"], "rating": [1, 2, 3, 4]}
    other = {"user": ["e\u0301"], "item": ["1"], "rating": [1]}
    check(client, spread, write_parts(messy(["7", "10", "9", "100"]), texts, other), **options)


@pytest.mark.parametrize("row_group_size", [50, 1000])
def test_one_file_is_cut_into_pieces(client, spread, write_parts, row_group_size):
    folder = write_parts(messy(list("abcdefghijk")), row_group_size=row_group_size)
    check(client, spread, folder / "part-0.parquet")


def test_folders_can_be_columns(client, spread, tmp_path):
    messy(["a", "b c", "d/e"]).dropna().to_parquet(tmp_path / "hive", partition_cols=["user"], index=False)
    check(client, spread, tmp_path / "hive")


def test_other_sources_are_read_here_and_sent(client, spread, tmp_path):
    messy(list("abcdefghijk")).to_csv(tmp_path / "ratings.csv", index=False)
    check(client, spread, tmp_path / "ratings.csv", items=True)


@pytest.mark.parametrize(
    ("ratings", "message"),
    [
        (["4"] * 199 + ["good"], "'good' in row 200 is not a number"),
        ([np.nan] * 200, "No row has a user, an item and a rating"),
        (None, "Some parts have a rating column"),
    ],
)
def test_bad_parts_are_refused(spread, write_parts, ratings, message):
    ids = {"user": range(200), "item": range(200)}
    tables = [ids | {"rating": ratings}] if ratings else [ids, ids | {"rating": 1}]
    with pytest.raises(lshlib.InputError, match=message):
        spread(write_parts(*tables), SMALL)


def test_a_truncated_part_is_named(spread, write_parts):
    part = write_parts(messy(["a"]), messy(["b"])) / "part-1.parquet"
    part.write_bytes(part.read_bytes()[:-20])
    with pytest.raises(lshlib.InputError, match="part-1.parquet: The Parquet file is truncated"):
        spread(part.parent)


def test_a_file_that_the_workers_cannot_see_is_explained(spread, write_parts, monkeypatch):
    from lshlib.cluster import distributing

    def listed_then_gone(files, rows, pieces=distributing.pieces):
        yield from pieces(files, rows)
        files[0][0].unlink()

    monkeypatch.setattr(distributing, "pieces", listed_then_gone)
    with pytest.raises(lshlib.InputError, match="A worker cannot see .* same path"):
        spread(write_parts(messy(["a"])))


def test_filters_that_leave_nothing_say_so(spread, write_parts):
    folder = write_parts({"user": [1, 1, 2, 3], "item": [7, 8, 9, 9]})
    for load in (lshlib.load, lambda source, **options: spread(source, SMALL, False, **options)):
        with pytest.raises(lshlib.InputError, match="rated none of the items"):
            load(folder, min_ratings=2, min_raters=2)


def test_doubts_their_remedies_and_titles_are_those_of_one_machine(client, spread, write_parts):
    lists = write_parts({"user": [1, 2], "items": ["a,b,c", "a,b"]}, {"user": [3], "items": ["b,d"]})
    with pytest.warns(lshlib.DataWarning, match="look like lists. Pass --item-delimiter ,"):
        spread(lists)
    check(client, spread, lists, item_delimiter=",")
    named = spread(lists, items=True, item_delimiter=",", titles={"a": "Apple"})
    assert named.titles(["a", "b"]) == ["Apple", "b"]
    guests = write_parts(
        {"user": ["x", None, None], "item": [1, 2, 3]}, {"user": ["x\xa0y", "x y"], "item": 1}
    )
    with pytest.raises(lshlib.InputError, match="--skip-incomplete"):
        spread(guests)
    check(client, spread, guests, skip_incomplete=True)


def test_links_under_unknown_names_get_the_same_hint(client, spread, write_parts):
    links = write_parts({"node1": [1, 1, 2, 2, 3, 4], "node2": [2, 4, 3, 4, 5, 5]})
    with pytest.warns(lshlib.DataWarning, match="--undirected"):
        spread(links)
    check(client, spread, links)
