"""JSON Lines, Feather, Matrix Market, libsvm, Python's containers, and leaving columns out."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from lshlib import InputError, load

pytestmark = pytest.mark.filterwarnings("error::lshlib.helpers.errors.DataWarning")

RATINGS = {("ann", "007"): 4, ("ann", "x"): 2.5, ("bo", "x"): 5}
SEEN = dict.fromkeys(RATINGS, 1)
FRAME = pd.DataFrame([(*key, value) for key, value in RATINGS.items()], columns=["user", "item", "rating"])


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    ("fields", "extra"),
    [
        (("reviewerID", "asin", "overall"), {"vote": "3", "style": {"Size": "M"}, "reviewText": "a\nb"}),
        (("user_id", "asin", "rating"), {"parent_asin": "p", "images": [], "title": "Fine", "text": ""}),
        (("user_id", "business_id", "stars"), {"review_id": "r", "useful": 0, "date": "2020-01-01"}),
    ],
)
def test_json_lines_with_the_fields_of_amazon_and_yelp(read, fields, extra):
    text = json_lines(extra | dict(zip(fields, row, strict=True)) for row in FRAME.to_numpy().tolist())
    assert read(text) == read(gzip.compress(text.encode())) == read(text.encode("utf-16")) == RATINGS


def test_json_fields_may_change_their_type_or_hold_lists(read):
    records = [{"user": k, "item": 1, "rating": 3} for k in range(1200)]
    found = read(json_lines([*records, {"user": 2**70, "item": "2020-01-01", "rating": "2.5"}]))
    assert len(found) == 1201 and found[str(2**70), "2020-01-01"] == 2.5
    assert read(json_lines([{"user": "ann", "items": ["007", "x"]}, {"user": "bo", "items": ["x"]}])) == SEEN
    with pytest.raises(InputError, match="Line 1,202 .*truncated"):
        read(json_lines(records) + '\n{"user": 1, "it')


@pytest.mark.parametrize("compression", ["uncompressed", "zstd"])
def test_feather(tmp_path, read, contents, compression):
    FRAME.astype({"user": "category"}).to_feather(path := tmp_path / "r", compression=compression)
    assert contents(load(path)) == RATINGS
    with pytest.raises(InputError, match="truncated"):
        read(path.read_bytes()[:-20])


def test_matrix_market_reads_as_scipys_matrix(tmp_path, contents):
    dense, path = np.array([[0, 2.5, 1], [2.5, 0, 0], [1, 0, 4]]), tmp_path / "m.mtx"
    expected = {place: value for place, value in np.ndenumerate(dense) if value}
    for matrix, symmetry in (
        (sparse.coo_array(dense), "general"),
        (sparse.coo_array(dense), "symmetric"),
        (dense, "general"),
    ):
        io.mmwrite(path, matrix, symmetry=symmetry)
        assert contents(load(path)) == expected
    io.mmwrite(path, sparse.coo_array(dense), field="pattern")
    assert contents(load(path)) == dict.fromkeys(expected, 1) and not load(path).rated


def test_libsvm(read):
    text = "# made by hand\n7 qid:1 3:0.5 9:2 # a remark\n8 3:-1e1\n"
    assert read(text, format="libsvm") == {(2, 3): 0.5, (2, 9): 2, (3, 3): -10}
    assert read(text, format="libsvm", user_column=1) == {(7, 3): 0.5, (7, 9): 2, (8, 3): -10}
    with pytest.raises(InputError, match="line 4, not '5'"):
        read(text + "1 4:1 5\n", format="libsvm")


@pytest.mark.parametrize(
    ("source", "options", "expected"),
    [
        ({"ann": {"007", "x"}, "bo": frozenset("x")}, {}, SEEN),
        ({"ann": ["007", "x"], "bo": ("x",)}, {}, SEEN),
        (FRAME.groupby("user")["item"].agg(set), {}, SEEN),
        (FRAME.groupby("user")["item"].agg(list).reset_index(), {}, SEEN),
        ([["ann", "007", "x"], ["bo", "x"]], {"format": "adjacency"}, SEEN),
        ({"ann": {"007": 4, "x": 2.5}, "bo": {"x": 5}, "cy": {}}, {}, RATINGS),
        (FRAME.to_dict("records"), {}, RATINGS),
        (FRAME.to_dict("list"), {}, RATINGS),
        ([{1, 2}, set(), {2}], {}, {(0, 1): 1, (0, 2): 1, (2, 2): 1}),
        ([[1, 2], [2, 3]], {"format": "baskets"}, {(0, 1): 1, (0, 2): 1, (1, 2): 1, (1, 3): 1}),
        ([{("a", "b")}, {"c"}], {}, {(0, "('a', 'b')"): 1, (1, "c"): 1}),
        ([{5: 1.5}, {6: 2}], {}, {(0, 5): 1.5, (1, 6): 2}),
    ],
)
def test_containers(contents, source, options, expected):
    assert contents(load(source, **options)) == expected


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([[1, 2, 3], [4]], 'format="baskets"'),
        (["tea", "figs"], "'tea', of type str"),
        ({"ann": {"x": "good"}}, "'good' in the dict of 'ann'"),
        ({"ann": {"x": 1}, "bo": {"x"}}, "one kind"),
        ([set(), set()], "no ratings"),
        ([], "no ratings"),
    ],
)
def test_containers_that_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        load(source)


@pytest.mark.parametrize("columns", ["1,age", "1,3", [1, "age"], ["no", 3]])
def test_columns_are_left_out_by_name_or_position(read, saved, contents, columns):
    wide = "no,user,age,007,x\n1,ann,old,4,2.5\n2,bo,31,,5\n"
    assert read(wide, format="wide", skip_columns=columns) == RATINGS
    assert contents(load(pd.read_csv(saved(wide)), format="wide", skip_columns=columns)) == RATINGS
    sets = "no,user,age,items\n1,ann,old,007,x\n2,bo,31,x\n"
    assert read(sets, format="adjacency", header=True, skip_columns=columns) == SEEN


def test_a_range_of_columns_is_left_out(read, contents):
    assert read("a b 1 2\nc d 2\n", format="baskets", skip_columns="1-2") == {(1, 1): 1, (1, 2): 1, (2, 2): 1}
    assert contents(load(np.array([[9, 9, 0, 4]]), format="wide", skip_columns="1-2")) == {(0, 3): 4}
    with pytest.raises(InputError, match="--skip-columns 'agee' matches no column"):
        read(",age,x\na,1,2\n", format="wide", skip_columns="agee")


def test_lists_in_a_cell_share_its_rating(read):
    text = 'user,item,rating\nann,"[\'a, b\', ""c\'s""]",4\nbo,[],2\n'
    assert read(text, item_delimiter=",") == {("ann", "a, b"): 4, ("ann", "c's"): 4}


def test_the_users_of_a_matrix_may_stand_in_any_column(read, saved, contents):
    wide = "007,x,who\n4,2.5,ann\n,5,bo\n"
    assert read(wide, format="wide", user_column="who") == RATINGS
    assert contents(load(pd.read_csv(saved(wide)), format="wide", user_column=3)) == RATINGS
    assert read("Survey\n\n,007,x\nann,TRUE,TRUE\nbo,FALSE,TRUE\n") == SEEN
