"""The file of a saved index. It holds numbers and JSON, and nothing that could be run.

In order: MAGIC; the format's version, the header's length and its CRC-32, as three little-endian 32-bit
numbers; the header; and the arrays' bytes. The header is JSON. It gives each array's type and shape,
and a CRC-32 for every PIECE bytes of it.
"""

import json
import math
import os
import struct
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import existing, replacing
from lshlib.helpers.workers import Workers

MAGIC = b"\x89lshlib index\r\n\x1a"
VERSION = 1
PREAMBLE = struct.Struct("<III")
PIECE = 2**22
TYPES = ("|u1", "<i4", "<u4", "<i8", "<u8", "<f4", "<f8")
TABLE = "table "  # in front of the names of the arrays that are lookup tables
FACTS = ("synthetic", "rated", "transposed")  # of the ratings


class Stored(NamedTuple):
    settings: dict[str, Any]
    ratings: Ratings
    tables: dict[str, np.ndarray]
    revision: str  # drawn anew at every save, so that a writer can tell whether another came between


def is_index(source: Any) -> bool:
    path = existing(source) if isinstance(source, str | os.PathLike) else None
    if path is None or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def real_path(name: str | os.PathLike) -> Path:
    """The one name of a file that may have several, and need not exist."""
    return Path(os.path.realpath(existing(name) or os.path.expanduser(name)))  # noqa: PTH111


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Other writers of this file wait for the block to end. It can be nested. Readers need no lock."""
    from filelock import FileLock

    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
    with FileLock(path.with_name(f".{path.name}.lock"), is_singleton=True):
        yield


def write(path: Path, settings: dict[str, Any], ratings: Ratings, tables: dict[str, np.ndarray]) -> str:
    """Replace the file, once the new one is whole. Returns its revision."""
    matrix = ratings.matrix
    arrays = {
        "starts": matrix.indptr,
        "columns": matrix.indices,
        "values": matrix.data,
        "users": _packed_ids(ratings.users),
        "items": _packed_ids(ratings.items),
    }
    if ratings.titled:
        arrays["titles"] = _packed_texts(ratings.titles())
    arrays |= {TABLE + name: table for name, table in tables.items()}
    arrays = {name: np.ascontiguousarray(one, one.dtype.newbyteorder("<")) for name, one in arrays.items()}
    revision = uuid.uuid4().hex
    header = {
        "revision": revision,
        "settings": settings,
        "facts": {name: bool(getattr(ratings, name)) for name in FACTS},
        "arrays": {name: [one.dtype.str, one.shape, _checksums(one)] for name, one in arrays.items()},
    }
    text = json.dumps(header).encode()
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(MAGIC + PREAMBLE.pack(VERSION, len(text), zlib.crc32(text)) + text)
        for array in arrays.values():
            file.writelines(_pieces(array))
    return revision


def read_header(name: str | os.PathLike) -> dict[str, Any]:
    """The file's "settings", "revision" and "facts", without its arrays."""
    with _opened(name) as (_, header):
        return header


def read(name: str | os.PathLike, *, with_tables: bool = True) -> Stored:
    with _opened(name) as (file, header), Workers() as workers:
        arrays = {}

        def read_pieces() -> Iterator[tuple[memoryview, int]]:
            for label, (kind, shape, checksums) in header["arrays"].items():
                if label.startswith(TABLE) and not with_tables:
                    return
                arrays[label] = np.empty(shape, kind)
                for piece, checksum in zip(_pieces(arrays[label]), checksums, strict=True):
                    file.readinto(piece)
                    yield piece, checksum

        workers.run(_check_piece, read_pieces())  # one is checked while the next is read
        tables = {label.removeprefix(TABLE): one for label, one in arrays.items() if label.startswith(TABLE)}
        ratings = _ratings(arrays, header["facts"], Path(name).name)
        return Stored(header["settings"], ratings, tables, header["revision"])


@contextmanager
def reporting_damage(name: str | os.PathLike) -> Iterator[None]:
    """Turn whatever goes wrong in making sense of the file into one clear error."""
    try:
        yield
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, struct.error) as error:
        reason = str(error).rstrip(".")
        raise InputError(
            f"The index {Path(name).name} is damaged ({reason}). Restore it from a copy, or build it again."
        ) from None


@contextmanager
def _opened(name: str | os.PathLike) -> Iterator[tuple[BufferedReader, dict[str, Any]]]:
    """The file at its first array, and its header. The file is known to be as long as the header says."""
    path = existing(name)
    if path is None:
        raise InputError(f"No such file: {name}. To make an index, run `lshlib index FILE --add DATA`.")
    if not is_index(path):
        raise InputError(
            f"{name} is not an index of lshlib, or its first bytes are damaged. "
            "Make one with `lshlib index NEW-FILE --add DATA`, or with Index(data).save."
        )
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        file.seek(len(MAGIC))
        with reporting_damage(name):
            version, length, checksum = PREAMBLE.unpack(file.read(PREAMBLE.size))
        if version > VERSION:
            raise InputError(
                f"The index {path.name} has format {version}, and this lshlib reads up to format {VERSION}. "
                "Upgrade lshlib to open it."
            )
        with reporting_damage(name):
            text = file.read(min(length, size))
            if version < 1 or zlib.crc32(text) != checksum:
                raise ValueError("its header is wrong")
            header = json.loads(text)
            expected = file.tell()
            for kind, shape, _ in header["arrays"].values():
                if kind not in TYPES or min(shape) < 0:
                    raise ValueError("an array is of an unknown kind")
                expected += np.dtype(kind).itemsize * math.prod(shape)
            if size != expected:
                raise ValueError(f"it has {size:,} bytes, not {expected:,}")
            yield file, header


def _ratings(arrays: dict[str, np.ndarray], facts: dict[str, bool], name: str) -> Ratings:
    users, items = _ids(arrays["users"]), _ids(arrays["items"])
    matrix = csr_array((arrays["values"], arrays["columns"], arrays["starts"]), (len(users), len(items)))
    matrix.check_format(full_check=True)  # the kernels trust every number in it
    titles = pd.Series(_texts(arrays["titles"]), users) if "titles" in arrays else None
    synthetic, rated, transposed = (bool(facts[fact]) for fact in FACTS)
    return Ratings(
        matrix,
        users,
        items,
        name=name,
        synthetic=synthetic,
        rated=rated,
        transposed=transposed,
        user_titles=None if transposed else titles,
        item_titles=titles if transposed else None,
    )


def _pieces(array: np.ndarray) -> list[memoryview]:
    whole = array.reshape(-1).view(np.uint8).data
    return [whole[start : start + PIECE] for start in range(0, len(whole), PIECE)]


def _checksums(array: np.ndarray) -> list[int]:
    return [zlib.crc32(piece) for piece in _pieces(array)]


def _check_piece(task: tuple[memoryview, int]) -> None:
    piece, checksum = task
    if zlib.crc32(piece) != checksum:
        raise ValueError("a checksum is wrong")


def _packed_ids(ids: pd.Index) -> np.ndarray:
    return ids.to_numpy() if ids.dtype == np.int64 else _packed_texts(ids.tolist())


def _ids(packed: np.ndarray) -> pd.Index:
    return pd.Index(packed if packed.dtype == np.int64 else _texts(packed))


def _packed_texts(texts: list[str]) -> np.ndarray:
    return np.frombuffer(json.dumps(texts).encode(), np.uint8)


def _texts(packed: np.ndarray) -> list[str]:
    return json.loads(packed.tobytes())
