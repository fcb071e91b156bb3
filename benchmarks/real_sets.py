"""The real data that benchmarks read from a folder. lshlib ships none of it."""

from pathlib import Path
from typing import Any, NamedTuple

import lshlib


class RealSet(NamedTuple):
    file: str  # within the folder
    options: dict[str, Any]  # for `load`
    source: str


SETS = {
    "movielens": RealSet("ml-latest-small/ratings.csv", {}, "MovieLens ml-latest-small, by GroupLens"),
    "books": RealSet(
        "large/books.parquet",
        {},
        "the test part of Amazon-book (He and McAuley), from geon0325/LightGCNpp on GitHub",
    ),
    "sessions": RealSet(
        "large/sessions.parquet",
        {},
        "shop visits of the RecSys Challenge 2015 (YOOCHOOSE), from doublemul/ADER on GitHub",
    ),
    "decks": RealSet(
        "large/decks.parquet",
        {"user_column": "deck", "item_column": "card", "rating_column": "count"},
        "tournament decks of Magic cards, from fbettega/MTG_decklistcache on GitHub",
    ),
}


def read(name: str, folder: Path, **options: Any) -> lshlib.Ratings:
    return lshlib.load(folder / SETS[name].file, **SETS[name].options, **options)
