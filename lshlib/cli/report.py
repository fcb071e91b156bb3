"""`lshlib report`"""

import warnings
from pathlib import Path
from typing import Any

import click

from lshlib.cli.reading import reading_options
from lshlib.cli.sweep import conclude
from lshlib.helpers.errors import DataWarning
from lshlib.helpers.words import shell_word


@click.command(short_help="Write a report on what is alike in DATA.")
@click.option("--items", is_flag=True, help="Study similar items instead of users.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Folder for the report. [default: runs/report-<name of DATA>]",
)
@reading_options
def report(data: str, reading: dict[str, Any], items: bool, out: Path | None) -> None:
    """Find what is alike in DATA, and whether that is more than chance.

    There is nothing to choose: it picks measures, thresholds and LSH settings from the data. It prints the
    path of a page to open, and leaves a params file beside it that you can edit and run again.

    DATA is a ratings file or folder, - for standard input, or a built-in set such as movielens.
    """
    from lshlib import study
    from lshlib.study.auto.report_study import prepare

    said: set[str] = set()

    def log(line: str) -> None:
        if line not in said:  # the sweep reads the data again, and would describe it again
            said.add(line)
            click.echo(line, err=True)

    params = prepare(data, reading, items=items, out=out, log=log)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the reader has had its say
        summary = study.sweep(params, log=log)
    log(f"To change a choice, edit {params} and run: lshlib sweep {shell_word(params)}")
    conclude(summary)
