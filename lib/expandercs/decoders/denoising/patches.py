"""Denoise an image by shrinking the DCT coefficients of overlapping 8 × 8 patches (Yu and Sapiro 2011).

A first pass zeroes the coefficients that noise could explain. Its result is the pilot of a second pass, which applies
the Wiener gains that would be right if the pilot were the image. Sparser patches count for more where they overlap.

The kernels work on many patches at once, so that every inner loop becomes vector instructions. For that a tile is dealt
into 64 planes, one for each place in an 8 × 8 block: the same pixel of neighbouring patches then lies side by side.
"""

from functools import cache

import numpy as np
import scipy.fft

from expandercs.compiled import kernel
from expandercs.threads import split

# In standard deviations of the noise.
THRESHOLD = 2.7
# Of the 64 ways to cut the image into patches, each pass takes this many, spread as evenly as a lattice allows.
_SHIFTS = 8
# In the first turns only the coarse shape is at stake, and one pass over half of those shifts does as well.
ROUGH_TURNS = 8
_TILE_HEIGHT, _TILE_WIDTH = 128, 256
_LANES = 32
_FAST = {"contract", "nsz", "arcp"}

_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (np.float32(np.cos(k * np.pi / 16) / 2) for k in range(1, 8))


def denoise_image(noisy: np.ndarray, sigma: float, turn: int) -> np.ndarray:
    """An (h, w) or (h, w, channels) image without white noise of standard deviation `sigma`.

    `turn` counts the calls of one iteration. It moves the patches, so that the iteration sees every shift. `noisy` is
    overwritten, which spares a large image the time that fresh memory takes.
    """
    height, width = noisy.shape[:2]
    colours = noisy.reshape(height * width, -1).T
    count, pixels = colours.shape
    # The kernels work in single precision and in units of σ.
    image, centre = np.empty((count, height, width), dtype=np.float32), float(colours[0, pixels // 2])
    split(_mix, pixels, noisy.size / 4, colours, centre, _opponent(count) / sigma, 0.0, image.reshape(count, -1))
    if turn < ROUGH_TURNS:
        image = _filtered(image, None, turn, stride=2)
    else:
        image = _filtered(image, _filtered(image, None, turn), turn + 3)
    split(_mix, pixels, noisy.size / 4, image.reshape(count, -1), 0.0, _opponent(count).T * sigma, centre, colours)
    return colours.T.reshape(noisy.shape)


@cache
def _opponent(count: int) -> np.ndarray:
    """From colours to brightness and colour differences, which are far sparser than red, green and blue."""
    return scipy.fft.dct(np.eye(count), axis=0, norm="ortho")


def _filtered(channels: np.ndarray, pilot: np.ndarray | None, turn: int, stride: int = 1) -> np.ndarray:
    count, height, width = channels.shape
    tiles = count * -(-height // _TILE_HEIGHT) * -(-width // _TILE_WIDTH)
    result, guide = np.empty_like(channels), channels if pilot is None else pilot
    split(_filter_tiles, tiles, 8 * channels.size, channels, guide, pilot is not None, turn, stride, result)
    return result


@kernel
def _mix(
    start: int, stop: int, source: np.ndarray, removed: float, mixing: np.ndarray, added: float, target: np.ndarray
) -> None:
    """target = mixing @ (source − removed) + added, in the given columns."""
    if len(mixing) == 1:  # Without inner loops, this becomes vector instructions.
        scale = mixing[0, 0]
        for pixel in range(np.uint64(start), np.uint64(stop)):
            target[0, pixel] = scale * (source[0, pixel] - removed) + added
        return
    for pixel in range(np.uint64(start), np.uint64(stop)):
        for row in range(len(mixing)):
            total = 0.0
            for column in range(len(mixing)):
                total += mixing[row, column] * (source[column, pixel] - removed)
            target[row, pixel] = total + added


@kernel
def _filter_tiles(
    start: int,
    stop: int,
    noisy: np.ndarray,
    pilot: np.ndarray,
    wiener: bool,
    turn: int,
    stride: int,
    result: np.ndarray,
) -> None:
    _, height, width = noisy.shape
    down, across = -(-height // _TILE_HEIGHT), -(-width // _TILE_WIDTH)
    # A tile has a margin of one block on each side, and the last group of lanes may run past its end.
    pitch = (min(height, _TILE_HEIGHT) // 8 + 3) * (min(width, _TILE_WIDTH) // 8 + 3) + _LANES + 1
    planes, pilot_planes = np.zeros(64 * pitch, np.float32), np.zeros(64 * pitch, np.float32)
    sums, weights = np.empty(64 * pitch, np.float32), np.empty(64 * pitch, np.float32)
    patches, pilots = np.empty(64 * _LANES, np.float32), np.empty(64 * _LANES, np.float32)
    weight, places = np.empty(_LANES, np.float32), np.empty(64, np.uint64)
    for tile in range(start, stop):
        channel, top, left = tile // (down * across), tile // across % down * _TILE_HEIGHT, tile % across * _TILE_WIDTH
        rows, columns = min(_TILE_HEIGHT, height - top), min(_TILE_WIDTH, width - left)
        blocks_down, blocks_across = (rows + 7) // 8 + 2, (columns + 7) // 8 + 2
        _deal(noisy[channel], top, left, blocks_down, blocks_across, planes, pitch)
        if wiener:
            _deal(pilot[channel], top, left, blocks_down, blocks_across, pilot_planes, pitch)
        sums[:] = 0
        weights[:] = 0
        for shift in range(turn % stride, _SHIFTS, stride):
            for pixel in range(64):
                row, column = shift + pixel // 8, (3 * shift + 5 * turn) % 8 + pixel % 8
                places[pixel] = (row % 8 * 8 + column % 8) * pitch + row // 8 * blocks_across + column // 8
            for first in range(0, (blocks_down - 1) * blocks_across, _LANES):
                _analyze(planes, places, np.uint64(first), patches)
                if wiener:
                    _analyze(pilot_planes, places, np.uint64(first), pilots)
                    _apply_gains(patches, pilots, weight)
                else:
                    _threshold(patches, weight)
                _synthesize(patches, weight, places, np.uint64(first), sums, weights)
        for row in range(rows):
            line = result[channel, top + row, left : left + columns]
            for phase in range(8):
                place = np.uint64((row % 8 * 8 + phase) * pitch + (row // 8 + 1) * blocks_across + 1)
                for block in range(np.uint64((columns - phase + 7) // 8)):
                    line[np.uint64(8) * block + np.uint64(phase)] = sums[place + block] / weights[place + block]


@kernel
def _deal(image: np.ndarray, top: int, left: int, down: int, across: int, planes: np.ndarray, pitch: int) -> None:
    """Deal the blocks of a tile and its margin into planes. The image is mirrored at its edges."""
    height, width = image.shape
    columns = np.empty(8 * across, np.uint32)
    for column in range(8 * across):
        columns[column % 8 * across + column // 8] = mirrored(left - 8 + column, width)
    for row in range(8 * down):
        line = image[mirrored(top - 8 + row, height)]
        for phase in range(8):
            place, first = np.uint64((row % 8 * 8 + phase) * pitch + row // 8 * across), np.uint64(phase * across)
            for block in range(np.uint64(across)):
                planes[place + block] = line[columns[first + block]]


@kernel
def mirrored(index: int, length: int) -> int:
    if 0 <= index < length:
        return index
    index %= 2 * length
    return min(index, 2 * length - 1 - index)


@kernel(fastmath=_FAST)
def _analyze(planes: np.ndarray, places: np.ndarray, first: int, patches: np.ndarray) -> None:
    for pixel in range(64):
        place = places[pixel] + first
        for lane in range(_LANES):
            patches[pixel * _LANES + lane] = planes[place + np.uint64(lane)]
    for line in range(8):
        _dct(patches, 8 * line * _LANES, _LANES)
    for line in range(8):
        _dct(patches, line * _LANES, 8 * _LANES)


@kernel(fastmath=_FAST)
def _synthesize(
    patches: np.ndarray, weight: np.ndarray, places: np.ndarray, first: int, sums: np.ndarray, weights: np.ndarray
) -> None:
    for line in range(8):
        _inverse_dct(patches, line * _LANES, 8 * _LANES)
    for line in range(8):
        _inverse_dct(patches, 8 * line * _LANES, _LANES)
    for pixel in range(64):
        place = places[pixel] + first
        for lane in range(_LANES):
            sums[place + np.uint64(lane)] += weight[lane] * patches[pixel * _LANES + lane]
            weights[place + np.uint64(lane)] += weight[lane]


@kernel(fastmath=_FAST, error_model="numpy")
def _threshold(patches: np.ndarray, weight: np.ndarray) -> None:
    """Zero the small coefficients, but never a patch's mean. Its weight is one over the number that remain."""
    weight[:] = 1
    for frequency in range(1, 64):
        for lane in range(_LANES):
            gain = np.float32(abs(patches[frequency * _LANES + lane]) > np.float32(THRESHOLD))
            patches[frequency * _LANES + lane] *= gain
            weight[lane] += gain
    for lane in range(_LANES):
        weight[lane] = np.float32(1) / weight[lane]


@kernel(fastmath=_FAST, error_model="numpy")
def _apply_gains(patches: np.ndarray, pilots: np.ndarray, weight: np.ndarray) -> None:
    """Apply Wiener's gains. A patch's weight is one over the variance of the noise that they let through."""
    weight[:] = 1
    for frequency in range(1, 64):
        for lane in range(_LANES):
            energy = pilots[frequency * _LANES + lane] * pilots[frequency * _LANES + lane]
            gain = energy / (energy + np.float32(1))
            patches[frequency * _LANES + lane] *= gain
            weight[lane] += gain * gain
    for lane in range(_LANES):
        weight[lane] = np.float32(1) / weight[lane]


@kernel(inline="always")
def _dct(v: np.ndarray, first: int, step: int) -> None:
    """The orthonormal 8-point DCT of v[first + lane], v[first + lane + step], …, in place, in every lane."""
    for lane in range(_LANES):
        i = first + lane
        x0, x1, x2, x3 = v[i], v[i + step], v[i + 2 * step], v[i + 3 * step]
        x4, x5, x6, x7 = v[i + 4 * step], v[i + 5 * step], v[i + 6 * step], v[i + 7 * step]
        e0, e1, e2, e3 = x0 + x7, x1 + x6, x2 + x5, x3 + x4
        o0, o1, o2, o3 = x0 - x7, x1 - x6, x2 - x5, x3 - x4
        v[i] = _C4 * ((e0 + e3) + (e1 + e2))
        v[i + step] = _C1 * o0 + _C3 * o1 + _C5 * o2 + _C7 * o3
        v[i + 2 * step] = _C2 * (e0 - e3) + _C6 * (e1 - e2)
        v[i + 3 * step] = _C3 * o0 - _C7 * o1 - _C1 * o2 - _C5 * o3
        v[i + 4 * step] = _C4 * ((e0 + e3) - (e1 + e2))
        v[i + 5 * step] = _C5 * o0 - _C1 * o1 + _C7 * o2 + _C3 * o3
        v[i + 6 * step] = _C6 * (e0 - e3) - _C2 * (e1 - e2)
        v[i + 7 * step] = _C7 * o0 - _C5 * o1 + _C3 * o2 - _C1 * o3


@kernel(inline="always")
def _inverse_dct(v: np.ndarray, first: int, step: int) -> None:
    for lane in range(_LANES):
        i = first + lane
        c0, c1, c2, c3 = v[i], v[i + step], v[i + 2 * step], v[i + 3 * step]
        c4, c5, c6, c7 = v[i + 4 * step], v[i + 5 * step], v[i + 6 * step], v[i + 7 * step]
        outer, inner = _C4 * (c0 + c4), _C4 * (c0 - c4)
        outer_turn, inner_turn = _C2 * c2 + _C6 * c6, _C6 * c2 - _C2 * c6
        e0, e1, e2, e3 = outer + outer_turn, inner + inner_turn, inner - inner_turn, outer - outer_turn
        o0 = _C1 * c1 + _C3 * c3 + _C5 * c5 + _C7 * c7
        o1 = _C3 * c1 - _C7 * c3 - _C1 * c5 - _C5 * c7
        o2 = _C5 * c1 - _C1 * c3 + _C7 * c5 + _C3 * c7
        o3 = _C7 * c1 - _C5 * c3 + _C3 * c5 - _C1 * c7
        v[i], v[i + step], v[i + 2 * step], v[i + 3 * step] = e0 + o0, e1 + o1, e2 + o2, e3 + o3
        v[i + 4 * step], v[i + 5 * step], v[i + 6 * step], v[i + 7 * step] = e3 - o3, e2 - o2, e1 - o1, e0 - o0
