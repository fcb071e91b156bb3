"""Which columns hold the users, the items and the ratings."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from lshlib.data.options import Reading, quoted
from lshlib.errors import InputError

ROLES = ("user", "item", "rating")

_USERS = """user customer cust reviewer member visitor person client account viewer reader listener player
    student rater shopper buyer nutzer benutzer kunde utilisateur usuario utente gebruiker klant cliente
    пользователь 用户 ユーザー"""
_ITEMS = """item movie film product book song track artist article anime game business joke recipe video
    venue place show album app artikel produkt produit producto produto pelicula
    filme фильм товар 电影 商品"""
_SCORES = """score stars star starrating ratingvalue reviewscore overall rate grade vote bewertung note nota
    calificacion valoracion puntuacion voto beoordeling оценка рейтинг 评分 評価"""
_AMOUNTS = "r value weight count plays playcount listens listencount clicks views quantity qty preference"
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
_NAMES = (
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
        set(_AMOUNTS.split()),
    ],
)
# Columns that are plainly no rating, and the index columns of pandas and R.
_BESIDE = re.compile(
    r".*(time|timestamp|date|datum|title|name|id)|ts|year|tags?|genres?|(created|rated|updated)at"
)
_INDEX = re.compile(r"|unnamed\d+|index|level\d|indexlevel\d|rownames")


class Columns(NamedTuple):
    """Positions, from 0. `rating` is None for data without ratings."""

    user: int
    item: int
    rating: int | None


def plain(name: object) -> str:
    """A column's name without case, accents, punctuation or a remark: 'Rating (1-5)' is 'rating'."""
    text = re.sub(r"(?<=\w)\s*(\(.*\)|\[.*\]|:(token|float))\s*$", "", str(name))
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", text))


def roles_named(names: Sequence[object], reading: Reading) -> set[str]:
    """The roles for which `names` has a usual name, or the name that was asked for."""
    seen = {plain(name) for name in names} - {""}
    return {
        role
        for role, tiers, asked in zip(ROLES, _NAMES, reading.columns, strict=True)
        if any(seen & tier for tier in tiers) or (is_name(asked) and plain(asked) in seen)
    }


def is_name(asked: str | int | None) -> bool:
    """Whether a column was asked for by name, not by position."""
    return isinstance(asked, str) and not asked.isdecimal() and asked != "none"


def by_name(names: Sequence[object], reading: Reading) -> Columns:
    """The columns that were asked for, else those with the usual names."""
    found = _asked(names, len(names), reading)
    plains = [plain(name) for name in names]
    unrated = reading.rating_column == "none"
    for role, tiers in enumerate(_NAMES[: 2 if unrated else 3]):
        for tier in tiers:
            matches = [k for k, name in enumerate(plains) if name in tier and k not in found]
            if found[role] is not None or not matches:
                continue
            matches += [k for k in _rivals(plains, matches[0], role) if k not in matches + found]
            if len(matches) > 1:
                raise InputError(
                    f"The columns {_listed([names[k] for k in matches])} could each be the {ROLES[role]}. "
                    f"Choose with --{ROLES[role]}-column, by name or by position from 1."
                )
            found[role] = matches[0]
    spare = [k for k, name in enumerate(plains) if k not in found and not _INDEX.fullmatch(name)]
    if found[:2].count(None) == 1:  # one id column is known: is only one column left for the other?
        left = [k for k in spare if not re.fullmatch(".*(time|timestamp|date)", plains[k])]
        if len(left) == 1 and not roles_named([names[left[0]]], Reading()) and found[2] is not None:
            found[found.index(None)] = left[0]
    user, item, rating = found
    if user is None or item is None:
        lacking = [role for role, k in zip(ROLES[:2], found, strict=False) if k is None]
        data = "" if reading.header else "or --no-header if these are data, "
        raise InputError(
            f"Cannot tell the {' and '.join(lacking)} among the columns {_listed(names)}. "
            f"Pass {' and '.join(f'--{role}-column' for role in lacking)}; {data}"
            "or --format wide if each item has a column."
        )
    reading.note(_described([quoted(name) for name in names], found))
    doubtful = [names[k] for k in spare if k not in found and not _BESIDE.fullmatch(plains[k])]
    if rating is None and doubtful and not unrated:
        reading.warn(
            f"ignored {_listed(doubtful)}",
            "If the ratings are there, pass --rating-column; if there are none, --rating-column none.",
        )
    return Columns(user, item, rating)


