"""What notebooks use: one look, safe text, stored results, and the sweep that runs them.

Only the names in `__all__` are public. docs/sweeps.md describes them.
"""

from lshlib.study.display import COLORS, label, plain, say, table, theme
from lshlib.study.netflix import origin
from lshlib.study.results import exact_pairs

__all__ = ["COLORS", "exact_pairs", "label", "origin", "plain", "say", "table", "theme"]
