"""What a change of light does to the measurements of a still scene."""

import numpy as np
import scipy.linalg

from expandercs.sensing.matrix import Matrix

_REWEIGHTINGS = 12


def glows(A: Matrix, shape: tuple[int, ...]) -> np.ndarray:
    """The measurements of an even glow, and of one that rises down the frame or across it, one a row."""
    ramps = [axis.ravel() / length - 0.5 for axis, length in zip(np.indices(shape), shape, strict=True)]
    return np.array([A.forward(picture) for picture in (np.ones(A.shape[1]), *ramps)])


class Lighting:
    """The changes that a gain on the background and the glows can make. Methods take one vector, or one a row."""

    def __init__(self, background: np.ndarray, glows: np.ndarray) -> None:
        directions = np.vstack([background, glows])
        lengths = np.linalg.norm(directions, axis=1)
        self.basis = scipy.linalg.orth(directions[lengths > 0].T / lengths[lengths > 0], 1e-9)

    def fit(self, change: np.ndarray) -> np.ndarray:
        """The nearest change of light, in least squares."""
        return change @ self.basis @ self.basis.T

    def robust_fit(self, change: np.ndarray) -> np.ndarray:
        """The change of light that the rows without foreground agree on, by Geman and McClure's weights."""
        light = self.fit(change)
        for _ in range(_REWEIGHTINGS):
            misfit = change - light
            spread = 2 * np.quantile(np.abs(misfit), 0.25)
            if spread == 0:
                break
            weighted = self.basis.T * (spread / np.hypot(spread, misfit)) ** 4
            light = self.basis @ np.linalg.lstsq(weighted @ self.basis, weighted @ change)[0]
        return light
