"""Judge fits by the measurements that they did not see (Ward 2009)."""

from typing import NamedTuple

import numpy as np

from expandercs.decoders.denoising.fit import Fit, dot, error_variance, typical_error
from expandercs.decoders.denoising.readings import Readings

# k rows tell the error to within 6 / √k dB. Noise hides part of it, and then more are needed.
_WANTED_NOISY_ROWS = 1024
# However large the stated noise, this share of the held-out residual's variance is put down to the error.
_LEAST_SHARE = 0.25


class _Folding(NamedTuple):
    wanted_rows: int
    # A fit gives up no more than this share of the rows. If that is under half of those wanted, there are several fits.
    most_held_out: float
    most_folds: int


_USUAL = _Folding(192, 0.16, 6)
# A trace's error sits in a few places, which few rows would miss, and it grows steeply as rows are taken away.
_FOR_LONG_TRACES = _Folding(576, 0.12, 8)
# A shorter one has so few rows that more fits only cost time.
_LONG_TRACE = 1024


def folds_of(readings: Readings, shape: tuple[int, ...]) -> list[np.ndarray]:
    """Disjoint sets of rows, each to be left out of one fit. There are none if the rows are too few."""
    rows = np.flatnonzero(readings.informative)
    folding = _FOR_LONG_TRACES if len(shape) == 1 and shape[0] >= _LONG_TRACE else _USUAL
    wanted = folding.wanted_rows if readings.noise.exact else _WANTED_NOISY_ROWS
    size = min(wanted, int(folding.most_held_out * len(rows)))
    if size == 0:
        return []
    # Fits start in pairs, so an even number costs least.
    count = 1 if 2 * size >= wanted else min(folding.most_folds, 2 * -(-wanted // (4 * size)))
    return list(np.random.default_rng(0).choice(rows, (count, size), replace=False))


def misfit(fits: list[Fit]) -> float:
    """The variance of each entry's error, as the held-out rows show it with their noise left in."""
    residual, energy, _, trust = _pooled(fits)
    return dot(trust, np.square(residual) / energy) / trust.sum()


def squared_error(fits: list[Fit], x: np.ndarray) -> float | None:
    """‖x − signal‖², for the x that all the rows gave. None if the held-out rows cannot show it."""
    if (ratio := _error_per_entry(fits[0])) is None:
        return None
    if (tau := misfit(fits)) == 0:
        return 0.0
    residual, energy, variance, trust = _pooled(fits)
    for _ in range(5):
        tau = error_variance(residual, energy, variance, trust, tau, _LEAST_SHARE)
    of_fits = len(x) * tau * ratio
    distance = sum(dot(change, change) for change in (fit.x - x for fit in fits)) / len(fits)
    # The fits saw fewer rows than x did, and by Pythagoras they err more by about their squared distance from it.
    # This form of the difference stays positive, and its factor leaves the estimates unbiased on traces.
    return of_fits / (1 + 2 * distance / of_fits)


def _pooled(fits: list[Fit]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each held-out row's residual, energy, noise variance and probability of not being simply wrong."""
    residual = np.concatenate([fit.residual[fit.held_out] for fit in fits])
    energy = np.concatenate([fit.readings.energy[fit.held_out] for fit in fits])
    variance = np.concatenate([fit.variance(fit.held_out) for fit in fits])
    if not fits[0].noise.outliers:
        return residual, energy, variance, np.ones(len(residual))
    return residual, energy, variance, fits[0].trust(residual, typical_error(residual, energy) * energy + variance)


def _error_per_entry(fit: Fit) -> float | None:
    """The error per entry, over the error along a held-out row. None if those rows cannot show it.

    The ratio is 1 for random rows. Rows orthogonal to the fitted ones, as in a mask, lie wholly where the error is.
    Rows that repeat the fitted ones, as in a blur, are predicted well however wrong x is.
    """
    A, energy, rows = fit.readings.A, fit.readings.energy, fit.held_out
    mixture = np.zeros(A.shape[0])
    mixture[rows] = np.random.default_rng(0).standard_normal(len(rows)) / np.sqrt(energy[rows])
    direction = A.adjoint_product(mixture).reshape(-1, len(fit.readings.responses))
    direction = (direction - direction.mean(axis=0)).reshape(-1)
    image, length = A.forward(direction), dot(direction, direction)
    overlap, measured = dot(fit.share / energy, np.square(image)), fit.share.sum() / A.shape[1]
    if overlap < measured / 4 * length:
        return max(1 - measured, 0.1)
    if overlap > 1.5 * measured * length and dot(fit.least_change(image), direction) > 0.8 * length:
        return None
    return 1.0
