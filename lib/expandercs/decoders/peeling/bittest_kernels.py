"""The passes over buckets and entries that `bittest` makes, on a residual of contrasts of shape (buckets, width)."""

import numpy as np

from expandercs.compiled import kernel

# An entry stays while it is this many standard errors from zero.
_SIGNIFICANT = 3.0


@kernel
def spell(residual: np.ndarray, buckets: np.ndarray) -> np.ndarray:
    """Bit t is set where contrast t has the sign of the total. A bucket with a tie spells −1."""
    spelled = np.empty(len(buckets), dtype=np.int64)
    for place in range(len(buckets)):
        bucket = residual[buckets[place]]
        total, pattern, ties = bucket[0], np.int64(0), 0
        for test in range(len(bucket)):
            pattern |= np.int64(bucket[test] * total > 0) << test
            ties += abs(bucket[test]) <= 1e-6 * abs(total)
        spelled[place] = -1 if ties else pattern >> 1
    return spelled


@kernel(inline="always")
def _write_signature(index: int, signature: np.ndarray) -> None:
    for test in range(len(signature)):
        signature[test] = 1.0 if ((2 * index + 1) >> test) & 1 else -1.0


@kernel(fastmath={"reassoc", "nsz"})
def estimate(
    residual: np.ndarray,
    floors: np.ndarray,
    indices: np.ndarray,
    neighbors: np.ndarray,
    values: np.ndarray,
    nonnegative: bool,
) -> None:
    """Update each value in turn, and the residual with it.

    Each bucket gives an estimate, weighted by the inverse of what it leaves unexplained. So a bucket that holds nothing
    else decides alone, and one that hides a larger entry has no say.
    """
    width = residual.shape[1]
    signature = np.empty(width)
    for entry in range(len(indices)):
        _write_signature(indices[entry], signature)
        weights = weighted = 0.0
        for row in neighbors[entry]:
            bucket, mean, unexplained = residual[row], 0.0, 0.0
            for test in range(width):
                mean += signature[test] * bucket[test]
            mean /= width
            for test in range(width):
                unexplained += (signature[test] * bucket[test] - mean) ** 2
            weight = 1 / (unexplained / width + floors[row])
            weights += weight
            weighted += weight * mean
        value = values[entry] + weighted / weights
        if value * value * weights * width < _SIGNIFICANT**2 or (nonnegative and value < 0):
            value = 0.0
        step, values[entry] = value - values[entry], value
        for row in neighbors[entry]:
            bucket = residual[row]
            for test in range(width):
                bucket[test] -= step * signature[test]


@kernel
def subtracted(contrasts: np.ndarray, indices: np.ndarray, neighbors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The residual, computed afresh so that the rounding of past estimates does not stay in it."""
    residual = contrasts.copy()
    signature = np.empty(residual.shape[1])
    for entry in range(len(indices)):
        _write_signature(indices[entry], signature)
        value = values[entry]
        for row in neighbors[entry]:
            bucket = residual[row]
            for test in range(len(signature)):
                bucket[test] -= value * signature[test]
    return residual
