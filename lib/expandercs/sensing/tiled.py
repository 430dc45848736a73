"""A large binary matrix, laid out so that its products stay within the processor's cache.

Column by column, each edge of a random matrix touches a random place in the m measurements, which misses the cache
once they outgrow it. Here the edges are sorted into tiles whose entries fit: bands of rows in strips of columns.
"""

import numpy as np

from expandercs.compiled import LEAN, kernel
from expandercs.lanes import prefetch
from expandercs.sensing.sparse import SparseMatrix
from expandercs.threads import split

# A tile has 2¹¹ rows and up to 2¹⁷ columns, and an edge is its row and its column there, packed into one number.
_ROW_BITS, _MOST_COLUMNS = 11, 2**17
_ROWS = 2**_ROW_BITS
# A smaller matrix is cut into this many strips all the same, for threads to share.
_LEAST_STRIPS = 16
# Edges, or single-precision numbers, in a cache line.
_LINE = 16
# Edges are fetched this far ahead of their use.
_AHEAD = 512


class Tiled:
    def __init__(self, A: SparseMatrix) -> None:
        self._m, self._n = A.shape
        width = min(-(-self._n // _LEAST_STRIPS), _MOST_COLUMNS)
        self._strips, self._bands, self._work = -(-self._n // width), -(-self._m // _ROWS), len(A.rows)
        # Tile (strip, band) has the edges from ends[strip, band] to ends[strip, band + 1].
        ends = np.zeros((self._strips, self._bands + 1), dtype=np.int64)
        self._tiles = width, ends, np.empty(len(A.rows), dtype=np.uint32)
        split(_sort_edges, self._strips, self._work, A.pointers, A.rows, *self._tiles)

    def forward(self, x: np.ndarray, factor: float) -> np.ndarray:
        product = np.empty(self._m)
        split(_forward, self._bands, self._work, *self._tiles, x, factor, product)
        return product

    def adjoint(self, r: np.ndarray, factor: float) -> np.ndarray:
        product = np.empty(self._n)
        split(_adjoint, self._strips, self._work, *self._tiles, r, factor, product)
        return product


@kernel
def _sort_edges(
    start: int, stop: int, pointers: np.ndarray, rows: np.ndarray, width: int, ends: np.ndarray, edges: np.ndarray
) -> None:
    free = np.empty(ends.shape[1], np.uint64)
    for strip in range(start, stop):
        first, last = strip * width, min((strip + 1) * width, len(pointers) - 1)
        for edge in range(np.uint64(pointers[first]), np.uint64(pointers[last])):
            ends[strip, np.uint32((rows[edge] >> _ROW_BITS) + 1)] += 1
        end = pointers[first]
        for place in range(len(free)):
            end += ends[strip, place]
            ends[strip, place] = free[place] = end
        for column in range(first, last):
            for edge in range(np.uint64(pointers[column]), np.uint64(pointers[column + 1])):
                band = np.uint32(rows[edge] >> _ROW_BITS)
                edges[free[band]] = (column - first) << _ROW_BITS | rows[edge] & _ROWS - 1
                free[band] += np.uint64(1)


@kernel
def _forward(
    start: int,
    stop: int,
    width: int,
    ends: np.ndarray,
    edges: np.ndarray,
    x: np.ndarray,
    factor: float,
    product: np.ndarray,
) -> None:
    totals, sums = product[start * _ROWS : stop * _ROWS], np.zeros((stop - start) * _ROWS, np.float32)
    entries = np.empty(width, np.float32)
    for strip in range(len(ends)):
        # A copy in order, which the processor sees coming, brings the entries into the cache.
        part = x[strip * width : (strip + 1) * width]
        for column in range(len(part)):
            entries[column] = part[column]
        for band in range(start, stop):
            _add_tile(edges[ends[strip, band] : ends[strip, band + 1]], entries, sums[(band - start) * _ROWS :], True)
    for row in range(len(totals)):
        totals[row] = factor * sums[row]


@kernel
def _adjoint(
    start: int,
    stop: int,
    width: int,
    ends: np.ndarray,
    edges: np.ndarray,
    r: np.ndarray,
    factor: float,
    product: np.ndarray,
) -> None:
    sums = np.zeros(width, np.float32)
    for strip in range(start, stop):
        for band in range(ends.shape[1] - 1):
            _add_tile(edges[ends[strip, band] : ends[strip, band + 1]], sums, r[band * _ROWS :], False)
        totals = product[strip * width : (strip + 1) * width]
        for column in range(len(totals)):
            totals[column] = factor * sums[column]
            sums[column] = 0


@kernel(**LEAN, forceinline=True)
def _add_tile(edges: np.ndarray, columns: np.ndarray, rows: np.ndarray, forward: bool) -> None:
    """Add along a tile's edges, and meanwhile fetch the rows of the next band."""
    lines = len(edges) // _LINE
    for line in range(lines):
        prefetch(edges, line * _LINE + _AHEAD)
        if line < _ROWS // _LINE // 2:
            prefetch(rows, _ROWS + 2 * line * _LINE)
            prefetch(rows, _ROWS + (2 * line + 1) * _LINE)
        for offset in range(_LINE):
            _add_edge(edges[np.uint64(line * _LINE + offset)], columns, rows, forward)
    for place in range(lines * _LINE, len(edges)):
        _add_edge(edges[np.uint64(place)], columns, rows, forward)


@kernel(**LEAN, forceinline=True)
def _add_edge(edge: np.uint32, columns: np.ndarray, rows: np.ndarray, forward: bool) -> None:
    column, row = edge >> np.uint64(_ROW_BITS), edge & np.uint64(_ROWS - 1)
    if forward:
        rows[row] += columns[column]
    else:
        columns[column] += rows[row]
