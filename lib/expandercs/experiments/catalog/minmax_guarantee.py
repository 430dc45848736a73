"""Theorems 4.1 and 4.2 of Chandar, Shah and Wornell 2010: success, iterations and error of min/max message passing."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from expandercs.decoders.problem import Recovery
from expandercs.experiments.claims import Claim
from expandercs.experiments.common.certified import (
    GRAPH,
    Graph,
    fixed_graph,
    fixed_profile,
    spikes,
    tail_norm,
    with_tail,
)
from expandercs.experiments.grid import Cell, Instance, Point, Trial
from expandercs.experiments.rows import RAISED
from expandercs.experiments.settings import BaseSettings, Count, Fraction, Length, Positive, Strict
from expandercs.experiments.summary import NOTHING, Interval, bootstrap, crossing, exactly, ratio, summarise
from expandercs.sensing.diagnostics import guarantees

PAPER = "Chandar et al. 2010"
ORDER = 41
TITLE = "Min/max message passing"
CAPTION = (
    "Left: success against k. Middle: iterations as n, m and k grow together, median and range. Right: the ℓ1 error of "
    "the lower bounds against the tail. Filled markers have a verified ε < 1/2, so Theorem 4.1 or 4.2 applies. For "
    "open markers the condition is not verified, and the dotted line is Theorem 4.2's bound at ε = 0, for scale."
)

# No upper bound on ε stays below 1/2 for larger sets in a graph of practical size.
_LARGEST_CERTIFIED_SET = 16


class SparseCase(Graph):
    sparsities: list[Length]


class TailCase(Graph):
    k: Count


class Growth(Strict):
    """Regular graphs with m = delta · n and k = rho · m."""

    lengths: list[Length]
    d: Count
    delta: Fraction
    rho: Fraction
    trials: Count


class Settings(BaseSettings):
    sparse: Annotated[list[SparseCase], Field(min_length=1)]
    growth: Growth
    compressible: Annotated[list[TailCase], Field(min_length=1)]
    # The values of ‖x − x_k‖₁. The spikes lie between 1 and 2.
    tails: list[Positive]
    trials: Count


def cells(settings: Settings) -> Iterator[Cell]:
    def cell(graph: Graph, sweep: str, k: int, level: float, trials: int) -> Cell:
        point = {**graph.point(), "sweep": sweep, "k": k, "level": level}
        edges = graph.n * graph.d
        return Cell(
            "minmax", point, trials, seconds=0.001 + 1.5e-8 * edges, memory_mb=1e-4 * edges, timed=sweep == "growth"
        )

    for case in settings.sparse:
        yield from (cell(case, "sparse", k, 0.0, settings.trials) for k in case.sparsities)
    for tailed in settings.compressible:
        yield from (cell(tailed, "tail", tailed.k, level, settings.trials) for level in settings.tails)
    growth = settings.growth
    for n in growth.lengths:
        graph = Graph(family="regular", m=round(growth.delta * n), n=n, d=growth.d)
        yield cell(graph, "growth", max(2, round(growth.rho * graph.m)), 0.0, growth.trials)


def draw(point: Point, trial: Trial) -> Instance:
    A, k = fixed_graph(point), point["k"]
    profile = fixed_profile(point, _LARGEST_CERTIFIED_SET) if k < _LARGEST_CERTIFIED_SET else []
    # Where a theorem may apply, every other trial puts its spikes on the columns that expand worst.
    crowded = profile[min(k, len(profile) - 1)].witness if profile and trial.index % 2 == 0 else None
    x = spikes(point["n"], k, trial.rng, crowded)
    if point["level"]:
        x = with_tail(x, point["level"], trial.rng)
    return Instance(A, x, A.forward(x), nonnegative=True, extra={"profile": profile})


def measure(cell: Cell, instance: Instance, result: Recovery) -> dict[str, Any]:
    """`promised` is the least number of iterations, or the least factor on the tail, that any set size proves."""
    A, x, k = instance.A, instance.x, cell.point["k"]
    row_degree = np.bincount(A.rows).max()
    proved = [guarantees(worst.upper, worst.k, A.degree, row_degree) for worst in instance.extra["profile"]]
    if cell.point["level"]:
        promises = [known.minmax_tail for known in proved if known.minmax_tail_k >= k]
        unproved = guarantees(0.0, k + 1, A.degree, row_degree).minmax_tail
    else:
        promises, unproved = [known.minmax_iterations for known in proved if known.minmax_k >= k], np.nan
    return {
        "verified": float(bool(promises)),
        "promised": min(promises, default=unproved),
        "enclosed": float(np.all((result.lower <= x) & (x <= result.upper))),
        "tail": tail_norm(x, k) if cell.point["level"] else 0.0,
        "lower_error": np.abs(x - result.lower).sum(),
        "upper_error": np.abs(x - result.upper).sum(),
    }


def table(trials: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """`bound` is Theorem 4.2's where `verified`, and else its value at ε = 0."""
    return summarise(
        trials.assign(bound=(trials.promised * trials["tail"]).where(trials.sweep == "tail")),
        ["sweep", *GRAPH, "k", "level"],
        verified=("verified", "max"),
        bound=("bound", "max"),
        **{f"{how}_iterations": ("iterations", how) for how in ("min", "max")},
        **{f"{how}_l1_error": ("lower_error", how) for how in ("min", "median", "max")},
    )


