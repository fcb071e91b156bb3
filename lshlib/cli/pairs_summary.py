"""What the commands say on standard error about a search for pairs."""

import numpy as np
import pandas as pd

from lshlib.helpers.words import counted
from lshlib.search import Search, SearchRun

# Rows of at most two ratings are pointed out if they are more than this share of more than so many rows.
TINY_SHARE = 0.1
TINY_AMONG = 100


def summary(search: Search, run: SearchRun, *, of_items: bool = False, hints: bool = True) -> str:
    """The goal, the plan, the funnel and the time, and advice where it is due."""
    funnel = run.funnel
    what = "items" if of_items else "users"
    candidates = counted(funnel.candidates, "candidate")
    steps = [
        counted(funnel.all_pairs, "pair"),
        f"about {candidates}" if funnel.candidates_estimated else candidates,
        counted(funnel.signature_pairs, "checked pair" if run.plan.is_exact else "signature pair"),
        f"{funnel.found:,} found.",
    ]
    counts = " → ".join(steps)
    if funnel.largest_bucket:
        counts += f" Largest bucket: {funnel.largest_bucket:,}."
    stages = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in funnel.seconds.items())
    times = f"{sum(funnel.seconds.values()):.2f} s: {stages}."
    if funnel.compile_seconds > 1:
        times += f" Also {funnel.compile_seconds:.1f} s for compiling."
    lines = [f"Pairs of {what} with {run.goal.describe(of_items=of_items)}, by {run.plan}.", counts, times]

    tiny = np.mean(search.sizes <= 2)
    if hints and not funnel.found:
        lines.append(f"No pairs. {search.hint()}")
    elif tiny > TINY_SHARE and len(search.sizes) > TINY_AMONG and not run.goal.min_shared:
        flag = "--min-raters" if of_items else "--min-ratings"
        lines.append(
            f"{tiny:.0%} of the {what} have at most two ratings, and such {what} often match by accident. "
            f"{flag} 5 or --min-shared 3 leaves them out."
        )
    return "\n".join(lines)


def about_top(search: Search, scores: np.ndarray) -> str:
    if not len(scores):
        return search.hint()
    kept = f"Kept the closest {len(scores):,}, from {scores[0]:.4g} to {scores[-1]:.4g}."
    return kept if len(scores) == search.request.top else f"{kept} No more were found."


def about_groups(search: Search, table: pd.DataFrame, *, of_items: bool) -> str:
    if table.empty:
        return "No groups." if search.request.top else f"No groups. {search.hint()}"
    what = "items" if of_items else "users"
    sizes = f"{len(table):,} {what} in all and {table['size'].iloc[0]:,} in the largest"
    found = f"{counted(table['group'].iloc[-1], 'group')}, with {sizes}."
    return found if search.request.top else f"{found} Identical {what} were searched once."
