"""Denoise an image by shrinking the DCT coefficients of overlapping 8 × 8 patches (Yu and Sapiro 2011).

A first pass zeroes the coefficients that noise could explain. Its result is the pilot of a second pass, which applies
the Wiener gains that would be right if the pilot were the image. Sparser patches count for more where they overlap.

The kernels work on 16 patches at once, one in each lane of a vector. For that a tile is dealt into 64 planes, one for
each place in an 8 × 8 block: the same pixel of neighbouring patches then lies side by side.
"""

from functools import cache

import numpy as np
import scipy.fft

from expandercs.compiled import LEAN, kernel
from expandercs.decoders.denoising.eights import (
    Eight,
    dct,
    inlined,
    inverse_dct,
    load_eight,
    store_eight,
    unzipped,
    zipped,
)
from expandercs.decoders.denoising.lines import aligned, mirror_ends, mirrored, read_line
from expandercs.lanes import LANES, Lanes, exceeds, filled, load, store
from expandercs.threads import split

# In standard deviations of the noise.
THRESHOLD = 2.7
# Of the 64 ways to cut the image into patches, each pass takes this many, spread as evenly as a lattice allows.
_SHIFTS = 8
# In the first turns only the coarse shape is at stake, and one pass over half of those shifts does as well.
ROUGH_TURNS = 8
_TILE_HEIGHT, _TILE_WIDTH = 128, 256
# In vectors, a row of blocks is read and written this many pixels at a time.
_RUN = 8 * LANES
_ONE = np.float32(1)
_ROUGH, _PILOT, _WIENER = range(3)


