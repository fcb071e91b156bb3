"""Ratings as numbers: finite, or NaN where the cell is empty."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.ids import SPACES, as_arrow, distinct
from lshlib.data.read_options import Misread, Options, Reading
from lshlib.data.readers.cells.kinds import Where, row_number
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

_BLANKS = r"NA N/A n/a na NaN nan None none null NULL ? - -- . #N/A \N missing unknown"
BLANKS = set(_BLANKS.split())  # the usual words for "not rated"


def numbers(
    column: Any, reading: Reading, where: Where = row_number, *, dot_is_decimal: bool = True
) -> np.ndarray:
    """A column's ratings. Unless `dot_is_decimal`, 1.234 could also be a thousand and more."""
    if not (isinstance(column, np.ndarray) and column.dtype.kind in "biuf"):
        column = as_arrow(column)
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            column = _parse(column, reading, where, dot_is_decimal)
        elif pa.types.is_temporal(column.type) or pa.types.is_binary(column.type):
            raise InputError(
                f"The ratings are {column.type}, not numbers. Choose a --rating-column, or 'none'."
            )
        else:
            column = column.cast(pa.float64(), safe=False).to_numpy()
    if column.dtype.kind == "f" and np.isinf(column).any():
        raise InputError(
            f"The rating in {where(int(np.isinf(column).argmax()))} is infinite. Correct or remove it."
        )
    with suppress(ValueError):
        if reading.missing:
            column = np.where(column == float(reading.missing), np.nan, column)
    return column


def narrowed(values: np.ndarray) -> np.ndarray:
    """Values in a type that float32 holds exactly, if they allow it, else as float64."""
    if np.can_cast(values.dtype, np.float32):
        return values
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    return narrow if (narrow == values).all() else values.astype(np.float64, copy=False)


def _parse(column: pa.ChunkedArray, reading: Reading, where: Where, dot_is_decimal: bool) -> np.ndarray:
    if reading.decimal == "." or (reading.decimal is None and dot_is_decimal):
        with suppress(pa.ArrowInvalid):  # the usual case, quickly
            values = column.cast(pa.float64()).to_numpy()
            if np.isnan(values).sum() == column.null_count:
                return values
    codes, cells = distinct(column)
    cells = pc.utf8_trim(cells, SPACES)
    empty = pc.is_in(cells, pa.array(["", reading.missing or ""], cells.type)).to_numpy(zero_copy_only=False)
    texts = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "\u2212", "-")
    by_dot, by_comma = (_with_mark(texts, reading.decimal or mark) for mark in ".,")
    values = np.where(empty, np.nan, np.where(np.isnan(by_dot), by_comma, by_dot))

    def first(among: np.ndarray) -> str:
        entry = int(np.append(among, False)[codes].argmax())
        return f"The rating {quoted(cells[codes[entry]].as_py())} in {where(entry)}"

    if (text := np.isnan(values) & ~empty).any():
        word, *others = cells.filter(text).unique()[:2].to_pylist()
        blank = word in BLANKS and not others and not reading.missing
        tries: list[Options] = [{"missing": word}] * blank + [{"rating_column": "none"}] * (
            reading.format != "wide"
        )
        advice = "Correct it." if blank else "Correct it, or pass it as --missing if it means 'not rated'."
        raise Misread(
            f"{first(text)} is not a number.",
            *tries,
            layouts=not blank
            and (bool(others) or reading.format == "wide" or text[codes[codes >= 0]].mean() > 0.2),
            otherwise="Correct it." if others else advice,
        )
    needs_dot, needs_comma = (np.isnan(by_comma) & ~empty).any(), (np.isnan(by_dot) & ~empty).any()
    if needs_comma and not needs_dot:
        reading.note("layout", "decimal commas")
        values = np.where(empty, np.nan, by_comma)
    elif needs_comma or not needs_dot:  # no other cell says which mark the file uses
        twofold = (by_dot < by_comma) | (by_dot > by_comma)
        if dot_is_decimal and not needs_comma:
            twofold &= np.abs(by_dot) > np.abs(by_comma)
        if twofold.any():
            raise InputError(
                f"{first(twofold)} could have decimals or thousands. Pass --decimal . or --decimal , to say "
                "which is the decimal mark."
            )
    return np.append(values, np.nan)[codes]


def _with_mark(texts: pa.Array, mark: str) -> np.ndarray:
    """The numbers if `mark` is the decimal mark and the other one groups thousands; NaN for what is none."""
    group = "[ '’" + ("," if mark == "." else ".") + "]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    valid = pc.match_substring_regex(texts, rf"^[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$")
    bare = pc.replace_substring(pc.replace_substring_regex(texts, rf"^\+|{group}", ""), mark, ".")
    return pc.if_else(valid, bare, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
