"""`lshlib pairs`"""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lshlib.cli.against import TWO_FILES, against_flag, measure_for, titled, warn_of_no_titles
from lshlib.cli.cluster import cluster_flags, connected
from lshlib.cli.flags import KEEP_EXTRA_ARGUMENTS, output_flag, refuse_extra_argument, threads_flag
from lshlib.cli.reading import reading_options
from lshlib.helpers.errors import InputError
from lshlib.helpers.usercode import file_of

if TYPE_CHECKING:
    import pandas as pd

    from lshlib.core.banding import Banding
    from lshlib.search import Search, SearchRun


@click.command(context_settings=KEEP_EXTRA_ARGUMENTS)
@against_flag
@click.option(
    "-m",
    "--measure",
    metavar="NAME",
    help="jaccard (js, the default), cosine (cs), discrete-cosine (dcs), plain-cosine, hamming, euclidean "
    "or your own, as FILE.py:CLASS.",
)
@click.option(
    "-t",
    "--threshold",
    type=float,
    help="Keep pairs whose similarity is above this. [default: 0.5 for jaccard, 0.73 for cosine and "
    "discrete-cosine, 0.66 for plain-cosine]",
)
@click.option("--radius", type=float, help="For hamming and euclidean: keep pairs at most this far apart.")
@click.option("--inclusive", is_flag=True, help="Also keep pairs exactly at the threshold.")
@click.option("--top", type=int, metavar="N", help="The N closest pairs. It needs no threshold.")
@click.option("--min-shared", type=int, metavar="K", help="Leave out pairs that share fewer than K items.")
@click.option("--groups", is_flag=True, help="Print the connected groups of similar users, not the pairs.")
@click.option("--titles", is_flag=True, help="Put names beside the ids.")
@click.option("--items", is_flag=True, help="Pairs of items instead of users.")
@click.option(
    "--recall", type=float, help="Find each wanted pair with at least this probability. [default: 0.99]"
)
@click.option("--exact", is_flag=True, help="Be sure to find every wanted pair.")
@click.option("--rows", type=int, help="Set LSH by hand: the hashes in a band (r). Give --bands too.")
@click.option("--bands", type=int, help="With --rows: the number of bands (b).")
@click.option(
    "--signature-threshold",
    type=float,
    help="With --rows: verify a pair only if more than this share of its hashes agree (t').",
)
@click.option(
    "--hyperplanes",
    metavar="KIND",
    help="With --rows, for the cosines: the entries of the random vectors. They are gaussian (the default), "
    "sign or uniform.",
)
@click.option(
    "--signature-score",
    metavar="SCORE",
    help="What --signature-threshold is compared with: the share of agreeing hashes (share, the default) or, "
    "for the cosines, a score from the angle between the signatures (angle).",
)
@click.option("--family", metavar="NAME", help="With --rows: a hash family of your own, as FILE.py:CLASS.")
@click.option("--explain", is_flag=True, help="Say how the search would be done, and do not run it.")
@click.option(
    "-s", "--seed", type=int, default=0, show_default=True, help="The same seed gives the same pairs."
)
@output_flag
@threads_flag
@click.option(
    "--memory", type=float, metavar="GB", help="Memory for the search, not counting the ratings. [default: 2]"
)
@cluster_flags
@reading_options
def pairs(
    data: str,
    reading: dict[str, Any],
    cluster: dict[str, Any],
    against: str | None,
    measure: str | None,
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

    DATA is a ratings file or folder, - for standard input, or a built-in set such as movielens.
    """
    from lshlib.cli import pairs_summary
    from lshlib.cli.writing import check_output, write
    from lshlib.helpers.workers import Workers
    from lshlib.search import Request, goal_of
    from lshlib.search.groups import connected as linked
    from lshlib.search.groups import groups_of
    from lshlib.search.top import closest
    from lshlib.similar import open_search

    refuse_extra_argument(TWO_FILES)
    banding = _banding(by_hand)
    if [exact, recall is not None, banding is not None].count(True) > 1:
        raise InputError("Give only one of --recall, --exact, and --rows with --bands.")
    if groups and against:
        raise InputError(
            "--groups cannot be used with --against, because groups are made within one data set. Leave out "
            "--groups for the pairs of a new and an old row, or put both files into one and group that."
        )
    measure = measure_for(measure, against, items)
    if measure.startswith("pearson") and not file_of(measure):
        raise InputError(
            f"{measure} is a measure of `lshlib neighbors` only. For pairs, give another, such as -m cosine."
        )
    goal = goal_of(measure, threshold, radius, top, inclusive=inclusive, min_shared=min_shared)
    request = Request(goal, 1 if exact else recall, banding, seed, memory, top)
    if explain and top:
        raise InputError(
            "The plan for --top depends on the threshold that it comes to. Explain a --threshold."
        )
    if output:
        check_output(output, data)
    if output and against:
        check_output(output, against)
    with Workers(threads) as workers, connected(cluster) as client:
        search = open_search(data, request, workers, client, against=against, items=items, **reading)
        click.echo(f"Read {search.data!r}", err=True)
        if search.against is not None:
            click.echo(f"Against {search.against!r}", err=True)
        if explain:
            click.echo(search.explain())
            return
        if titles:
            warn_of_no_titles(search.data, search.against, items)

        tables: Iterable[pd.DataFrame]
        if top:
            run = closest(search, top)
            (best,) = run
            table = linked(search.data.users, [(best.a, best.b)]) if groups else search.table([best])
            tables = [table]
        elif groups:
            table, run = groups_of(search)
            tables = [table]
        else:
            run = search.start()
            tables = _tables(search, run)
        if titles:
            tables = (titled(one, search.data, search.against) for one in tables)
        write(tables, output)

        click.echo(pairs_summary.summary(search, run, of_items=items, hints=not (top or groups)), err=True)
        if top:
            click.echo(pairs_summary.about_top(search, best.score), err=True)
        if groups:
            click.echo(pairs_summary.about_groups(search, table, of_items=items), err=True)


def _banding(by_hand: dict[str, Any]) -> "Banding | None":
    from lshlib.core.banding import Banding

    given = {name: value for name, value in by_hand.items() if value is not None}
    if given and not {"rows", "bands"} <= set(given):
        raise InputError("To set the banding by hand, give both --rows and --bands.")
    return Banding(**given) if given else None


def _tables(search: "Search", run: "SearchRun") -> Iterator["pd.DataFrame"]:
    """One table, best first; or, if that would not fit in memory, a table for each batch."""
    from lshlib.similar import MAX_PAIRS

    batches = iter(run)
    held = []
    for batch in batches:
        held.append(batch)
        if run.funnel.found > MAX_PAIRS:
            expected = float(f"{search.backend.expected_pairs(run.goal) or 0:.1g}")  # to one digit
            guess = f", perhaps {expected:,.0f}" if expected > 2 * MAX_PAIRS else ""
            click.echo(
                f"More than {MAX_PAIRS:,} pairs{guess}: writing them as found, not best first. "
                "--top N keeps the closest, and --groups sums them up.",
                err=True,
            )
            yield from (search.table([batch], ranked=False) for batch in chain(held, batches))
            return
    yield search.table(held)
