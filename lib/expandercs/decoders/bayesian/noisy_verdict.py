"""The status of `belief`'s answer under a `Noise`."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from expandercs.decoders.bayesian.sampler.posing import Posed
from expandercs.decoders.bayesian.sampler.state import Tally
from expandercs.decoders.bayesian.sampler.verdict import estimate_from
from expandercs.decoders.fitting.evidence import doubt_given_spread
from expandercs.decoders.problem import Estimate, Problem
from expandercs.noise import Noise
from expandercs.sensing.sparse import SparseMatrix

# A learned rate of wrong readings may be up to this multiple of the stated one before x is called a misfit.
_MOST_FACTOR = 4.0
HIDDEN = "a negative entry could hide below the floor; if there can be none, give nonnegative=True"
# With fewer readings to spare than this, the learned noise is not trusted to be below the expected one.
_MANY_READINGS = 100


@dataclass(frozen=True)
class Posterior:
    """In the units of `Posed`."""

    # The moments of 1, x and x² where an entry is nonzero.
    moments: np.ndarray
    # Each row's chance of being unexplained, and its precision.
    rows: np.ndarray
    # On the noise levels, by the name of the rows' field.
    factors: dict[str, float]
    # The log probability of each reading as the other readings predict it, summed.
    log_evidence: float
    sweeps: int
    # "stalled" if the messages came to rest.
    status: str


def judged(problem: Problem, posed: Posed, noise: Noise, found: Posterior) -> Estimate:
    """The posterior's own verdict, and then the rival test, since short cycles make messages too sure of themselves."""
    logs = [math.log(found.factors.get(name, 1.0)) for name in ("sd", "relative")]
    tally = Tally(found.moments, found.rows, np.array([1.0, 0.0, 0.0, *logs]))
    estimate = estimate_from(posed, tally, _with_rates(noise, found.factors), found.sweeps)
    if found.status == "cycling":
        unsure = replace(estimate, status="unverified", message="the messages did not come to rest")
        return unsure if estimate.status == "converged" else estimate
    if found.status != "stalled":
        return replace(estimate, status=found.status, message="")
    if estimate.status == "converged" and (reason := _doubt(problem, noise, estimate.x, posed, found)):
        return replace(estimate, status="time_limit" if problem.out_of_time() else "unverified", message=reason)
    return estimate


def _with_rates(noise: Noise, factors: dict[str, float]) -> Noise:
    """The noise with the learned background, error rates and share of outliers."""
    learned: dict[str, Any] = {}
    for field, factor in factors.items():
        name = "outliers" if field == "wrong" else field
        if name == "background":
            learned[name] = noise.background * factor
        elif name not in ("sd", "relative"):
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


def _doubt(problem: Problem, noise: Noise, x: np.ndarray, posed: Posed, found: Posterior) -> str | None:
    """The rival test, on the linear problem that stands in for the readings near x."""
    A = problem.A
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
    y, undetected = problem.y - noise.background, noise.undetected(problem.y)
    sd = np.where(found.rows[0] > 0.5, np.inf, posed.y_unit / np.sqrt(np.maximum(found.rows[1], 1e-300)))
    if np.count_nonzero(y[~undetected]) - np.count_nonzero(x) < _MANY_READINGS:
        # A few readings may agree by chance, and make the noise look smaller than it was expected to be.
        sd /= min(found.factors.get("sd", 1.0), found.factors.get("relative", 1.0), 1.0)
    # What is not detected is given an error of the usual size, or the test would take the noise for smaller than it is.
    errors = np.random.default_rng(0).choice([-1.0, 1.0], len(y)) * np.where(np.isfinite(sd), sd, 0.0)
    return doubt_given_spread(replace(problem, y=np.where(undetected, A.forward(x) + errors, y)), x, sd)
