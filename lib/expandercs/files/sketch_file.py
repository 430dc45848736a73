"""The sketch file: an .npz archive with the measurements and all that is needed to decode them.

docs/streaming.md lists the fields. Every later release must still read version 1.
"""

import math
import os
import zipfile
import zlib
from dataclasses import dataclass, fields
from tokenize import TokenError
from typing import Any

import numpy as np

from expandercs.atomic import atomic_path
from expandercs.checks import nonnegative_number, real_array, suggestion, whole_number
from expandercs.sensing.bit_tests import BitTests
from expandercs.sensing.expander import Expander
from expandercs.signals.windows import window_count

FORMAT = "expandercs sketch"
VERSION = 2
CONTENTS = ("sparse", "compressible", "raw")
KINDS = ("vector", "image", "video")
MOST_MEASUREMENTS = 2**29
MOST_DEGREE = 4096

# A file that needs none of these is written as version 1, which earlier releases can read.
_SINCE_VERSION_2 = ("content", "whole_shape", "threshold", "times", "explicit")
_MOST_FIELD_BYTES = 1024
# Deflate cannot shrink data by more than this.
_MOST_COMPRESSION = 1040
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, SyntaxError, TokenError)


def sketch_matrix(m: int, n: int, d: int, seed: int, bit_tests: bool, explicit: bool = False) -> Expander | BitTests:
    """The matrix of a sketch with these parameters. Nothing is allocated."""
    whole_number("d", d, 1, MOST_DEGREE)
    if explicit and not bit_tests:
        raise ValueError("an explicit graph needs bit tests")
    A = BitTests(m, n, d, seed, explicit) if bit_tests else Expander(m, n, d, seed)
    _check_count(A.shape[0])
    return A


@dataclass(frozen=True, eq=False)
class SketchFile:
    """The content of a sketch file. Making one checks that its fields agree."""

    # The parameters of `expander`. With bit tests, each of its m rows is a bucket of 1 + ⌈log₂ n⌉ measurements.
    m: int
    n: int
    d: int
    seed: int
    # Of shape (rows,) or (rows, frames), and kept as int64, float32 or float64.
    measurements: np.ndarray
    bit_tests: bool = False
    kind: str = "vector"
    # The shape of one signal or frame, flattened in C order. Empty stands for (n,).
    shape: tuple[int, ...] = ()
    nonnegative: bool = False
    # For pictures: the value of x that is white, and the bits of a pixel in the source. 0 where they do not apply.
    peak: float = 0.0
    bit_depth: int = 0
    # For video: frames a second, or 0 if unknown.
    frame_rate: float = 0.0
    # A bound on ‖y − A x‖₁ from rounding in a stream of updates, beyond the precision of the measurements' type.
    rounding: float = 0.0
    # What was measured: a sparse signal, a photograph or trace ("compressible"), or whole frames ("raw").
    content: str = "sparse"
    # The shape of the trace or picture whose windows were measured, if any.
    whole_shape: tuple[int, ...] = ()
    # For raw frames: the least difference from the background that counts as foreground, in the units of x.
    threshold: float = 0.0
    # For video with an uneven frame rate: each frame's second.
    times: tuple[float, ...] = ()
    # With bit tests: whether the graph is the explicit one.
    explicit: bool = False

    def __post_init__(self) -> None:
        rows, n = self.matrix().shape
        if self.kind not in KINDS:
            raise ValueError(f"there is no kind of signal {self.kind!r}; {suggestion(self.kind, KINDS)}")
        if self.content not in CONTENTS:
            raise ValueError(f"there is no content {self.content!r}; {suggestion(self.content, CONTENTS)}")
        shape = _shape("shape", self.shape) or (n,)
        if math.prod(shape) != n:
            raise ValueError(f"a signal of shape {shape} does not have n = {n} entries")
        checked = {
            **{name: int(getattr(self, name)) for name in ("m", "n", "d", "seed")},
            **{name: _flag(name, getattr(self, name)) for name in ("bit_tests", "nonnegative", "explicit")},
            **{name: nonnegative_number(name, getattr(self, name)) for name in ("peak", "frame_rate", "rounding")},
            "bit_depth": whole_number("bit_depth", self.bit_depth, 0, 64),
            "shape": shape,
            "whole_shape": _shape("whole_shape", self.whole_shape),
            "threshold": nonnegative_number("threshold", self.threshold),
            "times": tuple(real_array("times", self.times).astype(float).ravel().tolist()),
            "measurements": _checked_measurements(self.measurements, rows),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._check_content()

    def _check_content(self) -> None:
        count = self.measurements.size // len(self.measurements)
        if self.times and not (len(self.times) == count and self.times[0] >= 0 and (np.diff(self.times) > 0).all()):
            raise ValueError(f"times must rise from 0 or more, with one for each of the {count} frames")
        if self.content == "raw" and (self.kind != "video" or len(self.shape) != 2):
            raise ValueError("raw content must be a video whose shape has two entries")
        if self.content != "sparse" and self.bit_tests:
            raise ValueError(f"bit tests are for sparse signals, and the content is {self.content}")
        if self.whole_shape and window_count(self.whole_shape, self.shape) != count:
            raise ValueError(
                f"a signal of shape {self.whole_shape} does not have {count} windows of shape {self.shape}"
            )

    def matrix(self) -> Expander | BitTests:
        return sketch_matrix(self.m, self.n, self.d, self.seed, self.bit_tests, self.explicit)


def write_sketch(path: str | os.PathLike[str], sketch: SketchFile) -> None:
    """Write the file whole or not at all, under exactly the given name."""
    content = {field.name: getattr(sketch, field.name) for field in fields(sketch)}
    content["seed"] = np.uint64(sketch.seed)
    content["whole_shape"] = np.array(sketch.whole_shape, dtype=np.int64)
    version = 2 if any(getattr(sketch, name) != getattr(SketchFile, name) for name in _SINCE_VERSION_2) else 1
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, format=FORMAT, version=version, **{name: content[name] for name in _names(version)})


