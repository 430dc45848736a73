"""How often `estimated_error` of `pnp` is within 2 dB of the true error. Each kind of signal is drawn 120 times, with
m/n from 0.1 to 0.5 and a new expander with d = 8. Half of the cases are exact, and the rest have Gaussian noise of a
stated level, 15 or 30 dB below the spread of y. The estimate was calibrated on none of these photographs, but on
other sketches of the same test signals and of the same ECG.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pywt
import skimage.data

import expandercs as xcs
from benchmarks.bench_compressible import recording

TITLE = "The error estimate of plug-and-play"
CASES = 120


def crop(rng: np.random.Generator, sides: list[int]) -> np.ndarray:
    image = getattr(skimage.data, rng.choice(["chelsea", "coffee", "rocket"]))()[::2, ::2].astype(float)
    height, width = rng.choice(sides, 2)
    top, left = rng.integers(np.subtract(image.shape[:2], (height, width)))
    return image[top : top + height, left : left + width]


def window(rng: np.random.Generator, trace: np.ndarray, n: int) -> np.ndarray:
    samples = trace[rng.integers(len(trace) - n) :][:n]
    return samples - samples.mean()


def decibels_off(signal: np.ndarray, rng: np.random.Generator) -> float:
    A = xcs.expander(round(rng.choice([0.1, 0.2, 0.3, 0.5]) * signal.size), signal.size, 8, rng.integers(2**31))
    x = signal.reshape(-1)
    noise = xcs.Noise(sd=np.std(A @ (x - x.mean())) * 10 ** -rng.choice([np.inf, np.inf, 1.5, 0.75]))
    result = xcs.recover(A, noise.draw(A @ x, rng), model=xcs.Compressible(signal.shape), noise=noise)
    return 20 * np.log10(result.estimated_error * np.linalg.norm(x) / np.linalg.norm(result.x - x))


def run() -> Iterator[dict[str, str]]:
    (trace, name), rng = recording(), np.random.default_rng(0)
    shapes = ["Blocks", "Bumps", "HeaviSine", "Doppler", "Piece-Regular"]
    kinds: dict[str, Callable[[], np.ndarray]] = {
        "Grey crops, 64 to 128 pixels a side": lambda: crop(rng, [64, 100, 128]).mean(axis=2),
        "Colour crops, 48 to 80 pixels a side": lambda: crop(rng, [48, 80]),
        "PyWavelets' test signals, 2048 samples": lambda: pywt.data.demo_signal(rng.choice(shapes), 2048),
        f"{name}, 4096 samples": lambda: window(rng, trace, 4096),
        f"{name}, 512 samples": lambda: window(rng, trace, 512),
    }
    offs = {kind: [decibels_off(draw(), rng) for _ in range(CASES)] for kind, draw in kinds.items()}
    for kind, values in (offs | {"All": np.concatenate(list(offs.values()))}).items():
        yield {
            "Signals": kind,
            "Within 2 dB": f"{np.mean(np.abs(values) < 2):.1%}",
            "Mean offset (dB)": f"{np.mean(values):+.1f}",
            "Lowest and highest (dB)": f"{np.min(values):+.1f}, {np.max(values):+.1f}",
        }
