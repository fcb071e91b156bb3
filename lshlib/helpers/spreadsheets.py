"""Keeping users' text from running as a formula when a spreadsheet opens a CSV file."""

from collections.abc import Collection

import pandas as pd

_FORMULA = r"[\t\r]|\s*[-=+@＝＋－＠]"
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?|-"


def formulas(cells: pd.Series) -> pd.Series:
    """Which cells a spreadsheet would run. A number such as -5 is none."""
    if cells.dtype.kind != "O":
        return pd.Series(False, cells.index)
    texts = cells.astype("string")
    return (texts.str.match(_FORMULA) & ~texts.str.fullmatch(_NUMBER)).fillna(False).astype(bool)


def defused(table: pd.DataFrame, *, keep: Collection[str] = ()) -> pd.DataFrame:
    """The table with an apostrophe before each cell or name that would run, but in the columns `keep`.

    The index is left alone: make it a column first if it is to be written.
    """
    table = table.copy(deep=False)
    for k, (name, cells) in enumerate(table.items()):
        if name in keep:
            continue
        risky = formulas(cells).to_numpy()
        if risky.any():
            texts = cells.astype("string")
            table.isetitem(k, texts.mask(risky, "'" + texts))
    return table.rename(columns=lambda name: f"'{name}" if formulas(pd.Series([name]))[0] else name)
