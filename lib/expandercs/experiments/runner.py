"""Run cells: draw each instance, decode it and score it. Whatever happens in a trial ends up in its row."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from expandercs.decoders.recovery import recover
from expandercs.decoders.registry import Unsupported
from expandercs.experiments import catalog
from expandercs.experiments.grid import RANDOM, Cell, Instance, Point, Trial, canonical
from expandercs.experiments.metrics import score
from expandercs.experiments.rows import MEASURED, RAISED, SKIPPED, TIMED_OUT, pack_pictures
from expandercs.experiments.stopwatch import Overrun, Stopwatch

log = logging.getLogger(__name__)

Row = dict[str, Any]
# What an experiment's `search` is given: it runs one trial at a point, records the row and returns it.

# The functions of an experiment that a trial may call.
HOOKS = ("draw", "arguments", "measure", "picture", "observe", "search")

_LONGEST_WARM_UP_SECONDS = 3.0
_MOST_TRACEBACKS = 3


class Runner:
    def __init__(self, experiment: str, module: str | None = None) -> None:
        """`module` names the catalog's module, if that is not the experiment's own."""
        self.rows: list[Row] = []
        self._experiment = experiment
        self._module = catalog.load(module or experiment)
        self._warmed: set[tuple[str | None, str]] = set()
        self._raised = 0

    def run(self, cell: Cell, inputs: Mapping[str, Any]) -> None:
        def run_trial(point: Point, index: int) -> Row:
            return self._trial(cell, Trial(self._experiment, point, index, inputs))

        if hasattr(self._module, "search"):
            self._module.search(cell, run_trial)
        else:
            for index in cell.indices:
                run_trial(cell.point, index)

    def _trial(self, cell: Cell, trial: Trial) -> Row:
        row: Row = {
            "experiment": self._experiment,
            "decoder": cell.decoder or "",
            "variant": cell.variant,
            "point": canonical(trial.point),
            "trial": trial.index,
            "seed": trial.seed,
            "source": RANDOM,
            "success": None,
            "error": None,
            "message": "",
        }
        try:
            if cell.decoder is None:
                self._observe(cell, trial, row)
            elif (instance := self._module.draw(trial.point, trial)) is None:
                return row
            else:
                self._decode(cell, instance, row)
        except Overrun:
            row.update(status=TIMED_OUT, success=False, converged=False, message="stopped well past its time limit")
        except Unsupported as refusal:
            row.update(status=SKIPPED, message=str(refusal))
        except (Exception, SystemExit) as error:
            row.update(status=RAISED, success=None, converged=None, message=f"{type(error).__name__}: {error}")
            self._raised += 1
            if self._raised <= _MOST_TRACEBACKS:
                log.exception("%s raised in trial %d at %s", cell.decoder or "observe", trial.index, row["point"])
        self.rows.append(row)
        return row

    def _observe(self, cell: Cell, trial: Trial, row: Row) -> None:
        metrics = dict(_timed(lambda: self._module.observe(trial.point, trial), cell, row)[0])
        if pictures := metrics.pop("pictures", None):
            row["pictures"] = pack_pictures(pictures)
        row["source"] = metrics.pop("source", RANDOM)
        row.update(status=MEASURED, metrics=canonical(metrics))

    def _decode(self, cell: Cell, instance: Instance, row: Row) -> None:
        m, n = instance.A.shape
        row.update(source=instance.source, m=m, n=n, d=getattr(instance.A, "degree", None))
        arguments: dict[str, Any] = {
            "model": instance.model,
            "nonnegative": instance.nonnegative,
            "noise": instance.noise,
            "noise_norm": instance.noise_norm,
            "time_limit": cell.time_limit,
            **cell.options,
        }

        def attempt() -> tuple[Any, Stopwatch]:
            # Asked again for each attempt, so that a callback starts afresh.
            chosen = arguments | (self._hook("arguments", cell, instance) or {})
            return _timed(lambda: recover(instance.A, instance.y, str(cell.decoder), **chosen), cell, row)

        if cell.timed:
            # An expander hashes its columns on first use, which is no part of decoding.
            getattr(instance.A, "rows", None)
        result, watch = attempt()
        if self._was_cold(cell, result.status, watch):
            result, watch = attempt()
        row.update(
            score(instance, result.x),
            converged=result.converged,
            status=result.status,
            answered_by=result.decoder,
            residual=result.residual,
            iterations=result.iterations,
        )
        if metrics := self._hook("measure", cell, instance, result):
            row["metrics"] = canonical(metrics)
        if pictures := self._hook("picture", cell, instance, result):
            row["pictures"] = pack_pictures(pictures)

    def _was_cold(self, cell: Cell, status: str, watch: Stopwatch) -> bool:
        """Whether compilation or first-use imports spoilt a time that matters, so that the trial must run again."""
        first = (cell.decoder, cell.variant) not in self._warmed
        self._warmed.add((cell.decoder, cell.variant))
        spoilt = watch.compiling > 0.05 * watch.wall or (first and watch.wall < _LONGEST_WARM_UP_SECONDS)
        return spoilt and (cell.timed or status == TIMED_OUT)

    def _hook(self, name: str, *arguments: Any) -> Any:
        return getattr(self._module, name)(*arguments) if hasattr(self._module, name) else None


def _timed(call: Callable[[], Any], cell: Cell, row: Row) -> tuple[Any, Stopwatch]:
    watch = Stopwatch(cell.time_limit or float("inf"))
    try:
        with watch:
            return call(), watch
    finally:
        row.update(
            wall_seconds=max(0.0, watch.wall - watch.compiling), cpu_seconds=max(0.0, watch.cpu - watch.compiling)
        )
