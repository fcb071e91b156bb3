"""`lshlib assignment`"""

import os
import time
from pathlib import Path

import click

from lshlib.cli.reading import read
from lshlib.helpers.files import naming_errors, refuse_input

LINES_AT_A_TIME = 200

# `lshlib check` has these two options as well.
data_option = click.option(
    "-d", "--data", required=True, metavar="FILE", help="The ratings, such as user_movie_rating.npy."
)
measure_option = click.option(
    "-m",
    "--measure",
    type=click.Choice(["js", "cs", "dcs"]),
    required=True,
    help="Jaccard, cosine or discrete cosine similarity.",
)


@click.command()
@data_option
@click.option(
    "-s", "--seed", type=int, default=0, show_default=True, help="The same seed gives the same pairs."
)
@measure_option
@click.option(
    "--time-limit",
    type=click.FloatRange(0, min_open=True),
    default=1800,
    show_default=True,
    metavar="SECONDS",
    help="Stop after this many seconds, and keep the pairs found so far.",
)
def assignment(data: str, seed: int, measure: str, time_limit: float) -> None:
    """The Leiden course's command: write js.txt, cs.txt or dcs.txt.

    Each line is `u1, u2`. The file starts afresh and grows as pairs are found, so a run that is
    stopped keeps what it has found.
    """
    deadline = time.monotonic() + time_limit

    from lshlib.cli.pairs_summary import summary
    from lshlib.cli.writing import check_output
    from lshlib.core.measures import Goal
    from lshlib.helpers.workers import Workers
    from lshlib.search import Request, Search

    path = Path(f"{measure}.txt")
    request = Request(Goal.of(measure), seed=seed)
    check_output(path, data)
    ratings = read(data, {})
    refuse_input(path)
    with Workers() as workers:
        search = Search(ratings, request, workers)
        run = search.start()  # a plan that fails must leave an earlier file as it is
        workers.deadline = deadline
        with path.open("wb", buffering=0) as file:
            try:
                for batch in run:
                    table = search.table([batch], ranked=False)
                    lines = [f"{a}, {b}\n" for a, b in zip(table["a"], table["b"], strict=True)]
                    with naming_errors(path):
                        _append(file.fileno(), lines)
            except TimeoutError:
                click.echo(f"Stopped at the time limit with {run.funnel.found:,} pairs in {path}.", err=True)
                return
        click.echo(f"{summary(search, run)}\nWrote {path}.", err=True)


def _append(file: int, lines: list[str]) -> None:
    """Write whole lines, and take back a write that fails halfway, as on a full disk."""
    for start in range(0, len(lines), LINES_AT_A_TIME):
        text = "".join(lines[start : start + LINES_AT_A_TIME]).encode()
        size = os.lseek(file, 0, os.SEEK_CUR)
        try:
            while text:
                text = text[os.write(file, text) :]
        except BaseException:
            os.ftruncate(file, size)
            raise
