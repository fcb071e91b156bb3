"""`load`: from whatever holds ratings to `Ratings`, by the steps that the package's docstring lists."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, ParamSpec

import pyarrow as pa

from lshlib.data import assembling, readers, sources, standin, titles
from lshlib.data.advice import Adviser
from lshlib.data.entries import Entries
from lshlib.data.notes import Note, as_note, scale_note
from lshlib.data.parsing.cells import numbers
from lshlib.data.ratings import Ratings
from lshlib.data.read_options import OPTION_NAMES, Reading, ReadOptions
from lshlib.helpers.errors import DataWarning, InputError

# The options that still mean something once ratings have been read.
_CHANGES = ("rating_column", "missing", "item_delimiter", "undirected", "first")
_FILTERS = ("min_ratings", "max_ratings", "min_raters")

P = ParamSpec("P")


@dataclass
class _Arguments(ReadOptions):
    source: Any


def _taking(arguments: Callable[P, Any]) -> Callable[[Callable[..., Ratings]], Callable[P, Ratings]]:
    """Give a function the signature of a dataclass, so that editors and `help` show each option by name."""

    def decorate(function: Any) -> Any:
        function.__signature__ = inspect.signature(arguments).replace(return_annotation=Ratings)
        meanings = [f"{option.name}: {option.metadata['help']}" for option in fields(ReadOptions)]
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", *meanings])
        return function

    return decorate


@_taking(_Arguments)
def load(source: Any, **options: Any) -> Ratings:
    """Read ratings. The result prints as one line that says what was understood.

    `source` is a file, folder or archive, "-" for standard input, an open file, a DataFrame, an array, a
    SciPy matrix, a list or dict of sets, a dict of {item: rating} dicts, `Ratings`, "movielens", "groceries"
    or "netflix-like" (synthetic, sized by `users` and drawn by `seed`).

    An option left at None is detected; where that would be a guess, an InputError names it. `missing` may be
    a list, and `titles` a file, a DataFrame, a Series or a dict. `first` applies before `min_ratings`,
    `max_ratings` and `min_raters`, which all count before any of them drops a rating.
    """
    reading = reading_for(source, ReadOptions(**options))
    if _is_synthetic(source):
        users = standin.USERS if reading.users is None else reading.users
        ratings = _read_again(standin.netflix_like(users, reading.seed or 0), reading)
    elif isinstance(source, Ratings):
        ratings = _read_again(source, reading)
    else:
        ratings = _read(source, reading)
    if reading.titles is not None:
        before = len(reading.notes)
        ratings = titles.with_own_titles(ratings, reading)
        ratings = replace(ratings, notes=(*ratings.notes, *reading.notes[before:]))
    warn_of(reading, ratings.name, stacklevel=2)
    return ratings


def reading_for(source: Any, options: ReadOptions) -> Reading:
    """The options, checked as far as they can be before anything is read."""
    reading = Reading(**vars(options))
    readers.check_format(reading)
    sources.tell_namesakes_apart(source, reading)
    if not _is_synthetic(source):
        if reading.users is not None:
            raise InputError(
                "--users sets the size of netflix-like only. For a part of other data, pass --first."
            )
        reading.ignore(["seed"], "any data but netflix-like")
    return reading


def _is_synthetic(source: Any) -> bool:
    return isinstance(source, str) and source == "netflix-like"


def warn_of(reading: Reading, name: str, stacklevel: int) -> None:
    for note in reading.notes:
        if note.advice:
            warnings.warn(f"{name}: {note}. {note.advice}", DataWarning, stacklevel=stacklevel + 1)


def _read(source: Any, reading: Reading) -> Ratings:
    name = sources.name_of(source)
    with sources.naming(name):
        found = sources.find(source, reading)
        entries = _checked_entries(found.parts, reading)
        layout = entries.layout
        ratings = assembling.assemble(entries, reading)
        del entries  # to make room for the filters' copy
        ratings = assembling.filtered(ratings, reading)
        pa.default_memory_pool().release_unused()  # or Arrow would keep what the columns took
        ratings = titles.with_movie_list(ratings, found, layout, reading)
    return replace(ratings, name=name, notes=(*reading.notes, *_scale(ratings)))


def _checked_entries(parts: list[Any], reading: Reading) -> Entries:
    """A function of its own, so that a text file's bytes are freed before the entries are sorted."""
    is_whole = len(parts) == 1
    with sources.naming("" if is_whole else parts[0].name):
        first = readers.opened(parts[0], reading)
    adviser = Adviser(first, reading, is_whole=is_whole)
    with adviser.explaining_errors():
        entries = readers.read_all(first, parts, reading)
        entries = assembling.complete_entries(entries, reading)
    adviser.check(entries)
    return entries


def _read_again(ratings: Ratings, reading: Reading) -> Ratings:
    """Ratings that were read before, or the part of them that the options ask for."""
    reading.refuse_columns(ratings.name)
    useful = [*_CHANGES, *_FILTERS, "titles", "users", "seed"]
    if not ratings.rated:
        useful.remove("missing")
    reading.ignore([name for name in OPTION_NAMES if name not in useful], "ratings that are read already")
    if not reading.has_filters and all(getattr(reading, name) is None for name in _CHANGES):
        return replace(ratings, notes=(*ratings.notes, *reading.notes)) if reading.notes else ratings
    entries = assembling.entries_of(ratings)
    if entries.values is not None and reading.marks:
        entries = replace(entries, values=numbers(entries.values, reading))
    entries = readers.finished(entries, reading)
    entries = assembling.complete_entries(entries, reading)
    part = assembling.assemble(entries, reading)
    del entries
    part = assembling.filtered(part, reading)
    earlier = [note for note in ratings.notes if as_note(note).kind != "scale"]
    notes = (*earlier, *reading.notes, *_scale(part))
    return replace(
        ratings, matrix=part.matrix, users=part.users, items=part.items, rated=part.rated, notes=notes
    )


def _scale(ratings: Ratings) -> list[Note]:
    if not ratings.rated:
        return []
    return [scale_note(ratings.matrix.data.min(), ratings.matrix.data.max())]
