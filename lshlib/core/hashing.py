"""The random numbers behind every hash family.

Hash i of an item depends on (seed, i, item) alone. So a longer signature extends a shorter one,
and neither threads nor the other rows change a row's signature.
"""

import numpy as np
from numba.extending import register_jitable


def salts(seed: int, length: int) -> np.ndarray:
    """One number for each hash function."""
    return np.random.PCG64(seed).random_raw(length).astype(np.uint32)


@register_jitable
def scramble(x: np.uint32) -> np.uint32:
    """A well-mixed permutation of the 32-bit integers: each step can be undone, so nothing collides."""
    x = np.uint32(np.uint32(x ^ (x >> 16)) * np.uint32(0x21F0AAAD))
    x = np.uint32(np.uint32(x ^ (x >> 15)) * np.uint32(0x735A2D97))
    return np.uint32(x ^ (x >> 15))


@register_jitable
def item_hash(item: np.uint32, salt: np.uint32) -> np.uint32:
    return scramble(np.uint32(scramble(item) ^ salt))
