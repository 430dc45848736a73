"""Where the propagation starts: what the measurements show before any message is sent, and the restarts."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, cycle

import numpy as np

from expandercs.decoders.bayesian.messages import Messages
from expandercs.decoders.bayesian.slab import Slab
from expandercs.decoders.problem import Problem
from expandercs.sensing.sparse import SparseMatrix


@dataclass(frozen=True)
class Start:
    """How an attempt begins. Near the threshold, different starts fail on different problems."""

    # The shape of the slab.
    shape: str
    # Nonzeros for each measurement.
    load: float
    damping: float
    learns_noise: bool = False
    # A random restart: see `PerturbedPrior`.
    perturbed: bool = False
    # Steps of learning in each sweep. Under strong noise each gains little.
    em_steps: int = 1


_FIRST_STARTS = (Start("bell", 0.5, 0.1), Start("heavy", 0.6, 0.2, learns_noise=True))
_RESTARTS = (
    Start("gaussian", 0.8, 0.1, perturbed=True),
    Start("sharp", 0.8, 0.1, perturbed=True),
    Start("bell", 0.8, 0.1, perturbed=True),
    Start("gaussian", 0.6, 0.1, perturbed=True),
    Start("bell", 0.3, 0.4, learns_noise=True),
)


def starts() -> Iterator[Start]:
    return chain(_FIRST_STARTS, cycle(_RESTARTS))


def possible_entries(problem: Problem) -> np.ndarray:
    """The entries that are measured, less those in a row whose exact sum of nonnegative terms is zero."""
    A = problem.A
    assert isinstance(A, SparseMatrix)
    possible = np.diff(A.pointers) > 0
    if problem.nonnegative and problem.noise == 0 and (A.weights is None or A.weights.min() > 0):
        possible &= A.adjoint_product((problem.y == 0).astype(float)) == 0
    return np.flatnonzero(possible)


def first_guess(messages: Messages, start: Start, nonnegative: bool) -> tuple[float, Slab]:
    """A density and a distribution of values that match the mean and variance of y, with about load · m nonzeros."""
    A, y, possible, load = messages.A, messages.y, messages.possible, start.load
    m, n = A.shape
    taking_part = np.bincount(possible, minlength=n) > 0
    row_sums = A.forward(taking_part.astype(float))
    squares = (
        row_sums.sum() if A.weights is None else np.square(A.weights[taking_part.repeat(np.diff(A.pointers))]).sum()
    )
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
    return nonzeros / len(possible), Slab.shaped(start.shape, total / nonzeros, second_moment, nonnegative)
