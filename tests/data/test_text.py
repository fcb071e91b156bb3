"""Delimited text as people save and type it."""

import codecs
import csv
import re

import pytest

import lshlib
from lshlib import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::lshlib.helpers.errors.DataWarning")

HEADER, BODY = "user,item,rating\n", "1,10,4\n1,20,2.5\n2,10,5\n"
CLEAN = HEADER + BODY
FIVE_NAMES = "a,b,c,d,e\n" + BODY.replace("\n", ",7,8\n")
RATINGS = {(1, 10): 4, (1, 20): 2.5, (2, 10): 5}

SAME = {
    "no header": BODY,
    "no last line end": CLEAN.strip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "the same without a header": BODY.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": BODY.replace(",", " ").replace(".", ","),
    "quoted decimal comma": CLEAN.replace("2.5", '"2,5"'),
    "aligned": " user  item rating\n    1    10    4  \n    1\t20  2.5\n    2    10    5\n",
    "tabs and spaces": "1 10\t4\n1 20\t2.5\n2 10\t5\n",
    "doubled tabs": BODY.replace(",", "\t\t"),
    "u.data": "1\t10\t4\t881250949\n1\t20\t2.5\t881250950\n2\t10\t5\t881250951\n",
    "ratings.dat": BODY.replace("\n", ",978300760\n").replace(",", "::"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "bom": codecs.BOM_UTF8 + BODY.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a bom": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n  \n,,\n"),
    "title": "Film club, spring term\n\n" + CLEAN,
    "title with a number": "Season,2024,\n" + CLEAN,
    "title of usual names": "User ratings per movie\n" + CLEAN,
    "title and no header": "My ratings\n" + BODY,
    "comments": "# made by hand\n" + CLEAN + "# the end\n",
    "savetxt": "# user item rating\n" + BODY.replace(",", " "),
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "stray spaces": CLEAN.replace(",", " ,\xa0").replace("\n", " \n"),
    "all quoted": '"user","item","rating"\n"1","10","4"\n"1","20","2.5"\n"2","10","5"\n',
    "spaces around quotes": 'user, "item", rating\n1, "10" , 4\n1, "20", 2.5\n2, "10", 5\n',
    "trailing delimiters": HEADER + BODY.replace("\n", ",\n"),
    "trailing delimiter in the header": "user,item,rating,\n" + BODY,
    "pandas index": ",user,item,rating\n0,1,10,4\n1,1,20,2.5\n2,2,10,5\n",
    "pandas without names": ",0,1,2\n0,1,10,4\n1,1,20,2.5\n2,2,10,5\n",
    "R row names": '"user" "item" "rating"\n"1" 1 10 4\n"2" 1 20 2.5\n"3" 2 10 5\n',
    "any order": "Rating (1-5),title,Movie ID,USER_ID\n4,A,10,1\n2.5,B,20,1\n5,A,10,2\n",
    "other languages": "Benutzer,Película,Оценка\n" + BODY,
    "only unknown names": "deck,card,copies\n" + BODY,
    "unknown names and row numbers": "id,deck,card,count\n1,1,10,4\n2,1,20,2.5\n3,2,10,5\n",
    "unknown names and days": "day,deck,card,count\n" + re.sub(r"(?m)^(?=.)", "2020-01-31,", BODY),
    "a kin of points": "user,item,Pts\n" + BODY,
    "one unknown name": "critic,movie,stars\n" + BODY,
    "reviews over lines": 'user,item,review,rating\n1,10,"so,\n""so""",4\n1,20,,2.5\n2,10,5" tall,5\n',
    "joined files": HEADER + "1,10,4\n\ufeff" + HEADER + "1,20,2.5\n2,10,5\n",
    "other spellings": HEADER + "1,10,+4.\n1,20,25e-1\n2,10,５\n",
}


