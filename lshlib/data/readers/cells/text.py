"""Delimited text: finding the delimiter, and making the quotes regular before a parser sees them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import pyarrow.compute as pc

from lshlib.data.ids import SPACES
from lshlib.data.read_options import DELIMITERS, Misread, Reading
from lshlib.data.readers.cells.decoding import as_array, line_at
from lshlib.data.readers.cells.kinds import Lines
from lshlib.data.readers.vocabulary import roles_named
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import counted, quoted

Record = tuple[int, list[str]]  # the line it begins on, and its cells
SAMPLE = 200  # records that decide the delimiter and the header
_CANDIDATES = ("\t", "::", ";", "|", ",")
_UNIT = "\x1f"  # stands in for a delimiter that the parsers cannot take
_QUOTED = b'"(?:[^"]|"")*"'


@dataclass(frozen=True)
class Text:
    """UTF-8 with a one-byte delimiter, whose quotes, if `quoting`, follow RFC 4180."""

    data: bytes
    delimiter: str
    quoting: bool = True
    unit: str = "line"  # or "row", when it came from a workbook

    def records(self) -> Iterator[Record]:
        """The records that are not blank, with their cells trimmed."""
        csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))
        lines = io.TextIOWrapper(io.BytesIO(self.data), "utf-8", "replace", newline="\n")
        reader = csv.reader(
            lines, delimiter=self.delimiter, quoting=csv.QUOTE_MINIMAL if self.quoting else csv.QUOTE_NONE
        )
        line = 1
        for cells in reader:
            if any(cells) and any(cells := [cell.strip(SPACES) for cell in cells]):
                yield line, cells
            line = reader.line_num + 1

    @property
    def spaced(self) -> bool:
        """Whether an empty cell could leave no trace, as between spaces."""
        return self.delimiter not in ",;\t|"

    def place(self, line: int) -> str:
        """A line number for a message."""
        return f"{self.unit} {line:,}"


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark."""
    return re.fullmatch(r"[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?", cell) is not None


