"""Generated text gives a result or an InputError. LSHLIB_FUZZ=20000 tries more than the usual few."""

import io
import os
import random

import pytest

import lshlib

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore::lshlib.helpers.errors.DataWarning"),
]

CELLS = [
    *[
        "0",
        "1",
        "2",
        "3",
        "7",
        "99",
        "-1",
        "007",
        "4.5",
        "4,5",
        "1.234,5",
        "1e999",
        "1e5",
        "nan",
        "NA",
        "?",
        "True",
        "false",
        "x",
        "ann",
        "bob",
        "Total",
        "user",
        "item",
        "rating",
    ],
    *[
        "title",
        "name",
        "id",
        "3:10",
        "1:",
        ":",
        "1:x",
        "qid:1",
        "2020-03-01",
        "2020-03-01T10:51:09Z",
        "1400000000",
        "30.123456",
        "B000AAAAA1",
    ],
    *[
        "",
        "",
        " ",
        '"',
        '""',
        '"a,b"',
        '"1,2,3"',
        '"x\ny"',
        "[1, 2]",
        "['a']",
        "[]",
        "#",
        "# a",
        "%",
        "é",
        "٧",
    ],
    *[
        "²",
        "a\xa0b",
        "a b",
        "\u200b",
        "\x1f",
        "\\",
        "9" * 30,
        "9" * 5000,
        "=1",
        "sep=;",
        "{",
        "\ufeff",
        "\x85",
    ],
]
SEEDS = [
    "user,item,rating,title\n1,10,4,A\n1,20,2.5,B\n2,10,5,A\n",
    "1\t5,6,7\n2\t5,6\n3\t9\n",
    "1:\n30,3,2005-09-06\n7,5,2005-05-13\n2:\n7,4,2005-10-19\n",
    ",a,b,c\n0,True,False,True\n1,False,False,True\n",
    "3,1.5,-2.0,4.0,99\n1,99,99,3.0,99\n2,99,99,-7.0,6.5\n",
    "0 3:10 4:20\n1 3:11 6:1\n",
    '{"user":"u","item":1,"rating":5.0}\n{"user":"v","items":[2],"rating":null,"item":2}\n',
    "%%MatrixMarket matrix coordinate real general\n2 3 2\n1 1 5\n2 3 1\n",
    "".join(f"{k},{k // 3},{100 + k % 7},{k % 5}\n" for k in range(25)),
]
OPTIONS = {
    "format": ["table", "baskets", "baskets", "adjacency", "adjacency", "wide", "wide", "libsvm", "netflix"],
    "header": [True, False],
    "skip_lines": [1, 3],
    "delimiter": [",", " ", "::", "é", "1"],
    "decimal": [".", ","],
    "missing": ["", "99", "NA"],
    "encoding": ["utf-16", "cp1252", "utf-7"],
    "user_column": [1, 2, "user", "none"],
    "item_column": [1, 3, "item"],
    "rating_column": [3, "none"],
    "repeats": ["sum", "mean"],
    "skip_columns": [1, "1-2", "name", "none"],
    "item_delimiter": [",", " ", "|", "]"],
    "skip_incomplete": [True],
    "min_ratings": [2],
    "first": [2],
}


def generated(rng):
    if rng.random() < 0.5:
        text = rng.choice(SEEDS)
        for _ in range(rng.randint(0, 4)):
            start = rng.randrange(len(text) + 1)
            text = text[:start] + rng.choice([*CELLS, *",;\t\n\r\0" * 5]) + text[start + rng.randint(0, 6) :]
    else:
        mark, width = rng.choice([",", ",", ";", "\t", " ", "|", "::"]), rng.randint(1, 7)
        columns = [
            rng.sample(CELLS, rng.choice([1, 2, 8])) + [str(k) for k in range(rng.choice([0, 30]))]
            for _ in range(9)
        ]
        uneven = rng.choice([0, 0, 2])
        widths = [width + rng.randint(-uneven, uneven) for _ in range(rng.choice([1, 2, 4, 25]))]
        text = "".join(mark.join(map(rng.choice, columns[: max(size, 0)])) + "\n" for size in widths)
    data = text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data


@pytest.mark.parametrize("part", range(4))
def test_a_result_or_an_input_error(contents, part):
    results = 0
    for seed in range(part, int(os.environ.get("LSHLIB_FUZZ", 400)), 4):
        rng = random.Random(seed)
        data, names = (
            generated(rng),
            rng.sample(list(OPTIONS), rng.choice([0, 0, 1, 2])) + ["format"] * (seed % 3 == 0),
        )
        options = {name: rng.choice(OPTIONS[name]) for name in names}
        try:
            results += bool(contents(lshlib.load(io.BytesIO(data), **options)))
        except lshlib.InputError:
            pass
        except Exception as error:
            error.add_note(f"seed {seed}: {data[:300]!r}, {options}")
            raise
    assert results > 10
