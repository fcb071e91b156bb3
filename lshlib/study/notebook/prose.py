"""Computed prose, in which users' text stays text, and the marks that tell a page what an output is."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from lshlib.data.builtin import BUILT_IN
from lshlib.data.ratings import Ratings
from lshlib.helpers.words import counted as counted

MARK = "lshlib"  # the key in an output's metadata. docs/reports.md lists what it holds


def show(data: Mapping[str, Any], metadata: Mapping[str, Any] | None = None, **marks: Any) -> None:
    """Display `data`, by MIME type, with `marks` for the page that is made from the notebook."""
    from IPython.display import display

    display(data, metadata={**(metadata or {}), **({MARK: marks} if marks else {})}, raw=True)


def plain(text: object) -> str:
    """`text`, such as an id or a title, escaped so that Markdown, HTML and MathJax show it as it is."""
    if isinstance(text, Ratings):
        return describe(text)
    line = re.sub(r"\s", " ", str(text))
    # The last three alternatives are what would open a list or a link.
    special = r"""[\\`*_{}\[\]<>#|$&~"'@=]|^ *[-+]|(?<=\d)[.)](?= )|:(?=/)|(?<=www)\."""
    escaped = re.sub(special, lambda match: f"&#{ord(match[0][-1])};", line)
    # MathJax reads the finished page, where entities are decoded, but never pairs delimiters across tags.
    return re.sub("&#(36|92);", r"<span>\g<0></span>", escaped)


def label(text: object) -> str:
    """`text` escaped for a matplotlib title, tick or legend, where dollars would start maths."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped  # legends skip labels that start with _


def say(markdown: str) -> None:
    """Show computed prose. Pass anything that came from the data through `plain` first."""
    show({"text/markdown": inspect.cleandoc(markdown)})


def answer(markdown: str) -> None:
    """As `say`, for the report's answer: its page opens with it, and the front page quotes it."""
    show({"text/markdown": inspect.cleandoc(markdown)}, answer=True)


def show_caption(text: str | None) -> None:
    """Show a caption in the notebook. A page leaves this out, and numbers the caption in the marks."""
    if text:
        show({"text/markdown": f"*{plain(one_line(text))}*"}, live_only=True)


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


_SIZES = re.compile(r"(.*?): ([\d,]+ users?), ([\d,]+ items?), ([\d,]+ ratings?)(?:; (.*))?", re.DOTALL)
_COLUMN = re.compile(r"""\b(user|item|rating) = (?:'(.*?)'|"(.*?)"|column (\d+))(?=[,;]|$)""")


def describe(data: Ratings | Mapping[str, Any]) -> str:
    """Ratings, or the `data` of stored results, as a phrase for `say`: "The data is {describe(data)}."."""
    return plain(description(data))


def description(data: Ratings | Mapping[str, Any]) -> str:
    """The same as plain text. It rewords the one-line summary, which is all that stored results hold."""
    line = repr(data) if isinstance(data, Ratings) else data["description"]
    if not (match := _SIZES.fullmatch(line)):
        return line
    name, users, items, ratings, rest = match.groups("")
    columns = [
        f"{role}s from column {f'“{a}{b}”' if a or b else n}" for role, a, b, n in _COLUMN.findall(rest)
    ]
    notes = [
        note for part in re.split(r"; |(?:, )?\0(?:, )?", _COLUMN.sub("\0", rest)) if (note := part.strip())
    ]
    scale = next((note for note in notes if note.startswith("ratings from ")), "")
    notes = [note for note in notes if note != scale]
    if columns and name not in BUILT_IN:  # their columns are not the reader's concern
        notes.insert(0, ", ".join(columns))
    aside = f" ({'; '.join(notes)})" if notes else ""
    return f"{name}, with {users}, {items} and {ratings}{scale.removeprefix('ratings')}{aside}"
