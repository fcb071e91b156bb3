"""The families that the notebook "Hash families" compares. Each also works as hash_families.py:CLASS."""

import numpy as np
from scipy.sparse import csr_array

import lshlib


class Permutations(lshlib.Family):
    """Shuffle the items for each hash, and keep the row's lowest rank."""

    measure = "jaccard"

    def ranks(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.permutation(n)

    def sign(self, matrix: csr_array, length: int, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        items = matrix.indices.astype(int)
        row_starts = matrix.indptr[:-1]
        hashes = []
        for _ in range(length):
            rank = self.ranks(matrix.shape[1], rng)
            hashes.append(np.minimum.reduceat(rank[items], row_starts))
        return np.column_stack(hashes)

    def probability(self, similarity: np.ndarray) -> np.ndarray:
        return similarity


class LinearHashes(Permutations):
    """Rank item x by ((a·x + b) mod prime) mod n, and equal ones by x."""

    prime = 2**31 - 1

    def ranks(self, n: int, rng: np.random.Generator) -> np.ndarray:
        a = rng.integers(1, self.prime)
        b = rng.integers(self.prime)
        x = np.arange(n)
        value = (a * x + b) % self.prime % n
        return value * n + x


class BBitMinHash(Permutations):
    """Give every rank a random label of a few bits, and keep the label of the row's lowest rank."""

    bits = 2  # up to 8

    def sign(self, matrix: csr_array, length: int, seed: int) -> np.ndarray:
        lowest = super().sign(matrix, length, seed)
        rng = np.random.default_rng([seed, 1])  # other random numbers than the shuffles had
        labels = rng.integers(2**self.bits, size=(matrix.shape[1], length), dtype=np.uint8)
        return labels[lowest, np.arange(length)]

    def probability(self, similarity: np.ndarray) -> np.ndarray:
        return similarity + (1 - similarity) / 2**self.bits


class OnePermutation(lshlib.Family):
    """Shuffle once, deal the items into `length` bins, and keep the row's lowest rank in each."""

    measure = "jaccard"

    def sign(self, matrix: csr_array, length: int, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        entries = matrix.tocoo()
        rank = rng.permutation(matrix.shape[1])[entries.col]
        empty = matrix.shape[1]  # higher than any rank
        lowest = np.full((matrix.shape[0], length), empty)
        np.minimum.at(lowest, (entries.row, rank % length), rank)

        # Densify: an empty bin asks other bins until one has a rank, in the same order for every row.
        hashes = lowest.copy()
        rows, bins = np.nonzero(lowest == empty)
        while len(rows):
            lender = rng.integers(length, size=length)
            borrowed = lowest[rows, lender[bins]]
            hashes[rows, bins] = borrowed
            rows = rows[borrowed == empty]
            bins = bins[borrowed == empty]
        return hashes

    def probability(self, similarity: np.ndarray) -> np.ndarray:
        return similarity


class OrthogonalPlanes(lshlib.Family):
    """Random hyperplanes at right angles to each other, in batches of as many as there are items."""

    measure = "cosine"

    def sign(self, matrix: csr_array, length: int, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        n_items = matrix.shape[1]
        sides = []
        for done in range(0, length, n_items):
            planes = rng.standard_normal((n_items, min(n_items, length - done)))
            # Gram–Schmidt as a matrix: the columns of planes @ straighten are at right angles.
            straighten = np.linalg.inv(np.linalg.cholesky(planes.T @ planes)).T
            sides.append(matrix @ planes @ straighten > 0)
        return np.hstack(sides)

    def probability(self, similarity: np.ndarray) -> np.ndarray:
        return similarity
