"""Find a data set's files, or download them."""

import hashlib
import io
import os
import re
import threading
import time
from pathlib import Path
from typing import Any

from expandercs.atomic import atomic_path
from expandercs.signals import datasets
from expandercs.signals.datasets import Source

CONNECT_SECONDS = 4.0
STALL_SECONDS = 10.0
# Downloads wait in memory until they are verified. The largest data set has 8 MB.
MOST_BYTES = 2**26
# A busy server is asked again after each of these pauses, or after the one that it names if that is not too long.
PAUSE_SECONDS = (1.0, 2.0, 4.0)
LONGEST_PAUSE_SECONDS = 30.0
_BUSY = (429, 500, 502, 503, 504)

Folder = str | os.PathLike[str]


class Unavailable(RuntimeError):
    """The file is not on this machine, and could not be downloaded."""


class ChecksumError(RuntimeError):
    """A file or a download has other content than the data set."""


def offline() -> bool:
    return os.environ.get("EXPANDERCS_OFFLINE", "").strip().lower() not in ("", "0", "false", "no", "off")


def locate(name: str, data_folder: Folder) -> Path | None:
    """The data set's first file, in the data folder or else in EXPANDERCS_DATA_MIRROR. Its content is not checked."""
    return locate_file(datasets.find(name).FILES[0], data_folder)


def locate_file(source: Source, data_folder: Folder) -> Path | None:
    folders = [Path(data_folder)]
    if mirror := os.environ.get("EXPANDERCS_DATA_MIRROR"):
        folders.append(Path(mirror).expanduser())
    candidates = (folder / source.filename for folder in folders)
    return next((path for path in candidates if os.path.isfile(path)), None)


def fetch(name: str, data_folder: Folder) -> Path:
    """The data set's verified file, or the first if it has several: see `fetch_all`."""
    return fetch_all(name, data_folder)[0]


def fetch_all(name: str, data_folder: Folder) -> list[Path]:
    """The verified files: those on this machine, or else downloads, which are saved in the data folder."""
    return [fetch_file(source, data_folder) for source in datasets.find(name).FILES]


def fetch_file(source: Source, data_folder: Folder) -> Path:
    if found := locate_file(source, data_folder):
        if (digest := hashlib.sha256(found.read_bytes()).hexdigest()) != source.sha256:
            raise ChecksumError(
                f"{found} has the wrong checksum: its SHA-256 is {digest}, not {source.sha256}. "
                f"The file was left as it is; move it away, or replace it with {source.url}"
            )
        return found

    target = Path(data_folder).absolute() / source.filename
    advice = f"Download {source.url} and put it at {target}, or in the folder that EXPANDERCS_DATA_MIRROR names."
    if offline():
        raise Unavailable(f"{source.filename} was not found, and EXPANDERCS_OFFLINE forbids a download. {advice}")
    try:
        content = _download_patiently(source.url)
        if (digest := hashlib.sha256(content).hexdigest()) != source.sha256:
            raise ChecksumError(
                f"the download of {source.filename} ({len(content)} bytes) has the wrong checksum: its SHA-256 is "
                f"{digest}, not {source.sha256}. It is truncated or corrupt, and was not saved. {advice}"
            )
        # A file that turned up during the download is the user's, so it stays.
        if not target.is_file():
            with atomic_path(target) as scratch:
                scratch.write_bytes(content)
    except OSError as error:
        raise Unavailable(f"{source.filename} could not be downloaded: {_cause(error)}. {advice}") from error
    return fetch_file(source, data_folder)


class _Buffer(io.BytesIO):
    def write(self, chunk: Any) -> int:
        if self.tell() > MOST_BYTES:
            raise OSError(f"the server sent more than {MOST_BYTES} bytes")
        return super().write(chunk)


def _download_patiently(url: str) -> bytes:
    from requests import HTTPError

    for usual in PAUSE_SECONDS:
        try:
            return _download(url)
        except HTTPError as error:
            if error.response is None or error.response.status_code not in _BUSY:
                raise
            asked = _retry_after(error.response)
            if asked is not None and asked > LONGEST_PAUSE_SECONDS:
                raise
            time.sleep(usual if asked is None else asked)
    return _download(url)


def _retry_after(response: Any) -> float | None:
    """The header holds seconds or a date."""
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    try:
        return Retry().parse_retry_after(response.headers.get("Retry-After", ""))
    except (InvalidHeader, ValueError, OverflowError):
        return None


def _download(url: str) -> bytes:
    import pooch

    downloader = pooch.HTTPDownloader(timeout=(CONNECT_SECONDS, 2 * STALL_SECONDS), chunk_size=2**13)
    failures: list[Exception] = []

    def receive() -> None:
        try:
            downloader(url, buffer, None)
        except Exception as error:
            failures.append(error)

    # Socket timeouts cover neither a hung name look-up nor a trickle of bytes, so progress is watched from outside.
    with _Buffer() as buffer:
        worker = threading.Thread(target=receive, daemon=True)
        worker.start()
        while worker.is_alive():
            received = buffer.tell()
            worker.join(STALL_SECONDS)
            if worker.is_alive() and buffer.tell() == received:
                raise TimeoutError(f"the transfer stalled for {STALL_SECONDS:g} s")
        if failures:
            raise failures[0]
        return buffer.getvalue()


def _cause(error: OSError) -> str:
    from requests import exceptions

    response = error.response if isinstance(error, exceptions.HTTPError) else None
    status = None if response is None else response.status_code
    # A proxy's refusal to open a tunnel for HTTPS is known only by its text.
    tunnel = re.search(r"Tunnel connection failed: (\d+)", str(error))
    if status == 407 or (tunnel and tunnel[1] == "407"):
        return "the proxy asks for a user name and a password (status 407); give them in HTTPS_PROXY"
    if isinstance(error, exceptions.ProxyError):
        return f"the proxy answered with status {tunnel[1]}" if tunnel else "the proxy cannot be reached"
    if status:
        pause = _retry_after(response)
        return f"the server answered with status {status}" + (f", and asks to wait {pause:.0f} s" if pause else "")
    if isinstance(error, exceptions.ChunkedEncodingError):
        return "the connection broke, and the transfer was truncated"
    if isinstance(error, exceptions.SSLError):
        return "no secure connection could be made"
    if isinstance(error, exceptions.ConnectionError):
        return "the server cannot be reached"
    return error.strerror or str(error)
