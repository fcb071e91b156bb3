"""The one error and the one warning that lshlib raises on purpose, and the usual checks of options."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real


class InputError(ValueError):
    """Bad data or a bad option. The message names the cause and the fix."""


class DataWarning(UserWarning):
    """The data was read, but something in it was dropped or merged."""


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices, with the nearest one."""
    choices = list(choices)
    near = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."
    return InputError(f"Unknown {what} {name!r}.{hint} {listed}")


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """The option as an int, if it is a whole number in this closed range."""
    if (
        isinstance(value, Integral)
        and not isinstance(value, bool)
        and least <= int(value) <= (most or math.inf)
    ):
        return int(value)
    limit = f"to {most:,}" if most else "up"
    raise InputError(f"{name} must be a whole number from {least} {limit}, not {value!r}.")


def at_least_zero(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a number of 0 or more, not {value!r}.")
    return float(value)
