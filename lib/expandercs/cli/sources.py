"""What `sketch` measures: an array, an image or a video's foreground, each as a series of flat signals."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from expandercs.cli.report import Report
from expandercs.files.arrays import read_signal
from expandercs.files.layout import Layout
from expandercs.files.output import Form
from expandercs.files.text import read_bytes
from expandercs.signals.stacks import Plane

_ARRAY_SUFFIXES = {".npy", ".npz", ".mat", ".mtx", ".alist", ".csv", ".tsv", ".txt", ".dat"}
# Formats that take a zip, or text, for a picture go by their suffix.
_MARKS_OF_ARRAYS = (
    b"\x93NUMPY",
    b"PK",
    b"MATLAB",
    b"\xff\xfe",
    b"\xfe\xff",
    b"\x1f\x8b",
    b"\x89HDF",
    b"\xd0\xcf",
    b"\x80",
)
_TEXT_IMAGES = {".pbm", ".pgm", ".ppm", ".pnm", ".xbm", ".xpm", ".y4m", ".pfm"}


@dataclass(frozen=True)
class VideoFlags:
    threshold: float | None = None
    shape: tuple[int, ...] | None = None
    frames: int | None = None
    raw: bool = False


@dataclass(frozen=True)
class Source:
    form: Form
    # Each call starts a new pass over the `form.count` signals.
    signals: Callable[[], Iterator[np.ndarray]]
    # All the signals as one array, except for a video.
    array: np.ndarray | None = None
    # As in the sketch file.
    content: str = "sparse"
    whole_shape: tuple[int, ...] = ()
    threshold: float = 0.0


def open_source(report: Report, path: str, layout: Layout, video: VideoFlags, plane: Plane) -> Source:
    if _is_array(path):
        # A missing file comes here too, and must be named as missing before any flag is blamed.
        x = read_signal(path, layout)
        _refuse_video_flags(path, video)
        if plane != Plane():
            raise ValueError(f"--channel and --slice are for a microscope's TIFF stacks, and {path} is not one")
        return Source(Form(x.shape), lambda: iter([x.reshape(-1)]), x)
    from expandercs.signals.clips import is_clip

    if layout != Layout():
        raise ValueError(f"{path} holds pictures, so the flags for reading tables and variables do not apply")
    if is_clip(path, plane):
        return _video(report, path, video, plane)
    _refuse_video_flags(path, video)
    return _image(report, path, plane)


def _is_array(path: str) -> bool:
    suffix = Path(path).suffix.lower()
    if os.path.isdir(path) or suffix in _TEXT_IMAGES:
        return False
    if suffix in _ARRAY_SUFFIXES or not os.path.isfile(path):
        return True
    start = read_bytes(path, 512)
    return start.startswith(_MARKS_OF_ARRAYS) or min(start.translate(None, b"\t\r\n"), default=32) >= 32


def _refuse_video_flags(path: str, video: VideoFlags) -> None:
    if video != VideoFlags():
        raise ValueError(f"--raw, --threshold, --shape and --frames are for videos, and {path} is not one")


def _image(report: Report, path: str, plane: Plane) -> Source:
    from expandercs.signals.images import read_pixels

    pixels = np.atleast_3d(read_pixels(path, plane))
    has_white = pixels.dtype.kind == "u" and pixels.itemsize <= 2
    peak = float(np.iinfo(pixels.dtype).max) if has_white else 0.0
    if pixels.shape[2] in (2, 4):
        pixels, opacity = pixels[..., :-1], pixels[..., -1:] / (peak or 1.0)
        if (opacity < 1).any():
            report.note(f"{path}: laid the picture over black; its transparency is not kept")
            pixels = (np.round(pixels * opacity) if has_white else pixels * opacity).astype(pixels.dtype)
    if pixels.shape[2] == 3 and (pixels == pixels[..., :1]).all():
        report.note(f"{path}: its three colour channels are equal, so it is sketched as one grey channel")
        pixels = pixels[..., :1]
    depth = 8 * pixels.itemsize if has_white or pixels.dtype.kind == "f" else 0
    form = Form(pixels.shape[:2], pixels.shape[2], "image", peak, depth)
    channels = np.moveaxis(pixels, -1, 0)
    return Source(form, lambda: (channel.reshape(-1) for channel in channels), pixels.reshape(form.whole_shape))


def _video(report: Report, path: str, video: VideoFlags, plane: Plane) -> Source:
    from expandercs.signals.video import Foreground, Frames, checked_threshold

    if video.shape is not None and len(video.shape) != 2:
        raise ValueError("--shape must be rows x columns, such as 480x640")
    threshold = checked_threshold(0.1 if video.threshold is None else video.threshold)
    if video.raw and threshold == 0:
        raise ValueError("with --raw, --threshold must be above 0")
    with report.progress("counting frames" if video.raw else "finding the background"):
        if video.raw:
            clip = Frames(path, video.shape, video.frames, plane)
        else:
            clip = Foreground(path, video.shape, threshold, video.frames, plane)
    if video.raw and len(clip) < 3:
        raise ValueError(f"--raw needs at least 3 frames to tell the background, and has {len(clip)}")
    peak = 2**clip.bit_depth - 1
    if video.raw:
        report.note(f"{path}: whole frames are measured in {clip.bit_depth}-bit grey; recover subtracts the background")
    else:
        report.note(
            f"{path}: the signal is the foreground, |frame − median frame| in {clip.bit_depth}-bit grey, "
            f"set to 0 below {threshold:g} of white"
        )
    if clip.white != peak:
        report.note(
            f"{path}: its values use only {clip.white.bit_length()} of the 16 bits, so white is {clip.white} "
            f"and --threshold {threshold:g} means {threshold * clip.white:.4g}"
        )
    # A selection of the frames has no rate of its own.
    rate, times = (clip.frame_rate, clip.times) if clip.indices[-1] + 1 == len(clip) else (0.0, ())
    source = Source(
        Form(clip.shape, len(clip), "video", peak, clip.bit_depth, rate, times),
        lambda: (np.round(frame * np.float64(clip.white)).astype(np.int32).reshape(-1) for frame in clip),
    )
    return replace(source, content="raw", threshold=threshold * clip.white) if video.raw else source
