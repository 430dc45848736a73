"""A grid over signals, matrices and decoders that a user defines in the config."""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from expandercs.decoders import registry
from expandercs.experiments.config_file import NUMBER
from expandercs.experiments.grid import Cell, Instance, Point, Trial
from expandercs.experiments.settings import BaseSettings, Count, DecoderName, Length, Positive, Strict
from expandercs.experiments.summary import summarise
from expandercs.models.blocks import Blocks
from expandercs.models.sparse import Sparse
from expandercs.sensing.dense import gaussian, rademacher
from expandercs.sensing.expander import MOST_STORED_EDGES, expander
from expandercs.signals.synthetic import NONNEGATIVE_VALUES, block_signal, noise_at

PAPER = "Your experiments"
TITLE = "Your own grid"
CAPTION = (
    "Success against the number of measurements, with 95% bars, for each signal (rows) and matrix (columns). "
    "The further left a curve rises, the fewer measurements its decoder needs."
)

# What each kind of signal needs beside n and its values.
_SIGNAL_KEYS = {"sparse": {"k"}, "blocks": {"k", "size"}, "tree": {"k"}, "cemd": {"columns", "s", "budget"}}


def _named(key: str) -> BeforeValidator:
    """Let a bare name stand for a section that holds only that name."""
    return BeforeValidator(lambda given: {key: given} if isinstance(given, str) else given)


def _number_if_numeric(value: Any) -> Any:
    """Snakemake's --config hands numbers inside a section on as text."""
    if isinstance(value, str) and NUMBER.match(value):
        return int(value) if value.lstrip("+-").isdigit() else float(value)
    return value


class Signal(Strict):
    kind: Literal["sparse", "blocks", "tree", "cemd"]
    values: Literal["gaussian", "signs", "ones", "uniform", "heavy"] = "gaussian"
    k: Length | None = None
    size: Length | None = None
    columns: Length | None = None
    s: Length | None = None
    budget: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        if self.parameters().keys() != _SIGNAL_KEYS[self.kind]:
            raise ValueError(f"a signal of kind {self.kind} takes {', '.join(sorted(_SIGNAL_KEYS[self.kind]))}")
        return self

    def parameters(self) -> dict[str, int]:
        return self.model_dump(exclude={"kind", "values"}, exclude_none=True)

    def fits_in(self, n: int) -> bool:
        if self.columns and self.s:
            return n % self.columns == 0 and self.s <= n // self.columns
        return (self.size or 1) <= n and (self.k or 0) <= math.ceil(n / (self.size or 1))


class MatrixChoice(Strict):
    kind: Literal["expander", "gaussian", "rademacher"]
    d: Count = 8


class DecoderChoice(Strict):
    name: DecoderName
    label: str = ""
    options: dict[str, Annotated[Any, BeforeValidator(_number_if_numeric)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_known_options(self) -> Self:
        if self.options:
            registry.find(self.name).check_options(self.options)
        return self

    def variant(self) -> str:
        return self.label or ", ".join(f"{key} = {value}" for key, value in sorted(self.options.items()))


class Settings(BaseSettings):
    n: Length
    measurements: Annotated[list[Length], Field(min_length=1)]
    signals: Annotated[list[Signal], Field(min_length=1)]
    matrices: list[Annotated[MatrixChoice, _named("kind")]] = Field([MatrixChoice(kind="expander")], min_length=1)
    decoders: Annotated[list[Annotated[DecoderChoice, _named("name")]], Field(min_length=1)]
    trials: Count = 20
    snr_db: float | None = None
    tolerance: Positive = 1e-5
    timed: bool = False
    seconds: Positive | None = None

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        for signal in self.signals:
            if not signal.fits_in(self.n):
                raise ValueError(f"the {signal.kind} signal with {signal.parameters()} does not fit n = {self.n}")
        for d in (matrix.d for matrix in self.matrices if matrix.kind == "expander"):
            if d > min(self.measurements):
                raise ValueError(f"d = {d} is larger than m = {min(self.measurements)}")
            if d * self.n > MOST_STORED_EDGES:
                raise ValueError(f"n·d = {d * self.n} is past the limit of {MOST_STORED_EDGES}")
        runs = [(choice.name, choice.variant()) for choice in self.decoders]
        if len(set(runs)) < len(runs):
            raise ValueError("a decoder is listed twice with the same label")
        return self


def cells(settings: Settings) -> Iterator[Cell]:
    shared = {"n": settings.n, "snr_db": settings.snr_db, "tolerance": settings.tolerance}
    signals, matrices = dict.fromkeys(settings.signals), dict.fromkeys(settings.matrices)
    for choice, signal, matrix, m in itertools.product(
        settings.decoders, signals, matrices, sorted(set(settings.measurements))
    ):
        sparse = matrix.kind == "expander"
        parameters = ", ".join(f"{key} = {value}" for key, value in signal.parameters().items())
        point = {
            **shared,
            **signal.parameters(),
            "signal": f"{signal.kind} ({parameters}), {signal.values}",
            "signal_kind": signal.kind,
            "signal_values": signal.values,
            "matrix": f"expander (d = {matrix.d})" if sparse else matrix.kind,
            "m": m,
            **({"d": matrix.d} if sparse else {}),
        }
        entries = settings.n * (matrix.d if sparse else m / 8)
        yield Cell(
            choice.name,
            point,
            settings.trials,
            choice.variant(),
            choice.options,
            seconds=settings.seconds or min(settings.time_limit, 5e-6 * entries),
            memory_mb=100 + 1e-4 * entries,
            timed=settings.timed,
        )


def draw(point: Point, trial: Trial) -> Instance:
    m, n = point["m"], point["n"]
    if "d" in point:
        A: Any = expander(m, n, point["d"], trial.seed)
    else:
        A = (gaussian if point["matrix"] == "gaussian" else rademacher)(m, n, trial.seed)
    model, x = _model_and_signal(point, trial)
    y, bound = A @ x, None
    if point["snr_db"] is not None:
        noise = noise_at(point["snr_db"], y, trial.rng)
        y, bound = y + noise, float(noise @ noise) ** 0.5
    nonnegative = point["signal_values"] in NONNEGATIVE_VALUES
    return Instance(A, x, y, model, nonnegative, bound, tolerance=point["tolerance"])


def arguments(cell: Cell, instance: Instance) -> dict[str, Any]:
    """A decoder that cannot use nonnegativity still gets to try without it."""
    return {"nonnegative": instance.nonnegative and registry.find(str(cell.decoder)).accepts_nonnegative}


def _model_and_signal(point: Point, trial: Trial) -> tuple[Any, Any]:
    n, kind, values = point["n"], point["signal_kind"], point["signal_values"]
    if kind == "tree":
        from expandercs.models.tree import Tree
        from expandercs.signals.structured import tree_signal

        tree = Tree(n, point["k"])
        return tree, tree_signal(tree, trial.rng, values)
    if kind == "cemd":
        from expandercs.models.cemd import CEMD
        from expandercs.signals.cemd import cemd_signal

        cemd = CEMD((n // point["columns"], point["columns"]), point["s"], point["budget"])
        return cemd, cemd_signal(cemd, trial.rng, values)
    model = Blocks(n, point["size"], point["k"]) if kind == "blocks" else Sparse(n, point["k"])
    return model, block_signal(n, point.get("size", 1), point["k"], trial.rng, values)


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    return summarise(trials, ["signal", "matrix", "decoder", "variant", "m"], message=("message", "max"))
