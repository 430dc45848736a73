"""Write recovered signals, whole or not at all, in the format that the name asks for."""

import csv
import io
import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np

from expandercs.atomic import atomic_path
from expandercs.files import pictures
from expandercs.files.layout import MOST_ENTRIES, MOST_SIDE, dimensions, note
from expandercs.files.named import Names
from expandercs.files.text import StrPath

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}
_FORMULA = ("=", "+", "-", "@")
_NAMED = (".npz", ".mat")
# A variable of a version 5 MATLAB file must stay under 2 GiB.
_MOST_MATLAB_ENTRIES = 2**28 - 1024


@dataclass(frozen=True)
class Form:
    """How `count` flat signals make one result: columns of a table, channels of an image or frames of a video."""

    shape: tuple[int, ...]
    count: int = 1
    kind: str = "vector"
    peak: float = 0.0
    bit_depth: int = 0
    frame_rate: float = 0.0
    # Each frame's second, for a video with an uneven frame rate.
    times: tuple[float, ...] = ()

    @property
    def whole_shape(self) -> tuple[int, ...]:
        if self.kind == "video":
            return (self.count, *self.shape)
        return self.shape if self.count == 1 else (*self.shape, self.count)

    @property
    def colour(self) -> bool:
        return self.kind == "image" and self.whole_shape[2:] == (3,)

    @property
    def described(self) -> str:
        size, depth = dimensions(self.shape), f"{self.bit_depth}-bit " if self.bit_depth else ""
        if self.kind == "video":
            return f"{depth}video of {self.count} frames of {size}"
        if self.kind == "image":
            return f"{depth}{'colour' if self.colour else 'grey'} image of {dimensions(self.shape[:2])}"
        return f"{self.count} vectors of {size} entries" if self.count > 1 else f"{size} entries"

    @property
    def listed(self) -> bool:
        """Whether the signal is too long to write in full, so that only its nonzeros are listed."""
        return prod(self.shape) > MOST_SIDE

    def suffixes(self) -> tuple[str, ...]:
        """The formats that can hold the result. "" is a folder."""
        if self.listed:
            return (*_DELIMITERS, *_NAMED)
        entries = prod(self.whole_shape)
        named = _NAMED if entries <= _MOST_MATLAB_ENTRIES else _NAMED[:1] if entries <= MOST_ENTRIES else ()
        if self.kind == "video":
            return (".npy", *named, *(("", *pictures.VIDEO_SUFFIXES) if len(self.shape) == 2 else ()))
        text = tuple(_DELIMITERS) if len(self.whole_shape) <= 2 else ()
        picture = self.colour or (len(self.shape) == 2 and self.count == 1)
        return (".npy", *text, *named, *(pictures.IMAGE_SUFFIXES if picture else ()))


def _suffix(path: StrPath) -> str:
    return "" if str(path).endswith(("/", os.sep)) or os.path.isdir(path) else Path(path).suffix.lower()


def is_text(path: StrPath) -> bool:
    return _suffix(path) in _DELIMITERS


def check_output(path: StrPath, form: Form, names: bool = False) -> None:
    """Refuse, before the work is done, a format that cannot hold the result, or the `names` of its entries."""
    if names and not (_suffix(path) in _NAMED or (is_text(path) and len(form.shape) == 1)):
        raise ValueError(f"cannot write {path}: names need .npz or .mat, or .csv, .tsv or .txt without --shape")
    if _suffix(path) not in form.suffixes():
        choices = ", ".join(suffix or "a folder's name" for suffix in form.suffixes())
        raise ValueError(
            f"cannot write {path}: a result of {dimensions(form.whole_shape)} values needs one of {choices}"
        )
    if os.path.isdir(path) and os.listdir(path):
        raise ValueError(f"cannot write {path}: the folder is not empty, and old frames would mix with the new")
    if _suffix(path) == "" and os.path.isfile(Path(path)):
        raise ValueError(f"cannot write {path}: a folder is needed, and this is a file")


def check_writable(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Refuse, before the work is done, a place where nothing can be written, or where an input would be lost."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists():
            if any(given is not None and os.path.exists(given) and target.samefile(given) for given in inputs):
                raise ValueError(f"cannot write {path}: it is also an input")
            if not (target.is_file() or target.is_dir()):
                raise ValueError(f"cannot write {path}: it is not a regular file")
            if not os.access(target, os.W_OK):
                raise ValueError(f"cannot write {path}: it is read-only")
        folder = next((parent for parent in target.parents if parent.exists()), target)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"0")
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from error


