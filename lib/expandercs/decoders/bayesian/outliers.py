"""What a wrong reading looks like: it may have any size, but often resembles the others, as when wells are swapped."""

import math

import numpy as np
from scipy.special import bdtrc

from expandercs.decoders.bayesian.sampler.state import Graph

# At most this share of the wrong readings resembles the others, and half of it where there are `_MANY` to go by.
_RESEMBLING, _MANY = 0.7, 100
# They do so to within a factor of about e^±_WIDTH.
_WIDTH, _CELLS_PER_WIDTH = 0.5, 4
_BELL = np.exp(-np.square(np.arange(-3 * _CELLS_PER_WIDTH, 3 * _CELLS_PER_WIDTH + 1) / _CELLS_PER_WIDTH) / 2)
# A wild reading is this many times as large as the others suggest.
_WILD = 5.0


def wild_readings(graph: Graph, sizes: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """Those far above most others, above their own `noise`, and above any entry that shows in all its rows.

    They are probably wrong, and must not set the scale on which the rest are judged.
    """
    starts, values = graph.pointers[:-1][np.diff(graph.pointers) > 0], np.abs(graph.values)
    shown = np.minimum.reduceat(sizes[graph.rows] / values, starts) * np.maximum.reduceat(values, starts)
    usual = max(shown.max(initial=0.0), np.sort(sizes)[3 * len(sizes) // 4])
    return np.asarray((sizes / _WILD > np.maximum(usual, noise)) & (usual > 0))


def most_wrong(degrees: np.ndarray, share: float, m: int) -> np.ndarray:
    """For each column, a number of wrong readings that it exceeds with a chance below 1 / m, even at twice the share.

    Each costs time. It is at least one of two or more readings, and beyond that leaves two right.
    """
    if not share:
        return np.zeros_like(degrees)
    distinct, places = np.unique(degrees, return_inverse=True)
    chance = min(2 * share, 1.0)
    counts = np.array([np.count_nonzero(bdtrc(np.arange(degree), degree, chance) > 1 / m) for degree in distinct])
    return np.asarray(np.maximum(np.minimum(counts, distinct - 2), distinct > 1)[places])


def density_of_wrong_amounts(y: np.ndarray, knee: float, signs: int) -> np.ndarray:
    """At each detected reading, on a log scale from `knee` up to thrice the largest."""
    logs = np.sign(y) * np.log1p(np.abs(y) / knee)
    return np.asarray(_density(logs, signs * math.log1p(3 * np.abs(y).max() / knee)) / (np.abs(y) + knee))


def chance_of_wrong_counts(counts: np.ndarray) -> np.ndarray:
    """At each count. A count c stands for the logs from c + 1 to c + 2, up to thrice the largest."""
    return np.asarray(_density(np.log(counts + 1.5), math.log(3 * counts.max() + 2)) * np.log1p(1 / (counts + 1)))


def _density(logs: np.ndarray, span: float) -> np.ndarray:
    """A mixture of the uniform density on that span and a kernel estimate from the logs, at each of them."""
    cells = np.rint((logs - logs.min()) * _CELLS_PER_WIDTH / _WIDTH).astype(np.int64)
    near = np.convolve(np.bincount(cells), _BELL)[cells + len(_BELL) // 2]
    share = _RESEMBLING * len(logs) / (len(logs) + _MANY)
    return np.asarray((1 - share) / span + share * near / (len(logs) * _WIDTH * math.sqrt(2 * math.pi)))
