"""Blocks of consecutive entries."""

from functools import cached_property

import numpy as np

from expandercs.checks import whole_number
from expandercs.models.base import Model, Offers, largest, optional_budget, required_budget, weights_of


class Blocks(Model):
    """Any k blocks of `size` consecutive entries. The last block is shorter if `size` does not divide n.

    As in `Groups`, block g is `members[pointers[g]:pointers[g + 1]]`.

    n: the length of the signal.
    k: needed only by `project` and by the decoders that call it.

    >>> Blocks(n=4, size=2, k=1).project([3.0, 0.0, 2.0, 2.0]).tolist()
    [False, False, True, True]
    """

    disjoint = True

    def __init__(self, n: int, size: int, k: int | None = None) -> None:
        self.n = whole_number("n", n, 1)
        self.size = whole_number("size", size, 1, self.n)
        self.k = optional_budget(k)

    @cached_property
    def pointers(self) -> np.ndarray:
        return np.append(np.arange(0, self.n, self.size), self.n)

    @cached_property
    def members(self) -> np.ndarray:
        return np.arange(self.n)

    @property
    def offers(self) -> Offers:
        return Offers(groups=self)

    @property
    def sparsity(self) -> int:
        """The size of the largest support."""
        return min(required_budget(self) * self.size, self.n)

    def project(self, x: np.ndarray, p: int = 1) -> np.ndarray:
        totals = np.add.reduceat(weights_of(x, self.n, p), self.pointers[:-1])
        return np.repeat(largest(totals, required_budget(self)), self.size)[: self.n]

    def __repr__(self) -> str:
        return f"Blocks({self.n}, size={self.size}, k={self.k})"
