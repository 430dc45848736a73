"""What every sensing matrix offers to a decoder."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from expandercs.sensing.lockstep import alone

Value = TypeVar("Value")


class Matrix(LinearOperator):
    """A real m × n operator with access to its columns.

    `forward` and `adjoint_product` are for inner loops: they take contiguous float64 vectors and check nothing.
    """

    # Whether several threads may make products at once.
    reentrant = False
    # Whether products may go through BLAS, and so gain from its threads.
    uses_blas = True

    def __init__(self, shape: tuple[int, int]) -> None:
        super().__init__(np.dtype(np.float64), shape)

    def forward(self, x: np.ndarray) -> np.ndarray:
        """A x."""
        raise NotImplementedError

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        """Aᵀ r."""
        raise NotImplementedError

    def columns(self, indices: np.ndarray) -> Any:
        """A[:, indices], as a CSC array if the matrix is sparse and as a float64 array otherwise."""
        picked = np.empty((self.shape[0], len(indices)), order="F")
        for place, index in enumerate(indices):
            unit = np.zeros(self.shape[1])
            unit[index] = 1.0
            picked[:, place] = self.forward(unit)
        return picked

    def with_rows(self, rows: np.ndarray) -> "Matrix":
        """The matrix of these rows alone, given as increasing row numbers."""
        return _SomeRows(self, rows)

    def toarray(self) -> np.ndarray:
        picked = self.columns(np.arange(self.shape[1]))
        return picked if isinstance(picked, np.ndarray) else picked.toarray()

    def shared(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """`compute()`, which depends on the matrix and `key` alone, made once for all problems on this matrix.

        The value must not be changed, since other threads read it. It lives as long as the matrix.
        """
        kept = self.__dict__.setdefault("_shared", {})
        lock, value = kept.get(key) or kept.setdefault(key, (threading.Lock(), []))
        if not value:
            with lock, alone():
                if not value:
                    value.append(compute())
        return value[0]

    def __getstate__(self) -> dict[str, Any]:
        """A copy, which may be rescaled, starts with nothing shared."""
        inherited: Any = super().__getstate__()
        return {name: value for name, value in inherited.items() if name != "_shared"}

    # SciPy takes the operators of other libraries, such as PyLops, for arrays.
    def dot(self, other: Any) -> Any:
        return super().dot(_as_scipy(other))

    def __matmul__(self, other: Any) -> Any:
        return super().__matmul__(_as_scipy(other))

    def __add__(self, other: Any) -> Any:
        return super().__add__(_as_scipy(other))

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self.forward(_flat(x))

    def _rmatvec(self, r: np.ndarray) -> np.ndarray:
        return self.adjoint_product(_flat(r))


class OperatorMatrix(Matrix):
    """A user's LinearOperator, known only through its products. It may overwrite its input and reuse its output."""

    def __init__(self, operator: LinearOperator) -> None:
        super().__init__(operator.shape)
        self._operator = operator

    def forward(self, x: np.ndarray) -> np.ndarray:
        return _flat(self._operator.matvec(x.copy())).copy()

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        return _flat(self._operator.rmatvec(r.copy())).copy()


class _SomeRows(Matrix):
    def __init__(self, whole: Matrix, rows: np.ndarray) -> None:
        super().__init__((len(rows), whole.shape[1]))
        self._whole, self._rows = whole, rows
        self.reentrant, self.uses_blas = whole.reentrant, whole.uses_blas

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._whole.forward(x)[self._rows]

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        padded = np.zeros(self._whole.shape[0])
        padded[self._rows] = r
        return self._whole.adjoint_product(padded)

    def columns(self, indices: np.ndarray) -> Any:
        return self._whole.columns(indices)[self._rows]


def is_operator(value: Any) -> bool:
    """SciPy's own test of what can become a LinearOperator. The `matvec` of a DataFrame would be a column."""
    return callable(getattr(value, "matvec", None))


def _as_scipy(value: Any) -> Any:
    return aslinearoperator(value) if is_operator(value) else value


def _flat(vector: Any) -> np.ndarray:
    if np.iscomplexobj(vector):
        raise ValueError("the vector is complex; only real values are supported")
    return np.ascontiguousarray(vector, dtype=np.float64).reshape(-1)
