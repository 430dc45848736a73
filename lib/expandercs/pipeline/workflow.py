"""What the Snakefile needs: the plan, look-ups for its rules, and fair shares of the machine."""

import logging
import os
import sys
import time
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil
from snakemake.exceptions import WorkflowError

from expandercs.decoders import registry
from expandercs.experiments import catalog
from expandercs.experiments.config import resolve
from expandercs.experiments.config_file import read_config
from expandercs.experiments.inputs import DATA, is_outdated, read_receipt
from expandercs.pipeline.plan import MEASURE, STATE, Job, Plan, rule_name
from expandercs.pipeline.restart import clear_up_after_killed_runs, mark_this_run
from expandercs.signals import datasets
from expandercs.threads import usable_cores

log = logging.getLogger(__name__)

_MEMORY_SHARE = 0.8


class Pipeline:
    """`defaults` is the shipped config.yaml, and `overrides` what Snakemake read from --configfile and --config."""

    def __init__(self, workflow: Any, defaults: Path, overrides: Mapping[str, Any]) -> None:
        try:
            self.config = resolve([read_config(defaults), *_override_layers(workflow, overrides)])
            self.plan = Plan(self.config)
        except ValueError as error:
            raise WorkflowError(str(error)) from None
        self.root = self.plan.root
        self.decoders = {rule_name(name): name for name in (*registry.names(), MEASURE)}
        self._workflow = workflow
        if workflow.is_main_process:
            self._watch_downloads()
        # Jobs run this very copy of the package, with this interpreter unless conda supplies one.
        conda = any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)
        os.environ["EXPANDERCS_PYTHON"] = "python" if conda else sys.executable
        if (defaults.parent / "lib" / "expandercs").is_dir():
            paths = [str(defaults.parent / "lib"), os.environ.get("PYTHONPATH")]
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))

    def lookup(self, pattern: str) -> "Lookup":
        def job(wildcards: Any) -> tuple[Job, bool]:
            return self.plan.jobs[pattern.format(**dict(wildcards))], self._local

        return Lookup(job)

    def caption(self, wildcards: Any) -> str:
        return catalog.load(wildcards.experiment).CAPTION

    def labels(self, wildcards: Any) -> dict[str, str]:
        return {"target": wildcards.experiment, "title": catalog.load(wildcards.experiment).TITLE}

    def paper(self, wildcards: Any) -> str:
        return catalog.paper_of(wildcards.experiment)

    @cached_property
    def _local(self) -> bool:
        """Whether jobs run on this machine, which is then made ready for them.

        Snakemake knows its executor only once it builds the DAG, so this waits for the first look-up.
        """
        workflow = self._workflow
        if not workflow.is_main_process:
            return False
        if workflow.local_exec:
            clear_up_after_killed_runs(Path(self.root))
            workflow.dag_settings.force_incomplete = True
            if workflow.scheduling_settings is not None:
                # The rate limit is for clusters. It makes the scheduler poll ever more often, until it fills a core.
                workflow.scheduling_settings.max_jobs_per_timespan = None
            # However many --cores are given, jobs get no more cores and memory than there are.
            limits = {"machine_cores": usable_cores(), "mem_mb": int(_MEMORY_SHARE * _memory_bytes() / 1e6)}
            for name in limits.keys() - workflow.global_resources.keys():
                workflow.register_resource(name, limits[name])
        mark_this_run()
        return workflow.local_exec

    def _watch_downloads(self) -> None:
        """Make the download rule run again when a file has turned up or changed, and only then."""
        STATE.mkdir(parents=True, exist_ok=True)
        for name in datasets.names():
            signal, receipt_path = Path(self.plan.signal_file(name)), Path(f"{self.root}/inputs/{name}.json")
            receipt = read_receipt(receipt_path) if receipt_path.exists() else None
            # A rule that failed has lost its receipt, and the signal stays up until it succeeds.
            if is_outdated(receipt) if receipt else signal.exists() and signal.stat().st_size:
                # Snakemake ignores a newer input whose content is the same.
                signal.write_text(str(time.time_ns()))
                continue
            if not signal.exists() or signal.stat().st_size:
                signal.write_text("")
                os.utime(signal, (1, 1))
            if receipt and receipt["sha256"] is None:
                log.warning(
                    "WARNING: synthetic data stands in for %s until it turns up.",
                    DATA / datasets.find(name).FILES[0].filename,
                )


class Lookup:
    """Functions of a rule's wildcards, which give its job's inputs, description and resources."""

    def __init__(self, find: Callable[[Any], tuple[Job, bool]]) -> None:
        def of(value: Callable[[Job, bool], Any]) -> Callable[[Any], Any]:
            return lambda wildcards: value(*find(wildcards))

        self.inputs = of(lambda job, _: list(job.inputs))
        self.description = of(lambda job, _: job.description)
        self.threads = of(lambda job, _: job.threads)
        self.resources = {
            "mem_mb": of(lambda job, _: job.mem_mb),
            "runtime": of(lambda job, _: job.minutes),
            # A timed job gets a whole machine, here and on a cluster. None leaves a resource unset.
            "timed": of(lambda job, _: int(job.timed)),
            "machine_cores": of(lambda job, local: _cores_taken(job) if local else None),
            "slurm_extra": of(lambda job, local: "--exclusive" if job.timed and not local else None),
        }


def _cores_taken(job: Job) -> int:
    return usable_cores() if job.timed else min(usable_cores(), job.threads)


def _override_layers(workflow: Any, overrides: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Files are read again, because Snakemake's reader lets a repeated key or an octal number pass."""
    files = [Path(file) for file in workflow.config_settings.configfiles]
    if not files:
        return [overrides]
    return [*map(read_config, files), workflow.config_settings.config]


def _memory_bytes() -> int:
    """The machine's memory, or the container's limit if that is less."""
    limit = Path("/sys/fs/cgroup/memory.max")
    text = limit.read_text().strip() if limit.is_file() else ""
    return min(psutil.virtual_memory().total, int(text)) if text.isdigit() else psutil.virtual_memory().total
