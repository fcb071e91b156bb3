"""Which columns of a table hold the users, the items, the ratings and their titles."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from lshlib.data.parsing.cells import (
    BLANKS,
    FEW_VALUES,
    FRACTION,
    TIME,
    Cells,
    are_answers,
    are_timestamps,
    counts_up,
    is_number,
    mostly,
    without_digits,
)
from lshlib.data.read_options import Misread, Reading
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import counted, quoted

ROLES = ("user", "item", "rating")
MOST_UNNAMED = 4  # columns that are taken in order: user, item, rating and one more
WIDEST_TABLE = 12  # columns. With more, a table that does not plainly name its ids is rather a matrix
SOURCES = {"source", "src", "from", "fromnodeid"}  # the two ends of a link
_TARGETS = {"target", "dst", "to", "tonodeid"}

_USERS = """user customer cust reviewer member visitor person client account viewer reader listener player
    student rater shopper buyer nutzer benutzer kunde utilisateur usuario utente gebruiker klant cliente
    пользователь 用户 ユーザー"""
_ITEMS = """item movie film product book song track artist article anime game business joke recipe video
    venue place show album app artikel produkt produit producto produto pelicula
    filme фильм товар 电影 商品"""
_OTHER_USERS = "u row session sessionid basket basketid orderid transactionid"
_OTHER_ITEMS = "i col column title parentasin"
_RECEIPTS = "transaction order invoice receipt basket session"
_VOTERS = "voter participant respondent"
_SCORES = """score stars star starrating ratingvalue reviewscore overall rate grade bewertung note nota
    calificacion valoracion puntuacion voto beoordeling оценка рейтинг 评分 評価"""
_AMOUNTS = "r value weight count plays playcount listens listencount clicks views quantity qty preference"
_POINTS = "points pts punkte punten punti puntos pontos баллы"
_ID_ENDINGS = "id ids idx index no nr number key code"
NOUNS = {"user": _USERS.split(), "item": _ITEMS.split(), "rating": []}


def _compounds(starts: str, endings: str) -> set[str]:
    return {start + ending for start in starts.split() for ending in endings.split()}


# For each role, sets of usual names from the surest down: movieId wins over title.
_USUAL_NAMES = {
    "user": [
        _compounds(_USERS, _ID_ENDINGS) | _compounds("id", _USERS) | {"uid"},
        set(_USERS.split()) | _compounds(_USERS, "s"),
        _compounds(_USERS, "name title") | set(_OTHER_USERS.split()) | SOURCES,
        _compounds(_RECEIPTS, "id no nr number"),
        _compounds(_VOTERS, "id"),
    ],
    "item": [
        _compounds(_ITEMS, _ID_ENDINGS)
        | _compounds("id", _ITEMS)
        | {"iid", "mid", "isbn", "asin", "sku", "stockcode"},
        set(_ITEMS.split()) | _compounds(_ITEMS, "s"),
        _compounds(_ITEMS, "name title") | set(_OTHER_ITEMS.split()) | _TARGETS,
        {"pageid", "page", "pageurl", "pagepath", "url"},
    ],
    "rating": [
        {"rating", "ratings"} | _compounds("user my item book movie", "rating"),
        set(_SCORES.split()),
        {"vote"},  # beside stars, it counts who found a review helpful
        set(_AMOUNTS.split()),
        set(_POINTS.split()),
    ],
}
_INDEX = r"|unnamed\d+|index|level\d|indexlevel\d|rownames"  # as pandas and R call theirs
_TIMES = r".*(time|timestamp|(?<!candi)date)"
_NEVER_A_RATING = rf"{_TIMES}|.*(datum|title|name|id)|ts|year|tags?|genres?|(created|rated|updated)at"
_HARDLY_A_RATING = (
    r".*(price|position|rank|order|day|week|month|year|season|zip|code|number|type|index)|pos|age|sex|no"
)
_TITLE_ENDING = "(name|title|description|desc)"

Taken = dict[str, int]  # by role, a position from 0


@dataclass
class Columns:
    """Positions, from 0."""

    user: int
    item: int
    rating: int | None  # None for data without ratings
    named: bool  # whether the table has a header
    titles: dict[int, list[str]] = field(default_factory=dict)  # columns of names, and whose they may be

    @property
    def wanted(self) -> list[int]:
        """All that must be read."""
        ratings = [] if self.rating is None else [self.rating]
        return [self.user, self.item, *ratings, *self.titles]


def plain(name: object) -> str:
    """A column's name without case, accents, punctuation or a remark: 'Rating (1-5)' is 'rating'."""
    text = re.sub(r"(?<=\w)\s*(\(.*\)|\[.*\]|:(token|float))\s*$", "", str(name))
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", text))


