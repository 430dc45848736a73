"""What the theorems of Berinde et al. (2008) and of Chandar, Shah and Wornell (2010) promise for an ε."""

from dataclasses import dataclass
from math import floor, inf, log, sqrt

from expandercs.checks import nonnegative_number, whole_number

# Sizes such as k / (1 − ε) are often whole numbers that rounding has moved.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Guarantees:
    """The constants for a binary matrix with d ones a column that has expansion ε on sets of up to s columns.

    A theorem whose condition fails promises nothing: its k is 0 and its factors are infinite.
    The tail is ‖x − x_k‖₁, where x_k keeps the k largest entries of x.
    """

    # Theorem 1: rip1_lower · d ‖x‖₁ ≤ ‖A x‖₁ ≤ d ‖x‖₁ for s-sparse x.
    rip1_lower: float
    # Theorems 3 and 12, for ε < 1/6: ‖x̂ − x‖₁ ≤ lp_tail · tail + lp_noise · ‖A (x̂ − x)‖₁ at k = lp_k.
    lp_k: int
    lp_tail: float
    lp_noise: float
    # Theorem 4.1, for ε < 1/2: minmax recovers every nonnegative minmax_k-sparse x within minmax_iterations.
    minmax_k: int
    minmax_iterations: float
    # Theorem 4.2, for ε < 1/2: ‖x − lower‖₁ ≤ minmax_tail · tail at k = minmax_tail_k.
    minmax_tail_k: int
    minmax_tail: float


def guarantees(epsilon: float, s: int, d: int, row_degree: int | None = None) -> Guarantees:
    """The constants for expansion `epsilon` on sets of up to s columns. They are proved only if it bounds ε from above.

    Theorem 4.2 needs `row_degree`, the largest number of ones in a row. Chandar et al. write γ = 1/2 − ε as their ε.

    Returns the sparsities and error factors that the theorems promise for a matrix with d ones a column.

    >>> promised = guarantees(epsilon=0.1, s=4, d=10)
    >>> promised.lp_k, round(promised.rip1_lower, 6)
    (2, 0.8)
    """
    if nonnegative_number("epsilon", epsilon) > 1:
        raise ValueError(f"epsilon must be at most 1, not {epsilon}")
    s, d = whole_number("s", s, 1), whole_number("d", d, 1)
    widest = inf if row_degree is None else whole_number("row_degree", row_degree, 1)
    lp_k = s // 2 if 6 * epsilon < 1 - _ROUNDING else 0
    gamma = 0.5 - epsilon
    # Theorem 4.1 needs s ≥ ⌊2k / (1 + 2γ) + 1⌋. Theorem 4.2 needs s ≥ ⌊k / 2γ + 1⌋, which is no smaller.
    minmax_k = _largest_below(s * (0.5 + gamma)) if gamma > _ROUNDING else 0
    tail_k = _largest_below(s * 2 * gamma) if row_degree else 0
    return Guarantees(
        rip1_lower=max(0.0, 1 - 2 * epsilon),
        lp_k=lp_k,
        lp_tail=2 * (1 - 2 * epsilon) / (1 - 6 * epsilon) if lp_k else inf,
        lp_noise=2 / (d * (1 - 6 * epsilon)) if lp_k else inf,
        minmax_k=minmax_k,
        minmax_iterations=_iterations(minmax_k, 1 - 2 * gamma) if minmax_k else inf,
        minmax_tail_k=tail_k,
        minmax_tail=1 + widest / (2 * gamma) if tail_k else inf,
    )


def epsilon_from_rip1(delta: float) -> float:
    """Theorem 2: a binary matrix with equal column degrees and RIP-1 constant δ has ε ≤ (1 − 1/(1 + δ)) / (2 − √2)."""
    delta = inf if delta == inf else nonnegative_number("delta", delta)
    return (1 - 1 / (1 + delta)) / (2 - sqrt(2))


def _largest_below(limit: float) -> int:
    return max(0, floor(limit - _ROUNDING))


def _iterations(k: int, shrinkage: float) -> int:
    """Each iteration leaves at most the share `shrinkage` of the wrong lower bounds, of which there are k at first."""
    return 1 if shrinkage == 0 else floor(log(k) / -log(shrinkage) + _ROUNDING) + 1
