"""Bases in which a signal is sparse, and the matrix A Ψ that measures its coefficients."""

from collections.abc import Callable
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pywt
import scipy.fft

from expandercs.checks import real_array, real_vector, whole_number
from expandercs.sensing.convert import as_matrix, from_operator
from expandercs.sensing.dense import DenseMatrix
from expandercs.sensing.matrix import Matrix, is_operator
from expandercs.sensing.sparse import SparseMatrix
from expandercs.sensing.wavelets import WaveletTransform, check_wavelet, wavelet_names

if TYPE_CHECKING:
    from expandercs.models.tree import Tree

# Up to this many entries, storing A Ψ is quicker than transforming at every product and for every column.
_MOST_STORED_ENTRIES = 2**20


class Basis(Matrix):
    """An orthonormal basis for traces or images: the n × n matrix Ψ with signal = Ψ @ coefficients.

    name: "dct", or an orthogonal wavelet of PyWavelets such as "haar", "db4", "sym8" or "coif2".
    shape: a length, or (height, width) of an image that is flattened row by row. Any size will do.
    levels: of a wavelet; by default, as many as the length of its filter allows.

    >>> basis = Basis("haar", 4)
    >>> basis.analyze([1, 1, 3, 3]).round(6)
    array([ 4., -2.,  0.,  0.])
    >>> basis.synthesize([4, -2, 0, 0]).round(6)
    array([1., 1., 3., 3.])
    """

    reentrant = True
    uses_blas = False

    def __init__(self, name: str, shape: int | tuple[int, ...], levels: int | None = None) -> None:
        if not isinstance(name, str) or name not in ("dct", *wavelet_names()):
            raise ValueError(f"there is no basis {name!r}; give 'dct' or a wavelet such as 'haar', 'db4' or 'sym8'")
        self.name, self.signal_shape = name, checked_shape(shape)
        self.n = prod(self.signal_shape)
        super().__init__((self.n, self.n))
        self.levels: int | None = None
        self._wavelets: WaveletTransform | None = None
        if name != "dct":
            check_wavelet(name, orthogonal=True)
            sides = tuple(side for side in self.signal_shape if side > 1) or (1,)
            most = min(sides).bit_length() - 1
            usual = min(most, max(1, pywt.dwtn_max_level(sides, name)))
            self.levels = usual if levels is None else whole_number("levels", levels, 0, most)
            self._wavelets = WaveletTransform(sides, name, self.levels)
        elif levels is not None:
            raise ValueError("the DCT has no levels; only a wavelet does")

    def analyze(self, signal: Any) -> np.ndarray:
        """The n coefficients, coarsest first, of a signal that is flat or has the basis's shape."""
        array = real_array("the signal", signal)
        if array.shape not in (self.signal_shape, (self.n,)):
            raise ValueError(f"the signal must have shape {self.signal_shape}, but has shape {array.shape}")
        return self.adjoint_product(array.astype(np.float64).reshape(-1))

    def synthesize(self, coefficients: Any) -> np.ndarray:
        """The signal, in the basis's shape, that has these n coefficients."""
        return self.forward(real_vector("coefficients", coefficients, self.n)).reshape(self.signal_shape)

    def tree(self, k: int | None = None) -> "Tree":
        """The model of k wavelet coefficients that form a rooted subtree: binary for a trace, a quad-tree for an image.

        >>> Basis("haar", 8).tree(k=3).parents
        array([-1,  0,  1,  1,  2,  2,  3,  3])
        """
        if self._wavelets is None:
            raise ValueError("the DCT has no tree; only a wavelet does")
        return self._wavelets.tree(k)

    def forward(self, x: np.ndarray) -> np.ndarray:
        if self._wavelets is None:
            return scipy.fft.idctn(x.reshape(self.signal_shape), norm="ortho").reshape(-1)
        return self._wavelets.synthesize(x).reshape(-1)

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        if self._wavelets is None:
            return scipy.fft.dctn(r.reshape(self.signal_shape), norm="ortho").reshape(-1)
        return self._wavelets.analyze(r)

    def __repr__(self) -> str:
        levels = "" if self.levels is None else f", levels={self.levels}"
        return f"Basis({self.name!r}, {self.signal_shape}{levels})"


class InBasis(Matrix):
    """A Ψ, known through its products."""

    def __init__(self, A: Matrix, synthesis: Matrix) -> None:
        super().__init__((A.shape[0], synthesis.shape[1]))
        self._A, self._synthesis = A, synthesis
        self.reentrant = A.reentrant and synthesis.reentrant
        self.uses_blas = A.uses_blas or synthesis.uses_blas

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self._A.forward(self._synthesis.forward(x))

    def adjoint_product(self, r: np.ndarray) -> np.ndarray:
        return self._synthesis.adjoint_product(self._A.adjoint_product(r))


def in_basis(A: Matrix, basis: Any) -> tuple[Matrix, Callable[[np.ndarray], np.ndarray]]:
    """The matrix A Ψ, and the function that turns a vector of coefficients into the flat signal.

    `basis` is Ψ: a `Basis`, or any array, sparse matrix or operator with a column for each coefficient.
    """
    m, n = A.shape
    if isinstance(basis, str | type):
        name = basis if isinstance(basis, str) else "dct"
        raise ValueError(f"basis must be a matrix or a basis with its shape, such as Basis({name!r}, {n})")
    synthesis = _checked_synthesis(basis)
    if synthesis.shape[0] != n:
        hint = "; it should map coefficients to the signal, so pass its transpose" if synthesis.shape[1] == n else ""
        raise ValueError(f"the basis makes signals of length {synthesis.shape[0]}, but A has {n} columns{hint}")
    if isinstance(A, SparseMatrix) and isinstance(synthesis, SparseMatrix):
        return as_matrix(A.tocsc() @ synthesis.tocsc()), synthesis.forward
    composed = InBasis(A, synthesis)
    if m * max(m, n, synthesis.shape[1]) <= _MOST_STORED_ENTRIES:
        return DenseMatrix(np.array([composed.adjoint_product(unit) for unit in np.eye(m)])), synthesis.forward
    return composed, synthesis.forward


def _checked_synthesis(basis: Any) -> Matrix:
    if is_operator(basis) and not isinstance(basis, Matrix):
        return from_operator(basis, "the basis")
    try:
        return as_matrix(basis)
    except ValueError as error:
        raise ValueError(f"the basis is held to the same rules as A, and fails this one: {error}") from None


def checked_shape(shape: Any) -> tuple[int, ...]:
    sides = tuple(whole_number("each side of shape", side, 1) for side in np.atleast_1d(shape).tolist())
    if len(sides) not in (1, 2):
        raise ValueError(f"shape must be a length or (height, width), not {shape!r}")
    return sides
