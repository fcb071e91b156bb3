"""What cells hold: ratings as numbers, and the looks of times, fractions, ticks and blanks."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.ids import SPACES, as_arrow, distinct
from lshlib.data.read_options import Changes, Misread, Reading
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

SAMPLE = 200  # rows, by which the delimiter, the header and the columns are judged
Cells = Sequence[str]
Where = Callable[[int], str]  # an entry's place for a message, such as "line 7"

# The usual words for "not rated", and for a tick in a matrix.
BLANKS = set(r"NA N/A n/a na NaN nan None none null NULL ? - -- . #N/A \N missing unknown".split())  # noqa: SIM905
YES = {"true", "t", "yes", "y", "x", "wahr", "vrai", "verdadero"}
NO = {"false", "f", "no", "n", "falsch", "faux", "falso"}
TICKS = YES | NO | {"?", ""}

_DATE = r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](\d\d?|[A-Z][a-z]{2})[-/.](\d{4}|(?<=/)\d\d))"
MOMENT = rf"{_DATE}[T _]\d\d?:\d\d.*|[A-Z][a-z]{{2}},? .*\d\d:\d\d:\d\d.*\d{{4}}"
TIME = rf"{_DATE}|{MOMENT}|\d\d?:\d\d:\d\d"
UNIX_TIME = r"([6-9]\d{8}|1\d{9})(\d{3}|\.\d+)?"
COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{6})?"  # 20110412, perhaps with the time of day
FRACTION = r"[-+]?\d*\.\d+"
PLAIN_NUMBER = r"-?[0-9]+(\.[0-9]+)?"
FEW_VALUES = 12  # as a scale or a category has


def row_number(entry: int) -> str:
    """The place of an entry in something that has no lines."""
    return f"row {entry + 1:,}"


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark."""
    return re.fullmatch(r"[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?", cell) is not None


def mostly(pattern: str, cells: Sequence[object], share: float = 0.9) -> bool:
    """Whether this share of the filled cells match, judged by some hundreds of them."""
    some = cells[:: len(cells) // 300 + 1]
    filled = [text[:200] for text in map(str, some) if text]
    matching = [text for text in filled if re.fullmatch(pattern, text)]
    return len(matching) >= max(1, share * len(filled))


def counts_up(cells: Cells) -> bool:
    """Whether these are three or more consecutive numbers."""
    if len(cells) < 3 or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells):
        return False
    return all(int(second) == int(first) + 1 for first, second in pairwise(cells))


def are_timestamps(cells: Cells) -> bool:
    """Whether all have the length of seconds or milliseconds since 1970."""
    return all(cell.isdecimal() and len(cell) in (9, 10, 13) for cell in cells)


def without_digits(name: str) -> str:
    """What Item1 and Item2 have in common."""
    return re.sub(r"\d+", "", name)


def columns_of(rows: Sequence[Cells], most: int) -> list[Cells]:
    """The first columns of some rows. A short row has empty cells."""
    return list(zip_longest(*(cells[:most] for cells in rows), fillvalue=""))


def usual_width(rows: Sequence[Cells]) -> int:
    """The most common number of cells. Of a tie the later, since titles stand above a table."""
    if not rows:
        return 0
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def are_answers(users: Cells, items: Cells, following: Cells) -> bool:
    """Whether what was taken for `items` is rather a column of ratings or answers, like the one `following`.

    It is if it says yes and no, if a few values recur for the same few users, or if each user has one row
    and both columns are numbers of one size.
    """
    words = {cell.lower() for cell in items}
    if words & YES and words & NO and len(words - TICKS) <= 1:  # one may be the header
        return True
    few = max(len(set(users)), len(words)) <= FEW_VALUES
    if few and len(items) >= 10 and len(set(zip(users, items, strict=True))) <= len(items) / 2:
        return True
    if len(users) < 2 or len(set(users)) < len(users):
        return False
    if not (mostly(PLAIN_NUMBER, items, 0.7) and mostly(PLAIN_NUMBER, following, 0.7)):
        return False
    return max(sizes_of(items)) <= 2 * max(sizes_of(following))


def sizes_of(cells: Cells) -> list[float]:
    """The absolute values of the cells that are plain numbers."""
    return [abs(float(cell)) for cell in cells if re.fullmatch(PLAIN_NUMBER, cell)]


