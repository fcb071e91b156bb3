"""`lshlib neighbors`"""

from pathlib import Path
from typing import Any

import click

from lshlib.cli.reading import read, reading_options


@click.command(short_help="Print the nearest users of one user or of all, as CSV.")
@click.option("--user", "row", metavar="ID", help="Whose neighbours. [default: everyone's]")
@click.option("-k", type=click.IntRange(1), default=10, show_default=True, help="How many neighbours.")
@click.option(
    "-m",
    "--measure",
    default="jaccard",
    metavar="NAME",
    help="jaccard (the default), another of `lshlib pairs`, pearson, pearson-mean or pearson-baseline.",
)
@click.option("--items", is_flag=True, help="Neighbours of items instead of users. ID is then an item's.")
@click.option("--titles", is_flag=True, help="Put names beside the ids.")
@click.option(
    "-o", "--output", type=Path, metavar="FILE", help="Write a .csv, .csv.gz, .tsv, .parquet or .xlsx file."
)
@click.option("--threads", type=int, help="[default: all cores]")
@reading_options
def neighbors(
    data: str,
    reading: dict[str, Any],
    row: str | None,
    k: int,
    measure: str,
    items: bool,
    titles: bool,
    output: Path | None,
    threads: int | None,
) -> None:
    """Print the k nearest neighbours b of each user a as CSV, nearest first. The search is exact.

    DATA is a ratings file or folder, - for standard input, or a built-in set such as movielens.
    """
    import lshlib
    from lshlib.cli.writing import check_output, with_titles, write
    from lshlib.search.neighbor_measures import choose_measure

    output = None if output == Path("-") else output
    if output:
        check_output(output, data, measure)
    choose_measure(measure, None)  # a misspelling should not wait for the data
    ratings = read(data, reading)
    ratings = ratings.T if items else ratings
    what = "item" if items else "user"
    if titles and not ratings.titled:
        click.echo(f"Warning: the data has no names for its {what}s. Give a --titles-file.", err=True)
    table = lshlib.neighbors(ratings, measure, k=k, rows=None if row is None else [row], threads=threads)
    if table.empty:
        click.echo(f"No neighbours: no other {what} is related.", err=True)
    write([with_titles(table, ratings) if titles else table], output, sheet="neighbors")
