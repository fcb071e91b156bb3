"""The probabilities behind the planner's plans. The core's theory has the textbook's."""

import numpy as np

from lshlib.core.probabilities import any_of, binomial, log_choose


def drawn_band(length: int, rows: np.ndarray | int, agreeing: np.ndarray) -> np.ndarray:
    """C(k, r) / C(h, r): the probability that r hashes drawn at random are all among k agreeing ones."""
    return np.minimum(np.exp(log_choose(agreeing, rows) - log_choose(length, rows)), 1)


def drawn_group(
    length: int, rows: int, shared: int, together: np.ndarray | int, agreeing: np.ndarray
) -> np.ndarray:
    """The same for any of `together` bands that have `shared` of their hashes in common."""
    rest = drawn_band(length - shared, rows - shared, np.maximum(agreeing - shared, 0))
    return drawn_band(length, shared, agreeing) * any_of(rest, together)


def agreeing_after_head(p: np.ndarray | float, length: int, head: int, least_in_head: int) -> np.ndarray:
    """The probability that 0, 1, …, `length` hashes agree, `least_in_head` or more in the first `head`."""
    if least_in_head <= 0:
        return binomial(length, p)
    first = binomial(head, p)
    first[..., :least_in_head] = 0
    size = 2 * length
    both = np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(binomial(length - head, p), size))
    return np.maximum(both[..., : length + 1], 0)