def numbers(
    column: Any, reading: Reading, where: Where = row_number, *, dot_is_decimal: bool = True
) -> np.ndarray:
    """A column's ratings: finite, or NaN where a cell is empty or has a mark of --missing.

    Unless `dot_is_decimal`, 1.234 could also be a thousand and more.
    """
    if not (isinstance(column, np.ndarray) and column.dtype.kind in "biuf"):
        column = as_arrow(column)
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            column = _parsed(column, reading, where, dot_is_decimal)
        elif pa.types.is_temporal(column.type) or pa.types.is_binary(column.type):
            raise InputError(
                f"The ratings are {column.type}, not numbers. Choose a --rating-column, or 'none'."
            )
        else:
            column = column.cast(pa.float64(), safe=False).to_numpy()
    for mark in numeric_marks(reading):
        column = np.where(column == mark, np.nan, column)
    if column.dtype.kind == "f" and np.isinf(column).any():
        place = where(int(np.isinf(column).argmax()))
        raise InputError(f"The rating in {place} is infinite. Correct or remove it.")
    return column


def numeric_marks(reading: Reading) -> list[float]:
    """Those marks of --missing that are numbers."""
    found = []
    for mark in reading.marks:
        with suppress(ValueError):
            found.append(float(mark))
    return [mark for mark in found if not math.isnan(mark)]


def narrowed(values: np.ndarray) -> np.ndarray:
    """Values in a type that float32 holds exactly, if they allow it, else as float64."""
    if np.can_cast(values.dtype, np.float32):
        return values
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    return narrow if (narrow == values).all() else values.astype(np.float64, copy=False)


def _parsed(column: pa.ChunkedArray, reading: Reading, where: Where, dot_is_decimal: bool) -> np.ndarray:
    """Each distinct cell is read with either decimal mark, and the cells together say which is meant."""
    if reading.decimal == "." or (reading.decimal is None and dot_is_decimal):
        with suppress(pa.ArrowInvalid):  # the usual case, quickly
            values = column.cast(pa.float64()).to_numpy()
            if np.isnan(values).sum() == column.null_count:
                return values
    codes, cells = distinct(column)
    cells = pc.utf8_trim(cells, SPACES)
    empty = pc.is_in(cells, pa.array(["", *reading.marks], cells.type)).to_numpy(zero_copy_only=False)
    texts = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "\u2212", "-")
    by_dot = _with_decimal_mark(texts, reading.decimal or ".")
    by_comma = _with_decimal_mark(texts, reading.decimal or ",")
    values = np.where(np.isnan(by_dot), by_comma, by_dot)

    def first_of(among: np.ndarray) -> str:
        entry = int(np.append(among, False)[codes].argmax())
        return f"The rating {quoted(cells[codes[entry]].as_py())} in {where(entry)}"

    is_word = np.isnan(values) & ~empty
    if is_word.any():
        words = cells.filter(is_word).unique()[:10].to_pylist()
        share = is_word[codes[codes >= 0]].mean()
        raise _not_a_number(f"{first_of(is_word)} is not a number.", words, share, reading)
    needs_dot = (np.isnan(by_comma) & ~empty).any()
    needs_comma = (np.isnan(by_dot) & ~empty).any()
    if needs_comma and not needs_dot:
        reading.note("layout", "decimal commas")
        values = by_comma
    elif needs_comma or not needs_dot:  # no cell settles which mark the file uses
        twofold = (by_dot < by_comma) | (by_dot > by_comma)
        if dot_is_decimal and not needs_comma:
            twofold &= np.abs(by_dot) > np.abs(by_comma)
        if twofold.any():
            raise InputError(
                f"{first_of(twofold)} could have decimals or thousands. Pass --decimal . or --decimal , to "
                "say which is the decimal mark."
            )
    return np.append(np.where(empty, np.nan, values), np.nan)[codes]


def _not_a_number(message: str, words: list[str], share: float, reading: Reading) -> Misread:
    """`words` are some of the cells that are no numbers, and `share` is how many of all cells they are."""
    is_wide = reading.format == "wide"
    are_blanks = BLANKS.issuperset(words)
    tries: list[Changes] = []
    if are_blanks:
        tries.append(with_marks(reading, words))
    if not is_wide:
        tries.append({"rating_column": "none"})
    otherwise = "Correct it."
    if len(words) == 1 and not are_blanks:
        otherwise = "Correct it, or pass it as --missing if it means 'not rated'."
    elif not are_blanks and share > 0.5:
        otherwise = "If the words are ratings, replace them by numbers."
    layouts = not are_blanks and (len(words) > 1 or is_wide or share > 0.2)
    return Misread(message, *tries, layouts=layouts, otherwise=otherwise)


def with_marks(reading: Reading, more: Sequence[str]) -> Changes:
    """The option --missing with these marks too."""
    return {"missing": [*reading.marks, *more]}


def _with_decimal_mark(texts: pa.Array, mark: str) -> np.ndarray:
    """The numbers if `mark` is the decimal mark and the other one groups thousands; NaN for what is none."""
    group = "[ '’,]" if mark == "." else "[ '’.]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    valid = pc.match_substring_regex(texts, rf"^[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$")
    bare = pc.replace_substring(pc.replace_substring_regex(texts, rf"^\+|{group}", ""), mark, ".")
    return pc.if_else(valid, bare, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
