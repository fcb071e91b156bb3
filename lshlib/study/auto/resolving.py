"""An experiment with `auto` in it, made definite."""

from typing import NamedTuple

from lshlib.core.measures import Goal, get_measure
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import counted
from lshlib.study.auto.choosing import MOST_TRUE_PAIRS, Choice, Chooser
from lshlib.study.auto.closest_pairs import closest_pairs
from lshlib.study.auto.settings import grid
from lshlib.study.params.grids import Grid
from lshlib.study.params.schema import Experiment


class Resolved(NamedTuple):
    search: Experiment | None  # None if the data leaves nothing to try LSH on
    remark: str


def resolve(search: Experiment, name: str, chooser: Chooser) -> Resolved:
    """For an experiment with one measure, which can be loaded by this `name`."""
    measure = get_measure(name)
    if search.settings == "auto" and not measure.built_in:
        raise InputError(
            f"`settings: auto` knows the built-in measures only. Give a grid for {measure.name}."
        )
    if search.threshold == "auto":
        return with_choice(search, chooser.ratings, chooser.choose(measure, search.min_shared))
    goal = Goal.of(measure, threshold=search.threshold, min_shared=search.min_shared)
    true = closest_pairs(chooser.matrix, measure, goal.min_shared, MOST_TRUE_PAIRS, above=goal.threshold)
    settings = [Grid.of(grid(chooser.ratings, goal, true))]
    return Resolved(search.model_copy(update={"threshold": goal.threshold, "settings": settings}), "")


def with_choice(search: Experiment, rows: Ratings, choice: Choice) -> Resolved:
    """With this threshold and `min_shared` and, unless the experiment has one, a grid for these rows."""
    name = choice.goal.measure.name
    compared = "items" if rows.transposed else "users"
    if not choice.pairs:
        return Resolved(None, f"No LSH is tried for {name}: no two {compared} have enough in common.")
    if not choice.testable:
        return Resolved(None, f"No LSH is tried for {name}: too many {compared} are the same, or nearly so.")
    update: dict[str, object] = {"threshold": choice.threshold, "min_shared": choice.min_shared}
    if search.settings == "auto":
        update["settings"] = [Grid.of(grid(rows, choice.goal, choice.real))]
    sign = "=" if choice.threshold == 1 else ">"
    by_chance = f"{choice.by_chance:,}"
    if not choice.chance.has_all_above(choice.threshold):
        by_chance = f"at least {by_chance}"
    remark = (
        f"{name} {sign} {choice.threshold:g} with min_shared {choice.min_shared} "
        f"leaves {counted(choice.pairs, 'pair')}, against {by_chance} in shuffled data"
    )
    return Resolved(search.model_copy(update=update), remark + ("." if choice.sure else ": no clear lead."))
