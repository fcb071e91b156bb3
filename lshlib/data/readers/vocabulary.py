"""The usual names of the columns for users, items and ratings."""

import re
import unicodedata
from collections.abc import Sequence

from lshlib.data.read_options import Reading

ROLES = ("user", "item", "rating")

_USERS = """user customer cust reviewer member visitor person client account viewer reader listener player
    student rater shopper buyer nutzer benutzer kunde utilisateur usuario utente gebruiker klant cliente
    пользователь 用户 ユーザー"""
_ITEMS = """item movie film product book song track artist article anime game business joke recipe video
    venue place show album app artikel produkt produit producto produto pelicula
    filme фильм товар 电影 商品"""
_SCORES = """score stars star starrating ratingvalue reviewscore overall rate grade bewertung note nota
    calificacion valoracion puntuacion voto beoordeling оценка рейтинг 评分 評価"""
_AMOUNTS = "r value weight count plays playcount listens listencount clicks views quantity qty preference"
NOUNS = {"user": _USERS.split(), "item": _ITEMS.split(), "rating": []}
_ID_ENDINGS = ("id", "ids", "idx", "index", "no", "nr", "number", "key", "code")


def _id_names(nouns: str, short: str, weak: str) -> list[set[str]]:
    names = nouns.split()
    return [
        {name + ending for name in names for ending in _ID_ENDINGS}
        | {"id" + name for name in names}
        | set(short.split()),
        {*names, *(name + "s" for name in names)},
        {name + ending for name in names for ending in ("name", "title")} | set(weak.split()),
    ]


# For each role, sets of usual names from the surest down: movieId wins over title.
NAMES = (
    _id_names(
        _USERS,
        "uid",
        "u row source src from fromnodeid session sessionid basket basketid orderid transactionid",
    ),
    _id_names(
        _ITEMS, "iid mid isbn asin sku stockcode", "i col column target dst to tonodeid title parentasin"
    )
    + [{"pageid", "page", "pageurl", "pagepath", "url"}],
    [
        {"rating", "ratings", *(noun + "rating" for noun in ("user", "my", "item", "book", "movie"))},
        set(_SCORES.split()),
        {"vote"},  # beside stars, it counts who found a review helpful
        set(_AMOUNTS.split()),
    ],
)


def plain(name: object) -> str:
    """A column's name without case, accents, punctuation or a remark: 'Rating (1-5)' is 'rating'."""
    text = re.sub(r"(?<=\w)\s*(\(.*\)|\[.*\]|:(token|float))\s*$", "", str(name))
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", text))


def roles_named(names: Sequence[object], reading: Reading) -> set[str]:
    """The roles for which `names` has a usual name, or the name that was asked for."""
    seen = {plain(name) for name in set(map(str, names))} - {""}
    return {
        role
        for role, tiers, asked in zip(ROLES, NAMES, reading.columns, strict=True)
        if any(seen & tier for tier in tiers) or (is_name(asked) and plain(asked) in seen)
    }


def is_name(asked: str | int | None) -> bool:
    """Whether a column was asked for by name, not by position."""
    return isinstance(asked, str) and not asked.isdecimal() and asked != "none"
