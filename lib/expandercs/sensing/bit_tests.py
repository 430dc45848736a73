"""An expander whose rows are split by the bits of the column index (Berinde et al. 2008)."""

import numpy as np
import scipy.sparse

from expandercs.sensing.expander import MOST_ROWS, MOST_STORED_EDGES, Expander
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.polynomial_graph import PolynomialGraph
from expandercs.sensing.sketch import add_columns

_COLUMNS_AT_ONCE = 2**14


class BitTests(Matrix):
    """The row tensor product of `expander(buckets, n, d, seed)`, or of an explicit graph, with the bit-test matrix.

    Each bucket has `width` = 1 + ⌈log₂ n⌉ consecutive rows. The first sums the bucket's entries, and row 1 + t sums
    those whose index has bit t set. Stored sketches depend on this layout, so it must never change.
    """

    reentrant = True
    uses_blas = False

    def __init__(self, buckets: int, n: int, d: int = 4, seed: int = 0, explicit: bool = False) -> None:
        if explicit and seed:
            raise ValueError("an explicit graph has no seed")
        self.graph: PolynomialGraph | Expander = (
            PolynomialGraph(buckets, n, d) if explicit else Expander(buckets, n, d, seed)
        )
        self.buckets, n = map(int, self.graph.shape)
        self.width = 1 + (n - 1).bit_length()
        if self.buckets * self.width > MOST_ROWS:
            raise ValueError(f"{self.buckets} buckets of {self.width} bit tests are more than {MOST_ROWS} rows")
        super().__init__((self.buckets * self.width, n))

    def tests_of(self, indices: np.ndarray) -> np.ndarray:
        """A boolean array (len(indices), width): the rows of a bucket in which each column takes part."""
        return ((2 * np.asarray(indices, dtype=np.int64)[:, None] + 1) >> np.arange(self.width)) & 1 == 1

    def columns(self, indices: np.ndarray) -> scipy.sparse.csc_array:
        rows = self.graph.neighbors_of(indices)[:, :, None] * self.width + np.arange(self.width, dtype=np.int32)
        tests = self.tests_of(indices)
        rows = rows[np.broadcast_to(tests[:, None, :], rows.shape)]
        pointers = np.concatenate(([0], np.cumsum(tests.sum(axis=1) * self.graph.d)))
        return scipy.sparse.csc_array((np.ones(len(rows)), rows, pointers), shape=(self.shape[0], len(tests)))

    def with_rows(self, rows: np.ndarray) -> Matrix:
        raise ValueError("y has masked readings, but bit tests can be read only from whole buckets")

    def forward(self, x: np.ndarray) -> np.ndarray:
        support = np.flatnonzero(x != 0)
        return self.sparse_product(support, x[support])

    def sparse_product(self, indices: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A[:, indices] @ values, for int64 indices in range and float64 values."""
        y = np.zeros(self.shape[0])
        add_columns(y, self.graph, indices, values)
        return y

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        n = self.shape[1]
        if n * self.graph.d > MOST_STORED_EDGES:
            raise ValueError(f"a vector of length n = {n} is too long to hold; the decoder bittest needs none")
        product = np.empty(n)
        for first in range(0, n, _COLUMNS_AT_ONCE):
            indices = np.arange(first, min(first + _COLUMNS_AT_ONCE, n))
            product[indices] = self.columns(indices).T @ r
        return product

    def __repr__(self) -> str:
        origin = f"seed={self.graph.seed}" if isinstance(self.graph, Expander) else "explicit=True"
        return f"BitTests(buckets={self.buckets}, n={self.shape[1]}, d={self.graph.d}, {origin})"