def roles_named(names: Sequence[object], reading: Reading | None = None) -> set[str]:
    """The roles for which `names` has a usual name, or the name that the `reading` asks for."""
    seen = {plain(name) for name in set(map(str, names))} - {""}
    roles = {role for role in ROLES if any(seen & usual for usual in _USUAL_NAMES[role])}
    if reading is not None:
        roles |= {
            role for role, name in reading.asked_columns.items() if is_name(name) and plain(name) in seen
        }
    return roles


def names_both_ids(names: Sequence[object], reading: Reading | None = None) -> bool:
    """Whether there is a name for the user and one for the item."""
    return roles_named(names, reading) >= {"user", "item"}


def is_name(asked: str | int | None) -> bool:
    """Whether a column was asked for by name, not by position."""
    return isinstance(asked, str) and not asked.isdecimal() and asked != "none"


def by_name(names: Sequence[object], reading: Reading, first_cells: Callable[[int], Cells]) -> Columns:
    """The columns that were asked for, else those with the usual names, else what is left, in order.

    `first_cells` gives the top of the column at a position. It is asked only where names do not settle it.
    """
    plains = [plain(name) for name in names]
    taken = _asked(names, len(names), reading)
    for role in ROLES:
        if role not in taken and reading.asked_columns[role] is None:
            _take_usual(role, names, plains, taken)
    lacking = [role for role in ("user", "item") if role not in taken]
    if lacking and not _take_in_order(lacking, plains, taken, first_cells):
        raise Misread(
            f"Cannot tell the {' and '.join(lacking)} among the columns {listed(names)}. "
            f"If each row is a rating, name {'them' if len(lacking) > 1 else 'it'} with "
            f"{' and '.join(f'--{role}-column' for role in lacking)}.",
            layouts=True,
        )
    spare = []  # columns that may hold the ratings
    if "rating" not in taken and reading.rating_column is None:
        spare = [k for k in _left(plains, taken) if not re.fullmatch(_NEVER_A_RATING, plains[k])]
        spare = [k for k in spare if not mostly(TIME, first_cells(k))]
    # Only a table whose ids were taken in order has its ratings in the next column, as if it had no header.
    is_in_order = bool(lacking) and not reading.has_chosen_ids
    if is_in_order and spare and _are_ratings(plains[spare[0]], first_cells(spare[0])):
        taken["rating"] = spare[0]

    said = _described({role: quoted(names[k]) for role, k in taken.items()})
    reading.note("columns", said, {role: str(names[k]) for role, k in taken.items()})
    if lacking:
        reading.note("layout", f"the {' and the '.join(lacking)} taken in order from the columns left")
    if spare and "rating" in taken:
        said = f"took the next column, {quoted(names[spare[0]])}, as the rating"
        if len(lacking) == 2:
            reading.note("layout", said)
        else:
            reading.warn("layout", said, "If it holds no ratings, pass --rating-column none.")
    elif spare:
        advice = "If the ratings are there, pass --rating-column; if there are none, --rating-column none."
        reading.warn("skipped", f"ignored {listed([names[k] for k in spare])}", advice)
    titles = _title_columns(plains, taken) if reading.wants_titles else {}
    return Columns(taken["user"], taken["item"], taken.get("rating"), named=True, titles=titles)


def _take_usual(role: str, names: Sequence[object], plains: list[str], taken: Taken) -> None:
    """Give the role the free column with the surest of its usual names, if there is one."""
    tiers = _USUAL_NAMES[role]
    if role == "item" and "user" in taken and plains[taken["user"]] in SOURCES:
        tiers = [_TARGETS, *tiers]  # a source goes with its target, even beside a book
    for usual in tiers:
        matches = [k for k, name in enumerate(plains) if name in usual and k not in taken.values()]
        if not matches:
            continue
        rivals = set(_rivals(plains, matches[0], role)) - {*matches, *taken.values()}
        matches += sorted(rivals)
        if len(matches) > 1:
            raise InputError(
                f"The columns {listed([names[k] for k in matches])} could each be the {role}. "
                f"Choose with --{role}-column, by name or by position from 1."
            )
        taken[role] = matches[0]
        return


def _rivals(plains: list[str], best: int, role: str) -> list[int]:
    """Columns for another kind of thing: a song beside an artistId, but no movieTitle beside a movieId."""

    def noun_in(name: str) -> str:
        return max((noun for noun in NOUNS[role] if noun in name), key=len, default="")

    kind = noun_in(plains[best])
    if kind in ("", "user", "item"):
        return []
    rivals = []
    for k, name in enumerate(plains):
        is_song = name == "title" and kind in ("artist", "album")
        is_usual = any(name in usual for usual in _USUAL_NAMES[role])
        if is_song or (is_usual and noun_in(name) not in ("", kind)):
            rivals.append(k)
    return rivals


