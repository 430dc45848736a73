"""The CEMD oracles of Hegde et al. 2015 against the exact projection and the proven bounds."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from expandercs.experiments.claims import Claim
from expandercs.experiments.grid import RANDOM, Cell, Point, Trial
from expandercs.experiments.settings import BaseSettings, Count
from expandercs.experiments.summary import exactly
from expandercs.models.boosting import boosted
from expandercs.models.cemd import CEMD
from expandercs.models.guarantees import boosted_factor, ratios
from expandercs.signals.cemd import cemd_signal

PAPER = "Hegde et al. 2015"
ORDER = 52
TITLE = "The CEMD oracles keep their guarantees"
CAPTION = (
    "Norms kept by the head and left out by the tail, over those of the exact projection. Lines are medians and bands "
    "span all trials; no band may cross its dashed bound. An oracle beats the optimum by using more paths or more EMD."
)

_ROUNDING = 1e-9
_COLUMNS = ["oracle", "p", "parameter", "signal", "ratio", "bound", "emd_share", "emd_bound"]


class Settings(BaseSettings):
    shape: tuple[Count, Count]
    # Pairs of s and the budget.
    models: list[tuple[Count, Count]]
    rounds: Annotated[int, Field(ge=2, le=100)]
    tail_d: list[Annotated[float, Field(gt=1)]]
    trials: Count

    @model_validator(mode="after")
    def _models_can_be_projected(self) -> "Settings":
        for s, budget in self.models:
            if refusal := CEMD(self.shape, s, budget).projection_refusal:
                raise ValueError(refusal)
        return self


def cells(settings: Settings) -> Iterator[Cell]:
    shared = {"shape": settings.shape, "rounds": settings.rounds, "tail_d": settings.tail_d}
    for (s, budget), p, signal in product(settings.models, (1, 2), ("noise", "noisy model", "decades", "model")):
        point = {**shared, "s": s, "budget": budget, "p": p, "signal": signal}
        yield Cell(None, point, settings.trials, seconds=3.5e-4 * settings.shape[0] * settings.shape[1])


def observe(point: Point, trial: Trial) -> dict[str, Any]:
    shape, s, budget, p = point["shape"], point["s"], point["budget"], point["p"]
    model = CEMD(shape, s, budget)
    x = _signal(point["signal"], model, trial.rng)
    optimum = model.project(x, p)
    answers = []

    def record(oracle: str, parameter: float, support: np.ndarray, bound: float, emd_bound: float) -> None:
        ratio = getattr(ratios(x, support, optimum, p), oracle)
        answers.append([oracle, p, parameter, point["signal"], ratio, bound, model.emd(support) / budget, emd_bound])

    harmonic = np.ceil(sum(1 / i for i in range(1, s + 1)))
    for rounds in range(1, point["rounds"] + 1):
        bound = boosted_factor(0.25 ** (1 / p), rounds, p)
        record("head", rounds, boosted(model.head, rounds)(x, p), bound, rounds * harmonic)
    for d in point["tail_d"]:
        record("tail", d, CEMD(shape, s, budget, d=d).tail(x, p), (1 + 1 / (d - 1) + model.delta) ** (1 / p), d)
    return {"answers": answers}


def _signal(kind: str, model: CEMD, rng: np.random.Generator) -> np.ndarray:
    noise, decades = rng.standard_normal(model.n), 10 ** rng.uniform(-12, 0, model.n)
    clean = cemd_signal(model, rng)
    return {"noise": noise, "noisy model": clean + 0.3 * noise, "decades": decades, "model": clean * decades}[kind]


def _answers(trials: pd.DataFrame) -> pd.DataFrame:
    """One row for each call of an oracle."""
    rows = [answer for answers in trials.get("answers", []) if isinstance(answers, list) for answer in answers]
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[4:], float))


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    groups = _answers(trials).assign(source=RANDOM).groupby(["oracle", "p", "parameter"])
    return groups.agg(
        source=("source", "first"),
        trials=("ratio", "size"),
        least_ratio=("ratio", "min"),
        median_ratio=("ratio", "median"),
        most_ratio=("ratio", "max"),
        bound=("bound", "first"),
        least_emd_share=("emd_share", "min"),
        median_emd_share=("emd_share", "median"),
        most_emd_share=("emd_share", "max"),
        emd_bound=("emd_bound", "max"),
    ).reset_index()


def claims(trials: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    answers = _answers(trials)
    heads, tails = (answers[answers.oracle == name] for name in ("head", "tail"))
    single, repeated = heads[heads.parameter == 1], heads[heads.parameter > 1]
    yield Claim(
        "The head oracle keeps a quarter of the optimal sum of |x|ᵖ (Theorem 26)",
        reported="1/4",
        quantity="the least share of the optimum that it keeps",
        measured=exactly((single.ratio**single.p).min()),
        rows=trials,
        at_least=0.25,
    )
    yield Claim(
        "The head oracle's support has an EMD of at most ⌈H_s⌉·B (Theorem 26)",
        reported="⌈H_s⌉·B",
        quantity="the largest EMD over that bound",
        measured=exactly((single.emd_share / single.emd_bound).max()),
        rows=trials,
        at_most=1,
    )
    yield Claim(
        "Boosting for t rounds raises the head factor to (1 − (1 − c_Hᵖ)ᵗ)^(1/p) (Theorem 18)",
        reported="(1 − (1 − c_Hᵖ)ᵗ)^(1/p)",
        quantity="the least head ratio over that bound, for t ≥ 2,",
        measured=exactly((repeated.ratio / repeated.bound).min()),
        rows=trials,
        at_least=1,
    )
    allowed = tails.bound.where(tails.emd_share <= 1, 1 + _ROUNDING)
    yield Claim(
        "The tail oracle is optimal within d·B, or within 1 + 1/(d − 1) + δ of optimal within B (Theorem 34)",
        reported="one of the two cases holds",
        quantity="the share of answers that meet neither case",
        measured=exactly(((tails.ratio > allowed) | (tails.emd_share > tails.emd_bound)).mean()),
        rows=trials,
        at_least=0,
        at_most=0,
    )
    members = tails[tails.signal == "model"]
    yield Claim(
        "On a signal of the model, the tail oracle leaves nothing out and stays within B (Lemma 33)",
        reported="tail 0, EMD ≤ B",
        quantity="the share of answers that do not, with amplitudes over twelve decades,",
        measured=exactly(((members.ratio > 1) | (members.emd_share > 1)).mean()),
        rows=trials[trials.signal == "model"],
        at_least=0,
        at_most=0,
    )