def usual_width(rows: list[list[str]]) -> int:
    """The most common number of cells. Of a tie the later, since titles stand above a table."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def offset(data: bytes, lines: int) -> int:
    """Where the text after some lines begins."""
    position = 0
    for _ in range(min(lines, len(data))):
        position = data.find(b"\n", position) + 1 or len(data)
    return position


def without_top(data: bytes, lines: int) -> bytes:
    """Blank the first lines, so that the others keep their numbers."""
    return b"\n" * min(lines, len(data)) + data[offset(data, lines) :] if lines else data


def delimited(lines: Lines, reading: Reading) -> Text:
    """Decoded text with its delimiter, as asked for, declared or detected."""
    data = without_top(lines.data, reading.skip_lines or 0)
    if lines.sheet:
        return Text(data, ",", unit="row")
    if re.match(rb'(?i)\s*(\[\s*)?(\{\s*["\']|\[\s*["\d].*\]\s*[,\]]|<!doctype|<html|<\?xml)', data[:1000]):
        raise InputError(
            "This is JSON, HTML or XML, not a table. Save it as CSV or JSON Lines, or pass a DataFrame."
        )
    delimiter = reading.delimiter
    if delimiter is None and reading.format == "libsvm":
        mark = re.search(rb":[\d.]+([,;|]) ?[^\s:,;|]+:", data[: offset(data, SAMPLE)])  # as in 3:10,4:20
        delimiter, data = " ", data.replace(mark[1], b" ") if mark else data
    if declared := re.match(rb'(?i)"?sep=([\t -~])"?\n', data):  # Excel's hint
        delimiter, data = delimiter or declared[1].decode(), without_top(data, 1)
    if delimiter is None and reading.format == "adjacency" and _tab_then_commas(data[: offset(data, SAMPLE)]):
        delimiter, data = ",", data.replace(b"\t", b",")
    if delimiter is None:
        head = data[: max(offset(data, SAMPLE + (reading.skip_lines or 0)), 4096)]
        delimiter = _detect(head if len(head) == len(data) else head[: head.rfind(b"\n") + 1], reading)
    if delimiter != ",":
        reading.note(
            "layout",
            f"split at {next((k + 's' for k, v in DELIMITERS.items() if v == delimiter), quoted(delimiter))}",
        )
    text = _one_byte(data, delimiter)
    return _regular_quotes(text, reading, optional=delimiter in ("\t", "::", "|"))


def note_title(lines: int, reading: Reading) -> None:
    """Say that something above the table was passed over."""
    if lines:
        reading.note("skipped", f"skipped {counted(lines, 'line')} above the table")


def _tab_then_commas(head: bytes) -> bool:
    """Whether lines look like 'id<tab>a,b,c'."""
    return bool(re.search(rb'\t[^"\n]*,', head)) and not re.search(rb"\t.*\t", head)


def _one_byte(data: bytes, delimiter: str) -> Text:
    if delimiter == " ":  # any run of spaces and tabs, except within quotes
        if b'"' in data:
            data = re.sub(rb'((?<!\S)"(?:[^"\n]|"")*")|[ \t]+', lambda match: match[1] or b"\x1f", data)
        else:
            data = data.translate(bytes.maketrans(b" \t", b"\x1f\x1f"))
            while b"\x1f\x1f" in data:
                data = data.replace(b"\x1f\x1f", b"\x1f")
        return Text(data.replace(b"\n\x1f", b"\n").replace(b"\x1f\n", b"\n").strip(b"\x1f"), _UNIT)
    mark = delimiter.encode()
    if len(mark) == 1:
        return Text(data, delimiter)
    if b'"' in data:
        field = rb'((?:^|(?<=%b))"(?:[^"\n]|"")*"(?=%b|$))|%b' % ((re.escape(mark),) * 3)
        return Text(re.sub(field, lambda match: match[1] or b"\x1f", data, flags=re.MULTILINE), _UNIT)
    return Text(data.replace(mark, b"\x1f"), _UNIT)


def _detect(head: bytes, reading: Reading) -> str:
    unquoted = re.sub(rb'(?<!\S)"(?:[^"\n]|"")*"(?!\S)', b"", head)
    samples = {
        mark: [cells for _, cells in islice(_one_byte(head, mark).records(), SAMPLE)]
        for mark in (*_CANDIDATES, " ")
        if mark == " " or mark.encode() in unquoted
    }
    if reading.format in ("baskets", "adjacency"):
        return _detect_in_sets(samples)
    shapes = {mark: _usual_rows(rows) for mark, rows in samples.items()}
    for mark, rows in samples.items():  # a header that splits into known names settles it
        named = [cells for cells in rows[:30] if len(roles_named(cells, reading)) > 1]
        if named and (mark != " " or all(not shapes[other] for other in shapes if other != " ")):
            return mark
    most = max(map(len, shapes.values()))
    steady = [mark for mark in shapes if mark != " " and len(shapes[mark]) >= max(1, most / 2)]
    if not steady:
        return " " if most else ","
    best = max(steady, key=lambda mark: (len(shapes[mark]) >= 0.8 * most, _numbers_per_row(shapes[mark])))
    spaced = shapes[" "]
    if (
        len(spaced) > len(shapes[best])
        and _numbers_per_row(spaced) >= _numbers_per_row(shapes[best]) + 1 >= 2
    ):
        return " "
    if len(spaced) == most and len(spaced[0]) > max(2, len(shapes[best][0])) and best in (",", "\t"):
        # "1 2 3,5" has a decimal comma, and "1 2<tab>3" mixes its white space.
        cells = [cell for row in spaced for cell in row]
        if (
            all(is_number(cell) for cell in cells if best == "\t" or "," in cell)
            and spaced[0][0].count(",") == 0
        ):
            return " "
    return best


def _usual_rows(rows: list[list[str]]) -> list[list[str]]:
    """The rows that have the most common number of cells, which is at least two."""
    width = usual_width([cells for cells in rows if len(cells) > 1])
    return [cells for cells in rows if len(cells) == width]


def _numbers_per_row(rows: list[list[str]]) -> float:
    return sum(is_number(cell) for cells in rows for cell in cells) / len(rows)


def _detect_in_sets(samples: dict[str, list[list[str]]]) -> str:
    """Lines have any length, so take the mark that splits most of them."""
    split = {mark: sum(len(cells) > 1 for cells in rows) for mark, rows in samples.items() if mark != " "}
    best = max(split, key=split.__getitem__, default=" ")
    if not split.get(best):
        return " "
    if best == "\t" and all(cell.isdecimal() for cells in samples[" "] for cell in cells[1:]):
        return " "  # numbers between tabs and spaces
    rivals = [mark for mark in split if mark != best and best != "\t" and split[mark] > split[best] / 2]
    if sum(len(cells) == 1 and " " in cells[0] for cells in samples[best]) > split[best]:
        rivals.append("space")
    if rivals:
        raise Misread(
            f"Either {best!r} or {rivals[0]!r} could separate the items.",
            {"delimiter": best},
            {"delimiter": rivals[0]},
            otherwise="Pass one as --delimiter.",
        )
    return best


def _regular_quotes(text: Text, reading: Reading, *, optional: bool) -> Text:
    """A quote that is never closed would swallow the lines after it, and parsers do not say so."""
    if b'"' not in text.data:
        return text
    mark = b"\\x%02x" % ord(text.delimiter)
    field = b'(?:%b| *(?:[^" \\n%b][^\\n%b]*)?)' % (_QUOTED, mark, mark)
    record = b"%b(?:%b%b)*" % (field, mark, field)

    def regular(data: bytes) -> bool:
        end = data.find(b"\n", data.rfind(b'"')) + 1 or len(data)
        return pc.match_substring_regex(as_array(data[:end]), b"^%b(?:\\n%b)*$" % (record, record))[0].as_py()

    if regular(text.data):
        return text
    padding = b"(?:[ \\t]|\xc2\xa0)*" if text.delimiter != "\t" else b"(?: |\xc2\xa0)*"
    padded = b"(?m)(^|%b)%b(%b)%b(?=%b|$)" % (mark, padding, _QUOTED, padding, mark)
    tight = re.sub(padded, rb"\1\2", text.data)
    for mended in (tight, text.data.replace(b'\\"', b'""')):  # spaces around quotes, or \" for a quote
        if regular(mended):
            return Text(mended, text.delimiter)
    if optional and not re.match(b"\\s*%b%b" % (_QUOTED, mark), text.data):
        reading.note("layout", "quotes read as ordinary characters")
        return Text(text.data, text.delimiter, quoting=False)
    position, whole = 0, re.compile(record + b"\\n")
    while match := whole.match(tight, position):
        position = match.end()
    raise InputError(
        f"A quote in {line_at(tight, position)} is not closed where its field ends. Close it, and double any "
        "quote inside a quoted field. Or the file is truncated, or needs a --delimiter."
    )
