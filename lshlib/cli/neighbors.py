"""`lshlib neighbors`"""

from pathlib import Path
from typing import Any

import click

from lshlib.cli.against import TWO_FILES, against_flag, measure_for, titled, warn_of_no_titles
from lshlib.cli.flags import KEEP_EXTRA_ARGUMENTS, output_flag, refuse_extra_argument, threads_flag
from lshlib.cli.reading import read, reading_options


@click.command(
    context_settings=KEEP_EXTRA_ARGUMENTS, short_help="Print the nearest users of one user or of all, as CSV."
)
@against_flag
@click.option("--user", "row", metavar="ID", help="List only this user's neighbours. [default: everyone's]")
@click.option("-k", type=click.IntRange(1), default=10, show_default=True, help="How many neighbours.")
@click.option(
    "-m",
    "--measure",
    metavar="NAME",
    help="jaccard (the default), any measure of `lshlib pairs`, pearson, pearson-mean or pearson-baseline.",
)
@click.option("--items", is_flag=True, help="Neighbours of items, not users. --user then names an item.")
@click.option("--titles", is_flag=True, help="Put names beside the ids.")
@output_flag
@threads_flag
@reading_options
def neighbors(
    data: str,
    reading: dict[str, Any],
    row: str | None,
    k: int,
    against: str | None,
    measure: str | None,
    items: bool,
    titles: bool,
    output: Path | None,
    threads: int | None,
) -> None:
    """Print each user's k nearest neighbours as CSV, nearest first.

    Column a is the user, and column b the neighbour. The search is exact.

    DATA is a ratings file or folder, - for standard input, or a built-in set such as movielens.
    """
    import lshlib
    from lshlib.cli.writing import check_output, write
    from lshlib.search.neighbor_measures import choose_measure
    from lshlib.search.old_rows import indexed_rows

    refuse_extra_argument(TWO_FILES)
    if output:
        check_output(output, data, measure)
    if output and against:
        check_output(output, against)
    measure = measure_for(measure, against, items)
    choose_measure(measure, None)  # a misspelling should not wait for the data

    def rows_of(source: str) -> lshlib.Ratings:
        ratings = read(source, reading)
        return ratings.T if items else ratings

    new = rows_of(data)
    old = indexed_rows(against)
    if old is not None:
        click.echo(f"Read {old!r}", err=True)
    elif against is not None:
        old = rows_of(against)
    if titles:
        warn_of_no_titles(new, old, items)
    asked = None if row is None else [row]
    table = lshlib.neighbors(new, measure, against=old, k=k, rows=asked, threads=threads)
    if table.empty:
        click.echo(f"No neighbours: no other {'item' if items else 'user'} is related.", err=True)
    write([titled(table, new, old) if titles else table], output, sheet="neighbors")
