"""What the rules need: the checked config, the plan of trials, hashes of code and fair shares of the machine."""

import os
import secrets
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from expandercs.decoders import registry
from expandercs.experiments import receipts
from expandercs.experiments.config import resolve
from expandercs.experiments.config_file import read_config
from expandercs.pipeline.fingerprint import Symbol, fingerprint
from expandercs.pipeline.forecast import forecast
from expandercs.pipeline.internals import Internals, quote_interpreter
from expandercs.pipeline.launch import pipeline_folder
from expandercs.pipeline.plan import Chunk, Cost, Plan
from expandercs.pipeline.progress import ShortProgress, summary
from expandercs.pipeline.records import Records
from expandercs.pipeline.resources import resources, usable_memory_mb
from expandercs.pipeline.restart import clear_up_after_killed_runs, mark_this_run
from expandercs.threads import usable_cores


class Pipeline:
    """`home` is the folder of the Snakefile, and `config` what Snakemake or a parent workflow gave it."""

    def __init__(self, workflow: Any, home: Path, config: Mapping[str, Any]) -> None:
        self._snakemake = snakemake = Internals(workflow)
        # A module's Snakefile may come from an address.
        self._home = home if home.is_dir() else pipeline_folder()
        try:
            self.plan = Plan(resolve([read_config(self._home / "config.yaml"), *self._overrides(config)]))
            if snakemake.is_main_process:
                self.plan.check()
        except ValueError as error:
            raise WorkflowError(str(error)) from None
        self.decoders = registry.names()
        # For each rule that runs trials, the chunk of a job with given wildcards.
        self.trial_rules: dict[str, Callable[[Any], Chunk]] = {}
        self.prefixed = snakemake.prefixed
        self.download_attempt = cache(self._download_attempt)
        self._results = self.prefixed(f"results/{self.plan.config.scale}")
        # Scripts must import this very copy of the package, also when another is installed.
        if (self._home / "lib" / "expandercs").is_dir():
            paths = [str(self._home / "lib"), os.environ.get("PYTHONPATH")]
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        quote_interpreter()
        if snakemake.is_main_process:
            snakemake.before_dag(self._prepare)

    def _overrides(self, config: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        """Files are read again, because Snakemake's reader lets a repeated key or an octal number pass."""
        files, values = self._snakemake.command_line()
        return [*map(read_config, files), values] if files and not self._snakemake.is_module else [config]

    def _prepare(self) -> None:
        """As a module, leave the terminal, the locks and the memory to the parent workflow."""
        snakemake = self._snakemake
        snakemake.keep_records_in(Records(self._results))
        if snakemake.is_local():
            # However many --cores are given, jobs get no more cores and memory than there are.
            memory = {} if snakemake.is_module else {"mem_mb": usable_memory_mb()}
            snakemake.limit_local_jobs({"machine_cores": usable_cores(), **memory})
        if not snakemake.is_module:
            snakemake.below_job_table(self._forecast)
        if snakemake.runs_jobs() and not snakemake.is_module:
            clear_up_after_killed_runs(Path(self._results))
            mark_this_run(snakemake.is_local())
            snakemake.filter_terminal(ShortProgress(when_idle=self.print_summary))
            if snakemake.is_local():
                snakemake.lift_rate_limit()
                snakemake.fork_scripts()

    def _forecast(self) -> list[str]:
        snakemake, rules = self._snakemake, self.trial_rules
        chunks = [rules[rule](wildcards) for rule, wildcards in snakemake.jobs_to_run() if rule in rules]
        guessed = [name for name in self.plan.config.custom if not self.plan.settings(name)["seconds"]]
        return forecast([(chunk.experiment, chunk.cost) for chunk in chunks], snakemake.local_cores(), guessed)

    def code(self, script: str, *symbols: Iterable[Symbol], text: str = "") -> str:
        """A hash of all that a script in workflow/scripts/ can reach, of what it calls by name, and of `text`."""
        return fingerprint(chain([(str(self._home / "workflow" / "scripts" / script), None)], *symbols), text)

    def resources_for(self, cost: Cost | Callable[[Any], Cost]) -> dict[str, Callable[..., Any]]:
        return resources(cost if callable(cost) else lambda _: cost, self._snakemake)

    def _download_attempt(self, receipt: str) -> str:
        """The receipt's own token while it is current, and else a new one, which makes the download rule run.

        A download that failed is tried again here and not by the rule, since another failure must rerun no trial.
        """
        current = receipts.current_receipt(Path(self.prefixed(receipt)), retry=self._snakemake.runs_jobs())
        return current.attempt if current else secrets.token_hex(4)

    def print_summary(self) -> None:
        if lines := summary(self._snakemake.outputs()):
            print(*lines, sep="\n", file=sys.stderr)