def claims(trials: pd.DataFrame, settings: Settings) -> Iterator[Claim]:
    verified = trials[(trials.verified == 1) | (trials.status == RAISED)]
    sparse, tailed = verified[verified.sweep != "tail"], verified[verified.sweep == "tail"]
    yield Claim(
        "The messages are lower and upper bounds on x (Section III)",
        reported="always",
        quantity="the share of trials in which an entry leaves its bounds, failures included,",
        measured=exactly(1 - trials.enclosed.mean()),
        rows=trials,
        at_most=0,
    )
    yield Claim(
        "Expansion above one half gives exact recovery of nonnegative k-sparse signals (Theorem 4.1)",
        reported="x̂ = x",
        quantity="the largest relative error, where ε is verified,",
        measured=exactly(sparse.error.max()),
        rows=sparse,
        at_most=1e-9,
    )
    yield Claim(
        "Each iteration settles a fixed share of the wrong lower bounds (proof of Theorem 4.1)",
        reported="a share 2γ, at expansion 1/2 + γ",
        quantity="the largest number of iterations over the number that this implies, where ε is verified,",
        measured=exactly((sparse.iterations / sparse.promised).max()),
        rows=sparse,
        at_most=1,
    )
    for side, parity in (("lower", "even"), ("upper", "odd")):
        yield Claim(
            f"The error of the {side} bounds ({parity} iterates) is at most a multiple of the tail (Theorem 4.2)",
            reported="1 + (row degree) / 2γ",
            quantity="the largest error over the bound, where ε is verified,",
            measured=exactly((tailed[f"{side}_error"] / (tailed.promised * tailed["tail"])).max()),
            rows=tailed,
            at_most=1,
        )
    yield from _growth_claims(trials)


def _growth_claims(rows: pd.DataFrame) -> Iterator[Claim]:
    """These rest on random regular graphs, whose expansion is not verified."""
    grown = rows[rows.sweep == "growth"]
    # A failure stops early, which must not pass for speed.
    solved = grown.success == 1
    enough = grown.n.nunique() >= 3 and solved.mean() >= 0.9
    log_k = np.log(grown.k)
    # At small n the time is that of calling the decoder, which would flatter the exponent.
    large = solved & grown.n.isin(np.unique(grown.n)[-3:])
    yield Claim(
        "Exact recovery takes O(log k) iterations (Theorem 4.1)",
        reported="O(log k)",
        quantity="the exponent of the iterations against log k, at fixed k/m and m/n and at least 90% success,",
        measured=_exponent(log_k[solved], grown.iterations[solved]) if enough else NOTHING,
        rows=grown,
        at_most=1,
    )
    yield Claim(
        "For k in proportion to n, exact recovery takes O(n log k) time (Section IV)",
        reported="O(n log(n/k) log k)",
        quantity="the exponent of the CPU time against n log k at the three largest n, with 0.25 for caches,",
        measured=_exponent((grown.n * log_k)[large], grown.cpu_seconds[large]) if enough else NOTHING,
        rows=grown,
        at_most=1.25,
    )
    regular = rows[(rows.sweep == "sparse") & (rows.family == "regular")]
    yield Claim(
        "O(k log(n/k)) measurements suffice (Section IV)",
        reported="O(k log(n/k))",
        quantity="m / (k ln(n/k)) at 50% success, for the smallest m/n over that for the largest,",
        measured=_growth_of_constant(regular),
        rows=regular,
        at_most=1.25,
    )


def _exponent(cause: pd.Series, effect: pd.Series) -> Interval:
    def slope(pairs: np.ndarray) -> float:
        centred = pairs - pairs.mean(axis=0)
        return centred[:, 0] @ centred[:, 1] / (centred[:, 0] @ centred[:, 0] or 1.0)

    return bootstrap(slope, np.log(np.column_stack((cause, effect)).astype(float).clip(1e-9)))


def _growth_of_constant(rows: pd.DataFrame) -> Interval:
    graphs = sorted((graph for _, graph in rows.groupby(GRAPH)), key=lambda graph: (graph.m / graph.n).iloc[0])
    if len(graphs) < 2:
        return NOTHING
    constants = []
    for graph in (graphs[0], graphs[-1]):
        k, m, n = np.array(crossing(graph, "k")), graph.m.iloc[0], graph.n.iloc[0]
        if not np.isfinite(k).all():
            return NOTHING
        constant = m / (k * np.log(n / k))
        constants.append(Interval(constant[0], constant.min(), constant.max()))
    return ratio(*constants)
