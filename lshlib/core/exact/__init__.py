"""Exact joins. Each rules out most pairs by a cheap, safe bound, and leaves the rest to `verify`."""

from lshlib.core.exact.folding import Folding
from lshlib.core.exact.prefixes import Prefixes
from lshlib.core.exact.tallies import Tallies
from lshlib.core.measures import Goal

ExactJoin = Tallies | Folding | Prefixes


def exact_joins(goal: Goal) -> list[ExactJoin]:
    """The joins that can serve this goal."""
    joins: list[ExactJoin] = [Prefixes()] if goal.measure.least_share(goal.threshold) > 1e-9 else []
    if goal.measure.binary:
        return [*joins, Tallies()]
    return [*joins, *(Folding(width) for width in (64, 256, 1024, 1536, 2048))]
