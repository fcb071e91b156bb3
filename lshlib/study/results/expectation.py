"""What theory expects of a setting, given how many pairs have each collision probability."""

import numpy as np
from scipy.special import logit

from lshlib.core.banding import Banding
from lshlib.core.probabilities import caught_with, s_curve

BIN = 0.02  # the width of a bin of probabilities p, in log(p / (1 − p)). It moves a count by under 0.1%
NEGLIGIBLE = 1e-7  # a bin's share of the candidates, below which it is left out


class Population:
    """Some pairs: `counts[k]` of them have the collision probability `p[k]`, which is NaN if unknown."""

    def __init__(self, p: np.ndarray, counts: np.ndarray) -> None:
        self.known = len(p) > 0 and not np.isnan(p).any()
        self._passing: dict[tuple[int, int], np.ndarray] = {}
        if self.known:
            _, place = np.unique(np.round(logit(np.clip(p, 0, 1)) / BIN), return_inverse=True)
            self._counts = np.bincount(place, counts)
            self._p = np.clip(np.bincount(place, counts * p) / np.maximum(self._counts, 1e-300), 0, 1)

    def candidates(self, banding: Banding) -> float:
        """How many should agree in a whole band."""
        if not self.known:
            return np.nan
        return float(self._counts @ s_curve(self._p, rows=banding.rows, bands=banding.bands))

    def passing(self, banding: Banding) -> float:
        """How many should also pass the filter t'."""
        if not self.known or banding.least <= banding.rows:
            return self.candidates(banding)
        shape = banding.rows, banding.bands
        if shape not in self._passing:  # one distribution of the agreeing hashes serves every t'
            caught = self._counts * s_curve(self._p, rows=banding.rows, bands=banding.bands)
            kept = caught >= NEGLIGIBLE * caught.sum()
            self._passing[shape] = self._counts[kept] @ caught_with(self._p[kept], *shape)
        return float(np.clip(self._passing[shape][banding.least :].sum(), 0, self.candidates(banding)))
