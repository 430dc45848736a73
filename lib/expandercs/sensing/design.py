"""Pooling designs: even pools, and the least overlap between two columns."""

import math

import numpy as np

from expandercs.checks import whole_number
from expandercs.sensing.design_search import largest_overlap, lowered
from expandercs.sensing.expander import expander
from expandercs.sensing.fields import LARGEST_FIELD, digits, finite_field, prime_power
from expandercs.sensing.regular import regular
from expandercs.sensing.sparse import SparseMatrix

# Finding the overlaps once takes n d (n d / m) steps.
_MOST_STEPS = 2 * 10**10


class Design(SparseMatrix):
    """A binary matrix in which two columns share at most `overlap` rows. No design beats `least_overlap`."""

    def __init__(self, m: int, neighbors: np.ndarray, overlap: int, least_overlap: int) -> None:
        n, d = neighbors.shape
        super().__init__((m, n), np.arange(n + 1) * d, np.sort(neighbors, axis=1).reshape(-1))
        self.overlap, self.least_overlap = overlap, least_overlap

    def __repr__(self) -> str:
        return f"<design: {self.shape[0]} × {self.shape[1]}, d = {self.degree}, overlap {self.overlap}>"


def design(m: int, n: int, d: int, seed: int = 0) -> Design:
    """Put each of n samples in d of m pools, so that two samples share as few pools as possible.

    Pool sizes differ by at most one. A Reed–Solomon code (Kautz and Singleton 1964) or a random design is improved by
    local search, for a few seconds at most. `seed` selects among equally good designs; to keep one, store it.

    Returns an m × n binary matrix, as `expander` does. Its `overlap` is the most pools that two samples share, and
    `least_overlap` a lower bound for any design of this size.

    >>> A = design(m=36, n=81, d=4)
    >>> A.overlap, set(A.tocsc().sum(axis=1).tolist())
    (1, {9.0})
    """
    (m, n), d = expander(m, n, d, seed).shape, whole_number("d", d)
    if n > math.comb(m, d):
        raise ValueError(
            f"{m} pools give only {math.comb(m, d)} ways to choose d = {d}, so some of the {n} samples could not be "
            "told apart; raise m or change d"
        )
    if (n * d) ** 2 // m > _MOST_STEPS:
        raise ValueError(f"a design of {m} × {n} with d = {d} is too large to search; use regular(m, n, d)")
    rng, least = np.random.default_rng(seed), _least_overlap(m, n, d)
    best, overlap = _reed_solomon(m, n, d, rng) or (None, d + 1)
    if best is None:
        best = regular(m, n, d, seed).neighbors.copy()
        overlap = largest_overlap(m, best)
    while overlap > least and (better := lowered(m, best, overlap - 1, rng)) is not None:
        best, overlap = better, largest_overlap(m, better)
    return Design(m, best, overlap, least)


def _least_overlap(m: int, n: int, d: int) -> int:
    """The least overlap that passes both of Johnson's (1962) bounds on codes of constant weight."""
    size, larger = divmod(n * d, m)
    shared = larger * math.comb(size + 1, 2) + (m - larger) * math.comb(size, 2)
    for overlap in range(d):
        most_columns = 1
        for fixed in range(overlap, -1, -1):
            most_columns = most_columns * (m - fixed) // (d - fixed)
        if n <= most_columns and shared <= overlap * math.comb(n, 2):
            return overlap
    return d


def _reed_solomon(m: int, n: int, d: int, rng: np.random.Generator) -> tuple[np.ndarray, int] | None:
    """Each sample is a polynomial, and its pools are its values at d points. Two agree at `degree` points at most."""
    q = next((q for q in range(min(m // d, LARGEST_FIELD), max(d, 2) - 1, -1) if prime_power(q)), None)
    if q is None:
        return None
    degree = next(degree for degree in range(64) if q ** (degree + 1) >= n)
    if degree >= d:
        return None
    # Each run of q polynomials differs in the constant alone, and so adds one sample to every pool.
    field, polynomials = finite_field(q), digits(np.arange(n), q, degree + 1)
    values = np.zeros((n, d), dtype=np.int32)
    for coefficient in polynomials.T[::-1]:
        values = field.plus[field.times[values, np.arange(d)], coefficient[:, None]]
    neighbors = _spread(m, rng.permutation(values + q * np.arange(d)).astype(np.int32), rng)
    return None if neighbors is None else (neighbors, largest_overlap(m, neighbors))


def _spread(m: int, neighbors: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
    """Fill the pools that the code left empty. A pool that draws on few others adds little overlap."""
    rows = neighbors.reshape(-1)
    sizes = np.bincount(rows, minlength=m)
    wanted = np.full(m, len(rows) // m)
    wanted[np.argsort(-sizes, kind="stable")[: len(rows) % m]] += 1
    order = np.lexsort((rng.random(len(rows)), rows))
    place_in_pool = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    movers = order[place_in_pool >= wanted[rows[order]]].tolist()
    for pool in np.repeat(np.arange(m), np.maximum(wanted - sizes, 0)):
        free = (at for at in range(len(movers) - 1, -1, -1) if pool not in neighbors[movers[at] // neighbors.shape[1]])
        if (at := next(free, None)) is None:
            return None
        rows[movers.pop(at)] = pool
    return neighbors
