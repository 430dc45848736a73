"""Cut a long trace into windows that one small matrix can measure, and join them again.

A trace is a vector, or a table whose longer side is time and whose shorter side lists the leads.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np


def window_count(shape: tuple[int, ...], window: int) -> int:
    return math.prod(shape) // max(shape) * -(-max(shape) // window)


def even_window(samples: int, longest: int) -> int:
    """The length of the fewest equal windows that cover the samples, so that next to nothing is padded."""
    return -(-samples // -(-samples // longest))


def cut(trace: np.ndarray, window: int) -> Iterator[np.ndarray]:
    """Each lead's windows in turn. The last is filled up with the lead's last value."""
    for lead in _leads(trace):
        for start in range(0, len(lead), window):
            yield np.pad(lead[start : start + window], (0, max(start + window - len(lead), 0)), "edge")


def joined(windows: Iterable[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    trace = np.empty(shape)
    leads = _leads(trace)
    leads[:] = np.concatenate(list(windows)).reshape(len(leads), -1)[:, : max(shape)]
    return trace


def _leads(trace: np.ndarray) -> np.ndarray:
    """A view with one lead a row."""
    return np.atleast_2d(np.moveaxis(trace, int(np.argmax(trace.shape)), -1))
