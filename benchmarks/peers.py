"""The other libraries, each behind the same two steps: index some rows, then propose partners for rows."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, pairwise

import numpy as np
from scipy import sparse, stats

from lshlib.core.measures import Goal

THREADS = 2


class Peer:
    name: str
    setting = ""
    exact = False
    threaded = True  # if not, its seconds are divided by THREADS, as if it used them perfectly
    scans = False  # a query's time grows in step with the index
    most_ratings = math.inf  # beyond this, only a part of the rows is indexed

    def index(self, matrix: sparse.csr_array) -> None:
        raise NotImplementedError

    def query(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many partners each row has, and all the partners."""
        raise NotImplementedError


def _lists(matrix: sparse.csr_array, tokens: np.ndarray) -> list[list]:
    return [tokens[matrix.indices[start:stop]].tolist() for start, stop in pairwise(matrix.indptr)]


def _flattened(lists: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
    counts = np.array([len(partners) for partners in lists])
    return counts, np.fromiter(chain.from_iterable(lists), np.int64, counts.sum())


class _Banded(Peer):
    """MinHash with as many bands as `recall` needs at the threshold."""

    def __init__(self, goal: Goal, rows: int, recall: float = 0.99) -> None:
        self.threshold, self.rows = goal.threshold, rows
        self.bands = math.ceil(math.log(1 - recall) / math.log(1 - goal.threshold**rows))
        self.setting = f"r={rows}, b={self.bands}"


class Rensa(_Banded):
    """Its batch calls on full sets. The quicker rho and matrix calls give duplicate flags, not pairs."""

    name = "rensa"

    def index(self, matrix: sparse.csr_array) -> None:
        from rensa import RMinHash, RMinHashLSH

        tokens, length = np.arange(matrix.shape[1]).astype(str).astype(object), self.rows * self.bands
        self.hashes = RMinHash.from_token_sets(_lists(matrix, tokens), length, 1)
        self.lsh = RMinHashLSH(self.threshold, length, self.bands)
        self.lsh.insert_many(self.hashes)

    def query(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _flattened(self.lsh.query_all([self.hashes[row] for row in rows]))


class Datasketch(_Banded):
    """MinHash.bulk with no token hashing, and an insertion session."""

    name, threaded, most_ratings = "datasketch", False, 4e6

    def index(self, matrix: sparse.csr_array) -> None:
        from datasketch import MinHash, MinHashLSH

        tokens, length = (
            np.random.default_rng(0).integers(2**32, size=matrix.shape[1]),
            self.rows * self.bands,
        )
        self.hashes = MinHash.bulk(_lists(matrix, tokens), num_perm=length, hashfunc=int)
        self.lsh = MinHashLSH(num_perm=length, params=(self.bands, self.rows))
        with self.lsh.insertion_session() as session:
            for row, minhash in enumerate(self.hashes):
                session.insert(row, minhash, check_duplication=False)

    def query(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _flattened([self.lsh.query(self.hashes[row]) for row in rows])


class Faiss(Peer):
    """A threaded SciPy projection to sign bits, then a binary range search."""

    name, scans = "projection + faiss", True

    def __init__(self, goal: Goal, bits: int, recall: float = 0.99) -> None:
        self.bits, self.radius = bits, int(stats.binom.ppf(recall, bits, 1 - goal.threshold)) + 1
        self.setting = f"{bits} bits, radius {self.radius}"

    def index(self, matrix: sparse.csr_array) -> None:
        import faiss

        def sign(seed: int) -> np.ndarray:
            planes = np.random.default_rng(seed).standard_normal((matrix.shape[1], 128), np.float32)
            return np.packbits(matrix @ planes > 0, axis=1)

        with ThreadPoolExecutor(THREADS) as pool:
            self.codes = np.hstack(list(pool.map(sign, range(self.bits // 128))))
        faiss.omp_set_num_threads(THREADS)
        self.flat = faiss.IndexBinaryFlat(self.bits)
        self.flat.add(self.codes)

    def query(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        limits, _, partners = self.flat.range_search(self.codes[rows], self.radius)
        return np.diff(limits).astype(np.int64), partners


class SparseDotTopn(Peer):
    """The product of unit rows, cut at the least cosine that a true pair can have."""

    name, exact, scans = "sparse_dot_topn", True, True

    def __init__(self, goal: Goal, top: int) -> None:
        self.cosine, self.top, self.setting = (
            2 * goal.bound.total + goal.bound.mean - 1e-5,
            top,
            f"top {top:,}",
        )

    def index(self, matrix: sparse.csr_array) -> None:
        lengths = np.sqrt((matrix * matrix).sum(axis=1))
        self.units = sparse.csr_matrix(sparse.diags_array(1 / lengths) @ matrix)
        self.columns = self.units.T.tocsr()

    def query(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from sparse_dot_topn import sp_matmul_topn

        product = sp_matmul_topn(self.units[rows], self.columns, self.top, self.cosine, n_threads=THREADS)
        return np.diff(product.indptr), product.indices


class SetSimilaritySearch(Peer):
    """Its SearchIndex, which unlike all_pairs can be timed on a part."""

    name, exact, threaded, scans, most_ratings = "SetSimilaritySearch", True, False, True, 4e6

    def __init__(self, goal: Goal) -> None:
        self.threshold = goal.threshold

    def index(self, matrix: sparse.csr_array) -> None:
        from SetSimilaritySearch import SearchIndex

        self.sets = _lists(matrix, np.arange(matrix.shape[1]).astype(object))
        self.search = SearchIndex(self.sets, "jaccard", self.threshold)

    def query(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _flattened([[other for other, _ in self.search.query(self.sets[row])] for row in rows])
