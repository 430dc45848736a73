"""Denoise a trace by shrinking the DCT coefficients of overlapping windows of several lengths.

The two passes are those of `patches.py`. Short windows suit spikes and long ones suit waves. Each window counts by how
sparse it is, so that the better length prevails at each place. A window's coefficients fill whole vectors of lanes.
"""

from functools import cache

import numpy as np
import scipy.fft

from expandercs.compiled import LEAN, kernel
from expandercs.decoders.denoising.eights import inlined, store_eight
from expandercs.decoders.denoising.lines import aligned, read_line
from expandercs.decoders.denoising.patches import ROUGH_TURNS, THRESHOLD, wiener_gain
from expandercs.lanes import LANES, Lanes, evens, exceeds, filled, load, odds, store
from expandercs.threads import split

_LENGTHS = (16, 64)
# For each length, the steady power is measured over this many windows at a time.
_BATCHES = (1024, 64)
# Each sample lies in this many windows of each length.
_OVERLAP = 4
# The share of the steady power above the noise that is added to the pilot's.
_BACKGROUND = 0.35
# A thread takes a stretch of this many samples at a time.
_STRETCH = 4096
_MARGIN = max(_LENGTHS)
# Windows are transformed eight at a time, so the last ones may reach this far past the end.
_SPARE = 8 * _MARGIN
_ZERO, _ONE = np.float32(0), np.float32(1)


