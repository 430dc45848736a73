"""Simulated pooled qPCR: errors and retests against prevalence, and whether the probabilities are calibrated."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from expandercs.decoders.problem import Recovery
from expandercs.experiments import margins
from expandercs.experiments.claims import OWN, Claim
from expandercs.experiments.common.pooling import LEARNED, PEERS, SURELY_POSITIVE, score_calls, simulate
from expandercs.experiments.grid import Cell, Instance, Point, Trial
from expandercs.experiments.settings import BaseSettings, Count, Fraction, Positive, Strict
from expandercs.experiments.summary import NOTHING, Interval, bootstrap, wilson
from expandercs.sensing.design import design
from expandercs.sensing.expander import expander

TITLE = "Pooling designs, simulated"
CAPTION = (
    "Calls against prevalence, on a design with the least overlap (solid) and on random pools (dotted). Amounts span "
    "three decades, errors are relative, and 0.3% of the pools are wrong. The default decoder learns the noise, while "
    "sparse Bayesian learning is told it. Last: the share of samples that are positive, against their probability."
)

_EDGES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)
_FEWEST_IN_A_BIN, _MOST_GAP = 100, 0.05


class Pools(Strict):
    m: Count
    n: Count
    d: Count
    prevalences: Annotated[list[Fraction], Field(min_length=1)]

    @model_validator(mode="after")
    def _fits(self) -> "Pools":
        if self.d > self.m:
            raise ValueError(f"a sample cannot be in d = {self.d} of m = {self.m} pools")
        return self


class Settings(BaseSettings):
    designs: Annotated[list[Pools], Field(min_length=1)]
    relative: Positive
    # Each point has enough runs to expect this many positive samples.
    positives: Count
    # Calibration uses the first design at this prevalence, with the true noise at these multiples of the stated one.
    calibration_prevalence: Fraction
    noise_factors: list[Positive]
    calibration_trials: Count


def cells(settings: Settings) -> Iterator[Cell]:
    for pools in settings.designs:
        for matrix in ("designed", "random"):
            for prevalence in pools.prevalences:
                point = _point(pools, matrix, prevalence, settings.relative, factor=0)
                runs = math.ceil(settings.positives / (pools.n * prevalence))
                yield Cell("auto", point, runs, seconds=2e-4 * pools.n)
    for factor in settings.noise_factors:
        point = _point(settings.designs[0], "designed", settings.calibration_prevalence, settings.relative, factor)
        yield Cell("auto", point, settings.calibration_trials, seconds=2e-4 * point["n"])


def _point(pools: Pools, matrix: str, prevalence: float, relative: float, factor: float) -> Point:
    """A factor of 0 means that the noise is learned."""
    sizes = pools.model_dump(exclude={"prevalences"})
    return {**sizes, "matrix": matrix, "prevalence": prevalence, "relative": relative, "factor": factor}


def draw(point: Point, trial: Trial) -> Instance:
    sizes = point["m"], point["n"], point["d"]
    A = _designed(*sizes) if point["matrix"] == "designed" else expander(*sizes, trial.seed).toarray()
    x, y = simulate(A, trial.rng.binomial(point["n"], point["prevalence"]), point["relative"], trial.rng)
    noise = LEARNED.with_levels(0.0, point["relative"] / point["factor"]) if point["factor"] else LEARNED
    return Instance(A, x, y, nonnegative=True, noise=noise)


def measure(cell: Cell, instance: Instance, result: Recovery) -> dict[str, Any]:
    assert result.probability is not None and result.std is not None
    scores = score_calls(instance.A, instance.x, instance.y, result, cell.point["relative"])
    bins, count = np.digitize(result.probability, _EDGES), len(_EDGES) + 1
    sure, errors = result.probability > SURELY_POSITIVE, np.abs(result.x - instance.x)
    confirmed = result.converged and result.estimated_error is not None
    return scores | {
        "success": scores["ours_false"] + scores["ours_missed"] == 0,
        "bin_cases": np.bincount(bins, minlength=count),
        "bin_expected": np.bincount(bins, result.probability, count),
        "bin_positives": np.bincount(bins, instance.x > 0, count),
        "sure": int(sure.sum()),
        "sure_within_1_std": int(np.sum(sure & (errors <= result.std))),
        "sure_within_2_std": int(np.sum(sure & (errors <= 2 * result.std))),
        "confirmed_error": np.linalg.norm(errors) / np.linalg.norm(result.x) if confirmed else np.nan,
        "confirmed_estimate": result.estimated_error if confirmed else np.nan,
    }


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    return pd.concat([_calls(trials), _calibration(trials), _uncertainty(trials)], ignore_index=True)


def claims(trials: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    learned = trials[trials.factor == 0]
    for peer, name in PEERS.items():
        spared = learned[f"{peer}_false"] + learned[f"{peer}_missed"] - learned.ours_false - learned.ours_missed
        # Random and designed pools of one size count together, since errors are rare at a low prevalence.
        gains = [_mean_gain(values) for _, values in spared.groupby([learned.n, learned.m, learned.prevalence])]
        yield Claim(
            f"The default decoder makes fewer errors than {name} at every prevalence",
            "our own aim",
            f"the mean number of wrong calls in a run, of {name} minus ours, at the prevalence where it is least,",
            Interval(*np.min(gains, axis=0)),
            learned,
            expected=margins.GAIN,
            kind=OWN,
            key=f"fewer_errors_than_{peer}",
        )
    bins = _calibration(trials).query("cases >= @_FEWEST_IN_A_BIN")
    below, above = bins.probability - bins.share_high, bins.share_low - bins.probability
    gaps = (bins.share - bins.probability).abs(), np.maximum(below, above).clip(lower=0), -np.minimum(below, above)
    yield Claim(
        "Probabilities are calibrated, also if the noise is twice or half what was stated",
        "our own aim",
        f"the largest gap between probability and observed share, in bins of at least {_FEWEST_IN_A_BIN} samples",
        Interval(*(gap.max() for gap in gaps)) if len(bins) else NOTHING,
        trials,
        expected=margins.stated(at_most=_MOST_GAP),
        kind=OWN,
        remark="Chance alone moves the share of a bin of 100 by up to 0.1, and that of a bin of 500 by up to 0.04.",
        key="calibrated",
    )


def _mean_gain(spared: pd.Series) -> Interval:
    """If no run differs, the bootstrap would call the tie certain. The number of runs then bounds the gain."""
    if spared.any():
        return bootstrap(np.mean, spared)
    most = float(wilson(0, len(spared))[1])
    return Interval(0.0, -most, most)


def _calls(trials: pd.DataFrame) -> pd.DataFrame:
    rows = []
    keys = ["m", "n", "matrix", "prevalence"]
    for values, runs in trials[trials.factor == 0].groupby(keys):
        for name in ("ours", *PEERS):
            false, missed = runs[f"{name}_false"].sum(), runs[f"{name}_missed"].sum()
            rows.append(
                {
                    "part": "calls",
                    **dict(zip(keys, values, strict=True)),
                    "method": name,
                    "runs": len(runs),
                    "false_positives": false,
                    "missed": missed,
                    "errors_a_run": (false + missed) / len(runs),
                    "sensitivity": 1 - missed / runs.positives.sum() if runs.positives.any() else np.nan,
                    "specificity": 1 - false / runs.negatives.sum() if runs.negatives.any() else np.nan,
                    "retests_a_run": runs[f"{name}_retests"].mean() if f"{name}_retests" in runs else np.nan,
                }
            )
    return pd.DataFrame(rows)


def _calibration(trials: pd.DataFrame) -> pd.DataFrame:
    """For each factor on the noise, the bins of probability. The runs that learned the noise all count as factor 0."""
    parts = []
    for factor, runs in trials.dropna(subset="bin_cases").groupby("factor"):
        cases, expected, positives = (
            np.sum(list(runs[f"bin_{name}"]), 0) for name in ("cases", "expected", "positives")
        )
        cases, expected, positives = cases[cases > 0], expected[cases > 0], positives[cases > 0]
        low, high = wilson(positives, cases)
        shares = {"probability": expected / cases, "share": positives / cases, "share_low": low, "share_high": high}
        parts.append(pd.DataFrame({"part": "calibration", "factor": factor, "cases": cases, **shares}))
    return pd.concat(parts, ignore_index=True)


def _uncertainty(trials: pd.DataFrame) -> pd.DataFrame:
    """For each factor on the noise: its worst bin, and how often `std` and `estimated_error` cover the truth."""
    rows, bins = [], _calibration(trials).query("cases >= @_FEWEST_IN_A_BIN")
    for factor, runs in trials.dropna(subset="bin_cases").groupby("factor"):
        own, confirmed = bins[bins.factor == factor], runs.dropna(subset="confirmed_error")
        gaps, sure = (own.share - own.probability).abs(), runs.sure.sum() or np.nan
        rows.append(
            {
                "part": "uncertainty",
                "factor": factor,
                "runs": len(runs),
                "largest_gap": gaps.max(),
                "cases": own.cases[gaps.idxmax()] if len(own) else np.nan,
                "within_1_std": runs.sure_within_1_std.sum() / sure,
                "within_2_std": runs.sure_within_2_std.sum() / sure,
                "within_2_estimated_errors": (confirmed.confirmed_error <= 2 * confirmed.confirmed_estimate).mean(),
            }
        )
    return pd.DataFrame(rows)


@cache
def _designed(m: int, n: int, d: int) -> np.ndarray:
    return design(m, n, d).toarray()
