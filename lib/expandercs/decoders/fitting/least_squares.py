"""Least squares on a support, for any kind and size of matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from expandercs.sensing.matrix import Matrix, OperatorMatrix
from expandercs.sensing.sparse import SparseMatrix

# Up to these numbers of columns, factoring the Gram matrix beats conjugate gradients.
_MOST_FACTORED_SPARSE = 300
_MOST_FACTORED_DENSE = 1000
# Each column of a LinearOperator costs a product.
_MOST_PROBED_COLUMNS = 64
_MOST_COPIED_ENTRIES = 2**26
# Below this ratio of Cholesky pivots, the normal equations lose more digits than one refinement restores.
_LEAST_PIVOT = 1e-4


def least_squares(
    A: Matrix,
    y: np.ndarray,
    support: np.ndarray,
    *,
    start: np.ndarray | None = None,
    tolerance: float = 1e-13,
    max_iterations: int = 500,
    out_of_time: Callable[[], bool] = lambda: False,
) -> np.ndarray:
    """The x of length n that minimises ‖y − A x‖₂ and is zero off `support`, a boolean mask or distinct indices.

    A small support is solved directly, and dependent columns give the shortest solution. A large one is solved by
    conjugate gradients from `start` (length n), which stop at a relative `tolerance`, after `max_iterations` or when
    `out_of_time()`. The caller judges the answer by its residual.
    """
    indices = np.flatnonzero(support) if support.dtype == bool else support
    x = np.zeros(A.shape[1])
    if len(indices) == 0:
        return x
    sparse = isinstance(A, SparseMatrix)
    most_copied = _MOST_PROBED_COLUMNS if isinstance(A, OperatorMatrix) else _MOST_COPIED_ENTRIES // A.shape[0]
    copied = sparse or len(indices) <= most_copied
    columns = A.columns(indices) if copied else _Restricted(A, indices)
    if copied and len(indices) <= (_MOST_FACTORED_SPARSE if sparse else _MOST_FACTORED_DENSE):
        x[indices] = _direct(columns, y)
    else:
        first = np.zeros(len(indices)) if start is None else start[indices]
        x[indices] = _conjugate_gradients(columns, y, first, tolerance, max_iterations, out_of_time)
    return x


class _Restricted(Matrix):
    """Some columns of a matrix, reached through its products."""

    def __init__(self, A: Matrix, indices: np.ndarray) -> None:
        super().__init__((A.shape[0], len(indices)))
        self._whole, self._indices = A, indices

    def forward(self, x: np.ndarray) -> np.ndarray:
        padded = np.zeros(self._whole.shape[1])
        padded[self._indices] = x
        return self._whole.forward(padded)

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        return self._whole.adjoint_product(r)[self._indices]


def _direct(columns: Any, y: np.ndarray) -> np.ndarray:
    if scipy.sparse.issparse(columns) and columns.shape[0] * columns.shape[1] <= 2**15:
        columns = columns.toarray()
    transposed = columns.T
    gram = transposed @ columns
    factor, failed = scipy.linalg.lapack.dpotrf(gram if isinstance(gram, np.ndarray) else gram.toarray())
    pivots = factor.diagonal()
    if failed or pivots.min() < _LEAST_PIVOT * pivots.max():
        if scipy.sparse.issparse(columns):
            touched = np.unique(columns.indices)
            columns, y = columns.tocsr()[touched].toarray(), y[touched]
        return scipy.linalg.lstsq(columns, y, cond=1e-12, check_finite=False, lapack_driver="gelsy")[0]
    values = scipy.linalg.lapack.dpotrs(factor, transposed @ y)[0]
    return values + scipy.linalg.lapack.dpotrs(factor, transposed @ (y - columns @ values))[0]


def _conjugate_gradients(
    columns: Any,
    y: np.ndarray,
    values: np.ndarray,
    tolerance: float,
    max_iterations: int,
    out_of_time: Callable[[], bool],
) -> np.ndarray:
    """CGLS (Hestenes and Stiefel 1952). SciPy's LSQR cannot be stopped on time."""
    operator = aslinearoperator(columns)
    residual = y - operator.matvec(values)
    direction = gradient = operator.rmatvec(residual)
    energy = gradient @ gradient
    enough = tolerance**2 * (np.sum(operator.rmatvec(y) ** 2) or energy)
    for _ in range(max_iterations):
        if energy <= enough or out_of_time():
            break
        image = operator.matvec(direction)
        step = energy / (image @ image)
        values = values + step * direction
        residual -= step * image
        gradient = operator.rmatvec(residual)
        energy, previous = gradient @ gradient, energy
        direction = gradient + energy / previous * direction
    return values
