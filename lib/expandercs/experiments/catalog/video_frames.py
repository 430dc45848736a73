"""Figure 5 of Kyrillidis et al. 2016: background-subtracted frames, recovered under a time limit."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from expandercs.experiments.claims import Claim
from expandercs.experiments.common import frame_problems as shared
from expandercs.experiments.common.block_problems import sensing_matrix
from expandercs.experiments.common.selection import selected
from expandercs.experiments.grid import Cell, Instance, Point, StoredGaussian, Trial, seed_of
from expandercs.experiments.settings import Count, Fraction
from expandercs.experiments.summary import NOTHING, Interval, bootstrap

PAPER = "Kyrillidis et al. 2016"
ORDER = 15
TITLE = "Video frames from compressed measurements"
CAPTION = (
    "Top: frames from sparse to dense, beside their recoveries. Bottom: the PSNR of every frame, and the time that "
    f"the frames take, each under a limit. Only ℓ1 and ℓ2,1 are from the paper. {shared.CAP_NOTE}"
)

_PICTURED_FRAMES = 4
_FEWEST_FRAMES = 5
_GOLDEN_RATIO = (1 + 5**0.5) / 2

arguments, measure, picture = shared.arguments, shared.measure, shared.picture


class Settings(shared.FrameSettings):
    frames: Count
    group_size: Count
    rate: Fraction


def cells(settings: Settings) -> Iterator[Cell]:
    grid = (
        _for_draw(cell, draw, settings.frames)
        for draw in range(settings.draws)
        for cell in shared.frame_cells(settings, settings.group_size, settings.rate, settings.frames)
    )
    return selected(grid, settings.run, trials_are="frames")


def _for_draw(cell: Cell, draw: int, frames: int) -> Cell:
    """One matrix measures all frames of a draw."""
    point, needs = {**cell.point, "draw": draw, "sample": frames}, dict(cell.needs)
    if point["matrix"] == "gaussian":
        needs["matrix"] = StoredGaussian(point["m"], point["size"] ** 2, _matrix_seed(draw))
    return replace(cell, point=point, needs=needs, timed=True, batch=f"{cell.batch} {draw}")


def _matrix_seed(draw: int) -> int:
    return seed_of("video_frames", draw)


def draw(point: Point, trial: Trial) -> Instance | None:
    frames = sampled_frames(shared.nonzero_counts(trial), point["sample"], trial.shared_seed())
    if trial.index >= len(frames):
        return None
    A = trial.inputs.get("matrix")
    if A is None:
        A = sensing_matrix(point, point["m"], point["size"] ** 2, _matrix_seed(point["draw"]))
    instance = shared.frame_instance(point, trial, int(frames[trial.index]), A)
    instance.extra["pictured"] = trial.index < _PICTURED_FRAMES
    return instance


def sampled_frames(nonzeros: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Random frames that are not empty, in an order of which every first few range evenly from sparse to dense."""
    chosen = np.random.default_rng(seed).permutation(np.flatnonzero(nonzeros))[:count]
    densest_first = chosen[np.argsort(-nonzeros[chosen], kind="stable")]
    places = np.arange(len(chosen)) / _GOLDEN_RATIO**2 % 1
    return densest_first[np.argsort(np.argsort(places))]


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    rows = shared.frame_table(trials, ["trial"], mean_seconds=("wall_seconds", "mean")).rename(
        columns={"trial": "place"}
    )
    total = rows.groupby(["matrix", "decoder"]).mean_seconds.cumsum()
    return rows.assign(cumulative_seconds=total, limit_seconds=settings.time_limit, rate=settings.rate)


def pictures(trials: pd.DataFrame, settings: Settings) -> dict[str, np.ndarray]:
    return shared.first_pictures(trials, "trial", "draw")


def claims(trials: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    sparse = trials[(trials.matrix == "expander") & trials.decoder.isin(shared.NORMS)]
    yield Claim(
        "On real frames, ℓ2,1 recovers better than ℓ1 (Sections 6 and 7, Figure 5)",
        reported="superior",
        quantity="the mean gain in capped PSNR on an expander, in dB,",
        measured=_compared(sparse, "decoder", ["l21", "l1"], "psnr", _mean_gain),
        rows=sparse,
        at_least=1,
    )
    grouped = trials[trials.decoder == "l21"]
    yield Claim(
        "ℓ2,1 gets through the frames much sooner with an expander than with a Gaussian matrix (Figure 5)",
        reported="0.55 h against almost 2.8 h",
        quantity="the ratio of the total times, on frames of equal size that both decoded,",
        measured=_compared(grouped, "matrix", ["expander", "gaussian"], "wall_seconds", _ratio_of_sums),
        rows=grouped,
        at_most=0.55 / 2.8,
    )
    yield Claim(
        "Under the time limit, ℓ2,1 reaches a better PSNR with an expander than with a Gaussian matrix (Section 7)",
        reported="better",
        quantity="the mean gain in capped PSNR, in dB, on frames of equal size that both decoded,",
        measured=_compared(grouped, "matrix", ["expander", "gaussian"], "psnr", _mean_gain),
        rows=grouped,
        at_least=1,
    )


def _compared(
    rows: pd.DataFrame, key: str, pair: list[str], value: str, statistic: Callable[[np.ndarray], float]
) -> Interval:
    """Frames are resampled whole, since the draws for one frame are much alike."""
    means = rows.pivot_table(value, ["size", "trial"], key).reindex(columns=pair).dropna()
    return bootstrap(statistic, means) if len(means) >= _FEWEST_FRAMES else NOTHING


def _mean_gain(pairs: np.ndarray) -> float:
    return np.mean(pairs[:, 0] - pairs[:, 1])


def _ratio_of_sums(pairs: np.ndarray) -> float:
    return pairs[:, 0].sum() / pairs[:, 1].sum()
