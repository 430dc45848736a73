"""Snakemake's record of how each output was made, kept in the results folder so that a copy can be judged."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path
from typing import Any

from expandercs.atomic import atomic_path


class Records:
    """The records of all outputs under `root`, in `root`/records."""

    def __init__(self, root: str) -> None:
        self._root = Path(root)

    def holds(self, output: str) -> bool:
        return Path(output).is_relative_to(self._root)

    def _file(self, output: str) -> Path:
        return self._root / "records" / f"{Path(output).relative_to(self._root)}.json"

    def read(self, output: str) -> dict[str, Any] | None:
        try:
            record = json.loads(self._file(output).read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return record if isinstance(record, dict) else None

    def write(self, output: str, record: dict[str, Any]) -> None:
        with atomic_path(self._file(output)) as scratch:
            scratch.write_text(json.dumps(record), encoding="utf-8")

    def delete(self, output: str) -> bool:
        existed = self._file(output).exists()
        self._file(output).unlink(missing_ok=True)
        return existed


def doubt(record: dict[str, Any] | None) -> str | None:
    """Why the output cannot count as current, where Snakemake would let it pass.

    Snakemake trusts an output that has no record, and looks at an input's content only if its date is newer.
    """
    if record is None:
        return "(no record of how it was made)"
    for path, recorded in (record.get("input_checksums") or {}).items():
        if recorded.startswith("sha256:") and Path(path).is_file() and recorded != f"sha256:{checksum(Path(path))}":
            return f"(made from another {path})"
    return None


def checksum(file: Path) -> str:
    state = file.stat()
    return _checksum(file.absolute(), state.st_size, state.st_mtime_ns)


@lru_cache(maxsize=4096)
def _checksum(file: Path, *_state: int) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
