"""Lines of single-precision samples for the denoisers' vectors, mirrored where they pass the ends of the signal."""

import numpy as np

from expandercs.compiled import LEAN, kernel
from expandercs.lanes import LANES


@kernel
def aligned(size: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    spare = np.zeros(size + LANES, np.float32)
    first = -np.int64(spare.ctypes.data) // 4 % LANES
    return spare[first : first + size]


@kernel(**LEAN)
def read_line(values: np.ndarray, centre: float, factor: float, first: int, line: np.ndarray) -> None:
    """Fill the line with factor · (value − centre), from the value at `first`, which may be negative."""
    before, end = max(-first, 0), min(len(values) - first, len(line))
    source, target = values[first + before :], line[before:end]
    for place in range(len(target)):
        target[place] = factor * (source[place] - centre)
    mirror_ends(len(values), first, line)


@kernel(**LEAN)
def mirror_ends(length: int, first: int, line: np.ndarray) -> None:
    """Fill the places of the line that lie outside a signal of this length from those inside."""
    for place in range(-first):
        line[place] = line[mirrored(first + place, length) - first]
    # What would mirror to before the line's start lies in no patch or window that reaches the signal.
    for place in range(length - first, len(line)):
        line[place] = line[max(mirrored(first + place, length) - first, 0)]


@kernel
def mirrored(index: int, length: int) -> int:
    if 0 <= index < length:
        return index
    index %= 2 * length
    return min(index, 2 * length - 1 - index)
