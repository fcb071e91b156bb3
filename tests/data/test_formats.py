"""JSON Lines, Feather, Matrix Market, libsvm, ARFF, SPMF, Python's containers, and leaving columns out."""

import gzip
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather
from scipy import io, sparse

from lshlib import DataWarning, InputError, load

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


def test_a_json_field_may_first_appear_far_down(read):
    records = [{"user": k, "item": "a", "extra": {"rating": 1}, "text": '"stars": {'} for k in range(9000)]
    with pytest.warns(DataWarning, match="dropped 9,000 rows with an empty rating"):
        assert read(json_lines([*records, {"user": 7, "item": "b", "rating": 2.5}])) == {(7, "b"): 2.5}


def test_feather_with_string_views_as_polars_writes_it(tmp_path, contents):
    views = {name: pa.array(FRAME[name].tolist(), pa.string_view()) for name in ("user", "item")}
    table = pa.table({**views, "rating": FRAME["rating"]})
    feather.write_feather(table, tmp_path / "r")
    assert contents(load(tmp_path / "r")) == contents(load(table)) == RATINGS


@pytest.mark.parametrize(
    ("field", "value", "expected"),
    [
        ("real", "4.5D+02", 450),
        ("real", "4,5", 4.5),
        ("real", "+2", 2),
        ("integer", "2.5", 2.5),
        ("integer", "1e3", 1000),
    ],
)
def test_matrix_market_numbers_are_read_whole(read, field, value, expected):
    text = f"%%MatrixMarket matrix coordinate {field} general\n% remark\n2 2 2\n1 1 3\n2 1 {value}\n"
    assert read(text) == read(text.encode("utf-16")) == {(0, 0): 3, (1, 0): expected}


@pytest.mark.parametrize("entry", ["2 1 4x", "2 1 4.5.6", "2 1 4 5", "2 1.5 4", "2 1 1/2"])
def test_a_matrix_market_line_that_is_no_entry_is_named(read, entry):
    with pytest.raises(InputError, match="ine 4"):
        read(f"%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 3\n{entry}\n")


@pytest.mark.parametrize("format", [None, "baskets", "wide"])
@pytest.mark.parametrize(
    ("kind", "data"),
    [("numeric", "1,0,1\n0,0,1"), ("{ t}", "t,?,t\n?, ?, 't'"), ("{0,1}", "{0 1, 2 1}\n{2 1}")],
)
def test_arff_baskets(read, format, kind, data):
    attributes = "".join(f"@ATTRIBUTE {name} {kind}\n" for name in ("'rye bread'", "tea", "jam"))
    text = f"% A shop\n@relation shop\n{attributes}@data\n{data}\n"
    assert read(text, format=format) == {(7, "rye bread"): 1, (7, "jam"): 1, (8, "jam"): 1}
    with pytest.raises(InputError, match="Line 9 does not fit"):
        read(text + "1,1\n", format=format)


def test_arff_with_a_table_a_class_or_only_categories(read):
    def arff(kinds, data):
        return "@relation r\n" + "".join(f"@attribute {kind}\n" for kind in kinds) + "@data\n" + data

    table = arff(["user string", "item string", "rating real"], FRAME.to_csv(header=False, index=False))
    assert read(table) == RATINGS
    classed = arff(["a real", "b real", "size {low,high}"], "2,0,low\n")
    with pytest.warns(DataWarning, match="left out 'size'"):
        assert read(classed, missing=0) == {(6, "a"): 2}
    with pytest.raises(InputError, match="get_dummies"):
        read(arff([f"a{k} {{low,high}}" for k in range(5)], "low,low,low,low,low\n"))


@pytest.mark.parametrize("options", [{}, {"format": "baskets"}, {"format": "baskets", "missing": -1}])
def test_spmf(read, options):
    assert read("@CONVERTED_FROM_TEXT\n5 6 -1 7 -1 -2\n6 -1 -2\n", **options).keys() == {
        (2, 5),
        (2, 6),
        (2, 7),
        (3, 6),
    }
    assert read("5 6:30:10 20\n6:4:4\n", **options) == {(1, 5): 10, (1, 6): 20, (2, 6): 4}
    with pytest.raises(InputError, match="items:total:utilities in line 2"):
        read("5 6:30:10 20\n6 7:4:4\n", **options)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("5 6|1700\n6|1701\n", (1, 1, 1)),
        ("<0> 5 -1 <2> 6 -1 -2\n<0> 6 -1 -2\n", (1, 1, 1)),
        ("5 6:30:10 20:1700\n6:4:4:1701\n", (10, 20, 4)),
    ],
)
def test_spmf_times_are_no_items(saved, contents, text, values):
    ratings = load(saved(text))
    assert contents(ratings) == dict(zip([(1, 5), (1, 6), (2, 6)], values, strict=True))
    assert "left out the times" in ratings.notes


