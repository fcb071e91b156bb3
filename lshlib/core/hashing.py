"""The random numbers behind every hash family. The engine compiles these same functions.

Hash i of an item depends on (seed, i, item) alone. So a longer signature extends a shorter one,
and neither threads nor the other rows change a row's signature.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np

KINDS = ("gaussian", "sign", "uniform")  # of random vectors


@lru_cache(16)
def salts(seed: int, length: int) -> np.ndarray:
    """One number for each hash function. Callers share the array, so they must not change it."""
    return np.random.PCG64(seed).random_raw(length).astype(np.uint32)


def scramble(x: Any) -> Any:
    """A well-mixed permutation of the 32-bit integers: each step can be undone, so nothing collides."""
    x = np.uint32(np.uint32(x ^ (x >> 16)) * np.uint32(0x21F0AAAD))
    x = np.uint32(np.uint32(x ^ (x >> 15)) * np.uint32(0x735A2D97))
    return np.uint32(x ^ (x >> 15))


def item_hash(item: Any, salt: Any) -> Any:
    """The item's place in the shuffle that the salt stands for."""
    return scramble(np.uint32(scramble(item) ^ salt))


@cache
def entries(kind: str) -> np.ndarray:
    """65,536 equally likely entries of a random vector, rounded to the upper half of a float32."""
    from scipy.special import ndtri

    u = (np.arange(65536) + 0.5) / 65536
    values = {"gaussian": ndtri(u), "sign": np.sign(u - 0.5), "uniform": 2 * u - 1}[kind]
    return ((values.astype(np.float32).view(np.uint32) + 0x8000) & 0xFFFF0000).view(np.float32)
