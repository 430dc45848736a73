"""Image files as arrays."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, ImageSequence

from expandercs.checks import real_array
from expandercs.signals.stacks import Plane, is_stack, samples_last, stack_frame_rate, stack_frames

MOST_PIXELS = 2**26

# Calling it gives the pixels. It is good until its iterator moves on, so a skipped frame costs no conversion.
LazyFrame = Callable[[], np.ndarray]

# ITU-R BT.601, in whole thousandths so that a grey pixel keeps its exact value.
_LUMA = np.array([299.0, 587.0, 114.0])
_TIFF_SUBFILE_TYPE, _TIFF_BITS_PER_SAMPLE = 254, 258
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_grey(path: str | os.PathLike[str]) -> np.ndarray:
    """The first picture of an image file, as a float64 array. See `grey` for the scale."""
    return grey(read_pixels(path))


def read_pixels(path: str | os.PathLike[str], plane: Plane | None = None) -> np.ndarray:
    """The first picture of an image file, upright and in its own type: (h, w), or (h, w, channels) with alpha last."""
    for frame in image_frames(existing(path), plane):
        return frame()
    raise ValueError(f"{path} holds no picture")


def grey(pixels: np.ndarray) -> np.ndarray:
    """The luma of an (h, w) or (h, w, channels) array, with transparent pixels black.

    Unsigned 8-bit and 16-bit values are scaled to [0, 1]. Other types have no agreed white, and keep their values.
    """
    if pixels.ndim == 2:
        pixels = pixels[..., None]
    white = float(np.iinfo(pixels.dtype).max) if pixels.dtype.kind == "u" and pixels.itemsize <= 2 else 1.0
    channels = pixels.shape[2]
    luma = pixels[..., :3] @ _LUMA / (1000 * white) if channels >= 3 else pixels[..., 0].astype(np.float64) / white
    if channels in (2, 4):
        luma *= pixels[..., -1] / white
    return luma


def used_bits(brightest: int) -> int:
    """The depth of a camera that stores its values in 16 bits and has reached `brightest`: 8 to 14, or else 16."""
    bits = max(int(brightest).bit_length(), 8)
    return bits if bits <= 14 else 16


def resized(image: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Bilinear interpolation to (height, width). Shrinking averages over each new pixel's area."""
    if image.shape == tuple(shape):
        return image
    picture = Image.fromarray(image.astype(np.float32)).resize((shape[1], shape[0]), Image.Resampling.BILINEAR)
    return np.asarray(picture, dtype=np.float64)


def existing(path: str | os.PathLike[str]) -> Path:
    if not os.path.exists(path):
        raise ValueError(f"there is no file or folder {path}")
    if os.path.isfile(path) and os.path.getsize(path) == 0:
        raise ValueError(f"{path} is empty")
    return Path(path)


def check_pixels(height: int, width: int) -> None:
    if height * width > MOST_PIXELS:
        raise ValueError(f"{width} × {height} pixels are more than the limit of {MOST_PIXELS}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Give the many errors of the image and video libraries one type, and the file's name."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0] or type(error).__name__
        raise ValueError(f"cannot read {path}: {cause}") from error


def image_frames(path: Path, plane: Plane | None = None) -> Iterator[LazyFrame]:
    """The pictures of an image file: one, or the frames of an animation or the pages of a TIFF."""

    def converted(frame: LazyFrame) -> np.ndarray:
        with reading(path):
            return _checked(frame())

    with reading(path):
        for frame in _pictures(path, plane or Plane()):
            yield partial(converted, frame)


def image_timing(path: Path) -> tuple[float, list[float]]:
    """The frames a second that a stack records, or 0, and the second at which each frame of an animation appears."""
    with reading(path):
        if not _header(path).startswith(_TIFF_SIGNATURES):
            return 0.0, [elapsed / 1000 for elapsed in accumulate(_milliseconds_shown(path), initial=0)][:-1]
        import tifffile

        with tifffile.TiffFile(path) as file:
            return stack_frame_rate(file), []


def _milliseconds_shown(path: Path) -> Iterator[float]:
    with suppress(Image.UnidentifiedImageError), Image.open(path) as image:
        for frame in ImageSequence.Iterator(image):
            # WebP tells a frame's duration only once it is decoded.
            frame.load()
            yield frame.info.get("duration", 0)


