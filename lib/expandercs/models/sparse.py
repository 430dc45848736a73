"""Plain sparsity."""

import numpy as np

from expandercs.checks import whole_number
from expandercs.models.base import Model, largest, weights_of


class Sparse(Model):
    """Any k of the n entries.

    `project(x)` returns the mask of the k largest magnitudes.

    >>> Sparse(n=4, k=2).project([1.0, -5.0, 0.0, 3.0]).tolist()
    [False, True, False, True]
    """

    def __init__(self, n: int, k: int) -> None:
        self.n = whole_number("n", n, 1)
        self.k = whole_number("k", k)

    @property
    def sparsity(self) -> int:
        """The size of the largest support."""
        return min(self.k, self.n)

    def project(self, x: np.ndarray, p: int = 1) -> np.ndarray:
        return largest(weights_of(x, self.n, p), self.k)

    def __repr__(self) -> str:
        return f"Sparse({self.n}, k={self.k})"