def read_sketch(path: str | os.PathLike[str]) -> SketchFile:
    """Read a sketch file. One that is foreign, damaged, too new or too large raises a ValueError that names it."""
    with open(path, "rb") as stream:
        if stream.read(2) != b"PK":
            raise ValueError(f"{path}: this is not a sketch file, which is an .npz archive")
        try:
            with zipfile.ZipFile(stream) as archive:
                return _from_archive(archive, os.fstat(stream.fileno()).st_size)
        except (*_DAMAGE, OSError) as error:
            raise ValueError(f"{path}: the file is damaged or cut short ({error})") from error
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from error


def _from_archive(archive: zipfile.ZipFile, file_size: int) -> SketchFile:
    def read(name: str) -> Any:
        if f"{name}.npy" not in archive.namelist():
            raise ValueError(f"the field {name!r} is missing")
        if name in ("measurements", "times"):
            return _read_array(archive, name, _MOST_COMPRESSION * file_size)
        return _read_array(archive, name, _MOST_FIELD_BYTES).tolist()

    if "format.npy" not in archive.namelist() or read("format") != FORMAT:
        raise ValueError(f"this is not a sketch file: its field 'format' is missing or is not {FORMAT!r}")
    version = whole_number("version", read("version"), 1)
    if version > VERSION:
        raise ValueError(
            f"the file has format version {version}, and this release reads up to {VERSION}; upgrade expandercs"
        )
    return SketchFile(**{name: read(name) for name in _names(version)})


def _names(version: int) -> list[str]:
    return [field.name for field in fields(SketchFile) if version >= 2 or field.name not in _SINCE_VERSION_2]


def _read_array(archive: zipfile.ZipFile, name: str, most_bytes: int) -> np.ndarray:
    """The header is checked first, so that a false size allocates nothing."""
    npy = np.lib.format
    with archive.open(f"{name}.npy") as stream:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if dtype.kind not in "biufU" or dtype.itemsize == 0:
            raise ValueError(f"the field {name!r} holds values of type {dtype}, which are not read")
        _check_count(math.prod(max(side, 1) for side in shape))
        size = math.prod(shape) * dtype.itemsize
        if size > most_bytes or stream.tell() + size != archive.getinfo(f"{name}.npy").file_size:
            raise ValueError(f"the field {name!r} is damaged: it cannot have shape {shape} and type {dtype}")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)


def _check_count(count: int) -> None:
    if count > MOST_MEASUREMENTS:
        raise ValueError(f"{count} values are too many for a sketch; the limit is {MOST_MEASUREMENTS} measurements")


def _shape(name: str, sides: Any) -> tuple[int, ...]:
    return tuple(whole_number(f"each entry of {name}", side, 1) for side in np.ravel(sides).tolist())


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _checked_measurements(values: Any, rows: int) -> np.ndarray:
    _check_count(np.size(values))
    array = real_array("measurements", values)
    if array.ndim not in (1, 2) or array.shape[0] != rows or array.size == 0:
        raise ValueError(f"measurements must have shape ({rows},) or ({rows}, frames), but have shape {array.shape}")
    if array.dtype.kind == "f":
        return array.astype(np.float32 if array.dtype.itemsize <= 4 else np.float64, copy=False)
    if array.dtype.kind == "u" and array.max() >= 2**63:
        raise ValueError("whole measurements must be below 2⁶³")
    return array.astype(np.int64, copy=False)
