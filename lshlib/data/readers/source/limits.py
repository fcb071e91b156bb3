"""How large a file may become in memory. What cannot fit is refused before it is unpacked."""

import io
import math
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

from lshlib.data.read_options import Reading
from lshlib.helpers.errors import InputError

SHARE = 4  # parsing takes about this many times a text's size
RATIO, GENEROUS = 200, 1e9  # ratings pack far less tightly than that; up to this size nobody asks
_STEP = 1 << 24


@cache
def memory() -> float:
    """The bytes that this process can have: the machine's, or less in a container or under ulimit."""
    try:
        import resource
    except ImportError:  # Windows
        import psutil

        return psutil.virtual_memory().total
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limit for limit in limits if limit > 0)


def check_size(size: float, reading: Reading, *, packed: int | None = None) -> None:
    """Stop if `size` bytes cannot be held, or are too many for text that was `packed` into so few."""
    if reading.size_limit is not None:
        limit, why = reading.size_limit * 1e9, "the --size-limit"
    elif packed is None:
        limit, why = memory(), "the memory here"
    else:
        limit, why = memory() / SHARE, "a quarter of the memory here"
        if size > RATIO * packed and limit > GENEROUS:
            limit, why = GENEROUS, f"the limit for what is packed over {RATIO} to 1"
    if size > limit:
        raise InputError(
            f"It takes about {size / 1e9:,.3g} GB unpacked, and {why} is {limit / 1e9:,.3g} GB. Cut a part "
            "out of it, or store it as Parquet for a cluster. If it does fit, "
            f"pass --size-limit {math.ceil(1.2 * size / 1e9)}."
        )


def unpacked(stream: IO[bytes], opener: Callable[[IO[bytes]], Any], reading: Reading) -> bytes:
    """A compressed stream's content. Its size is not stored, so it is foreseen from the part so far."""
    packed = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    content = io.BytesIO()
    with opener(stream) as reader:
        while content.write(reader.read(_STEP)):
            ahead = packed / stream.tell() if content.tell() >= 4 * _STEP else 1
            check_size(content.tell() * ahead, reading, packed=packed)
    return content.getvalue()
