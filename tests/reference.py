"""Independent answers and small data for the tests."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

SIMILARITIES = ["jaccard", "cosine", "discrete-cosine", "plain-cosine"]


def brute_force(matrix, measure):
    """SciPy's score for every pair of rows; NaN where a row is empty, and on and below the diagonal."""
    values = matrix.toarray().astype(float)
    rated = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape).toarray()
    rows = values if measure in ("cosine", "plain-cosine", "euclidean") else rated
    with np.errstate(invalid="ignore"):
        if measure == "jaccard":
            scores = 1 - cdist(rows > 0, rows > 0, "jaccard")
        elif measure in ("hamming", "euclidean"):
            scores = cdist(rows, rows, "cityblock" if measure == "hamming" else "euclidean")
        else:
            scores = 1 - cdist(rows, rows, "cosine")
            if measure != "plain-cosine":
                scores = 1 - np.arccos(np.clip(scores.round(14), -1, 1)) / np.pi
    live = rows.any(axis=1)
    return np.where(np.triu(np.outer(live, live), 1), scores, np.nan)


def true_pairs(matrix, measure, limit, inclusive=False):
    scores = brute_force(matrix, measure)
    if measure in ("hamming", "euclidean"):
        wanted = scores <= limit + 1e-9
    else:
        wanted = scores >= limit - 1e-9 if inclusive or limit == 1 else scores > limit + 1e-9
    return {(a, b): scores[a, b] for a, b in np.argwhere(wanted).tolist()}


def as_dict(table):
    """A table of pairs as {(a, b): score}. No pair may be listed twice."""
    pairs = {(a, b): score for a, b, score in table.itertuples(index=False)}
    assert len(pairs) == len(table)
    return pairs


def clustered(rows=300, items=400, size=30, seed=0, negative=False):
    """Synthetic ratings: noisy copies of a few tastes, so that there are pairs at every similarity."""
    rng = np.random.default_rng(seed)
    tastes = (rng.random((8, items)) < size / items) * rng.integers(1, 6, (8, items))
    noise = (rng.random((rows, items)) < size / items) * rng.integers(1, 6, (rows, items))
    dense = np.where(
        rng.random((rows, items)) < rng.random((rows, 1)) ** 2, noise, tastes[rng.integers(8, size=rows)]
    )
    return sparse.csr_array(np.where(dense > 0, dense - 2.7, 0) if negative else dense.astype(float))
