"""The lengths of A's columns, and the penalty that suits them."""

from math import comb, lgamma

import numpy as np

from expandercs.decoders.convex.norm import GroupNorm
from expandercs.sensing.dense import DenseMatrix, SeededMatrix
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

_PROBES = 16
_REACH = 0.9
# With more rows, the threshold that recovers the most nonzeros tends to 0, and would let all noise through.
_LARGEST_SHARE_OF_ROWS = 0.5


def column_energies(A: Matrix) -> np.ndarray:
    """‖a_j‖₂² for each column: exact for a stored matrix, and otherwise the mean over a few fixed random probes."""
    if isinstance(A, SparseMatrix):
        if A.weights is None:
            return A.scale**2 * np.diff(A.pointers)
        return SparseMatrix(A.shape, A.pointers, A.rows, A.weights**2, A.scale**2).adjoint_product(np.ones(A.shape[0]))
    if isinstance(A, DenseMatrix):
        return np.einsum("ij,ij->j", A.array, A.array, dtype=np.float64)
    if isinstance(A, SeededMatrix):
        return np.ones(A.shape[1])
    rng, energies = np.random.default_rng(0), np.zeros(A.shape[1])
    for _ in range(_PROBES):
        energies += A.adjoint_product(rng.standard_normal(A.shape[0])) ** 2 / _PROBES
    return energies


def shared_energies(A: Matrix) -> np.ndarray:
    """`column_energies`, made once for all problems on A."""
    return A.shared("column energies", lambda: column_energies(A))


def default_penalty(A: Matrix, norm: GroupNorm) -> float:
    """The square-root LASSO's penalty τ ‖a‖₂ / √m, for a typical column a and weight 1.

    It thresholds each group at τ standard deviations of all else that its correlations pick up. τ is the largest
    threshold at which, on a Gaussian matrix, the error stays in proportion to the noise for 90% of the nonzeros that
    basis pursuit can recover (Oymak, Thrampoulidis and Hassibi 2013). The last 10% would take a τ that fits the noise.
    """
    m, n = A.shape
    size, share = max(1, round(norm.sizes.mean())), min(m / n, _LARGEST_SHARE_OF_ROWS)
    thresholds = np.linspace(0, np.sqrt(size) + 7, 400)[1:]
    idle = _idle_risk(thresholds, size)
    if norm.nonnegative:
        # Only the positive correlations count, and their number is binomial. For a large group it is near its mean.
        counts = range(1, size + 1)
        mixed = (comb(size, count) / 2**size * _idle_risk(thresholds, count) for count in counts)
        idle = sum(mixed, 0 * idle) if size <= 32 else _idle_risk(thresholds, size // 2)
    recoverable = (share * size - idle) / (size + thresholds**2 - idle)
    typical = np.sqrt(shared_energies(A).mean()) or 1.0
    return float(thresholds[recoverable >= _REACH * recoverable.max()][-1] * typical / np.sqrt(m) / norm.weights.mean())


def _idle_risk(thresholds: np.ndarray, size: int) -> np.ndarray:
    """E (χ − τ)₊² for χ the length of `size` standard normals: what thresholding leaves of a group that is zero."""
    from scipy.special import gammaincc

    beyond, moved, squared = (gammaincc((size + power) / 2, thresholds**2 / 2) for power in range(3))
    mean = np.sqrt(2) * np.exp(lgamma((size + 1) / 2) - lgamma(size / 2))
    return size * squared - 2 * thresholds * mean * moved + thresholds**2 * beyond
