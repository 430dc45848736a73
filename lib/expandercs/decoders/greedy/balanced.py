"""A rescaled copy of y = A x on which gradient steps work, whatever the scale and kind of A."""

import numpy as np

from expandercs.decoders.fitting.least_squares import least_squares
from expandercs.decoders.greedy.pursuit import refitted
from expandercs.decoders.problem import Problem
from expandercs.sensing.dense import DenseMatrix
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

# The mean column is damped if its direction holds this many times the energy that it would with random signs.
_OUTLIER = 1.5
_PROBED_ENTRIES = 4096


class Balanced:
    """The system P y = (P A D⁻¹) z, where z = D x has the support of x.

    A matrix of nonnegative entries, such as an expander, has one large singular value, along its mean column u.
    P = I − c·u·uᵀ shrinks it to the size of the others. The diagonal D gives the columns of P A unit length. A matrix
    with unit columns and no such singular value, as the theorems assume, is left as it is.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        A = problem.A
        m, n = A.shape
        energies = _column_energies(A)
        mean = A.forward(np.ones(n))
        self._mean = mean / (np.linalg.norm(mean) or 1.0)
        shares = A.adjoint_product(self._mean) ** 2
        outlier = shares.sum()
        typical = (energies.sum() - outlier) / max(min(m, n) - 1, 1)
        stands_out = outlier > _OUTLIER * (typical + energies.mean()) and typical > 1e-12 * outlier
        kept = typical / outlier if stands_out else 1.0
        self._damping = 1 - np.sqrt(kept)
        if not isinstance(A, SparseMatrix | DenseMatrix):
            shares = shares.mean()
        self._lengths = np.sqrt(np.maximum(energies - (1 - kept) * shares, kept * energies))
        self._lengths[self._lengths == 0] = 1.0

    def signal(self, z: np.ndarray) -> np.ndarray:
        return z / self._lengths

    def residual(self, z: np.ndarray) -> np.ndarray:
        """y − A x, in the caller's units."""
        return self.problem.y - self.problem.A.forward(self.signal(z))

    def proxy(self, residual: np.ndarray) -> np.ndarray:
        """The balanced Aᵀ r."""
        return self.problem.A.adjoint_product(self._damped(self._damped(residual))) / self._lengths

    def fit(self, support: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The least-squares z on a support."""
        A, y, out_of_time = self.problem.A, self.problem.y, self.problem.out_of_time
        return least_squares(A, y, support, start=self.signal(start), out_of_time=out_of_time) * self._lengths

    def refit(self, z: np.ndarray) -> np.ndarray:
        """The best values for the support of z."""
        return refitted(self.problem, self.signal(z)) * self._lengths

    def _damped(self, vector: np.ndarray) -> np.ndarray:
        return vector - self._damping * (self._mean @ vector) * self._mean if self._damping else vector


def _column_energies(A: Matrix) -> np.ndarray:
    """Each column's squared length or, if the entries are not stored, an estimate of their mean."""
    m, n = A.shape
    if isinstance(A, DenseMatrix):
        return np.einsum("ij,ij->j", A.array, A.array, dtype=np.float64)
    if isinstance(A, SparseMatrix):
        degrees = np.diff(A.pointers)
        if A.weights is None:
            return degrees * A.scale**2
        return np.bincount(np.repeat(np.arange(n), degrees), A.entries() ** 2, minlength=n)
    # Probes that sum to zero miss most of the large singular value, which would make the estimate noisy.
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (min(32, -(-_PROBED_ENTRIES // m)), n))
    spread = np.mean([np.sum(A.forward(probe - probe.mean()) ** 2) for probe in probes])
    return np.full(n, (spread + np.sum(A.forward(np.ones(n)) ** 2) / n) / n)
