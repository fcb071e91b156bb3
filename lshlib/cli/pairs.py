"""`lshlib pairs`"""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lshlib.cli.cluster import cluster_flags, connected
from lshlib.cli.reading import reading_options
from lshlib.helpers.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from lshlib.core.banding import Banding
    from lshlib.search import Search


@click.command()
@click.option(
    "-m",
    "--measure",
    default="jaccard",
    metavar="NAME",
    help="jaccard (js, the default), cosine (cs), discrete-cosine (dcs), plain-cosine, hamming, euclidean "
    "or your own, as FILE.py:CLASS.",
)
@click.option(
    "-t", "--threshold", type=float, help="Keep pairs above this. [default: 0.5; cosines 0.73; plain 0.66]"
)
@click.option("--radius", type=float, help="For hamming and euclidean: keep pairs at most this far apart.")
@click.option("--inclusive", is_flag=True, help="Also keep pairs exactly at the threshold.")
@click.option("--top", type=int, metavar="N", help="The N closest pairs. It needs no threshold.")
@click.option("--min-shared", type=int, metavar="K", help="Leave out pairs that share fewer than K items.")
@click.option("--groups", is_flag=True, help="Print the connected groups of similar users, not the pairs.")
@click.option("--titles", is_flag=True, help="Put names beside the ids.")
@click.option("--items", is_flag=True, help="Pairs of items instead of users.")
@click.option("--recall", type=float, help="Find each true pair with this probability. [default: 0.99]")
@click.option("--exact", is_flag=True, help="Find every pair.")
@click.option("--rows", type=int, help="Hashes in a band, to set the banding by hand.")
@click.option("--bands", type=int, help="Number of bands.")
@click.option(
    "--signature-threshold",
    type=float,
    help="Verify only pairs whose signatures agree in more than this share.",
)
@click.option("--hyperplanes", metavar="KIND", help="With --rows: gaussian (the default), sign or uniform.")
@click.option("--signature-score", metavar="SCORE", help="With --rows: share (the default) or angle.")
@click.option("--family", metavar="NAME", help="With --rows: a hash family of your own, as FILE.py:CLASS.")
@click.option("--explain", is_flag=True, help="Print the plan and its alternatives, and stop.")
@click.option(
    "-s", "--seed", type=int, default=0, show_default=True, help="The same seed gives the same pairs."
)
@click.option(
    "-o", "--output", type=Path, metavar="FILE", help="Write a .csv, .csv.gz, .tsv, .parquet or .xlsx file."
)
@click.option("--threads", type=int, help="[default: all cores]")
@click.option(
    "--memory", type=float, metavar="GB", help="Budget for the plan, beyond the ratings. [default: 2]"
)
@cluster_flags
@reading_options
def pairs(
    data: str,
    reading: dict[str, Any],
    cluster: dict[str, Any],
    measure: str,
    threshold: float | None,
    radius: float | None,
    inclusive: bool,
    top: int | None,
    min_shared: int | None,
    groups: bool,
    titles: bool,
    items: bool,
    recall: float | None,
    exact: bool,
    explain: bool,
    seed: int,
    output: Path | None,
    threads: int | None,
    memory: float | None,
    **by_hand: Any,
) -> None:
    """Print the similar pairs in DATA as CSV, best first.

    DATA is a ratings file or folder, - for standard input, movielens or netflix-like.
    """
    from lshlib.cli.writing import check_output, with_titles, write
    from lshlib.helpers.workers import Workers
    from lshlib.search import Request, goal_of
    from lshlib.search.groups import connected as linked
    from lshlib.search.groups import groups_of
    from lshlib.search.top import closest
    from lshlib.similar import open_search

    banding = _banding(by_hand)
    if exact + (recall is not None) + (banding is not None) > 1:
        raise InputError("Give only one of --recall, --exact, and --rows with --bands.")
    goal = goal_of(measure, threshold, radius, top, inclusive=inclusive, min_shared=min_shared)
    request = Request(goal, 1 if exact else recall, banding, seed, memory, top)
    if explain and top:
        raise InputError(
            "The plan for --top depends on the threshold that it comes to. Explain a --threshold."
        )
    output = None if output == Path("-") else output
    if output:
        check_output(output, data)
    with Workers(threads) as workers, connected(cluster) as client:
        search = open_search(data, request, workers, client, items=items, **reading)
        click.echo(f"Read {search.ratings!r}", err=True)
        if explain:
            click.echo(search.explanation)
            return
        what = "items" if items else "users"
        best = closest(search, top) if top else None
        if titles and not search.ratings.titled:
            click.echo(f"Warning: the data has no names for its {what}. Give a --titles-file.", err=True)
        tables: Iterable[pd.DataFrame] = [search.table([best])] if best else _tables(search)
        if groups:
            tables = [table := linked(search.ids, [best[:2]]) if best else groups_of(search)]
        write((with_titles(one, search.ratings) if titles else one for one in tables), output)
        click.echo(summary(search, what, hints=not (top or groups)), err=True)
        if best:
            click.echo(_about_top(search, best.score), err=True)
        if groups:
            click.echo(_about_groups(search, table, what), err=True)


