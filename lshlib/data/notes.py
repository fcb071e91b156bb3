"""What a reader understood, assumed or left out, as text with fields."""

from collections.abc import Mapping
from typing import Literal, Self

from lshlib.helpers.words import counted

Kind = Literal[
    "source",  # which file, sheet or data set was read
    "layout",  # how its cells were understood
    "cells",  # which cells of a matrix count as ratings
    "columns",  # where the users, the items and the ratings are
    "scale",  # the lowest and the highest rating
    "titles",  # where the names came from
    "doubt",  # a sign that the source was misread
    "skipped",  # lines, columns or cells that were not read
    "dropped",  # ratings that were read but not kept
    "merged",  # repeats that became one rating
]
LOSSY = ("skipped", "dropped", "merged")


class Note(str):
    """A part of the summary line. Programs should ask its fields, as the wording may change."""

    kind: Kind
    columns: dict[str, str | int]  # by role, a column's name or its number from 1
    advice: str  # what the user can do about it. A note that has advice is also a warning

    def __new__(
        cls,
        text: str,
        kind: Kind = "layout",
        columns: Mapping[str, str | int] | None = None,
        advice: str = "",
    ) -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        note.columns = dict(columns or {})
        note.advice = advice
        return note

    @property
    def lossy(self) -> bool:
        """Whether something in the source is not in the result."""
        return self.kind in LOSSY


def as_note(text: str) -> Note:
    """`Ratings` that were made by hand may have plain text for notes."""
    return text if isinstance(text, Note) else Note(text)


def scale_note(low: float, high: float) -> Note:
    """The range of the ratings, which gives away a wrong column at a glance."""
    if low < high:
        return Note(f"ratings from {low:,.10g} to {high:,.10g}", "scale")
    return Note(f"every rating is {low:,.10g}", "scale")


def sizes_in_words(users: int, items: int, ratings: int) -> str:
    return f"{counted(users, 'user')}, {counted(items, 'item')}, {counted(ratings, 'rating')}"
