"""Unpack a compressed file, or one file of a zip archive, into a scratch folder for the readers."""

import bz2
import gzip
import lzma
import os
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from expandercs.checks import suggestion
from expandercs.files.layout import note, parsing
from expandercs.files.text import StrPath, read_bytes
from expandercs.names import listed

MOST_UNPACKED_BYTES = 2**31
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")

_MOST_LAYERS = 2
_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DATA = re.compile(r"(?i)\.(npy|npz|mat|mtx|alist|csv|tsv|txt|dat|json|xlsx?|xlsm|ods)(\.(gz|bz2|xz))?$")
_CLUTTER = re.compile(r"(?i)(^|/)(__MACOSX/|\.[^/]|~\$|readme|licen[cs]e)")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True)
class Unpacked(os.PathLike[str]):
    """A scratch copy, which messages call by the name that the user knows."""

    copy: Path
    name: str

    def __fspath__(self) -> str:
        return str(self.copy)

    def __str__(self) -> str:
        return self.name


def zip_kind(path: StrPath) -> str:
    """What a zip file is: a "workbook", an "npz" or a plain "archive"."""
    suffix = Path(path).suffix.lower()
    kind = {".npz": "a .npz file", ".xlsx": "a workbook"}.get(suffix, "a zip file")
    with parsing(path, kind), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if _WORKBOOK_PARTS & {name.lower().replace("\\", "/") for name in names}:
        return "workbook"
    arrays = [name for name in names if name.endswith(".npy")]
    return "npz" if arrays and (suffix == ".npz" or _data_files(names) == arrays) else "archive"


@contextmanager
def unpacked(path: StrPath) -> Iterator[StrPath]:
    """Yield a path to what `path` packs, or `path` itself. `data.zip/folder/y.csv` names one file of an archive."""
    with ExitStack() as stack:
        for layer in range(_MOST_LAYERS + 1):
            with ExitStack() as source:
                if (found := _opened(path, source)) is None:
                    break
                if layer == _MOST_LAYERS:
                    raise ValueError(f"{path} is packed more than {_MOST_LAYERS} times over; unpack it first")
                stream, inner_name, name = found
                # Only the suffixes of the inner name are used: they help to tell the format.
                suffixes = "".join(re.findall(r"\.\w{1,8}\b", PurePosixPath(inner_name).name, re.ASCII)[-3:])
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "unpacked" + suffixes)
                _copy(name, stream, copy)
            path = Unpacked(copy, name)
        yield path


def _opened(path: StrPath, stack: ExitStack) -> tuple[Any, str, str] | None:
    """A stream of the packed content, its own name and its name for messages. None if `path` is not packed."""
    if not os.path.exists(path):
        outer = next((parent for parent in Path(path).parents if os.path.isfile(parent)), None)
        if outer is None or not read_bytes(outer, 4).startswith(ZIP_MARKS):
            return None
        return _member(outer, Path(path).relative_to(outer).as_posix(), stack)
    start = read_bytes(path, 10) if os.path.isfile(path) else b""
    if start.startswith(ZIP_MARKS):
        return _member(path, None, stack) if zip_kind(path) == "archive" else None
    for mark, opener in _STREAMS.items():
        if re.match(mark, start):
            return stack.enter_context(opener(path)), re.sub(r"(?i)\.(gz|bz2|xz)$", "", Path(path).name), str(path)
    return None


def _member(path: StrPath, wanted: str | None, stack: ExitStack) -> tuple[Any, str, str]:
    with parsing(path, "a zip file"):
        archive = stack.enter_context(zipfile.ZipFile(path))
        files = [name for name in archive.namelist() if not name.endswith("/")]
        if wanted is None:
            choices = _data_files(files) or [name for name in files if not _CLUTTER.search(name)]
        else:
            choices = [name for name in files if name == wanted] or [n for n in files if n.endswith("/" + wanted)]
            if not choices:
                raise ValueError(f"{path} holds no file {wanted!r}; {suggestion(wanted, _data_files(files)[:50])}")
        if not choices:
            raise ValueError(f"{path} holds no file of data")
        if len(choices) > 1:
            example = f"{path}/{choices[0]}"
            raise ValueError(f"{path} holds several files: {listed(choices)}; name one, as in {example!r}")
        info = archive.getinfo(choices[0])
        if info.flag_bits & 1:
            raise ValueError(f"{path} is locked with a password; unpack it first")
        check_unpacked_size(path, info.file_size)
        if wanted is None and len(files) > 1:
            note(path, f"took the file {info.filename}")
        return stack.enter_context(archive.open(info)), info.filename, f"{path}/{info.filename}"


def _data_files(names: list[str]) -> list[str]:
    return [name for name in names if _DATA.search(name) and not _CLUTTER.search(name)]


def check_unpacked_size(path: StrPath, size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise ValueError(f"{path} is too large: it unpacks to more than {MOST_UNPACKED_BYTES:,} bytes")


def _copy(name: str, stream: Any, target: Path) -> None:
    with target.open("wb") as file:
        while True:
            # Only the reading is guarded, so that a full disk is not taken for a damaged file.
            with parsing(name, "a compressed file"):
                piece = stream.read(2**22)
            if not piece:
                return
            check_unpacked_size(name, file.tell() + len(piece))
            file.write(piece)
