"""Exact measurements by a matrix with no more columns than rows, where least squares settles the program."""

import numpy as np

from expandercs.blas import factoring
from expandercs.decoders.convex.program import Candidate, Program

_MOST_COLUMNS = 1000
_MOST_COPIED_ENTRIES = 2**24
# Singular values below this share of the largest are rounding.
_RANK_TOLERANCE = 1e-13


def only_fit(program: Program) -> Candidate | None:
    """The one x that fits if A's columns are independent, or None.

    The columns' units are divided out first. The other stages square them, and so lose the smallest columns.
    """
    A, y, norm, (m, n) = program.A, program.y, program.norm, program.A.shape
    if not program.exact or n > min(m, _MOST_COLUMNS) or m * n > _MOST_COPIED_ENTRIES:
        return None
    program.begin_iteration()
    lengths = program.column_lengths
    with factoring(m):
        left, values, right = np.linalg.svd(A.toarray() / lengths, full_matrices=False)
    rank = np.count_nonzero(values > _RANK_TOLERANCE * values[0])
    left, values, right = left[:, :rank], values[:rank], right[:rank]
    outside = y - left @ (y @ left)
    outside -= left @ (outside @ left)
    program.stop_if_infeasible(outside, A.adjoint_product(outside))
    if rank < n:
        return None

    terms = (y @ left / values) @ right
    # Rounding y moves each term by up to this much, so a smaller one is a zero of the signal.
    rounding = program.resolution / 8 * program.size * np.linalg.norm(right / values[:, None], axis=0)
    for x in (norm.binding(np.where(np.abs(terms) > rounding, terms, 0.0)) / lengths, norm.binding(terms) / lengths):
        if program.misfit(y - (product := A.forward(x))) <= program.fit_tolerance:
            sizes = norm.lengths(x)
            subgradient = x * norm.spread(norm.weights / np.where(sizes > 0, sizes, 1.0))
            u = left @ (right @ (subgradient / lengths) / values)
            return program.assess(x, product, u, A.adjoint_product(u))
    return None