def write_result(path: StrPath, signals: Iterable[dict[str, Any]], form: Form, names: Names | None = None) -> None:
    """Write flat signals, each given as {"x": …} with any companions, such as bounds, that .npz and .mat keep.

    A video is written frame by frame as `signals` yields them, except to .npz and .mat.
    """
    suffix = _suffix(path)
    frames = (_dense(signal["x"]).reshape(form.shape) for signal in signals)
    pixels = (pictures.to_pixels(path, frame, form.peak, form.bit_depth) for frame in frames)
    if suffix == "":
        pictures.write_folder(path, pixels, form.count)
        return
    if names is not None and suffix in _DELIMITERS:
        header = ["name", *(["x"] if form.count == 1 else (f"x{number + 1}" for number in range(form.count)))]
        write_table(path, header, zip(names, *(frame.tolist() for frame in frames), strict=True))
        return
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        if suffix in pictures.VIDEO_SUFFIXES:
            pictures.write_video(file, suffix, pixels, form.frame_rate, form.times)
        elif form.listed:
            _write_nonzeros(path, file, [signal["x"] for signal in signals])
        elif suffix in _NAMED:
            arrays = _gathered(list(signals), form)
            if names is not None:
                # MATLAB keeps texts of different lengths in a cell array.
                arrays["names"] = np.array(names, dtype=object if suffix == ".mat" else str)
            _write_named(file, suffix, arrays)
        elif suffix == ".npy":
            _write_npy(file, frames if form.kind == "video" else [_joined(frames, form)], form.whole_shape)
        elif suffix in _DELIMITERS:
            table = _joined(frames, form)
            _write_rows(file, suffix, (row.tolist() for row in table.reshape(len(table), -1)))
        else:
            if suffix in (".jpg", ".jpeg"):
                note(path, "JPEG is lossy; .png and .tif keep every pixel")
            pictures.write_image(
                file, suffix, pictures.to_pixels(path, _joined(frames, form), form.peak, form.bit_depth)
            )


def write_table(path: StrPath, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """A text table for a spreadsheet, in which a name stays text and never runs as a formula."""
    delimiter = "," if _suffix(path) == ".csv" else "\t"
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows(
        ["'" + cell if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA) else cell for cell in row]
        for row in chain([header], rows)
    )
    with atomic_path(path) as scratch:
        # Without the mark, Excel takes UTF-8 for a legacy code page.
        scratch.write_bytes(text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig"))


def _dense(x: Any) -> np.ndarray:
    return x if isinstance(x, np.ndarray) else x.toarray()


def _joined(parts: Iterable[np.ndarray], form: Form) -> np.ndarray:
    return np.stack(list(parts), axis=0 if form.kind == "video" else -1).reshape(form.whole_shape)


def _gathered(signals: list[dict[str, Any]], form: Form) -> dict[str, np.ndarray]:
    shared = [name for name in signals[0] if all(name in signal for signal in signals)]
    return {name: _joined((_dense(signal[name]) for signal in signals), form) for name in shared}


def _write_npy(file: IO[bytes], pieces: Iterable[np.ndarray], shape: tuple[int, ...]) -> None:
    """Unlike `numpy.save`, this takes the array in pieces, and reports a full disk as such."""
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    for piece in pieces:
        file.write(np.ascontiguousarray(piece, dtype="<f8").data)


def _write_named(file: IO[bytes], suffix: str, arrays: dict[str, Any]) -> None:
    if suffix == ".npz":
        np.savez_compressed(file, **arrays)
    else:
        import scipy.io

        scipy.io.savemat(file, arrays, do_compression=True, oned_as="column")


def _write_rows(file: IO[bytes], suffix: str, rows: Iterable[Iterable[Any]]) -> None:
    # `str` gives the shortest digits that read back as the same float.
    file.writelines((_DELIMITERS[suffix].join(map(str, row)) + "\n").encode() for row in rows)


def _write_nonzeros(path: StrPath, file: IO[bytes], signals: list[Any]) -> None:
    note(path, "the signal is too long to write in full, so its nonzeros are listed, with indices from 0")
    columns = {
        "index": np.concatenate([x.coords[0] for x in signals]),
        "value": np.concatenate([x.data for x in signals]),
    }
    if len(signals) > 1:
        columns["signal"] = np.repeat(np.arange(len(signals)), [x.nnz for x in signals])
    if (suffix := _suffix(path)) in _NAMED:
        _write_named(file, suffix, columns)
    else:
        _write_rows(file, suffix, [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)])
