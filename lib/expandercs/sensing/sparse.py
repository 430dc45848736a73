"""Sparse matrices as bipartite graphs, with compiled and threaded products."""

from copy import copy
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse

from expandercs.compiled import LEAN, kernel
from expandercs.sensing.matrix import Matrix
from expandercs.threads import cached_property, split

_MOST_PARTIAL_SUMS, _EDGES_PER_SUM = 16, 150_000
# So many entries of x are tested for zero at once, by vector instructions.
_STRETCH = 64


class SparseMatrix(Matrix):
    """Column j has entries in `rows[pointers[j]:pointers[j + 1]]`, sorted and distinct.

    The entry on edge e is `scale * weights[e]`. `weights` is None when all entries are equal, as in an expander.
    """

    reentrant = True
    uses_blas = False

    def __init__(
        self,
        shape: tuple[int, int],
        pointers: np.ndarray,
        rows: np.ndarray,
        weights: np.ndarray | None = None,
        scale: float = 1.0,
    ) -> None:
        super().__init__(shape)
        self.pointers = np.ascontiguousarray(pointers, dtype=np.int64)
        self.rows = np.ascontiguousarray(rows, dtype=np.int32)
        self.weights = weights
        self.scale = scale

    @staticmethod
    def from_neighbors(m: int, neighbors: np.ndarray) -> "SparseMatrix":
        """The binary matrix whose column j has ones in the distinct rows `neighbors[j]`."""
        n, d = neighbors.shape
        return SparseMatrix((m, n), np.arange(n + 1) * d, np.sort(neighbors, axis=1).reshape(-1))

    @staticmethod
    def from_scipy(matrix: Any) -> "SparseMatrix":
        compressed = scipy.sparse.csc_array(matrix, dtype=np.float64, copy=True)
        compressed.check_format()
        compressed.sum_duplicates()
        compressed.eliminate_zeros()
        entries = compressed.data
        if entries.size and entries.min() != entries.max():
            return SparseMatrix(compressed.shape, compressed.indptr, compressed.indices, entries)
        scale = float(entries[0]) if entries.size else 1.0
        return SparseMatrix(compressed.shape, compressed.indptr, compressed.indices, scale=scale)

    @cached_property
    def degree(self) -> int | None:
        """The number of entries in each column, or None if columns differ."""
        degrees = np.diff(self.pointers)
        return int(degrees[0]) if len(degrees) and degrees.min() == degrees.max() else None

    @property
    def neighbors(self) -> np.ndarray:
        """The (n, d) array of each column's rows."""
        if self.degree is None:
            raise ValueError("the columns differ in degree, so there is no (n, d) array of neighbours")
        return self.rows.reshape(self.shape[1], self.degree)

    def entries(self) -> np.ndarray:
        """The value on each edge."""
        return np.full(len(self.rows), self.scale) if self.weights is None else self.scale * self.weights

    def forward(self, x: np.ndarray) -> np.ndarray:
        # The number of partial sums follows the matrix and not the threads, so that rounding is the same everywhere.
        edges, m = len(self.rows), self.shape[0]
        if edges < 2 * _EDGES_PER_SUM:
            sums = np.zeros((1, m))
            _scatter(0, 1, self.pointers, self.rows, self.weights, x, self.scale, sums)
            return sums[0]
        wanted = min(max(1, edges // max(8 * m, _EDGES_PER_SUM)), _MOST_PARTIAL_SUMS)
        sums = np.zeros((1 << (wanted.bit_length() - 1), m))
        split(_scatter, len(sums), edges, self.pointers, self.rows, self.weights, x, self.scale, sums)
        return sums[0] if len(sums) == 1 else sums.sum(axis=0)

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        product = np.empty(self.shape[1])
        if self.degree and self.weights is None:
            split(_gather_regular, len(product), len(self.rows), self.degree, self.rows, r, self.scale, product)
        else:
            split(_gather, len(product), len(self.rows), self.pointers, self.rows, self.weights, r, self.scale, product)
        return product

    def columns(self, indices: np.ndarray) -> scipy.sparse.csc_array:
        indices = np.asarray(indices, dtype=np.int64)
        starts = self.pointers[indices]
        degrees = self.pointers[indices + 1] - starts
        pointers = np.concatenate(([0], np.cumsum(degrees)))
        edges = np.arange(pointers[-1]) + np.repeat(starts - pointers[:-1], degrees)
        entries = np.full(len(edges), self.scale) if self.weights is None else self.scale * self.weights[edges]
        return self._compressed(entries, self.rows[edges], pointers)

    def with_rows(self, rows: np.ndarray) -> "SparseMatrix":
        return SparseMatrix.from_scipy(self.tocsc()[rows])

    def tocsc(self) -> scipy.sparse.csc_array:
        return self._compressed(self.entries(), self.rows.copy(), self.pointers.copy())

    def tocsr(self) -> scipy.sparse.csr_array:
        return self.tocsc().tocsr()

    def _compressed(self, entries: np.ndarray, rows: np.ndarray, pointers: np.ndarray) -> scipy.sparse.csc_array:
        if len(rows) < 2**31:
            pointers = pointers.astype(np.int32)
        return scipy.sparse.csc_array((entries, rows, pointers), shape=(self.shape[0], len(pointers) - 1))

    # SciPy would wrap a multiple in an opaque operator, which the graph decoders could not use.
    def __mul__(self, other: Any) -> Any:
        return self._times(float(other)) if isinstance(other, Real) else super().__mul__(other)

    def __rmul__(self, other: Any) -> Any:
        return self._times(float(other)) if isinstance(other, Real) else super().__rmul__(other)

    def __truediv__(self, other: Any) -> Any:
        return self._times(1 / float(other)) if isinstance(other, Real) else super().__truediv__(other)

    def __neg__(self) -> "SparseMatrix":
        return self._times(-1.0)

    def _times(self, factor: float) -> "SparseMatrix":
        if factor == 0 or not np.isfinite(factor):
            raise ValueError(f"a sensing matrix cannot be scaled by {factor}")
        scaled = copy(self)
        scaled.scale = self.scale * factor
        return scaled


# Unsigned indices spare numba the test for negative ones.
@kernel(**LEAN)
def _scatter(
    start: int,
    stop: int,
    pointers: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray | None,
    x: np.ndarray,
    scale: float,
    sums: np.ndarray,
) -> None:
    for part in range(start, stop):
        total, end = sums[part], len(x) * (part + 1) // len(sums)
        for first in range(len(x) * part // len(sums), end, _STRETCH):
            stretch, used = range(np.uint64(first), np.uint64(min(first + _STRETCH, end))), False
            for column in stretch:
                used |= x[column] != 0.0
            if not used:
                continue
            for column in stretch:
                value = scale * x[column]
                if value != 0.0:
                    for edge in range(np.uint64(pointers[column]), np.uint64(pointers[column + 1])):
                        total[np.uint32(rows[edge])] += value if weights is None else value * weights[edge]


@kernel(**LEAN)
def _gather(
    start: int,
    stop: int,
    pointers: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray | None,
    r: np.ndarray,
    scale: float,
    product: np.ndarray,
) -> None:
    for column in range(start, stop):
        total = 0.0
        for edge in range(np.uint64(pointers[column]), np.uint64(pointers[column + 1])):
            value = r[np.uint32(rows[edge])]
            total += value if weights is None else value * weights[edge]
        product[column] = scale * total


@kernel(**LEAN)
def _gather_regular(
    start: int, stop: int, degree: int, rows: np.ndarray, r: np.ndarray, scale: float, product: np.ndarray
) -> None:
    """`_gather` for an expander, about a fifth faster for not reading pointers."""
    d = np.uint64(degree)
    for column in range(np.uint64(start), np.uint64(stop)):
        total = 0.0
        for edge in range(column * d, column * d + d):
            total += r[np.uint32(rows[edge])]
        product[column] = scale * total
