"""Every job of a run, worked out from the config before any starts. The rules in workflow/ only look jobs up here."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from expandercs.atomic import atomic_path
from expandercs.experiments import catalog
from expandercs.experiments.config import Config
from expandercs.experiments.grid import STAND_IN, Cell, Data, Frames, Need, RawClip, canonical, seed_of
from expandercs.experiments.runner import HOOKS
from expandercs.pipeline.chunks import checked_cells, chunked, cost
from expandercs.pipeline.fingerprint import Symbol, decoder_symbols, fingerprint, symbols_of
from expandercs.signals import datasets

STATE = Path(".snakemake", "expandercs")
# The name that stands in a decoder's place for cells that have none.
MEASURE = "measure"

CLIPS = ("huang", "vtest")

_INTERPRETER_MB = 700
# Estimates are rough and a cluster's node may be slow, and a job that outlives its run time is killed.
_RUN_TIME_MARGIN = 5
_START_UP_MINUTES = 10
# What a job's result cannot depend on.
_HINTS = ("seconds", "memory_mb", "threads", "batch", "selected", "needs")


@dataclass(frozen=True)
class Job:
    # "module:function", called with `arguments`.
    task: str
    arguments: dict[str, Any]
    inputs: Sequence[str] = ()
    # Code that the task reaches only by name, and anything else whose change must rerun the job.
    symbols: Sequence[Symbol] = ()
    salt: str = ""
    seconds: float = 10
    memory_mb: float = 100
    threads: int = 1
    timed: bool = False
    # Whether the task is told the hash of its code.
    records_code: bool = False

    @cached_property
    def description(self) -> str:
        """The path of a file that says all there is to the job. It is named by its content, so a change reruns it."""
        code = fingerprint([*symbols_of(*self.task.split(":")), *self.symbols], self.salt)
        arguments = self.arguments | {"code": code} if self.records_code else self.arguments
        text = canonical({"task": self.task, "arguments": arguments, "code": code}).encode()
        path = STATE / "jobs" / f"{hashlib.sha256(text).hexdigest()[:20]}.json"
        if not path.is_file():
            with atomic_path(path) as scratch:
                scratch.write_bytes(text)
        return str(path)

    @property
    def mem_mb(self) -> int:
        return math.ceil(_INTERPRETER_MB + self.memory_mb)

    @property
    def minutes(self) -> int:
        return math.ceil(_START_UP_MINUTES + _RUN_TIME_MARGIN * self.seconds / 60)


@dataclass
class Plan:
    config: Config
    # Each job under its first output.
    jobs: dict[str, Job] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.root = f"results/{self.config.scale}"
        self._cells: dict[str, list[Cell]] = {}
        self._rows: dict[str, int] = {}
        for experiment in self.config.settings:
            self._add_experiment(experiment)
        self._add_summaries()

    def files(self, experiment: str) -> list[str]:
        """What the experiment's target builds."""
        figures = [f"{self.root}/figures/{experiment}.{suffix}" for suffix in ("png", "pdf")]
        return [*figures, *self._table_files(experiment).values(), self._trials(experiment), f"{self.root}/config.yaml"]

    def _trials(self, experiment: str) -> str:
        return f"{self.root}/trials/{experiment}.parquet"

    def _table_files(self, name: str) -> dict[str, str]:
        return {suffix: f"{self.root}/tables/{name}.{suffix}" for suffix in ("tsv", "tex")}

    def _add_experiment(self, experiment: str) -> None:
        module, settings = catalog.load(experiment), self.config.settings[experiment]
        cells = self._cells[experiment] = checked_cells(experiment, module.cells(settings), settings.time_limit)
        parts = [self._add_chunk(experiment, *chunk) for chunk in chunked(cells, hasattr(module, "search"))]
        rows = self._rows[experiment] = sum(len(cell.indices) for cell in cells if cell.selected)
        size: dict[str, Any] = {"seconds": 10 + rows / 5000, "memory_mb": 200 + rows / 200}

        dumped = settings.model_dump(mode="json")
        about = {"experiment": experiment, "settings": dumped, "plugins": self._plugins(cells)}
        trials, tables = self._trials(experiment), self._table_files(experiment)
        arguments = {**about, "parts": parts, "trials": trials, **tables}
        self.jobs[tables["tsv"]] = Job(
            "experiments.tables:table", arguments, parts, _hooks(experiment, "table"), **size
        )

        pictures = f"{self.root}/tables/{experiment}.npz" if hasattr(module, "pictures") else None
        if pictures:
            arguments = {**about, "trials": trials, "output": pictures}
            hook = _hooks(experiment, "pictures")
            self.jobs[pictures] = Job("experiments.tables:pictures", arguments, [trials], hook, **size)

        png, pdf = self.files(experiment)[:2]
        self.jobs[png] = Job(
            "figures.render:render",
            {"experiment": experiment, "tsv": tables["tsv"], "pictures": pictures, "outputs": [png, pdf]},
            [tables["tsv"], pictures] if pictures else [tables["tsv"]],
            symbols_of(f"figures.{catalog.module_name(experiment)}"),
            **size,
        )

    def _plugins(self, cells: list[Cell]) -> list[str]:
        known = self.config.plugins
        return sorted({known[cell.decoder] for cell in cells if cell.decoder in known})

    def _add_chunk(self, experiment: str, name: str, cells: list[Cell]) -> str:
        first = cells[0]
        output = f"{self.root}/parts/{experiment}/{first.decoder or MEASURE}.{name}.parquet"
        plugin = self.config.plugins.get(first.decoder or "")
        stored = [{key: self._add_input(need) for key, need in cell.needs.items()} for cell in cells]
        inputs = sorted({path for needs in stored for _, path in needs.values() if path})
        described = [_described(cell) | {"inputs": needs} for cell, needs in zip(cells, stored, strict=True)]
        self.jobs[output] = Job(
            "experiments.trials:run_chunk",
            {"experiment": experiment, "cells": described, "plugin": plugin, "output": output},
            inputs,
            _hooks(experiment, *HOOKS)
            + [
                s
                for cell in cells
                for need in cell.needs.values()
                if isinstance(need, Data)
                for s in symbols_of(f"signals.datasets.{need.name}")
            ]
            + (decoder_symbols(first.decoder, plugin) if first.decoder else []),
            seconds=cost(cells),
            memory_mb=max(cell.memory_mb for cell in cells),
            threads=first.threads,
            timed=first.timed,
            records_code=True,
        )
        return output

    def _add_input(self, need: Need) -> tuple[str, str]:
        """The kind of the need and the file that meets it."""
        if isinstance(need, Data):
            return "data", self._add_download(need.name)
        if isinstance(need, RawClip):
            source = need.source or self.config.video.source
            if source in (*CLIPS, STAND_IN):
                return "clip", "" if source == STAND_IN else self._add_download(source)
            return "own clip", source
        if isinstance(need, Frames):
            return "frames", self._add_frames(need.source or self.config.video.source, need.size)
        output = f"{self.root}/inputs/matrix-{need.m}x{need.n}-{need.seed}.npy"
        arguments = {"m": need.m, "n": need.n, "seed": need.seed, "output": output}
        self.jobs[output] = Job("experiments.inputs:matrix", arguments, seconds=need.m * need.n / 3e7, memory_mb=200)
        return "matrix", output

    def _add_download(self, name: str) -> str:
        output = f"{self.root}/inputs/{name}.json"
        datasets.find(name)
        arguments = {"name": name, "stand_in_allowed": self.config.scale != "paper", "output": output}
        self.jobs[output] = Job("experiments.inputs:download", arguments, [self.signal_file(name)], seconds=60)
        return output

    def signal_file(self, name: str) -> str:
        """The file that `watch_downloads` touches to make the download rule run again."""
        return f"{STATE}/{self.config.scale}-{name}.changed"

    def _add_frames(self, source: str, size: int) -> str:
        own = source not in (*CLIPS, STAND_IN)
        output = f"{self.root}/inputs/frames-{f'own{seed_of(source) % 16**6:06x}' if own else source}-{size}.npz"
        if output not in self.jobs:
            receipt = self._add_download(source) if source in CLIPS else None
            options = self.config.video.model_dump(exclude={"source"})
            origin = {"source": "file" if own else source, "path": source if own else None, "receipt": receipt}
            self.jobs[output] = Job(
                "experiments.inputs:frames",
                {**origin, "size": size, "options": options, "output": output},
                [receipt] if receipt else [],
                salt=_signature(source) if own else "",
                seconds=120,
                memory_mb=300 + 24e-6 * size**2 * options["most_frames"],
            )
        return output

    def _add_summaries(self) -> None:
        config, root = self.config, self.root
        judged = [name for name in config.selected if hasattr(catalog.load(name), "claims")]
        entries = [
            {"name": name, "trials": self._trials(name), "settings": config.settings[name].model_dump(mode="json")}
            for name in judged
        ]
        plugins = self._plugins([cell for name in judged for cell in self._cells[name]])
        claims, left_out = self._table_files("claims"), self._table_files("not_run")
        rows = sum(self._rows[name] for name in config.selected)
        size: dict[str, Any] = {"seconds": 30 + rows / 5000, "memory_mb": 200 + rows / 200}
        self.jobs[claims["tsv"]] = Job(
            "experiments.tables:judge",
            {"experiments": entries, "plugins": plugins, **claims},
            [self._trials(name) for name in judged],
            [symbol for name in judged for symbol in _hooks(name, "claims")],
            **size,
        )
        unselected = [
            _left_out(name, cell) for name in config.selected for cell in self._cells[name] if not cell.selected
        ]
        self.jobs[left_out["tsv"]] = Job("experiments.tables:not_run", {"cells": unselected, **left_out})
        self.jobs[f"{root}/config.yaml"] = Job(
            "experiments.config_file:write_config", {"config": config.resolved(), "output": f"{root}/config.yaml"}
        )
        sections = [
            {"name": name, "title": catalog.load(name).TITLE, "caption": catalog.load(name).CAPTION}
            for name in config.selected
        ]
        self.jobs[f"{root}/report.html"] = Job(
            "figures.report:report",
            {"root": root, "scale": config.scale, "sections": sections},
            sorted({claims["tsv"], left_out["tsv"], *(file for name in config.selected for file in self.files(name))}),
            salt=(Path(__file__).parents[1] / "figures" / "report.html").read_text(encoding="utf-8"),
            **size,
        )


def rule_name(decoder: str) -> str:
    return MEASURE if decoder == MEASURE else "decode_" + decoder.replace("-", "_")


def _hooks(experiment: str, *names: str) -> list[Symbol]:
    return symbols_of(f"experiments.catalog.{catalog.module_name(experiment)}", *names)


def _described(cell: Cell) -> dict[str, Any]:
    described = {part.name: getattr(cell, part.name) for part in fields(cell) if part.name not in _HINTS}
    return described | {"trials": cell.trials if isinstance(cell.trials, int) else list(cell.trials)}


def _left_out(experiment: str, cell: Cell) -> dict[str, Any]:
    return {
        "experiment": experiment,
        "decoder": cell.decoder,
        "point": ", ".join(f"{key} = {value}" for key, value in cell.point.items()),
        "trials": len(cell.indices),
        "estimated_cpu_seconds": math.ceil(cost([cell])),
        "estimated_memory_mb": math.ceil(cell.memory_mb),
    }


def _signature(source: str) -> str:
    """Changes when the user's video or any image in the folder does."""
    path = Path(source)
    if not path.exists():
        raise ValueError(f"config, at video.source: {source!r} is not huang, vtest, synthetic, a file or a folder")
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return canonical([(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file()])
