"""The flags that move a command to a Dask cluster."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from typing import Any

import click

# Each key is a keyword of `lshlib.cluster.connect`, and with dashes a flag.
_OPTIONS: dict[str, dict[str, Any]] = {
    "scheduler": {"metavar": "ADDRESS", "help": "Run on the Dask cluster of this scheduler."},
    "workers": {"type": int, "metavar": "N", "help": "Run on a local Dask cluster of N processes."},
    "worker_memory": {
        "type": float,
        "metavar": "GB",
        "help": "Memory limit of each of the --workers. [default: the machine's, shared out]",
    },
}


def cluster_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the flags. It receives those that were set as the dict `cluster`."""

    @wraps(command)
    def gathered(**kwargs: Any) -> Any:
        given = {name: kwargs.pop(name) for name in _OPTIONS}
        cluster = {name: value for name, value in given.items() if value is not None}
        return command(cluster=cluster, **kwargs)

    for name, settings in reversed(_OPTIONS.items()):
        click.option("--" + name.replace("_", "-"), **settings)(gathered)
    return gathered


def connected(cluster: dict[str, Any]) -> AbstractContextManager[Any]:
    """A context with the Dask client that the flags ask for, or with None."""
    if not cluster:
        return nullcontext()
    from lshlib.cluster import connect

    return connect(**cluster)
