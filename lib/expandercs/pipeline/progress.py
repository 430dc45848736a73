"""What a run tells the terminal: a few lines of progress, and a summary. Snakemake's log file keeps the rest."""

import csv
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

from expandercs.experiments.grid import STAND_IN
from expandercs.experiments.receipts import read_receipt

_CHATTER = ("job_info", "job_started", "job_finished", "resources_info")
_CHATTER_TEXTS = (
    "Select jobs to execute",
    "Waiting for more resources",
    "Removing temporary output",
    "Activating conda environment",
    "Conda environments: ignored",
)
_SECONDS_BETWEEN_LINES = 60


class ShortProgress:
    """A logging filter. It lets progress through at each tenth of the jobs, or after a minute of silence."""

    def __init__(self, when_idle: Callable[[], None]) -> None:
        self._when_idle = when_idle
        self._tenths, self._shown_at = 0, time.monotonic()

    def __call__(self, record: logging.LogRecord) -> bool:
        event, text = getattr(record, "event", None), str(record.msg)
        if event == "progress":
            tenths = 10 * vars(record)["done"] // vars(record)["total"]
            if tenths == self._tenths and time.monotonic() < self._shown_at + _SECONDS_BETWEEN_LINES:
                return False
            self._tenths, self._shown_at = tenths, time.monotonic()
        # Snakemake calls no `onsuccess` after this message.
        if text.startswith("Nothing to be done"):
            self._when_idle()
        return event not in _CHATTER and not text.startswith(_CHATTER_TEXTS)


def summary(outputs: Iterable[Path]) -> list[str]:
    """Where to look, the count of verdicts and any stand-in data, from the files behind the targets."""
    files = [path for path in outputs if path.is_file()]
    lines = [f"Report: {path}" for path in files if path.name == "report.html"]
    lines = lines or [f"Figure: {path}" for path in files if path.suffix == ".png"]
    for path in files:
        if path.name == "claims.tsv":
            with path.open(encoding="utf-8", newline="") as table:
                count = Counter(row["verdict"] for row in csv.DictReader(table, delimiter="\t"))
            verdicts = ", ".join(f"{count[verdict]} {verdict}" for verdict in ("holds", "fails", "inconclusive"))
            lines.append(f"Verdicts: {verdicts} ({path})")
    for path in files:
        if path.suffix == ".json" and path.parent.name == "inputs" and not (receipt := read_receipt(path)).found:
            first, *more = (f"{receipt.folder}/{file.filename}" for file in receipt.files)
            missing = f"{first} and {len(more)} more files turn up" if more else f"{first} turns up"
            lines.append(f"WARNING: synthetic data stands in for {receipt.name} until {missing}.")
    if any(path.name.startswith(f"frames-{STAND_IN}-") for path in files):
        lines.append("WARNING: the video frames are synthetic, as the config asks.")
    return lines
