"""An explicit graph whose columns are computed when needed (Kautz and Singleton 1964; DeVore 2007)."""

import math
from itertools import count

import numpy as np

from expandercs.checks import whole_number
from expandercs.sensing.expander import MOST_COLUMNS, MOST_ROWS


class PolynomialGraph:
    """m = d q rows for a prime q ≥ d. Stored sketches depend on its layout, so that must never change.

    Column j is the polynomial f whose coefficients, lowest first, are the base-q digits of j. It has a one in row
    a q + (f(a) mod q) for a = 0 … d − 1. Two columns share at most `overlap` rows, the polynomials' highest degree.
    """

    seed = 0
    shape: tuple[int, int]

    def __init__(self, m: int, n: int, d: int) -> None:
        self.shape = m, n = whole_number("m", m, 2, MOST_ROWS), whole_number("n", n, 1, MOST_COLUMNS)
        self.d = whole_number("d", d, 1)
        self.q = m // self.d
        if m % self.d or self.q < self.d or not _is_prime(self.q):
            raise ValueError(f"an explicit graph needs m = d q for a prime q ≥ d, but m = {m} and d = {d}")
        self.overlap = next(degree for degree in count(1) if self.q ** (degree + 1) >= n)
        if self.d <= 2 * self.overlap:
            raise ValueError(f"d = {d} promises nothing: it must exceed {2 * self.overlap}, twice the columns' overlap")

    @property
    def most_exact(self) -> int:
        """The most columns that leave a majority of any other column's rows untouched."""
        return (self.d - 1) // (2 * self.overlap)

    def neighbors_of(self, columns: np.ndarray) -> np.ndarray:
        points = np.arange(self.d)
        values = np.zeros((len(columns), self.d), dtype=np.int64)
        for degree in range(self.overlap, -1, -1):
            coefficients = np.asarray(columns, dtype=np.int64) // self.q**degree % self.q
            values = (values * points + coefficients[:, None]) % self.q
        return (values + self.q * points).astype(np.int32)


def smallest_graph(n: int, k: int) -> tuple[int, int]:
    """The least m, and its d, of a graph in which d is at least 4 k times the overlap."""
    n, k = whole_number("n", n, 1, MOST_COLUMNS), whole_number("k", k, 1, MOST_ROWS)
    sizes = []
    for overlap in range(1, max(n.bit_length(), 2)):
        d = 4 * k * overlap
        start = max(d, int(n ** (1 / (overlap + 1))) - 1)
        if d * start <= MOST_ROWS:
            sizes.append((d * next(q for q in count(start) if q ** (overlap + 1) >= n and _is_prime(q)), d))
    if not sizes:
        raise ValueError(f"k = {k} is too large for an explicit graph, whose rows grow with k²")
    return min(sizes)


def _is_prime(q: int) -> bool:
    return q > 1 and all(q % factor for factor in range(2, math.isqrt(q) + 1))
