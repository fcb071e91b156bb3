"""`lshlib recommend`"""

from pathlib import Path
from typing import Any

import click

from lshlib.cli.flags import output_flag
from lshlib.cli.reading import read, reading_options

_MODELS = {
    "graph": "GraphFilter",
    "item": "ItemKNN",
    "user": "UserKNN",
    "content": "ContentBased",
    "popular": "Popularity",
}


@click.command(short_help="Print items to recommend to one user or to all, as CSV.")
@click.option("--user", metavar="ID", help="Whom to recommend to, with a reason for each item.")
@click.option("--all", "everyone", is_flag=True, help="A list for every user, without reasons.")
@click.option("-n", type=click.IntRange(1), default=10, show_default=True, help="How many items.")
@click.option(
    "--model",
    type=click.Choice(list(_MODELS)),
    help="What to go by: the graph of who likes what (which makes the best lists), similar items, similar "
    "users, the items' genres, or popularity. [default: item]",
)
@click.option(
    "--titles", is_flag=True, help="Add the items' names, even those from a column of the ratings file."
)
@output_flag
@reading_options
def recommend(
    data: str,
    reading: dict[str, Any],
    user: str | None,
    everyone: bool,
    n: int,
    model: str | None,
    titles: bool,
    output: Path | None,
) -> None:
    """Print items that a user has not rated yet as CSV, best first.

    DATA is a ratings file or folder, - for standard input, or a built-in set such as movielens.

    --model graph ranks items by how likely the user is to pick and like them. The models item and user
    rank them by their predicted rating.

    For someone who is not in DATA, add their ratings to it, or use model.recommend({item: rating}) in Python.
    """
    if everyone == (user is not None):
        raise click.UsageError("Give either --user ID or --all.")

    import lshlib
    from lshlib.cli.writing import check_output, with_titles, write

    if output:
        check_output(output, data)
    ratings = read(data, reading)
    if model is None:
        click.echo("Hint: --model graph makes better lists than the default, --model item.", err=True)
    fitted = getattr(lshlib, _MODELS[model or "item"])().fit(ratings)
    table = fitted.recommend_many(n=n) if everyone else fitted.recommend(user, n)
    if titles or (everyone and ratings.catalogue is not None):
        table = with_titles(table.drop(columns="title", errors="ignore"), ratings.T, "item")
    if table.empty:
        who = "Every user" if everyone else f"User {user}"
        click.echo(f"{who} has rated every item.", err=True)
    write([table.round({"score": 4})], output, sheet="recommendations")
