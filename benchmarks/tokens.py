"""The synthetic TOKENS jobs of Christiani, Pagh and Sivertsen (CPSJoin, 2018), built from their recipe."""

from functools import partial

import numpy as np
from repeats import seconds
from scipy import sparse
from timing import markdown

import lshlib

TOKENS = 1000
PLANTED = (0.55, 0.65, 0.75, 0.85, 0.95)  # the expected Jaccard similarity within each group of sets
GROUP = 100  # sets
BACKGROUND = 0.2  # the expected Jaccard similarity of all other sets
# For each number of sets that a token is in, their published seconds: CPSJoin at 90% recall, and AllPairs.
PUBLISHED = {10_000: (3.4, 312), 20_000: (5.7, 1264)}


def size(similarity: float) -> int:
    """Two random sets of this size have that expected Jaccard similarity."""
    return round(2 * TOKENS * similarity / (1 + similarity))


def sets(holders: int) -> lshlib.Ratings:
    """Random sets, so many that a token is on average in `holders` of them."""
    sizes = np.repeat([size(similarity) for similarity in PLANTED], GROUP)
    n_others = (TOKENS * holders - sizes.sum()) // size(BACKGROUND)
    sizes = np.append(sizes, np.full(n_others, size(BACKGROUND)))
    has_token = np.random.default_rng(0).permuted(np.arange(TOKENS) < sizes[:, None], axis=1)
    return lshlib.load(sparse.csr_array(has_token))


def main() -> None:
    rows = []
    for holders, (approximate, all_pairs) in PUBLISHED.items():
        ratings = sets(holders)
        search = partial(lshlib.similar_pairs, ratings, threshold=0.5, inclusive=True, threads=1)
        exactly = partial(search, recall=1)
        by_lsh = partial(search, recall=0.9, banding="auto")
        exactly()  # these two load the kernels
        by_lsh()
        exact_seconds, truth = seconds(exactly)
        lsh_seconds, found = seconds(by_lsh)
        ours = f"{exact_seconds:.2f}", f"{lsh_seconds:.2f} (recall {len(found) / len(truth):.3f})"
        name = f"TOKENS{holders // 1000}K"
        rows.append(
            [name, f"{len(ratings.users):,}", f"{len(truth):,}", *ours, f"{all_pairs:,}", approximate]
        )
    header = ["Synthetic job", "Sets", "Pairs", "lshlib, exact, s", "lshlib, LSH for 90% recall, s"]
    print(markdown([*header, "AllPairs, exact, s (published)", "CPSJoin, 90% recall, s (published)"], rows))


if __name__ == "__main__":
    main()
