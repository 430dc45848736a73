"""The stacks that microscopes write: TIFF files whose pictures run along named axes, such as time and channel."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

# Writers call a sequence of unnamed pictures channels. More than this many, with no other axis, are taken for frames.
_MOST_CHANNELS = 4
_SECONDS = {"sec": 1.0, "s": 1.0, "ms": 1e-3, "msec": 1e-3, "min": 60.0, "hour": 3600.0, "h": 3600.0}


@dataclass(frozen=True)
class Plane:
    """The channel and the slice to take from a stack that has several, each counted from 1 as in ImageJ."""

    channel: int | None = None
    slice: int | None = None


def is_stack(file: Any) -> bool:
    """Whether the pages of this `tifffile.TiffFile` are anything but one frame each, in order."""
    if file.is_imagej or file.is_lsm or file.is_stk:
        return True
    # An OME file with one page may describe a whole folder of such files.
    if file.is_ome:
        return len(file.pages) > 1
    # tifffile's own format. A file that was written a page at a time has one series for each.
    if not file.is_shaped or len(file.series) > 1:
        return False
    series = file.series[0]
    return "C" in series.axes or len(_leading_axes(series)) > 1 or _planes(series) > len(series.pages)


def stack_frames(file: Any, plane: Plane) -> Iterator[Callable[[], np.ndarray]]:
    """The pictures along the one axis that is left when `plane` has been taken."""
    if len({series.shape for series in file.series}) < len(file.series):
        raise ValueError(f"it holds {len(file.series)} separate series, such as stage positions; export one of them")
    series = file.series[0]
    promised = (file.imagej_metadata or {}).get("images", 0) if file.is_imagej else 0
    if promised > _planes(series) * series.keyframe.samplesperpixel:
        raise ValueError(f"it is truncated or damaged: only {_planes(series)} of its {promised} pictures are there")
    axes = _leading_axes(series)
    if len(axes) == 1 and axes[0][0] == "C" and axes[0][1] > _MOST_CHANNELS and plane.channel is None:
        message = f"{file.filename}: its {axes[0][1]} channels are read as frames; --channel takes one as a picture"
        warnings.warn(message, stacklevel=2)
        axes = [("T", axes[0][1])]
    numbers = np.arange(_planes(series)).reshape([length for _, length in axes])
    for number in numbers[_selection(axes, plane)].ravel().tolist():
        yield partial(_picture, file, series, number)


def stack_frame_rate(file: Any) -> float:
    """Frames a second as ImageJ has recorded them, or 0."""
    facts = (file.imagej_metadata or {}) if file.is_imagej else {}
    interval = facts.get("finterval", 0)
    seconds = interval * _SECONDS.get(facts.get("tunit", "sec"), 0) if isinstance(interval, int | float) else 0
    return 1 / seconds if 0 < seconds < math.inf else 0.0


def samples_last(pixels: np.ndarray, page: Any) -> np.ndarray:
    return np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels


def _planes(series: Any) -> int:
    return math.prod(series.shape) // math.prod(series.keyframe.shape)


def _leading_axes(series: Any) -> list[tuple[str, int]]:
    """The letter and length of each axis along which the file has several pages."""
    axes, pages = [], 1
    for letter, length in zip(series.axes, series.shape, strict=True):
        if length > 1 and pages < _planes(series):
            axes.append((letter, length))
            pages *= length
    return axes


def _selection(axes: list[tuple[str, int]], plane: Plane) -> tuple[int | slice, ...]:
    lengths = dict(axes)
    chosen = {}
    for letter, name, number in (("C", "channel", plane.channel), ("Z", "slice", plane.slice)):
        count = lengths.get(letter, 1)
        if number is not None and not 1 <= number <= count:
            raise ValueError(f"it has {count} {name}{'s' * (count > 1)}, so there is no {name} {number}")
        # Slices with no time beside them are themselves the frames.
        if number is None and count > 1 and (letter == "C" or "T" in lengths):
            raise ValueError(f"it has {count} {name}s; choose one with --{name}, from 1, or export one")
        if number is not None:
            chosen[letter] = number - 1
    if len(free := [length for letter, length in axes if letter not in chosen]) > 1:
        raise ValueError(f"its pictures form a grid of {' × '.join(map(str, free))}, not one sequence; export one")
    return tuple(chosen.get(letter, slice(None)) for letter, _ in axes)


def _picture(file: Any, series: Any, number: int) -> np.ndarray:
    first = series.keyframe
    if _planes(series) == len(series.pages):
        if series.pages[number] is None:
            raise ValueError(f"picture {number + 1} of its {len(series.pages)} is missing")
        return samples_last(series.pages[number].asarray().reshape(first.shape), first)
    # Above 4 GB ImageJ describes only the first picture, and the others follow it directly.
    if series.dataoffset is None:
        raise ValueError("its pictures are neither listed nor stored in one piece")
    file.filehandle.seek(series.dataoffset + number * first.nbytes)
    pixels = file.filehandle.read_array(file.byteorder + first.dtype.char, math.prod(first.shape))
    return samples_last(pixels.reshape(first.shape), first)
