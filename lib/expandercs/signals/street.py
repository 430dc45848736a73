"""Synthetic raw video: figures that cross a textured scene before a still, noisy camera."""

import numpy as np
from scipy.ndimage import gaussian_filter


def street(shape: tuple[int, int], count: int, rng: np.random.Generator, noise: float = 0.01) -> np.ndarray:
    """A (count, height, width) array in [0, 1]. The five figures cover about 3% of a frame, and most are dark."""
    texture = gaussian_filter(rng.standard_normal(shape), 2.0)
    down, across = (np.indices(shape) + 0.5) / np.reshape(shape, (2, 1, 1))
    frames = np.tile(0.45 + 0.15 * down + 0.05 * texture / (texture.std() or 1.0), (count, 1, 1))
    for shade in (0.05, 0.1, 0.15, 0.2, 0.9):
        lane, start, laps = rng.uniform(0.15, 0.85), rng.uniform(), rng.choice([-1, 1]) * rng.uniform(1, 2)
        for time, frame in enumerate(frames):
            u, v = (down - lane) / 0.08, (across - (start + laps * time / count) % 1) / 0.025
            inside = u**2 + v**2 <= 1
            frame[inside] = shade + 0.05 * np.sin(4 * u[inside])
    return np.clip(frames + noise * rng.standard_normal(frames.shape), 0, 1)
