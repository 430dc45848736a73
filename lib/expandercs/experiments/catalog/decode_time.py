"""Decoding time against n, and the error of `bittest` beside Theorem 4 of Berinde et al. 2008."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import pandas as pd
import scipy.sparse
from pydantic import Field

from expandercs.decoders.problem import Recovery
from expandercs.experiments.claims import Claim
from expandercs.experiments.grid import Cell, Instance, Point, Trial
from expandercs.experiments.settings import BaseSettings, Count, DecoderName, Fraction, Positive
from expandercs.experiments.summary import NOTHING, Interval, bootstrap, exactly, summarise
from expandercs.models.sparse import Sparse
from expandercs.sensing.bit_tests import BitTests
from expandercs.sensing.expander import expander

PAPER = "Berinde et al. 2008"
ORDER = 34
TITLE = "Decoding time against the signal's length"
CAPTION = (
    "Median CPU time on one thread, with the exponent fitted to the upper half of each curve. Decoders that visit "
    "every column have exponents near 1; with k fixed, bit tests hardly depend on n. A hollow marker means that some "
    "trial missed the signal. Right: the worst error of bit tests on power-law signals, over the bound of Theorem 4. "
    "Where a dashed line is above 1, no vector with 4k/ε nonzeros meets the bound. The graphs' expansion is unverified."
)

FIXED, GROWING, BOUND = "fixed k", "growing k", "bound"

_BIT_TEST_DEGREE = 4
_BUCKETS_PER_NONZERO = 2
# In units of k / ε. The theorem leaves both constants open.
_BOUND_BUCKETS = 8
_BOUND_NONZEROS = 4
# Rough CPU seconds for a million columns, the instance included.
_SECONDS = {"l0": 0.06, "minmax": 0.06, "smp": 0.12, "eiht": 0.12, "ssmp": 0.9, "belief": 1.8}
_FEWEST_FITTED = 3

Exponent = Annotated[int, Field(ge=8, le=26)]
WideExponent = Annotated[int, Field(ge=8, le=62)]


class Settings(BaseSettings):
    decoders: list[DecoderName]
    log2_lengths: list[Exponent]
    # Limits for the slower decoders.
    largest_log2_length: dict[DecoderName, Exponent]
    bittest_log2_lengths: list[WideExponent]
    fixed_k: Count
    density: Fraction
    rows_per_nonzero: Positive
    trials: Count
    bound_k: Count
    bound_entries: Count
    epsilons: list[Annotated[float, Field(ge=1e-3, le=10)]]
    decays: list[Positive]


def cells(settings: Settings) -> Iterator[Cell]:
    for decoder in settings.decoders:
        for power in settings.log2_lengths:
            if power <= settings.largest_log2_length.get(decoder, power):
                yield _timed_cell(settings, decoder, GROWING, 2**power)
                if decoder != "bittest":
                    yield _timed_cell(settings, decoder, FIXED, 2**power)
    for power in settings.bittest_log2_lengths if "bittest" in settings.decoders else ():
        yield _timed_cell(settings, "bittest", FIXED, 2**power)
        shared = {
            "panel": BOUND,
            "n": 2**power,
            "k": settings.bound_k,
            "entries": min(settings.bound_entries, 2**power),
        }
        for epsilon in settings.epsilons:
            for decay in settings.decays:
                yield Cell("bittest", shared | {"epsilon": epsilon, "decay": decay}, settings.trials, seconds=0.005)


def _timed_cell(settings: Settings, decoder: str, panel: str, n: int) -> Cell:
    k = min(settings.fixed_k, n // 2) if panel == FIXED else max(1, round(settings.density * n))
    point = {"panel": panel, "n": n, "k": k, "bit_tests": decoder == "bittest"}
    if decoder == "bittest":
        return Cell(decoder, point, settings.trials, seconds=0.005 + 1e-5 * k, memory_mb=100 + k / 100, timed=True)
    # The degree grows with log(n/k), as expansion requires, and is odd so that medians are unique.
    d = 2 * math.ceil(0.75 * math.log(n / k)) + 1
    point |= {"d": d, "m": max(d, math.ceil(settings.rows_per_nonzero * k * math.log(n / k)))}
    seconds = 0.005 + _SECONDS.get(decoder, 1.0) * n / 1e6
    return Cell(decoder, point, settings.trials, seconds=seconds, memory_mb=100 + 2e-5 * n * d, timed=True)


def draw(point: Point, trial: Trial) -> Instance:
    n, k = int(point["n"]), int(point["k"])
    if point["panel"] == BOUND:
        entries, units = int(point["entries"]), k / point["epsilon"]
        indices = trial.rng.choice(n, entries, replace=False)
        values = trial.rng.choice([-1.0, 1.0], entries) * np.arange(1.0, entries + 1) ** -point["decay"]
        return _with_bit_tests(n, indices, values, _BOUND_BUCKETS * units, math.ceil(_BOUND_NONZEROS * units), trial)
    # Positive values that do not repeat suit every decoder, and the signal is the same with and without bit tests.
    rng = np.random.default_rng(trial.shared_seed(n=n, k=k, index=trial.index))
    indices, values = rng.choice(n, k, replace=False), 1 + rng.random(k)
    if point["bit_tests"]:
        return _with_bit_tests(n, indices, values, _BUCKETS_PER_NONZERO * k, k, trial)
    A, x = expander(point["m"], n, point["d"], trial.seed), np.zeros(n)
    x[indices] = values
    return Instance(A, x, A @ x, Sparse(n, k))


def _with_bit_tests(
    n: int, indices: np.ndarray, values: np.ndarray, buckets: float, nonzeros: int, trial: Trial
) -> Instance:
    A = BitTests(max(math.ceil(buckets), 4 * _BIT_TEST_DEGREE), n, _BIT_TEST_DEGREE, trial.seed)
    x = scipy.sparse.coo_array((values, (indices,)), shape=(n,))
    return Instance(A, x, A.sparse_product(indices, values), Sparse(n, nonzeros))


def measure(cell: Cell, instance: Instance, result: Recovery) -> dict[str, Any]:
    """‖x − x̂‖_p over ε k^(1/p − 1) ‖x − x_k‖₁ with p = 1 + 1 / ln n, for the answer and the best as sparse."""
    if cell.point["panel"] != BOUND:
        return {}
    k, p = cell.point["k"], 1 + 1 / math.log(cell.point["n"])
    sizes = np.sort(np.abs(instance.x.data))[::-1]
    bound = cell.point["epsilon"] * k ** (1 / p - 1) * sizes[k:].sum()
    _, places = np.unique(np.concatenate((instance.x.coords[0], result.indices)), return_inverse=True)
    miss = np.bincount(places, np.concatenate((instance.x.data, -result.values)))
    errors = {"over_bound": miss, "best_over_bound": sizes[instance.model.k :]}
    return {name: (np.abs(error) ** p).sum() ** (1 / p) / bound for name, error in errors.items()} if bound else {}


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    trials = _with_all_columns(trials)
    summary = summarise(
        trials,
        ["panel", "decoder", "epsilon", "n"],
        k=("k", "first"),
        m=("m", "first"),
        median_cpu_seconds=("cpu_seconds", "median"),
        worst_over_bound=("over_bound", "max"),
        best_possible_over_bound=("best_over_bound", "max"),
    )
    timed = trials[trials.panel != BOUND]
    exponents = {curve: _exponent(rows).value for curve, rows in timed.groupby(["panel", "decoder"])}
    curves = zip(summary.panel, summary.decoder, strict=True)
    return summary.assign(seconds_exponent=[exponents.get(curve, np.nan) for curve in curves])


def _with_all_columns(trials: pd.DataFrame) -> pd.DataFrame:
    return trials.assign(
        **{name: np.nan for name in ("epsilon", "over_bound", "best_over_bound") if name not in trials}
    )


def _exponent(rows: pd.DataFrame) -> Interval:
    """The slope of log median time against log n, over the larger half of the lengths, where overhead matters least."""
    times = {n: group.to_numpy() for n, group in rows[rows.cpu_seconds > 0].groupby("n").cpu_seconds}
    lengths = sorted(times)[-max(_FEWEST_FITTED, (len(times) + 1) // 2) :]
    if len(lengths) < 2:
        return NOTHING
    centred = np.log(lengths) - np.log(lengths).mean()

    def slope(*samples: np.ndarray) -> float:
        medians = [np.sort(sample)[[(len(sample) - 1) // 2, len(sample) // 2]].mean() for sample in samples]
        return float(centred @ np.log(medians) / (centred @ centred))

    return bootstrap(slope, *(times[n] for n in lengths))


def claims(trials: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    trials = _with_all_columns(trials)
    yield _time_claim(
        trials,
        "bittest",
        FIXED,
        "An expander with bit tests can be decoded in time sublinear in n (Theorem 4)",
        "time polynomial in the number of measurements",
        at_most=0.25,
    )
    # Logarithmic factors add about 0.15 to the exponent at these lengths, and cache misses some more.
    yield _time_claim(
        trials,
        "minmax",
        GROWING,
        "Message passing recovers a k-sparse signal in near-linear time (abstract)",
        "O(n log(n/k) log k)",
        at_most=1.3,
        paper="Chandar et al. 2010",
    )
    bounded = trials[trials.panel == BOUND]
    for epsilon in settings.epsilons:
        rows = bounded[bounded.epsilon == epsilon]
        yield Claim(
            f"Decoding from bit tests meets the error bound of Theorem 4 with ε = {epsilon:g}",
            reported="‖x − x̂‖_p ≤ ε k^(1/p − 1) ‖x − x_k‖₁",
            quantity="the worst error of our decoder over the bound",
            measured=exactly(rows.over_bound.max()),
            rows=rows,
            at_most=1,
        )
    yield Claim(
        "For every fixed ε, O(k/ε) nonzeros are enough to meet the error bound (Theorem 4)",
        reported="any fixed ε > 0",
        quantity=f"the worst error of the best vector with {_BOUND_NONZEROS}k/ε nonzeros, over the bound,",
        measured=exactly(bounded.best_over_bound.max()),
        rows=bounded,
        at_most=1,
    )


def _time_claim(trials: pd.DataFrame, decoder: str, panel: str, statement: str, reported: str, **more: Any) -> Claim:
    rows = trials[(trials.decoder == decoder) & (trials.panel == panel)]
    # A decoder that gives up early is fast for the wrong reason.
    measured = _exponent(rows) if rows.success.mean() >= 0.9 else NOTHING
    quantity = f"the exponent of {decoder}'s time against n with {panel}, if 90% of trials succeed,"
    return Claim(statement, reported, quantity, measured, rows, **more)
