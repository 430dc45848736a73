"""What `l0` and `bittest` share: how they treat errors in the measurements."""

import numpy as np

from expandercs.checks import all_whole
from expandercs.decoders.problem import Problem

# An error below this share of max |y| is too small to make two different values look equal.
_HARMLESS = 1e-9


def noise_share(problem: Problem, rows: float) -> float:
    """The error in each row if the noise spreads evenly over so many rows."""
    return problem.noise / rows ** (1 / problem.noise_norm)


def residue_size(problem: Problem, rows: float) -> float:
    """The largest entry, in a column of so many ones, that is taken for rounding left by a deleted one."""
    return min(noise_share(problem, rows), _HARMLESS * float(np.abs(problem.y).max()))


def holds_counts(problem: Problem, y: np.ndarray) -> bool:
    """Whether y holds exact whole numbers, whose sums and differences float64 does not round."""
    exact = problem.noise == 0 and problem.precision <= np.finfo(np.float64).eps
    return bool(exact and all_whole(y) and np.abs(y).max() <= 2**53)
