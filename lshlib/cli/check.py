"""`lshlib check`"""

from pathlib import Path
from typing import Any

import click

from lshlib.cli.assignment import data_option, measure_option
from lshlib.cli.reading import read, reading_flags


@click.command()
@click.argument("answers", metavar="ANSWER.txt...", nargs=-1, required=True, type=Path)
@data_option
@measure_option
@click.option("-t", "--threshold", type=float, help="True pairs are above this. [default: 0.5; cosines 0.73]")
@click.option("-o", "--output", type=Path, metavar="FILE", help="Also write a table, a row for each answer.")
@reading_flags
def check(
    answers: tuple[Path, ...],
    data: str,
    measure: str,
    threshold: float | None,
    output: Path | None,
    reading: dict[str, Any],
) -> None:
    """Mark answers to the assignment against the true pairs.

    Each line of an answer is `u1, u2`, with u1 < u2 and ids as in the data. The true pairs come from an
    exact search, which is done once for all the answers. The exit code is 0 whatever the marks are.
    """
    import pandas as pd

    from lshlib.cli.marking import Truth, mark
    from lshlib.cli.writing import check_output, write
    from lshlib.core.measures import Goal

    goal = Goal.of(measure, threshold=threshold)
    for path in answers:
        if not path.is_fifo():
            path.open("rb").close()  # a wrong name should not wait for the join
    if output:
        check_output(output, data, *answers)
    truth = Truth.of(read(data, reading), goal)
    rows = []
    click.echo(f"True pairs: {len(truth.pairs):,}, with {goal}.")
    for path in answers:
        marks = mark(path, truth)
        name = click.format_filename(path)
        click.echo(f"\n{name}\n{marks}")
        rows.append({"answer": name, **marks.counts, "true_pairs": marks.true_pairs, "recall": marks.recall})
    if output:
        write([pd.DataFrame(rows)], output, sheet="marks")
