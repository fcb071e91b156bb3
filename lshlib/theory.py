"""The probabilities behind LSH. Throughout, p is the probability that one hash agrees on a pair."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lshlib.core.banding import Banding, family_for
from lshlib.core.families import BitSampling
from lshlib.core.measures import get_measure
from lshlib.core.probabilities import amplify, disjoint_pass, probabilities, s_curve
from lshlib.helpers import contracts
from lshlib.helpers.errors import InputError

__all__ = ["amplify", "collision_probability", "pass_probability", "s_curve"]


def collision_probability(
    measure: Any,
    value: ArrayLike,
    *,
    items: int | None = None,
    width: float | None = None,
    family: Any = None,
) -> np.ndarray:
    """p for a pair with this similarity or distance. For "jaccard" and "cosine" it is the similarity itself.

    "hamming" needs the number of `items`, and "euclidean" the `width` of a bucket. With a `family` of
    your own it is the law that the family states; `check_family` tells whether that holds.
    """
    chosen = get_measure(measure)
    hashes = family_for(chosen, family, width=width)
    if isinstance(hashes, BitSampling) and not items:
        raise InputError("The Hamming distance needs items=, the number of items in the data.")
    p = contracts.collision_probability(chosen, hashes, value, items or 0)
    if p is None:
        raise InputError(
            f"{hashes} state no collision probability for {chosen.name}. Write a method `probability`."
        )
    return p


def pass_probability(p: ArrayLike, banding: Banding) -> np.ndarray:
    """The probability that a pair agrees in a whole band and that its signatures score more than t'.

    Both tests read the same hashes, so this is more than the product of the two probabilities.
    """
    return disjoint_pass(probabilities(p), banding.rows, banding.bands, banding.least)
