"""Finding the way around a grid of settings, for the notebooks 05-sweep-report and 06-rows-bands-filters.

The functions here pick rows from a study's tidy table and name them. The notebooks do the drawing.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lshlib import study

# The axes of a grid, by their columns. The length h is r × b, and `hashes` is the family with its options.
SYMBOLS = {
    "threshold": "t",
    "hashes": "family",
    "signature_threshold": "t′",
    "rows": "r",
    "bands": "b",
    "length": "h",
}
AXES = {
    "threshold": "threshold or radius t",
    "hashes": "hash family",
    "signature_threshold": "signature threshold t′",
    "length": "signature length h",
    "rows": "rows r in a band",
    "bands": "bands b",
}
MOST_LINES = 6  # in one figure


def tidy(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """`runs` or `means()` for the searches with true pairs, with one row for each setting and `keys`.

    No filter becomes t′ = 0, which lets the same pairs through. The new column `question` names a search
    without its threshold, and `hashes` names the family with its options.
    """
    table = table[table.true_pairs > 0].drop_duplicates(["search", "setting", *keys])
    table = table.fillna({"signature_threshold": 0})
    table["hashes"] = [_hashes(row) for row in table.itertuples()]
    table["question"] = [_question(row) for row in table.itertuples()]
    return table.drop_duplicates(["search", *SYMBOLS, *keys], ignore_index=True)


def _hashes(row: Any) -> str:
    name = row.family
    if row.hyperplanes != "gaussian":
        name += f" ({row.hyperplanes})"
    if row.signature_score == "angle":
        name += " scored by angle"
    return name


def _question(row: Any) -> str:
    name = row.measure
    if row.min_shared:
        name += f" with ≥ {row.min_shared:,} shared"
    if row.first:
        name += f", first {row.first:,} ratings"
    return name


def value_of(row: Any, axis: str) -> str:
    """A setting's place on one axis, such as "r=5"."""
    value = getattr(row, axis)
    if axis == "hashes":
        return value
    if axis == "budget":
        return f"h≤{value}"
    if axis == "signature_threshold" and value == 0:
        return "no filter"
    return f"{SYMBOLS[axis]}={value:g}"


def values_of(row: Any, axes: list[str]) -> str:
    return ", ".join(value_of(row, axis) for axis in axes)


def swept(settings: pd.DataFrame) -> pd.DataFrame:
    """For each question, the values on each axis that varies, and then what is fixed."""
    lines = []
    for question, table in settings.groupby("question", sort=False):
        varying = [axis for axis in SYMBOLS if table[axis].nunique() > 1]
        for axis in varying:
            values = [one if axis == "hashes" else f"{one:g}" for one in sorted(table[axis].unique())]
            shown = values if len(values) <= 12 else [*values[:6], "…", *values[-3:]]
            lines.append((question, AXES[axis], ", ".join(shown)))
        if fixed := [axis for axis in SYMBOLS if axis not in varying]:
            lines.append((question, "fixed", values_of(table.iloc[0], fixed)))
    return pd.DataFrame(lines, columns=["measure", "axis", "values"])


def choose(settings: pd.DataFrame, target: float) -> pd.DataFrame:
    """For each search, the quickest setting whose mean recall reaches the target, or else the best one."""
    # Any recall above the target counts as the target, so that the seconds decide among those settings.
    reached = settings.recall.clip(upper=target - 1e-12)
    ranked = settings.assign(reached=reached).sort_values(
        ["reached", "seconds", "candidates"], ascending=[False, True, True]
    )
    chosen = ranked.drop_duplicates("search").set_index("search").loc[settings.search.unique()]
    chosen["reached"] = chosen.recall >= target - 1e-12
    return chosen.reset_index()


