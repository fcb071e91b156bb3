"""From the bytes of any text file to UTF-8 with plain line ends."""

import codecs
import re

import pyarrow as pa

from lshlib.data.read_options import Reading
from lshlib.helpers.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_ENCODINGS = "such as cp1252 (Western), cp1250 (Central European), cp1251 (Cyrillic), cp932 or gbk"


def decoded(data: bytes, reading: Reading) -> bytes:
    """UTF-8 without a byte-order mark, in which every line keeps its number and ends in a line feed."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = encoding or reading.encoding or _unmarked_utf16(data[:4096])
    if encoding is None and not _is_utf8(data) and b"\0" not in data:
        encoding = _code_page(data, reading)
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
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n") if b"\r\r\n" in data[:4096] else data
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def as_array(data: bytes) -> pa.Array:
    """The bytes as one Arrow string, without a copy."""
    offsets = pa.array([0, len(data)], pa.int64()).buffers()[1]
    return pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, pa.py_buffer(data)])


def line_at(data: bytes, position: int) -> str:
    """The line that holds a byte, for a message."""
    line = data.count(b"\n", 0, position) + 1
    return f"line {line:,}"


def _is_utf8(data: bytes) -> bool:
    try:
        as_array(data).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits and delimiters have a zero byte in UTF-16, always on the same side."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 10, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes, reading: Reading) -> str:
    """No file says which code page it is in. Guess Western only for lone accents among ASCII letters."""
    if not data.decode("utf-8", "ignore").isascii() or re.search(
        rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data
    ):
        valid = len(
            re.split("[\udc80-\udcff]", data.decode("utf-8", "surrogateescape"), maxsplit=1)[0].encode()
        )
        raise InputError(
            f"The text in {line_at(data, valid)} is not UTF-8. Pass its --encoding, {_ENCODINGS}."
        )
    reading.warn(
        "layout",
        "not UTF-8, read as cp1252",
        f"If letters in the ids look wrong, pass --encoding, {_ENCODINGS}.",
    )
    return "cp1252"
