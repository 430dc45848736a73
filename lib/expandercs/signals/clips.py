"""Videos, animations and folders of images, read one frame at a time."""

import os
import re
from array import array
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from expandercs.signals.images import (
    LazyFrame,
    check_pixels,
    existing,
    image_frames,
    image_timing,
    read_pixels,
    reading,
    refuse_plane,
)
from expandercs.signals.stacks import Plane
from expandercs.signals.truncation import least_packets

# Pillow recognises these but cannot decode them.
_NOT_PICTURES = {"BUFR", "GRIB", "HDF5", "MPEG", "PDF"}
# Formats that imageio reads by itself, and FFmpeg does not.
_IMAGEIO_SUFFIXES = {".bsdf", ".dcm", ".lsm", ".npz", ".spe", ".stk"}
# Frames that stay within this share of a frame of an even pace count as evenly spaced.
_JITTER = 0.25


def is_clip(path: str | os.PathLike[str], plane: Plane | None = None) -> bool:
    """Whether the path holds a sequence of frames, and not a single picture."""
    clip = Clip(path, plane)
    return clip.path.is_dir() or len(list(islice(clip, 2))) > 1


class Clip:
    """The frames of a video, an image file or a folder. After a full pass, `damage` says what was lost, if anything."""

    def __init__(self, path: str | os.PathLike[str], plane: Plane | None = None) -> None:
        self.path = existing(path)
        self.plane = plane
        self.damage: str | None = None
        self._stated_rate = 0.0
        self._seconds = array("d")

    def __iter__(self) -> Iterator[LazyFrame]:
        if self.path.is_dir():
            return (partial(read_pixels, file, self.plane) for file in _numbered_images(self.path))
        return image_frames(self.path, self.plane) if _is_image(self.path) else self._video_frames()

    def timing(self) -> tuple[float, tuple[float, ...]]:
        """After a full pass: the mean frames a second (0 if unknown), and each frame's second if they are uneven."""
        if self.path.is_file() and _is_image(self.path):
            self._stated_rate, shown_at = image_timing(self.path)
            self._seconds = array("d", shown_at)
        seconds = np.sort(self._seconds)
        if len(seconds) < 2 or not (np.diff(seconds) > 0).all():
            return self._stated_rate, ()
        seconds -= seconds[0]
        mean_rate = float((len(seconds) - 1) / seconds[-1])
        for rate in (self._stated_rate, mean_rate):
            if np.abs(seconds * rate - np.arange(len(seconds))).max() <= _JITTER:
                return rate, ()
        return mean_rate, tuple(seconds.tolist())

    def _video_frames(self) -> Iterator[LazyFrame]:
        import av

        # With an open file and no protocol allowed, FFmpeg takes no name for an address and follows no playlist.
        only_this_file = {"protocol_whitelist": "none"}
        # Before version 19, PyAV fails on a title that is not UTF-8 unless it is told otherwise.
        lenient: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
        with reading(self.path), self.path.open("rb") as file:
            refuse_plane(self.plane)
            try:
                container = av.open(file, mode="r", container_options=only_this_file, **lenient)
            except av.FFmpegError as error:
                raise ValueError("it is truncated or damaged, or not in a known video or image format") from error
            with container:
                if not container.streams.video:
                    raise ValueError("it has no video stream")
                stream = container.streams.video[0]
                check_pixels(stream.codec_context.height, stream.codec_context.width)
                self._stated_rate = float(stream.average_rate or stream.guessed_rate or 0)
                seconds = array("d")
                for frame in self._decoded(container, stream):
                    if not seconds:
                        display = _display_matrix(frame)
                    seconds.append(np.nan if frame.time is None else frame.time)
                    yield partial(_from_video, frame, display)
                self._seconds = seconds

    def _decoded(self, container: Any, stream: Any) -> Iterator[Any]:
        import av

        packets = frames = 0
        seconds = 0.0
        damaged = False
        try:
            for packet in container.demux():
                if packet.pts is not None:
                    seconds = max(seconds, float((packet.pts + (packet.duration or 0)) * packet.time_base))
                if packet.stream.index != stream.index:
                    continue
                packets += packet.size > 0
                try:
                    decoded = [] if packet.is_corrupt else packet.decode()
                except av.InvalidDataError:
                    decoded, damaged = [], True
                whole = [frame for frame in decoded if not frame.is_corrupt]
                damaged |= packet.is_corrupt or len(whole) < len(decoded)
                frames += len(whole)
                yield from whole
        except av.FFmpegError:
            damaged = True
        # Matroska states a duration in place of a number of frames.
        if "matroska" in container.format.name and container.duration:
            damaged |= seconds < container.duration / av.time_base - 0.5
        if packets < stream.frames:
            with self.path.open("rb") as file:
                damaged |= packets < least_packets(file, container.format.name, stream.index, stream.frames)
        if damaged:
            promised = f" of {stream.frames}" if stream.frames > frames else ""
            self.damage = f"{self.path} is truncated or damaged: only {frames}{promised} frames could be read"


def _display_matrix(frame: Any) -> np.ndarray:
    """The 2 × 2 matrix by which a player multiplies (column, row) to turn or mirror the picture."""
    stored = frame.side_data.get("DISPLAYMATRIX")
    return np.eye(2) if stored is None else np.frombuffer(stored, np.int32).reshape(3, 3)[:2, :2].astype(float)


def _as_displayed(pixels: np.ndarray, display: np.ndarray) -> np.ndarray:
    """The nearest of the eight quarter turns and mirror images."""
    if np.abs(display[::-1].diagonal()).sum() > np.abs(display.diagonal()).sum():
        pixels, display = pixels.swapaxes(0, 1), display[::-1]
    across, down = (-1 if entry < 0 else 1 for entry in display.diagonal())
    return pixels[::down, ::across]


def _from_video(frame: Any, display: np.ndarray) -> np.ndarray:
    layout = frame.format
    deep = any(component.bits > 8 for component in layout.components)
    if layout.is_rgb or layout.has_palette or any(component.is_alpha for component in layout.components):
        pixels = frame.to_ndarray(format="rgba64le" if deep else "rgba")
    else:
        pixels = frame.to_ndarray(format="gray16le" if deep else "gray")
    return _as_displayed(pixels, display)


def _is_image(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in _IMAGEIO_SUFFIXES or Image.registered_extensions().get(suffix, "MPEG") not in _NOT_PICTURES


def _numbered_images(folder: Path) -> list[Path]:
    """The folder's images, ordered so that 2 comes before 10."""

    def order(path: Path) -> tuple[list[Any], str]:
        parts = re.split(r"([0-9]+)", path.stem.casefold())
        return [int(part) if place % 2 else part for place, part in enumerate(parts)], path.name

    with reading(folder):
        files = [path for path in folder.iterdir() if not path.name.startswith(".") and _is_image(path)]
    if not files:
        raise ValueError(f"the folder {folder} holds no images")
    return sorted(files, key=order)
