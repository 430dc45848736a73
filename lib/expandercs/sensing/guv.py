"""The explicit expanders of Guruswami, Umans and Vadhan (2009), from Parvaresh–Vardy codes."""

import numpy as np

from expandercs.checks import whole_number
from expandercs.sensing.expander import MOST_ROWS, MOST_STORED_EDGES
from expandercs.sensing.fields import LARGEST_FIELD, digits, finite_field
from expandercs.sensing.sparse import SparseMatrix

_EDGES_AT_ONCE = 2**20


def guv(q: int, length: int, powers: int = 1, h: int = 2, n: int | None = None) -> SparseMatrix:
    """The binary matrix with q^(powers + 1) rows, q^length columns (or the first n) and q ones a column.

    Column j is the polynomial f over the field of q elements whose `length` coefficients are the base-q digits of j.
    For each point t of the field it has a one in the row (t, f₀(t), …, f_{powers − 1}(t)), where fᵢ = f^(hⁱ) mod E
    and E is the first monic irreducible polynomial of degree `length`.

    Sets of at most h^powers columns have ε ≤ (length − 1)(h − 1) powers / q.

    q: a prime or a prime power, up to 1024.

    Returns a sparse matrix, as `expander` does.

    >>> guv(q=5, length=3).shape
    (25, 125)
    """
    q = whole_number("q", q, 2, LARGEST_FIELD)
    length, powers = whole_number("length", length, 1, 32), whole_number("powers", powers, 1, 30)
    h, m = whole_number("h", h, 2), q ** (powers + 1)
    n = q**length if n is None else whole_number("n", n, 1, q**length)
    if m > MOST_ROWS:
        raise ValueError(f"q^(powers + 1) = {m} rows are too many (the limit is {MOST_ROWS})")
    if max(n * q, q**length) > MOST_STORED_EDGES:
        raise ValueError(
            f"the graph is too large: n·q = {n * q} and q^length = {q**length} may each be {MOST_STORED_EDGES} at most"
        )
    field = finite_field(q)
    modulus = field.irreducible(length)
    neighbors = np.empty((n, q), dtype=np.int32)
    for first in range(0, n, _EDGES_AT_ONCE // q):
        rows = neighbors[first : first + _EDGES_AT_ONCE // q]
        f = digits(first + np.arange(len(rows)), q, length)
        rows[:] = np.arange(q) * q + field.values(f)
        for _ in range(1, powers):
            f = field.power(f, h, modulus)
            rows[:] = rows * q + field.values(f)
    return SparseMatrix.from_neighbors(m, neighbors)