def _banding(by_hand: dict[str, Any]) -> "Banding | None":
    from lshlib.core.banding import Banding

    given = {name: value for name, value in by_hand.items() if value is not None}
    if given and not {"rows", "bands"} <= set(given):
        raise InputError("To set the banding by hand, give both --rows and --bands.")
    return Banding(**given) if given else None


def _tables(search: "Search") -> Iterator["pd.DataFrame"]:
    """One table, best first; or, if that would not fit in memory, a table for each batch."""
    from lshlib.similar import MAX_PAIRS

    batches = iter(search)
    held = []
    for batch in batches:
        held.append(batch)
        if search.funnel.found > MAX_PAIRS:
            advice = "--top N keeps the closest, and --groups sums them up."
            click.echo(
                f"More than {MAX_PAIRS:,} pairs: writing them as found, not best first. {advice}", err=True
            )
            yield from (search.table([batch], ranked=False) for batch in chain(held, batches))
            return
    yield search.table(held)


def summary(search: "Search", what: str, *, hints: bool = True) -> str:
    from lshlib.helpers.words import counted

    funnel = search.funnel
    about = "about " if funnel.candidates_estimated else ""
    bucket = f" Largest bucket: {funnel.largest_bucket:,}." if funnel.largest_bucket else ""
    stages = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in funnel.seconds.items())
    checked = "checked pair" if search.plan.is_exact else "signature pair"
    goal = str(search.request.goal)
    if what == "items":
        goal = goal.replace("two rated", "two has").replace("items", "users")
    lines = [
        f"Pairs of {what} with {goal}, by {search.plan}.",
        f"{counted(funnel.all_pairs, 'pair')} → {about}{counted(funnel.candidates, 'candidate')}"
        f" → {counted(funnel.signature_pairs, checked)} → {funnel.found:,} found.{bucket}",
        f"{sum(funnel.seconds.values()):.2f} s: {stages}."
        + f" Also {funnel.compile_seconds:.1f} s for compiling." * (funnel.compile_seconds > 1),
    ]
    if hints and not funnel.found:
        lines.append(f"No pairs. {search.hint()}")
    elif (
        (rare := (search.sizes <= 2).mean()) > 0.1
        and len(search.sizes) > 100
        and not search.request.goal.min_shared
    ):
        flag = "--min-raters" if what == "items" else "--min-ratings"
        lines.append(
            f"{rare:.0%} of the {what} have at most two ratings, and such {what} often match by accident. "
            f"{flag} 5 or --min-shared 3 leaves them out."
        )
    return "\n".join(lines)


def _about_top(search: "Search", scores: "np.ndarray") -> str:
    if not len(scores):
        return search.hint()
    fewer = " No more were found." * (len(scores) != search.request.top)
    return f"Kept the closest {len(scores):,}, from {scores[0]:.4g} to {scores[-1]:.4g}.{fewer}"


def _about_groups(search: "Search", table: "pd.DataFrame", what: str) -> str:
    from lshlib.helpers.words import counted

    if table.empty:
        return "No groups." + f" {search.hint()}" * (not search.request.top)
    sizes = f"{len(table):,} {what} in all and {table['size'].iloc[0]:,} in the largest"
    copies = "" if search.request.top else f" Identical {what} were searched once."
    return f"{counted(table['group'].iloc[-1], 'group')}, with {sizes}.{copies}"
