"""What the measurements show before any message is sent."""

import numpy as np

from expandercs.decoders.bayesian.messages import Messages
from expandercs.decoders.bayesian.slab import Slab
from expandercs.decoders.problem import Problem
from expandercs.sensing.sparse import SparseMatrix


def possible_entries(problem: Problem) -> np.ndarray:
    """The entries that are measured, less those in a row whose exact sum of nonnegative terms is zero."""
    A = problem.A
    assert isinstance(A, SparseMatrix)
    possible = np.diff(A.pointers) > 0
    if problem.nonnegative and problem.noise == 0 and (A.weights is None or A.weights.min() > 0):
        possible &= A.adjoint_product((problem.y == 0).astype(float)) == 0
    return np.flatnonzero(possible)


def first_guess(messages: Messages, shape: str, load: float, nonnegative: bool) -> tuple[float, Slab]:
    """A density and a distribution of values that match the mean and variance of y, with about load · m nonzeros."""
    A, y, possible = messages.A, messages.y, messages.possible
    m, n = A.shape
    taking_part = np.bincount(possible, minlength=n) > 0
    row_sums = A.forward(taking_part.astype(float))
    edges = np.repeat(taking_part, np.diff(A.pointers))
    squares = edges.sum() if A.weights is None else np.square(A.weights[edges]).sum()
    level = row_sums @ y / (row_sums @ row_sums or 1.0)
    total = level * len(possible)
    energy = max(np.square(y - level * row_sums).sum(), 1e-6 * m) * len(possible) / squares

    # k entries with this sum have at least the energy total² / k.
    nonzeros = max(load * m, min(1.2 * total**2 / energy, m))
    if zeros := np.count_nonzero(y == 0):
        # k columns leave a row empty with probability about exp(−k d / m).
        nonzeros = min(nonzeros, 1 - 3 * load * np.log(zeros / m) * m * n / len(A.rows))
    nonzeros = min(nonzeros, (0.9 if m >= len(possible) else 0.6) * len(possible))
    second_moment = energy / nonzeros + level**2
    return nonzeros / len(possible), Slab.shaped(shape, total / nonzeros, second_moment, nonnegative)
