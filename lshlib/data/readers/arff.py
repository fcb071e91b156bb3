"""Weka's ARFF: attributes are declared, and after @data each line has their values."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from lshlib.data.entries import Entries, Reader
from lshlib.data.ids import Ids, encode, repeated
from lshlib.data.parsing.cells import NO, SAMPLE, YES, is_number, numbers
from lshlib.data.parsing.columns import (
    MOST_UNNAMED,
    WIDEST_TABLE,
    find,
    listed,
    names_both_ids,
    plain,
    roles_named,
    skipped,
    spelt_columns,
)
from lshlib.data.parsing.lines import Lines
from lshlib.data.read_options import Reading
from lshlib.data.readers import dataframes, wide
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted, shell_word

_VALUE = re.compile(r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|([^\s,{}]+)""")
_REMARK = re.compile(r"""\s%[^'"]*$""")  # at the end of a line
_TICKS = dict.fromkeys(YES, "1") | dict.fromkeys(NO, "0")


class Attribute(NamedTuple):
    name: str
    is_rating: bool  # a number, or a choice among numbers or between yes and no


Instance = tuple[int, dict[int, str]]  # its line, and its known values by attribute


def recognises(lines: Lines, reading: Reading) -> bool:
    declared = re.match(rb"(?i)(\s|%[^\n]*\n)*+@relation\s", lines.start(reading, 1 << 20))
    return declared is not None or reading.format == "arff"


def read(lines: Lines, reading: Reading) -> Entries:
    """Each line is a user and each attribute an item, unless the attributes are a table's columns."""
    reading.note("layout", "ARFF")
    attributes, data = _parts(lines.body(reading).decode())
    names = [attribute.name for attribute in attributes]
    if reading.format in ("wide", "baskets") or not _is_table(names, data, reading):
        return _as_matrix(attributes, data, reading)
    rows = [[values.get(k) for k in range(len(names))] for _, values in _instances(data, len(names))]
    table = dataframes.typed(pd.DataFrame(rows, columns=names, dtype=object))
    return dataframes.read_table(table._replace(where=lambda entry: f"line {data[entry][0]:,}"), reading)


def _parts(text: str) -> tuple[list[Attribute], list[tuple[int, str]]]:
    """The attributes, and the lines of data with their numbers."""
    stripped = (_REMARK.sub("", line).strip() for line in text.split("\n"))
    lines = ((number, line) for number, line in enumerate(stripped, 1) if line and line[0] != "%")
    attributes: list[Attribute] = []
    for _, line in lines:
        keyword, *words = _values(line) or [""]
        if keyword.lower() == "@data":
            return attributes, list(lines)
        if keyword.lower() == "@attribute" and len(words) > 1:
            name, *kinds = words
            if line.endswith("}"):
                is_rating = all(is_number(choice) or choice.lower() in _TICKS for choice in kinds)
            else:
                is_rating = kinds[0].lower() in ("numeric", "real", "integer")
            attributes.append(Attribute(name, is_rating))
    raise InputError("This ARFF file has no line @data. It may be truncated.")


def _values(line: str) -> list[str]:
    return ["".join(groups) for groups in _VALUE.findall(line)]


def _instances(data: list[tuple[int, str]], width: int) -> Iterator[Instance]:
    """A line lists all values, or in braces only some, each after its attribute's position."""
    for number, line in data:
        cells = _values(line)
        if line.startswith("{"):
            positions = [int(cell) if re.fullmatch("[0-9]{1,9}", cell) else width for cell in cells[::2]]
            cells = cells[1::2]
        else:
            positions = list(range(width))
        if len(cells) != len(positions) or max(positions, default=0) >= width:
            raise InputError(
                f"Line {number:,} does not fit the {width:,} attributes of this ARFF file: {quoted(line)}. "
                "Correct or remove it."
            )
        yield number, {k: cell for k, cell in zip(positions, cells, strict=True) if cell != "?"}


