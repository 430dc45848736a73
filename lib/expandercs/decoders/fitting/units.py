"""The unit of each column of A, and a copy of A without them."""

import numpy as np

from expandercs.sensing.convert import as_matrix
from expandercs.sensing.dense import DenseMatrix, SeededMatrix
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

MOST_COPIED_ENTRIES = 2**21
# Units within this ratio count as the same, which keeps what equal values in x tell a decoder. Estimates from a few
# rows or probes scatter more widely.
_SAME, _SAME_BY_ROWS, _SAME_BY_PROBES = 2.0, 4.0, 50.0
_SCREENING_ROWS, _SCREENING_PROBES, _PROBES = 64, 8, 128


def units_of(columns: np.ndarray) -> np.ndarray:
    """‖a‖₂² / ‖a‖₁ for each column a: the size of its typical entry, and 1 for a column of zeros and ones."""
    return _ratio(np.einsum("ij,ij->j", columns, columns, dtype=float), np.abs(columns).sum(axis=0, dtype=float))


def sparse_units(A: SparseMatrix) -> np.ndarray:
    n = A.shape[1]
    if A.weights is None:
        return np.full(n, abs(A.scale))
    owners, sizes = np.repeat(np.arange(n), np.diff(A.pointers)), np.abs(A.entries())
    return _ratio(np.bincount(owners, sizes**2, n), np.bincount(owners, sizes, n))


def without_units(A: Matrix) -> tuple[Matrix, np.ndarray] | None:
    """B and the units u with A = B · diag(u), or None if the columns already have the same unit."""
    return A.shared("without units", lambda: _without_units(A))


def _without_units(A: Matrix) -> tuple[Matrix, np.ndarray] | None:
    if isinstance(A, SparseMatrix):
        if A.weights is None:
            return None
        units = sparse_units(A)
        entries = _snapped(A.entries() / np.repeat(units, np.diff(A.pointers)))
        if (entries == 1).all():
            return SparseMatrix(A.shape, A.pointers, A.rows), units
        return (SparseMatrix(A.shape, A.pointers, A.rows, entries), units) if _differ(units, _SAME) else None
    if isinstance(A, SeededMatrix):
        return None
    m, n = A.shape
    if isinstance(A, DenseMatrix):
        if m * n > MOST_COPIED_ENTRIES and not _differ(units_of(A.array[:: m // _SCREENING_ROWS + 1]), _SAME_BY_ROWS):
            return None
        array = A.array
    elif not _differ(_probed(A, _SCREENING_PROBES), _SAME_BY_PROBES):
        return None
    elif m * n > MOST_COPIED_ENTRIES:
        units = _probed(A, _PROBES)
        return _Rescaled(A, units), units
    else:
        array = A.toarray()
    units = np.concatenate([units_of(part) for part in np.array_split(array, m * n // MOST_COPIED_ENTRIES + 1, axis=1)])
    if not _differ(units, _SAME):
        return None
    return (as_matrix(_snapped(array / units)) if m * n <= 16 * MOST_COPIED_ENTRIES else _Rescaled(A, units)), units


class _Rescaled(Matrix):
    def __init__(self, A: Matrix, units: np.ndarray) -> None:
        super().__init__(A.shape)
        self._original, self._units = A, units
        self.reentrant = A.reentrant

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._original.forward(x / self._units)

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        return self._original.adjoint_product(r) / self._units

    def columns(self, indices: np.ndarray) -> np.ndarray:
        return self._original.columns(indices) / self._units[indices]


def _probed(A: Matrix, count: int) -> np.ndarray:
    """Estimates of the columns' lengths."""
    probes = np.random.default_rng(0).standard_normal
    lengths = np.sqrt(sum(A.adjoint_product(probes(A.shape[0])) ** 2 for _ in range(count)) / count)
    return _ratio(lengths, np.ones(len(lengths)))


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """An empty column, or one whose squares leave the range of float64, gets the largest unit of the others."""
    known = (above > 0) & (above < np.inf)
    units = np.divide(above, below, out=np.zeros(len(above)), where=known)
    return np.where(known, units, units.max() or 1.0)


def _differ(units: np.ndarray, ratio: float) -> bool:
    return bool(units.max() > ratio * units.min())


def _snapped(entries: np.ndarray) -> np.ndarray:
    """Undo the rounding that would hide a matrix of zeros and ones."""
    entries[np.abs(entries - 1) < 1e-12] = 1.0
    return entries
