"""Baskets, adjacency lists, utility matrices and the Netflix Prize's layout."""

import pytest

import lshlib
from lshlib import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::lshlib.helpers.errors.DataWarning")

WIDE = "\tAvatar\tLOTR\tMatrix\nAlice\t1\t\t0.2\nBob\t\t0\nCarol\t\t\t\n"
WIDE_RATINGS = {("Alice", "Avatar"): 1, ("Alice", "Matrix"): 0.2, ("Bob", "LOTR"): 0}
NETFLIX = "1:\n30,3,2005-09-06\n7,5,2005-05-13\n2:\n3:\n7,4,2005-10-19\n"
NETFLIX_RATINGS = {(30, 1): 3, (7, 1): 5, (7, 3): 4}


def test_a_basket_is_named_by_its_line(read):
    expected = {(1, "whole milk"): 1, (1, "tea"): 1, (3, "rye bread"): 1}
    assert read("whole milk, tea\n\nrye bread,\n", format="baskets") == expected
    assert read("a b\n1 2 \n3\n", format="baskets", header=True) == {(2, 1): 1, (2, 2): 1, (3, 3): 1}
    assert read("rye bread\n", format="baskets", delimiter=",") == {(1, "rye bread"): 1}


@pytest.mark.parametrize(
    "content",
    [
        "ann 1 2\nbob 2\n",
        "ann: 1, 2\nbob: 2\n",
        "ann\t1 2\nbob\t2\n",
        "ann : 1 2\nbob : 2\n",
        "ann\t1,2\nbob\t2\n",
    ]
    + ["user,items\nann,1\nbob,2\nann,2\n"],
)
def test_adjacency(read, content):
    assert read(content, format="adjacency") == {("ann", 1): 1, ("ann", 2): 1, ("bob", 2): 1}


@pytest.mark.parametrize(
    "content",
    [WIDE, "Utility matrix\n\n" + WIDE, "user" + WIDE, WIDE.replace("\t", ";").replace(".", ",")],
)
def test_wide(read, content):
    assert read(content, format="wide") == WIDE_RATINGS


def test_wide_without_labels_or_corner(read):
    assert read("1,,2\n,,\n,3,\n", format="wide", header=False) == {(1, 1): 1, (1, 3): 2, (3, 2): 3}
    assert read("x y\na 1 NA\nb NA 2\n", format="wide", missing="NA") == {("a", "x"): 1, ("b", "y"): 2}


def test_a_total_is_not_a_user(read):
    with pytest.warns(DataWarning, match="'Total'"):
        assert read(",1,2,Total\n7,3,,3\n8,1,1,2\nTotal,4,1,5\n", format="wide") == {
            (7, 1): 3,
            (8, 1): 1,
            (8, 2): 1,
        }


def test_zeros_in_a_matrix_without_empty_cells(read):
    full = ",x,y\na,1,0\nb,0,1\n"
    with pytest.warns(DataWarning, match="0 read as not rated"):
        assert read(full, format="wide") == {("a", "x"): 1, ("b", "y"): 1}
    assert len(read(full, format="wide", missing="0")) == 2
    assert len(read(full, format="wide", missing="")) == 4


@pytest.mark.parametrize(
    ("content", "format", "message"),
    [
        (WIDE, None, "--format wide"),
        (WIDE.replace("0.2", "?"), "wide", "line 2, under 'Matrix'"),
        (WIDE.replace("\t", "  "), "wide", "--missing"),
        ("a b c\nd e\nf,g h\n", "baskets", "--delimiter"),
        (WIDE.replace("LOTR", "Avatar"), "wide", "'Avatar' twice"),
        (NETFLIX + "8,x,2005-01-01\n", None, "'x' in line 7"),
        (NETFLIX + "8,4", None, "line 7.*truncated"),
        ("1:\n30\n7\n", None, "probe"),
        ("1:\n30,2005-09-06\n", None, "line 2"),
        ("30,3,2005-09-06\n", "netflix", "123:"),
        ("a|b,c\nd,e|f\n", "baskets", "--delimiter"),
        ("", "baskets", "no ratings"),
    ],
)
def test_refusals(read, content, format, message):
    with pytest.raises(InputError, match=message):
        read(content, format=format)


def test_netflix_file_and_folder(read, saved, contents):
    assert read(NETFLIX.replace("\n", "\r\n").encode("utf-16")) == NETFLIX_RATINGS
    saved("1:\n30,3,2005-09-06\n7,5,2005-05-13\n", "training_set/mv_0000001.txt")
    folder = saved("3:\n7,4,2005-10-19\n", "training_set/mv_0000003.txt").parent
    saved("1,2003,Up, Up\n3,NULL,Été\n".encode("latin-1"), "movie_titles.txt")
    saved("1:\n30\n", "probe.txt")
    for source in (folder, folder.parent):
        ratings = lshlib.load(source)
        assert contents(ratings) == NETFLIX_RATINGS
        assert ratings.catalogue["title"].to_dict() == {1: "Up, Up (2003)", 3: "Été"}
    saved("4:\n7,x,2005-10-19\n", "training_set/mv_0000004.txt")
    with pytest.raises(InputError, match="line 2 of mv_0000004.txt"):
        lshlib.load(folder)


def test_the_reports_filter_includes_both_ends(saved):
    sizes = (299, 300, 3000, 3001)
    text = "".join(
        f"{m}:\n" + "".join(f"{n},3,2005-01-01\n" for n in sizes if m <= n) for m in range(1, 3002)
    )
    ratings = lshlib.load(saved(text), min_ratings=300, max_ratings=3000)
    assert ratings.users.tolist() == [300, 3000]
    assert (ratings.matrix.nnz, len(ratings.items)) == (3300, 3000)
    assert "dropped 2 users" in repr(ratings)


def test_a_count_may_be_the_same_for_all(read):
    with pytest.warns(DataWarning, match="counts the other ratings"):
        assert len(read("6,1.5,2,1,2,1,2\n" * 3, format="wide", header=False)) == 18


def test_a_count_may_equal_the_mark_for_not_rated(saved):
    counts = (2, 9, 5, 7)
    text = "".join(f"{count}," + ",".join(["1.5"] * count + ["9"] * (10 - count)) + "\n" for count in counts)
    with pytest.warns(DataWarning, match="counts the other ratings"):
        ratings = lshlib.load(saved(text), format="wide", header=False, missing=9)
    assert (ratings.items.tolist(), ratings.matrix.nnz) == (list(range(2, 12)), sum(counts))
    assert f"dropped {40 - sum(counts)} cells with '9'" in ratings.notes
