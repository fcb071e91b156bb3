"""What the results of earlier releases, and of their notebooks, leave unsaid or say only in words."""

import re
from typing import Any

import pandas as pd

_SUMMARY = re.compile(r"(.*?): ([\d,]+) users?, ([\d,]+) items?, ([\d,]+) ratings?(?:; (.*))?", re.DOTALL)
_COLUMN = re.compile(r"""\b(user|item|rating) = (?:'(.*?)'|"(.*?)"|column (\d+))(?=[,;]|$)(?:, )?""")
_SCALE = re.compile(r"ratings from ([-+\d,.e]+) to ([-+\d,.e]+)")


def facts_in(summary: str) -> dict[str, Any] | None:
    """`Ratings.facts` from the summary line, which is all that formats 1 and 2 hold of them."""
    match = _SUMMARY.fullmatch(summary)
    if not match:
        return None
    name, *sizes, rest = match.groups("")
    users, items, ratings = (int(size.replace(",", "")) for size in sizes)
    columns = {}
    for role, single_quoted, double_quoted, number in _COLUMN.findall(rest):
        columns[role] = int(number) if number else single_quoted + double_quoted
    scale, notes = None, []
    for text in _COLUMN.sub("; ", rest).split("; "):
        if ends := _SCALE.fullmatch(text):
            scale = [float(end.replace(",", "")) for end in ends.groups()]
        elif text.strip(", "):
            notes.append({"text": text.strip(", ")})
    return {
        "name": name,
        "users": users,
        "items": items,
        "ratings": ratings,
        "scale": scale,
        "columns": columns,
        "notes": notes,
    }


def completed(table: pd.DataFrame, file: str, all_pairs: int) -> pd.DataFrame:
    """A run's table with the columns that today's notebooks store."""
    if "length" in table and "family" not in table:  # format 1 has only the measure's own family
        table["family"] = None
    if "bands" in table and "signature_score" not in table:
        table["signature_score"] = "share"
    if file == "planned.csv" and "exact" not in table:  # before format 3, only the plan's words tell
        table["exact"] = table["plan"].astype(str).str.startswith("exact")
    if file == "tally.parquet" and "estimate" not in table:  # format 2 drew all pairs with equal chance
        table["estimate"] = table["pairs"] / table["pairs"].sum() * all_pairs
    return table
