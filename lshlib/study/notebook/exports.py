"""What a page's download links give, from Python."""

import os
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from lshlib.helpers.errors import InputError
from lshlib.helpers.files import replacing
from lshlib.study.notebook.figures import as_file
from lshlib.study.notebook.tables import Columns, Formats, Table


def export(
    result: pd.DataFrame | Figure,
    path: str | os.PathLike[str],
    *,
    formats: Formats = None,
    index: bool = False,
    columns: Columns = None,
) -> None:
    """Write a table as .csv or .tex, or a figure as .svg, .pdf or .png. The options are those of `table`."""
    path = Path(path).expanduser()
    kind = path.suffix.lower().removeprefix(".")
    if isinstance(result, pd.DataFrame) and kind in ("csv", "tex"):
        shown = Table.of(result, formats, index=index, columns=columns)
        content = shown.csv().encode("utf-8-sig") if kind == "csv" else shown.latex().encode()
    elif isinstance(result, Figure) and kind in ("svg", "pdf", "png"):
        content = as_file(result, kind)
    else:
        raise InputError(
            f"Cannot write {type(result).__name__} as {path.name}. "
            "A DataFrame goes to .csv or .tex, and a matplotlib Figure to .svg, .pdf or .png."
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.write_bytes(content)
