"""The distribution of the nonzero values: a mixture of Gaussians, learned by EM (Vila and Schniter 2013)."""

from dataclasses import dataclass

import numpy as np

from expandercs.compiled import kernel

# Each component keeps this many imagined samples of its last state, so that a handful of values cannot collapse it.
_INERTIA = 0.5
# The least standard deviation of a component, as a share of its mean.
_SHARPEST = 0.03
_MOST_SAMPLES = 4000

# Weights, means and variances to start from, before shifting and scaling.
_SIGNED = {
    "bell": ([0.3, 0.4, 0.3], [-0.9, 0.0, 0.9], [0.4, 0.8, 0.4]),
    "heavy": ([0.5, 0.35, 0.15], [0.0, 0.0, 0.0], [0.03, 0.5, 8.0]),
    "sharp": ([0.5, 0.5], [-1.0, 1.0], [0.1, 0.1]),
    "gaussian": ([1.0], [0.0], [1.0]),
}
_POSITIVE = {
    "bell": ([0.25, 0.4, 0.35], [0.2, 0.7, 1.4], [0.02, 0.1, 0.3]),
    "heavy": ([0.35, 0.3, 0.25, 0.1], [0.1, 0.4, 1.2, 4.0], [0.005, 0.05, 0.4, 6.0]),
    "sharp": ([1.0], [1.0], [0.05]),
    "gaussian": ([1.0], [1.0], [0.4]),
}


@dataclass
class Slab:
    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    # Keep every mean at least a standard deviation above zero.
    positive: bool = False

    @staticmethod
    def shaped(shape: str, mean: float, second_moment: float, positive: bool) -> "Slab":
        """A mixture of the named shape with about the given moments."""
        weights, means, variances = (np.array(part) for part in (_POSITIVE if positive else _SIGNED)[shape])
        if positive:
            factor = (mean / (weights @ means)) ** 2 if mean > 0 else second_moment
            return Slab(weights, means * np.sqrt(factor), variances * factor, True)
        factor = max(second_moment - mean**2, 0.2 * second_moment) / (weights @ (means**2 + variances))
        return Slab(weights, mean + means * np.sqrt(factor), variances * factor)

    @property
    def mean(self) -> float:
        return float(self.weights @ self.means)

    @property
    def second_moment(self) -> float:
        return float(self.weights @ (self.means**2 + self.variances))

    def learn(self, observed: np.ndarray, blur: np.ndarray, probability: np.ndarray) -> None:
        """One EM step, from entries seen as `observed` through Gaussian noise of variance `blur`."""
        _learn(observed, blur, probability, self.weights, self.means, self.variances, self.positive)


@kernel(error_model="numpy")
def _learn(
    observed: np.ndarray,
    blur: np.ndarray,
    probability: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    positive: bool,
) -> None:
    size = len(weights)
    counts, firsts, seconds, shares = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    # Systematic sampling: an entry counts once for each multiple of `step` that the running total passes.
    step = max(probability.sum() / _MOST_SAMPLES, 0.02)
    running, total, sharpness = 0.0, _INERTIA * size, 1e-300
    for entry in range(len(observed)):
        running += probability[entry]
        if running < step:
            continue
        mass = step * np.floor(running / step)
        running -= mass
        total += mass
        sharpness += mass * np.log(blur[entry])
        best, normal = np.inf, 0.0
        for c in range(size):
            shares[c] = (observed[entry] - means[c]) ** 2 / (variances[c] + blur[entry])
            best = min(best, shares[c])
        for c in range(size):
            shares[c] = weights[c] * np.exp((best - shares[c]) / 2) / np.sqrt(variances[c] + blur[entry])
            normal += shares[c]
        for c in range(size):
            gain = variances[c] / (variances[c] + blur[entry])
            shift = gain * (observed[entry] - means[c])
            share = mass * shares[c] / normal
            counts[c] += share
            firsts[c] += share * shift
            seconds[c] += share * (shift * shift + gain * blur[entry])
    typical_blur = np.exp(sharpness / max(total - _INERTIA * size, step))
    power = 0.0
    for c in range(size):
        power += weights[c] * (means[c] ** 2 + variances[c])
    for c in range(size):
        count = counts[c] + _INERTIA
        shift = firsts[c] / count
        weights[c] = count / total
        means[c] += shift
        variances[c] = (seconds[c] + _INERTIA * variances[c]) / count - shift * shift
        # A component that the rows cannot tell from zero would take the spike's place.
        least = min(4 * typical_blur, 0.02 * power) - means[c] ** 2
        variances[c] = max(variances[c], (_SHARPEST * means[c]) ** 2, least)
        if positive:
            means[c] = max(means[c], np.sqrt(variances[c]))
