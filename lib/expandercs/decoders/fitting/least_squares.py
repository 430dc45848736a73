"""Least squares on a support, for any kind and size of matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from expandercs.decoders.fitting.columns import Columns, conjugate_gradients
from expandercs.sensing.expander import Expander
from expandercs.sensing.matrix import Matrix, OperatorMatrix
from expandercs.sensing.sparse import SparseMatrix

# Up to these numbers of columns, factoring the Gram matrix beats conjugate gradients.
_MOST_FACTORED_SPARSE = 300
_MOST_FACTORED_DENSE = 1000
# Each column of a LinearOperator costs a product.
_MOST_PROBED_COLUMNS = 64
_MOST_COPIED_ENTRIES, _MOST_DENSIFIED_ENTRIES = 2**26, 2**15
# Below this ratio of Cholesky pivots, the normal equations lose more digits than one refinement restores.
_LEAST_PIVOT = 1e-4
# Past this relative residual, rounding drives conjugate gradients on dependent columns away from the solution.
_FINEST_PASS = 1e-13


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
    if copied and len(indices) <= (_MOST_FACTORED_SPARSE if sparse else _MOST_FACTORED_DENSE):
        x[indices] = _direct(_copy_of(A, indices), y)
    else:
        first = np.zeros(len(indices)) if start is None else start[indices]
        x[indices] = _iterative(Columns(A, indices, copy=copied), y, first, tolerance, max_iterations, out_of_time)
    return x


def _copy_of(A: Matrix, indices: np.ndarray) -> Any:
    """The columns, dense if they are few. Making a sparse array would then take longer than solving."""
    if not isinstance(A, SparseMatrix) or A.shape[0] * len(indices) > _MOST_DENSIFIED_ENTRIES:
        return A.columns(indices)
    if not isinstance(A, Expander):
        return A.columns(indices).toarray()
    columns = np.zeros((A.shape[0], len(indices)), order="F")
    columns[A.neighbors_of(indices).T, np.arange(len(indices))] = A.scale
    return columns


def _direct(columns: Any, y: np.ndarray) -> np.ndarray:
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


def _iterative(
    columns: Columns, y: np.ndarray, values: np.ndarray, tolerance: float, steps: int, out_of_time: Callable[[], bool]
) -> np.ndarray:
    """Conjugate gradients on the normal equations, and again from the true residual to restore the last digits."""
    part = columns.part
    enough = tolerance * np.linalg.norm(part.adjoint_product(y))
    for _ in range(2):
        gradient = part.adjoint_product(y - part.forward(values))
        size = np.linalg.norm(gradient)
        if size <= enough or steps == 0 or out_of_time():
            break
        goal = max(enough / size, _FINEST_PASS)
        for change, remaining in conjugate_gradients(columns.gram, gradient, most_steps=steps):  # noqa: B007
            steps -= 1
            if remaining <= goal or out_of_time():
                break
        values = values + change
    return values
