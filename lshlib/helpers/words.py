"""Numbers, users' text and commands, as messages and reports spell them."""

import re
import shlex
import sys


def counted(count: int, noun: str) -> str:
    """'1 row', '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(cell: object) -> str:
    """A user's text, short and on one line, for a message."""
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:39] + "…")


def shell_word(text: object) -> str:
    """A path or a value for a command in advice, quoted as this system's shell needs it.

    On Windows that means double quotes, which cmd and PowerShell both take.
    """
    text = str(text)
    if sys.platform != "win32":
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w./\\:+-]+", text) else '"' + text.replace('"', '""') + '"'
