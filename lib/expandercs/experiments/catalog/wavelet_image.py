"""A photograph recovered through its wavelet quad-tree, the use that Bah et al. 2014 suggest in Section 2.3."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from expandercs.decoders.problem import Recovery
from expandercs.experiments.grid import Cell, Instance, Point, Trial
from expandercs.experiments.metrics import psnr
from expandercs.experiments.rows import unpack_pictures
from expandercs.experiments.settings import BaseSettings, Count, Fraction
from expandercs.experiments.summary import summarise
from expandercs.sensing.expander import expander

PAPER = "Bah et al. 2014"
ORDER = 24
TITLE = "A photograph from a sketch of its wavelet coefficients"
CAPTION = (
    "Above: scikit-image's camera and its recoveries from one sketch. Below: PSNR against the number k of "
    "coefficients kept, with the pictured k marked. Only MEIHT knows the quad-tree, and ℓ1 needs no k. A photograph "
    "is not sparse, so no recovery is exact. EIHT and MEIHT take half steps where whole ones fail."
)
_SECONDS_PER_PIXEL = {"meiht": 2e-5, "eiht": 1e-5, "ssmp": 1e-4, "l1": 8e-5}


class Settings(BaseSettings):
    size: Annotated[int, Field(ge=8, le=512)]
    wavelet: str
    # m as a share of n.
    rate: Fraction
    d: Count
    # The values of k as shares of m, and the one whose pictures are shown.
    budgets: list[Fraction]
    pictured: Fraction
    trials: Count

    @model_validator(mode="after")
    def _pictured_is_run(self) -> Self:
        if self.pictured not in self.budgets:
            raise ValueError(f"pictured is {self.pictured}, which is not one of the budgets")
        return self


def cells(settings: Settings) -> Iterator[Cell]:
    m = max(settings.d, round(settings.rate * settings.size**2))
    shared = {"size": settings.size, "wavelet": settings.wavelet, "m": m, "d": settings.d}
    for decoder, cost in _SECONDS_PER_PIXEL.items():
        # A gap of 1e-4 is far below what PSNR can show.
        options = {"tolerance": 1e-4} if decoder == "l1" else {}
        for budget in [settings.pictured] if decoder == "l1" else settings.budgets:
            point = {**shared, "k": max(1, round(budget * m)), "pictured": budget == settings.pictured}
            yield Cell(decoder, point, settings.trials, options=options, seconds=cost * settings.size**2)


def draw(point: Point, trial: Trial) -> Instance:
    from skimage.data import camera

    from expandercs.signals.images import resized
    from expandercs.signals.wavelets import Wavelets

    image = resized(camera() / 255, (point["size"], point["size"]))
    wavelets = Wavelets(image.shape, point["wavelet"])
    x = wavelets.analyze(image)
    A = expander(point["m"], wavelets.n, point["d"], trial.shared_seed(index=trial.index))
    extra = {"image": image, "wavelets": wavelets, "first": trial.index == 0}
    return Instance(A, x, A @ x, wavelets.tree(point["k"]), source="camera", peak=1.0, extra=extra)


def measure(cell: Cell, instance: Instance, result: Recovery) -> dict[str, Any]:
    def image_psnr(coefficients: np.ndarray) -> float:
        miss = instance.extra["wavelets"].synthesize(coefficients) - instance.extra["image"]
        return psnr(float(np.sum(miss**2)), miss.size)

    return {"psnr": image_psnr(result.x), "tree_psnr": image_psnr(instance.x * instance.model.project(instance.x, 2))}


def picture(cell: Cell, instance: Instance, result: Recovery) -> dict[str, np.ndarray]:
    if not (cell.point["pictured"] and instance.extra["first"]):
        return {}
    return {"original": instance.extra["image"], str(cell.decoder): instance.extra["wavelets"].synthesize(result.x)}


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """`first_psnr` is that of the first trial, which is the one pictured. `tree_psnr` is the best subtree's."""
    trials = trials.assign(first_psnr=trials.psnr.where(trials.trial == 0), tree_psnr=trials.get("tree_psnr", np.nan))
    return summarise(
        trials,
        ["decoder", "size", "m", "k", "pictured"],
        first_psnr=("first_psnr", "max"),
        tree_psnr=("tree_psnr", "max"),
    ).drop(columns=["successes", "success_rate", "success_low", "success_high"])


def pictures(trials: pd.DataFrame, settings: Settings) -> dict[str, np.ndarray]:
    return {name: image for packed in trials.pictures for name, image in unpack_pictures(packed).items()}
