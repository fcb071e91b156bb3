"""Random ratings, written by other libraries in each format, come back as they were."""

import csv
import random

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lshlib

pytestmark = [
    pytest.mark.filterwarnings("error::lshlib.helpers.errors.DataWarning"),
    pytest.mark.filterwarnings("ignore::UnicodeWarning"),  # pandas writes no byte-order mark into bz2 and xz
    pytest.mark.parametrize("seed", range(12)),
]

TEXT_IDS = [
    "007",
    "7",
    "NA",
    "034545104X",
    "a b",
    "a,b",
    "a;b",
    'say "hi"',
    "x::y",
    "张伟",
    "<script>",
    "$x^$",
    "#1",
]
VALUES = [0, 1, 2, 5, -1, 0.5, 4.5, 0.1, 16_777_217]


def draw(seed, *, text=True):
    """A table in random order without repeats. Its last ids are text, so none turn into integers."""
    rng = random.Random(seed)

    def ids():
        if text and rng.random() < 0.5:
            return [*rng.sample(TEXT_IDS, rng.randint(2, 8)), "Zoë"]
        return rng.sample(range(rng.choice([12, 1000, 10**14])), rng.randint(3, 9))

    users, items = ids(), ids()
    pairs = [(u, i) for u in users for i in items if rng.random() < 0.6 or u == users[-1] or i == items[-1]]
    rng.shuffle(pairs)
    return pd.DataFrame(
        [(u, i, float(rng.choice(VALUES))) for u, i in pairs], columns=["user", "item", "rating"]
    )


def expected(frame):
    return {(user, item): rating for user, item, rating in frame.itertuples(index=False)}


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", " "])
def test_delimited(seed, delimiter, tmp_path, contents):
    frame, rng = draw(seed), random.Random(f"{seed}{delimiter}")
    header = rng.random() < 0.6
    path = tmp_path / ("r.csv" + rng.choice(["", "", ".gz", ".zip", ".bz2", ".xz"]))
    (frame.assign(timestamp=1).sample(frac=1, axis=1, random_state=seed) if header else frame).to_csv(
        path,
        sep=delimiter,
        header=header,
        index=header and delimiter != " " and rng.random() < 0.5,
        decimal=rng.choice(".,"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"]),
    )
    assert contents(lshlib.load(path)) == expected(frame)


def test_double_colons(seed, read):
    frame = draw(seed, text=False)
    assert read("".join(f"{u}::{i}::{r}::9\n" for (u, i), r in expected(frame).items())) == expected(frame)


def test_frame_parquet_and_xlsx(seed, tmp_path, contents):
    frame = draw(seed)
    frame.to_parquet(tmp_path / "r.parquet")
    frame.to_excel(tmp_path / "r.xlsx", index=seed % 2 == 0)
    (tmp_path / "parts").mkdir()
    for part in range(3):
        frame.iloc[part::3].to_parquet(tmp_path / "parts" / f"part.{part}.parquet")
    loaded = [lshlib.load(source) for source in (frame, *tmp_path.iterdir())]
    assert [contents(ratings) for ratings in loaded] == [expected(frame)] * 4
    assert len({ratings.fingerprint for ratings in loaded}) == 1


def test_npy_and_npz(seed, tmp_path, contents):
    frame = draw(seed, text=False)
    np.save(tmp_path / "three.npy", frame.to_numpy())
    np.save(tmp_path / "two.npy", frame[["user", "item"]].to_numpy())
    sparse.save_npz(tmp_path / "r.npz", sparse.coo_array((frame.rating, (frame.user, frame.item))))
    assert contents(lshlib.load(tmp_path / "three.npy")) == expected(frame)
    assert contents(lshlib.load(tmp_path / "two.npy")) == dict.fromkeys(expected(frame), 1)
    assert contents(lshlib.load(tmp_path / "r.npz")) == expected(frame)


def test_wide(seed, tmp_path, contents):
    frame = draw(seed)
    pivot = frame.pivot(index="user", columns="item", values="rating")
    pivot.to_csv(tmp_path / "r.csv", sep=",;\t"[seed % 3])
    pivot.to_excel(tmp_path / "r.xlsx")
    for source in (pivot, *tmp_path.iterdir()):
        assert contents(lshlib.load(source, format="wide", missing="")) == expected(frame)


def test_baskets_and_adjacency(seed, tmp_path, contents):
    frame = draw(seed)
    sets = frame.groupby("user")["item"].agg(list)
    for name, rows in {
        "baskets": sets,
        "adjacency": [[user, *items] for user, items in sets.items()],
    }.items():
        with (tmp_path / name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=",;\t "[seed % 4]).writerows(rows)
    ambiguous = seed % 4 == 3 or {"a,b", "a;b", "x::y"} & {*frame.user, *frame.item}
    options = {"delimiter": ",;\t "[seed % 4]} if ambiguous else {}
    baskets = {(line, item): 1 for line, items in enumerate(sets, 1) for item in items}
    assert contents(lshlib.load(tmp_path / "baskets", format="baskets", **options)) == baskets
    assert contents(lshlib.load(tmp_path / "adjacency", format="adjacency", **options)) == dict.fromkeys(
        expected(frame), 1
    )


def test_netflix(seed, read):
    frame = draw(seed, text=False)
    movies = (
        f"{item}:\n"
        + "".join(f"{user},{rating},2005-01-01\n" for user, _, rating in rows.itertuples(index=False))
        for item, rows in frame.groupby("item")
    )
    assert read("".join(movies)) == expected(frame)
