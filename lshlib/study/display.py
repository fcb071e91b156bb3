"""How reports look: the figure theme, computed prose and tables. Users' text stays text in all three."""

import inspect
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart, and a grey.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#777777")


def theme() -> None:
    """Give every later figure the look that all reports share."""
    import matplotlib.pyplot as plt

    settings: dict[Any, Any] = {
        "figure.figsize": (8, 3.6),
        "figure.dpi": 110,
        "figure.facecolor": "white",
        "figure.constrained_layout.use": True,
        "figure.titlesize": 11,
        "figure.labelsize": 10,
        "font.size": 10,
        "image.cmap": "cividis",
        "axes.prop_cycle": plt.cycler(color=COLORS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": "#555555",
        "axes.titlesize": 10.5,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#E8E8E8",
        "legend.frameon": False,
        "legend.fontsize": 9,
        "lines.linewidth": 1.8,
        "lines.markersize": 5,
        "xtick.labelsize": 9,
        "ytick.labelsize": 9,
    }
    plt.rcParams.update(settings)


def panels(titles: Iterable[str], *, x: str, y: str, height: float = 3.4) -> Iterator[tuple[str, Any]]:
    """Loop over (title, axes) to fill a figure, which is shown, with one legend, when the loop ends."""
    import matplotlib.pyplot as plt

    titles = list(titles)
    if not titles:
        return
    across = min(len(titles), 3)
    down = -(-len(titles) // across)
    size = (6.5, 8, 9)[across - 1], height * down
    figure, grid = plt.subplots(down, across, figsize=size, squeeze=False)
    legend: dict[str, Any] = {}
    for axes in grid.flat[len(titles) :]:
        axes.remove()
    for position, (title, axes) in enumerate(zip(titles, grid.flat, strict=False)):
        yield title, axes
        axes.set(title=label(title), xlabel=x, ylabel="" if position % across else y)
        legend |= {text: handle for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    if legend:
        figure.legend(
            legend.values(),
            legend.keys(),
            loc="outside lower center",
            ncols=min(len(legend), 4 if across == 1 else 6),
        )
    plt.show()


def plain(text: object) -> str:
    """`text`, such as an id or a title, escaped so that Markdown, HTML and MathJax show it as it is."""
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
    from IPython.display import display

    display({"text/markdown": inspect.cleandoc(markdown)}, raw=True)


def table(frame: pd.DataFrame, formats: Mapping[Any, str] | None = None, *, index: bool = False) -> None:
    """Show all of `frame`, with every cell as plain text.

    `formats` maps columns to format specs, such as {"recall": ".1%"}; "" shows a value as it is.
    Columns with several levels go by their last.
    """
    from IPython.display import display

    shown = frame.astype(object)
    for position, name in enumerate(frame.columns):
        spec = (formats or {}).get(name[-1] if isinstance(name, tuple) else name)
        shown.iloc[:, position] = [_format(value, spec) for value in shown.iloc[:, position]]
    with pd.option_context("display.max_colwidth", None):
        page = shown.to_html(index=index, border=0, escape=True)
        text = shown.to_string(index=index)
    page = re.sub(r"<td>([^<]{,28})</td>", r'<td style="white-space:nowrap">\1</td>', page)
    page = re.sub(r"[$\\]", r"<span>\g<0></span>", page)
    display({"text/html": re.sub(r"\n\s*", "", page), "text/plain": text}, raw=True)


def _format(value: Any, spec: str | None) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    if spec is None:
        whole = isinstance(value, numbers.Integral)
        spec = "," if whole else ",.0f" if abs(float(value)) >= 100 else ".3g"
    return format(value, spec)
