"""Decode a text file, however it was saved. Only the standard library is loaded."""

import codecs
import logging
import os
from pathlib import Path

StrPath = str | os.PathLike[str]

MOST_TEXT_BYTES = 2**30

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: StrPath, count: int) -> bytes:
    """At most the first `count` bytes of a file. A file that cannot be read raises ValueError."""
    if Path(path).is_dir():
        raise ValueError(f"{path} is a folder, not a file")
    try:
        with open(path, "rb") as file:
            # `read(count)` would reserve all of `count` at once.
            pieces = []
            while count > 0 and (piece := file.read(min(count, 2**24))):
                pieces.append(piece)
                count -= len(piece)
            return b"".join(pieces)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from error


def read_text(path: StrPath, *, any_code_page: bool = False) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with no byte-order mark and with "\\n" ending its lines.

    A legacy code page cannot be told from the bytes, so it raises ValueError, as every other fault does.
    `any_code_page` reads it as Windows-1252 instead, for files in which only the ASCII characters matter.
    """
    too_large = os.path.isfile(path) and os.path.getsize(path) > MOST_TEXT_BYTES
    data = b"" if too_large else read_bytes(path, MOST_TEXT_BYTES + 1)
    if too_large or len(data) > MOST_TEXT_BYTES:
        raise ValueError(f"{path} is too large: the limit for a text file is {MOST_TEXT_BYTES:,} bytes")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"{path} is damaged or cut short: byte {error.start} is not {encoding.upper()}") from None
        if not any_code_page and b"\0" not in data:
            line = len((data[: error.start] + b".").splitlines())
            raise ValueError(
                f"{path}, line {line}: the byte 0x{data[error.start]:02X} is not UTF-8; save the file as UTF-8"
            ) from None
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            advice = "if names come out garbled, save it as UTF-8"
            logging.getLogger("expandercs.files").warning("%s: read it as Windows-1252; %s", path, advice)
    if "\0" in text:
        raise ValueError(f"{path} is not a text file: it holds null bytes")
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the null half of each ASCII character.
    even, odd = data[0:4096:2], data[1:4096:2]
    if 2 * odd.count(0) > len(odd) and 10 * even.count(0) < len(even):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 10 * odd.count(0) < len(odd):
        return "utf-16-be"
    return "utf-8"