def edges(settings: pd.DataFrame, best: Any) -> list[str]:
    """The axes that vary, and on which the chosen setting has no tried neighbour on a side that has room."""
    table = settings[settings.search == best.search]
    found = []
    for axis, lowest in {"signature_threshold": 0, "rows": 1, "bands": 1}.items():
        value, tried = getattr(best, axis), table[axis]
        if tried.nunique() > 1 and (value == tried.max() or lowest < value == tried.min()):
            found.append(SYMBOLS[axis])
    is_longest = best.length + best.rows > table.length.max()  # one more band would not fit in any length
    if is_longest and table.bands.nunique() > 1 and "b" not in found:
        found.append("h")
    return found


def needs_more(settings: pd.DataFrame, best: Any) -> bool:
    """Whether a better setting may lie outside the grid."""
    table = settings[settings.search == best.search]
    return (
        not best.reached
        or bool(edges(settings, best))
        or min(table.rows.nunique(), table.bands.nunique()) < 2
    )


def map_cells(settings: pd.DataFrame, best: Any) -> pd.DataFrame:
    """For a map of one search: of each r and b, the setting whose t′ is nearest to the chosen one.

    The map is of one family: the one that was tried with the most r and b, and of equals the chosen one.
    """
    table = settings[settings.search == best.search]
    shapes = table.drop_duplicates(["hashes", "rows", "bands"]).hashes.value_counts()
    family = best.hashes if shapes[best.hashes] == shapes.max() else shapes.idxmax()
    table = table[table.hashes == family]
    gap = (table.signature_threshold - best.signature_threshold).abs()
    return table.loc[gap.sort_values(kind="stable").index].drop_duplicates(["rows", "bands"])


