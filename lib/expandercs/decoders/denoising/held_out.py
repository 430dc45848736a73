"""Judge fits by the measurements that they did not see (Ward 2009)."""

import numpy as np

from expandercs.decoders.denoising.fit import Fit, dot, error_variance, typical_error
from expandercs.decoders.denoising.readings import Readings

# k rows tell the error to within 6 / √k dB. Noise hides part of it, and then more are needed.
_WANTED_ROWS, _WANTED_NOISY_ROWS = 192, 1024
# A fit gives up no more than this share of the rows. A small problem makes up for it with several fits.
_MOST_HELD_OUT = 0.1
_MOST_FOLDS = 3
# The squared error falls about as this power of the number of rows.
_DECAY = 3.0


def folds_of(readings: Readings) -> list[np.ndarray]:
    """Disjoint sets of rows, each to be left out of one fit. There are none if the rows are too few."""
    rows = np.flatnonzero(readings.informative)
    wanted = _WANTED_ROWS if readings.noise.exact else _WANTED_NOISY_ROWS
    size = min(wanted, int(_MOST_HELD_OUT * len(rows)))
    if size == 0:
        return []
    count = min(_MOST_FOLDS, -(-wanted // (2 * size)))
    return list(np.random.default_rng(0).choice(rows, (count, size), replace=False))


def misfit(fits: list[Fit], folds: list[np.ndarray]) -> float:
    """The variance of each entry's error, as the held-out rows show it with their noise left in."""
    residual, energy, variance = _pooled(fits, folds)
    trust = _trust(fits[0], residual, energy, variance)
    return dot(trust, np.square(residual) / energy) / trust.sum()


def estimated_error(fits: list[Fit], folds: list[np.ndarray], x: np.ndarray) -> float:
    """‖x − signal‖₂ / ‖signal‖₂, for the x that all the rows gave."""
    residual, energy, variance = _pooled(fits, folds)
    trust, tau = _trust(fits[0], residual, energy, variance), misfit(fits, folds)
    if tau == 0:
        return 0.0
    for _ in range(5):
        tau = error_variance(residual, energy, variance, trust, tau, least_share=0.1)
    share = np.mean(tau * energy / (tau * energy + variance))
    tau *= (1 - len(folds[0]) / np.count_nonzero(fits[0].readings.informative)) ** (_DECAY * share)
    squared = len(x) * tau * _unmeasured_share(fits[0], folds[0])
    # What x misses is nearly orthogonal to it.
    return float(np.sqrt(squared / (dot(x, x) + squared)))


def _pooled(fits: list[Fit], folds: list[np.ndarray]) -> np.ndarray:
    """The residual, energy and noise variance of every held-out row."""
    return np.hstack(
        [
            (
                fit.residual[rows],
                fit.readings.energy[rows],
                np.zeros(len(rows)) if fit.noise.exact else fit.variance()[rows],
            )
            for fit, rows in zip(fits, folds, strict=True)
        ]
    )


def _trust(fit: Fit, residual: np.ndarray, energy: np.ndarray, variance: np.ndarray) -> np.ndarray:
    if not fit.noise.outliers:
        return np.ones(len(residual))
    return np.asarray(fit.trust(residual, typical_error(residual, energy) * energy + variance))


def _unmeasured_share(fit: Fit, rows: np.ndarray) -> float:
    """The error per entry, over the error along a held-out row.

    That is 1 for random rows. Rows orthogonal to the fitted ones, as in a mask, lie wholly where the error is.
    """
    A, energy = fit.readings.A, fit.readings.energy
    mixture = np.zeros(A.shape[0])
    mixture[rows] = np.random.default_rng(0).standard_normal(len(rows)) / np.sqrt(energy[rows])
    direction = A.adjoint_product(mixture).reshape(-1, len(fit.readings.responses))
    direction = (direction - direction.mean(axis=0)).reshape(-1)
    overlap = dot(fit.share / energy, np.square(A.forward(direction))) / dot(direction, direction)
    measured = fit.share.sum() / A.shape[1]
    return max(1 - measured, 0.1) if overlap < measured / 4 else 1.0