def _left(plains: list[str], taken: Taken) -> list[int]:
    """The columns that have no role, and are neither an index nor times by their names."""
    free = [k for k in range(len(plains)) if k not in taken.values()]
    return [k for k in free if not re.fullmatch(f"{_INDEX}|{_TIMES}", plains[k])]


def _take_in_order(
    lacking: list[str], plains: list[str], taken: Taken, first_cells: Callable[[int], Cells]
) -> bool:
    """Give the `lacking` roles the first columns left, as if there were no header, if that is plausible."""
    left = _left(plains, taken)
    if len(lacking) == len(left) == 1 and "rating" in taken and not roles_named([plains[left[0]]]):
        taken[lacking[0]] = left[0]
        return True
    if len(left) + len(taken) > MOST_UNNAMED + 1:
        return False
    left = [k for k in left if not mostly(TIME, first_cells(k))]
    if len(left) > len(lacking) and plains[left[0]] in ("id", "no", "nr") and counts_up(first_cells(left[0])):
        left = left[1:]  # it numbers the rows
    if len(left) < len(lacking) or roles_named([plains[k] for k in left[: len(lacking)]]):
        return False
    guess = taken | dict(zip(lacking, left, strict=False))
    every = sorted([*left, *taken.values()])
    come_first = every[:2] == [guess["user"], guess["item"]] and len(every) <= MOST_UNNAMED
    if len(left) > len(lacking) and not come_first:
        return False
    others = [k for k in left if k not in guess.values()]
    if not _are_ids(guess["user"], guess["item"], others, plains, first_cells):
        return False
    fewest = min(len(set(first_cells(guess[role]))) for role in lacking)
    if any(_may_be_an_id(plains[k], first_cells(k), fewest) for k in others):
        return False
    taken.update(guess)
    return True


def _may_be_an_id(name: str, cells: Cells, fewest: int) -> bool:
    """Whether a column has text with more values than an id's `fewest`, as the card in deck,copies,card."""
    is_text = not all(is_number(cell) for cell in cells if cell and cell not in BLANKS)
    is_category = len(set(cells)) <= min(FEW_VALUES, len(cells) / 4)
    return is_text and len(set(cells)) > fewest and not is_category and not re.search(_TITLE_ENDING, name)


def _are_ids(
    user: int, item: int, others: list[int], plains: list[str], first_cells: Callable[[int], Cells]
) -> bool:
    """Whether two columns can be ids. The danger is a matrix, which has a column for each item."""
    users, items = first_cells(user), first_cells(item)
    for k, cells in ((user, users), (item, items)):
        if plains[k].isdecimal() or cells.count("") > len(cells) / 4 or mostly(FRACTION, cells, 0.2):
            return False
    for k, name in enumerate(plains):
        if re.fullmatch(_INDEX, name) and mostly(r".*\D.*", first_cells(k)):
            return False  # the rows have labels of their own
    if any(without_digits(plains[k]) == without_digits(plains[item]) for k in others):
        return False
    return not others or not are_answers(users, items, first_cells(others[0]))


def _are_ratings(name: str, cells: Cells) -> bool:
    if re.fullmatch(_HARDLY_A_RATING, name) or are_timestamps(cells):
        return False
    values = [cell for cell in cells if cell and cell not in BLANKS]
    return len(set(values)) > 1 and all(map(is_number, values))


def _title_columns(plains: list[str], taken: Taken) -> dict[int, list[str]]:
    """Up to three columns that could hold names, the likeliest first, and whose names they could be."""
    roles = [role for role in ("user", "item") if not re.search(_TITLE_ENDING, plains[taken[role]])]
    found: dict[int, list[str]] = {}
    for role in roles:
        # An artistName is no title for a trackId.
        own_nouns = [noun for noun in NOUNS[role] if noun in plains[taken[role]]]
        pattern = f"({'|'.join([role, *(own_nouns or NOUNS[role])])}){_TITLE_ENDING}"
        found |= {k: [role] for k, name in enumerate(plains) if re.fullmatch(pattern, name)}
    bare_names = {"title": ["item"], "name": ["item", "user"], "description": ["item"]}
    if not {"text", "review", "reviewtext"}.isdisjoint(plains):
        del bare_names["title"]  # of a review, it is the headline
    for name, owners in bare_names.items():
        if name in plains:
            found[plains.index(name)] = [role for role in owners if role in roles]
    usable = [k for k, owners in found.items() if owners and k not in taken.values()]
    return {k: found[k] for k in usable[:3]}


