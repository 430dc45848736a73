"""Cut a long trace or a large picture into windows that one small matrix can measure, and join them again.

A window with one side is a stretch of a trace: of a vector, or of a table whose longer side is time and whose shorter
side lists the leads. A window with more sides is a strip of a picture, as wide as the picture.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

Shape = tuple[int, ...]


def window_count(whole: Shape, window: Shape) -> int:
    """0 if there are no such windows."""
    if len(window) == 1:
        return math.prod(whole) // max(whole) * math.ceil(max(whole) / window[0]) if len(whole) <= 2 else 0
    return math.ceil(whole[0] / window[0]) if whole[1:] == window[1:] else 0


def even_length(total: int, longest: int) -> int:
    """The length of the fewest equal windows that cover `total`, so that next to nothing is padded."""
    return math.ceil(total / math.ceil(total / longest))


def cut(x: np.ndarray, window: Shape) -> Iterator[np.ndarray]:
    """The flat windows, lead by lead. A lead's last one is filled up with its last sample or row."""
    for lead in _leads(x, window):
        for start in range(0, len(lead), window[0]):
            yield lead[np.minimum(np.arange(start, start + window[0]), len(lead) - 1)].reshape(-1)


def joined(windows: Iterable[np.ndarray], whole: Shape, window: Shape) -> np.ndarray:
    x, parts = np.empty(whole), iter(windows)
    for lead in _leads(x, window):
        for start in range(0, len(lead), window[0]):
            lead[start : start + window[0]] = next(parts).reshape(window)[: len(lead) - start]
    return x


def _leads(x: np.ndarray, window: Shape) -> np.ndarray:
    """A view whose first axis lists the leads, and whose second is the one to cut."""
    return x[None] if len(window) > 1 else np.atleast_2d(np.moveaxis(x, int(np.argmax(x.shape)), -1))
