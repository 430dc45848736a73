"""Photographs recovered from expander sketches of their pixels."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from expandercs.checks import suggestion
from expandercs.decoders.problem import Recovery
from expandercs.experiments.common.compressible import METHODS, cell_of, estimate_of, method_arguments, summary
from expandercs.experiments.grid import Cell, Instance, Point, Trial
from expandercs.experiments.rows import unpack_pictures
from expandercs.experiments.settings import BaseSettings, Count, Fraction
from expandercs.models.compressible import Compressible
from expandercs.sensing.expander import expander
from expandercs.signals.photographs import CREDITS, photograph

TITLE = "Photographs from sketches of their pixels"
CAPTION = (
    "Above: scikit-image's photographs and their recoveries from one sketch each, with PSNR and SSIM. Below: the "
    "means against m/n. The decoder was tuned on the first group of photographs and never on the second. Credits: "
    + "; ".join(f"{name}, {credit}" for name, credit in CREDITS.items())
    + "."
)


class Settings(BaseSettings):
    tuned_on: Annotated[list[str], Field(min_length=1)]
    not_tuned_on: list[str]
    size: Annotated[int, Field(ge=8, le=2048)]
    d: Count
    # Values of m / n, and the one whose pictures are shown.
    rates: list[Fraction]
    pictured: Fraction
    trials: Count

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        for name in self.tuned_on + self.not_tuned_on:
            if name not in CREDITS:
                raise ValueError(f"there is no photograph {name!r}; {suggestion(name, CREDITS)}")
        if self.pictured not in self.rates:
            raise ValueError(f"pictured is {self.pictured}, which is not one of the rates")
        return self


def cells(settings: Settings) -> Iterator[Cell]:
    for method in METHODS:
        for name in dict.fromkeys(settings.tuned_on + settings.not_tuned_on):
            for rate in settings.rates:
                point = {"image": name, "size": settings.size, "d": settings.d, "rate": rate}
                point["pictured"] = rate == settings.pictured
                yield cell_of(method, point, settings.size**2, settings.trials, memory_mb=100 + settings.size**2 / 3000)


def draw(point: Point, trial: Trial) -> Instance:
    image = photograph(point["image"], point["size"])
    seed = trial.shared_seed(image=point["image"], rate=point["rate"], index=trial.index)
    A, x = expander(max(point["d"], round(point["rate"] * image.size)), image.size, point["d"], seed), image.reshape(-1)
    extra = {"first": trial.index == 0}
    return Instance(A, x, A @ x, Compressible(image.shape), source="scikit-image", peak=1.0, extra=extra)


def arguments(cell: Cell, instance: Instance) -> dict[str, Any]:
    return method_arguments(cell, instance)


def measure(cell: Cell, instance: Instance, result: Recovery) -> dict[str, Any]:
    from skimage.metrics import structural_similarity

    images = (x.reshape(instance.model.shape) for x in (instance.x, result.x))
    return {"ssim": float(structural_similarity(*images, data_range=1.0)), **estimate_of(result)}


def picture(cell: Cell, instance: Instance, result: Recovery) -> dict[str, np.ndarray]:
    if not (cell.point["pictured"] and instance.extra["first"]):
        return {}
    shown = {cell.variant: result.x} | ({"original": instance.x} if cell.variant == "pnp" else {})
    return {f"{cell.point['image']}_{name}": x.reshape(instance.model.shape) for name, x in shown.items()}


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """`first_psnr` and `first_ssim` are those of the first trial, which is the one pictured."""
    return summary(
        trials.assign(tuned_on=trials.image.isin(settings.tuned_on)).sort_values("trial", kind="stable"),
        ["variant", "tuned_on", "image", "rate", "pictured"],
        mean_ssim=("ssim", "mean"),
        first_psnr=("psnr", "first"),
        first_ssim=("ssim", "first"),
    )


def pictures(trials: pd.DataFrame, settings: Settings) -> dict[str, np.ndarray]:
    return {name: image for packed in trials.pictures for name, image in unpack_pictures(packed).items()}
