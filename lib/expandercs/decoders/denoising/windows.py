"""Denoise a trace by shrinking the DCT coefficients of overlapping windows of several lengths.

The two passes are those of `patches.py`. Short windows suit spikes and long ones suit waves. Each window counts by how
sparse it is, so that the better length prevails at each place.
"""

from functools import cache

import numpy as np
import scipy.fft

from expandercs.compiled import kernel
from expandercs.decoders.denoising.patches import ROUGH_TURNS, THRESHOLD, mirrored
from expandercs.threads import split

_LENGTHS = (16, 64)
# Each sample lies in this many windows of each length.
_OVERLAP = 4
# The share of the steady power above the noise that is added to the pilot's.
_BACKGROUND = 0.35
# A thread takes a stretch of this many samples at a time.
_STRETCH = 4096
# BLAS does a product of this many multiplications on the calling thread, so its own threads change no bit.
_PRODUCT_SIZE = 2**18


def denoise_trace(noisy: np.ndarray, sigma: float, turn: int) -> np.ndarray:
    """A vector without white noise of standard deviation `sigma`. `turn` is as in `denoise_image`."""
    pilot, result = np.empty_like(noisy), np.empty_like(noisy)
    stretches, work = -(-len(noisy) // _STRETCH), 40 * len(noisy)
    split(_filter_stretches, stretches, work, noisy, noisy, False, sigma, turn, _transforms(), pilot)
    if turn < ROUGH_TURNS:
        return pilot
    split(_filter_stretches, stretches, work, noisy, pilot, True, sigma, turn + 1, _transforms(), result)
    return result


@cache
def _transforms() -> tuple[np.ndarray, ...]:
    return tuple(scipy.fft.dct(np.eye(length), axis=0, norm="ortho").astype(np.float32) for length in _LENGTHS)


@kernel(fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")
def _filter_stretches(
    start: int,
    stop: int,
    noisy: np.ndarray,
    pilot: np.ndarray,
    wiener: bool,
    sigma: float,
    turn: int,
    transforms: tuple[np.ndarray, ...],
    result: np.ndarray,
) -> None:
    margin = len(transforms[-1])
    for first in range(start * _STRETCH, stop * _STRETCH, _STRETCH):
        size, centre = min(_STRETCH, len(noisy) - first), noisy[first]
        samples = _extended(noisy, first - margin, size + 2 * margin, centre, sigma)
        pilot_samples = _extended(pilot, first - margin, size + 2 * margin, centre, sigma) if wiener else samples
        sums, weights = np.zeros_like(samples), np.zeros_like(samples)
        for transform in transforms:
            length = len(transform)
            step, batch = length // _OVERLAP, _PRODUCT_SIZE // length**2
            starts = np.arange(margin - length + 1 + 3 * turn % step, margin + size, step)
            for done in range(0, len(starts), batch):
                places = starts[done : done + batch]
                coefficients = _windows(samples, places, length) @ transform.T
                pilots = _windows(pilot_samples, places, length) @ transform.T if wiener else coefficients
                weight = _shrink(coefficients, pilots, wiener)
                _overlap_add(coefficients @ transform, weight, places, sums, weights)
        for sample in range(size):
            result[first + sample] = centre + sigma * (sums[margin + sample] / weights[margin + sample])


@kernel
def _extended(trace: np.ndarray, first: int, size: int, centre: float, sigma: float) -> np.ndarray:
    """Samples in single precision and in units of σ. The trace is mirrored at its ends."""
    samples, scale = np.empty(size, np.float32), 1 / sigma
    for sample in range(size):
        samples[sample] = scale * (trace[mirrored(first + sample, len(trace))] - centre)
    return samples


@kernel
def _windows(samples: np.ndarray, places: np.ndarray, length: int) -> np.ndarray:
    windows = np.empty((len(places), length), np.float32)
    for window, place in enumerate(places):
        for offset in range(np.uint64(length)):
            windows[window, offset] = samples[np.uint64(place) + offset]
    return windows


@kernel(fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")
def _shrink(coefficients: np.ndarray, pilots: np.ndarray, wiener: bool) -> np.ndarray:
    """Shrink all but each window's mean. Returns the weights: one over the variance of the noise let through."""
    count, length = coefficients.shape
    gains = np.empty((count, length), np.float32)
    if wiener:
        background = _background(coefficients)
        for window in range(count):
            for frequency in range(length):
                energy = pilots[window, frequency] * pilots[window, frequency] + background[frequency]
                gains[window, frequency] = energy / (energy + np.float32(1))
    else:
        flat, flat_gains = coefficients.reshape(-1), gains.reshape(-1)
        for place in range(len(flat)):
            flat_gains[place] = abs(flat[place]) > np.float32(THRESHOLD)
    weight = np.empty(count, np.float32)
    for window in range(count):
        gains[window, 0], passed = 1, np.float32(0)
        for frequency in range(length):
            coefficients[window, frequency] *= gains[window, frequency]
            passed += gains[window, frequency] * gains[window, frequency]
        weight[window] = length / passed
    return weight


@kernel(fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")
def _background(coefficients: np.ndarray) -> np.ndarray:
    """The power at each frequency that is too weak for the pilot to keep, but shows over many windows together."""
    count, length = coefficients.shape
    power, reach = np.zeros(length, np.float32), length // 16
    for window in range(count):
        for frequency in range(length):
            power[frequency] += min(coefficients[window, frequency] ** 2, np.float32(THRESHOLD**2))
    background = np.empty(length, np.float32)
    for frequency in range(length):
        first, end, total = max(frequency - reach, 0), min(frequency + reach + 1, length), np.float32(0)
        for near in range(first, end):
            total += power[np.uint64(near)]
        background[frequency] = _BACKGROUND * max(total / (count * (end - first)) - 1, 0)
    return background


@kernel
def _overlap_add(
    windows: np.ndarray, weight: np.ndarray, places: np.ndarray, sums: np.ndarray, weights: np.ndarray
) -> None:
    for window, place in enumerate(places):
        share = weight[window]
        for offset in range(np.uint64(windows.shape[1])):
            sums[np.uint64(place) + offset] += share * windows[window, offset]
            weights[np.uint64(place) + offset] += share
