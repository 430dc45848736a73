"""Write images, folders of images and lossless video."""

import secrets
import shutil
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from expandercs.files.layout import note
from expandercs.files.text import StrPath

IMAGE_SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg")
VIDEO_SUFFIXES = (".mkv", ".avi")
_USUAL_FRAME_RATE = 25
# Matroska counts time in milliseconds.
_TICK = Fraction(1, 1000)


def to_pixels(path: StrPath, x: np.ndarray, peak: float, bit_depth: int) -> np.ndarray:
    """x in the type that the file stores. `peak` is white, or 0 where x has no agreed white."""
    suffix = Path(path).suffix.lower()
    deep = suffix not in (".bmp", ".jpg", ".jpeg")
    if peak == 0:
        if suffix in (".tif", ".tiff"):
            return x.astype(np.float32 if bit_depth == 32 else np.float64)
        low, high = min(x.min(), 0.0), max(x.max(), 0.0)
        if low > -1e-6 and high < 255.5 and np.allclose(x, np.round(x), rtol=0, atol=1e-6) and high > 1.5:
            return np.round(x).astype(np.uint8)
        note(path, f"{low:g} is black and {high:g} is white; .npy and .tif keep the values")
        x, peak, bit_depth = x - low, high - low or 1.0, 16 if deep else 8
    if bit_depth > 8 and not deep:
        note(path, "this format holds only 8 bits; .png and .tif keep 16")
    dtype = np.uint16 if bit_depth > 8 and deep else np.uint8
    return np.round(np.clip(x / peak, 0, 1) * np.iinfo(dtype).max).astype(dtype)


def write_image(file: IO[bytes], suffix: str, pixels: np.ndarray) -> None:
    """Write (h, w) grey or (h, w, 3) colour pixels."""
    if suffix in (".tif", ".tiff"):
        import tifffile

        tifffile.imwrite(file, pixels, photometric="rgb" if pixels.ndim == 3 else "minisblack", compression="zlib")
    elif pixels.ndim == 3 and pixels.dtype == np.uint16:
        # Pillow has no 16-bit colour.
        import av

        encoder: Any = av.CodecContext.create("png", "w")
        encoder.height, encoder.width = pixels.shape[:2]
        encoder.pix_fmt = "rgb48be"
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format="rgb48be")
        file.writelines(bytes(packet) for packet in encoder.encode(frame) + encoder.encode())
    else:
        from PIL import Image

        Image.fromarray(pixels).save(file, Image.registered_extensions()[suffix], quality=95)


def write_video(
    file: IO[bytes], suffix: str, frames: Iterable[np.ndarray], frame_rate: float, times: Sequence[float] = ()
) -> None:
    """Write grey frames with the lossless codec FFV1. `times` gives each frame's second, if they are uneven."""
    import av

    rest = iter(frames)
    first = next(rest)
    layout = "gray16le" if first.dtype == np.uint16 else "gray"
    if times and suffix == ".avi":
        note(suffix, f"this format has one frame rate, here {frame_rate:.3g} a second; .mkv keeps each frame's time")
        times = ()
    # Each frame needs a tick of its own.
    order = np.arange(len(times))
    ticks = order + np.maximum.accumulate(np.round(np.divide(times, float(_TICK))) - order)
    with av.open(file, "w", format={".mkv": "matroska", ".avi": "avi"}[suffix]) as container:
        stream: Any = container.add_stream("ffv1", Fraction(frame_rate).limit_denominator(1001) or _USUAL_FRAME_RATE)
        encoder = stream.codec_context
        encoder.height, encoder.width, encoder.pix_fmt = *first.shape, layout
        if times:
            encoder.time_base = stream.time_base = _TICK
        for index, pixels in enumerate(chain([first], rest)):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format=layout)
            if times:
                frame.pts, frame.time_base = int(ticks[index]), _TICK
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def write_folder(path: StrPath, frames: Iterable[np.ndarray], count: int) -> None:
    """Write 0001.png, 0002.png, … The folder appears whole or not at all."""
    final = Path(path).resolve()
    scratch = final.with_name(f".partial-{secrets.token_hex(4)}")
    try:
        scratch.mkdir(parents=True)
        for number, pixels in enumerate(frames, 1):
            with (scratch / f"{number:0{max(4, len(str(count)))}}.png").open("wb") as file:
                write_image(file, ".png", pixels)
        scratch.replace(final)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
