"""Grids of t', h, r and b, and the bandings they stand for."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field

from lshlib.core.banding import Banding
from lshlib.core.families import FAMILIES
from lshlib.core.measures import get_measure
from lshlib.helpers.errors import InputError
from lshlib.helpers.usercode import file_of
from lshlib.helpers.words import counted
from lshlib.study.params.sections import Count, OneOrMore, Section

MAX_SETTINGS = 5_000  # in one notebook run
MOST_LISTED = 8  # cases in a note
SETTING = ["family", "hyperplanes", "signature_score", "signature_threshold", "length", "rows", "bands"]

Share = Annotated[float, Field(ge=0, le=1)]


class Grid(Section):
    """Every combination of the values given. Two of length, rows and bands settle the third.

    If the length is no multiple of the other one, the signature is as many whole bands as fit in it.
    """

    place = "under an experiment's `settings`"

    family: OneOrMore[str | None] = Field([None], min_length=1)
    hyperplanes: OneOrMore[str] = Field(["gaussian"], min_length=1)
    signature_score: OneOrMore[str] = Field(["share"], min_length=1)
    signature_threshold: OneOrMore[Share | None] = Field([None], min_length=1)
    length: OneOrMore[Count | None] = Field([None], min_length=1)
    rows: OneOrMore[Count | None] = Field([None], min_length=1)
    bands: OneOrMore[Count | None] = Field([None], min_length=1)

    @property
    def size(self) -> int:
        return math.prod(len(getattr(self, name)) for name in SETTING)

    def expand(self) -> Iterable[Banding]:
        axes = ("family", "hyperplanes", "signature_score", "length", "rows", "bands", "signature_threshold")
        for values in itertools.product(*(getattr(self, axis) for axis in axes)):
            given = dict(zip(axes, values, strict=True))
            rows, bands = _rows_and_bands(given.pop("length"), given.pop("rows"), given.pop("bands"))
            yield Banding(rows=rows, bands=bands, **given)

    def shortened(self) -> Iterator[dict[str, int]]:
        """The lengths that are not used in full: each as `asked`, with the `rows` and `bands` that fit."""
        for length, some_rows, some_bands in itertools.product(self.length, self.rows, self.bands):
            rows, bands = _rows_and_bands(length, some_rows, some_bands)
            if length is not None and rows * bands < length:
                yield {"asked": length, "rows": rows, "bands": bands}


def shortening_note(shortened: Iterable[Mapping[str, int]]) -> str:
    """A sentence on what `Grid.shortened` lists."""
    cases = sorted({(one["asked"], one["rows"], one["bands"]) for one in shortened})
    listed = [
        f"{asked} gives {counted(bands, 'band')} of {rows} (h = {rows * bands})"
        for asked, rows, bands in cases
    ]
    if len(listed) > MOST_LISTED:
        listed[MOST_LISTED:] = [f"and so on for {len(listed) - MOST_LISTED} more"]
    return f"A length that does not divide evenly takes as many whole bands as fit: {'; '.join(listed)}."


def usual_family(measure: str) -> str:
    """The name of the family that a measure has if none is given."""
    if file_of(measure):
        return "default"
    family = get_measure(measure).family(width=1)
    return next(name for name, kind in FAMILIES.items() if type(family) is kind)


def _rows_and_bands(length: Any, rows: Any, bands: Any) -> tuple[int, int]:
    if [length, rows, bands].count(None) > 1:
        raise InputError("A setting needs two of length, rows and bands.")
    if rows and bands:
        if length not in (None, rows * bands):
            raise InputError(
                f"length {length} is not rows × bands: {rows} × {bands} = {rows * bands}. "
                "Give two of the three, and the third follows."
            )
        return rows, bands
    if length < (rows or bands):
        given = f"one band of {rows} rows" if rows else f"{bands} bands"
        raise InputError(
            f"length {length} is too short for {given}. Give a length of {rows or bands} or more."
        )
    if rows:
        return rows, length // rows
    return length // bands, bands


def expand(grids: list[Grid]) -> list[Banding]:
    """The distinct bandings of some grids, in order. A huge grid is refused before it is built."""
    size = sum(grid.size for grid in grids)
    if size > MAX_SETTINGS:
        raise InputError(f"The grid has {size:,} settings, and the limit is {MAX_SETTINGS:,}. Thin it out.")
    return list(dict.fromkeys(banding for grid in grids for banding in grid.expand()))


def bandings(settings: Mapping[str, Any] | list[Mapping[str, Any]]) -> list[Banding]:
    """The bandings of a grid, or of a list of grids, such as {"length": 150, "rows": [5, 6]}."""
    grids = settings if isinstance(settings, list) else [settings]
    return expand([Grid.of(grid) for grid in grids])