@pytest.mark.parametrize("name", SAME)
def test_reads_like_the_clean_file(read, name):
    assert read(SAME[name]) == RATINGS


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (FIVE_NAMES, "--user-column", {"user_column": "A", "item_column": "b", "rating_column": 3}),
        (FIVE_NAMES, "--user-column", {"skip_lines": 1, "format": "table"}),
        ("user,user,item,rating\n9,1,10,4\n9,1,20,2.5\n9,2,10,5\n", "--user-column", {"user_column": 2}),
        ("0,1,10,4\n1,1,20,2.5\n2,2,10,5\n", "counts the rows", {"user_column": 2, "item_column": 3}),
        (BODY.replace("\n", ",0,0\n"), "--format table", {"format": "table"}),
        ("Exported,2024,12\n" + CLEAN, "--skip-lines 1", {"skip_lines": 1}),
        ("user,10,20\n1,4,2.5\n2,5,\n", "--format wide", {"format": "wide"}),
        (",10,20\n1,4,2.5\n2,5,\n", "--format wide", {"format": "wide"}),
        (CLEAN.replace(",", "~"), "--delimiter", {"delimiter": "~"}),
        (CLEAN.replace(",", ";").replace("2.5", "2,500"), "'2,500' in line 3.*--decimal", {"decimal": ","}),
        (CLEAN.replace(",", ";").replace("2.5", "2.500"), "'2.500' in line 3.*--decimal", {"decimal": "."}),
        ("1,10,964982703,4\n1,20,964982704,2.5\n2,10,964982705,5\n", "timestamps", {"rating_column": 4}),
        (("Оценки\n" + CLEAN).encode("cp1251"), "line 1 .*--encoding", {"encoding": "cp1251"}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, message, options):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **options) == RATINGS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "\n\n3,10,good\n", "'good' in line 7 is not a number"),
        ("1,10,five\n2,10,4\n", "'five' in line 1"),
        ('user,item,review,rating\n1,1,"a\nb",4\n1,2,c,NA\n', "'NA' in line 4"),
        (CLEAN + "3,10,nan\n", "line 5"),
        (CLEAN + "3,10,inf\n", "line 5"),
        (CLEAN + "3,10,1e999\n", "line 5"),
        (CLEAN + "3,10,4,5\n", "line 5 has 4"),
        (HEADER + "1,10,4,0\n1,20,2,5\n2,10,5,0\n", "line 2 has 4"),
        (CLEAN + "3,1", "line 5 .*truncated"),
        (CLEAN + "Total\n", "line 5"),
        ('user,item,rating,tag\n1,1,4,"fine\n2,1,5,good\n3,1,5,good\n', "quote in line 2"),
        ('user,item,rating\n1,"a,4\n2,b",5\n', "stray quote"),
        ("user item rating time\n1 10 4 99\n1 20 99\n", "line 3"),
        ("1 2 3\n4 5\n6 7 8 9\n1 2 3\n", "--format baskets"),
        ("user,item,rating\nann,a,1\n,b,2\n,c,3\n", "no user"),
        ("ann,book\nbob,pen\n", "--header or --no-header"),
        ("user,item\nJosé,1\n".encode() + "José,2\n".encode("cp1252"), "line 3 .*--encoding"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        (CLEAN + "\0\0\0\0", "damaged"),
        ('[{"user": 1, "item": 2}]\n', "JSON"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 5\n", "truncated"),
        (HEADER, "no ratings"),
        ("", "no ratings"),
    ],
)
def test_refuses_rather_than_misreads(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_fault_far_down_has_its_line_number(read):
    with pytest.raises(InputError, match="'x' in line 30,002"):
        read(HEADER + "1,2,3\n\n" * 15_000 + "1,2,x\n")


def test_ids_come_back_as_written(read):
    ids = ["007", "7", "NA", "034545104X", "1000000000000000000", "7.0", "-0", "null", "=1+1", "张伟", "٧"]
    assert read("user,item\n" + "".join(f"{id},{id}\n" for id in ids)) == {(id, id): 1 for id in ids}


def test_integer_ids_are_exact_whatever_their_size(read):
    big = 10**18
    assert read(f"{big},-5\n{big + 1},{2**63}\n") == {(big, "-5"): 1, (big + 1, str(2**63)): 1}


@pytest.mark.parametrize(
    ("content", "pairs"),
    [
        ("user 1,item 2\nuser 2,item 3\n", [("user 1", "item 2"), ("user 2", "item 3")]),
        ("Lee, Ann;Up\nWu, Bo;Up\n", [("Lee, Ann", "Up"), ("Wu, Bo", "Up")]),
        ('ann "Toy Story"\nbob Up\n', [("ann", "Toy Story"), ("bob", "Up")]),
        ('user\tartist\n1\t"Weird Al" Y\n2\t"x\n', [(1, '"Weird Al" Y'), (2, '"x')]),
        ('"User-ID";"ISBN"\n"1";"0\\"1"\n', [(1, '0"1')]),
        ("#a,x\n#b,y\n", [("#a", "x"), ("#b", "y")]),
        ("# Graph of 2 nodes\n# FromNodeId\tToNodeId\n0\t1\n1\t0\n", [(0, 1), (1, 0)]),
    ],
)
def test_delimiters_and_quotes_within_ids(read, content, pairs):
    assert read(content) == dict.fromkeys(pairs, 1)


def test_two_unicode_spellings_are_one_id(read):
    assert read("Zoe\u0308,1\nZo\xeb,2\n") == {("Zo\xeb", 1): 1, ("Zo\xeb", 2): 1}
    assert read("Zoe\u0308,1\n") == {("Zoe\u0308", 1): 1}


def test_an_odd_id_among_integers_is_named(saved):
    assert "user ids are text because of 'Total'" in repr(lshlib.load(saved(CLEAN + "Total,3,11.5\n")))


def test_thousands_marks(read):
    assert read(HEADER + '1,1,"1,234,567"\n1,2,"1,234"\n') == {(1, 1): 1_234_567, (1, 2): 1234}
    assert read("1;1;1.234,5\n1;2;1.234\n1;3;−2\n") == {(1, 1): 1234.5, (1, 2): 1234, (1, 3): -2}
    assert read(HEADER + "1,1,1.234\n1,2, 2.345\n") == {(1, 1): 1.234, (1, 2): 2.345}


@pytest.mark.parametrize(
    ("content", "options", "message", "expected"),
    [
        (CLEAN + "3,30,\n4,10, \n", {}, "2 rows with an empty rating", RATINGS),
        (CLEAN + "3,30,NA\n", {"missing": "NA"}, "1 row with an empty rating", RATINGS),
        (CLEAN + "3,30,-1.0\n", {"missing": -1}, "1 row with an empty rating", RATINGS),
        (CLEAN + "Total,,11.5\n", {}, "1 row without a user or an item", RATINGS),
        (
            "user,item,rating,tag\n1,10,4,ok\n1,20,2.5\n2,10,5,\n",
            {},
            "too few fields, first in line 3",
            RATINGS,
        ),
        ("user,item\nJosé,€\n".encode("cp1252"), {}, "cp1252.*--encoding", {("José", "€"): 1}),
        ("user,item,hours\n1,2,3\n", {}, "'hours'.*--rating-column", {(1, 2): 1}),
        ("user,item\n1,9.78031E+12\n", {}, "spreadsheet", {(1, "9.78031E+12"): 1}),
        ("0,1,2\n" + BODY, {}, "--skip-lines 1", {(0, 1): 2, **RATINGS}),
    ],
)
def test_warns_of_what_it_drops_or_assumes(read, content, options, message, expected):
    with pytest.warns(DataWarning, match=message):
        assert read(content, **options) == expected


def test_says_in_one_line_what_was_understood(saved):
    with pytest.warns(DataWarning):
        ratings = lshlib.load(saved("Title\nstars;movie;user\n2,5;1;1\n4;2;2\n;3;3\n"))
    assert repr(ratings) == (
        "data.csv: 2 users, 2 items, 2 ratings; split at semicolons; skipped 1 line above the table; "
        "user = 'user', item = 'movie', rating = 'stars'; decimal commas; "
        "dropped 1 row with an empty rating; ratings from 2.5 to 4"
    )


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("user,contest\nann,1\nann,2\n", {"user": "user", "item": "contest"}),
        ("user,contest\nann,a\nann,b\n", {"user": "user", "item": "contest"}),
        ("bill,date,items\n1,1-2-2020,tea\n1,1-2-2020,jam\n", {"user": "bill", "item": "items"}),
        ("Order No,shop id,product,name\n1,a,tea,b\n1,a,jam,b\n", {"user": "Order No", "item": "product"}),
        ("motion-id,voter-id\n1,7\n2,7\n", {"user": "voter-id", "item": "motion-id"}),
        (
            "Source,Target,weight,book\nA,B,3,1\nA,C,4,1\n",
            {"user": "Source", "item": "Target", "rating": "weight"},
        ),
        ("From,To,Points\nA,B,0\nA,C,0\n", {"user": "From", "item": "To", "rating": "Points"}),
    ],
)
def test_what_the_names_leave_is_taken_in_order(saved, content, columns):
    facts = lshlib.load(saved(content)).facts
    assert (facts["columns"], facts["users"], facts["items"]) == (columns, 1, 2)


