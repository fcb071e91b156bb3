"""For the notebook 00-findings: what to call the users and the items, going by the names of their columns."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import lshlib

BUILT_IN_NOUNS = {
    "movielens": ("user", "movie"),
    "netflix-like": ("user", "item"),
    "groceries": ("household", "product"),
    "groceries-baskets": ("basket", "product"),
    "groceries-promotions": ("store week", "product"),
}
BASKETS = {"basket", "cart", "invoice", "order", "purchase", "receipt", "transaction"}
ID_WORDS = {"code", "description", "id", "ids", "idx", "index", "key", "name", "no", "nr", "num", "number"}
NO_NOUNS = """asin col column dest dst from iid index isbn mid name node row sid sku source src stock target
    title uid unnamed url value""".split()  # noqa: SIM905 (a list would take a line for each)
PLURALS = {"person": "people", "child": "children", "series": "series", "species": "species", "news": "news"}
SHORTEST_STEM = 4  # letters


class Noun(NamedTuple):
    one: str
    many: str

    @property
    def is_basket(self) -> bool:
        return self.one in BASKETS

    def counted(self, number: int) -> str:
        return f"{number:,} {self.one if number == 1 else self.many}"


def noun(word: str) -> Noun:
    """The singular and the plural, from either."""
    for one, many in PLURALS.items():
        if word in (one, many):
            return Noun(one, many)
    if re.search("[^aeiou]y$", word):
        return Noun(word, word[:-1] + "ies")
    if re.search("(ss|us|is|x|ch|sh)$", word):
        return Noun(word, word + "es")
    if word.endswith("s"):  # a column named in the plural
        return Noun(_singular(word), word)
    return Noun(word, word + "s")


def _singular(plural: str) -> str:
    if plural.endswith(("sses", "xes", "ches", "shes")):
        return plural.removesuffix("es")
    if plural.endswith("ies") and plural not in ("movies", "cookies"):
        return plural.removesuffix("ies") + "y"
    return plural.removesuffix("s")


def word_in(header: object) -> str | None:
    """What a column's name says that it holds: "deck" for deck_id, deckId or DECK. None if it is unclear."""
    spaced = re.sub("([a-z])([A-Z])", r"\1 \2", str(header)).lower()
    words = [word for word in re.split(r"[\s_.-]+", spaced) if word and word not in ID_WORDS]
    if len(words) != 1:
        return None
    word = words[0]
    for ending in ("id", "name"):  # as in userid and username, but not in grid, fluid or asteroid
        stem = word.removesuffix(ending)
        if len(stem) >= SHORTEST_STEM and not stem.endswith(("o", "u")):
            word = stem
    if word in NO_NOUNS or not re.fullmatch("[a-z]{3,20}", word):
        return None
    return word


def users_and_items(ratings: lshlib.Ratings, data: Any, options: Mapping[str, Any]) -> tuple[Noun, Noun]:
    """What to call the users and the items."""
    if isinstance(data, str) and data in BUILT_IN_NOUNS:
        user, item = BUILT_IN_NOUNS[data]
        return noun(user), noun(item)
    columns = ratings.facts["columns"]
    usual = "basket" if options.get("format") == "baskets" else "user"
    user = noun(word_in(columns.get("user", "")) or usual)
    item = noun(word_in(columns.get("item", "")) or "item")
    if user == item:
        return noun("user"), noun("item")
    return user, item
