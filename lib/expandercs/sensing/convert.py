"""Turn whatever a user passes as A into a checked `Matrix`."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from expandercs.checks import real_array
from expandercs.sensing.dense import DenseMatrix
from expandercs.sensing.matrix import Matrix, OperatorMatrix, is_operator
from expandercs.sensing.sparse import SparseMatrix

# Well above the rounding of an operator that computes in float32.
_ADJOINT_TOLERANCE = 1e-4


def as_matrix(A: Any) -> Matrix:
    """An array that is binary up to scale, or at least three quarters zero, becomes a sparse matrix."""
    if isinstance(A, Matrix):
        return A
    if is_operator(A):
        return from_operator(A)
    if scipy.sparse.issparse(A):
        _check_shape(A.shape)
        real_array("the list of A's stored entries", A.tocsc().data)
        return SparseMatrix.from_scipy(A)
    array = real_array("A", A)
    _check_shape(array.shape)
    nonzeros = np.count_nonzero(array)
    if nonzeros <= array.size / 4 or (nonzeros < array.size and np.count_nonzero(array == array.max()) == nonzeros):
        return SparseMatrix.from_scipy(array.astype(np.float32) if array.dtype == np.float16 else array)
    return DenseMatrix(array)


def from_operator(A: Any, name: str = "A") -> Matrix:
    """A user's operator, once it has passed the dot test: ⟨A u, v⟩ = ⟨u, Aᵀ v⟩ for random u and v."""
    operator = aslinearoperator(A)
    _check_shape(operator.shape)
    real_array(f"{name} times a vector of ones", operator.matvec(np.ones(operator.shape[1])))
    matrix, rng = OperatorMatrix(operator), np.random.default_rng(0)
    for _ in range(2):
        u, v = rng.standard_normal(matrix.shape[1]), rng.standard_normal(matrix.shape[0])
        try:
            back = matrix.adjoint_product(v)
        except NotImplementedError:
            raise ValueError(
                f"{name} is a LinearOperator without rmatvec; decoders need products with its transpose"
            ) from None
        image = matrix.forward(u)
        if not abs(image @ v - u @ back) <= _ADJOINT_TOLERANCE * np.linalg.norm(image):
            raise ValueError(
                f"the rmatvec of {name} is not the transpose (adjoint) of its matvec: for random u and v, "
                f"v · matvec(u) = {image @ v:.6g} but u · rmatvec(v) = {u @ back:.6g}. An inverse transform is the "
                "transpose only if the transform is orthogonal"
            )
    return matrix


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"A must be a matrix with at least one row and one column, but has shape {shape}")
