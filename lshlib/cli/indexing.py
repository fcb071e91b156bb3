"""`lshlib index`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lshlib.cli.flags import KEEP_EXTRA_ARGUMENTS, refuse_extra_argument, threads_flag
from lshlib.cli.reading import read, reading_flags
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import counted

if TYPE_CHECKING:
    from lshlib.data.ratings import Ratings
    from lshlib.index import Index


@click.command(
    context_settings=KEEP_EXTRA_ARGUMENTS, short_help="Make an index file, or add and remove its users."
)
@click.argument("file", type=Path)
@click.option(
    "--add",
    "added",
    metavar="DATA",
    multiple=True,
    help="Add these ratings. A user who is in the index already keeps only the new ones.",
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
@threads_flag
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

    refuse_extra_argument("Write --add before each file of ratings, and --remove before each id.")
    if measure:
        choose_measure(measure, None)  # a misspelling should not wait for the data
    if not (added or removed):
        click.echo(_opened(file, measure, items, threads))
        return
    path = storage.real_path(file)
    with storage.locked(path):
        held = None
        if path.exists() or removed:
            held = _opened(file, measure, items, threads)
            items = held.ratings.transposed
            held.remove(removed)
        for data in added:
            ratings = read(data, reading)
            if items:
                ratings = ratings.T
            if held is None:
                held = Index(ratings, measure or "jaccard", threads=threads)
            else:
                _add(held, ratings)
        assert held is not None
        held.save(path)
    click.echo(f"Wrote {file}: {held!r}.", err=True)


def _opened(file: Path, measure: str | None, items: bool, threads: int | None) -> "Index":
    """The index, unless -m or --items asks for another kind."""
    from lshlib.index import Index
    from lshlib.search.index import storage
    from lshlib.search.neighbor_measures import choose_measure

    held = Index.load(file, threads=threads)
    stored = storage.read_header(file)["settings"]["method"]["measure"]
    if measure and choose_measure(measure, None) != choose_measure(stored, None):
        raise InputError(f"{file} is an index for {stored}. Leave out -m, or make a new index.")
    if items and not held.ratings.transposed:
        raise InputError(f"{file} is an index of users. Leave out --items, or make a new index.")
    return held


def _add(held: "Index", ratings: "Ratings") -> None:
    """Say how many rows are replaced, since their earlier ratings are gone."""
    n_before = len(held)
    held.add(ratings)
    n_new = len(held) - n_before
    noun = "item" if ratings.transposed else "user"
    replaced = counted(len(ratings.users) - n_new, f"known {noun}")
    click.echo(f"Added {counted(n_new, f'new {noun}')}, and replaced the ratings of {replaced}.", err=True)
