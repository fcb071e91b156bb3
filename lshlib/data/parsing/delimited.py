"""Splitting text into cells: finding the delimiter, and making the quotes regular for the parsers."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import pyarrow.compute as pc

from lshlib.data.ids import SPACES
from lshlib.data.parsing.cells import SAMPLE, is_number, usual_width
from lshlib.data.parsing.columns import roles_named
from lshlib.data.parsing.lines import Lines, as_array, end_of_line, line_at, offset, without_top
from lshlib.data.read_options import DELIMITERS, Misread, Reading
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import counted, quoted

Record = tuple[int, list[str]]  # the line it begins on, and its cells
Splits = dict[str, list[list[str]]]  # the first rows, as each delimiter would split them

_CANDIDATES = ("\t", "::", ";", "|", ",")
_STAND_IN = b"\x1f"  # for a delimiter that the parsers cannot take
_QUOTED = b'"(?:[^"]|"")*"'
_MARKUP = rb'(?i)\s*(\[\s*)?(\{\s*["\']|\[\s*["\d].*\]\s*[,\]]|<!doctype|<html|<\?xml)'


@dataclass(frozen=True)
class Text:
    """UTF-8 with a one-byte delimiter, whose quotes, if `quoting`, follow RFC 4180."""

    data: bytes
    delimiter: str
    quoting: bool = True
    unit: str = "line"  # or "row", when it came from a workbook

    def records(self) -> Iterator[Record]:
        """The records that are not blank, with their cells trimmed."""
        lines = io.TextIOWrapper(io.BytesIO(self.data), "utf-8", "replace", newline="\n")
        reader = csv.reader(
            lines, delimiter=self.delimiter, quoting=csv.QUOTE_MINIMAL if self.quoting else csv.QUOTE_NONE
        )
        line = 1
        try:
            for cells in reader:
                if any(cells):
                    cells = [cell.strip(SPACES) for cell in cells]
                    if any(cells):
                        yield line, cells
                line = reader.line_num + 1
        except csv.Error:  # a cell beyond csv's limit, which could only be raised for the whole process
            yield from self._long_records(line)

    def _long_records(self, line: int) -> Iterator[Record]:
        """The same from this line on, more slowly, for cells of any length."""
        mark = re.escape(self.delimiter)
        in_quotes = r'(?:"((?:[^"]++|"")*+)"?)?' if self.quoting else "()"
        text = self.data[offset(self.data, line - 1) :].decode(errors="replace")
        cells = []
        breaks = 0
        for match in re.finditer(rf"{in_quotes}([^{mark}\n]*+)({mark}|\n|\Z)", text):
            quoted_part, rest, end = match.groups("")
            cells.append((quoted_part.replace('""', '"') + rest).strip(SPACES))
            breaks += match[0].count("\n")
            if end != self.delimiter:
                if any(cells):
                    yield line, cells
                cells = []
                line += breaks
                breaks = 0

    @property
    def is_spaced(self) -> bool:
        """Whether an empty cell could leave no trace, as between spaces."""
        return self.delimiter not in ",;\t|"

    @property
    def dot_is_decimal(self) -> bool:
        """Where semicolons separate the cells, a dot may well group thousands."""
        return self.delimiter != ";"

    def place(self, line: int) -> str:
        """A line number for a message."""
        return f"{self.unit} {line:,}"


def delimited(lines: Lines, reading: Reading) -> Text:
    """The text with its delimiter, as asked for, declared or detected."""
    data = lines.body(reading)
    if lines.is_sheet:
        return Text(data, ",", unit="row")
    if re.match(_MARKUP, data[:1000]):
        raise InputError(
            "This is JSON, HTML or XML, not a table. Save it as CSV or JSON Lines, or pass a DataFrame."
        )
    delimiter = reading.delimiter
    top = data[: offset(data, SAMPLE)]
    if delimiter is None and reading.format == "libsvm":
        delimiter = " "
        between_pairs = re.search(rb":[\d.]+([,;|]) ?[^\s:,;|]+:", top)  # as in 3:10,4:20
        if between_pairs:
            data = data.replace(between_pairs[1], b" ")
    declared = re.match(rb'(?i)"?sep=([\t -~])"?\n', data)  # Excel's hint
    if declared:
        delimiter = delimiter or declared[1].decode()
        data = without_top(data, 1)
    if delimiter is None and reading.format == "adjacency" and _has_tab_then_commas(top):
        delimiter = ","
        data = data.replace(b"\t", b",")
    if delimiter is None:
        delimiter = _detected(data, reading)
    if delimiter != ",":
        words = {mark: f"{word}s" for word, mark in DELIMITERS.items()}
        reading.note("layout", f"split at {words.get(delimiter, quoted(delimiter))}")
    text = _with_one_byte(data, delimiter)
    return _with_regular_quotes(text, reading, optional=delimiter in ("\t", "::", "|"))


def note_title(lines: int, reading: Reading) -> None:
    """Say that something above the table was passed over."""
    if lines:
        reading.note("skipped", f"skipped {counted(lines, 'line')} above the table")


def _has_tab_then_commas(top: bytes) -> bool:
    """Whether lines look like 'id<tab>a,b,c'."""
    return bool(re.search(rb'\t[^"\n]*,', top)) and not re.search(rb"\t.*\t", top)


def _with_one_byte(data: bytes, delimiter: str) -> Text:
    """The text with a stand-in for a longer delimiter, or for runs of spaces and tabs, outside quotes."""
    mark = delimiter.encode()
    if len(mark) == 1 and mark != b" ":
        return Text(data, delimiter)

    def unless_quoted(match: re.Match[bytes]) -> bytes:
        return match[1] or _STAND_IN

    if mark == b" ":
        if b'"' in data:
            data = re.sub(rb'((?<!\S)"(?:[^"\n]|"")*")|[ \t]+', unless_quoted, data)
        else:
            data = data.translate(bytes.maketrans(b" \t", _STAND_IN * 2))
            while _STAND_IN * 2 in data:
                data = data.replace(_STAND_IN * 2, _STAND_IN)
        data = data.replace(b"\n" + _STAND_IN, b"\n").replace(_STAND_IN + b"\n", b"\n").strip(_STAND_IN)
    elif b'"' in data:
        field = rb'((?:^|(?<=%(mark)b))"(?:[^"\n]|"")*"(?=%(mark)b|$))|%(mark)b' % {b"mark": re.escape(mark)}
        data = re.sub(field, unless_quoted, data, flags=re.MULTILINE)
    else:
        data = data.replace(mark, _STAND_IN)
    return Text(data, _STAND_IN.decode())


def _detected(data: bytes, reading: Reading) -> str:
    top = data[: max(offset(data, SAMPLE + (reading.skip_lines or 0)), 4096)]
    if len(top) < len(data):
        top = top[: top.rfind(b"\n") + 1]
    unquoted = re.sub(rb'(?<!\S)"(?:[^"\n]|"")*"(?!\S)', b"", top)
    marks = [mark for mark in _CANDIDATES if mark.encode() in unquoted]
    splits = {}
    for mark in [*marks, " "]:
        splits[mark] = [cells for _, cells in islice(_with_one_byte(top, mark).records(), SAMPLE)]
    if reading.format in ("baskets", "adjacency"):
        return _detected_in_sets(splits)
    return _detected_in_table(splits, reading)


def _detected_in_table(splits: Splits, reading: Reading) -> str:
    """The mark that gives known names, or else the most rows of one width, or else the most numbers."""
    even = {mark: _rows_of_usual_width(rows) for mark, rows in splits.items()}
    marks = [mark for mark in splits if mark != " "]
    for mark, rows in splits.items():
        has_header = any(len(roles_named(cells, reading)) > 1 for cells in rows[:30])
        if has_header and (mark != " " or not any(even[other] for other in marks)):
            return mark
    most = max(map(len, even.values()))
    steady = [mark for mark in marks if len(even[mark]) >= max(1, most / 2)]
    if not steady:
        return " " if most else ","
    best = max(steady, key=lambda mark: (len(even[mark]) >= 0.8 * most, _numbers_per_row(even[mark])))
    spaced = even[" "]
    if len(spaced) > len(even[best]) and _numbers_per_row(spaced) >= _numbers_per_row(even[best]) + 1 >= 2:
        return " "
    if len(spaced) == most and len(spaced[0]) > max(2, len(even[best][0])) and best in (",", "\t"):
        # "1 2 3,5" has a decimal comma, and "1 2<tab>3" mixes its white space.
        cells = [cell for row in spaced for cell in row if best == "\t" or "," in cell]
        if all(map(is_number, cells)) and "," not in spaced[0][0]:
            return " "
    return best


def _rows_of_usual_width(rows: list[list[str]]) -> list[list[str]]:
    """The rows that have the most common number of cells, which is at least two."""
    width = usual_width([cells for cells in rows if len(cells) > 1])
    return [cells for cells in rows if len(cells) == width]


def _numbers_per_row(rows: list[list[str]]) -> float:
    return sum(is_number(cell) for cells in rows for cell in cells) / len(rows)


def _detected_in_sets(splits: Splits) -> str:
    """Lines have any length, so take the mark that splits most of them."""
    split = {mark: sum(len(cells) > 1 for cells in rows) for mark, rows in splits.items() if mark != " "}
    best = max(split, key=lambda mark: split[mark], default=" ")
    if not split.get(best):
        return " "
    if best == "\t" and all(cell.isdecimal() for cells in splits[" "] for cell in cells[1:]):
        return " "  # numbers between tabs and spaces
    rivals = []
    if best != "\t":
        rivals = [mark for mark in split if mark != best and split[mark] > split[best] / 2]
    if sum(len(cells) == 1 and " " in cells[0] for cells in splits[best]) > split[best]:
        rivals.append("space")
    if rivals:
        raise Misread(
            f"Either {best!r} or {rivals[0]!r} could separate the items.",
            {"delimiter": best},
            {"delimiter": rivals[0]},
            otherwise="Pass one as --delimiter.",
        )
    return best


def _with_regular_quotes(text: Text, reading: Reading, *, optional: bool) -> Text:
    """A quote that is never closed would swallow the lines after it, and parsers do not say so.

    Quotes are `optional` with delimiters that are mostly used without them.
    """
    if b'"' not in text.data:
        return text
    mark = b"\\x%02x" % ord(text.delimiter)
    field = b'(?:%b| *(?:[^" \\n%b][^\\n%b]*)?)' % (_QUOTED, mark, mark)
    record = b"%b(?:%b%b)*" % (field, mark, field)

    def is_regular(data: bytes) -> bool:
        end = end_of_line(data, data.rfind(b'"'))
        matches = pc.match_substring_regex(as_array(data, 0, end), b"^%b(?:\\n%b)*$" % (record, record))
        return matches[0].as_py()

    if is_regular(text.data):
        return text
    padding = b"(?:[ \\t]|\xc2\xa0)*" if text.delimiter != "\t" else b"(?: |\xc2\xa0)*"
    padded = b"(?m)(^|%b)%b(%b)%b(?=%b|$)" % (mark, padding, _QUOTED, padding, mark)
    tight = re.sub(padded, rb"\1\2", text.data)
    for mended in (tight, text.data.replace(b'\\"', b'""')):  # spaces around quotes, or \" for a quote
        if is_regular(mended):
            return Text(mended, text.delimiter)
    if optional and not re.match(b"\\s*%b%b" % (_QUOTED, mark), text.data):
        reading.note("layout", "quotes read as ordinary characters")
        return Text(text.data, text.delimiter, quoting=False)
    position = 0
    whole_record = re.compile(record + b"\\n")
    while match := whole_record.match(tight, position):
        position = match.end()
    raise InputError(
        f"A quote in {line_at(tight, position)} is not closed where its field ends. Close it, and double any "
        "quote inside a quoted field. Or the file is truncated, or needs a --delimiter."
    )
