"""The distribution of the amounts on a grid, learned by smoothed EM (Silverman et al. 1990)."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from expandercs.decoders.bayesian.slab import Slab

_MOST_AMOUNTS = 400
# The shares of each count that are spread over a factor of about e^±_WIDE, and over all amounts.
_SPREAD, _WIDE, _ANYWHERE = 0.02, 0.4, 1e-3
# At each size, the overall share of the signs counts as this many entries.
_SIGN_INERTIA = 20.0


class Histogram:
    """Amounts up to `largest`, as far apart as the readings can tell them: `sd(x)` is the error of a reading of x.

    Amounts below `faint` can hardly be told from zero, so the readings say little about how many there are. Their
    density is taken to be no greater than just above it.
    """

    def __init__(self, faint: float, largest: float, sd: Callable[[float], float]) -> None:
        growth = np.log(max(largest / faint, 2.0)) / _MOST_AMOUNTS
        edges = [0.0, faint / 3, 2 * faint / 3, faint]
        while edges[-1] < largest or len(edges) < 6:
            edges.append(edges[-1] + np.clip(sd(edges[-1]) / 2, growth * edges[-1], edges[-1] / 3))
        self.widths = np.diff(edges)
        self.amounts = np.array(edges[:-1]) + self.widths / 2
        self._log_uniform = self.widths / np.maximum(self.amounts, faint)
        self._log_uniform /= self._log_uniform.sum()
        # Small amounts and noise can stand in for each other, and EM is slow to trade them. So start with few.
        self.weights = self._log_uniform * self.amounts**2 / (self.amounts**2 + (3 * faint) ** 2)
        self.weights /= self.weights.sum()
        logs, places = np.log(self.amounts), np.arange(len(self.amounts))
        near = np.exp(-np.square(places[:, None] - places) * 2.5)
        wide = np.exp(-np.square((logs[:, None] - logs) / _WIDE) / 2) * self._log_uniform[:, None]
        self._smoothing = (1 - _SPREAD) * near / near.sum(axis=0) + _SPREAD * wide / wide.sum(axis=0)

    def start_from(self, slab: Slab, count: float) -> None:
        """As if these were the sizes of `count` amounts drawn from the mixture."""
        edges = np.append(0.0, np.cumsum(self.widths))[:, None]
        above, below = (ndtr((sign * edges - slab.means) / np.sqrt(slab.variances)) for sign in (1, -1))
        self.learn(count * np.diff((above - below) @ slab.weights).clip(min=0))

    def votes(self, counts: np.ndarray) -> np.ndarray:
        """The counts, with the imagined ones that keep every amount possible."""
        return np.asarray(counts + (1 + _ANYWHERE * counts.sum()) * self._log_uniform)

    def learn(self, counts: np.ndarray) -> None:
        """From the expected number of entries with each amount."""
        weights = self._smoothing @ counts + self.votes(counts) - counts
        weights[:3] = np.minimum(weights[:3], self.widths[:3] * weights[3:5].sum() / self.widths[3:5].sum())
        self.weights = weights / weights.sum()


class SignedHistogram:
    """Both signs share a histogram of sizes. The share of each sign may change slowly with the size."""

    def __init__(self, sizes: Histogram, degree: float) -> None:
        # A change of the prior's mean moves every row at once, and comes back about `degree` times as strong.
        self._rate, self._share = 1 / max(degree, 2.0), np.full(len(sizes.amounts), 0.5)
        self._sizes, logs = sizes, np.log(sizes.amounts)
        self._near = np.exp(-np.square((logs[:, None] - logs) / _WIDE) / 2)
        self.amounts = np.append(-sizes.amounts[::-1], sizes.amounts)
        self.widths = np.append(sizes.widths[::-1], sizes.widths)
        self.weights = np.append(sizes.weights[::-1], sizes.weights) / 2

    def votes(self, counts: np.ndarray) -> np.ndarray:
        both = self._sizes.votes((counts + counts[::-1])[len(counts) // 2 :])
        return np.append(both[::-1], both)

    def learn(self, counts: np.ndarray) -> None:
        negative, positive = np.split(counts, 2)
        both = negative[::-1] + positive
        self._sizes.learn(both)
        overall = (positive.sum() + 1) / (both.sum() + 2)
        share = (self._near @ positive + _SIGN_INERTIA * overall) / (self._near @ both + _SIGN_INERTIA)
        self._share += self._rate * (share - self._share)
        self.weights = np.append(((1 - self._share) * self._sizes.weights)[::-1], self._share * self._sizes.weights)


class Ones:
    """Yes/no readings tell no amounts."""

    amounts, widths, weights = np.ones(1), np.zeros(1), np.ones(1)

    def votes(self, counts: np.ndarray) -> np.ndarray:
        return np.full(1, np.inf)

    def learn(self, counts: np.ndarray) -> None:
        pass
