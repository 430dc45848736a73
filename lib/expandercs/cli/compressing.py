"""How `sketch` measures what is not sparse: a photograph whole or in strips, and a trace in windows."""

import math
from dataclasses import replace

import numpy as np

from expandercs.cli.sources import Source
from expandercs.files.layout import dimensions
from expandercs.signals import windows

_LONGEST_WINDOW = 4096
# A picture with more entries is cut into strips, which bounds the memory for decoding it.
_MOST_ENTRIES, _FEWEST_ROWS = 2**22, 64
# A table with at most this many columns or rows holds the leads of a trace, and a larger one is a picture.
_MOST_LEADS = 16
_FEWEST_ENTRIES = 256
# Neighbours in photographs and traces correlate by 0.5 to 0.99, and in noise by 0 ± 1/√n.
_LEAST_CORRELATION = 0.2


def looks_compressible(source: Source, rows: int | None) -> bool:
    """Whether the signal has too many nonzeros to recover from `rows` measurements, and varies smoothly instead."""
    n = math.prod(source.form.shape)
    if source.array is None or n < _FEWEST_ENTRIES or not _has_model(source.array.shape):
        return False
    nonzeros = max(np.count_nonzero(x) for x in source.signals())
    dense = nonzeros > n / 2 if rows is None else rows < n and nonzeros >= max(0.9 * rows, n / 4)
    return bool(dense and _correlation(source.array) > _LEAST_CORRELATION + 3 / math.sqrt(n))


def as_compressible(source: Source, window: int | None) -> Source:
    x = source.array
    if x is None:
        raise ValueError("--compressible and --window are for a photograph or a trace; for a video see --raw")
    if not _has_model(x.shape):
        raise ValueError(f"an array of {dimensions(x.shape)} is neither a trace nor a grey or colour picture")
    if source.form.kind == "image" or x.ndim == 3 or (x.ndim == 2 and min(x.shape) > _MOST_LEADS and not window):
        if window:
            raise ValueError("--window is for a trace, and this is a picture")
        # With one matrix across the channels, every measurement bears on the brightness that they share.
        shape = (windows.even_length(len(x), max(_MOST_ENTRIES // x[0].size, _FEWEST_ROWS)), *x.shape[1:])
    else:
        shape = (min(window, max(x.shape)) if window else windows.even_length(max(x.shape), _LONGEST_WINDOW),)
    form = replace(source.form, shape=shape, count=windows.window_count(x.shape, shape))
    whole = () if shape == x.shape else x.shape
    return replace(source, form=form, signals=lambda: windows.cut(x, shape), content="compressible", whole_shape=whole)


def _has_model(shape: tuple[int, ...]) -> bool:
    return len(shape) in (1, 2) or shape[2:] == (3,)


def _correlation(x: np.ndarray) -> float:
    """The size of the correlation between neighbours along the longest axis. A constant has 1."""
    lines = np.moveaxis(x, int(np.argmax(x.shape)), 0).reshape(max(x.shape), -1)
    lines = lines[:, :: max(lines.size // 2**20, 1)].astype(np.float64)
    lines /= np.abs(lines).max() or 1.0
    lines -= lines.mean(axis=0)
    energy = np.vdot(lines, lines)
    return float(abs(np.vdot(lines[1:], lines[:-1])) / energy) if energy else 1.0
