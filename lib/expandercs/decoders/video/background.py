"""Background subtraction after measuring (Cevher et al. 2008).

Frame t is measured as yₜ = A (b + lightₜ + fₜ + noiseₜ), for a still background b and a sparse foreground fₜ. Only A b
is ever estimated. The median of yₜ over time is a biased estimate of it, since every row sees some foreground.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from expandercs.blas import resting_blas
from expandercs.checks import nonnegative_number, real_array
from expandercs.decoders.problem import Recovery
from expandercs.decoders.recovery import recover
from expandercs.decoders.video.lighting import Lighting, glows
from expandercs.models.clusters import Clusters
from expandercs.sensing.convert import as_matrix
from expandercs.sensing.sparse import SparseMatrix
from expandercs.threads import in_order

_FEWEST_FRAMES = 3
# The background comes from this many frames, spread over the clip, and from fewer if they are large.
_MOST_SAMPLED, _FEWEST_SAMPLED, _MOST_SAMPLED_PIXELS = 32, 9, 2**26
_MOST_ROUNDS, _MOST_TURNS = 8, 4
_ROUGH_SWEEPS, _FINAL_SWEEPS = 8, 16
_LEAST_SQUARES_STEPS = 30
# A mask is in doubt if its pixels are foreground with a lower mean probability than this.
_LEAST_PRECISION = 0.9
# As shares of the threshold: the pixels that are refitted, changes too small to matter, and too large a misfit.
_REFITTED, _SAME_BACKGROUND, _SAME_LIGHT, _UNEXPLAINED = 0.75, 0.05, 0.1, 0.3


def subtract_background(A: Any, y: Any, shape: Sequence[int], threshold: float = 0.1) -> "Scene":
    """Separate what moves from a still background, given only the measurements of whole frames.

    A: an expander or another sparse matrix, of shape (m, n), which measured every frame.
    y: an (m, frames) array with at least three frames. The camera must stand still, and the light may drift.
    shape: (height, width) of a frame, which was flattened in C order.
    threshold: the least difference from the background that counts as foreground. The default suits pixels in [0, 1].

    Returns a `Scene`. Its `background` holds the background's measurements, and iterating over it gives a `Recovery`
    for each frame, whose `x` is frame − background where that reaches the threshold, and 0 elsewhere.

    >>> import numpy as np
    >>> import expandercs as xcs
    >>> frames = np.tile(np.random.default_rng(0).uniform(0, 0.5, (24, 40)), (8, 1, 1))
    >>> for t in range(8):
    ...     frames[t, 10:15, 5 * t : 5 * t + 4] += 0.4
    >>> A = xcs.expander(m=300, n=24 * 40, d=8)
    >>> scene = xcs.subtract_background(A, A @ frames.reshape(8, -1).T, (24, 40))
    >>> [len(result.indices) for result in scene]
    [20, 20, 20, 20, 20, 20, 20, 20]
    """
    return Scene(A, y, shape, threshold)


class Scene:
    """A clip's background, and its frames' foregrounds. These are decoded on demand, on every core and in order."""

    @resting_blas()
    def __init__(self, A: Any, y: Any, shape: Sequence[int], threshold: float) -> None:
        self._A, self._y, self.model = as_matrix(A), real_array("y", y), Clusters(shape)
        self.threshold = nonnegative_number("threshold", threshold)
        m, n = self._A.shape
        if not isinstance(self._A, SparseMatrix):
            raise ValueError("background subtraction needs a sparse matrix, such as an expander")
        if self.model.n != n or len(self.model.shape) != 2:
            raise ValueError(f"shape must be the height and width of frames of {n} pixels, not {shape!r}")
        if self._y.ndim != 2 or len(self._y) != m or len(self) < _FEWEST_FRAMES:
            raise ValueError(
                f"y must have shape ({m}, frames) with at least {_FEWEST_FRAMES} frames, but has shape {self._y.shape}"
            )
        if self.threshold == 0:
            raise ValueError("threshold must be above 0, since it is all that tells foreground from noise")
        # The ‖A e‖₂ of pixels that each err independently by the threshold.
        self._unit = self.threshold * float(np.linalg.norm(self._A.entries()))
        self._glows = glows(self._A, self.model.shape)
        count = min(len(self), int(np.clip(_MOST_SAMPLED_PIXELS // n, _FEWEST_SAMPLED, _MOST_SAMPLED)))
        sampled = np.linspace(0, len(self) - 1, count).round().astype(int)
        self.background = self._estimate_background(np.array(self._y[:, sampled].T, dtype=np.float64, order="C"))
        self._lighting = Lighting(self.background, self._glows)

    def __len__(self) -> int:
        return self._y.shape[1]

    def __iter__(self) -> Iterator[Recovery]:
        return in_order(self.__getitem__, range(len(self)))

    @resting_blas()
    def __getitem__(self, frame: int) -> Recovery:
        """Decode the foreground and refit the light in turn, until the light stays."""
        started, sweeps = time.perf_counter(), 0
        change = self._y[:, frame] - self.background
        light = self._lighting.robust_fit(change)
        for turn in range(_MOST_TURNS):
            result = self._decoded(change - light, _FINAL_SWEEPS if turn else _ROUGH_SWEEPS)
            sweeps += result.iterations
            rest = self._without_foreground(change[None], result.x[None], self._lighting)[0]
            earlier, light = light, self._lighting.fit(rest)
            if turn and np.linalg.norm(light - earlier) <= _SAME_LIGHT * self._unit:
                break
        x = np.where(np.abs(result.x) >= self.threshold, result.x, 0.0)
        status, message = self._verdict(result, rest - light)
        residual = np.linalg.norm(change - light - self._A.forward(x)) / (np.linalg.norm(self._y[:, frame]) or 1.0)
        seconds = time.perf_counter() - started
        return Recovery(x, False, status, float(residual), sweeps, seconds, result.decoder, message=message)

    def __repr__(self) -> str:
        return f"Scene({len(self)} frames of {self.model.shape}, threshold={self.threshold:g})"

    def _estimate_background(self, y: np.ndarray) -> np.ndarray:
        """Decode the foregrounds and take them out of y in turn, until the background stays. y has one frame a row."""
        background = np.median(y, axis=0)
        for _ in range(2):
            lighting = Lighting(background, self._glows)
            light = np.array([lighting.robust_fit(frame - background) for frame in y])
            background, light = _background_and_light(y, light)
        for _ in range(_MOST_ROUNDS):
            lighting = Lighting(background, self._glows)
            rough = in_order(lambda change: self._decoded(change, _ROUGH_SWEEPS).x, y - background - light)
            foregrounds = np.array([x.astype(np.float32) for x in rough])
            # An error in the background shows up as foreground that never moves, and would otherwise sustain itself.
            foregrounds -= np.median(foregrounds, axis=0)
            still = self._without_foreground(y, foregrounds, lighting)
            earlier = background
            background, light = _background_and_light(still, lighting.fit(still - background))
            if np.linalg.norm(background - earlier) <= _SAME_BACKGROUND * self._unit:
                break
        return background

    def _decoded(self, change: np.ndarray, sweeps: int) -> Recovery:
        # Any bound makes `belief` learn the noise, which here is every pixel's flicker below the threshold.
        noise = 1e-4 * self._unit
        return recover(self._A, change, "belief", model=self.model, noise=noise, attempts=1, max_iterations=sweeps)

    def _without_foreground(self, y: np.ndarray, foregrounds: np.ndarray, lighting: Lighting) -> np.ndarray:
        """y less the foregrounds, refitted on their supports so that the rest is most like a still scene.

        The light is free in this least squares, and so is the background if y has several frames.
        """
        supports = [np.flatnonzero(np.abs(x) >= _REFITTED * self.threshold) for x in foregrounds]
        columns = scipy.sparse.block_diag([self._A.columns(support) for support in supports], format="csc")
        if columns.shape[1] == 0:
            return y
        transposed = columns.T

        def unexplained(flat: np.ndarray) -> np.ndarray:
            frames = flat.reshape(y.shape)
            moving = frames - frames.mean(axis=0) if len(y) > 1 else frames
            return (moving - lighting.fit(moving)).ravel()

        fit = LinearOperator(
            columns.shape, lambda x: unexplained(columns @ x), lambda r: transposed @ unexplained(r), dtype=float
        )
        start = np.concatenate([x[support] for x, support in zip(foregrounds, supports, strict=True)], dtype=float)
        rest = y.ravel() - columns @ start
        step = lsqr(fit, unexplained(rest), atol=1e-4, btol=1e-9, iter_lim=_LEAST_SQUARES_STEPS)[0]
        return (rest - columns @ step).reshape(y.shape)

    def _verdict(self, result: Recovery, misfit: np.ndarray) -> tuple[str, str]:
        refitted, m = np.count_nonzero(np.abs(result.x) >= _REFITTED * self.threshold), len(misfit)
        assert result.probability is not None
        sureness = result.probability[np.abs(result.x) >= self.threshold]
        if refitted > 0.6 * m or sureness.sum() < _LEAST_PRECISION * len(sureness) - 1:
            return "unverified", f"too much differs from the background for {m} measurements to show where"
        # Least squares on k pixels hides k/m of the noise.
        flicker = float(np.linalg.norm(misfit) / np.sqrt(1 - refitted / m) / self._unit)
        if flicker > _UNEXPLAINED:
            return "unverified", (
                f"pixels differ by about {flicker * self.threshold:.2g} from the background and foreground together, "
                f"too much for a threshold of {self.threshold:g}; the camera may have moved, or m is too small"
            )
        return "approximate", f"the other pixels differ from the background by about {flicker * self.threshold:.2g}"


def _background_and_light(still: np.ndarray, light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The background in the clip's usual light, and each frame's change from that light."""
    usual = np.median(light, axis=0)
    return np.median(still - light, axis=0) + usual, light - usual
