"""`lshlib sweep` and `lshlib init`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lshlib.cli.cluster import cluster_flags, connected
from lshlib.cli.reading import reading_flags
from lshlib.helpers.words import counted, shell_word

if TYPE_CHECKING:
    from lshlib.study.running.sweeping import Summary


@click.command()
@click.argument("params", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="Folder for the results. [default: as in PARAMS, or runs/<its name>]",
)
@click.option("--data", metavar="DATA", help="Use this ratings file in place of the study's first data set.")
@click.option(
    "--report",
    "reports",
    metavar="NAME",
    multiple=True,
    help="Make only this report, and the runs that it needs. Repeat it for more.",
)
@click.option(
    "--jobs",
    type=int,
    metavar="N",
    help="Notebooks to run at once, sharing the cores. [default: as in PARAMS]",
)
@cluster_flags
@reading_flags
def sweep(
    params: Path,
    out: Path | None,
    data: str | None,
    reports: tuple[str, ...],
    jobs: int | None,
    reading: dict[str, Any],
    cluster: dict[str, Any],
) -> None:
    """Try a grid of LSH settings, and write reports on them.

    PARAMS is a YAML file that describes the study, such as params/quick.yml from `lshlib init`. Runs that
    are already finished are skipped. At the end, the path of the page to open is printed. The options for
    reading data, such as --user-column, apply to the study's first data set.
    """
    from lshlib import study

    with connected(cluster) as client:
        summary = study.sweep(
            params,
            out=out,
            data=data,
            data_options=reading,
            reports=reports or None,
            jobs=cluster.get("workers") if jobs is None else jobs,
            executor=client.get_executor(pure=False) if client else None,
            log=lambda line: click.echo(line, err=True),
        )
    conclude(summary)


def conclude(summary: "Summary") -> None:
    """Name what failed, and print the path of the index last."""
    for notebook, error in summary.failures.items():
        click.echo(f"Failed: {notebook}\n  {error}", err=True)
    click.echo("Open the reports at:", err=True)
    click.echo(summary.index.resolve())
    if summary.failures:
        raise click.ClickException(
            f"{counted(len(summary.failures), 'notebook')} failed. Mend the cause, and sweep again."
        )


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Copy the notebooks and params files to DIR.

    A file that is already there is never overwritten.
    """
    from lshlib.study.params.templates import copy_templates

    written, kept = copy_templates(folder)
    for path in kept:
        click.echo(f"Kept your version of {path}")
    if written:
        click.echo(f"Copied {counted(len(written), 'file')}. Next:")
    else:
        click.echo("All files were there already. Next:")
    click.echo(f"  cd {shell_word(str(folder))}\n  lshlib sweep params/quick.yml")
