"""All that the pipeline needs from Snakemake and cannot get in a public way. tests/pipeline/ tests each part."""

import logging
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake.persistence import RECORD_FORMAT_VERSION, MetadataRecord
from snakemake.script import PythonScript

from expandercs.pipeline.records import Records, doubt
from expandercs.pipeline.warm import WarmInterpreter

# Fewer jobs do not repay importing everything.
_LEAST_JOBS_TO_FORK = 6


class Internals:
    """Make it while the Snakefile is being read."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_module = not workflow.modifier.is_main_snakefile()
        # False in a job that a cluster runs, where the Snakefile is read again.
        self.is_main_process: bool = workflow.is_main_process
        self.prefixed: Callable[[str], str] = workflow.modifier.path_modifier.replace_prefix

    def command_line(self) -> tuple[list[Path], Mapping[str, Any]]:
        """The files of --configfile and the values of --config, which Snakemake's `config` has merged."""
        settings = self._workflow.config_settings
        return [Path(file) for file in settings.configfiles], settings.config

    def before_dag(self, prepare: Callable[[], None]) -> None:
        """The executor is known only after the Snakefile has been read. The methods below need it."""
        original = self._workflow._prepare_dag

        def prepare_dag(*arguments: Any, **keywords: Any) -> None:
            original(*arguments, **keywords)
            prepare()

        self._workflow._prepare_dag = prepare_dag

    def runs_jobs(self) -> bool:
        """False for --dry-run, --touch, --summary, --report and the like."""
        workflow = self._workflow
        return self.is_main_process and workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)

    def is_local(self) -> bool:
        return self.is_main_process and self._workflow.local_exec

    def outputs(self) -> list[Path]:
        """Of all jobs behind the targets, whether they had to run or not."""
        return sorted(Path(path) for job in self._workflow.dag.jobs for path in job.output)

    def jobs_to_run(self) -> list[tuple[str, Any]]:
        """The rule's name and the wildcards of each. A dry run has marked them all as finished by its end."""
        return [(job.rule.name, job.wildcards) for job in self._workflow.dag.needrun_jobs(exclude_finished=False)]

    def local_cores(self) -> int | None:
        """The lower of --cores and `machine_cores`. None on a cluster, which a dry run shows only by its --jobs."""
        workflow = self._workflow
        if not self.is_local() or (workflow.dryrun and workflow.resource_settings.nodes is not None):
            return None
        limits = workflow.global_resources
        return min(limits[name].value for name in ("_cores", "machine_cores") if limits[name].value)

    def below_job_table(self, lines: Callable[[], list[str]]) -> None:
        """`onstart` is not called in a dry run, which is where people look before a long one."""
        workflow = self._workflow
        original = workflow.dag.stats

        def stats() -> tuple[str, dict[str, int]]:
            table, counts = original()
            more = [] if workflow.touch else lines()
            return "\n".join([table, *more, ""]) if more else table, counts

        workflow.dag.stats = stats

    def default_resource(self, name: str, wildcards: Any, **context: Any) -> Any:
        """The value from --default-resources, which a rule's own would replace."""
        default = self._workflow.resource_settings._parsed_default_resources.get(name)
        return None if default is None else default.evaluate(wildcards, **context).value

    def limit_local_jobs(self, limits: Mapping[str, int]) -> None:
        """A profile's `resources` would be fixed numbers, and would hold on a cluster too."""
        for name in limits.keys() - self._workflow.global_resources.keys():
            self._workflow.register_resource(name, limits[name])

    def lift_rate_limit(self) -> None:
        """No flag turns it off, and it makes the scheduler poll ever more often, until that fills a core."""
        self._workflow.scheduling_settings.max_jobs_per_timespan = None

    def fork_scripts(self) -> None:
        """Fork each script that needs nothing but this Python and one thread. `script:` would start Python anew."""
        if sys.platform != "linux":
            return
        original, workflow = PythonScript.execute_script, self._workflow
        starting, interpreters = threading.Lock(), list[WarmInterpreter]()

        def execute(script: PythonScript, fname: str, edit: bool = False) -> None:
            with starting:
                if not interpreters and len(workflow.dag) >= _LEAST_JOBS_TO_FORK:
                    interpreters.append(WarmInterpreter())
            if interpreters and interpreters[0].is_alive() and _is_plain(script):
                interpreters[0].run(fname)
            else:
                original(script, fname, edit)

        PythonScript.execute_script = execute

    def filter_terminal(self, shorten: Callable[[logging.LogRecord], bool]) -> None:
        """--quiet would also hide errors, cut the log file short and empty a dry run."""
        settings = self._workflow.output_settings
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler" and not (settings.verbose or settings.printshellcmds):
                handler.addFilter(shorten)

    def keep_records_in(self, records: Records) -> None:
        """Snakemake's backends keep all records in one place, apart from the results."""
        store, judging = self._workflow.persistence, self._workflow.executor_plugin is not None

        def read(output: str) -> MetadataRecord | None:
            record = records.read(output)
            if judging and (reason := doubt(record)):
                record = (record or {}) | {"params": [reason], "record_format_version": RECORD_FORMAT_VERSION}
            return None if record is None else MetadataRecord.model_validate(record)

        def divert(method: str, ours: Callable[..., Any]) -> None:
            theirs = getattr(store, method)
            setattr(store, method, lambda output, *more: (ours if records.holds(output) else theirs)(output, *more))

        divert("_read_record", read)
        divert("_write_record", lambda output, record: records.write(output, dict(record.items())))
        divert("_delete_record", records.delete)


def _is_plain(script: PythonScript) -> bool:
    wrappers = (script.conda_env, script.container_img, script.env_modules, script.bench_record)
    own_scratch = script.resources.get("tmpdir") not in (None, tempfile.gettempdir())
    return type(script) is PythonScript and script.threads == 1 and not any(wrappers) and not own_scratch


def quote_interpreter() -> None:
    """`script:` puts the path of Python into a shell command as it is, so that a space in it breaks every job."""
    original = PythonScript._execute_cmd

    def execute(script: PythonScript, command: str, **keywords: Any) -> Any:
        return original(script, command.replace("{py_exec} ", "{py_exec:q} "), **keywords)

    PythonScript._execute_cmd = execute
