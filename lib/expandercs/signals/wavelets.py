"""Wavelet coefficients of signals and images, for sketching the coefficients themselves."""

from typing import Any

import numpy as np
import pywt

from expandercs.checks import real_array, real_vector, whole_number
from expandercs.models.tree import Tree
from expandercs.sensing.basis import checked_shape
from expandercs.sensing.wavelets import WaveletTransform, check_wavelet, wavelet_names


class Wavelets:
    """A wavelet transform between arrays of one shape and flat vectors of n coefficients, coarsest first.

    shape: a length, or (height, width).
    wavelet: the name of a discrete wavelet in PyWavelets. Unlike in `Basis`, it may be biorthogonal.
    levels: by default, as many as the wavelet's length allows.

    n is the number of samples if 2^levels divides every side, and a little more otherwise.

    >>> Wavelets(4).analyze([1, 1, 3, 3]).round(6)
    array([ 4., -2.,  0.,  0.])
    """

    def __init__(self, shape: int | tuple[int, ...], wavelet: str = "haar", levels: int | None = None) -> None:
        self.shape = checked_shape(shape)
        if wavelet not in wavelet_names():
            raise ValueError(f"there is no discrete wavelet {wavelet!r}; pywt.wavelist(kind='discrete') lists them")
        check_wavelet(wavelet, orthogonal=False)
        self.wavelet = wavelet
        most = pywt.dwtn_max_level(self.shape, wavelet)
        self.levels = most if levels is None else whole_number("levels", levels, 0, most)
        self._transform = WaveletTransform(self.shape, wavelet, self.levels, padded=True)
        self.n = self._transform.n

    def analyze(self, signal: Any) -> np.ndarray:
        """The coefficients of a signal or an image."""
        array = real_array("the signal", signal)
        if array.shape != self.shape:
            raise ValueError(f"the signal must have shape {self.shape}, but has shape {array.shape}")
        return self._transform.analyze(array.astype(np.float64))

    def synthesize(self, coefficients: Any) -> np.ndarray:
        """The signal or image that has these coefficients."""
        return self._transform.synthesize(real_vector("coefficients", coefficients, self.n))

    def tree(self, k: int | None = None) -> Tree:
        """The model of k coefficients that form a rooted subtree: binary for a signal, a quad-tree for an image."""
        return self._transform.tree(k)

    def __repr__(self) -> str:
        return f"Wavelets({self.shape}, {self.wavelet!r}, levels={self.levels})"