def _is_table(names: list[str], data: list[tuple[int, str]], reading: Reading) -> bool:
    if reading.format == "table" or reading.item_column is not None:
        return True
    if len(names) > MOST_UNNAMED:
        # Among the many words of a vocabulary there may be "user" and "book" too.
        return len(names) <= WIDEST_TABLE and names_both_ids([n for n in names if len(n) > 2], reading)
    top = islice(_instances(data, len(names)), SAMPLE)
    return not all(values.get(1, "0").lower() in ("0", "1", *_TICKS) for _, values in top)


def _user_attribute(names: list[str], data: list[tuple[int, str]], reading: Reading) -> int | None:
    """The one that was asked for, else the first if it has the name of an id and differs in every line."""
    if reading.user_column == "none":
        return None
    if reading.user_column is not None:
        return find(reading.user_column, "--user-column", names, len(names))
    if not names or not (plain(names[0]) in ("id", "tid") or roles_named(names[:1]) == {"user"}):
        return None
    firsts = [values.get(0) for _, values in _instances(data, len(names))]
    return 0 if len(set(firsts) - {None}) == len(firsts) > 2 else None


def _as_matrix(attributes: list[Attribute], data: list[tuple[int, str]], reading: Reading) -> Entries:
    reading.refuse_columns("A matrix", but_user=True)
    names = [attribute.name for attribute in attributes]
    left_out = skipped(names, len(names), reading)
    user = _user_attribute(names, data, reading)
    if user is None:
        reading.note("layout", "a user a line, named by its line number")
    else:
        reading.note("columns", f"user = {quoted(names[user])}", {"user": names[user]})
    offered = [k for k in range(len(names)) if k not in left_out and k != user]
    rated = [k for k in offered if attributes[k].is_rating]
    place_of = {k: place for place, k in enumerate(rated)}
    others = [names[k] for k in offered if k not in place_of]
    if len(others) > len(place_of):
        raise InputError(
            f"Most attributes of this ARFF file, such as {quoted(others[0])}, are neither numbers nor yes "
            f"and no. {wide.BY_DUMMIES}"
        )
    if others:
        unused = [k for k in range(len(names)) if k not in place_of and k != user]
        agreed = shell_word(spelt_columns(unused, names))
        advice = f"Pass --skip-columns {agreed} to agree, or --user-column for one that names the users."
        reading.warn("skipped", f"left out {listed(others)} for holding no ratings", advice)

    zero_is_unrated = reading.missing is None
    owners, lines, sizes, places = [], [], [], []
    cells: list[str] = []
    zeros = 0
    for line, values in _instances(data, len(names)):
        own = {k: _TICKS.get(cell.lower(), cell) for k, cell in values.items() if k in place_of}
        if zero_is_unrated:
            filled = {k: cell for k, cell in own.items() if cell not in ("0", "0.0")}
            zeros += len(own) - len(filled)
            own = filled
        owners.append(str(line) if user is None else values.get(user))
        lines.append(line)
        sizes.append(len(own))
        places += [place_of[k] for k in own]
        cells += own.values()

    def where(entry: int) -> str:
        return f"line {np.repeat(lines, sizes)[entry]:,}"

    ratings = numbers(pa.array(cells, pa.string()), reading, where)
    users = repeated(encode(pa.array(owners, pa.string())), sizes)
    items = encode(pa.array([names[k] for k in place_of], pa.string())).spread(np.array(places, int))
    kept = ~np.isnan(ratings)
    users = Ids(users.codes[kept], users.labels)
    items = Ids(items.codes[kept], items.labels)
    entries = Entries(users, items, ratings[kept], "arff", by_line=user is None, marked=int((~kept).sum()))
    if (ratings[kept] == 1).all():
        return replace(entries, values=None)
    if zeros:
        wide.warn_of_zeros(reading)
    return entries


READER = Reader(
    "an ARFF file", recognises, read, ("table", "wide", "baskets", "arff"), ignores=("header", "delimiter")
)