def _rivals(plains: list[str], best: int, role: int) -> list[int]:
    """Columns for another kind of thing: a song beside an artistId, but no movieTitle beside a movieId."""
    nouns = (_USERS, _ITEMS, "")[role].split()

    def noun(name: str) -> str:
        return max((noun for noun in nouns if noun in name), key=len, default="")

    kind = noun(plains[best])
    others = {k: noun(name) for k, name in enumerate(plains) if any(name in tier for tier in _NAMES[role])}
    if kind in ("artist", "album"):
        others |= {k: "song" for k in others if plains[k] == "title"}
    return [k for k, other in others.items() if other not in ("", kind) and kind not in ("", "user", "item")]


def by_position(width: int, reading: Reading, *, empty: Sequence[int] = ()) -> Columns:
    """For a table without names: the columns asked for, else user, item and rating in that order."""
    found = _asked((), width, reading)
    free = [k for k in range(width) if k not in empty and k != found[2]]
    if len(free) < 2:
        raise InputError("A table needs a user and an item column. Check --delimiter and --format.")
    if len(free) > 4 and reading.format is None and found[:2] == [None, None]:
        raise InputError(
            f"There are {width} columns and no header. Pass --format table if they begin with user, item and "
            "rating; or --user-column, --item-column and --rating-column; "
            "or --format wide, baskets or adjacency."
        )
    if found[:2].count(None) == 1 and found[0] != free[0] and found[1] != free[1]:
        raise InputError("Without a header, pass both --user-column and --item-column.")
    user, item = (free[role] if k is None else k for role, k in enumerate(found[:2]))
    rating = found[2]
    if reading.rating_column is None:
        rating = next((k for k in free if k > max(user, item)), None)
    reading.note("no header, " + _described([f"column {k + 1}" for k in range(width)], [user, item, rating]))
    return Columns(user, item, rating)


def _asked(names: Sequence[object], width: int, reading: Reading) -> list[int | None]:
    found = [
        None if asked is None or (role, asked) == ("rating", "none") else _find(asked, role, names, width)
        for role, asked in zip(ROLES, reading.columns, strict=True)
    ]
    if any(k is not None and found.count(k) > 1 for k in found):
        raise InputError("--user-column, --item-column and --rating-column must be different columns.")
    return found


def _find(asked: str | int, role: str, names: Sequence[object], width: int) -> int:
    matches = [k for k, name in enumerate(names) if str(name) == str(asked)]
    matches = matches or [k for k, name in enumerate(names) if plain(name) == plain(asked) != ""]
    if len(matches) == 1:
        return matches[0]
    if not matches and str(asked).isdecimal() and 1 <= int(asked) <= width:
        return int(asked) - 1
    choices = f"one of {_listed(names)}, or " if names else ""
    raise InputError(
        f"--{role}-column {asked!r} matches {'several columns' if matches else 'no column'}. "
        f"Give {choices}a position from 1 to {width}."
    )


def _described(labels: Sequence[str], found: Sequence[int | None]) -> str:
    return ", ".join(
        "no rating column" if k is None else f"{role} = {labels[k]}"
        for role, k in zip(ROLES, found, strict=True)
    )


def _listed(names: Sequence[object]) -> str:
    return ", ".join(map(quoted, names[:12])) + (", …" if len(names) > 12 else "")
