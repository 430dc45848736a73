"""Windows of an electrocardiogram recovered from sparse binary sketches, as a body-worn sensor would make them."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from expandercs.decoders.problem import Recovery
from expandercs.experiments.common.compressible import METHODS, cell_of, estimate_of, method_arguments, summary
from expandercs.experiments.grid import Cell, Data, Instance, Point, Trial
from expandercs.experiments.rows import unpack_pictures
from expandercs.experiments.settings import BaseSettings, Count, Fraction
from expandercs.models.compressible import Compressible
from expandercs.sensing.expander import expander
from expandercs.signals.datasets.ecg import CREDIT, SAMPLES

TITLE = "An electrocardiogram from sparse binary sketches"
CAPTION = (
    "Above: the first window, and what each method makes of its sketch. Below: the median relative error over the "
    "windows, with its quartiles, against m/n and against d, the number of additions that a sensor makes for a sample. "
    f"Each window has its mean taken out and a matrix of its own. Data: {CREDIT}."
)


class Settings(BaseSettings):
    # `windows` windows of n samples, which start every `spacing` samples.
    n: Annotated[int, Field(ge=16)]
    windows: Count
    spacing: Count
    # The values of m / n, all at this d.
    rates: list[Fraction]
    d: Count
    # The values of d, all at this m / n, whose traces are shown too.
    degrees: list[Count]
    pictured: Fraction

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if (self.windows - 1) * self.spacing + self.n > SAMPLES:
            raise ValueError(f"the windows must lie within the recording's {SAMPLES} samples")
        if any(round(rate * self.n) < d for rate, d in self.points()):
            raise ValueError("every rate must give at least d measurements")
        return self

    def points(self) -> list[tuple[float, int]]:
        return sorted({(rate, self.d) for rate in self.rates} | {(self.pictured, d) for d in [self.d, *self.degrees]})


def cells(settings: Settings) -> Iterator[Cell]:
    for method in METHODS:
        for rate, d in settings.points():
            point = {"n": settings.n, "spacing": settings.spacing, "rate": rate, "d": d}
            yield cell_of(method, point, settings.n, settings.windows, needs={"recording": Data("ecg")})


def draw(point: Point, trial: Trial) -> Instance:
    n, recording = point["n"], trial.inputs["recording"]
    window = recording.value[trial.index * point["spacing"] :][:n]
    A, x = expander(round(point["rate"] * n), n, point["d"], trial.seed), window - window.mean()
    return Instance(A, x, A @ x, Compressible(n), source=recording.source, extra={"first": trial.index == 0})


def arguments(cell: Cell, instance: Instance) -> dict[str, Any]:
    return method_arguments(cell, instance)


def measure(cell: Cell, instance: Instance, result: Recovery) -> dict[str, Any]:
    return estimate_of(result)


def picture(cell: Cell, instance: Instance, result: Recovery) -> dict[str, np.ndarray]:
    return {"original": instance.x, cell.variant: result.x} if instance.extra["first"] else {}


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """`first_error` is that of the first window, which is the one pictured."""
    return summary(
        trials.sort_values("trial", kind="stable"),
        ["variant", "rate", "d"],
        lower_quartile=("error", lambda errors: errors.quantile(0.25)),
        upper_quartile=("error", lambda errors: errors.quantile(0.75)),
        first_error=("error", "first"),
    ).assign(usual_d=lambda rows: rows.d == settings.d, pictured_rate=lambda rows: rows.rate == settings.pictured)


def pictures(trials: pd.DataFrame, settings: Settings) -> dict[str, np.ndarray]:
    shown = trials[(trials.rate == settings.pictured) & (trials.d == settings.d)]
    return {name: trace for packed in shown.pictures for name, trace in unpack_pictures(packed).items()}
