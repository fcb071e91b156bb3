"""`lshlib index`"""

from pathlib import Path
from typing import Any

import click

from lshlib.cli.reading import read, reading_flags
from lshlib.helpers.errors import InputError


@click.command(short_help="Make an index file, or add and remove its users.")
@click.argument("file", type=Path)
@click.option(
    "--add",
    "added",
    metavar="DATA",
    multiple=True,
    help="Add these ratings. A user who is in the index already is replaced.",
)
@click.option(
    "--remove", "removed", metavar="ID", multiple=True, help="Remove this user. Repeat it for more."
)
@click.option(
    "-m",
    "--measure",
    metavar="NAME",
    help="The measure of a new index, as in `lshlib neighbors`. [default: jaccard]",
)
@click.option("--items", is_flag=True, help="For a new index: hold the items instead of the users.")
@click.option("--threads", type=int, help="How many threads to use. [default: all cores]")
@reading_flags
def index(
    file: Path,
    added: tuple[str, ...],
    removed: tuple[str, ...],
    measure: str | None,
    items: bool,
    threads: int | None,
    reading: dict[str, Any],
) -> None:
    """Keep users in the index FILE, to compare new ones with by `--against FILE`.

    The first --add makes the file. Users are removed before any are added, and the file changes only if
    every step succeeds. Without --add or --remove, this says what FILE holds.
    """
    from lshlib.index import Index
    from lshlib.search.index import storage
    from lshlib.search.neighbor_measures import choose_measure

    if not (added or removed):
        click.echo(Index.load(file, threads=threads))
        return
    path = storage.real_path(file)
    with storage.locked(path):
        kept = None
        if path.exists() or removed:
            kept = Index.load(file, threads=threads)
            stored = storage.read_header(file)["settings"]["method"]["measure"]
            if measure and choose_measure(measure, None) != choose_measure(stored, None):
                raise InputError(f"{file} is an index for {stored}. Leave out -m, or make a new index.")
            if items and not kept.ratings.transposed:
                raise InputError(f"{file} is an index of users. Leave out --items, or make a new index.")
            items = kept.ratings.transposed
            kept.remove(removed)
        for data in added:
            ratings = read(data, reading)
            if items:
                ratings = ratings.T
            if kept is None:
                kept = Index(ratings, measure or "jaccard", threads=threads)
            else:
                kept.add(ratings)
        assert kept is not None
        kept.save(path)
    click.echo(f"Wrote {file}: {kept!r}.", err=True)
