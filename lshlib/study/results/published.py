"""What has been published about the Netflix task, and whether a data set is that task's."""

import pandas as pd

from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import unknown

_TABLES = {
    # Leiden University, Advances in Data Mining, the assignment's text of 2021.
    "true-pairs": (
        "measure threshold true_pairs",
        [("jaccard", 0.5, 1205), ("cosine", 0.73, 4704), ("discrete-cosine", 0.73, 2346)],
    ),
    # From a published list of the true Jaccard pairs: how many lie between the row above and this similarity.
    "jaccard-pairs": (
        "similarity pairs",
        [
            (0.505, 351),
            (0.51, 273),
            (0.515, 200),
            (0.52, 111),
            (0.53, 157),
            (0.54, 59),
            (0.55, 29),
            (0.6, 23),
            (1.0, 2),
        ],
    ),
    # Of the whole Netflix Prize set, before the assignment's users were selected.
    "stars": ("rating share", [(1, 0.046), (2, 0.101), (3, 0.287), (4, 0.336), (5, 0.231)]),
    # Sjoerd Hermes and Miltiades Violaris (2020), Tables 1 to 3: means and ranges over five seeds.
    "hermes-violaris": (
        "measure threshold signature_threshold rows bands signature_pairs found least most seconds",
        [
            ("jaccard", 0.5, 0.47, 5, 30, 116_800, 778, 706, 821, 1990),
            ("jaccard", 0.5, 0.48, 5, 30, 62_400, 733, 666, 796, 1763),
            ("jaccard", 0.5, 0.49, 5, 30, 45_000, 697, 635, 769, 1697),
            ("jaccard", 0.5, 0.50, 5, 30, 25_300, 622, 556, 707, 1609),
            ("jaccard", 0.5, 0.44, 6, 25, 148_000, 479, 406, 544, 806),
            ("cosine", 0.73, 0.66, 14, 8, 296_000, 260, 158, 315, 610),
            ("cosine", 0.73, 0.67, 14, 10, 652_000, 356, 151, 660, 1101),
            ("cosine", 0.73, 0.68, 14, 10, 272_000, 267, 94, 549, 871),
            ("cosine", 0.73, 0.69, 14, 10, 108_000, 178, 54, 423, 752),
            ("cosine", 0.73, 0.70, 14, 10, 45_000, 102, 31, 270, 707),
            ("cosine", 0.73, 0.66, 14, 15, 483_000, 522, 108, 326, 1374),  # as printed: outside its range
            ("cosine", 0.73, 0.67, 14, 15, 160_000, 383, 207, 506, 1165),
            ("cosine", 0.73, 0.68, 14, 15, 38_000, 226, 108, 326, 1085),
            ("cosine", 0.73, 0.67, 13, 10, 460_000, 327, 273, 464, 595),
            ("cosine", 0.73, 0.67, 13, 11, 1_016_000, 426, 327, 640, 1585),
            ("discrete-cosine", 0.73, 0.67, 14, 10, 359_000, 177, 70, 287, 1059),
            ("discrete-cosine", 0.73, 0.68, 14, 10, 164_000, 129, 45, 236, 864),
            ("discrete-cosine", 0.73, 0.69, 14, 10, 52_000, 86, 23, 184, 752),
            ("discrete-cosine", 0.73, 0.70, 14, 10, 18_000, 50, 8, 116, 718),
            ("discrete-cosine", 0.73, 0.66, 14, 15, 399_000, 283, 152, 373, 1311),
            ("discrete-cosine", 0.73, 0.67, 14, 15, 126_000, 201, 88, 287, 1137),
            ("discrete-cosine", 0.73, 0.68, 14, 15, 32_000, 111, 44, 181, 1078),
            ("discrete-cosine", 0.73, 0.67, 13, 10, 482_000, 221, 103, 276, 305),
            ("discrete-cosine", 0.73, 0.67, 13, 11, 921_000, 194, 112, 331, 1571),
        ],
    ),
    # Freek van Geffen and Justin Kraaijenbrink (2020): the final Jaccard setting, then Tables 2 and 3.
    "van-geffen-kraaijenbrink": (
        "measure threshold signature_threshold rows bands candidates signature_pairs found seconds",
        [
            ("jaccard", 0.5, 0.42, 6, 24, None, None, 330, 883.1),
            ("cosine", 0.73, 0.73, 15, 6, 61_364, 6_630, None, 382.38),
            ("cosine", 0.73, 0.73, 20, 5, 81_981, 14_197, None, 30.15),
            ("cosine", 0.73, 0.73, 20, 50, 811_678, 90, None, 275.53),
            ("cosine", 0.73, 0.73, 25, 4, 28_086, 9_366, None, 14.00),
            ("cosine", 0.73, 0.73, 25, 6, 40_745, 5_654, 6, 19.48),
            ("cosine", 0.73, 0.73, 25, 60, 390_867, 33, None, 72.09),
            ("cosine", 0.73, 0.73, 30, 3, 4_494, 3_066, 160, 10.51),
            ("cosine", 0.73, 0.73, 30, 4, 5_964, 2_581, 34, 12.44),
            ("cosine", 0.73, 0.73, 30, 30, 37_692, 59, None, 88.50),
            ("cosine", 0.73, 0.73, 50, 3, 0, 0, None, 15.09),
            ("cosine", 0.73, 0.73, 33, 3, 1_257, 899, None, 11.18),
        ],
    ),
    # Their Table 1: the number of ratings per user and per item.
    "rating-counts": (
        "per mean std min 25% 50% 75% max",
        [
            ("user", 628.96, 353.62, 300, 385, 514, 747, 2_997),
            ("item", 3_670.54, 9_682.38, 2, 104, 345, 1_952, 89_173),
        ],
    ),
}


def published(name: str) -> pd.DataFrame:
    """Figures published for the real Netflix file.

    "hermes-violaris" and "van-geffen-kraaijenbrink" are those reports' searches. "true-pairs",
    "jaccard-pairs", "rating-counts" and "stars" describe the data.
    """
    if name not in _TABLES:
        raise unknown("published table", name, _TABLES)
    columns, rows = _TABLES[name]
    return pd.DataFrame(rows, columns=columns.split())


def origin(ratings: Ratings) -> str:
    """Say "netflix" for the assignment's real file, "stand-in" for the generated one, else "other"."""
    if ratings.transposed:
        return "other"
    if ratings.synthetic:
        return "stand-in"
    same_size = (*ratings.matrix.shape, ratings.matrix.nnz) == (103_703, 17_770, 65_225_506)
    return "netflix" if same_size and ratings.rated else "other"
