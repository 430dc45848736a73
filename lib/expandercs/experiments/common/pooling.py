"""Simulated pooled qPCR, the decoders that the field uses for it, and how their calls are scored."""

from typing import Any

import numpy as np

from expandercs.decoders.problem import Recovery
from expandercs.noise import Noise

# What a lab that knows nothing of its errors would state.
LEARNED = Noise(relative="learn", outliers=0.003)
# A probability between these calls for a retest.
SURELY_NEGATIVE, SURELY_POSITIVE = 0.05, 0.95
PEERS = {"comp": "COMP", "nnls": "NNLS", "sbl": "sparse Bayesian learning"}

# A peer calls a sample positive above this share of its smallest pool. Each made the fewest errors in simulation.
_CALLED_ABOVE = {"nnls": 0.6, "sbl": 0.55}
_SBL_ROUNDS = 200


def simulate(A: np.ndarray, positives: int, relative: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """x and y. Amounts are log-uniform from 1 to 1000, half a unit is not detected, and 0.3% of the pools are wrong."""
    x = np.zeros(A.shape[1])
    x[rng.choice(len(x), positives, replace=False)] = 10 ** rng.uniform(0, 3, positives)
    return x, Noise(relative=relative, floor=0.5, outliers=0.003).draw(A @ x, rng)


def comp(A: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Every sample that is in no negative pool."""
    return np.asarray(~A[y == 0].any(axis=0))


def definite(A: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The samples that COMP leaves alone in some positive pool. A lab would retest its other positives."""
    left = A * comp(A, y) != 0
    return np.asarray(left[left.sum(axis=1) == 1].any(axis=0))


def nnls(A: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Nonnegative least squares."""
    from scipy.optimize import nnls

    return np.asarray(nnls(A, y, maxiter=100 * A.shape[1])[0])


def sparse_bayesian_learning(A: np.ndarray, y: np.ndarray, sd: float | None) -> np.ndarray:
    """Tipping's (2001) updates of a variance for each entry, and of the noise if `sd` is None.

    An entry whose mean turns negative is dropped, as Ghosh et al. (2021) do for pooled tests.
    """
    variances, noise = (y @ y) / np.maximum((A**2).sum(axis=0), 1e-300) / len(y), (sd or 0.1 * y.std()) ** 2
    x = np.zeros(A.shape[1])
    for done in range(_SBL_ROUNDS):
        solved = np.linalg.solve(noise * np.eye(len(y)) + (A * variances) @ A.T, A)
        previous, x = x, variances * (y @ solved)
        determined = variances * (A * solved).sum(axis=0)
        variances = x**2 / np.maximum(determined, 1e-12)
        # Early on, the mean is the fit of least norm, and its signs say little.
        variances[(x < 0) & (done >= 3)] = 0.0
        if sd is None:
            noise = max(np.sum((y - A @ x) ** 2) / max(len(y) - determined.sum(), 1.0), 1e-8 * (y @ y) / len(y))
        if np.allclose(x, previous, rtol=1e-4, atol=1e-9 * np.abs(x).max()):
            break
    return np.maximum(x, 0.0)


def peer_shares(A: np.ndarray, y: np.ndarray, relative: float) -> dict[str, np.ndarray]:
    """Each sample's amount by NNLS and by sparse Bayesian learning, as a share of its smallest pool.

    Both see only what COMP leaves, and each pool is divided by its reading, since errors are relative.
    """
    left, seen = comp(A, y), y > 0
    shares = {"nnls": np.zeros(A.shape[1]), "sbl": np.zeros(A.shape[1])}
    if left.any() and seen.any():
        weighted, ones = A[seen][:, left] / y[seen, None], np.ones(seen.sum())
        # Columns of one size keep both solvers accurate over many decades.
        weighted /= np.maximum(weighted.max(axis=0), 1e-300)
        shares["nnls"][left] = nnls(weighted, ones)
        shares["sbl"][left] = sparse_bayesian_learning(weighted, ones, relative)
    return shares


def score_calls(A: np.ndarray, x: np.ndarray, y: np.ndarray, result: Recovery, relative: float) -> dict[str, Any]:
    """The false and the missed positives of our answer and of each peer's, and the retests of ours and of COMP."""
    assert result.probability is not None
    probability, truth = result.probability, x > 0
    calls = {"ours": probability > 0.5, "comp": comp(A, y)}
    calls |= {name: shares > _CALLED_ABOVE[name] for name, shares in peer_shares(A, y, relative).items()}
    retested = (probability > SURELY_NEGATIVE) & (probability < SURELY_POSITIVE)
    return {
        "positives": int(truth.sum()),
        "negatives": int((~truth).sum()),
        **{f"{name}_false": int((called & ~truth).sum()) for name, called in calls.items()},
        **{f"{name}_missed": int((~called & truth).sum()) for name, called in calls.items()},
        "ours_retests": int(retested.sum()),
        "comp_retests": int((calls["comp"] & ~definite(A, y)).sum()),
        "sure_errors": int(((calls["ours"] != truth) & ~retested).sum()),
    }
