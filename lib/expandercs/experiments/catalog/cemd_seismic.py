"""A window of a real seismic gather, recovered with and without the CEMD model."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from expandercs.decoders.problem import Recovery
from expandercs.experiments.grid import Cell, Data, Instance, Point, Trial
from expandercs.experiments.metrics import score
from expandercs.experiments.rows import unpack_pictures
from expandercs.experiments.settings import BaseSettings, Count, Fraction
from expandercs.experiments.summary import summarise
from expandercs.models.cemd import CEMD
from expandercs.models.sparse import Sparse
from expandercs.sensing.expander import expander
from expandercs.signals.seismic import SAMPLES, TRACES

PAPER = "Hegde et al. 2015"
ORDER = 54
TITLE = "The CEMD model on a seismic gather"
CAPTION = (
    "A window of a gather (time runs down), recovered from an expander sketch with the CEMD model and with plain "
    "sparsity of the same size. The window is far from sparse: these decoders cannot pass its best k terms, "
    "and one below the line for x = 0 does worse than no answer."
)

_STRUCTURED = ("am-cosamp", "am-iht")
_PLAIN = ("cosamp", "iht")


class Settings(BaseSettings):
    first_sample: Annotated[int, Field(ge=0)]
    shape: tuple[Count, Count]
    s: Count
    budget: Count
    d: Count
    # Values of m / n. The pictures show the largest.
    rates: list[Fraction]
    max_iterations: Count
    trials: Count

    @model_validator(mode="after")
    def _window_fits(self) -> "Settings":
        if self.first_sample + self.shape[0] > SAMPLES or self.shape[1] > TRACES:
            raise ValueError(f"the window must lie within the gather's {SAMPLES} samples and {TRACES} traces")
        CEMD(self.shape, self.s, self.budget)
        return self


def cells(settings: Settings) -> Iterator[Cell]:
    shared = settings.model_dump(include={"first_sample", "shape", "s", "budget", "d"})
    work = settings.max_iterations * settings.shape[0] * settings.shape[1] * settings.s
    for decoder in (*_STRUCTURED, *_PLAIN):
        for rate in settings.rates:
            yield Cell(
                decoder,
                {**shared, "rate": rate},
                settings.trials,
                options={"max_iterations": settings.max_iterations},
                needs={"gather": Data("mobil")},
                seconds=work * (8e-7 if decoder in _STRUCTURED else 1.5e-7),
            )


def draw(point: Point, trial: Trial) -> Instance:
    model, gather = CEMD(point["shape"], point["s"], point["budget"]), trial.inputs["gather"]
    window = gather.value[point["first_sample"] :][: model.shape[0], : model.shape[1]]
    x = window.reshape(-1) / np.abs(window).max()
    A = expander(round(point["rate"] * model.n), model.n, point["d"], trial.seed)
    return Instance(A, x, A @ x, model, source=gather.source, extra={"pictured": trial.index == 0})


def arguments(cell: Cell, instance: Instance) -> dict[str, Any]:
    return {} if cell.decoder in _STRUCTURED else {"model": _plain_model(instance)}


def measure(cell: Cell, instance: Instance, result: Recovery) -> dict[str, Any]:
    best = instance.x * _plain_model(instance).project(instance.x)
    return {"best_psnr": score(instance, best)["psnr"], "zero_psnr": score(instance, 0 * best)["psnr"]}


def picture(cell: Cell, instance: Instance, result: Recovery) -> dict[str, np.ndarray]:
    images = {"window": instance.x, str(cell.decoder): result.x} if instance.extra["pictured"] else {}
    return {name: image.reshape(instance.model.shape) for name, image in images.items()}


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    references = ["best_psnr", "zero_psnr"]
    return summarise(
        trials.reindex(columns=trials.columns.union(references, sort=False)).sort_values("trial", kind="stable"),
        ["decoder", "rate"],
        least_psnr=("psnr", "min"),
        most_psnr=("psnr", "max"),
        pictured_psnr=("psnr", "first"),
        **{name: (name, "first") for name in references},
    )


def pictures(trials: pd.DataFrame, settings: Settings) -> dict[str, np.ndarray]:
    shown = trials[trials.rate == trials.rate.max()]
    return {name: image for packed in shown.pictures for name, image in unpack_pictures(packed).items()}


def _plain_model(instance: Instance) -> Sparse:
    return Sparse(instance.model.n, instance.model.sparsity)
