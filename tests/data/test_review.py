"""Kinds of public files that are easy to misread. Each is read rightly, or its message says how."""

import random
import re
import shlex
import warnings

import click
import pandas as pd
import pytest

import lshlib
from lshlib import DataWarning, InputError
from lshlib.cli.reading import reading_flags

FOODS = ["oat milk", "tea", "figs", "rye bread", "soap", "salt", "eggs", "rice", "beans", "oil", "leeks"]


def outcome(source, **options):
    """The ratings or None, and what was said apart from repeats."""
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as said:
        try:
            return lshlib.load(source, **options), [str(w.message) for w in said if "--repeats" not in str(w)]
        except InputError as error:
            return None, [str(error)]


def options_in(message):
    """The options of each way that a message offers, as the command line would parse them."""
    command = click.command()(reading_flags(lambda reading: reading))
    ways = re.findall(r"(?:ass|or) (--(?:(?!ass --).)*?) \(first", message)
    return [command.main(shlex.split(flags), standalone_mode=False) for flags in ways]


def lines(rows, mark=","):
    return "".join(mark.join(map(str, cells)) + "\n" for cells in rows)


def kinds(size):
    """By name: a file's text, the options it is first read with, and what it really holds."""
    rng = random.Random(size)
    sets = {k: sorted(rng.sample(range(100, 130), 2 + k % 7)) for k in range(1, size + 1)}
    foods = {k: rng.sample(FOODS, 1 + k % 4) for k in range(1, size + 1)}
    visits = [(k, item) for k in sets for item in sets[k]]
    stars = {visit: rng.randint(1, 5) for visit in visits}
    seen, eaten = dict.fromkeys(visits, 1), {(k, food): 1 for k in foods for food in foods[k]}
    below = {(k + 1, food): 1 for k, food in eaten}
    padded = [[*foods[k], "", "", ""][:4] for k in foods]
    jokes = {k: [rng.choice([99, rng.randint(-990, 990) / 100]) for _ in range(14)] + [0.5] for k in sets}

    def time():
        return f"2011-04-{rng.randint(10, 28)}T08:{rng.randint(10, 59)}:{rng.randint(10, 59)}Z"

    def place():
        return f"{rng.uniform(20, 50):.6f}", f"{rng.uniform(-120, -70):.6f}"

    table = [(*visit, stars[visit]) for visit in visits]
    reviews = [(f"B00{i:07}", f"AX{u:011}", f"{r}.0", 1_400_000_000) for u, i, r in table]
    baskets, wide = {"format": "baskets"}, {"format": "wide"}
    counted = lines([sum(cell != 99 for cell in row), *row] for row in jokes.values())
    rated = {(k, j): cell for k in jokes for j, cell in enumerate(jokes[k], 2) if cell != 99}
    ticks = pd.DataFrame([{food: food in foods[k] for food in FOODS} for k in foods], list(foods))
    libsvm = lines(([k % 2, *(f"{i}:{stars[k, i]}" for i in sets[k])] for k in sets), " ")
    orders = lines([["Order No", "Item1", "Item2", "Item3", "Item4"], *([k, *padded[k - 1]] for k in foods)])
    polls = {k: [rng.choice([1, 1, -1, 0, ""]) for _ in range(8)] + [-1] for k in sets}
    polled = [[k, f"x{k}", k % 2, 9 - row.count(""), *row] for k, row in polls.items()]
    plainly = [[k, *rest] for k, _, *rest in polled]
    votes = {(k, j): vote for k in polls for j, vote in enumerate(polls[k]) if vote != ""}
    lettered = {(k, "abcdefghi"[j]): vote for (k, j), vote in votes.items()}
    levels = {k: rng.choices([0, 1, 1, 2], k=6) for k in sets}
    levelled = {(f"p{k}", j): level for k in sets for j, level in enumerate(levels[k], 2)}
    ballots = [[rng.choice(["red", "blue"]), *rng.choices("yyn?", k=4)] for _ in sets]
    ayes = {(k, f"q{j}"): 1 for k, row in enumerate(ballots, 2) for j, cell in enumerate(row) if cell == "y"}
    worded = {(k, f"w{i}"): 1 for k, i in seen}
    dined = {(f"d{k % 9}", FOODS[k % 10]): 1 for k in range(60)}
    ones = {k: [*rng.choices([0, 0, 1], k=8), 1] for k in sets}
    few = {k: rng.choices([1, -1], k=1 if k % 4 else 9) for k in sets}
    flagged = {(k, j): 1 for k in sets for j, one in enumerate(ones[k], 2) if one}
    return {
        "check-ins": (lines(((u, time(), *place(), i) for u, i in visits), "\t"), {}, seen),
        "clicks": (lines((u, time(), i, 0) for u, i in visits), {}, seen),
        "time first": (lines((time(), *row) for row in table), {}, stars),
        "unix time": (lines((u, 1_400_000_000 + k, i, r) for k, (u, i, r) in enumerate(table)), {}, stars),
        "coordinates": (lines((*visit, *place()) for visit in visits), {}, seen),
        "row numbers": (lines((k, *visit) for k, visit in enumerate(visits)), {}, seen),
        "names between": (lines(((u, i, f"band {i}", r) for u, i, r in table), "\t"), {}, stars),
        "item first": (lines(reviews), {}, {(u, i): float(r) for i, u, r, _ in reviews}),
        "counts above": (f"{size}\n30\n{len(table)}\n" + lines(table, " "), {}, stars),
        "sizes above": (lines([(size, 130, len(table)), *table], " "), {}, stars),
        "numbers": (lines(sets.values(), " "), {}, seen),
        "foods": (lines(foods.values()), {}, eaten),
        "adjacency": (lines(([k, *sets[k]] for k in sets), " "), {}, seen),
        "adjacency as baskets": (lines(([k, *sets[k]] for k in sets), " "), baskets, seen),
        "counted baskets": (lines(([len(s), *s] for s in sets.values()), " "), baskets, seen),
        "dated baskets": (lines([f"1/{k % 28 + 1}/2020", *foods[k]] for k in foods), baskets, eaten),
        "padded baskets": (lines([c or "NA" for c in row] for row in padded), baskets, eaten),
        "numbered header": (lines([range(4), *padded]), baskets, below),
        "orders": (orders, {}, eaten),
        "orders as baskets": (orders, baskets, eaten),
        "libsvm": (libsvm, {}, stars),
        "libsvm as baskets": (libsvm, baskets, stars),
        "libsvm as adjacency": (libsvm, {"format": "adjacency"}, stars),
        "libsvm with commas": (libsvm.replace(" ", ","), {}, stars),
        "libsvm with sizes and labels": (
            f"{size} 130 9\n" + re.sub(r"(?m)^\d", "1,2", libsvm),
            {},
            {(k + 1, i): rating for (k, i), rating in stars.items()},
        ),
        "compact dates": (lines((u, 20110401 + u % 28, i) for u, i in visits), {}, seen),
        "unix time and few items": (
            lines((k // 4, 1_400_000_000 + k, 100 + k % 4) for k in range(40)),
            {},
            {(k // 4, 100 + k % 4): 1 for k in range(40)},
        ),
        "bare colons": ("".join(f"{k}:{lines([sets[k]])}" for k in sets), {}, seen),
        "quoted baskets": (lines([f'"{",".join(foods[k])}"'] for k in foods), {}, eaten),
        "lists of words": (
            lines(((k, " ".join(food.split()[0] for food in foods[k])) for k in foods), "\t"),
            {},
            {(k, food.split()[0]): 1 for k, food in eaten},
        ),
        "orders under odd names": (
            lines([["Bill", "A", "B", "C", "D"]]) + orders.partition("\n")[2],
            baskets,
            eaten,
        ),
        "lists of numbers": (lines(((k, ",".join(map(str, sets[k]))) for k in sets), "\t"), {}, seen),
        "quoted lists": ("user,items\n" + lines((k, f'"{",".join(foods[k])}"') for k in foods), {}, eaten),
        "python lists": (pd.DataFrame(foods.items(), columns=["user", "items"]).to_csv(), {}, eaten),
        "jokes": (counted, {}, rated),
        "jokes as wide": (counted, wide | {"header": False}, rated),
        "true and false": (ticks.to_csv(), {}, eaten),
        "true and false as wide": (ticks.to_csv(), wide, eaten),
        "true and false without ids": (ticks.to_csv(index=False), {}, below),
        "ones without ids": (ticks.astype(int).to_csv(index=False), wide, below),
        "votes and their counts": (lines([["no", "key", "camp", "cast", *range(9)], *polled]), {}, votes),
        "votes and their counts as wide": (
            lines([["no", "camp", "cast", *"abcdefghi"], *plainly]),
            wide,
            lettered,
        ),
        "named rows": (lines([f"p{k}", *levels[k]] for k in sets), {}, levelled),
        "named rows as a table": (lines([f"p{k}", *levels[k]] for k in sets), {"format": "table"}, levelled),
        "yes and no by party": (lines([["party", "q1", "q2", "q3", "q4"], *ballots]), {}, ayes),
        "yes and no without a header": (lines([[], *ballots]), {}, {(k, int(q[1]) + 1): 1 for k, q in ayes}),
        "separators": (
            lines(([*" -1 ".join(f"w{i}" for i in sets[k]).split(), -1, -2] for k in sets), " "),
            baskets,
            worded,
        ),
        "comments above": (
            "% made\n% by\n% us\n" + lines(sets.values(), " "),
            baskets,
            {(k + 3, i): 1 for k, i in seen},
        ),
        "words under unknown names": (
            lines([["diner", "dish"], *((f"d{k % 9}", FOODS[k % 10]) for k in range(60))]),
            {},
            dined,
        ),
        "few votes and their counts as wide": (
            lines([["no", "ayes", *range(9)], *([k, few[k].count(1), *few[k]] for k in sets)]),
            wide,
            {(k, j): vote for k in sets for j, vote in enumerate(few[k])},
        ),
        "a name twice": (lines([f"p{k % 29}", *ones[k]] for k in sets), {}, flagged),
        "an id twice": (lines([900_000 + 7 * (k % 29), *ones[k]] for k in sets), {}, flagged),
        "words between comments": (
            "% Pages:\n\nhome news\n\n% Visits:\n" + lines(sets.values(), " "),
            {},
            {(k + 5, i): 1 for k, i in seen},
        ),
        "a header that looks different": (
            lines([["hero", "comic"], *((f"Hero {k}", f"No. {k % 7}") for k in sets)]),
            {},
            {(f"Hero {k}", f"No. {k % 7}"): 1 for k in sets},
        ),
        "ones and a city": (ticks.astype(int).assign(city="Oslo").to_csv(), {}, eaten),
    }


KINDS = kinds(30)
AT_ONCE = {"lists of numbers", *(name for name in KINDS if name.startswith("true"))}


@pytest.mark.parametrize("name", KINDS)
def test_the_first_option_named_gives_the_right_result_and_the_others_work(saved, contents, name):
    text, options, expected = KINDS[name]
    ratings, said = outcome(path := saved(text), **options)
    assert bool(said) == (name not in AT_ONCE)
    if said:
        results = [outcome(path, **options | way) for way in options_in(said[-1])]
        assert all(ratings and not options_in("".join(said)) for ratings, said in results)
        ratings = results[0][0]
    assert contents(ratings) == expected


def test_a_long_file_is_judged_by_its_first_lines(saved, contents):
    text, _, expected = kinds(700)["check-ins"]
    (way,) = options_in(outcome(path := saved(text))[1][0])
    assert contents(lshlib.load(path, **way)) == expected


@pytest.mark.parametrize("name", ["clicks", "time first", "libsvm as baskets"])
def test_what_cannot_be_meant_stops_the_reading_unless_it_is_chosen(saved, name):
    text, options, _ = KINDS[name]
    assert outcome(saved(text), **options)[0] is None
    chosen = {"skip_columns": "none"} if options else {"user_column": 1, "item_column": 2}
    assert outcome(saved(text), **options, **chosen)[0] is not None


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines((k // 4, 5000 + 7 * k, 1 + k % 5) for k in range(40)), {}),  # sparse: no item twice
        (lines((f"AX{k:011}", f"B00{k // 9:07}", 5) for k in range(40)), {}),  # no user twice
        (lines((k // 4, 1_400_000_000 + k, 1 + k % 5) for k in range(40)), {}),  # ISBNs
        (lines((k // 4, f"2020-01-{k % 4 + 1:02}", k) for k in range(8)), {}),  # days as items
        ("user,title\n" + lines((k, f'"Film {k % 9}, The"') for k in range(3)), {}),
        ("user,title\n" + lines((k // 3, f'"Red, White, and {k}"') for k in range(30)), {}),
        (lines((k // 9, k % 9, [99, 80, 100, 65][k % 4]) for k in range(45)), {}),  # a scale up to 100
        (lines((k // 3, f"GO:{k % 7:07}") for k in range(30)), {}),
        (lines((k // 3, f"chr{k % 4}:{k % 7 + 1}") for k in range(30)), {}),
        (lines((f"HP:{k + 1}", f"HP:{k + 2}", f"HP:{k + 3}") for k in range(5)), {"format": "baskets"}),
        ("user,item\n" + lines((k, ['"Rome, NY, USA"', '"Troy, NY, USA"'][k % 2]) for k in range(30)), {}),
        ("0 1 2 3\n4 5\n1 2 6\n", {"format": "baskets"}),
        ("1 2 3\n2 3 4\n3 4 5\n", {"format": "baskets"}),
        ("tea,figs\nsoap\nrice,oil,salt\n", {"format": "baskets"}),
        ("09:30 10:15\n10:15 11:00 12:45\n", {"format": "baskets"}),
        (",a,b,c,d\nx,3,1,2,5\ny,2,4,,1\nz,1,,3,\n", {"format": "wide"}),  # a counts the others by chance
    ],
)
def test_what_is_read_rightly_raises_no_doubt(saved, text, options):
    assert outcome(saved(text), **options)[1] == []


def test_a_broken_table_is_not_offered_as_another_layout(saved):
    for size in (20, 3000):
        text = lines((k // 4, 100 + k % 7, 1 + k % 5) for k in range(size)) + "3,1"
        assert "--" not in outcome(saved(text))[1][0]


def test_an_option_that_fails_further_down_is_not_named(saved):
    text = "user,item,rating\n1,1,NA\n" + lines((k, k % 7, 3) for k in range(3000)) + "1,2,good\n"
    assert options_in(outcome(saved(text))[1][0]) == [{"rating_column": "none"}]


def test_a_column_in_which_no_item_recurs(saved):
    text = "user,item_id,product_name\n" + lines((k // 3, k, FOODS[k % 7]) for k in range(30))
    assert options_in(outcome(saved(text))[1][0]) == [{"item_column": "product_name"}]


def test_ids_that_look_alike_are_shown(saved):
    ratings, (said,) = outcome(saved("user,item\na,Far Hill\nb,Far\xa0Hill\nb,Near\xa0Hill\n"))
    assert len(ratings.items) == 3 and r"'Far Hill' and 'Far\xa0Hill'" in said
    assert outcome(saved("user,item\na,Far Hill\nb,Near\xa0Hill\n"))[1] == []


def test_whole_numbers_that_pandas_wrote_in_two_ways_are_shown(saved):
    (said,) = outcome(saved("5,7.0\n7,\n"), format="baskets")[1]
    assert "7 and 7.0" in said


def test_a_colon_within_an_id_stays(read):
    assert read("u:1,a,b\nu:2,b\n", format="adjacency").keys() == {("u:1", "a"), ("u:1", "b"), ("u:2", "b")}


@pytest.mark.parametrize("shape", ["records", "list"])
def test_records_and_columns_under_other_names_are_not_taken_for_sets(contents, shape):
    def table(*names):
        return pd.DataFrame([(1, 5, 4), (1, 6, 2), (2, 5, 3)], columns=names).to_dict(shape)

    expected = {(1, 5): 4, (1, 6): 2, (2, 5): 3}
    assert contents(lshlib.load(table("u", "i", "r"))) == expected
    assert (
        contents(lshlib.load(table("a", "b", "c"), user_column="a", item_column=2, rating_column="c"))
        == expected
    )
    assert contents(lshlib.load(table("who", "what", "rating"))) == expected


def test_orders_without_a_customer_can_be_left_out(saved, contents):
    path = saved("Invoice,StockCode,Quantity,Customer ID\n1,A,2,7\n2,A,1,\n2,B,1,\n3,B,4,8\n")
    assert "--skip-incomplete" in outcome(path)[1][0]
    ratings, said = outcome(path, skip_incomplete=True)
    assert (contents(ratings), said) == ({(7, "A"): 2, (8, "B"): 4}, [])


def test_advice_says_what_it_leaves_out(saved):
    (said,) = outcome(saved(KINDS["votes and their counts"][0]))[1]
    assert "left out 3 columns ('key', 'camp', 'cast')" in said and "no header" not in said
    (said,) = outcome(saved(KINDS["jokes"][0]))[1]
    assert f"dropped {KINDS['jokes'][0].replace(',', ' ').split().count('99')} cells with '99'" in said


def test_a_vote_against_is_never_taken_for_a_gap(saved):
    rng = random.Random(0)
    rows = [[k, 5 + k % 9, *rng.choices([-1, 0, 1], k=8)] for k in range(20)]
    (said,) = outcome(saved(lines([["no", "seen", *"abcdefgh"], *rows])), format="wide", missing=None)[1][-1:]
    assert options_in(said) == [{"skip_columns": "seen"}]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines(random.Random(k).choices(["low", "mid", "high"], k=6) for k in range(40)), {}),
        (lines((f"{k}.5", f"{k % 3}.1", 0.2, 0.7, "oak") for k in range(40)), {}),
        ("1[2] -1 2[3] -1 -2\n4[3] -1 -2\n1[1] -1 5[4] -1 -2\n", {"format": "baskets"}),
        ("@CONVERTED_FROM_TEXT\n1[2] -1 2[3] -1 -2\n", {}),
        (lines(random.Random(k).choices("abcd", k=9) for k in range(40)), {"format": "baskets"}),
        (lines((20 + k * 7 % 41, "MF"[k % 2], 9000 + k * 37, "paid", k % 16) for k in range(60)), {}),
        (lines((k * 37 % 400, k * 53 % 90, 1 + k % 5, k % 2, 9 - k % 3) for k in range(1, 99)), {}),
        ("c a graph\np edge 9 30\n" + lines((("e", k // 3, k) for k in range(30)), " "), {}),
    ],
)
def test_where_no_reading_is_convincing_none_is_advised(saved, text, options):
    (said,) = outcome(saved(text), **options)[1]
    assert "pandas" in said and options_in(said) == []


def test_the_route_for_a_table_of_categories_works(saved, contents):
    rows = [random.Random(k).choices(["low", "mid", "high"], k=6) for k in range(40)]
    path = saved(lines(rows))
    assert "get_dummies" in outcome(path)[1][0]
    ratings, said = outcome(pd.get_dummies(pd.read_csv(path, header=None)), format="wide")
    expected = {(k, f"{j}_{value}"): 1 for k, row in enumerate(rows) for j, value in enumerate(row)}
    assert (contents(ratings), said) == (expected, [])


def test_advice_to_use_no_ratings_says_that_they_are_lost(saved):
    (said,) = outcome(saved("user,item,vote\n1,5,yes\n1,6,no\n2,5,abstain\n"))[1]
    assert "replace them by numbers" in said and "every row counts as 1" in said