def refuse_plane(plane: Plane | None) -> None:
    if plane not in (None, Plane()):
        raise ValueError("--channel and --slice are for a microscope's TIFF stacks, and it is not one")


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(26)


def _checked(pixels: np.ndarray) -> np.ndarray:
    if pixels.size == 0 or pixels.ndim < 2 or pixels.shape[2:] not in ((), (1,), (2,), (3,), (4,)):
        raise ValueError(f"an array of shape {pixels.shape} is not a grey or colour picture")
    native = real_array("it", pixels).astype(pixels.dtype.newbyteorder("="), copy=False)
    return native.reshape(pixels.shape[:2]) if pixels.shape[2:] == (1,) else native


def _pictures(path: Path, plane: Plane) -> Iterator[LazyFrame]:
    header = _header(path)
    if header.startswith(_TIFF_SIGNATURES):
        import tifffile

        with tifffile.TiffFile(path) as file:
            if is_stack(file):
                check_pixels(file.pages.first.imagelength, file.pages.first.imagewidth)
                yield from stack_frames(file, plane)
                return
    refuse_plane(plane)
    try:
        image = Image.open(path)
    except Image.UnidentifiedImageError:
        yield from _tiff_pages(path) if header.startswith(_TIFF_SIGNATURES) else _other_pictures(path)
        return
    with image:
        check_pixels(image.height, image.width)
        # Pillow would cut 16-bit colour to 8 bits.
        colour = len(image.getbands()) > 1
        if colour and image.format == "TIFF" and np.max(image.tag_v2[_TIFF_BITS_PER_SAMPLE]) > 8:  # type: ignore[attr-defined]
            yield from _tiff_pages(path)
        elif colour and image.format == "PNG" and header[24] == 16 and not getattr(image, "is_animated", False):
            yield partial(_deep_png, path)
        else:
            # The further pictures of a camera's JPEG are previews, not frames.
            frames = [image] if image.format == "MPO" else ImageSequence.Iterator(image)
            yield from (partial(_from_pillow, frame) for frame in frames if not _is_preview(frame))


def _is_preview(image: Any) -> bool:
    return image.format == "TIFF" and image.tell() > 0 and bool(image.tag_v2.get(_TIFF_SUBFILE_TYPE, 0) & 1)


def _from_pillow(image: Image.Image) -> np.ndarray:
    upright = ImageOps.exif_transpose(image)
    if upright.mode == "I" and image.format in ("PNG", "PPM"):
        return np.asarray(upright).astype(np.uint16)
    if upright.mode.startswith(("I", "F")):
        return np.asarray(upright)
    mode = "L" if upright.mode in ("1", "L", "LA") else "RGB"
    return np.asarray(upright.convert(f"{mode}A" if upright.has_transparency_data else mode))


def _deep_png(path: Path) -> np.ndarray:
    import av

    with path.open("rb") as file, av.open(file, mode="r", format="png_pipe") as container:
        frame: Any = next(container.decode(video=0))
        plane = frame.planes[0]
        rows = np.frombuffer(plane, dtype=">u2").reshape(frame.height, -1)
        channels = len(frame.format.components)
        return rows[:, : frame.width * channels].reshape(frame.height, frame.width, channels)


def _tiff_pages(path: Path) -> Iterator[LazyFrame]:
    import tifffile

    def converted(page: tifffile.TiffPage) -> np.ndarray:
        return samples_last(page.asarray(), page)

    with tifffile.TiffFile(path) as file:
        for number, listed in enumerate(file.pages):
            page = listed.aspage()
            if number == 0 or not page.is_reduced:
                check_pixels(page.imagelength, page.imagewidth)
                yield partial(converted, page)


def _other_pictures(path: Path) -> Iterator[LazyFrame]:
    import imageio.v3

    try:
        file = imageio.v3.imopen(path.absolute(), "r")
    except OSError as error:
        raise ValueError("it is damaged, or not in a known image format") from error
    with file:
        yield from (partial(np.asarray, pixels) for pixels in file.iter())
