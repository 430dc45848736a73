"""The status of `belief`'s answer under a `Noise`."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import bdtrc, entr

from expandercs.decoders.bayesian.cells import factor_on_outliers
from expandercs.decoders.bayesian.sampler.posing import Posed
from expandercs.decoders.bayesian.sampler.state import Tally
from expandercs.decoders.bayesian.sampler.verdict import SUPPORT_ERROR, estimate_from
from expandercs.decoders.bayesian.slab import Slab
from expandercs.decoders.fitting.codes import support_cost
from expandercs.decoders.fitting.evidence import doubt_given_spread
from expandercs.decoders.problem import Estimate, Problem
from expandercs.noise import Noise
from expandercs.sensing.sparse import SparseMatrix

# A learned rate of wrong readings may be up to this multiple of the stated one before x is called a misfit.
_MOST_FACTOR = 4.0
HIDDEN = "a negative entry could hide below the floor; if there can be none, give nonnegative=True"
# With fewer readings to spare than this, the learned noise is not trusted to be below the expected one.
_MANY_READINGS = 100
# The posterior's own error is trusted with this many nonzeros, if those on short cycles hold at most this share of ‖x‖.
_MANY_NONZEROS, _ON_CYCLES = 50, 0.05
# Luck must be less likely than exp(−margin).
_MARGIN = 10.0
# No row counts as having less than this share of the error of a good row that holds an entry.
_MOST_EXACT = 0.3


@dataclass(frozen=True)
class Posterior:
    """In the units of `Posed`."""

    # The moments of 1, x and x² where an entry is nonzero.
    moments: np.ndarray
    # Each row's chance of being unexplained, and its precision.
    rows: np.ndarray
    # On the noise levels, as `first_factors` names them.
    factors: dict[str, float]
    # The log probability of each reading as the other readings predict it, summed.
    log_evidence: float
    sweeps: int
    # "stalled" if the messages came to rest.
    status: str
    # The prior on the amounts, if the messages were Gaussian.
    slab: Slab | None = None


def judged(problem: Problem, posed: Posed, noise: Noise, found: Posterior) -> Estimate:
    """The posterior's own verdict, and then the rival test, since short cycles make messages too sure of themselves."""
    additive = "background" if noise.kind == "counts" else "sd"
    logs = [math.log(found.factors.get(name, 1.0)) for name in (additive, "relative")]
    tally = Tally(found.moments, found.rows, np.array([1.0, 0.0, 0.0, *logs]))
    estimate = estimate_from(posed, tally, _with_rates(noise, posed, found.factors), found.sweeps)
    if noise.outliers and found.slab is not None:
        estimate = _allowing_for_split_votes(estimate, posed)
    if found.status == "cycling":
        unsure = replace(estimate, status="unverified", message="the messages did not come to rest")
        return unsure if estimate.status == "converged" else estimate
    if found.status != "stalled":
        return replace(estimate, status=found.status, message="")
    if estimate.status == "converged" and (reason := _doubt(problem, noise, estimate, posed, found)):
        return replace(estimate, status="time_limit" if problem.out_of_time() else "unverified", message=reason)
    return estimate


