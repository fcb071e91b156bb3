"""`lshlib recommend`"""

from typing import Any

import click

from lshlib.cli.reading import read, reading_options

_MODELS = {"item": "ItemKNN", "user": "UserKNN", "content": "ContentBased", "popular": "Popularity"}


@click.command(short_help="Print items to recommend to a user, as CSV.")
@click.option("--user", required=True, metavar="ID", help="Whom to recommend to.")
@click.option("-n", type=click.IntRange(1), default=10, show_default=True, help="How many items.")
@click.option(
    "--model",
    type=click.Choice(list(_MODELS)),
    default="item",
    show_default=True,
    help="By similar items, similar users, the items' genres, or popularity.",
)
@reading_options
def recommend(data: str, reading: dict[str, Any], user: str, n: int, model: str) -> None:
    """Print items that a user has not rated yet as CSV, best first, each with a reason.

    DATA is a ratings file or folder, - for standard input, movielens or netflix-like.

    Items are ranked by their predicted rating. For items that the user is likely to pick, ignore
    the stars with --rating-column none.
    """
    import lshlib
    from lshlib.cli.writing import write
    from lshlib.data.ids import locate

    ratings = read(data, reading)
    if locate(ratings.users, user)[0] < 0:
        examples = ", ".join(map(str, ratings.users[:3]))
        click.echo(
            f"Warning: there is no user {user} (ids look like {examples}). These are the most popular items.",
            err=True,
        )
    table = getattr(lshlib, _MODELS[model])().fit(ratings).recommend(user, n)
    if table.empty:
        click.echo(f"User {user} has rated every item.", err=True)
    write([table.round({"score": 4})], None)