def denoise_trace(noisy: np.ndarray, sigma: float, turn: int) -> np.ndarray:
    """A vector without white noise of standard deviation `sigma`. `turn` is as in `denoise_image`."""
    pilot, transforms = np.empty(len(noisy)), _transforms()
    stretches, work = -(-len(noisy) // _STRETCH), 15 * len(noisy)
    split(_filter_stretches, stretches, work, noisy, noisy, False, sigma, turn, transforms, pilot)
    if turn < ROUGH_TURNS:
        return pilot
    result = np.empty(len(noisy))
    split(_filter_stretches, stretches, work, noisy, pilot, True, sigma, turn + 1, transforms, result)
    return result


@cache
def _transforms() -> np.ndarray:
    """For each length, the matrix from a row of samples to its coefficients and then its inverse, in one flat array."""
    matrices = [scipy.fft.dct(np.eye(length), norm="ortho") for length in _LENGTHS]
    entries = np.concatenate([part.ravel() for matrix in matrices for part in (matrix, matrix.T)])
    return np.positive(entries, out=aligned(len(entries)))


@kernel(error_model="numpy")
def _filter_stretches(
    start: int,
    stop: int,
    noisy: np.ndarray,
    pilot: np.ndarray,
    wiener: bool,
    sigma: float,
    turn: int,
    transforms: np.ndarray,
    result: np.ndarray,
) -> None:
    room = min(_STRETCH, len(noisy)) + 2 * _MARGIN + _SPARE
    samples, pilot_samples, sums, weights = aligned(room), aligned(room), aligned(room), aligned(room)
    coefficients, others, steady = aligned(_OVERLAP * room), aligned(_OVERLAP * room), aligned(2 * _MARGIN)
    for first in range(start * _STRETCH, stop * _STRETCH, _STRETCH):
        size, centre, matrices = min(_STRETCH, len(noisy) - first), noisy[first], transforms
        read_line(noisy, centre, 1 / sigma, first - _MARGIN, samples[: size + 2 * _MARGIN])
        if wiener:
            read_line(pilot, centre, 1 / sigma, first - _MARGIN, pilot_samples[: size + 2 * _MARGIN])
        for length, batch in zip(_LENGTHS, _BATCHES):  # noqa: B905
            step = length // _OVERLAP
            for place in range(_MARGIN - length + 1 + 3 * turn % step, _MARGIN + size, batch * step):
                count = min(batch, (_MARGIN + size - place + step - 1) // step)
                _multiply(samples[place:], step, count, matrices, length, coefficients)
                if wiener:
                    _multiply(pilot_samples[place:], step, count, matrices, length, others)
                    _find_steady_power(coefficients, count, steady[:length], steady[_MARGIN:])
                _shrink(coefficients, others, wiener, steady, count, length, weights[place:])
                _multiply(coefficients, length, count, matrices[length * length :], length, others)
                _overlap_add(others, count, length, sums[place:])
            matrices = matrices[2 * length * length :]
        target, total, weight = result[first : first + size], sums[_MARGIN:], weights[_MARGIN:]
        for sample in range(len(target)):
            target[sample] = centre + sigma * (total[sample] / weight[sample])
        for sample in range(room):
            sums[sample] = weights[sample] = 0


@kernel(**LEAN)
def _multiply(rows: np.ndarray, step: int, count: int, matrix: np.ndarray, length: int, product: np.ndarray) -> None:
    """Each of `count` rows times the square matrix. The rows start `step` apart, and so may overlap."""
    for first in range(0, count, 8):
        p, q, r, s = _four_rows(rows, first, step)
        t, u, v, w = _four_rows(rows, first + 4, step)
        for block in range(0, length, LANES):
            a = b = c = d = e = f = g = h = filled(_ZERO)
            for at in range(length):
                line = load(matrix, at * length + block)
                a, b = a + line * filled(p[at]), b + line * filled(q[at])
                c, d = c + line * filled(r[at]), d + line * filled(s[at])
                e, f = e + line * filled(t[at]), f + line * filled(u[at])
                g, h = g + line * filled(v[at]), h + line * filled(w[at])
            store_eight(product, first * length + block, length, (a, b, c, d, e, f, g, h))


@inlined
def _four_rows(rows: np.ndarray, first: int, step: int) -> tuple[np.ndarray, ...]:
    return rows[first * step :], rows[(first + 1) * step :], rows[(first + 2) * step :], rows[(first + 3) * step :]


@kernel(**LEAN)
def _find_steady_power(coefficients: np.ndarray, count: int, steady: np.ndarray, power: np.ndarray) -> None:
    """The power at each frequency that is too weak for the pilot to keep, but shows over many windows together."""
    length, limit = len(steady), filled(np.float32(THRESHOLD))
    for block in range(0, length, LANES):
        total = filled(_ZERO)
        for window in range(count):
            coefficient = load(coefficients, window * length + block)
            large = exceeds(coefficient, limit)
            clipped = large * limit + (filled(_ONE) - large) * coefficient
            total = total + clipped * clipped
        store(power, block, total)
    for frequency in range(length):
        first, end, nearby = max(frequency - length // 16, 0), min(frequency + length // 16 + 1, length), 0.0
        for near in range(first, end):
            nearby += power[np.uint64(near)]
        steady[frequency] = _BACKGROUND * max(nearby / (count * (end - first)) - 1, 0)


@kernel(**LEAN)
def _shrink(
    coefficients: np.ndarray,
    pilots: np.ndarray,
    wiener: bool,
    steady: np.ndarray,
    count: int,
    length: int,
    weights: np.ndarray,
) -> None:
    """Shrink all but each window's mean, and multiply the window by its weight, which is also added to `weights`.

    The weight is one over the variance of the noise that the gains let through.
    """
    limit, one, mean = filled(np.float32(THRESHOLD)), filled(_ONE), filled(_ONE)
    for _ in range(4):  # Each round halves the lanes that hold a 1, until only the first does.
        mean = evens(mean, filled(_ZERO))
    for phase in range(_OVERLAP):
        for window in range(phase, count, _OVERLAP):
            first, passed, kept = window * length, filled(_ZERO), mean
            for block in range(0, length, LANES):
                coefficient = load(coefficients, first + block)
                if wiener:
                    pilot = load(pilots, first + block)
                    gain = wiener_gain(pilot * pilot + load(steady, block))
                else:
                    gain = exceeds(coefficient, limit)
                gain, kept = kept + (one - kept) * gain, filled(_ZERO)
                store(coefficients, first + block, gain * coefficient)
                passed = passed + gain * gain
            weight, place = filled(np.float32(length)) / _total(passed), first // _OVERLAP
            for block in range(0, length, LANES):
                store(coefficients, first + block, weight * load(coefficients, first + block))
                store(weights, place + block, weight + load(weights, place + block))


@inlined
def _total(values: Lanes) -> Lanes:
    """The sum of the lanes, in each of them."""
    for _ in range(4):
        values = evens(values, values) + odds(values, values)
    return values


@kernel(**LEAN)
def _overlap_add(windows: np.ndarray, count: int, length: int, sums: np.ndarray) -> None:
    # Windows of one phase do not overlap, so that no read has to wait for the write before it.
    for phase in range(_OVERLAP):
        for first in range(phase * length, count * length, _OVERLAP * length):
            for block in range(0, length, LANES):
                place = first // _OVERLAP + block
                store(sums, place, load(sums, place) + load(windows, first + block))
