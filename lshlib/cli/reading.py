"""The DATA argument and the reader's flags, shared by every command that reads ratings."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from lshlib.data.read_options import ReadOptions, flag_of

if TYPE_CHECKING:
    from lshlib.data.ratings import Ratings


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the argument `data` and the reader's flags."""
    return click.argument("data")(reading_flags(command))


def reading_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the reader's flags. It receives those that were set as the dict `reading`."""

    options = [option for option in fields(ReadOptions) if option.metadata.get("flag", "") is not None]

    @wraps(command)
    def gathered(*args: Any, **kwargs: Any) -> Any:
        reading = {}
        for option in options:
            value = kwargs.pop(f"read_{option.name}")
            if isinstance(value, tuple) and value:  # of a flag that may be repeated
                reading[option.name] = value[0] if len(value) == 1 else list(value)
            elif value not in (None, ()):
                reading[option.name] = value
        return command(*args, reading=reading, **kwargs)

    for option in reversed(options):
        settings = dict(option.metadata)
        flag = settings.pop("flag", flag_of(option.name))
        # A name of its own, as a command may have a parameter such as `titles` too.
        click.option(flag, f"read_{option.name}", default=None, **settings)(gathered)
    return gathered


def read(data: str, reading: dict[str, Any]) -> "Ratings":
    """Load DATA and say on standard error what was understood."""
    from lshlib.data.loading import load

    ratings = load(data, **reading)
    click.echo(f"Read {ratings!r}", err=True)
    return ratings
