"""The job that fetches a data set, and the receipt by which other jobs find it."""

import json
import logging
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path

from expandercs.atomic import atomic_path
from expandercs.signals import downloads
from expandercs.signals.datasets import Source

log = logging.getLogger(__name__)

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Receipt:
    name: str
    files: list[Source]
    folder: str
    # If not, synthetic data stands in.
    found: bool
    # Tells one run of the download rule from another.
    attempt: str

    def paths(self) -> list[Path]:
        """The verified files, fetched again if need be."""
        return [downloads.fetch_file(file, self.folder) for file in self.files]


def download(
    name: str, files: list[dict[str, str]], folder: str, stand_in_allowed: bool, attempt: str, output: str
) -> None:
    sources, found = [Source(**file) for file in files], True
    try:
        for source in sources:
            path, own_copy = downloads.fetch_file(source, folder), Path(folder, source.filename)
            if not own_copy.exists():
                with atomic_path(own_copy) as scratch:
                    shutil.copyfile(path, scratch)
    except downloads.Unavailable as reason:
        if not stand_in_allowed:
            raise
        log.warning("%s Going on with synthetic data in its place.", reason)
        found = False
    with atomic_path(output) as scratch:
        receipt = Receipt(name, sources, folder, found, attempt)
        scratch.write_text(json.dumps({"version": FORMAT_VERSION, **asdict(receipt)}))


def read_receipt(path: str | Path) -> Receipt:
    fields = json.loads(Path(path).read_bytes())
    if not isinstance(fields, dict) or fields.pop("version", None) != FORMAT_VERSION:
        raise ValueError(f"{path} is not a download receipt of version {FORMAT_VERSION}")
    files = [Source(**file) for file in fields.pop("files")]
    return Receipt(files=files, **fields)


def current_receipt(path: Path, retry: bool) -> Receipt | None:
    """The receipt, unless it is missing or its files have turned up or changed. `retry` tries a failed download."""
    try:
        receipt = read_receipt(path)
    except (FileNotFoundError, ValueError):
        return None
    if retry and not receipt.found and not downloads.offline():
        try:
            receipt.paths()
        except (downloads.Unavailable, downloads.ChecksumError) as reason:
            log.warning("%s", reason)
    present = [file for file in receipt.files if downloads.locate_file(file, receipt.folder)]
    try:
        for file in present:
            downloads.fetch_file(file, receipt.folder)
    except downloads.ChecksumError:
        return None
    return receipt if receipt.found or present != receipt.files else None