def by_position(width: int, reading: Reading, *, empty: Collection[int] = ()) -> Columns:
    """For a table without names: the columns asked for, else user, item and rating in that order."""
    taken = _asked((), width, reading)
    free = [k for k in range(width) if k not in empty and k != taken.get("rating")]
    if len(free) < 2:
        raise Misread("A table needs a user and an item column.", layouts=True)
    if len(free) > MOST_UNNAMED and reading.format is None and not reading.has_chosen_ids:
        raise Misread(
            f"There are {width:,} columns, and no line names the user and the item among them.",
            layouts=True,
            otherwise="If each line is a rating, give the positions of --user-column, --item-column and "
            "--rating-column.",
        )
    only_user = "user" in taken and "item" not in taken
    only_item = "item" in taken and "user" not in taken
    if (only_user and taken["user"] != free[0]) or (only_item and taken["item"] == free[0]):
        raise InputError("Without a header, pass both --user-column and --item-column.")
    taken.setdefault("user", free[0])
    taken.setdefault("item", free[1])
    behind = [k for k in free if k > max(taken["user"], taken["item"])]
    if reading.rating_column is None and behind:
        taken["rating"] = behind[0]
    said = _described({role: f"column {k + 1}" for role, k in taken.items()})
    reading.note("columns", f"no header, {said}", {role: k + 1 for role, k in taken.items()})
    return Columns(taken["user"], taken["item"], taken.get("rating"), named=False)


def _asked(names: Sequence[object], width: int, reading: Reading) -> Taken:
    if reading.skip_columns not in (None, "none"):
        raise InputError(
            "--skip-columns is for the formats wide, baskets and adjacency. "
            "A table's columns are chosen with --user-column, --item-column and --rating-column."
        )
    taken = {}
    for role, asked in reading.asked_columns.items():
        if asked is not None and (role, asked) != ("rating", "none"):
            taken[role] = find(asked, f"--{role}-column", names, width)
    if len(set(taken.values())) < len(taken):
        raise InputError("--user-column, --item-column and --rating-column must be different columns.")
    return taken


def find(asked: str | int, flag: str, names: Sequence[object], width: int) -> int:
    """The position from 0 of a column that was asked for by name or by position from 1."""
    matches = [k for k, name in enumerate(names) if str(name) == str(asked)]
    if not matches and plain(asked):
        matches = [k for k, name in enumerate(names) if plain(name) == plain(asked)]
    if len(matches) == 1:
        return matches[0]
    if not matches and re.fullmatch("[0-9]{1,9}", str(asked)) and 1 <= int(asked) <= width:
        return int(asked) - 1
    choices = f"one of {listed(names)}, or " if names else ""
    raise InputError(
        f"{flag} {asked!r} matches {'several columns' if matches else 'no column'}. "
        f"Give {choices}a position from 1 to {width}."
    )


def skipped(names: Sequence[object], width: int, reading: Reading) -> set[int]:
    """The positions of --skip-columns, which has names, positions from 1 and ranges such as 1-3."""
    asked = reading.skip_columns
    if asked is None or asked == "none":
        return set()
    texts = [str(name) for name in names]
    if isinstance(asked, str) and asked not in texts:
        asked = [part.strip() for part in asked.split(",")]
    found: set[int] = set()
    for one in asked if isinstance(asked, list | tuple | set | range) else [asked]:
        span = re.fullmatch(r"(\d+)-(\d+)", str(one))
        if span and str(one) not in texts:
            ends = [find(end, "--skip-columns", (), width) for end in span.groups()]
            found.update(range(min(ends), max(ends) + 1))
        else:
            found.add(find(str(one), "--skip-columns", names, width))
    said = f"left out {counted(len(found), 'column')}"
    known = [texts[k] for k in sorted(found) if k < len(texts) and texts[k] != str(k + 1)]
    reading.note("skipped", f"{said} ({listed(known)})" if known else said)
    return found


def spelt_columns(positions: list[int], names: Cells) -> str:
    """Positions from 0 as --skip-columns takes them: runs as ranges, and single ones by name."""
    runs: list[list[int]] = []
    for k in positions:
        if runs and runs[-1][-1] == k - 1:
            runs[-1].append(k)
        else:
            runs.append([k])
    words = []
    for run in runs:
        name = names[run[0]]
        if len(run) == 1 and name and "," not in name:
            words.append(name)
        elif len(run) == 1 and str(run[0] + 1) not in names:
            words.append(str(run[0] + 1))
        else:
            words.append(f"{run[0] + 1}-{run[-1] + 1}")
    return ",".join(words)


def _described(labels: dict[str, str]) -> str:
    return ", ".join(f"{role} = {labels[role]}" if role in labels else f"no {role} column" for role in ROLES)


def listed(names: Sequence[object]) -> str:
    """The first dozen names, for a message."""
    text = ", ".join(map(quoted, names[:12]))
    return f"{text}, …" if len(names) > 12 else text