def test_arff_with_an_id_remarks_and_words_that_name_columns(read):
    words = ["user", "book", *(f"w{k}" for k in range(12))]
    attributes = "".join(f"@attribute {word} {{0,1}} % a word\n" for word in words)
    text = f"@relation r\n@attribute tid numeric\n{attributes}@data\n{{0 7,1 1}}\n{{0 8,2 1}}\n{{0 9,2 1}}\n"
    assert read(text) == {(7, "user"): 1, (8, "book"): 1, (9, "book"): 1}


def test_matrix_market_with_one_percent_sign(read):
    assert read("%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n") == {(0, 1): 1, (1, 0): 1}


def test_spaces_that_are_no_part_of_a_shingle_are_dropped(contents):
    expected = {(0, 1): 1, (0, 20): 1, (1, 3): 1, (1, 20): 1}
    split = [line.split(",") for line in ("1, 20\n", "3, 20\n")]
    assert contents(load(split, format="baskets")) == contents(load(list(map(set, split)))) == expected
    with pytest.warns(DataWarning, match="merged item ids that differ only in the spaces"):
        assert load([["tea", " jam"], ["jam"]], format="baskets").items.tolist() == ["jam", "tea"]
    assert load([["1 ", " 1"], ["11"]], format="baskets").items.tolist() == [" 1", "1 ", "11"]
    assert load({" 1": {"a"}, "2": {"a"}}).users.tolist() == [1, 2]


def test_baskets_that_pandas_has_padded(contents):
    frame = pd.DataFrame([["tea", "jam", "figs"], ["jam", None, None], ["figs", "tea", None]])
    expected = {(k, item): 1 for k, row in frame.iterrows() for item in row.dropna()}
    with pytest.raises(InputError, match="--format baskets"):
        load(frame)
    assert contents(load(frame, format="baskets")) == expected
    texts = [[cell if pd.notna(cell) else "nan" for cell in row] for row in frame.to_numpy()]
    with pytest.raises(InputError, match='format="baskets"'):
        load(texts)
    with pytest.raises(DataWarning, match='missing="nan"'):
        load(texts, format="baskets")
    assert contents(load(texts, format="baskets", missing="nan")) == expected


def test_the_members_of_sets_keep_their_spaces(contents):
    shingles = [{"a ", "b ", "  "}, {" a", " b"}]
    expected = {(k, shingle): 1 for k, some in enumerate(shingles) for shingle in some}
    for source in (shingles, pd.DataFrame({"user": [0, 1], "item": map(list, shingles)})):
        assert contents(load(source)) == expected
    assert len(load(shingles, min_ratings=3).items) == 3
    with pytest.warns(DataWarning, match="'tea' and 'tea '"):
        load([{"tea"}, {"tea "}])
    with pytest.warns(DataWarning, match="merged item ids that differ only in the spaces"):
        load([(0, "a "), (1, " a")])


@pytest.mark.parametrize(
    "baskets",
    [
        [["tea", "jam"], ["jam", "figs"]],
        [["tea", "jam", "figs"], ["jam", "figs", "oil"]],
        [["tea", np.nan, np.nan], ["jam", "figs", "oil"]],
        [[1, 2, 3], [2, 3, 4]],
        [[31, 12, 53, 4, 5], [12, 53, 4, 5, 60]],
        [[1, 2, np.nan], [2, 3, 4]],
        np.array([[11, 12, np.nan, np.nan], [12, 13, 14, 15]]),
    ],
)
def test_lists_of_one_length_are_told_about_baskets(contents, baskets):
    with pytest.raises((InputError, DataWarning), match='format="baskets"'):
        load(baskets)
    expected = {(k, item): 1 for k, basket in enumerate(baskets) for item in basket if pd.notna(item)}
    assert contents(load(baskets, format="baskets")) == expected
