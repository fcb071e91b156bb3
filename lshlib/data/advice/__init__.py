"""Advice where a reading failed or looks wrong.

`doubts.py` and `links.py` have the signs of a misreading, and `guesses.py` the options that the first rows
suggest. Here those options are tried on the top of the source. One is advised only if it reads without an
error or a doubt, and the advice says what it would leave out.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from lshlib.data import readers
from lshlib.data.advice import guesses
from lshlib.data.advice.doubts import Evidence, doubts
from lshlib.data.advice.links import lists_links_once
from lshlib.data.assembling import complete_entries
from lshlib.data.entries import SETS, TABLES, Entries
from lshlib.data.parsing.cells import SAMPLE, are_answers, columns_of, mostly, usual_width
from lshlib.data.parsing.delimited import Record, delimited
from lshlib.data.parsing.lines import Lines
from lshlib.data.read_options import (
    BY_PANDAS,
    DELIMITERS,
    OPTION_NAMES,
    TEXT_OPTIONS,
    Changes,
    Misread,
    Reading,
    flag_of,
)
from lshlib.data.readers import baskets, dataframes, wide
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import counted, quoted, shell_word

HEAD = 2000  # lines or rows, on which options are tried
_HEAD_CELLS = 30_000  # entries that are judged, where a line has many
_TEXT_TO_TRY = 1 << 21  # bytes that all trials together may read. A shorter text is tried whole too
_MOST_TRIALS = 20
_MOST_STEPS = 4  # remedies on top of one another
_MOST_WAYS = 2  # in one message
_UNDIRECTED = rb"(?im)^[#%] *(undirected|sym)\b"  # as the comments of SNAP and KONECT say it


class Overall(NamedTuple):
    """Facts about all of a source's entries."""

    items: int
    ratings: int
    lists_links_once: bool


class Way(NamedTuple):
    """Options that work, and what they give: the first rating, and whatever they leave out."""

    changes: Changes
    outcome: str