@pytest.mark.parametrize(
    "content",
    [
        "name,Up,Heat\nann,5,3\nbob,4,2\n",
        ",Up,Heat\nann,5,3\nbob,5,2\n",
        "team,q1,q2\nred,5,3\nred,4,2\n",
        "height,width\n1.5,2.5\n1.5,3.5\n",
        "movieId,title\n1,Up\n2,Heat\n",
        "deck,copies,card\n1,4,Elf\n1,2,Orc\n2,4,Imp\n",
        "year,giver,taker,points\n2019,A,B,8\n2019,A,C,1\n2019,B,C,8\n",
    ],
)
def test_columns_that_are_no_ids_are_not_taken(read, content):
    with pytest.raises(InputError, match="Cannot tell the"):
        read(content)


@pytest.mark.parametrize("name", ["goals", "age", "position", "reordered", "department"])
def test_beside_a_named_user_and_item_an_unknown_column_is_no_rating(read, name):
    with pytest.warns(DataWarning, match=f"ignored '{name}'"):
        assert read(f"user,item,{name}\n" + BODY) == dict.fromkeys(RATINGS, 1)


@pytest.mark.parametrize("header", ["user,item,year", "user,item,ts", "order,product,aisle_id"])
def test_what_is_plainly_no_rating_needs_no_warning(read, header):
    assert read(f"{header}\n{BODY}") == dict.fromkeys(RATINGS, 1)


