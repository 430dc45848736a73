"""Step-size metrics that bring the singular values of A close together."""

import numpy as np

from expandercs.decoders.convex.program import Program
from expandercs.sensing.dense import SeededMatrix
from expandercs.sensing.sparse import SparseMatrix

_POWER_STEPS = 3


class Metric:
    """A step T_g for each group, and M = R (I − (1 − c) v vᵀ) R for the dual, so that M A T Aᵀ is near the identity.

    T and R even out the columns and rows of a sparse matrix. The rank-one term shrinks one outlying singular value,
    which an expander has along the all-ones direction. Any such choice is valid; a good one only saves iterations.
    """

    def __init__(self, program: Program) -> None:
        A, norm = program.A, program.norm
        m, n = A.shape
        self.steps, self.rows = np.ones(len(norm.weights)), np.ones(m)
        if isinstance(A, SparseMatrix):
            squares = SparseMatrix(A.shape, A.pointers, A.rows, None if A.weights is None else A.weights**2, A.scale**2)
            totals = norm.lengths(np.sqrt(squares.adjoint_product(self.rows))) ** 2
            self.steps = _inverse(totals / norm.sizes)
            self.rows = np.sqrt(_inverse(squares.forward(norm.spread(self.steps))))
        self.entry_steps = norm.spread(self.steps)
        root = np.sqrt(self.entry_steps)

        # A fixed probe measures the mean eigenvalue, and one power step from A·1 the outlier.
        self.v = self.rows * A.forward(root * root)
        # Composed with a basis, the outlier is still near the ones among the rows, but no longer among the columns.
        if not isinstance(A, SparseMatrix | SeededMatrix):
            self.v = self.v / (np.linalg.norm(self.v) or 1.0) / 8 + 1 / np.sqrt(m)
            for _ in range(_POWER_STEPS):
                program.check_time()
                self.v = A.forward(A.adjoint_product(self.v / (np.linalg.norm(self.v) or 1.0)))
        self.v /= np.linalg.norm(self.v) or 1.0
        program.check_time()
        top = np.sum((root * A.adjoint_product(self.rows * self.v)) ** 2)
        probe = np.cos(np.arange(m, dtype=np.float64) ** 2)
        probe -= (m > 1) * (probe @ self.v) * self.v
        program.check_time()
        mean = np.sum((root * A.adjoint_product(self.rows * probe)) ** 2) / (probe @ probe or 1.0)
        if mean <= 1e-9 * top:
            mean = top or 1.0
        self.c = mean / top if top > mean * (1 + np.sqrt(m / n)) ** 2 else 1.0
        self.rows /= np.sqrt(mean)

    def half(self, r: np.ndarray) -> np.ndarray:
        """H r, where M = Hᵀ H."""
        return self._shrunk(self.rows * r, np.sqrt(self.c))

    def half_transposed(self, r: np.ndarray) -> np.ndarray:
        return self.rows * self._shrunk(r, np.sqrt(self.c))

    def apply(self, r: np.ndarray) -> np.ndarray:
        """M r."""
        return self.rows * self._shrunk(self.rows * r, self.c)

    def dual_energy(self, u: np.ndarray) -> float:
        """uᵀ M⁻¹ u."""
        scaled = u / self.rows
        return float(scaled @ self._shrunk(scaled, 1 / self.c))

    def _shrunk(self, r: np.ndarray, factor: float) -> np.ndarray:
        return r if factor == 1 else r - (1 - factor) * (self.v @ r) * self.v


def _inverse(values: np.ndarray) -> np.ndarray:
    """1 / values, with the mean standing in for zeros."""
    return 1 / np.where(values > 0, values, values.mean() or 1.0)