class Adviser:
    """For one reading. The `source` is opened, and is the whole of the data or its first part."""

    def __init__(self, source: Any, reading: Reading, *, is_whole: bool) -> None:
        self.source = source
        self.reading = reading
        self.is_whole = is_whole
        self.trials = 0

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Add to a `Misread` the options that settle it, or else what to do without any."""
        try:
            yield
        except Misread as error:
            is_layout_wrong = error.layouts and self._is_layout_wrong()
            layouts = self._layouts() if is_layout_wrong else []
            ways = self._ways([*layouts, *error.tries], {}, _MOST_STEPS)
            only_drop_data = all(way.changes.keys() <= {"missing", "rating_column"} for way in ways)
            if error.otherwise and only_drop_data:
                sentences = [error.otherwise, _advice(ways, "Or pass")]
            else:
                sentences = [_advice(ways)]
            if is_layout_wrong and not ways:
                sentences.append(self._description())
            error.args = (" ".join(filter(None, [str(error), *sentences])),)
            raise

    def check(self, entries: Entries, overall: Overall | None = None) -> None:
        """Warn of the first doubt that stands, or stop. With `overall`, the entries are only the top."""
        if readers.reader_for(self.source, self.reading).head is None:
            return
        if overall is None:
            top = self.source.start(self.reading) if isinstance(self.source, Lines) else b""
            once = lists_links_once(entries, self.reading, is_declared=bool(re.search(_UNDIRECTED, top)))
            overall = Overall(len(entries.items.labels), len(entries), once)
        seen = Evidence(_first(entries), self.reading, overall.items, overall.ratings, self._records)
        for doubt in doubts(seen):
            ways = self._ways(doubt.tries, {}, _MOST_STEPS)
            if ways and doubt.is_fatal:
                raise InputError(f"{doubt.text[0].upper()}{doubt.text[1:]}. {_advice(ways)}")
            if ways or doubt.is_sure:
                self.reading.warn("doubt", doubt.text, _advice(ways) or BY_PANDAS)
                return
        if overall.lists_links_once:
            self.reading.warn(
                "doubt",
                "users and items are the same ids, but no link is listed both ways",
                "If a link holds both ways, as friendship does, pass --undirected; if not, --directed.",
            )

    @cached_property
    def _head(self) -> Any:
        """The top of the source, or None."""
        with suppress(InputError):
            head = readers.reader_for(self.source, self.reading).head
            if head is not None:
                return head(self.source, self.reading, HEAD)
        return None

    def _records(self, reading: Reading) -> list[Record]:
        """The first rows' cells, as this reading would split them."""
        if self._head is None:
            return []
        if not isinstance(self._head, Lines):
            return _typed_records(pd.DataFrame(self._head[:SAMPLE]))
        quiet = reading.again()
        with suppress(InputError):
            text = delimited(self._head, quiet)
            are_sets = reading.format in SETS
            return list(islice(baskets.records_of(text, quiet) if are_sets else text.records(), SAMPLE))
        return []

    def _is_layout_wrong(self) -> bool:
        """Whether the first lines show the fault. If not, the layout is right and a later line is wrong."""
        if self._head is None:
            return False
        try:
            entries = _read(self._head, self.reading.again())
        except InputError:
            return True
        return entries.layout == "wide" and self.reading.format is None

    def _layouts(self) -> list[Changes]:
        records = self._records(self.reading.again(format=None))
        sets = []
        if isinstance(self._head, Lines):
            sets = self._records(self.reading.again(format="baskets", header=False, skip_columns=None))
        if not sets and not _has_names(self._head):
            sets = records
        return list(guesses.layouts(records, [cells for _, cells in sets], self.reading))

    def _description(self) -> str:
        rows = [cells for _, cells in self._records(self.reading.again(format=None))]
        if not rows:
            return ""
        fewest, most = min(map(len, rows)), max(map(len, rows))
        widths = counted(most, "cell") if fewest == most else f"{fewest:,} to {most:,} cells"
        example = quoted(", ".join(rows[len(rows) // 2]))
        remedy = wide.BY_DUMMIES if guesses.are_categories(rows) else BY_PANDAS
        return f"It has rows of {widths}, such as {example}, and no reading of them convinces. {remedy}"

    def _may_try(self, changes: Changes) -> bool:
        if self._head is None or self.trials >= _MOST_TRIALS:
            return False
        if isinstance(self._head, Lines):
            return self.trials < 2 + _TEXT_TO_TRY // (len(self._head.data) + 1)
        return changes.keys().isdisjoint(TEXT_OPTIONS)

    def _ways(self, tries: Sequence[Changes], given: Changes, steps: int) -> list[Way]:
        """Those of the `tries` that work on top of the changes `given`, perhaps with further `steps`."""
        ways: list[Way] = []
        most = 1 if given else _MOST_WAYS
        for one in tries:
            changes = dict(given)
            for name, value in one.items():
                if name in given or value != getattr(self.reading, name):
                    changes[name] = value
            if changes != given and len(ways) < most and steps > 0 and self._may_try(changes):
                self.trials += 1
                way = self._try(changes, steps - 1)
                if way is not None and not any(_adds_nothing(way, earlier) for earlier in ways):
                    ways.append(way)
        return ways

    def _try(self, changes: Changes, steps: int) -> Way | None:
        """These changes, with those that their own errors and doubts call for, if the result is sound."""
        reading = self.reading.again(**changes)
        try:
            entries = _read(self._head, reading)
            seen = Evidence(_first(entries), reading, len(entries.items.labels), len(entries), self._records)
            for doubt in doubts(seen):
                is_untried = bool(doubt.tries) and (steps == 0 or not self._may_try({}))
                ways = self._ways(doubt.tries, changes, steps)
                if ways:
                    return ways[0]
                if doubt.is_sure or doubt.is_fatal or is_untried:
                    return None
            if not _is_plausible(seen):
                return None
            if self._is_small and isinstance(self.source, Lines) and self._head != self.source:
                reading = self.reading.again(**changes)
                entries = _read(self.source, reading)
        except Misread as error:
            ways = self._ways(error.tries, changes, steps)
            return ways[0] if ways else None
        except InputError:
            return None
        if self._is_small and len(entries.users.labels) == 1 and len(entries) >= 20:
            return None  # the user is a constant, such as a letter that begins each line
        return Way(changes, _outcome(entries, reading, usual_width(seen.rows), is_whole=self._is_small))

    @property
    def _is_small(self) -> bool:
        """Whether options are tried on all of the data, and not only on its top."""
        if isinstance(self.source, Lines) and isinstance(self._head, Lines):
            return self.is_whole and len(self.source.data) <= _TEXT_TO_TRY
        return self.is_whole and len(self._head) < HEAD


def _read(source: Any, reading: Reading) -> Entries:
    return complete_entries(readers.read(source, reading), reading)


def _first(entries: Entries) -> Entries:
    return entries.select(slice(HEAD if entries.layout in TABLES else _HEAD_CELLS))


def _has_names(head: Any) -> bool:
    return isinstance(head, pd.DataFrame) and list(head.columns) != list(range(head.shape[1]))


def _typed_records(frame: pd.DataFrame) -> list[Record]:
    """A table's first rows as a text file would have them, with its header if it has one."""
    frame = frame.iloc[:, :200]
    rows = []
    if _has_names(frame):
        if frame.index.name is not None or frame.index.dtype.kind == "O":
            frame = frame.reset_index(allow_duplicates=True)
        rows.append([str(name) for name in frame.columns])
    rows += [dataframes.as_texts(cells) for cells in frame.to_numpy(object)]
    return list(enumerate(rows, 1))


def _is_plausible(seen: Evidence) -> bool:
    """Any columns can be read as a table. It is nonsense if the items are really answers or ratings."""
    if seen.entries.layout not in TABLES:
        return True
    if mostly("(?i)true|false", seen.entries.items.labels, 0.5):
        return False
    user, item = (seen.reading.columns_taken[role] for role in ("user", "item"))
    if isinstance(user, str) or isinstance(item, str):
        return True
    columns = columns_of(seen.rows, max(user, item) + 1)
    if len(columns) < max(user, item):
        return True
    following = columns[item] if item < len(columns) and usual_width(seen.rows) > 3 else []
    return not are_answers(columns[user - 1], columns[item - 1], following)


def _outcome(entries: Entries, reading: Reading, width: int, *, is_whole: bool) -> str:
    user = quoted(entries.users.labels[entries.users.codes[0]])
    item = quoted(entries.items.labels[entries.items.codes[0]])
    first = f"first: user {user}, item {item}"
    if entries.values is not None:
        first += f", rating {entries.values[0]:g}"
    losses = []
    for note in reading.notes:
        if note.kind == "dropped" and not is_whole:
            losses.append(f"{note}, in the first lines alone")
        elif note.lossy or note.kind == "cells":
            losses.append(note)
    if entries.layout == "named" and reading.rating_column == "none":
        losses.append("every row counts as 1, whatever its rating")
    unused = width - len(reading.columns_taken)
    if entries.layout == "unnamed" and unused > 0:
        losses.append(f"{counted(unused, 'column')} unused")
    return "; ".join([first, *losses])


def _adds_nothing(way: Way, earlier: Way) -> bool:
    """Whether a way only has more options than an earlier one, or gives the same."""
    has_the_same_and_more = all(way.changes.get(name) == value for name, value in earlier.changes.items())
    return has_the_same_and_more or way.outcome == earlier.outcome


def _advice(ways: list[Way], verb: str = "Pass") -> str:
    offers = []
    for way in ways:
        flags = [_flag(name, way.changes[name]) for name in OPTION_NAMES if name in way.changes]
        offers.append(f"{' '.join(flags)} ({way.outcome})")
    return f"{verb} {', or '.join(offers)}." if offers else ""


def _flag(name: str, value: Any) -> str:
    if name == "header":
        return "--header" if value else "--no-header"
    if name == "missing":
        return " ".join(f"--missing {shell_word(mark)}" for mark in value)
    if name.endswith("delimiter"):
        value = next((word for word in ("tab", "space") if DELIMITERS[word] == value), value)
    return f"{flag_of(name)} {shell_word(value)}"
