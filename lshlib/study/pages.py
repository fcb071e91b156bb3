"""Executed notebooks as HTML pages, and their index. A page is one file, with no script and no request."""

import base64
import re
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import nbformat
import ziamath
from nbconvert.filters import strip_ansi
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from lshlib import __version__
from lshlib.study import store
from lshlib.study.display import plain

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,"><title>{title}</title><style>{style}</style></head>
<body><main>
{body}
</main></body></html>
"""
_STYLE = """
body { margin: 0; background: #fff; color: #1d1d1d; font: 16px/1.55 system-ui, sans-serif }
main { max-width: 62rem; margin: 0 auto; padding: 1.5rem 1rem 4rem }
h1, h2, h3 { line-height: 1.25; margin: 1.7em 0 .5em } h1 { margin-top: .6em }
h2 { border-bottom: 1px solid #ddd; padding-bottom: .2em }
a { color: #0072b2 } p, li { overflow-wrap: break-word }
img { max-width: 100% } figure { margin: 1.2em 0; text-align: center }
.wide, pre { overflow-x: auto } .maths { display: block; margin: 1em auto }
pre, code { font-size: .92em; background: #f4f4f4 } pre { padding: .7em } pre code { font-size: 1em }
p code { display: inline-block }
table { border-collapse: collapse; margin: .8em 0; font-size: .88rem; font-variant-numeric: tabular-nums }
th, td { padding: .25em .6em; border-bottom: 1px solid #e4e4e4; text-align: left }
thead th { border-bottom: 2px solid #999; vertical-align: bottom }
.dataframe { font-size: .8rem } .dataframe th, .dataframe td { text-align: right; padding: .25em .45em }
.dataframe thead tr:not(:last-child) th { text-align: center; border: solid #fff; border-width: 0 6px;
  box-shadow: inset 0 -1px #999 }
.failure { border-left: 4px solid #d55e00; background: #fdf1e8; padding: .7em; white-space: pre-wrap }
blockquote { margin: 1em 0; padding-left: 1em; border-left: 3px solid #ccc }
"""


class _Renderer(IPythonRenderer):
    """Jupyter's Markdown, with the maths drawn now and links to notebooks turned to their pages."""

    def __init__(self, pages: list[str]) -> None:
        super().__init__(escape=False, allow_harmful_protocols=False, exclude_anchor_links=True)
        self._pages = pages

    def inline_math(self, body: str) -> str:
        return _maths(body, inline=True)

    def block_math(self, body: str) -> str:
        return _maths(body, inline=False)

    def latex_environment(self, name: str, body: str) -> str:
        return _maths(rf"\begin{{{name}}}{body}\end{{{name}}}", inline=False)

    def link(self, text: str, url: str, title: str | None = None) -> str:
        if match := re.fullmatch(r"([^:#]*)\.ipynb(#.*)?", url):
            if match[1] not in map(quote, self._pages):
                return text
            url = f"{match[1]}.html"
        return super().link(text, url, title)


def _maths(tex: str, *, inline: bool) -> str:
    try:
        drawing = ziamath.Latex(tex.strip(), size=18, inline=inline, margin=1)
        picture = base64.b64encode(drawing.svg().encode()).decode()
    except Exception:  # LaTeX that ziamath does not know is still readable as it is
        return f"<code>{escape(tex)}</code>"
    place = f'style="vertical-align:{drawing.getyofst() - 1:.1f}px"' if inline else 'class="maths"'
    return f'<img {place} alt="{escape(tex)}" src="data:image/svg+xml;base64,{picture}">'


def render(notebook: bytes, pages: list[str], error: str | None = None) -> str:
    """The page of an executed notebook: its prose and outputs, and the code of cells tagged show-code."""
    markdown = MarkdownWithMath(renderer=_Renderer(pages)).render
    cells = nbformat.reads(notebook.decode(), as_version=4).cells
    parts = ['<nav><a href="../index.html">All reports</a></nav>']
    if error:
        parts.append(f'<p class="failure">This report stopped with an error. {escape(error)}</p>')
    for cell in cells:
        tags = cell.metadata.get("tags", [])
        if "live-only" in tags or "papermill-error-cell-tag" in tags:
            continue
        if cell.cell_type == "markdown":
            parts.append(markdown(cell.source))
        if "show-code" in tags:
            parts.append(f"<pre><code>{escape(cell.source)}</code></pre>")
        parts += [_output(output, markdown) for output in cell.get("outputs", [])]
    return _PAGE.format(title=escape(_opening(cells)[0]), style=_STYLE, body="\n".join(parts))


def _output(output: Any, markdown: Any) -> str:
    if output.output_type == "error":
        return f'<pre class="failure">{escape(strip_ansi(chr(10).join(output.traceback)))}</pre>'
    if warned := re.findall(r"DataWarning: (.*)", output.get("text", "")):  # without the code that raised it
        return "".join(f"<blockquote>{escape(message)}</blockquote>" for message in warned)
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "application/vnd.jupyter.widget-view+json" in data:
        return ""
    for kind in ("image/png", "image/jpeg", "image/svg+xml"):
        if kind in data:
            picture = base64.b64encode(data[kind].encode()).decode() if "svg" in kind else data[kind]
            return f'<figure><img alt="Figure" src="data:{kind};base64,{escape(picture.strip())}"></figure>'
    if "text/html" in data:
        return f'<div class="wide">{data["text/html"]}</div>'
    if "text/markdown" in data or "text/latex" in data:
        return markdown(data.get("text/markdown") or data.get("text/latex", ""))
    text = strip_ansi(data.get("text/plain", ""))
    return f"<pre>{escape(text)}</pre>" if text.strip() else ""


def _opening(cells: list[Any]) -> tuple[str, str]:
    """A notebook's title, and its first paragraph."""
    for cell in cells:
        if cell.cell_type == "markdown" and cell.source.startswith("# "):
            title, _, rest = cell.source[2:].partition("\n")
            return title.strip(), " ".join(rest.strip().split("\n\n")[0].split())
    return "Report", ""


def write_index(
    out: Path, manifest: Mapping[str, Any], notes: list[str], failures: Mapping[Path, str]
) -> None:
    """List the reports: in index.html as pages, and in README.md as notebooks, which a git host shows."""
    names = {key: plain(d["name"]) + " (synthetic)" * d["synthetic"] for key, d in manifest["data"].items()}
    lines = [f"# {plain(manifest['title'])}", "", *(f"{note}\n" for note in notes)]
    for path, error in failures.items():
        lines.append(f"**Failed:** {plain(path.relative_to(out).as_posix())}. {plain(error)}\n")
    lines += ["| Report | Question | Data |", "|---|---|---|"]
    pages = []
    for report in manifest["reports"]:
        try:
            cells = nbformat.read(out / "reports" / f"{report['name']}.ipynb", as_version=4).cells
        except (OSError, ValueError):  # not rendered this time
            continue
        title, question = (re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", text) for text in _opening(cells))
        pages.append(f"reports/{report['name']}")
        row = [f"[{title}]({quote(pages[-1])}.ipynb)", question, names.get(report["dataset"], "")]
        lines.append("| " + " | ".join(cell.replace("|", "&#124;") for cell in row) + " |")
    lines += ["", "## Data", "", *(f"- {plain(d['description'])}" for d in manifest["data"].values()), ""]
    lines.append(
        f"Written by lshlib {__version__}. [results.csv](results.csv) has a row for each setting and seed, "
        "and the folder `runs` holds each run's notebook, tables and record."
    )
    text = "\n".join(lines) + "\n"
    body = MarkdownWithMath(renderer=_Renderer(pages)).render(text)
    store.write(out / "README.md", text)
    store.write(out / "index.html", _PAGE.format(title=escape(manifest["title"]), style=_STYLE, body=body))
