"""`lshlib report`"""

import warnings
from pathlib import Path
from typing import Any

import click

from lshlib.cli.reading import reading_options
from lshlib.cli.sweep import conclude
from lshlib.helpers.errors import DataWarning
from lshlib.helpers.words import shell_word


@click.command()
@click.option("--items", is_flag=True, help="Study similar items instead of users.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Folder for the report. [default: runs/report-<name of DATA>]",
)
@reading_options
def report(data: str, reading: dict[str, Any], items: bool, out: Path | None) -> None:
    """Study what is alike in DATA, with nothing to choose.

    It picks measures, thresholds and LSH settings from the data, runs them, and leaves a params file to
    edit and run again. The path of the first page goes to standard output.

    DATA is a ratings file or folder, - for standard input, movielens or groceries.
    """
    from lshlib import study
    from lshlib.study.auto.preparing import prepare

    def log(line: str) -> None:
        click.echo(line, err=True)

    params = prepare(data, reading, items=items, out=out, log=log)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the reader has had its say
        summary = study.sweep(params, log=lambda line: None if line.startswith("Read ") else log(line))
    log(f"To change a choice, edit {params} and run: lshlib sweep {shell_word(params)}")
    conclude(summary)
