"""The other libraries, each behind the same two steps: index some rows, then propose partners for rows."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse, stats

from lshlib.core.measures import Goal

THREADS = 2
# A list for each row, or else how many partners each row has and all the partners.
Partners = list[list[int]] | tuple[np.ndarray, np.ndarray]


class Peer:
    name: str
    setting = ""
    exact = False
    threaded = True  # if not, its seconds are divided by THREADS, as if it used them perfectly
    scans = False  # a query's time grows in step with the index
    first_step = 4  # rows in the first query
    most_ratings = math.inf  # beyond this, only a part of the rows is indexed

    def prepared(self, matrix: sparse.csr_array) -> Any:
        """The data in the form that the library takes. This is not timed."""
        return matrix

    def index(self, data: Any) -> None:
        raise NotImplementedError

    def query(self, rows: np.ndarray) -> Partners:
        raise NotImplementedError


def _lists(matrix: sparse.csr_array, tokens: np.ndarray) -> list[list]:
    return [tokens[matrix.indices[start:stop]].tolist() for start, stop in pairwise(matrix.indptr)]


class _Banded(Peer):
    """MinHash with as many bands as `recall` needs at the threshold."""

    def __init__(self, goal: Goal, rows: int, recall: float = 0.99) -> None:
        self.threshold, self.rows = goal.threshold, rows
        self.bands = math.ceil(math.log(1 - recall) / math.log(1 - goal.threshold**rows))
        self.setting = f"r={rows}, b={self.bands}"


class Rensa(_Banded):
    """Its batch calls on full sets. The quicker rho and matrix calls give duplicate flags, not pairs."""

    name = "rensa"
    most_ratings = 1.2e7

    def prepared(self, matrix: sparse.csr_array) -> list[list]:
        return _lists(matrix, np.arange(matrix.shape[1]).astype(str).astype(object))

    def index(self, data: list[list]) -> None:
        from rensa import RMinHashLSH

        length = self.rows * self.bands
        self.hashes = self._signed(data)
        self.lsh = RMinHashLSH(self.threshold, length, self.bands)
        self.lsh.insert_many(self.hashes)

    def query(self, rows: np.ndarray) -> Partners:
        return self.lsh.query_all([self.hashes[row] for row in rows])

    def query_new(self, data: list[list]) -> Partners:
        from rensa import RMinHash

        if len(data) > 1:
            return self.lsh.query_all(self._signed(data))
        minhash = RMinHash(self.rows * self.bands, 1)  # the batch calls would wait for their threads
        minhash.update(data[0])
        return [self.lsh.query(minhash)]

    def add(self, data: list[list], first: int) -> None:
        self.lsh.insert_many(self._signed(data), first)

    def _signed(self, data: list[list]) -> list:
        from rensa import RMinHash

        return RMinHash.from_token_sets(data, self.rows * self.bands, 1)


class Datasketch(_Banded):
    """MinHash.bulk with no token hashing, and an insertion session."""

    name, threaded, most_ratings = "datasketch", False, 1e6

    def prepared(self, matrix: sparse.csr_array) -> list[list]:
        return _lists(matrix, np.random.default_rng(0).integers(2**32, size=matrix.shape[1]))

    def index(self, data: list[list]) -> None:
        from datasketch import MinHash, MinHashLSH

        length = self.rows * self.bands
        self.hashes = MinHash.bulk(data, num_perm=length, hashfunc=int)
        self.lsh = MinHashLSH(num_perm=length, params=(self.bands, self.rows))
        with self.lsh.insertion_session() as session:
            for row, minhash in enumerate(self.hashes):
                session.insert(row, minhash, check_duplication=False)

    def query(self, rows: np.ndarray) -> Partners:
        return [self.lsh.query(self.hashes[row]) for row in rows]

    def query_new(self, data: list[list]) -> Partners:
        return [self.lsh.query(minhash) for minhash in self._signed(data)]

    def add(self, data: list[list], first: int) -> None:
        for row, minhash in enumerate(self._signed(data), first):
            self.lsh.insert(row, minhash, check_duplication=False)

    def _signed(self, data: list[list]) -> list:
        """A copy of an indexed MinHash keeps its permutations, which are slow to draw again."""
        signed = [self.hashes[0].copy() for _ in data]
        for minhash, tokens in zip(signed, data, strict=True):
            minhash.clear()
            minhash.update_batch(tokens)
        return signed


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

    def query(self, rows: np.ndarray) -> Partners:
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

    def query(self, rows: np.ndarray) -> Partners:
        from sparse_dot_topn import sp_matmul_topn

        product = sp_matmul_topn(self.units[rows], self.columns, self.top, self.cosine, n_threads=THREADS)
        return np.diff(product.indptr), product.indices


class Similaripy(SparseDotTopn):
    """The same product. Each call prepares both matrices again, so `race` gives it many rows at once."""

    name, first_step = "similaripy", 1024

    def query(self, rows: np.ndarray) -> Partners:
        import similaripy

        options = {"k": self.top, "threshold": self.cosine, "num_threads": THREADS, "format_output": "csr"}
        product = similaripy.dot_product(self.units[rows], self.columns, verbose=False, **options)
        return np.diff(product.indptr), product.indices


class SetSimilaritySearch(Peer):
    """Its SearchIndex, which unlike all_pairs can be timed on a part."""

    name, exact, threaded, scans, most_ratings = "SetSimilaritySearch", True, False, True, 1.5e6

    def __init__(self, goal: Goal) -> None:
        self.threshold = goal.threshold

    def prepared(self, matrix: sparse.csr_array) -> list[list]:
        return _lists(matrix, np.arange(matrix.shape[1]).astype(object))

    def index(self, data: list[list]) -> None:
        from SetSimilaritySearch import SearchIndex

        self.sets, self.search = data, SearchIndex(data, "jaccard", self.threshold)

    def query(self, rows: np.ndarray) -> Partners:
        return [[other for other, _ in self.search.query(self.sets[row])] for row in rows]
