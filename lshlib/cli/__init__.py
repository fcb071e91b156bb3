"""The `lshlib` command. Each subcommand imports the library only when it runs, to keep --help quick."""

import sys
import warnings
from typing import Any

import click

from lshlib import __version__
from lshlib.cli.assignment import assignment
from lshlib.cli.check import check
from lshlib.cli.compare import compare
from lshlib.cli.console import is_closed_pipe, silence_output, spell_out_symbols
from lshlib.cli.indexing import index
from lshlib.cli.neighbors import neighbors
from lshlib.cli.pairs import pairs
from lshlib.cli.recommend import recommend
from lshlib.cli.report import report
from lshlib.cli.sweep import init, sweep
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import guarding_inputs


class _Commands(click.Group):
    """Turns what can go wrong into one line on standard error and an exit code."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        spell_out_symbols()
        # jsonschema would spend two seconds on this optional grammar of addresses, which no notebook needs.
        sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
        try:
            with guarding_inputs():
                return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(str(error)) from None
        except OSError as error:
            if is_closed_pipe(error):  # the reader, such as `head`, has seen enough
                silence_output()
                ctx.exit(141)
            where = f": {error.filename}" if error.filename else ""
            raise click.ClickException(f"{error.strerror or error}{where}") from None
        except MemoryError:
            raise click.ClickException(
                "Out of memory. Use less data, a lower --memory or a cluster."
            ) from None
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="lshlib")
def main() -> None:
    """Find similar users or items in rating data with locality-sensitive hashing."""


main.add_command(report)
main.add_command(pairs)
main.add_command(assignment)
main.add_command(neighbors)
main.add_command(index)
main.add_command(check)
main.add_command(recommend)
main.add_command(sweep)
main.add_command(compare)
main.add_command(init)
