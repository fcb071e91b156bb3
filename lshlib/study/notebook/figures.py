"""Figures: one theme, alt text, and vector copies to download."""

import base64
import gzip
import io
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
from IPython import get_ipython
from matplotlib.figure import Figure
from matplotlib.lines import AxLine
from PIL import Image

from lshlib.study.notebook.prose import label, one_line, show, show_caption

Alt = str | Callable[[], str] | None
_DPI = 110  # at which one pixel of a picture is one of the page
_MOST_SHAPES = 1000  # in a vector figure; each takes about 150 bytes

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart, and a grey.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#777777")


def theme() -> None:
    """Give every later figure the look that all reports share and, in a notebook, alt text and downloads."""
    settings: dict[Any, Any] = {
        "figure.figsize": (8, 3.6),
        "figure.dpi": _DPI,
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
    # seaborn's grids of panels lay themselves out in another way, which is as it should be.
    warnings.filterwarnings("ignore", "The figure layout has changed to tight")
    shell: Any = get_ipython()
    if shell is not None:
        shell.display_formatter.ipython_display_formatter.for_type(Figure, _display)


def panels(
    titles: Iterable[str],
    *,
    x: str,
    y: str,
    height: float = 3.4,
    alt: Alt = None,
    caption: str | None = None,
    finding: int | None = None,
) -> Iterator[tuple[str, Any]]:
    """Loop over (title, axes) to fill a figure, which is shown, with one legend, when the loop ends.

    `alt`, `caption` and `finding` are those of `figure`.
    """
    titles = list(titles)
    if not titles:
        return
    across = 2 if len(titles) == 4 else min(len(titles), 3)
    down = math.ceil(len(titles) / across)
    size = (6.5, 8, 9)[across - 1], height * down
    drawn, grid = plt.subplots(down, across, figsize=size, squeeze=False)
    legend: dict[str, Any] = {}
    for axes in grid.flat[len(titles) :]:
        axes.remove()
    for position, (title, axes) in enumerate(zip(titles, grid.flat, strict=False)):
        yield title, axes
        axes.set(title=label(title), xlabel=x, ylabel="" if position % across else y)
        legend |= {text: handle for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    if legend:
        drawn.legend(
            legend.values(),
            legend.keys(),
            loc="outside lower center",
            ncols=min(len(legend), 4 if across == 1 else 6),
        )
    figure(drawn, alt=alt, caption=caption, finding=finding)


def figure(
    drawn: Figure | None = None, *, alt: Alt = None, caption: str | None = None, finding: int | None = None
) -> None:
    """Show a figure, by default the current one, and close it.

    `caption` is plain text to stand under it; a page adds the figure's number.
    `alt` says in plain text what it shows, for those who cannot see it. A function is called now, so it
    can quote what a loop over `panels` computed. `finding` offers the figure to the study's front page,
    which takes the three with the lowest numbers.
    """
    drawn = plt.gcf() if drawn is None else drawn
    if get_ipython() is None:
        plt.show()
        return
    _display(drawn, alt() if callable(alt) else alt, caption, finding)
    plt.close(drawn)


def _display(
    drawn: Figure, alt: str | None = None, caption: str | None = None, finding: int | None = None
) -> None:
    if not (drawn.axes or drawn.artists or drawn.lines or drawn.texts or drawn.images):
        return
    data, metadata, marks = picture(drawn, alt)
    show(data, metadata, **marks, finding=finding, caption=one_line(caption))
    show_caption(caption)


def picture(drawn: Figure, alt: str | None) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """A notebook's output for a figure: its data, its metadata, and the marks for its page."""
    with _laid_out(drawn) as box:
        png, svg, pdf = (_saved(drawn, kind, box) for kind in ("png", "svg", "pdf"))
    alt = " ".join((alt or _described(drawn)).split())
    small = io.BytesIO()
    Image.open(io.BytesIO(png)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(small, "png")
    files = {"svg": gzip.compress(svg, mtime=0), "pdf": pdf}
    return (
        {"image/png": base64.b64encode(small.getvalue()).decode(), "text/plain": alt},
        {"image/png": {"alt": alt, "width": round(box.width * _DPI)}},
        {kind: base64.b64encode(content).decode() for kind, content in files.items()},
    )


def as_file(drawn: Figure, kind: str) -> bytes:
    """The figure as "svg", "pdf" or "png"."""
    with _laid_out(drawn) as box:
        return _saved(drawn, kind, box)


@contextmanager
def _laid_out(drawn: Figure) -> Iterator[Any]:
    """Yield the figure's bounds, with its layout settled once and crowds of shapes drawn as pixels."""
    drawn.draw_without_rendering()
    engine, crowds = drawn.get_layout_engine(), []
    parts = [[*axes.collections, *axes.lines, *axes.patches] for axes in drawn.axes]
    counts = [sum(map(_shapes, artists)) for artists in parts]
    if sum(counts) > _MOST_SHAPES:
        for artists, count in zip(parts, counts, strict=True):
            if count > _MOST_SHAPES / len(parts):
                drawable = [
                    artist for artist in artists if not isinstance(artist, AxLine)
                ]  # it cannot be pixels
                crowds += [artist for artist in drawable if not artist.get_rasterized()]
    try:
        for artist in crowds:
            artist.set_rasterized(True)
        # With any layout engine, even "none", each saving draws twice. None takes the one in the settings.
        with plt.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
            drawn.set_layout_engine(None)
            yield drawn.get_tightbbox().padded(0.06)
    finally:
        drawn.set_layout_engine(engine or "none")
        for artist in crowds:
            artist.set_rasterized(False)


def _shapes(artist: Any) -> float:
    if hasattr(artist, "get_offsets"):
        corners = sum(len(path.vertices) for path in artist.get_paths())
        return max(len(artist.get_offsets()), len(artist.get_paths()), corners / 10)
    if hasattr(artist, "get_marker") and artist.get_marker() not in ("None", "none", "", " ", None):
        return len(artist.get_xydata())
    return 1


def _saved(drawn: Figure, kind: str, box: Any) -> bytes:
    """Without dates or random names, so that the same figure is the same file."""
    file = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with plt.rc_context({"svg.fonttype": "none", "svg.hashsalt": "lshlib"}):
        drawn.savefig(
            file, format=kind, dpi=_DPI if kind == "png" else 130, bbox_inches=box, metadata=undated
        )
    return _shortened(file.getvalue().decode()).encode() if kind == "svg" else file.getvalue()


def _shortened(svg: str) -> str:
    """Without indentation or unused names, and with coordinates to a hundredth of a point."""

    def tag(match: re.Match[str]) -> str:
        text = re.sub(r"\s+", " ", match[0]).replace(": ", ":").replace("; ", ";")
        text = re.sub(r' (id="[a-z][A-Za-z0-9.]+_\d+"|transform="rotate\(-0 [^"]*")', "", text)
        text = re.sub(r"font-family:'DejaVu Sans',[^;\"]*", "font-family:'DejaVu Sans',sans-serif", text)
        return text if re.search("scale|matrix", text) else re.sub(r"(?<=\.\d\d)\d+", "", text)

    return re.sub(r"<[a-z][^>]*>", tag, re.sub(r">\s*\n\s*<", "><", svg))


def _described(drawn: Figure) -> str:
    """Alt text from a figure's titles, axis labels and legends."""

    def listed(texts: Iterable[str]) -> str:
        return "; ".join(dict.fromkeys(text.strip().replace(r"\$", "$") for text in texts if text.strip()))

    across = listed([drawn.get_supxlabel(), *(axes.get_xlabel() for axes in drawn.axes)])
    up = listed([drawn.get_supylabel(), *(axes.get_ylabel() for axes in drawn.axes)])
    titles = listed([drawn.get_suptitle(), *(axes.get_title() for axes in drawn.axes)])
    legends = [*drawn.legends, *filter(None, (axes.get_legend() for axes in drawn.axes))]
    series = listed(text.get_text() for legend in legends for text in legend.get_texts())
    text = f"Chart of {' against '.join(filter(None, [up, across]))}." if up or across else "Chart."
    if titles:
        text += f" Titled: {titles}."
    if series:
        text += f" It shows: {series}."
    return text
