"""One output of a notebook as HTML, with its downloads inside it."""

import base64
import gzip
import json
import re
from collections.abc import Mapping
from html import escape
from typing import Any
from urllib.parse import quote

from nbconvert.filters import strip_ansi

from lshlib.study.notebook.prose import MARK
from lshlib.study.pages.markup import markdown

_KINDS = {
    "svg": ("SVG", "image/svg+xml"),
    "pdf": ("PDF", "application/pdf"),
    "png": ("PNG", "image/png"),
    "jpeg": ("JPEG", "image/jpeg"),
    "csv": ("CSV", "text/csv;charset=utf-8"),
    "tex": ("LaTeX", "application/x-tex;charset=utf-8"),
}
_WARNING = re.compile(r"(?m)^.*?DataWarning: (.*)\n?(?:  .*\n?)?")  # with the line of code that raised it
_WIDE = 750  # pixels. A wider figure has several panels, so on a phone it scrolls and keeps its text legible


def marks(output: Any) -> dict[str, Any]:
    return output.get("metadata", {}).get(MARK, {})


def html(output: Any) -> str:
    if output.output_type == "error":
        return f'<pre class="failure">{escape(strip_ansi(chr(10).join(output.traceback)))}</pre>'
    if output.get("name") == "stderr":
        parts = _WARNING.split(output.text)  # other text and messages take turns
        return "".join(
            f"<blockquote>{escape(part)}</blockquote>" if k % 2 else _text(part)
            for k, part in enumerate(parts)
        )
    data, marked = output.get("data", {"text/plain": output.get("text", "")}), marks(output)
    if marked.get("live_only"):
        return ""
    if "explorer" in marked:
        state = escape(json.dumps(marked["explorer"], separators=(",", ":")))
        return f'<div data-explorer="{state}"><noscript>The sliders need JavaScript.</noscript></div>'
    if "application/vnd.jupyter.widget-view+json" in data:
        return ""
    if any(kind in data for kind in ("image/png", "image/jpeg", "image/svg+xml")):
        return _figure(output)
    if "csv" in marked:
        return table(data["text/html"], marked["csv"], marked["tex"], marked.get("caption", ""))
    if "text/html" in data:
        return f'<div class="wide">{data["text/html"]}</div>'
    if "text/markdown" in data or "text/latex" in data:
        return markdown(data.get("text/markdown") or data.get("text/latex", ""))
    return _text(data.get("text/plain", ""))


def _text(text: str) -> str:
    return f"<pre>{escape(shown)}</pre>" if (shown := strip_ansi(text)).strip() else ""


def table(shown: str, csv: str, tex: str, caption: str = "") -> str:
    links = _downloads("table", {"csv": csv.encode("utf-8-sig"), "tex": tex.encode()})
    above = f'<p class="caption">{escape(caption)}</p>'
    return f'<div class="table">{above}<div class="wide" tabindex="0">{shown}</div>{links}</div>'


def _figure(output: Any) -> str:
    data, marked = output.data, marks(output)
    if "svg" in marked:
        files = {
            "svg": gzip.decompress(base64.b64decode(marked["svg"])),
            "pdf": base64.b64decode(marked["pdf"]),
        }
    elif "image/svg+xml" in data:
        files = {"svg": data["image/svg+xml"].encode()}
    else:
        kind = "png" if "image/png" in data else "jpeg"
        files = {kind: base64.b64decode(data[f"image/{kind}"])}
    kind, content = next(iter(files.items()))
    about = output.metadata.get("image/png") or output.metadata.get(_KINDS[kind][1], {})
    size = ""
    if isinstance(width := about.get("width"), int):
        size = f' width="{width}"'
        if width > _WIDE:
            size += f' style="min-width:{round(0.65 * width)}px"'
    picture = f'<img alt="{escape(about.get("alt", ""))}"{size} src="{_address(kind, content)}">'
    rank = "" if marked.get("finding") is None else f' data-finding="{escape(str(marked["finding"]))}"'
    caption = f'<figcaption class="caption">{escape(marked.get("caption", ""))}</figcaption>'
    links = _downloads("figure", files, shown=kind)
    return f'<figure{rank}><div class="wide">{picture}</div>{caption}{links}</figure>'


def _downloads(what: str, files: Mapping[str, bytes], shown: str | None = None) -> str:
    """Links that hold their files, since a browser saves only those from a page on disk.

    The kind of file that is `shown` is in the page already, and downloads.js gives it to its link.
    """
    links = []
    for kind, content in files.items():
        address = "" if kind == shown else f' href="{_address(kind, content)}"'
        links.append(f'<a download="{what}.{kind}"{address}>{_KINDS[kind][0]}</a>')
    return f'<p class="downloads">Download {" ".join(links)}</p>'


def _address(kind: str, content: bytes) -> str:
    if kind == "svg":  # text that needs few escapes is shorter than base64
        return f"data:{_KINDS[kind][1]},{quote(content, safe=' /:=;,()+')}"
    return f"data:{_KINDS[kind][1]};base64,{base64.b64encode(content).decode()}"