def with_columns(cells: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The cells of a map with their `column`, and what that is: b or, for a grid of h and r, the length."""
    budgets = _budgets(cells)
    if 1 < budgets.nunique() < cells.bands.nunique():
        return cells.assign(column=budgets), "as many bands b as fit in this length h"
    return cells.assign(column=cells.bands), "bands b"


class Curves(NamedTuple):
    """Settings that form lines along one axis. Within a line, all other axes are held fixed."""

    title: str  # the search, and what all the lines hold fixed
    table: pd.DataFrame  # the settings, with the name of their `line`
    nearest: pd.DataFrame  # those of the line nearest to the chosen setting, in order
    in_grid: int  # how many such lines the grid has, drawn or not


def curves(settings: pd.DataFrame, chosen: pd.DataFrame, axis: str) -> Iterator[Curves]:
    """The lines along an axis, for each search in which two settings differ on that axis alone.

    Of several thresholds with the very same grid, the first stands for all but on the axis t itself.
    """
    seen = set()
    for best in chosen.itertuples():
        if axis == "threshold":
            table, key = settings[settings.question == best.question], best.question
        else:
            table = settings[settings.search == best.search]
            key = best.question, frozenset(table.setting)
        if key not in seen:
            seen.add(key)
            yield from _curves_of(table, best, axis)


def never_alone(settings: pd.DataFrame, axis: str) -> Iterator[str]:
    """The searches in which the axis varies, but has no line."""
    for search, table in settings.groupby("search", sort=False):
        if table[axis].nunique() > 1 and not any(_curves_of(table, next(table.itertuples()), axis)):
            yield search


def _curves_of(table: pd.DataFrame, best: Any, axis: str) -> Iterator[Curves]:
    moving = "bands" if axis == "length" else axis  # at a fixed r, only more bands make a longer signature
    held = [name for name in ("hashes", "signature_threshold", "rows", "bands") if name != moving]
    longest = table.groupby(held).size().max()
    if longest > 1:
        yield _lines(table, best, axis, held)
    if axis == "rows":  # a grid of h and r holds the length fixed instead, as nearly as whole bands can
        table = table.assign(budget=_budgets(table))
        held = ["hashes", "signature_threshold", "budget"]
        if table.groupby(held).size().max() >= max(longest, 2):
            yield _lines(table, next(table[table.setting == best.setting].itertuples()), axis, held)


def _budgets(table: pd.DataFrame) -> pd.Series:
    """For each setting, the greatest length in the grid that has no room for one more of its bands."""
    lengths = np.sort(table.length.unique())
    return pd.Series(lengths[np.searchsorted(lengths, table.length + table.rows) - 1], table.index)


def _lines(table: pd.DataFrame, best: Any, axis: str, held: list[str]) -> Curves:
    """All lines if they are few. Otherwise some that differ from the chosen setting on one more axis."""
    lines = table.groupby(held).size().reset_index(name="points").query("points > 1")
    in_grid = len(lines)
    between = "rows" if "rows" in held else held[-1]  # the axis that tells the lines apart
    others = [name for name in held if name != between]
    lines["apart"] = sum(lines[name] != getattr(best, name) for name in others)
    lines["gap"] = (lines[between] - getattr(best, between)).abs()
    lines = lines.sort_values(["apart", "gap", "points"], ascending=[True, True, False])
    nearest = lines[:1]
    if in_grid > MOST_LINES:
        alike = lines.merge(nearest[others]).sort_values(between)
        spread = np.linspace(0, len(alike) - 1, MOST_LINES - 1).round().astype(int)
        lines = pd.concat([nearest, alike.iloc[spread]]).drop_duplicates(held)
    lines = lines.sort_values(held)
    differing = [name for name in held if lines[name].nunique() > 1]
    lines["line"] = [values_of(row, differing or held) for row in lines.itertuples()]
    title = best.question if axis == "threshold" else best.search
    if fixed := [name for name in held if name not in differing]:
        title += f" ({values_of(lines.iloc[0], fixed)})"
    drawn = lines[[*held, "line"]].merge(table)
    return Curves(title, drawn, nearest[held].merge(drawn).sort_values(axis), in_grid)


def comparison(one: Any, other: Any, count: str) -> str:
    """A sentence on the recall and a count of two settings. It names every axis on which they differ."""
    differing = [axis for axis in SYMBOLS if getattr(one, axis) != getattr(other, axis)]
    same = [axis for axis in SYMBOLS if axis not in differing and axis != "length"]
    start, end = (study.plain(values_of(row, differing)) for row in (one, other))
    return (
        f"From **{start}** to **{end}**, recall goes from {one.recall:.1%} to {other.recall:.1%}, and the "
        f"{count.replace('_', ' ')} from {getattr(one, count):,.0f} to {getattr(other, count):,.0f}. "
        f"Held fixed: {study.plain(values_of(one, same))}."
    )


# How tables head and round the columns. One that is not listed is shown under its own name.
HEADINGS = SYMBOLS | {
    "least": "found, worst seed",
    "most": "found, best seed",
    "worst": "recall, worst seed",
    "expected_recall": "recall by theory",
    "expected_candidates": "candidates by theory",
    "expected_signature_pairs": "signature pairs by theory",
}
FORMATS = {
    "threshold": "g",
    "signature_threshold": "g",
    "candidates": ",.0f",
    "signature_pairs": ",.0f",
    "found": ",.0f",
    "true_pairs": ",.0f",
    "all_pairs": ",.0f",
    "largest_bucket": ",.0f",
    "expected_candidates": ",.0f",
    "expected_signature_pairs": ",.0f",
    "recall": ".1%",
    "worst": ".1%",
    "asked": ".1%",
    "expected_recall": ".1%",
    "precision": ".2%",
}


def show(table: pd.DataFrame, columns: list[str], caption: str) -> None:
    """Show these columns of a table, if it has rows. A search or family that does not vary is left out."""
    if table.empty:
        return
    if "search" in columns and table.search.nunique() == 1:
        caption = f"{caption} The search is {table.search.iloc[0]}."
        columns = [name for name in columns if name != "search"]
    if "hashes" in columns and table.groupby("question").hashes.nunique().max() == 1:
        columns = [name for name in columns if name != "hashes"]
    headings = {name: HEADINGS.get(name, name.replace("_", " ")) for name in columns}
    study.table(table, FORMATS, columns=headings, caption=caption)
