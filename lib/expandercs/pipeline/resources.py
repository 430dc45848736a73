"""What a job asks of this machine or of a cluster."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

from expandercs.pipeline.internals import Internals
from expandercs.pipeline.plan import Cost
from expandercs.threads import usable_cores

_INTERPRETER_MB = 700
# Estimates are rough and a cluster's node may be slow, and a job that outlives its run time is killed.
_RUN_TIME_MARGIN = 5
_START_UP_MINUTES = 10
_MEMORY_SHARE = 0.8


def resources(cost: Callable[[Any], Cost], snakemake: Internals) -> dict[str, Callable[..., Any]]:
    """A rule's resources, as functions of its wildcards. A timed job gets a whole machine, here and on a cluster."""

    def machine_cores(wildcards: Any) -> int | None:
        if not snakemake.is_local():
            return None
        return usable_cores() if cost(wildcards).timed else min(usable_cores(), cost(wildcards).threads)

    def slurm_extra(wildcards: Any, **context: Any) -> str | None:
        if snakemake.is_local():
            return None
        given = str(snakemake.default_resource("slurm_extra", wildcards, **context) or "")
        return f"{given} --exclusive".strip() if cost(wildcards).timed else given

    return {
        "mem_mb": lambda wildcards: math.ceil(_INTERPRETER_MB + cost(wildcards).memory_mb),
        "runtime": lambda wildcards: math.ceil(_START_UP_MINUTES + _RUN_TIME_MARGIN * cost(wildcards).seconds / 60),
        "timed": lambda wildcards: int(cost(wildcards).timed),
        "machine_cores": machine_cores,
        "slurm_extra": slurm_extra,
    }


def usable_memory_mb() -> int:
    """A share of the machine's memory, or of the container's limit if that is less."""
    limit = Path("/sys/fs/cgroup/memory.max")
    text = limit.read_text().strip() if limit.is_file() else ""
    total = psutil.virtual_memory().total
    return int(_MEMORY_SHARE * (min(total, int(text)) if text.isdigit() else total) / 1e6)
