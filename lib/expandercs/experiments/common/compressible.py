"""The three ways to recover a signal that is only compressible, for the experiments that compare them."""

from typing import Any

import pandas as pd

from expandercs.decoders.problem import Recovery
from expandercs.experiments.grid import Cell, Instance, Point
from expandercs.experiments.summary import summarise

# Each method's decoder, its options, and rough CPU seconds for one entry of the signal. A duality gap of 1e-2 is
# already below what the errors can show.
METHODS: dict[str, tuple[str, dict[str, Any], float]] = {
    "pnp": ("pnp", {}, 3e-6),
    "tv": ("pnp", {"denoiser": "tv"}, 5e-6),
    "wavelets": ("l1", {"tolerance": 1e-2}, 4e-5),
}


def cell_of(method: str, point: Point, n: int, trials: int, **more: Any) -> Cell:
    decoder, options, cost = METHODS[method]
    return Cell(decoder, point, trials, variant=method, options=options, seconds=0.02 + cost * n, **more)


def method_arguments(cell: Cell, instance: Instance) -> dict[str, Any]:
    from expandercs.sensing.basis import Basis

    return {"model": None, "basis": Basis("db4", instance.model.shape)} if cell.variant == "wavelets" else {}


def estimate_of(result: Recovery) -> dict[str, Any]:
    return {} if result.estimated_error is None else {"estimated_error": result.estimated_error}


def summary(trials: pd.DataFrame, by: list[str], **more: tuple[str, Any]) -> pd.DataFrame:
    """No answer is exact, so there is no success rate. `estimate_within_2_db` is a share of the trials."""
    # If every trial raised, the measured columns are absent.
    absent = {"estimated_error", *(column for column, _ in more.values())} - set(trials.columns)
    trials = trials.assign(**dict.fromkeys(sorted(absent), float("nan")))
    ratio = (trials.estimated_error / trials.error).astype(float)
    close = ratio.between(10**-0.1, 10**0.1).astype(float).where(ratio.notna())
    table = summarise(trials.assign(close=close), by, estimate_within_2_db=("close", "mean"), **more)
    return table.drop(columns=["successes", "success_rate", "success_low", "success_high"])
