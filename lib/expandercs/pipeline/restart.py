"""Let the same command carry on after a run was killed."""

import atexit
import os
import socket
from pathlib import Path

import psutil

from expandercs.pipeline.plan import STATE

_RUNS = STATE / "runs"
_LOCKS = STATE.parent / "locks"


def clear_up_after_killed_runs(results: Path) -> None:
    """Remove Snakemake's locks and half-written scratch files, if every run that left its mark here is surely dead.

    A run on another host cannot be checked, so its lock stays until `snakemake --unlock`.
    """
    marks = list(_RUNS.glob("*"))
    if marks and all(_is_dead(mark.name) for mark in marks):
        for leftover in (*_LOCKS.glob("*.lock"), *results.glob("**/.partial-*"), *marks):
            leftover.unlink(missing_ok=True)


def mark_this_run() -> None:
    mark = _RUNS.resolve() / f"{os.getpid()}@{socket.gethostname()}"
    mark.parent.mkdir(parents=True, exist_ok=True)
    mark.touch()
    atexit.register(mark.unlink, missing_ok=True)


def _is_dead(mark: str) -> bool:
    pid, _, host = mark.partition("@")
    try:
        return host == socket.gethostname() and psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