def _allowing_for_split_votes(estimate: Estimate, posed: Posed) -> Estimate:
    """Gaussian messages side with most of an entry's readings, and so may lose one of which half are wrong."""
    if estimate.estimated_error is None or estimate.unexplained is None:
        return estimate
    graph, x = posed.graph, estimate.x / posed.x_units
    degrees = np.diff(graph.pointers)
    # A lost reading shows only in a row that holds something.
    holding = np.unique(graph.rows[np.repeat(x != 0, degrees)])
    share = np.isin(holding, estimate.unexplained).sum() / max(len(holding), 1)
    cost = math.sqrt(bdtrc((degrees - 1) // 2, degrees, share)[x != 0] @ x[x != 0] ** 2 / (x @ x))
    estimate = replace(estimate, estimated_error=math.hypot(estimate.estimated_error, cost))
    if estimate.status != "converged" or cost <= SUPPORT_ERROR:
        return estimate
    reason = f"{share:.0%} of the readings are wrong, so some entries may have too few right ones"
    return replace(estimate, status="unverified", message=reason)


def _with_rates(noise: Noise, posed: Posed, factors: dict[str, float]) -> Noise:
    """The noise with the learned error rates and share of outliers."""
    learned: dict[str, Any] = {}
    for name, factor in (factors | {"outliers": factor_on_outliers(posed, factors)}).items():
        if name in ("outliers", "false_positive", "false_negative"):
            stated = vars(noise)[name]
            learned[name] = np.minimum(stated * min(factor, _MOST_FACTOR), np.maximum(stated, 0.49 - stated))
    return replace(noise, **learned)


def may_hide(problem: Problem, noise: Noise) -> bool:
    """Whether an entry that may be negative lies only in rows that read "not detected"."""
    if problem.nonnegative or noise.floor is None:
        return False
    A = problem.A
    assert isinstance(A, SparseMatrix)
    detected = SparseMatrix(A.shape, A.pointers, A.rows).adjoint_product(1.0 * ~noise.undetected(problem.y))
    return not detected.all()


def _doubt(problem: Problem, noise: Noise, estimate: Estimate, posed: Posed, found: Posterior) -> str | None:
    """The rival test, on the linear problem that stands in for the readings near x."""
    A, x = problem.A, estimate.x
    assert isinstance(A, SparseMatrix)
    if may_hide(problem, noise):
        return HIDDEN
    if not x.any():
        excused = noise.learns() or (found.rows[0] > 0.5).any()
        return "x = 0 fits only if all that was read is put down to noise" if excused else None
    if noise.kind == "yes_no":
        # Whatever puts as many nonzeros in each row gives the same readings.
        A = SparseMatrix(A.shape, A.pointers, A.rows)
        return doubt_given_spread(replace(problem, A=A, y=A.forward(x)), x, np.full(A.shape[0], 0.05))
    y, undetected = problem.y - found.factors.get("background", 1.0) * noise.background, noise.undetected(problem.y)
    sd = np.where(found.rows[0] > 0.5, np.inf, posed.y_unit / np.sqrt(np.maximum(found.rows[1], 1e-300)))
    if np.count_nonzero(y[~undetected]) - np.count_nonzero(x) < _MANY_READINGS:
        # A few readings may agree by chance, and make the noise look smaller than it was expected to be.
        sd *= _shortfall(posed, found.factors)
    # Empty rows may be all but exact. Their weights would make the columns in them seem far likelier than the others.
    own = np.where(undetected | np.isinf(sd), 0.0, sd)
    believed, empty = np.isfinite(sd), A.forward(x) == 0
    if (holding := believed & ~empty).any():
        least = _MOST_EXACT * np.quantile(sd[holding], 0.1)
        # The posterior has weighed what a limit of detection may hide. Taken as noise, it would drown a few entries.
        sd = np.where(believed & empty & undetected & (noise.floor is None), least, np.maximum(sd, least))
    # Those, and what is not detected, get errors of that size, or the test would take the noise for smaller than it is.
    errors = np.random.default_rng(0).choice([-1.0, 1.0], len(y)) * np.where(np.isinf(sd), 0.0, sd)
    errors *= np.sqrt(1 - (own / sd) ** 2)
    # Weights make relative readings all alike, so the linear tests of luck and of the error see little in them.
    vouched = (
        "relative" in found.factors
        and np.count_nonzero(x) >= _MANY_NONZEROS
        and _few_short_cycles(posed, x / posed.x_units)
        and _nats_saved(problem, noise, estimate, posed, sd) > _MARGIN
    )
    linear = replace(problem, y=np.where(undetected, A.forward(x), y) + errors)
    return doubt_given_spread(linear, x, sd, rivals_only=bool(vouched))


def _shortfall(posed: Posed, factors: dict[str, float]) -> np.ndarray:
    """For each row, the factor by which its error grows if no level is below the expected one."""
    rows, learned = posed.rows, np.array([[factors.get(name, 1.0)] for name in ("sd", "relative")])
    sizes = np.where(rows["undetected"], posed.prior[0]["faintest"], rows["y"])
    parts = np.array([rows["sd"], rows["relative"] * sizes])
    raised, as_learned = np.hypot(*(parts * np.maximum(learned, 1.0))), np.hypot(*(parts * learned))
    return np.asarray(np.divide(raised, as_learned, out=np.ones(len(rows)), where=as_learned > 0))


def _few_short_cycles(posed: Posed, x: np.ndarray) -> bool:
    """Whether x lies almost wholly in columns with four rows or more, of which no other column has more than half."""
    pattern, support = 1.0 * (posed.distinct_matrix() != 0), np.flatnonzero(x)
    shared, degrees = (pattern[:, support].T @ pattern).tocoo(), np.diff(pattern.indptr)[support]
    alike = np.bincount(shared.row, 2 * shared.data > degrees[shared.row], len(support))
    return bool(np.linalg.norm(x[support[(alike > 1) | (degrees < 4)]]) <= _ON_CYCLES * np.linalg.norm(x))


def _nats_saved(problem: Problem, noise: Noise, estimate: Estimate, posed: Posed, sd: np.ndarray) -> float:
    """How much shorter the readings are to state through x than as independent draws from their own distribution.

    Luck saves t nats with a chance of at most exp(−t) (Barron, Rissanen and Yu 1998).
    """
    assert estimate.std is not None
    # A replicate is as short to state through its first reading as through x.
    x, rows = estimate.x, posed.replicates.firsts
    y, z, sd = problem.y[rows], problem.A.forward(x), sd[rows]
    # x also tells which readings are not detected, but for the mistakes that it makes.
    silent = (z == 0 if noise.floor is None else noise.undetected(z))[rows]
    undetected, believed = noise.undetected(problem.y)[rows], np.isfinite(sd)
    read, support = believed & ~undetected, x != 0
    if np.count_nonzero(read) <= np.count_nonzero(support):
        return -np.inf
    saved = _nats_to_state(y[read], sd[read]) - np.square((y - z[rows])[read] / sd[read]).sum() / 2
    saved += _nats_to_mark(undetected) - _nats_to_mark(undetected != silent) - _nats_to_mark(~believed)
    units = posed.x_units[support]
    amounts = max(_nats_to_state(x[support] / units, estimate.std[support] / units), 0.0)
    return float(saved - amounts - support_cost(problem.model, support))


def _nats_to_state(values: np.ndarray, sd: np.ndarray) -> float:
    """Each value to within its `sd`, under the density that the spacings of the values show (Vasicek 1976)."""
    order, places, reach = np.argsort(values), np.arange(len(values)), math.isqrt(len(values))
    lower, upper = np.maximum(places - reach, 0), np.minimum(places + reach, len(values) - 1)
    spans = (values[order[upper]] - values[order[lower]]) * len(values) / (upper - lower)
    return float(np.log(np.maximum(spans / (math.sqrt(2 * math.pi) * sd[order].clip(min=1e-300)), 1.0)).sum())


def _nats_to_mark(chosen: np.ndarray) -> float:
    return float(len(chosen) * (entr(chosen.mean()) + entr(1 - chosen.mean())))
