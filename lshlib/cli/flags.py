"""What several commands share besides reading: the flags -o and --threads, and advice on a stray argument."""

from pathlib import Path

import click

# For `click.command`: leave an argument too many to `refuse_extra_argument`.
KEEP_EXTRA_ARGUMENTS = {"allow_extra_args": True}


def _file_or_none(_context: click.Context, _flag: click.Parameter, path: Path | None) -> Path | None:
    return None if path == Path("-") else path


output_flag = click.option(
    "-o",
    "--output",
    type=Path,
    metavar="FILE",
    callback=_file_or_none,
    help="Write a .csv, .csv.gz, .tsv, .parquet, .feather or .xlsx file.",
)
threads_flag = click.option("--threads", type=int, help="How many threads to use. [default: all cores]")


def refuse_extra_argument(advice: str) -> None:
    extra = click.get_current_context().args
    if extra:
        raise click.UsageError(f"The argument {extra[0]} is one too many. {advice}")
