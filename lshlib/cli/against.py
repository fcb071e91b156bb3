"""The flag --against, which `lshlib pairs` and `lshlib neighbors` share."""

from typing import TYPE_CHECKING, Any

import click

from lshlib.helpers.errors import InputError
from lshlib.helpers.usercode import file_of

if TYPE_CHECKING:
    import pandas as pd

TWO_FILES = "To compare the users of two files, write NEW --against OLD."

against_flag = click.option(
    "--against",
    metavar="OLD",
    help="Compare the users of DATA with those of OLD, not with each other. OLD is an index file, or a "
    "ratings file that is read with the same options.",
)


def measure_for(given: str | None, against: str | None, items: bool) -> str:
    """The measure that was given, or else that of the index in `against`, or else Jaccard."""
    from lshlib.search.index import storage

    if against is None or not storage.is_index(against):
        return given or "jaccard"
    header = storage.read_header(against)
    if header["facts"]["transposed"] != items:
        advice = "users. Leave out --items" if items else "items. Add --items"
        raise InputError(f"{against} is an index of {advice}.")
    stored = str(header["settings"]["method"]["measure"])
    if file_of(stored):  # no index is saved with such a name, and it must not be run
        raise InputError(f"The index {against} is damaged: it names a file as its measure.")
    if given:
        return given
    click.echo(f"The measure is that of the index: {stored}.", err=True)
    return stored


def warn_of_no_titles(new: Any, old: Any, items: bool) -> None:
    for data in (new,) if old is None else (new, old):
        if not data.titled:
            side = "the data" if data is new else "the old data"
            what = "items" if items else "users"
            click.echo(f"Warning: {side} has no names for its {what}. Give a --titles-file.", err=True)


def titled(table: "pd.DataFrame", new: Any, old: Any) -> "pd.DataFrame":
    """The table with names beside its ids. With `old`, the column b has that side's."""
    from lshlib.cli.writing import with_titles

    if old is None:
        return with_titles(table, new)
    return table.assign(a_title=new.titles(table["a"]), b_title=old.titles(table["b"]))
