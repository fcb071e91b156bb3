"""Signatures as the kernels read them."""

from dataclasses import dataclass

import numpy as np

from lshlib.engine.bits import CHUNK, aligned, chunks, distance
from lshlib.engine.jit import kernel


@dataclass(frozen=True, eq=False)
class Signatures:
    """`length` hashes for each row, laid out as bits.py describes."""

    array: np.ndarray
    length: int

    @classmethod
    def blank(cls, n_rows: int, length: int, bits: int) -> "Signatures":
        dtype, columns = {1: (np.uint64, 4), 8: (np.uint8, CHUNK), 32: (np.uint32, CHUNK)}[bits]
        return cls(aligned((n_rows, chunks(length) * columns), dtype), length)

    @property
    def bits(self) -> int:
        """Per hash."""
        return 1 if self.array.dtype == np.uint64 else 8 * self.array.itemsize

    def hashes(self) -> np.ndarray:
        """One column for each hash."""
        if self.bits == 1:
            return np.unpackbits(self.array.view(np.uint8), axis=1, count=self.length, bitorder="little")
        return self.array[:, : self.length]

    def store(self, rows: slice, first: int, hashes: np.ndarray) -> None:
        """Write some columns. For bits, `first` is a multiple of 8."""
        array = self.array
        if self.bits == 1:
            array = array.view(np.uint8)
            hashes = np.packbits(hashes, axis=1, bitorder="little")
            first = first // 8
        array[rows, first : first + hashes.shape[1]] = hashes

    def agreeing(self, a: np.ndarray, b: np.ndarray, *, among: np.ndarray | None = None) -> np.ndarray:
        """In how many hashes each pair (a[k], b[k]) agrees. The rows b can be `among` another array's."""
        others = self.array if among is None else among
        return _agreeing(self.array, a, others, b, self.length, chunks(self.length))


@kernel
def _agreeing(
    left: np.ndarray, a: np.ndarray, right: np.ndarray, b: np.ndarray, length: int, n_chunks: int
) -> np.ndarray:
    agreeing = np.full(len(a), length, np.int32)
    for k in range(len(a)):
        for chunk in range(n_chunks):
            agreeing[k] -= distance(left, a[k], right, b[k], chunk)
    return agreeing
