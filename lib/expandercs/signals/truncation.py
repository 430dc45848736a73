"""How many frames a video file should yield.

The count in a header is no guide by itself. An AVI counts the frames that the camera dropped, and an MP4 those that
its edit list leaves out.
"""

import os
import struct
from collections.abc import Iterator
from typing import IO

import numpy as np

_AVI_INDEX_ENTRY = np.dtype([("stream", "S2"), ("kind", "S2"), ("flags", "<u4"), ("offset", "<u4"), ("size", "<u4")])


def least_packets(file: IO[bytes], demuxer: str, stream: int, stated: int) -> int:
    """The fewest packets that the stream has if the file is intact. `stated` is the count in its header."""
    size = file.seek(0, os.SEEK_END)
    if "mp4" in demuxer:
        return 0 if _boxes_fit(file, size) else stated
    if demuxer == "avi" and all(start + length <= size for start, length in _chunks(file, 0, size, b"RIFF")):
        for start, length in _chunks(file, 12, size, b"idx1"):
            file.seek(start)
            table = file.read(min(length, size - start))
            index = np.frombuffer(table, _AVI_INDEX_ENTRY, len(table) // _AVI_INDEX_ENTRY.itemsize)
            pictures = (index["stream"] == b"%02d" % stream) & np.isin(index["kind"], (b"dc", b"db"))
            return int(np.count_nonzero(index["size"][pictures]))
    return stated


def _chunks(file: IO[bytes], place: int, end: int, wanted: bytes) -> Iterator[tuple[int, int]]:
    """The start and stated length of the wanted RIFF chunks, among those that follow each other from `place`."""
    while place + 8 <= end:
        file.seek(place)
        name, length = struct.unpack("<4sI", file.read(8))
        if not name.strip().isalnum():
            return
        if name == wanted:
            yield place + 8, length
        place += 8 + length + length % 2


def _boxes_fit(file: IO[bytes], size: int) -> bool:
    """Whether an MP4 or QuickTime file is as long as its box of media data says."""
    place, found = 0, False
    while place + 8 <= size:
        file.seek(place)
        length, name, long_length = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        length = long_length if length == 1 else length
        # A length of 0 means "to the end of the file", wherever that is.
        if length < 8 or place + length > size:
            return found and name != b"mdat"
        found |= name == b"mdat"
        place += length
    return found
