"""The settings that theory suggests for the next sweep, for the notebook 05-sweep-report."""

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import yaml

import lshlib

MOST = 4  # suggestions for one search
LONGEST = 4096  # hashes in a signature
HASHES = 200_000_000  # in all signatures together, which keeps them within the usual memory budget
LONGER = 1.5  # times the chosen setting's hashes are always allowed, since that setting has run
BAND_COUNTS = np.unique(np.geomspace(1, LONGEST, 90).round().astype(int))
FILTERS = np.append(np.arange(100) / 100, np.arange(991, 1000) / 1000)
# Of the share of pairs that may be missed, the bands get to lose this much, and bands and filter together
# that much. The rest is a margin for the luck of the seeds.
LOST_BY_BANDS, LOST_IN_ALL = 0.4, 0.5
CROWDED = 30  # times the candidates or signature pairs of the leanest suggestion is not worth a try
FEW_PAIRS = 1_000_000  # up to these, a try costs little however crowded it is
USUAL = {
    "family": ("minhash", "hyperplanes", "bit-sampling", "p-stable", "default"),
    "hyperplanes": ("gaussian",),
    "signature_score": ("share",),
}


def suggest(stored: Any, best: Any, target: float) -> pd.DataFrame:
    """For some r near the chosen one: the fewest bands and the highest t′ that should reach the target."""
    usual = lshlib.Banding(rows=1, bands=1, **_hashes(best))
    may_miss = max(1 - target, 0.001)
    longest = min(LONGEST, HASHES // stored.data["rows"])
    longest = max(longest, LONGER * best.length)
    step = max(best.rows // 10, 1)  # among hundreds of rows, one more makes no difference
    near = {round(best.rows * factor) for factor in (0.125, 0.25, 0.5, 0.75, 1, 1.3, 1.6)}
    shapes = [
        replace(usual, rows=rows, bands=bands)
        for rows in sorted(near | {1, best.rows - step, best.rows + step})
        for bands in BAND_COUNTS
        if 0 < rows * bands <= longest
    ]
    enough = _reaching(stored, best.search, shapes, 1 - LOST_BY_BANDS * may_miss).drop_duplicates("rows")
    nearest = enough.sort_values("rows", key=lambda rows: np.abs(np.log(rows / best.rows)))[:MOST]
    filtered = [replace(shape, signature_threshold=cut) for shape in nearest.banding for cut in FILTERS]
    table = _reaching(stored, best.search, filtered, 1 - LOST_IN_ALL * may_miss)
    table = table.drop_duplicates("rows", keep="last").sort_values("rows")
    table = table[~_crowded(table.expected_candidates)]
    return table[~_crowded(table.expected_signature_pairs)].assign(search=best.search)


def _crowded(counts: pd.Series) -> pd.Series:
    """Where a number of pairs is far above the lowest. It is False where theory has no number."""
    return (counts > CROWDED * counts.min()) & (counts > FEW_PAIRS)


def _hashes(best: Any) -> dict[str, str]:
    """The chosen setting's family and its options, where they are not the usual ones."""
    return {key: getattr(best, key) for key in USUAL if getattr(best, key) not in USUAL[key]}


def _reaching(stored: Any, search: str, bandings: list[lshlib.Banding], recall: float) -> pd.DataFrame:
    """The bandings from which theory expects this recall, in their order."""
    table = stored.expect(search, bandings).assign(banding=bandings)
    for name in ("signature_threshold", "length", "rows", "bands"):
        table[name] = [getattr(banding, name) for banding in bandings]
    return table[table.expected_recall >= recall]


def params_lines(stored: Any, best: Any, suggested: pd.DataFrame, dataset: str | None) -> str:
    """An entry for the `experiments` of a params file."""
    is_distance = stored.exact.set_index("search").is_distance[best.search]
    experiment = {"measure": best.measure, "radius" if is_distance else "threshold": best.threshold}
    optional = {"min_shared": best.min_shared, "first": best.first, "data": dataset}
    experiment |= {key: value for key, value in optional.items() if value}
    experiment["settings"] = [
        {"rows": row.rows, "bands": row.bands, "signature_threshold": row.signature_threshold} | _hashes(best)
        for row in suggested.itertuples()
    ]
    entry = yaml.safe_dump(
        [experiment], sort_keys=False, default_flow_style=None, width=200, allow_unicode=True
    )
    return textwrap.indent(entry, "  ")
