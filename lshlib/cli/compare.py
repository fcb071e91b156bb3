"""`lshlib compare`."""

from pathlib import Path

import click


@click.command()
@click.argument("folders", metavar="RESULTS RESULTS...", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default=Path("runs", "compare"),
    show_default=True,
    help="Folder for the page.",
)
@click.option("--dataset", metavar="NAME", help="The data set to compare on. [default: each study's first]")
def compare(folders: tuple[Path, ...], out: Path, dataset: str | None) -> None:
    """Show stored studies side by side.

    Each RESULTS is a folder that `lshlib sweep` wrote, and the first is the baseline. The path of the
    page goes to standard output.
    """
    from lshlib.study.running import comparison

    page = comparison.compare(folders, out, dataset, log=lambda line: click.echo(line, err=True))
    click.echo(page.resolve())
