"""Which columns hold the users, the items and the ratings."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from lshlib.data.read_options import Misread, Reading
from lshlib.data.readers.vocabulary import NAMES, NOUNS, ROLES, plain, roles_named
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import counted, quoted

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


def by_name(names: Sequence[object], reading: Reading) -> Columns:
    """The columns that were asked for, else those with the usual names."""
    found = _asked(names, len(names), reading)
    reading.layout = "named"
    plains = [plain(name) for name in names]
    unrated = reading.rating_column == "none"
    for role, tiers in enumerate(NAMES[: 2 if unrated else 3]):
        for tier in tiers:
            matches = [k for k, name in enumerate(plains) if name in tier and k not in found]
            if found[role] is not None or not matches:
                continue
            matches += sorted(set(_rivals(plains, matches[0], role)) - {*matches, *found})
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
        raise Misread(
            f"Cannot tell the {' and '.join(lacking)} among the columns {_listed(names)}. "
            f"If each row is a rating, name {'them' if lacking[1:] else 'it'} with "
            f"{' and '.join(f'--{role}-column' for role in lacking)}.",
            layouts=True,
        )
    columns = {role: str(names[k]) for role, k in zip(ROLES, found, strict=True) if k is not None}
    reading.note("columns", _described([quoted(name) for name in names], found), {**columns})
    doubtful = [names[k] for k in spare if k not in found and not _BESIDE.fullmatch(plains[k])]
    if rating is None and doubtful and not unrated:
        reading.warn(
            "skipped",
            f"ignored {_listed(doubtful)}",
            "If the ratings are there, pass --rating-column; if there are none, --rating-column none.",
        )
    return Columns(user, item, rating)


def _rivals(plains: list[str], best: int, role: int) -> list[int]:
    """Columns for another kind of thing: a song beside an artistId, but no movieTitle beside a movieId."""
    nouns = NOUNS[ROLES[role]]

    def noun(name: str) -> str:
        return max((noun for noun in nouns if noun in name), key=len, default="")

    kind = noun(plains[best])
    others = {k: noun(name) for k, name in enumerate(plains) if any(name in tier for tier in NAMES[role])}
    if kind in ("artist", "album"):
        others |= {k: "song" for k in others if plains[k] == "title"}
    return [k for k, other in others.items() if other not in ("", kind) and kind not in ("", "user", "item")]


def by_position(width: int, reading: Reading, *, empty: Collection[int] = ()) -> Columns:
    """For a table without names: the columns asked for, else user, item and rating in that order."""
    found = _asked((), width, reading)
    reading.layout = "unnamed"
    free = [k for k in range(width) if k not in empty and k != found[2]]
    if len(free) < 2:
        raise Misread("A table needs a user and an item column.", layouts=True)
    if len(free) > 4 and reading.format is None and found[:2] == [None, None]:
        raise Misread(
            f"There are {width:,} columns and no header.",
            layouts=True,
            otherwise="Give the positions of --user-column, --item-column and --rating-column.",
        )
    if found[:2].count(None) == 1 and found[0] != free[0] and found[1] in (None, free[0]):
        raise InputError("Without a header, pass both --user-column and --item-column.")
    user, item = (free[role] if k is None else k for role, k in enumerate(found[:2]))
    rating = found[2]
    if reading.rating_column is None:
        rating = next((k for k in free if k > max(user, item)), None)
    columns = {role: k + 1 for role, k in zip(ROLES, (user, item, rating), strict=True) if k is not None}
    said = _described([f"column {k + 1}" for k in range(width)], [user, item, rating])
    reading.note("columns", f"no header, {said}", {**columns})
    return Columns(user, item, rating)


def _asked(names: Sequence[object], width: int, reading: Reading) -> list[int | None]:
    if reading.skip_columns not in (None, "none"):
        raise InputError(
            "--skip-columns is for the formats wide, baskets and adjacency. "
            "A table's columns are chosen with --user-column, --item-column and --rating-column."
        )
    found = [
        None
        if asked is None or (role, asked) == ("rating", "none")
        else find(asked, f"--{role}-column", names, width)
        for role, asked in zip(ROLES, reading.columns, strict=True)
    ]
    if any(k is not None and found.count(k) > 1 for k in found):
        raise InputError("--user-column, --item-column and --rating-column must be different columns.")
    return found


def find(asked: str | int, flag: str, names: Sequence[object], width: int) -> int:
    """The position from 0 of a column that was asked for by name or by position from 1."""
    matches = [k for k, name in enumerate(names) if str(name) == str(asked)]
    matches = matches or [k for k, name in enumerate(names) if plain(name) == plain(asked) != ""]
    if len(matches) == 1:
        return matches[0]
    if not matches and re.fullmatch("[0-9]{1,9}", str(asked)) and 1 <= int(asked) <= width:
        return int(asked) - 1
    choices = f"one of {_listed(names)}, or " if names else ""
    raise InputError(
        f"{flag} {asked!r} matches {'several columns' if matches else 'no column'}. "
        f"Give {choices}a position from 1 to {width}."
    )


def skipped(names: Sequence[object], width: int, reading: Reading) -> set[int]:
    """The positions of --skip-columns, which has names, positions from 1 and ranges such as 1-3."""
    asked = reading.skip_columns
    if asked is None or (isinstance(asked, str) and asked == "none"):
        return set()
    if isinstance(asked, str) and asked not in map(str, names):
        asked = [part.strip() for part in asked.split(",")]
    found: set[int] = set()
    for one in asked if isinstance(asked, list | tuple | set | range) else [asked]:
        span = None if str(one) in map(str, names) else re.fullmatch(r"(\d+)-(\d+)", str(one))
        ends = [
            find(end, "--skip-columns", () if span else names, width)
            for end in (span.groups() if span else [one])
        ]
        found.update(range(min(ends), max(ends) + 1))
    reading.note("skipped", f"left out {counted(len(found), 'column')}")
    return found


def _described(labels: Sequence[str], found: Sequence[int | None]) -> str:
    return ", ".join(
        "no rating column" if k is None else f"{role} = {labels[k]}"
        for role, k in zip(ROLES, found, strict=True)
    )


def _listed(names: Sequence[object]) -> str:
    return ", ".join(map(quoted, names[:12])) + (", …" if len(names) > 12 else "")
