"""The job that runs one chunk of cells."""

import logging
import platform
from pathlib import Path
from typing import Any

import psutil

from expandercs.decoders.plugins import load_plugin
from expandercs.experiments.grid import Cell
from expandercs.experiments.inputs import load_input
from expandercs.experiments.rows import to_table, write_rows
from expandercs.experiments.runner import Runner

log = logging.getLogger(__name__)


def run_chunk(
    experiment: str, module: str, cells: list[dict[str, Any]], plugins: list[str], code: str, output: str
) -> None:
    for plugin in plugins:
        load_plugin(Path(plugin))
    runner = Runner(experiment, module)
    for fields in cells:
        inputs = {name: load_input(*stored) for name, stored in fields.pop("inputs").items()}
        runner.run(Cell(**fields), inputs)
    provenance = {"code": code, "machine": machine()}
    write_rows(to_table(row | provenance for row in runner.rows), Path(output))
    log.info("%s: %d rows", output, len(runner.rows))


def machine() -> str:
    """The processor, cores, memory and system, without the host's name."""
    processor, cpu_info = platform.processor(), Path("/proc/cpuinfo")
    if cpu_info.is_file():
        lines = [line for line in cpu_info.read_text().splitlines() if line.startswith("model name")]
        processor = lines[0].partition(":")[2].strip() if lines else processor
    memory = psutil.virtual_memory().total / 2**30
    return f"{processor}, {psutil.cpu_count()} cores, {memory:.0f} GiB, {platform.system()} {platform.machine()}"
