"""From the bytes of any text file to UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.read_options import Reading
from lshlib.data.sorting import in_shares
from lshlib.helpers.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_ENCODINGS = "such as cp1252 (Western), cp1250 (Central European), cp1251 (Cyrillic), cp932 or gbk"
_NOT_WESTERN = rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]"  # a run of accents, or bytes that cp1252 lacks


class Lines(NamedTuple):
    """UTF-8 text that is yet to be split into cells."""

    data: bytes
    is_sheet: bool = False  # then it is regular CSV, made from a workbook

    def start(self, reading: Reading, size: int = 1000) -> bytes:
        """The first bytes below the lines to skip, by which a reader recognises its kind of text."""
        position = offset(self.data, reading.skip_lines or 0)
        return self.data[position : position + size]

    def body(self, reading: Reading) -> bytes:
        """The text with the lines to skip made blank."""
        return without_top(self.data, reading.skip_lines or 0)


def offset(data: bytes, lines: int) -> int:
    """Where the text after some lines begins."""
    position = 0
    for _ in range(min(lines, len(data))):
        position = end_of_line(data, position)
    return position


def end_of_line(data: bytes, position: int) -> int:
    """Where the line that holds this byte ends, with its line feed."""
    found = data.find(b"\n", position)
    return len(data) if found < 0 else found + 1


def without_top(data: bytes, lines: int) -> bytes:
    """Blank the first lines, so that the others keep their numbers."""
    if not lines:
        return data
    return b"\n" * min(lines, len(data)) + data[offset(data, lines) :]


def line_at(data: bytes, position: int) -> str:
    """The line that holds a byte, for a message."""
    line = data.count(b"\n", 0, position) + 1
    return f"line {line:,}"


def as_array(data: bytes, start: int = 0, stop: int | None = None) -> pa.Array:
    """The bytes, or some of them, as one Arrow string, without a copy."""
    offsets = pa.array([start, len(data) if stop is None else stop], pa.int64()).buffers()[1]
    return pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, pa.py_buffer(data)])


def all_lines_match(pattern: str, data: bytes, start: int = 0) -> bool:
    """Whether each line from the byte `start` on matches as a whole. Far quicker than asking line by line."""

    def matches(_: int, share: slice) -> bool:
        """A thread takes the lines that begin in its share."""
        first = end_of_line(data, start + share.start - 1) if share.start else start
        text = as_array(data, first, max(first, end_of_line(data, start + share.stop - 1)))
        return pc.match_substring_regex(text, rf"^(?:{pattern}(?:\n|$))*$")[0].as_py()

    return all(in_shares(matches, len(data) - start))


def in_batches(data: bytes, size: int = 1 << 24) -> Iterator[tuple[int, pa.Array]]:
    """The lines as Arrow arrays of about `size` bytes, each with the number of its first line."""
    start = 0
    number = 1
    while start < len(data):
        stop = end_of_line(data, start + size)
        lines = pc.split_pattern(as_array(data, start, stop), "\n").flatten()
        yield number, lines
        start = stop
        number += len(lines) - 1


def top_lines(lines: Lines, reading: Reading, count: int) -> Lines | None:
    """Up to `count` lines below those to skip: fewer if they are long, and None if they are very long."""
    data = lines.data
    start = offset(data, reading.skip_lines or 0)
    top = data[start : start + (1 << 20)]
    enough = max(1 << 16, offset(top, 30))  # bytes
    stop = end_of_line(data, max(start + min(offset(top, count), enough) - 1, 0))
    for _ in range(100):  # on to the end of a line that is not within quotes
        if data.count(b'"', start, stop) % 2 == 0:
            break
        stop = end_of_line(data, stop)
    return Lines(data[:stop], lines.is_sheet) if stop - start < 1 << 22 else None


def decoded(data: bytes, reading: Reading) -> bytes:
    """UTF-8 without a byte-order mark, in which every line keeps its number and ends in a line feed."""
    encoding = _encoding(data, reading)
    if encoding is not None:
        try:
            data = data.decode(encoding).encode().removeprefix(codecs.BOM_UTF8)
        except UnicodeError as error:
            line = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"The text in line {line:,} is not {encoding}. "
                "The file is truncated, or needs another --encoding."
            ) from None
    if b"\0" in data:
        raise InputError(
            "This is not text, or it is damaged: it has zero bytes. If it is text, pass --encoding."
        )
    if b"\xef" in data:  # files that were joined have marks further down too
        data = data.replace(b"\n" + codecs.BOM_UTF8, b"\n")
    if b"\r\r\n" in data[:4096]:
        data = data.replace(b"\r\r\n", b"\n")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _encoding(data: bytes, reading: Reading) -> str | None:
    """None if there is nothing to convert."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    if reading.encoding is not None:
        return reading.encoding
    # In UTF-16, digits and delimiters have a zero byte, always on the same side.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 10, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    if _is_utf8(data) or b"\0" in data:
        return None
    return _code_page(data, reading)


def _is_utf8(data: bytes) -> bool:
    try:
        as_array(data).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _code_page(data: bytes, reading: Reading) -> str:
    """No file says which code page it is in. Guess Western only for lone accents among ASCII letters."""
    if not data.decode("utf-8", "ignore").isascii() or re.search(_NOT_WESTERN, data):
        try:
            data.decode()
        except UnicodeDecodeError as error:
            place = line_at(data, error.start)
            raise InputError(
                f"The text in {place} is not UTF-8. Pass its --encoding, {_ENCODINGS}."
            ) from None
    advice = f"If letters in the ids look wrong, pass --encoding, {_ENCODINGS}."
    reading.warn("layout", "not UTF-8, read as cp1252", advice)
    return "cp1252"
