"""Sparse video frames: the foreground of a clip, Huang's masked frames, and synthetic moving shapes."""

import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from expandercs.checks import nonnegative_number, suggestion, whole_number
from expandercs.signals.clips import Clip
from expandercs.signals.images import check_pixels, existing, grey, reading, resized, used_bits
from expandercs.signals.stacks import Plane

if TYPE_CHECKING:
    from expandercs.models.groups import Groups

FRAME_SOURCES = ("huang", "vtest", "synthetic", "file")
# 4 GB of float64.
MOST_LOADED_PIXELS = 2**29

_SYNTHETIC_FRAMES = 205
_BACKGROUND_FRAMES = 64
_BACKGROUND_PIXELS = 2**25

FilePath = str | os.PathLike[str]


def load_frames(
    source: str, path: FilePath | None = None, size: int = 256, *, threshold: float = 0.1, most_frames: int = 205
) -> np.ndarray:
    """At most `most_frames` frames, spread evenly over the clip, as a (count, size, size) array in [0, 1].

    "huang": grey(frame) × mask, from the file of Huang, Zhang and Metaxas (2011).
    "vtest" and "file": the `Foreground` of the video or folder at `path`, cut at `threshold`.
    "synthetic": moving shapes, which need no path.
    """
    if source not in FRAME_SOURCES:
        raise ValueError(f"there is no frame source {source!r}; {suggestion(source, FRAME_SOURCES)}")
    size = whole_number("size", size, 1)
    most_frames = whole_number("most_frames", most_frames, 1)
    check_pixels(size, size)
    if source == "synthetic":
        times = _spread(_SYNTHETIC_FRAMES, most_frames) / _SYNTHETIC_FRAMES
        return _stacked((_moving_shapes(time, size) for time in times), len(times), size)
    if path is None:
        raise ValueError(f"the frame source {source!r} needs a path")
    if source == "huang":
        masked = _masked_frames(existing(path))
        chosen = _spread(len(masked), most_frames)
        return _stacked((resized(masked[index], (size, size)) for index in chosen), len(chosen), size)
    foreground = Foreground(path, (size, size), threshold, most_frames)
    frames = _stacked(foreground, len(foreground), size)
    if not frames.any():
        raise ValueError(f"nothing in {path} differs from the background by the threshold {threshold}; try a lower one")
    return frames


def source_label(source: str, path: FilePath | None = None) -> str:
    """What tables and figures call the frames: the source, or the name of the user's own file."""
    return Path(os.path.abspath(path)).name if source == "file" and path is not None else source


def column_groups(shape: tuple[int, int], g: int) -> "Groups":
    """Groups of g consecutive pixels of a column, for an image flattened in C order.

    A column's last group is shorter if g does not divide the height.
    """
    from expandercs.models.groups import Groups

    height, width = whole_number("height", shape[0], 1), whole_number("width", shape[1], 1)
    g = whole_number("g", g, 1, height)
    pixels = np.arange(height * width).reshape(height, width)
    return Groups(pixels.size, [group for top in range(0, height, g) for group in pixels[top : top + g].T])


