"""Calls into a family or a measure that may be the user's, with a check on what comes back."""

from typing import Any

import numpy as np

from lshlib.helpers.errors import InputError
from lshlib.helpers.usercode import blamed, located

DOT_MARGIN = 0.01  # of the largest dot product: at least one step of the grid in `least_cosine`
COSINE_MARGIN = 0.03  # for the norms between the grid's points


def signatures(family: Any, matrix: Any, length: int, seed: int) -> np.ndarray:
    """`family.sign`, which gets a copy of the rows that are not empty."""
    filled = np.diff(matrix.indptr) > 0
    shape = (int(filled.sum()), length)
    method = located(family.sign)
    with blamed(f"{type(family).__name__}.sign"):
        hashes = family.sign(matrix[filled], length, seed) if shape[0] else np.zeros(shape, np.uint32)
    if not isinstance(hashes, np.ndarray) or hashes.shape != shape:
        got = f"the shape {hashes.shape}" if isinstance(hashes, np.ndarray) else type(hashes).__name__
        raise InputError(f"{method} returned {got}. Return a NumPy array of shape {shape}: rows × length.")
    if hashes.dtype.kind not in "biu":
        raise InputError(f"{method} returned {hashes.dtype} values. Return integers, as with astype(int).")
    whole = np.zeros((len(filled), length), np.uint8 if hashes.dtype == bool else hashes.dtype)
    whole[filled] = hashes
    if family.built_in and family.measure == "jaccard":  # the least of nothing
        whole[~filled] = 2**family.bits - 1
    return whole


def scores(measure: Any, dot: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """`measure.score`."""
    with blamed(f"{type(measure).__name__}.score"):
        given = np.asarray(measure.score(dot, x, y), float)
    if not measure.built_in and (given.shape != dot.shape or np.isnan(given).any()):
        got = "NaN" if given.shape == dot.shape else f"the shape {given.shape}, not {dot.shape}"
        raise InputError(f"{located(measure.score)} returned {got}. Return a number for each pair.")
    return given


def check_similarity(measure: Any) -> None:
    """Try a user's measure on a few tiny sets: equal ones, nested ones both ways round, and strangers."""
    dot = np.array([2.0, 2, 2, 0])
    x = np.array([2.0, 2, 3, 2])
    y = np.array([2.0, 3, 2, 2])
    same, nested, reverse, apart = scores(measure, dot, x, y)
    method = located(measure.score)
    if abs(nested - reverse) > 1e-9:
        raise InputError(f"{method} changes when x and y swap. A pair has no order, so treat the two alike.")
    if not measure.is_distance and (same > 1 + 1e-9 or same < apart):
        raise InputError(
            f"{method} gives {same:g} for equal rows and {apart:g} for strangers. "
            "Return a similarity that is at most 1, and higher for closer rows."
        )


def collision_probability(measure: Any, family: Any, similarity: Any, n_items: int) -> np.ndarray | None:
    """`measure.collision`, for similarities of any shape."""
    similarity = np.asarray(similarity, float)
    with blamed("The method `probability`"):
        given = measure.collision(similarity.flatten(), family, n_items)
    if given is None:
        return None
    if np.shape(given) not in ((), (similarity.size,)):
        raise InputError(f"{located(family.probability)} must return one probability for each similarity.")
    one_for_each = np.zeros(similarity.size) + given
    return one_for_each.reshape(similarity.shape)[()]  # the last step gives a number for a number


def least_cosine(goal: Any) -> float:
    """How small cos θ can be in a pair that meets a goal with the user's measure.

    Found on a grid of squared norms and dot products, less a margin for what lies between its points.
    """
    binary = goal.measure.binary
    smaller_norms = np.geomspace(1 if binary else 1e-12, 1e9, 16)
    ratios = np.exp(np.sinh(np.linspace(0, 3.8, 40)))  # from 1 to 5 billion, and dense near 1
    parts = np.linspace(0 if binary else -1, 1, 201)  # of the largest possible dot product
    x, ratio, part = (axis.ravel() for axis in np.meshgrid(smaller_norms, ratios, parts))
    y = x * ratio
    if binary:
        x, y = x.round(), y.round()
        most = x
        dot = (part * most).round()
    else:
        most = np.sqrt(x * y)
        dot = part * most
    with np.errstate(all="ignore"), blamed(f"{type(goal.measure).__name__}.score"):
        both = [np.asarray(goal.measure.score(dot, *norms), float) for norms in ((x, y), (y, x))]
    if any(score.shape != dot.shape for score in both):
        return -1.0
    met = np.any([goal.accepts(score) | np.isnan(score) for score in both], axis=0)
    cosines = (dot - DOT_MARGIN * most) / np.sqrt(x * y)
    return (1 - COSINE_MARGIN) * float(cosines[met].min(initial=1))
