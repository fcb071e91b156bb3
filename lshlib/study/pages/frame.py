"""The frame around an article: styles, the way to the other reports, and what the page may load."""

import base64
import hashlib
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader

from lshlib import __version__
from lshlib.study.pages.article import text_of
from lshlib.study.pages.markup import CODE_STYLE

_HERE = Path(__file__).parent
TEMPLATES = Environment(
    loader=FileSystemLoader(_HERE),
    autoescape=lambda name: not str(name).endswith(".md"),
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
TEMPLATES.globals["version"] = __version__
_START = """
for (const el of document.querySelectorAll("[data-explorer]")) mount(el, JSON.parse(el.dataset.explorer));
"""


def framed(article: Any, title: str, **navigation: Any) -> str:
    """A whole page. Its policy allows no request, and no script but lshlib's own."""
    style = (_HERE / "page.css").read_text("utf-8") + CODE_STYLE
    script = ""
    policy = (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
    )
    if article.select_one("[data-explorer]"):
        explorer = _HERE.parent / "explorer"
        style += (explorer / "sliders.css").read_text("utf-8")
        script += (explorer / "sliders.js").read_text("utf-8") + _START
    if article.select_one(".long"):
        script += (_HERE / "sorting.js").read_text("utf-8")
    if article.select_one("figure a[download]"):
        script += (_HERE / "downloads.js").read_text("utf-8")
    if script:
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy += f"; script-src 'sha256-{digest}'"
    sections = [(heading["id"], text_of(heading)) for heading in article.select("h2[id]")]
    return TEMPLATES.get_template("page.html").render(
        article=str(article),
        title=title,
        style=style,
        script=script,
        policy=policy,
        sections=sections,
        **navigation,
    )
