"""The three algorithms of Hegde et al. 2015 on CEMD signals, beside their unstructured baselines."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from expandercs.decoders.problem import Recovery
from expandercs.experiments.claims import Claim
from expandercs.experiments.common.error_traces import median_traces, tracer, traces_of
from expandercs.experiments.grid import Cell, Instance, Point, Trial
from expandercs.experiments.settings import BaseSettings, Count, Length
from expandercs.experiments.summary import NOTHING, Interval, bootstrap, crossing, ratio, summarise
from expandercs.models.cemd import CEMD
from expandercs.models.sparse import Sparse
from expandercs.sensing.dense import gaussian
from expandercs.sensing.expander import expander
from expandercs.signals.cemd import cemd_signal
from expandercs.signals.synthetic import noise_at

PAPER = "Hegde et al. 2015"
ORDER = 53
TITLE = "Approximate projections recover CEMD signals"
CAPTION = (
    "A column for each algorithm. The upper rows show success against m with 95% bars, with the default step and as "
    "the algorithms are printed: blue uses the CEMD model, and orange only the sparsity. With ample measurements "
    "(lower rows), the error falls geometrically and ends in proportion to the noise."
)

BASELINES = {"am-iht": "iht", "am-cosamp": "cosamp", "am-iht-rip1": "eiht"}
_THEOREMS = {"am-iht": ("AM-IHT", 11), "am-cosamp": ("AM-CoSaMP", 13), "am-iht-rip1": ("AM-IHT with RIP-1", 17)}
_MEDIAN_DECODERS = ("am-iht-rip1", "eiht")
# Below this error, the stopping rule and rounding decide what an iteration gains.
_ERROR_FLOOR = 1e-7


class Settings(BaseSettings):
    shape: tuple[Count, Count]
    s: Count
    budget: Count
    d: Count
    measurements: list[Length]
    unit_step_measurements: list[Length]
    # The m of the runs against iteration and against noise.
    ample_measurements: Length
    snr_db: list[float]
    trials: Count


def cells(settings: Settings) -> Iterator[Cell]:
    shared = {"shape": settings.shape, "s": settings.s, "budget": settings.budget, "degree": settings.d}

    def cell(decoder: str, step: str, **point: Any) -> Cell:
        options = {"step": {"unit": 1.0, "adaptive": None}[step] if decoder == "eiht" else step}
        seconds = (2.5e-5 if decoder in BASELINES else 8e-6) * settings.shape[0] * settings.shape[1]
        return Cell(decoder, shared | point, settings.trials, step, options, seconds=seconds)

    for step, grid in (("adaptive", settings.measurements), ("unit", settings.unit_step_measurements)):
        for decoder, matrix, m in product([*BASELINES, *BASELINES.values()], ("gaussian", "expander"), grid):
            if matrix == "expander" or decoder not in _MEDIAN_DECODERS:
                yield cell(decoder, step, study="success", matrix=matrix, m=m)
        for decoder in BASELINES:
            matrix = "expander" if decoder in _MEDIAN_DECODERS else "gaussian"
            yield cell(decoder, step, study="iterations", matrix=matrix, m=settings.ample_measurements)
            for snr in settings.snr_db:
                yield cell(decoder, step, study="noise", matrix=matrix, m=settings.ample_measurements, snr_db=snr)


def draw(point: Point, trial: Trial) -> Instance:
    model = CEMD(point["shape"], point["s"], point["budget"])
    m, dense = point["m"], point["matrix"] == "gaussian"
    A = gaussian(m, model.n, trial.seed) if dense else expander(m, model.n, point["degree"], trial.seed)
    x = cemd_signal(model, trial.rng)
    if point["study"] != "noise":
        return Instance(A, x, A @ x, model)
    e = noise_at(point["snr_db"], A @ x, trial.rng)
    return Instance(A, x, A @ x + e, model, noise=float(np.linalg.norm(e)))


def arguments(cell: Cell, instance: Instance) -> dict[str, Any]:
    if cell.decoder not in BASELINES:
        return {"model": Sparse(instance.model.n, instance.model.sparsity)}
    norm = 1 if cell.decoder in _MEDIAN_DECODERS else 2
    return {"callback": tracer(instance, norm)} if cell.point["study"] == "iterations" else {}


def measure(cell: Cell, instance: Instance, result: Recovery) -> dict[str, Any]:
    return instance.extra


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    by = ["study", "matrix", "variant", "decoder", "m"]
    traced = trials.study == "iterations"
    rest = trials[~traced].assign(snr_db=trials.get("snr_db", np.nan))
    return pd.concat([summarise(rest, [*by, "snr_db"]), median_traces(trials[traced], by)], ignore_index=True)


def claims(trials: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    dense = trials[(trials.study == "success") & (trials.matrix == "gaussian")]
    for decoder, step in (("am-iht", "adaptive"), ("am-cosamp", "unit")):
        rows = dense[(dense.variant == step) & dense.decoder.isin([decoder, BASELINES[decoder]])]
        yield Claim(
            f"The CEMD model lets {_THEOREMS[decoder][0]} recover from fewer measurements (Section 8.4)",
            reported="significantly reduces the number of measurements",
            quantity=f"the m for 50% success over that of {BASELINES[decoder]}, both with the {step} step,",
            measured=ratio(*(crossing(rows[rows.decoder == name], "m") for name in (decoder, BASELINES[decoder]))),
            rows=rows,
            at_most=0.9,
        )
    for decoder, (name, theorem) in _THEOREMS.items():
        printed = trials[(trials.decoder == decoder) & (trials.variant == "unit")]
        traced, noisy = (printed[printed.study == study] for study in ("iterations", "noise"))
        yield Claim(
            f"{name} converges geometrically (Theorem {theorem})",
            reported="each iteration shrinks the error by a constant factor",
            quantity="the median over trials of the worst factor of any iteration",
            measured=bootstrap(np.median, [_worst_factor(trace) for trace in traces_of(traced)]),
            rows=traced,
            at_most=0.99,
        )
        yield Claim(
            f"{name} ends within a constant multiple of the noise (Theorems 1 and {theorem})",
            reported="‖x − x̂‖ ≤ C‖e‖",
            quantity="the slope of log median error against log noise",
            measured=_noise_slope(noisy, "error_l1" if decoder in _MEDIAN_DECODERS else "error"),
            rows=noisy,
            at_least=0.9,
            fewest_rows=20 * len(settings.snr_db),
        )


def _worst_factor(trace: list[float]) -> float:
    errors = np.array(trace)
    counted = errors[:-1] > _ERROR_FLOOR
    return float(max(errors[1:][counted] / errors[:-1][counted], default=1.0))


def _noise_slope(rows: pd.DataFrame, column: str) -> Interval:
    levels = dict(list(rows.dropna(subset=column).groupby("snr_db")[column])) if len(rows) else {}
    if len(levels) < 2:
        return NOTHING
    noise = -np.array(list(levels)) / 20
    return bootstrap(
        lambda *errors: np.polyfit(noise, np.log10([np.median(e) for e in errors]), 1)[0], *levels.values()
    )