def denoise_image(noisy: np.ndarray, sigma: float, turn: int) -> np.ndarray:
    """An (h, w) or (h, w, channels) image without white noise of standard deviation `sigma`.

    `turn` counts the calls of one iteration. It moves the patches, so that the iteration sees every shift.
    """
    height, width = noisy.shape[:2]
    # A row holds all its colours in one flat array, whose loops become vector instructions if there is one colour.
    colours, count = np.ascontiguousarray(noisy).reshape(height, -1), noisy.size // (height * width)
    pilot, result = np.empty((count, height, width), np.float32), np.empty_like(colours)
    tiles, images = -(-height // _TILE_HEIGHT) * -(-width // _TILE_WIDTH), (colours, pilot, result)
    for stage, moved in [(_ROUGH, turn)] if turn < ROUGH_TURNS else [(_PILOT, turn), (_WIENER, turn + 3)]:
        split(_filter_tiles, tiles, 8 * colours.size, *images, _opponent(count), float(sigma), stage, moved)
    return result.reshape(noisy.shape)


@cache
def _opponent(count: int) -> np.ndarray:
    """From colours to brightness and colour differences, which are far sparser than red, green and blue."""
    return np.ascontiguousarray(scipy.fft.dct(np.eye(count), axis=0, norm="ortho"))


@kernel
def _filter_tiles(
    start: int,
    stop: int,
    noisy: np.ndarray,
    pilot: np.ndarray,
    result: np.ndarray,
    opponent: np.ndarray,
    sigma: float,
    stage: int,
    turn: int,
) -> None:
    """One pass. Planes and the pilot hold opponent colours in single precision, in units of σ from the middle pixel."""
    count, height, width = pilot.shape
    across, centre, wiener = -(-width // _TILE_WIDTH), noisy[height // 2, width // 2 * count], stage == _WIENER
    # A tile has a margin of one block on each side, and the last lanes may run past its end.
    blocks = ((min(height, _TILE_HEIGHT) + 7) // 8 + 2) * ((min(width, _TILE_WIDTH) + 7) // 8 + 2)
    # An odd number of cache lines spreads the planes over the cache.
    pitch = (blocks // LANES + 3 | 1) * LANES
    planes, pilot_planes, sums = aligned(64 * pitch), aligned(64 * pitch if wiener else 0), aligned(64 * pitch)
    weights, patches, line = aligned(_SHIFTS * pitch), aligned(128 * LANES), aligned(_TILE_WIDTH + 2 * _RUN)
    shifts = np.arange(turn % 2, _SHIFTS, 2) if stage == _ROUGH else np.arange(0, _SHIFTS, 1)
    # For each column of a block, which of the shifts starts its patches there, or −1.
    starters, places = np.full(8, -1), np.empty((_SHIFTS, 64), np.int64)
    for job in range(start * count, stop * count):
        tile, channel = divmod(job, count)
        top, left = tile // across * _TILE_HEIGHT, tile % across * _TILE_WIDTH
        rows, columns = min(_TILE_HEIGHT, height - top), min(_TILE_WIDTH, width - left)
        blocks_down, blocks_across = (rows + 7) // 8 + 2, (columns + 7) // 8 + 2
        for row in range(8 * blocks_down):
            source = mirrored(top - 8 + row, height)
            _read(noisy[source], centre, opponent[channel], 1 / sigma, left - 8, line[: 8 * blocks_across])
            _deal(line, row, blocks_across, planes, pitch)
            if wiener:
                read_line(pilot[channel, source], 0.0, 1.0, left - 8, line[: 8 * blocks_across])
                _deal(line, row, blocks_across, pilot_planes, pitch)

        for index in range(len(shifts)):
            offset = (3 * shifts[index] + 5 * turn) % 8
            starters[offset] = index
            for pixel in range(64):
                row, column = shifts[index] + pixel // 8, offset + pixel % 8
                places[index, pixel] = (row % 8 * 8 + column % 8) * pitch + row // 8 * blocks_across + column // 8
        for place in range(len(sums) if job > start * count else 0):
            sums[place] = 0
        for first in range(0, (blocks_down - 1) * blocks_across, LANES):
            for index in range(len(shifts)):
                weight = _filter_patches(planes, pilot_planes, wiener, places[index], first, patches, sums)
                store(weights, index * pitch + first, weight)

        for row in range(rows):
            _collect(sums, weights, shifts, starters, row, blocks_across, pitch, line)
            if stage == _PILOT:
                _write(line, 0.0, opponent[0, :1], True, 1.0, pilot[channel, top + row, left : left + columns])
            else:
                pixels = result[top + row, left * count : (left + columns) * count]
                _write(line, centre, opponent[channel], channel == 0, sigma, pixels)


@kernel(**LEAN)
def _read(pixels: np.ndarray, centre: float, mixing: np.ndarray, factor: float, first: int, line: np.ndarray) -> None:
    """`read_line` for a row of pixels. Several colours are mixed into one."""
    width, count = len(pixels) // len(mixing), len(mixing)
    if count == 1:
        read_line(pixels, centre, factor, first, line)
        return
    before, end = max(-first, 0), min(width - first, len(line))
    source, target = pixels[(first + before) * count :], line[before:end]
    for column in range(len(target)):
        total = 0.0
        for colour in range(count):
            total += mixing[colour] * (source[column * count + colour] - centre)
        target[column] = factor * total
    mirror_ends(width, first, line)


@kernel(**LEAN)
def _write(line: np.ndarray, centre: float, mixing: np.ndarray, fresh: bool, factor: float, pixels: np.ndarray) -> None:
    """The inverse of `_read`, once it has had every channel in turn. The first is `fresh`, and the others are added."""
    count = len(mixing)
    if count == 1:
        for column in range(len(pixels)):
            pixels[column] = centre + factor * line[column]
        return
    for colour in range(count):
        share = factor * mixing[colour]
        for column in range(len(pixels) // count):
            place = column * count + colour
            pixels[place] = (centre if fresh else pixels[place]) + share * line[column]


@kernel(**LEAN)
def _deal(line: np.ndarray, row: int, across: int, planes: np.ndarray, pitch: int) -> None:
    """Deal a row of the tile into planes. It spills into the next row of blocks, so rows must come in order."""
    for block in range(0, across, LANES):
        phases = unzipped(unzipped(unzipped(load_eight(line, 8 * block, LANES))))
        store_eight(planes, row % 8 * 8 * pitch + row // 8 * across + block, pitch, phases)


@kernel(**LEAN)
def _collect(
    sums: np.ndarray,
    weights: np.ndarray,
    shifts: np.ndarray,
    starters: np.ndarray,
    row: int,
    across: int,
    pitch: int,
    line: np.ndarray,
) -> None:
    """One row of the tile: each pixel's sum over the weights of the patches that hold it."""
    for block in range(0, across - 2, LANES):
        first = (row // 8 + 1) * across + 1 + block
        # A pixel lies in the patches that start up to its own column, and in those that start later a block earlier.
        later = own = filled(np.float32(0))
        for phase in range(7, -1, -1):
            store(line, 8 * block + phase * LANES, later)
            index = starters[phase]
            if index >= 0:
                later = later + load(weights, index * pitch + first - across * (row % 8 < shifts[index]) - 1)
        for phase in range(8):
            index = starters[phase]
            if index >= 0:
                own = own + load(weights, index * pitch + first - across * (row % 8 < shifts[index]))
            total = own + load(line, 8 * block + phase * LANES)
            store(line, 8 * block + phase * LANES, load(sums, (row % 8 * 8 + phase) * pitch + first) / total)
        store_eight(line, 8 * block, LANES, zipped(zipped(zipped(load_eight(line, 8 * block, LANES)))))


@kernel(**LEAN)
def _filter_patches(
    planes: np.ndarray,
    pilot_planes: np.ndarray,
    wiener: bool,
    places: np.ndarray,
    first: int,
    patches: np.ndarray,
    sums: np.ndarray,
) -> Lanes:
    """Shrink 16 patches, whose pixels lie at `places + first`, and add them to `sums` with the weights returned.

    A patch's weight is one over the variance of the noise that its gains let through. Its mean is never shrunk.
    """
    pilots, one, passed = patches[64 * LANES :], filled(_ONE), filled(np.float32(0))
    _transform_rows(planes, places, first, patches)
    if wiener:
        _transform_rows(pilot_planes, places, first, pilots)
    for column in range(8):
        if wiener:
            g = _wiener_gains(dct(load_eight(pilots, column * LANES, 8 * LANES)))
            c = dct(load_eight(patches, column * LANES, 8 * LANES))
        else:
            c = dct(load_eight(patches, column * LANES, 8 * LANES))
            g = _threshold_gains(c)
        g0, g1, g2, g3, g4, g5, g6, g7 = g
        g0 = g0 if column else one
        passed = passed + ((g0 * g0 + g1 * g1 + g2 * g2 + g3 * g3) + (g4 * g4 + g5 * g5 + g6 * g6 + g7 * g7))
        shrunk = g0 * c[0], g1 * c[1], g2 * c[2], g3 * c[3], g4 * c[4], g5 * c[5], g6 * c[6], g7 * c[7]
        store_eight(patches, column * LANES, 8 * LANES, inverse_dct(shrunk))
    weight = one / passed
    for row in range(8):
        pixels = inverse_dct(load_eight(patches, 8 * row * LANES, LANES))
        for column in range(8):
            place = places[8 * row + column] + first
            store(sums, place, load(sums, place) + weight * pixels[column])
    return weight


@inlined
def _transform_rows(planes: np.ndarray, places: np.ndarray, first: int, patches: np.ndarray) -> None:
    at = planes[first:]
    for row in range(8):
        p = places[8 * row :]
        left = load(at, p[0]), load(at, p[1]), load(at, p[2]), load(at, p[3])
        right = load(at, p[4]), load(at, p[5]), load(at, p[6]), load(at, p[7])
        store_eight(patches, 8 * row * LANES, LANES, dct(left + right))


@inlined
def _threshold_gains(c: Eight) -> Eight:
    t = filled(np.float32(THRESHOLD))
    g0, g1, g2, g3 = exceeds(c[0], t), exceeds(c[1], t), exceeds(c[2], t), exceeds(c[3], t)
    return g0, g1, g2, g3, exceeds(c[4], t), exceeds(c[5], t), exceeds(c[6], t), exceeds(c[7], t)


@inlined
def _wiener_gains(c: Eight) -> Eight:
    return _gain(c[0]), _gain(c[1]), _gain(c[2]), _gain(c[3]), _gain(c[4]), _gain(c[5]), _gain(c[6]), _gain(c[7])


@inlined
def _gain(pilot: Lanes) -> Lanes:
    return wiener_gain(pilot * pilot)


@inlined
def wiener_gain(energy: Lanes) -> Lanes:
    return energy / (energy + filled(_ONE))
