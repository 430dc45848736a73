"""Kinds of matrix that people bring: random and structured, sparse and dense, tall and wide."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from expandercs.sensing.expander import Expander, expander

Generator = np.random.Generator


@dataclass(frozen=True)
class Family:
    """`build(m, n, rng)` gives a matrix of about that shape, as far as its structure allows."""

    build: Callable[[int, int, Generator], np.ndarray | Expander]
    n: int = 96
    # The nonzeros that a signal may have.
    sparsities: tuple[int, ...] = (2, 4, 8)
    # Each column is then multiplied by its own unit, from this many decades.
    decades: float = 0.0


def _expander(d: int) -> Callable[[int, int, Generator], Expander]:
    return lambda m, n, rng: expander(m, n, min(d, m // 2), seed=int(rng.integers(2**31)))


def _gaussian(m: int, n: int, rng: Generator) -> np.ndarray:
    return rng.standard_normal((m, n))


def _coin_flips(m: int, n: int, rng: Generator) -> np.ndarray:
    return (rng.random((m, n)) < 0.5).astype(float)


def _weighted(m: int, n: int, rng: Generator) -> np.ndarray:
    return _expander(5)(m, n, rng).toarray() * rng.uniform(0.5, 1.5, (m, n))


def _cosines(m: int, n: int, rng: Generator) -> np.ndarray:
    return np.cos(np.pi * np.outer(rng.permutation(n)[:m], np.arange(n) + 0.5) / n)


def _lags(m: int, n: int) -> np.ndarray:
    """From each of n positions to each of m evenly spaced samples."""
    return np.linspace(0, n - 1, m)[:, None] - np.arange(n)


def _blur(m: int, n: int, rng: Generator) -> np.ndarray:
    return np.exp(-0.5 * (_lags(m, n) / (rng.uniform(0.6, 1.5) * max(n / m, 1))) ** 2)


def _ricker(m: int, n: int, rng: Generator) -> np.ndarray:
    squares = (_lags(m, n) / (rng.uniform(1.5, 3) * max(n / m, 1))) ** 2
    return (1 - 2 * squares) * np.exp(-squares)


def _correlated(m: int, n: int, rng: Generator) -> np.ndarray:
    """Columns j and k have the correlation ρ^|j − k|."""
    covariance = rng.uniform(0.7, 0.95) ** np.abs(np.arange(n)[:, None] - np.arange(n))
    return _gaussian(m, n, rng) @ np.linalg.cholesky(covariance).T


def _factors(m: int, n: int, rng: Generator) -> np.ndarray:
    """A tall regression whose columns share three hidden factors."""
    n = max(m // 2, 10)
    return _gaussian(m + 6, 3, rng) @ _gaussian(3, n, rng) + _gaussian(m + 6, n, rng)


def _polynomials(m: int, n: int, rng: Generator) -> np.ndarray:
    """The 20 monomials of three variables up to degree 3."""
    variables = np.column_stack((np.ones(m), rng.uniform(-1, 2, (m, 3))))
    monomials = np.column_stack([variables[:, p].prod(axis=1) for p in combinations_with_replacement(range(4), 3)])
    return monomials / np.linalg.norm(monomials, axis=0)


def _plate(m: int, n: int, rng: Generator) -> np.ndarray:
    """A pool for each row and each column of a plate, of 384 wells at most."""
    rows = min(round(0.4 * m), 16)
    columns = min(m - rows, 24)
    return np.vstack((np.kron(np.eye(rows), np.ones(columns)), np.kron(np.ones(rows), np.eye(columns))))


def _transversal(m: int, n: int, rng: Generator) -> np.ndarray:
    """Layers of 11 pools, in which two samples meet at most once."""
    sample, layers = np.arange(n), np.arange(np.clip(round(m / 11), 2, 11))
    pools = (sample % 11 + layers[:, None] * (sample // 11)) % 11
    return (pools[:, None, :] == np.arange(11)[:, None]).reshape(-1, n).astype(float)


def _hadamard(m: int, n: int, rng: Generator) -> np.ndarray:
    return 1 - 2.0 * (np.bitwise_count(rng.permutation(n)[:m, None] & np.arange(n)) % 2)


def _tomography(m: int, n: int, rng: Generator) -> np.ndarray:
    """Parallel beams through a square picture. Each pixel is shared between the two nearest of 12 detectors."""
    side, views = math.isqrt(n), max(round(m / 12), 2)
    down, across = np.indices((side, side)).reshape(2, -1) / (side - 1) - 0.5
    angles = np.pi * (np.arange(views) + rng.random()) / views
    places = 5.5 + 11 / np.sqrt(2) * (np.outer(np.cos(angles), across) + np.outer(np.sin(angles), down))
    return np.maximum(1 - np.abs(places[:, None, :] - np.arange(12)[:, None]), 0).reshape(-1, side**2)


def _decays(m: int, n: int, rng: Generator) -> np.ndarray:
    """Spikes seen through a quick rise and a slow decay, as in calcium imaging."""
    lags = np.maximum(_lags(m, n + 4)[:, :n] + 1, 0) / max(n / m, 1)
    return np.exp(-lags / rng.uniform(3, 8)) - np.exp(-lags / 0.7)


FAMILIES = {
    "expander": Family(_expander(8)),
    "expander_d3": Family(_expander(3)),
    "expander_d2": Family(_expander(2)),
    "long_expander": Family(_expander(8), n=600, sparsities=(6, 16)),
    "weighted_units": Family(_weighted, decades=12),
    "plate": Family(_plate, sparsities=(1, 2, 3)),
    "transversal": Family(_transversal),
    "gaussian": Family(_gaussian),
    "coin_flips": Family(_coin_flips),
    "cosines": Family(_cosines),
    "correlated": Family(_correlated),
    "blur": Family(_blur),
    "long_blur": Family(_blur, n=600, sparsities=(6, 16)),
    "ricker": Family(_ricker),
    "tall_factors": Family(_factors),
    "polynomial_units": Family(_polynomials, decades=12),
    "hadamard": Family(_hadamard, n=128),
    "tomography": Family(_tomography, n=100),
    "decays": Family(_decays),
}
# No constant of the evidence is tuned on these, and only the largest grid runs them.
HELD_OUT = ("hadamard", "tomography", "decays")