class Frames:
    """A stream of a clip's frames, in grey from 0 to 1.

    Creating the stream reads the clip once and iterating reads it again; the memory needed does not grow with its
    length.

    shape: (height, width) of the frames, by default the clip's own.
    indices: the frames' numbers in the clip, from 0: all of them, or `most_frames` spread evenly.
    background: each pixel's median over frames from the whole clip.
    bit_depth, white: 8 or 16, and the stored value that counts as 1, such as 4095 for 12 bits stored in 16.
    frame_rate, times: the clip's mean frames a second (0 if unknown), and each frame's second if they are uneven.
    """

    def __init__(
        self,
        path: FilePath,
        shape: tuple[int, int] | None = None,
        most_frames: int | None = None,
        plane: Plane | None = None,
    ) -> None:
        if most_frames is not None:
            most_frames = whole_number("most_frames", most_frames, 1)
        self._clip = Clip(path, plane)
        first = self._first_frame()
        self._native = first.shape[:2]
        self.bit_depth = 8 if first.itemsize == 1 else 16
        height, width = self._native if shape is None else shape
        self.shape = whole_number("height", height, 1), whole_number("width", width, 1)
        check_pixels(*self.shape)
        count, median, self.white = self._survey(deep=first.dtype == np.uint16)
        self._gain = np.float32((2**self.bit_depth - 1) / self.white)
        self.background = self._gain * median
        if count == 1:
            raise ValueError(
                self._clip.damage
                or f"{path} has only one frame, and background subtraction needs several; use it as an image"
            )
        if self._clip.damage:
            warnings.warn(self._clip.damage, stacklevel=2)
        self.indices = _spread(count, most_frames or count)
        self.frame_rate, self.times = self._clip.timing()

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[np.ndarray]:
        done = 0
        for index, frame in enumerate(self._clip):
            if index == self.indices[done]:
                yield self._gain * self._prepared(index, frame())
                done += 1
                if done == len(self):
                    return
        raise ValueError(f"{self._clip.path} lost frames while it was being read")

    def _first_frame(self) -> np.ndarray:
        for frame in self._clip:
            return frame()
        raise ValueError(self._clip.damage or f"{self._clip.path} holds no frames")

    def _survey(self, deep: bool) -> tuple[int, np.ndarray, int]:
        """The number of frames, their median and the value of white.

        The length is unknown until the end, so a full sample drops every other frame and doubles its stride.
        """
        room = int(np.clip(_BACKGROUND_PIXELS // (self.shape[0] * self.shape[1]), 8, _BACKGROUND_FRAMES))
        sample: list[np.ndarray] = []
        stride, brightest = 1, 0
        for index, frame in enumerate(self._clip):
            if not deep and index % stride:
                continue
            pixels = frame()
            if deep:
                colours = pixels[..., :-1] if pixels.shape[2:] in ((2,), (4,)) else pixels
                brightest = max(brightest, int(colours.max()) if pixels.dtype == np.uint16 else 2**16 - 1)
            if index % stride == 0:
                sample.append(self._prepared(index, pixels))
                if len(sample) > room:
                    sample, stride = sample[::2], 2 * stride
        # The lower median is a value that the pixel really took, so an unchanged pixel gives exactly zero.
        middle = (len(sample) - 1) // 2
        stack = np.stack(sample, axis=-1)
        stack.partition(middle, axis=-1)
        return index + 1, stack[..., middle], 2 ** (used_bits(brightest) if deep else self.bit_depth) - 1

    def _prepared(self, index: int, pixels: np.ndarray) -> np.ndarray:
        picture = grey(pixels)
        place = f"frame {index + 1} of {self._clip.path}"
        if picture.shape != self._native:
            raise ValueError(f"{place} has (height, width) {picture.shape}, but the first has {self._native}")
        if picture.min() < 0 or picture.max() > 1:
            raise ValueError(
                f"{place} has values from {picture.min():g} to {picture.max():g}; "
                "frames must be 8-bit, 16-bit, or floats in [0, 1]"
            )
        return resized(picture, self.shape).astype(np.float32)


class Foreground(Frames):
    """A stream of |frame − background|, with values below `threshold` set to zero. The camera must stand still."""

    def __init__(
        self,
        path: FilePath,
        shape: tuple[int, int] | None = None,
        threshold: float = 0.1,
        most_frames: int | None = None,
        plane: Plane | None = None,
    ) -> None:
        self.threshold = checked_threshold(threshold)
        super().__init__(path, shape, most_frames, plane)

    def __iter__(self) -> Iterator[np.ndarray]:
        for frame in super().__iter__():
            difference = np.abs(frame - self.background, dtype=np.float64)
            difference[difference < self.threshold] = 0
            yield difference


def checked_threshold(threshold: float) -> float:
    if nonnegative_number("threshold", threshold) > 1:
        raise ValueError(f"threshold is a share of white, so it must be at most 1, not {threshold}")
    return float(threshold)


def _spread(count: int, most: int) -> np.ndarray:
    """The middles of equal stretches of 0 … count − 1."""
    kept = min(count, most)
    return (2 * np.arange(kept) + 1) * count // (2 * kept)


def _stacked(frames: Iterable[np.ndarray], count: int, size: int) -> np.ndarray:
    if count * size**2 > MOST_LOADED_PIXELS:
        raise ValueError(
            f"{count} frames of {size} × {size} are more than the limit of {MOST_LOADED_PIXELS} pixels; "
            "lower size or most_frames"
        )
    return np.fromiter(frames, dtype=np.dtype((np.float64, (size, size))), count=count)


def _masked_frames(path: Path) -> list[np.ndarray]:
    from scipy.io import loadmat

    with reading(path), path.open("rb") as file:
        variables = loadmat(file, variable_names=["ImgMask1"])
        if "ImgMask1" not in variables:
            raise ValueError("it has no variable ImgMask1, so it is not Huang's data set")
        return [grey(frame) * (mask != 0) for frame, mask in variables["ImgMask1"]]


def _moving_shapes(time: float, size: int) -> np.ndarray:
    """A disc, a box and a diamond that circle and swell as time goes from 0 to 1, covering 1% to 25% of the frame."""
    down, across = (np.indices((size, size)) + 0.5) / size
    frame = np.zeros((size, size))
    swell = 0.22 + 0.78 * np.sin(np.pi * time) ** 4
    for place, (norm, height, width) in enumerate([(2, 0.2, 0.15), (8, 0.19, 0.11), (1, 0.2, 0.19)]):
        angle = 2 * np.pi * (time + place / 3)
        u = (down - 0.5 - 0.27 * np.sin(angle)) / (height * swell)
        v = (across - 0.5 - 0.27 * np.cos(angle)) / (width * swell)
        texture = 0.55 + 0.22 * np.sin((4 + place) * u + 2 * v + angle) + 0.15 * np.cos(5 * v - 3 * u * v + place)
        frame = np.where(np.abs(u) ** norm + np.abs(v) ** norm <= 1, texture, frame)
    return frame
