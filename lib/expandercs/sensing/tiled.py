"""A second copy of a large binary matrix, laid out so that its products stay within the processor's cache.

Column by column, each edge of a random matrix touches a random place in the m measurements, which misses the cache
once they outgrow it. Here the edges are sorted into tiles of a few rows and columns, whose entries fit.
"""

import numpy as np

from expandercs.compiled import kernel
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix
from expandercs.threads import split

# A tile has 2¹² rows and 2¹⁷ columns, and an edge is its row and its column there, packed into one number.
_ROW_BITS, _COLUMN_BITS = 12, 17
# With fewer rows, the measurements fit the cache as they are.
_LEAST_ROWS = 2**17


def for_many_products(A: Matrix) -> Matrix:
    """A itself, or the same matrix with quicker products for dense vectors, at 4 more bytes an edge."""
    if isinstance(A, SparseMatrix) and A.weights is None and A.shape[0] >= _LEAST_ROWS:
        return A.shared("tiled", lambda: _Tiled(A))
    return A


class _Tiled(Matrix):
    reentrant = True

    def __init__(self, A: SparseMatrix) -> None:
        super().__init__(A.shape)
        m, n = A.shape
        self._scale, self._edges = A.scale, np.empty(len(A.rows), dtype=np.uint32)
        # Tile (across, down) has the edges from _ends[across, down] to _ends[across, down + 1].
        self._ends = np.zeros((-(-n >> _COLUMN_BITS), -(-m >> _ROW_BITS) + 1), dtype=np.int64)
        split(_sort_edges, len(self._ends), len(A.rows), A.pointers, A.rows, self._ends, self._edges)

    def forward(self, x: np.ndarray) -> np.ndarray:
        product = np.zeros(self.shape[0])
        split(_forward, self._ends.shape[1] - 1, len(self._edges), self._ends, self._edges, x, product)
        return product if self._scale == 1 else self._scale * product

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        product = np.empty(self.shape[1])
        split(_adjoint, len(self._ends), len(self._edges), self._ends, self._edges, self._scale * r, product)
        return product


@kernel
def _sort_edges(
    start: int, stop: int, pointers: np.ndarray, rows: np.ndarray, ends: np.ndarray, edges: np.ndarray
) -> None:
    for across in range(start, stop):
        first, last = across << _COLUMN_BITS, min((across + 1) << _COLUMN_BITS, len(pointers) - 1)
        for row in rows[pointers[first] : pointers[last]]:
            ends[across, (row >> _ROW_BITS) + 1] += 1
        ends[across] = pointers[first] + np.cumsum(ends[across])
        free = ends[across].copy()
        for column in range(first, last):
            for edge in range(pointers[column], pointers[column + 1]):
                down = rows[edge] >> _ROW_BITS
                edges[free[down]] = (column - first) << _ROW_BITS | (rows[edge] - (down << _ROW_BITS))
                free[down] += 1


# Both kernels copy a tile's entries in order, which the processor sees coming, before they touch them at random.
@kernel
def _forward(start: int, stop: int, ends: np.ndarray, edges: np.ndarray, x: np.ndarray, product: np.ndarray) -> None:
    shift, mask, sums = np.uint64(_ROW_BITS), np.uint64(2**_ROW_BITS - 1), np.zeros(2**_ROW_BITS)
    for across in range(len(ends)):
        entries = x[across << _COLUMN_BITS : (across + 1) << _COLUMN_BITS].copy()
        for down in range(start, stop):
            for place in range(np.uint64(ends[across, down]), np.uint64(ends[across, down + 1])):
                sums[edges[place] & mask] += entries[edges[place] >> shift]
            totals = product[down << _ROW_BITS : (down + 1) << _ROW_BITS]
            for row in range(len(totals)):
                totals[row] += sums[row]
                sums[row] = 0


@kernel
def _adjoint(start: int, stop: int, ends: np.ndarray, edges: np.ndarray, r: np.ndarray, product: np.ndarray) -> None:
    shift, mask = np.uint64(_ROW_BITS), np.uint64(2**_ROW_BITS - 1)
    for across in range(start, stop):
        sums = product[across << _COLUMN_BITS : (across + 1) << _COLUMN_BITS]
        sums[:] = 0
        for down in range(ends.shape[1] - 1):
            entries = r[down << _ROW_BITS : (down + 1) << _ROW_BITS].copy()
            for place in range(np.uint64(ends[across, down]), np.uint64(ends[across, down + 1])):
                sums[edges[place] >> shift] += entries[edges[place] & mask]
