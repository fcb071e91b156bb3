"""Exact joins. Each rules out most pairs by a cheap, safe bound, and leaves the rest to `verify`."""

from lshlib.core.measures import Goal
from lshlib.engine.exact.folding import Folding
from lshlib.engine.exact.prefixes import Prefixes
from lshlib.engine.exact.tails import Tails
from lshlib.engine.exact.tallies import Tallies

ExactJoin = Tallies | Folding | Prefixes | Tails
FOLDED_WIDTHS = (64, 256, 1024, 2048)


def exact_joins(goal: Goal) -> list[ExactJoin]:
    """The joins that can serve this goal."""
    joins: list[ExactJoin] = [Tails()]
    if goal.needs_overlap or goal.min_shared:
        joins.append(Prefixes())
    if goal.measure.binary or goal.share > 1e-9:
        joins.append(Tallies())
    if not goal.measure.binary:
        joins += [Folding(width) for width in FOLDED_WIDTHS]
    return joins
