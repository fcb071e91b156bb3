"""Markdown, maths and code as HTML that needs no script and no request."""

import base64
import re
from functools import lru_cache
from html import escape

import ziamath
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

CODE_STYLE = "\n".join(HtmlFormatter(style="xcode").get_token_style_defs("pre"))


class _Renderer(IPythonRenderer):
    """Jupyter's Markdown, with the maths drawn now."""

    def inline_math(self, body: str) -> str:
        return _maths(body, inline=True)

    def block_math(self, body: str) -> str:
        return _maths(body, inline=False)

    def latex_environment(self, name: str, body: str) -> str:
        return _maths(rf"\begin{{{name}}}{body}\end{{{name}}}", inline=False)


def markdown(text: str) -> str:
    renderer = _Renderer(escape=False, allow_harmful_protocols=False, exclude_anchor_links=True)
    return MarkdownWithMath(renderer=renderer).render(text)


def code(source: str) -> str:
    marked = highlight(source, PythonLexer(), HtmlFormatter(nowrap=True)).rstrip()
    lean = re.sub(r'<span class="[nopw]">([^<]*)</span>', r"\1", marked)  # most tokens, and all black
    return f"<pre><code>{lean}</code></pre>"


@lru_cache(maxsize=512)
def _maths(tex: str, *, inline: bool) -> str:
    try:
        drawing = ziamath.Latex(tex.strip(), size=18, inline=inline, margin=1)
        picture = base64.b64encode(drawing.svg().encode()).decode()
    except Exception:  # LaTeX that ziamath does not know is still readable as it is
        return f"<code>{escape(tex)}</code>"
    place = f'style="vertical-align:{drawing.getyofst() - 1:.1f}px"' if inline else 'class="maths"'
    return f'<img {place} alt="{escape(tex)}" src="data:image/svg+xml;base64,{picture}">'
