"""Trying other options on the first lines, so that a message names only those that work."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import fields
from itertools import islice
from types import TracebackType
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from lshlib.data.ids import cell_text
from lshlib.data.read_options import DELIMITERS, Misread, Options, Reading
from lshlib.data.readers.assembly.rules import report_gaps
from lshlib.data.readers.cells import head_of
from lshlib.data.readers.cells.kinds import Lines
from lshlib.data.readers.cells.text import SAMPLE, Record, delimited
from lshlib.data.readers.columns import entries_of
from lshlib.data.readers.columns.entries import Entries
from lshlib.data.readers.columns.sets import set_records
from lshlib.data.readers.review.doubts import Doubt, Totals, doubts
from lshlib.data.readers.review.looks import layouts, mostly
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted, shell_word

WHOLE = 1 << 21  # bytes, up to which an option is tried on the whole file too
TRIALS, DEPTH, WAYS = 20, 4, 2
_ORDER = [field.name for field in fields(Reading)]


class Way(NamedTuple):
    """Options that read the first lines with no error and no doubt, and the first rating that they give."""

    options: Options
    example: str


class Review:
    """A context for one reading: it adds working options to a `Misread`, and `judge` warns of doubts."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.left = reading, TRIALS
        self.head: Any = None
        self.whole: Lines | None = None

    def keep(self, cells: Any, *, whole: bool) -> None:
        """Hold on to the top of these cells, which are the `whole` source or its first part."""
        with suppress(InputError):
            self.head = head_of(cells, self.reading)
        if isinstance(self.head, Lines):
            self.left = min(TRIALS, 2 + (1 << 21) // (len(self.head.data) + 1))
            self.whole = cells if whole and len(self.head.data) < len(cells.data) <= WHOLE else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, Misread):
            tries = self._layouts() if error.layouts and self._fails() else []
            ways = self._ways([*tries, *self._placed(error.tries, [])], {}, DEPTH)
            advice = _advice(ways)
            if error.otherwise and all(way.options.keys() <= {"missing", "rating_column"} for way in ways):
                advice = f"{error.otherwise} {advice.replace('Pass', 'Or pass', 1)}"  # these only drop data
            error.args = (f"{error} {advice}".strip(),)

    def judge(self, items: int, ratings: int) -> None:
        """Warn or stop if the result is implausible and other options give one that is not."""
        if self.head is None:
            return
        try:
            entries, reading = self._read({}, self.head)
        except InputError:  # such as a first part that is empty
            return
        for doubt in self._doubts(entries, reading, Totals(items, ratings)):
            if ways := self._ways(doubt.tries, {}, DEPTH):
                if doubt.stop:
                    raise InputError(f"{doubt.text[0].upper()}{doubt.text[1:]}. {_advice(ways)}")
                self.reading.warn("doubt", doubt.text, _advice(ways))
                return

    def _read(self, options: Options, cells: Any) -> tuple[Entries, Reading]:
        reading = self.reading.again(**options)
        entries = entries_of(cells, reading)
        gaps, complete = entries.gaps()
        report_gaps(gaps, reading)
        return entries if gaps.complete == gaps.rows else entries.select(complete), reading

    def _fails(self) -> bool:
        """Whether the first lines show the fault. If not, the layout is right and a later line is wrong."""
        if self.head is None:
            return False
        with suppress(InputError):
            return self._read({}, self.head)[1].layout == "wide" and self.reading.format is None
        return True

    def _records(self, reading: Reading) -> list[Record]:
        if isinstance(self.head, Lines):
            with suppress(InputError):
                text = delimited(self.head, reading)
                sets = reading.format in ("baskets", "adjacency")
                return list(islice(set_records(text, reading) if sets else text.records(), SAMPLE))
            return []
        frame = pd.DataFrame(self.head).iloc[:SAMPLE, :200]
        named = list(frame.columns) != list(range(frame.shape[1]))
        if named and (frame.index.name is not None or frame.index.dtype.kind == "O"):
            frame = frame.reset_index(allow_duplicates=True)
        rows = [["" if pd.isna(c) is True else cell_text(c) for c in row] for row in frame.to_numpy(object)]
        return list(enumerate([list(map(str, frame.columns))] * named + rows, 1))

    def _doubts(self, entries: Entries, reading: Reading, totals: Totals) -> list[Doubt]:
        records = self._records(reading)
        found = doubts(entries, [cells for _, cells in records], totals, reading)
        return [doubt._replace(tries=self._placed(doubt.tries, records)) for doubt in found]

    def _placed(self, tries: Iterable[Options], records: list[Record]) -> list[Options]:
        """`below` says how many of the rows are the table, and becomes the lines to skip."""
        if self.head is None:
            return []
        if not isinstance(self.head, Lines):
            return [one for one in tries if one.keys().isdisjoint({"below", "header", "delimiter"})]
        return [{"skip_lines": records[-one["below"]][0] - 1} if "below" in one else one for one in tries]

    def _layouts(self) -> list[Options]:
        records = self._records(self.reading.again(format=None))
        rows, sets = [cells for _, cells in records], []
        if isinstance(self.head, Lines):
            as_sets = self.reading.again(format="baskets", header=False, skip_columns=None)
            sets = [cells for _, cells in self._records(as_sets)] or rows
        return self._placed(layouts(rows, sets, self.reading), records)

    def _ways(self, tries: Sequence[Options], given: Options, depth: int) -> list[Way]:
        ways: list[Way] = []
        for one in tries:
            options = given | {k: v for k, v in one.items() if k in given or v != getattr(self.reading, k)}
            if options != given and len(ways) < (1 if given else WAYS) and depth and self.left > 0:
                self.left -= 1
                ways = _distinct(ways + self._settled(options, depth - 1))
        return ways

    def _settled(self, options: Options, depth: int) -> list[Way]:
        """These options, or they with those that their own errors and doubts call for, or nothing."""
        try:
            entries, reading = self._read(options, self.head)
            for doubt in self._doubts(
                entries, reading, Totals(len(entries.items.labels), len(entries.items.codes))
            ):
                if ways := self._ways(doubt.tries, options, depth):
                    return ways
            if self.whole is not None:
                self._read(options, self.whole)
        except Misread as error:
            return self._ways(self._placed(error.tries, []), options, depth)
        except InputError:
            return []
        if reading.layout in ("named", "unnamed") and mostly("(?i)true|false", entries.items.labels, 0.5):
            return []
        user, item = (quoted(labels[codes[0]]) for codes, labels in (entries.users, entries.items))
        rated = entries.values is not None and reading.rating_column != "none"
        rating = f", rating {np.asarray(entries.values)[0]:g}" if rated else ""
        return [Way(options, f"user {user}, item {item}{rating}")]


def _distinct(ways: list[Way]) -> list[Way]:
    """Without those that only add to an earlier one's options, or give its result."""
    return [
        way
        for k, way in enumerate(ways)
        if not any(
            one.options.items() <= way.options.items() or one.example == way.example for one in ways[:k]
        )
    ]


def _advice(ways: list[Way]) -> str:
    flags = [
        " ".join(_flag(name, way.options[name]) for name in sorted(way.options, key=_ORDER.index))
        for way in ways
    ]
    said = [f"{some} (first: {way.example})" for some, way in zip(flags, ways, strict=True)]
    return f"Pass {', or '.join(said)}." if said else ""


def _flag(name: str, value: Any) -> str:
    if name == "header":
        return "--header" if value else "--no-header"
    if name.endswith("delimiter") and value in " \t":
        value = next(word for word, mark in DELIMITERS.items() if mark == value)
    return f"--{name.replace('_', '-')} {shell_word(value)}"
