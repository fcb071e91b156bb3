"""`load`: from whatever holds ratings to `Ratings`."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from lshlib.data import standin
from lshlib.data.builtin import built_in
from lshlib.data.notes import as_note, scale_note
from lshlib.data.ratings import Ratings
from lshlib.data.read_options import Reading
from lshlib.data.readers import flow
from lshlib.data.readers.assembly.matrix import assemble, from_ratings
from lshlib.data.readers.assembly.titles import with_own_titles
from lshlib.data.readers.packages import READERS
from lshlib.data.readers.source.files import naming
from lshlib.helpers.errors import DataWarning, InputError


def load(
    source: Any,
    *,
    format: str | None = None,
    user_column: str | int | None = None,
    item_column: str | int | None = None,
    rating_column: str | int | None = None,
    header: bool | None = None,
    skip_lines: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    missing: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    repeats: str | None = None,
    min_ratings: int | None = None,
    max_ratings: int | None = None,
    min_raters: int | None = None,
    first: int | None = None,
    users: int | None = None,
    seed: int | None = None,
    titles: Any = None,
    skip_columns: str | int | list[str | int] | None = None,
    item_delimiter: str | None = None,
    skip_incomplete: bool | None = None,
    size_limit: float | None = None,
) -> Ratings:
    """Read ratings. The result prints as one line that says what was understood.

    `source` is a file, folder or archive, "-" for standard input, an open file, a DataFrame, an array, a
    SciPy matrix, a list or dict of sets, a dict of {item: rating} dicts, `Ratings`, "movielens", "groceries"
    or "netflix-like" (synthetic, sized by `users` and drawn by `seed`). An option left at None is detected;
    where that would be a guess, an InputError names it.

    format: "table" (a rating a row), "baskets", "adjacency", "wide", "libsvm" or "netflix".
    user_column, item_column, rating_column: a name, or a position from 1. The rating may be "none".
    header, skip_lines, delimiter, decimal, encoding, sheet: how the text or workbook is laid out.
    skip_columns: names or positions to leave out of a wide, baskets or adjacency source.
    item_delimiter: what separates the items within one cell.
    skip_incomplete: drop the rows without a user or an item, however many they are.
    size_limit: the gigabytes that a file may unpack to; by default a quarter of the memory.
    missing: what stands for "not rated" besides an empty cell, such as "NA" or "0".
    repeats: "last" (the default, with a warning), "first", "sum" or "mean".
    first: use only so many ratings from the top of the source.
    min_ratings, max_ratings: then keep the users whose number of ratings is in this closed range.
    min_raters: and the items that at least so many users rated. Both count before either drops anything.
    titles: names for the items or the users: a file or DataFrame of ids and names, a Series or a dict.
    """
    reading = Reading(
        format=format, user_column=user_column, item_column=item_column, rating_column=rating_column,
        header=header, skip_lines=skip_lines, delimiter=delimiter, decimal=decimal, missing=missing,
        encoding=encoding, sheet=sheet, repeats=repeats, min_ratings=min_ratings, max_ratings=max_ratings,
        min_raters=min_raters, first=first, skip_columns=skip_columns, item_delimiter=item_delimiter,
        skip_incomplete=skip_incomplete, size_limit=size_limit,
    )  # fmt: skip
    known = built_in(source)
    if known and source == "netflix-like":
        source = standin.netflix_like(standin.USERS if users is None else users, 0 if seed is None else seed)
    elif users is not None:
        raise InputError(
            "--users sets the size of netflix-like only. For a part of other data, pass --first."
        )
    ratings = _part_of(source, reading) if isinstance(source, Ratings) else _read(source, reading)
    if titles is not None:
        said = len(reading.notes)
        ratings = with_own_titles(ratings, titles, reading)
        ratings = replace(ratings, notes=(*ratings.notes, *reading.notes[said:]))
    for warning in reading.warnings:
        warnings.warn(f"{ratings.name}: {warning}", DataWarning, stacklevel=2)
    return ratings


def _read(source: Any, reading: Reading) -> Ratings:
    name, known = name_of(source), built_in(source)
    with naming(name):
        if known and not known.installed:
            raise InputError(f"This data set needs the {known.extra} extra: {known.advice}.")
        reading.titles = None if known else {}
        ratings = READERS[source](reading) if known else flow.read(source, reading)
    return replace(ratings, name=name, notes=(*reading.notes, *_scale(ratings)))


def name_of(source: Any) -> str:
    """What messages call a source: never a whole path."""
    if not isinstance(source, str | os.PathLike):
        return "ratings"
    return "standard input" if source == "-" else Path(os.path.abspath(source)).name  # noqa: PTH100


def _scale(ratings: Ratings) -> list[str]:
    return [scale_note(ratings.matrix.data.min(), ratings.matrix.data.max())] if ratings.rated else []


def _part_of(ratings: Ratings, reading: Reading) -> Ratings:
    reading.refuse_columns(ratings.name)
    if not reading.filters and reading.first is None and reading.rating_column is None:
        return ratings
    part = assemble(from_ratings(ratings), reading)
    notes = (
        *(note for note in ratings.notes if as_note(note).kind != "scale"),
        *reading.notes,
        *_scale(part),
    )
    return replace(
        ratings, matrix=part.matrix, users=part.users, items=part.items, rated=part.rated, notes=notes
    )
