"""`belief` under a `Noise`: choose the kind of message, propagate, and judge the posterior."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from expandercs.decoders.bayesian.cells import learnable, resolves
from expandercs.decoders.bayesian.discrete import DiscretePropagation
from expandercs.decoders.bayesian.likelihood import YES_NO
from expandercs.decoders.bayesian.messages import Messages
from expandercs.decoders.bayesian.propagation import Propagation
from expandercs.decoders.bayesian.readings import ReadingChannel
from expandercs.decoders.bayesian.sampler.posing import Posed, pose, usual_prevalence
from expandercs.decoders.bayesian.sampler.state import Tally
from expandercs.decoders.bayesian.sampler.verdict import estimate_from, if_nothing_is_read
from expandercs.decoders.bayesian.start import Start
from expandercs.decoders.fitting.evidence import doubt_given_spread
from expandercs.decoders.problem import Estimate, Problem
from expandercs.noise import Noise
from expandercs.sensing.sparse import SparseMatrix

_STARTS = tuple(Start(shape, 0.3, 0.2, em_steps=3) for shape in ("bell", "gaussian", "heavy", "sharp"))
# In nats. A mixture must earn its parameters, or it would fill up with amounts too small to tell from zero.
_PARAMETER_COST = 2.0
# Grids are laid anew when a level has moved by this factor, but only so often.
_DRIFT, _MOST_GRIDS = 1.5, 5
# A learned rate of wrong readings may be up to this multiple of the stated one before x is called a misfit.
_MOST_FACTOR = 4.0
_MANY_READINGS, _UNLIKELY = 100, 0.01
# Discrete messages are the better calibrated, so Gaussian ones must beat them by this many nats a reading.
_PREFERENCE = 0.1
_HIDDEN = "a negative entry could hide below the floor; if there can be none, give nonnegative=True"


@dataclass(frozen=True)
class _Posterior:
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


def under_noise_model(problem: Problem, noise: Noise, most_sweeps: int, attempts: int | None) -> Estimate:
    if (nothing := if_nothing_is_read(problem, noise)) is not None:
        return replace(nothing, status="unverified", message=_HIDDEN) if _may_hide(problem, noise) else nothing
    posed = pose(problem.A, problem.y, noise, problem.nonnegative)
    if len(posed.graph.rows) == 0:
        x, std = np.zeros((2, problem.A.shape[1]))
        probability = np.full(len(x), usual_prevalence(*problem.A.shape))
        return Estimate(x, "unverified", probability=probability, std=std, message="the matrix is zero")
    problem = replace(problem, nonnegative=bool(posed.prior[0]["nonnegative"]))
    found = _posterior(problem, posed, most_sweeps, attempts)
    return _judged(problem, posed, noise, found)


def _posterior(problem: Problem, posed: Posed, most_sweeps: int, attempts: int | None) -> _Posterior:
    """Of the kinds of message that can serve, the one that predicts the readings best."""
    factors, runs = dict.fromkeys(learnable(posed), 1.0), _Runs(most_sweeps)
    adds_up = posed.graph.values.min(initial=0.0) >= 0
    surely_positive = adds_up and problem.nonnegative

    # Gaussian messages are quick, and find the scale of additive noise, on which the grids depend.
    if "sd" in factors or not (surely_positive and resolves(posed, factors)):
        for start in _STARTS[:attempts]:
            runs.add(_gaussian, problem, posed, start, _possible(posed))
            factors |= runs.best.factors
            if surely_positive and resolves(posed, factors):
                break
    if adds_up and (problem.nonnegative or _looks_nonnegative(posed, factors)) and resolves(posed, factors):
        runs.add(_discrete, problem, posed, factors)
        # Noise finer than any grid leaves little doubt about the support, and there Gaussian messages do well.
        if not resolves(posed, runs.best.factors):
            runs.add(
                _gaussian,
                problem,
                posed,
                replace(_STARTS[0], shape="heavy"),
                np.flatnonzero(runs.best.moments[0] > _UNLIKELY),
            )
        elif np.mean(runs.best.rows[0]) > 0.5 and posed.kind != YES_NO:
            runs.add(_gaussian, problem, posed, _STARTS[0], _possible(posed))
    return runs.best


class _Runs:
    """Runs that share a budget of sweeps, and the best of them so far."""

    def __init__(self, most_sweeps: int) -> None:
        self._most_sweeps, self._sweeps = most_sweeps, 0
        self._found: list[_Posterior] = []
        self.interrupted: str | None = None

    def add(self, propagate: Callable[..., _Posterior], *arguments: Any) -> None:
        if not self.interrupted:
            self._found.append(found := propagate(*arguments, self._most_sweeps - self._sweeps))
            self._sweeps += found.sweeps
            self.interrupted = found.status if found.status in ("time_limit", "max_iterations") else None

    @property
    def best(self) -> _Posterior:
        best = max(self._found, key=lambda found: found.log_evidence)
        return replace(best, sweeps=self._sweeps, status=self.interrupted or best.status)


def _possible(posed: Posed) -> np.ndarray:
    """The entries that are measured, less those in a row that reads exactly 0 under relative noise alone."""
    graph, rows, degrees = posed.graph, posed.rows, np.diff(posed.graph.pointers)
    empty = rows["undetected"] & (rows["floor"] == -np.inf)
    in_empty_rows = np.bincount(np.repeat(np.arange(len(degrees)), degrees), empty[graph.rows], len(degrees))
    # With outliers, one such reading may be wrong.
    possible = (degrees > 0) & (in_empty_rows <= np.isfinite(rows["wrong"]).any())
    return np.flatnonzero(possible if possible.any() else degrees)


def _looks_nonnegative(posed: Posed, factors: dict[str, float]) -> bool:
    """Whether many readings are clearly positive and none clearly negative."""
    y, margin = posed.rows["y"], 5 * posed.rows["sd"] * factors.get("sd", 1.0)
    return bool(np.count_nonzero(y > margin) >= _MANY_READINGS and (y >= -margin).all())


def _gaussian(problem: Problem, posed: Posed, start: Start, possible: np.ndarray, most_sweeps: int) -> _Posterior:
    graph, channel, (m, n) = posed.graph, ReadingChannel(posed), problem.A.shape
    A = SparseMatrix((m, n), graph.pointers, graph.rows, None if (graph.values == 1).all() else graph.values)
    failure = _Posterior(np.zeros((3, n)), np.ones((2, m)), {}, -np.inf, 0, "diverged")
    if not (len(possible) and channel.y.any()):
        return failure
    messages = Messages(A, channel.y, possible)
    run = Propagation(problem, messages, channel, start, 0)
    for _ in run.sweeps(most_sweeps):
        pass
    if run.status == "diverged":
        return replace(failure, sweeps=messages.sweeps)
    mean, square = run.slab.posterior(messages.cavity_mean, messages.cavity_variance)
    moments = run.probability * np.array([np.ones(n), mean * messages.x_unit, square * messages.x_unit**2])
    return _Posterior(
        moments,
        channel.verdicts(A.forward(moments[1])),
        channel.learned(),
        channel.log_evidence - _PARAMETER_COST * (3 * len(run.slab.weights) - 3),
        messages.sweeps,
        run.status,
    )


def _discrete(problem: Problem, posed: Posed, factors: dict[str, float], most_sweeps: int) -> _Posterior:
    density, sweeps = 2 * usual_prevalence(*problem.A.shape), 0
    for grid in range(1, _MOST_GRIDS + 1):
        run = DiscretePropagation(problem, posed, factors, density)
        for _ in run.sweeps(most_sweeps - sweeps):
            if grid < _MOST_GRIDS and run.count > 4 and _needs_new_grids(posed, factors, run.cells.factors):
                break
        else:
            break
        sweeps, factors = sweeps + run.count, run.cells.factors
    cells = run.cells
    return _Posterior(
        run.posterior(),
        cells.verdicts(),
        cells.factors,
        cells.log_evidence + _PREFERENCE * len(cells.top),
        sweeps + run.count,
        run.status,
    )


def _needs_new_grids(posed: Posed, before: dict[str, float], now: dict[str, float]) -> bool:
    moved = any(not 1 / _DRIFT < now[name] / before[name] < _DRIFT for name in ("sd", "relative") if name in now)
    return moved and resolves(posed, now)


def _judged(problem: Problem, posed: Posed, noise: Noise, found: _Posterior) -> Estimate:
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


def _may_hide(problem: Problem, noise: Noise) -> bool:
    """Whether an entry that may be negative lies only in rows that read "not detected"."""
    if problem.nonnegative or noise.floor is None:
        return False
    A = problem.A
    assert isinstance(A, SparseMatrix)
    detected = SparseMatrix(A.shape, A.pointers, A.rows).adjoint_product(1.0 * ~noise.undetected(problem.y))
    return not detected.all()


def _doubt(problem: Problem, noise: Noise, x: np.ndarray, posed: Posed, found: _Posterior) -> str | None:
    """The rival test, on the linear problem that stands in for the readings near x."""
    A = problem.A
    assert isinstance(A, SparseMatrix)
    if _may_hide(problem, noise):
        return _HIDDEN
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
