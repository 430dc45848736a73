"""Denoise by total variation (Rudin, Osher and Fatemi 1992), with the dual method of Beck and Teboulle 2009."""

import numpy as np

from expandercs.compiled import kernel
from expandercs.threads import split

# The weight of the variation, in standard deviations of the noise.
_IMAGE_WEIGHT, _TRACE_WEIGHT = 0.6, 1.3
_IMAGE_STEPS, _TRACE_STEPS = 20, 60


def denoise_total_variation(noisy: np.ndarray, sigma: float, turn: int = 0) -> np.ndarray:
    """A few steps towards the x that minimises ½ ‖x − noisy‖² + λ Σ ‖∇x‖, with λ in proportion to `sigma`.

    The channels of a colour image share one gradient norm, and so their edges.
    """
    channels = noisy.shape[2] if noisy.ndim == 3 else 1
    weight, steps = (_TRACE_WEIGHT, _TRACE_STEPS) if noisy.ndim == 1 else (_IMAGE_WEIGHT, _IMAGE_STEPS)
    weight *= sigma * channels**0.5
    image = np.moveaxis(noisy.reshape(1, -1, 1) if noisy.ndim == 1 else np.atleast_3d(noisy), 2, 0)
    centre = noisy.mean()
    target = np.ascontiguousarray((image - centre) / weight, dtype=np.float32)
    _, height, width = target.shape
    # A zero row and column before the image spare the divergence its edge cases.
    dual = np.zeros((2, channels, height + 1, width + 1), dtype=np.float32)
    ahead, x = np.zeros_like(dual), np.empty_like(target)
    step_size = np.float32(1 / 4 if noisy.ndim == 1 else 1 / 8)
    for step in range(steps):
        split(_add_divergence, height, target.size / 2, target, ahead, x)
        split(_ascend, height, target.size, x, step_size, np.float32(step / (step + 3)), dual, ahead)
    split(_add_divergence, height, target.size / 2, target, dual, x)
    return np.multiply(np.moveaxis(x, 0, 2), weight, dtype=np.float64).reshape(noisy.shape) + centre


@kernel
def _add_divergence(start: int, stop: int, target: np.ndarray, field: np.ndarray, x: np.ndarray) -> None:
    for channel in range(len(x)):
        for row in range(start, stop):
            above, down, across = field[0, channel, row], field[0, channel, row + 1], field[1, channel, row + 1]
            given, line = target[channel, row], x[channel, row]
            for column in range(len(line)):
                line[column] = (
                    given[column] + down[column + 1] - above[column + 1] + across[column + 1] - across[column]
                )


@kernel(error_model="numpy")
def _ascend(
    start: int, stop: int, x: np.ndarray, step_size: float, momentum: float, dual: np.ndarray, ahead: np.ndarray
) -> None:
    """Move the field `ahead` along ∇x, project it onto unit balls as the new `dual`, and extrapolate."""
    channels, height, width = x.shape
    scale = np.empty(width, np.float32)
    for row in range(start, stop):
        scale[:] = 0
        for channel in range(channels):
            line, below = x[channel, row], x[channel, min(row + 1, height - 1)]
            down, across = ahead[0, channel, row + 1, 1:], ahead[1, channel, row + 1, 1:]
            for column in range(width):
                down[column] += step_size * (below[column] - line[column])
            for column in range(width - 1):
                across[column] += step_size * (line[column + 1] - line[column])
            for column in range(width):
                scale[column] += down[column] * down[column] + across[column] * across[column]
        for column in range(width):
            scale[column] = np.float32(1) / np.sqrt(max(scale[column], np.float32(1)))
        for direction in range(2):
            for channel in range(channels):
                moved, last = ahead[direction, channel, row + 1, 1:], dual[direction, channel, row + 1, 1:]
                for column in range(width):
                    projected = moved[column] * scale[column]
                    moved[column] = projected + momentum * (projected - last[column])
                    last[column] = projected
