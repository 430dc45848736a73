"""Let the same command carry on after a local run was killed."""

import atexit
import os
import socket
from pathlib import Path

import psutil

# Each run leaves its mark among Snakemake's locks, so that `--unlock` clears both.
_LOCKS = Path(".snakemake", "locks")


def clear_up_after_killed_runs(results: Path) -> None:
    """Remove Snakemake's locks and half-written scratch files, if every run that left its mark here is surely over.

    A run on another host cannot be checked, and a cluster's jobs outlive the run that submitted them. The locks of
    both stay until `snakemake --unlock`.
    """
    marks = list(_LOCKS.glob("*.run"))
    if marks and all(map(_is_over, marks)):
        for leftover in (*_LOCKS.glob("*.lock"), *results.glob("**/.partial-*"), *marks):
            leftover.unlink(missing_ok=True)


def mark_this_run(local: bool) -> None:
    mark = _LOCKS.resolve() / f"{'local' if local else 'cluster'}@{os.getpid()}@{socket.gethostname()}.run"
    mark.parent.mkdir(parents=True, exist_ok=True)
    mark.touch()
    atexit.register(mark.unlink, missing_ok=True)


def _is_over(mark: Path) -> bool:
    kind, pid, host = mark.stem.split("@", 2)
    if kind != "local" or host != socket.gethostname():
        return False
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
