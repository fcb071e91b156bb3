"""Computed prose, in which users' text stays text, and the marks that tell a page what an output is."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from lshlib.data.builtin import BUILT_IN
from lshlib.data.ratings import Ratings
from lshlib.helpers.words import counted as counted
from lshlib.study.results import older_formats

MARK = "lshlib"  # the key in an output's metadata. docs/reports.md lists what it holds


def show(data: Mapping[str, Any], metadata: Mapping[str, Any] | None = None, **marks: Any) -> None:
    """Display `data`, by MIME type, with `marks` for the page that is made from the notebook."""
    from IPython.display import display

    metadata = dict(metadata or {})
    if marks:
        metadata[MARK] = marks
    display(data, metadata=metadata, raw=True)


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


def describe(data: Ratings | Mapping[str, Any]) -> str:
    """Ratings, or the `data` of stored results, as a phrase for `say`: "The data is {describe(data)}."."""
    return plain(description(data))


def description(data: Ratings | Mapping[str, Any]) -> str:
    """The same as plain text."""
    if isinstance(data, Ratings):
        facts, synthetic = data.facts, data.synthetic
    elif "facts" in data:
        facts, synthetic = data["facts"], data["synthetic"]
    elif parsed := older_formats.facts_in(data["description"]):
        facts, synthetic = parsed, False  # the line says so itself
    else:
        return data["description"]
    name = f"{facts['name']} (synthetic)" if synthetic else facts["name"]
    text = f"{name}, with {counted(facts['users'], 'user')}, {counted(facts['items'], 'item')}"
    text += f" and {counted(facts['ratings'], 'rating')}"
    if facts["scale"]:
        low, high = facts["scale"]
        text += f" from {low:,.10g} to {high:,.10g}" if low < high else f", all of them {low:,.10g}"
    notes = [note["text"] for note in facts["notes"]]
    if facts["columns"] and facts["name"] not in BUILT_IN:  # their columns are not the reader's concern
        notes.insert(0, ", ".join(_column(role, name) for role, name in facts["columns"].items()))
    return f"{text} ({'; '.join(notes)})" if notes else text


def _column(role: str, name: str | int) -> str:
    return f"{role}s from column {name}" if isinstance(name, int) else f"{role}s from column “{name}”"