def test_dates_under_any_name_need_no_warning(read):
    assert read("user,item,Booked on\n1,10,2020-01-31\n2,10,2020-02-01\n") == {(1, 10): 1, (2, 10): 1}


def test_a_category_is_no_rival_of_an_id(read):
    text = "deck,card,board\n" + "".join(f"1,c{k},{['main', 'side'][k % 2]}\n" for k in range(20))
    with pytest.warns(DataWarning, match="ignored 'board'"):
        assert read(text) == {(1, f"c{k}"): 1 for k in range(20)}


@pytest.mark.parametrize("header", ["deck,card,count", "deck,card,copies"])
def test_a_missing_rating_under_unknown_names_is_named_as_the_cause(read, header):
    text = f"{header}\n{BODY}2,20,NA\n"
    with pytest.raises(InputError, match="'NA' in line 5 is not a number.*--missing NA"):
        read(text)
    with pytest.warns(DataWarning, match="dropped 1 row"):
        assert read(text, missing="NA") == RATINGS


def test_after_an_id_that_was_taken_in_order_comes_the_rating(read):
    with pytest.warns(DataWarning, match="'solved', as the rating.*--rating-column none"):
        assert read("user,contest,solved\n" + BODY) == RATINGS


def test_a_long_cell_is_read_without_raising_the_limit_of_the_whole_process(read):
    before = csv.field_size_limit()
    text = 'user,item,rating,title\n1,10,4,"' + 'a,""\n' * before + '"\n1,20,2.5,\n\n2,10,5,"b"\n'
    assert read(text) == RATINGS
    with pytest.raises(InputError, match=f"'x' in line {before + 6:,}"):
        read(text + "3,10,x,\n")
    assert csv.field_size_limit() == before
