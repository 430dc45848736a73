"""The discrete wavelet transform of a signal or an image, and the tree that links its coefficients across scales."""

from itertools import product
from math import prod
from typing import TYPE_CHECKING

import numpy as np
import pywt

if TYPE_CHECKING:
    from expandercs.models.tree import Tree

# The one way to extend a signal that keeps an orthogonal wavelet's transform orthogonal.
_MODE = "periodization"
# PyWavelets stores some filters to only ten digits or so.
_FILTER_TOLERANCE = 1e-8


def wavelet_names() -> list[str]:
    return pywt.wavelist(kind="discrete")


def check_wavelet(name: str, orthogonal: bool) -> None:
    """Refuse a wavelet that does not give back what it analysed, or that is not orthogonal where it has to be."""
    size = 2 * pywt.Wavelet(name).dec_len
    approximations, details = pywt.dwt(np.eye(size), name, _MODE)
    error = np.abs(pywt.idwt(approximations, details, name, _MODE) - np.eye(size)).max()
    if error > _FILTER_TOLERANCE:
        raise ValueError(f"the wavelet {name!r} gives a signal back only to within {error:.0e}; try 'sym8' or 'db4'")
    analysis = np.hstack([approximations, details])
    if orthogonal and np.abs(analysis @ analysis.T - np.eye(size)).max() > _FILTER_TOLERANCE:
        raise ValueError(f"the wavelet {name!r} is not orthogonal; the families 'haar', 'db', 'sym' and 'coif' are")


class WaveletTransform:
    """Mallat's pyramid, between arrays of one shape and flat coefficients in PyWavelets' order, coarsest first.

    Each level halves each side. Of an odd side, the last sample becomes a detail as it stands, which keeps the
    transform square and orthogonal. With `padded` that sample is repeated instead, which adds coefficients.
    """

    def __init__(self, shape: tuple[int, ...], wavelet: str, levels: int, padded: bool = False) -> None:
        self._shape, self._wavelet, self._padded = shape, pywt.Wavelet(wavelet), padded
        # For each level from the finest, the shape that it splits and the shapes of its bands of details.
        self._levels: list[tuple[tuple[int, ...], list[tuple[int, ...]]]] = []
        for _ in range(levels):
            halves = [((side + padded) // 2, (side + 1) // 2) for side in shape]
            coarser, *details = product(*halves)
            self._levels.append((shape, details))
            shape = coarser
        self._coarsest = shape
        self.n = prod(shape) + sum(prod(band) for _, details in self._levels for band in details)

    def analyze(self, signal: np.ndarray) -> np.ndarray:
        approximation, details = signal.reshape(self._shape), list[np.ndarray]()
        for _ in self._levels:
            bands = [approximation]
            for axis in range(approximation.ndim):
                bands = [half for band in bands for half in self._split(band, axis)]
            approximation, details = bands[0], bands[1:] + details
        return np.concatenate([approximation, *details], axis=None)

    def synthesize(self, coefficients: np.ndarray) -> np.ndarray:
        approximation, levels = self._bands(coefficients)
        for details, (shape, _) in zip(levels, reversed(self._levels), strict=True):
            bands = [approximation, *details]
            for axis in reversed(range(len(shape))):
                bands = [self._merged(low, high, axis) for low, high in zip(bands[::2], bands[1::2], strict=True)]
            approximation = bands[0][tuple(slice(side) for side in shape)]
        return approximation.copy()

    def tree(self, k: int | None) -> "Tree":
        """The binary tree of a signal, or the quad-tree of an image.

        A detail hangs from the one at the same place and orientation a level coarser. The coarsest details hang from
        the approximation at their place, and all approximations hang from the first.
        """
        from expandercs.models.tree import Tree

        approximation, levels = self._bands(np.arange(self.n))
        parents = np.zeros(self.n, dtype=np.int64)
        parents[0] = -1
        for level, details in enumerate(levels):
            for orientation, band in enumerate(details):
                above, step = (levels[level - 1][orientation], 2) if level else (approximation, 1)
                sides = zip(band.shape, above.shape, strict=True)
                parents[band] = above[np.ix_(*(np.minimum(np.arange(own) // step, top - 1) for own, top in sides))]
        return Tree.from_parents(parents, k)

    def _bands(self, coefficients: np.ndarray) -> tuple[np.ndarray, list[list[np.ndarray]]]:
        """Views of the approximation, and of each level's details from the coarsest."""
        end = 0

        def take(shape: tuple[int, ...]) -> np.ndarray:
            nonlocal end
            start, end = end, end + prod(shape)
            return coefficients[start:end].reshape(shape)

        return take(self._coarsest), [[take(band) for band in details] for _, details in reversed(self._levels)]

    def _split(self, band: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        if self._padded or band.shape[axis] % 2 == 0:
            return pywt.dwt(band, self._wavelet, _MODE, axis)
        paired, last = np.split(band, [-1], axis)
        low, high = pywt.dwt(paired, self._wavelet, _MODE, axis)
        return low, np.concatenate([high, last], axis)

    def _merged(self, low: np.ndarray, high: np.ndarray, axis: int) -> np.ndarray:
        if low.shape == high.shape:
            return pywt.idwt(low, high, self._wavelet, _MODE, axis)
        paired, last = np.split(high, [-1], axis)
        return np.concatenate([pywt.idwt(low, paired, self._wavelet, _MODE, axis), last], axis)
