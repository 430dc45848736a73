"""`belief` under a `Noise`: choose the kind of message, and propagate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from expandercs.decoders.bayesian.background import far_apart, other_backgrounds
from expandercs.decoders.bayesian.cells import first_factors, resolves, signed_grids_serve
from expandercs.decoders.bayesian.discrete import DiscretePropagation
from expandercs.decoders.bayesian.floors import finding_the_floor
from expandercs.decoders.bayesian.likelihood import AMOUNTS, YES_NO
from expandercs.decoders.bayesian.messages import Messages
from expandercs.decoders.bayesian.noisy_supports import is_structured
from expandercs.decoders.bayesian.noisy_verdict import HIDDEN, Posterior, judged, may_hide
from expandercs.decoders.bayesian.outliers import most_wrong
from expandercs.decoders.bayesian.overlooked import tamed, with_overlooked, with_wild_judged
from expandercs.decoders.bayesian.propagation import Propagation
from expandercs.decoders.bayesian.readings import ReadingChannel
from expandercs.decoders.bayesian.sampler.posing import Posed, pose, usual_prevalence
from expandercs.decoders.bayesian.sampler.verdict import if_nothing_is_read
from expandercs.decoders.bayesian.start import Start
from expandercs.decoders.problem import CUT_SHORT, Estimate, Problem
from expandercs.sensing.sparse import SparseMatrix

# Under strong noise EM is slow to shed small entries, so the simplest slabs start with few.
_STARTS = tuple(
    Start(shape, load, 0.2, em_steps=3)
    for shape, load in (("bell", 0.3), ("gaussian", 0.08), ("heavy", 0.3), ("sharp", 0.08))
)
# In nats. A mixture must earn its parameters, or it would fill up with amounts too small to tell from zero.
_PARAMETER_COST = 2.0
# Grids are laid anew when a level has moved by this factor, but only so often.
_DRIFT, _MOST_GRIDS = 1.5, 5
# A learned `sd` of this many times the least that the readings allow may have taken in small entries.
_FAR_LOUDER = 3.0
_MANY_READINGS, _UNLIKELY = 100, 0.01
# Discrete messages are the better calibrated, so Gaussian ones must beat them by this many nats a reading.
_PREFERENCE = 0.1
# A gain of this many nats a reading means that the earlier messages had failed.
_BREAKTHROUGH = 0.5
# Gaussian messages suffice if a row sums this many nonzeros. So they do under even, additive noise if every entry has
# this many rows, and the entries in doubt are fewer than this share of the nonzeros.
_CROWDED_ROW, _MANY_ROWS, _FEW_DOUBTFUL = 10, 6, 0.25


def under_noise_model(problem: Problem, most_sweeps: int, attempts: int | None) -> Estimate:
    spent = 0

    def decode(problem: Problem) -> Estimate:
        nonlocal spent
        estimate = _decode(problem, most_sweeps - spent, attempts)
        spent += estimate.iterations
        return estimate

    return finding_the_floor(problem, decode)


def _decode(problem: Problem, most_sweeps: int, attempts: int | None) -> Estimate:
    noise = problem.noise_model
    assert noise is not None
    if (nothing := if_nothing_is_read(problem, noise)) is not None:
        return replace(nothing, status="unverified", message=HIDDEN) if may_hide(problem, noise) else nothing
    posed = pose(problem.A, problem.y, noise, problem.nonnegative)
    if len(posed.graph.rows) == 0:
        x, std = np.zeros((2, problem.A.shape[1]))
        probability = np.full(len(x), usual_prevalence(*problem.A.shape))
        return Estimate(x, "unverified", probability=probability, std=std, message="the matrix is zero")
    problem = replace(problem, nonnegative=bool(posed.prior[0]["nonnegative"]))
    runs, tame = _Runs(most_sweeps), tamed(posed)
    runs.add(_posterior, problem, tame, attempts)
    answer = _answer(problem, posed, runs.best)
    # Among many nonzeros, a prior may fail to learn that its structure is absent.
    if answer.status not in ("converged", *CUT_SHORT) and is_structured(problem.model):
        runs.add(_posterior, replace(problem, model=None), tame, attempts)
        answer = _answer(problem, posed, runs.best)
    return answer


def _answer(problem: Problem, posed: Posed, found: Posterior) -> Estimate:
    assert problem.noise_model is not None
    verdicts = with_wild_judged(posed, found.factors, found.moments, found.rows)
    moments, verdicts = with_overlooked(posed, found.factors, found.moments, verdicts)
    return judged(problem, posed, problem.noise_model, replace(found, moments=moments, rows=verdicts))


def _posterior(problem: Problem, posed: Posed, attempts: int | None, most_sweeps: int) -> Posterior:
    factors, runs = first_factors(posed), _Runs(most_sweeps)
    runs.add(_best_kind, problem, posed, factors, attempts)
    # More than one nonzero a row may hide the background of counts, or make up for one that started too low.
    if "background" in factors and runs.best.moments[0] @ np.diff(posed.graph.pointers) > len(posed.rows):
        for other in other_backgrounds(posed.rows["y"], posed.rows["background"], factors["background"]):
            runs.add(_best_kind, problem, posed, factors | {"background": other}, attempts)
    return runs.best


def _best_kind(
    problem: Problem, posed: Posed, factors: dict[str, float], attempts: int | None, most_sweeps: int
) -> Posterior:
    """Of the kinds of message that can serve, the one that predicts the readings best."""
    runs = _Runs(most_sweeps)
    adds_up = posed.graph.values.min(initial=0.0) >= 0
    surely_positive = adds_up and problem.nonnegative

    # Gaussian messages are quick, and find the scale of additive noise, on which the grids depend.
    if "sd" in factors or not (surely_positive and resolves(posed, factors)):
        for start in _STARTS[:attempts]:
            runs.add(_gaussian, problem, posed, factors, start, _possible(problem, posed))
            factors = factors | runs.best.factors
            if surely_positive and resolves(posed, factors):
                break
    guide = None if surely_positive or posed.kind != AMOUNTS else runs.best
    # Readings that are cut off at a floor look nonnegative whatever x is, so both kinds of grid are tried.
    floored = (posed.rows["floor"] > -np.inf).any()
    rising = adds_up and (problem.nonnegative or floored or _looks_nonnegative(posed, factors))
    if rising and resolves(posed, factors):
        runs.add(_discrete, problem, posed, factors, None)
        if (quiet := _with_quiet_noise(posed, runs.best.factors)) is not None:
            runs.add(_discrete, problem, posed, quiet, None)
        if not resolves(posed, runs.best.factors):
            runs.add(_sharpened, problem, posed, runs.best)
        # Grids that explain nothing have diverged.
        elif np.mean(runs.best.rows[0]) > 0.5 and posed.kind != YES_NO:
            runs.add(_gaussian, problem, posed, factors, _STARTS[0], _possible(problem, posed))
    may_cancel = floored or not rising
    if may_cancel and guide and _may_gain(posed, guide) and signed_grids_serve(posed, factors, guide.moments):
        before = runs.best.log_evidence
        runs.add(_discrete, problem, posed, factors, guide)
        # If these grids found an x that the guide missed, they were laid for far too much noise.
        if runs.best.log_evidence - before > _BREAKTHROUGH * len(posed.replicates.firsts):
            runs.add(_sharpened, problem, posed, runs.best)
    return runs.best


def _sharpened(problem: Problem, posed: Posed, coarse: Posterior, most_sweeps: int) -> Posterior:
    """Noise finer than the grids leaves little doubt about the support, and there Gaussian messages do well."""
    likely = np.flatnonzero((coarse.moments[0] > _UNLIKELY) & (np.diff(posed.graph.pointers) > 0))
    return _gaussian(problem, posed, coarse.factors, replace(_STARTS[0], shape="heavy"), likely, most_sweeps)


def _with_quiet_noise(posed: Posed, factors: dict[str, float]) -> dict[str, float] | None:
    """Another start, if a floor may hide far less additive noise than was learned. Small entries could pass for it."""
    cold = float(posed.prior[0]["cold_sd"])
    hidden = (posed.rows["undetected"] & (posed.rows["floor"] > 0)).any()
    quiet = first_factors(posed) | factors | {"sd": cold}
    return quiet if hidden and factors.get("sd", 0.0) > _FAR_LOUDER * cold and resolves(posed, quiet) else None


class _Runs:
    """Runs that share a budget of sweeps, and the best of them so far."""

    def __init__(self, most_sweeps: int) -> None:
        self._most_sweeps, self._sweeps = most_sweeps, 0
        self._found: list[Posterior] = []
        self.interrupted: str | None = None

    def add(self, propagate: Callable[..., Posterior], *arguments: Any) -> None:
        if not self.interrupted:
            self._found.append(found := propagate(*arguments, self._most_sweeps - self._sweeps))
            self._sweeps += found.sweeps
            self.interrupted = found.status if found.status in CUT_SHORT else None

    @property
    def best(self) -> Posterior:
        best = max(self._found, key=lambda found: found.log_evidence)
        return replace(best, sweeps=self._sweeps, status=self.interrupted or best.status)


def _possible(problem: Problem, posed: Posed) -> np.ndarray:
    """The entries that are measured, less those in a row that reads exactly 0 under relative noise alone."""
    graph, rows, degrees = posed.graph, posed.rows, np.diff(posed.graph.pointers)
    empty = rows["undetected"] & (rows["floor"] == -np.inf)
    in_empty_rows = np.bincount(np.repeat(np.arange(len(degrees)), degrees), empty[graph.rows], len(degrees))
    assert problem.noise_model is not None
    possible = (degrees > 0) & (in_empty_rows <= most_wrong(degrees, problem.noise_model.outliers, len(rows)))
    return np.flatnonzero(possible if possible.any() else degrees)


def _may_gain(posed: Posed, gaussian: Posterior) -> bool:
    """Whether discrete messages, which take many times as long, may improve on this posterior."""
    rows, probability, distinct = posed.rows, gaussian.moments[0], posed.distinct_matrix()
    degrees = np.diff(distinct.indptr)
    if not gaussian.moments[2].any() or probability @ degrees > _CROWDED_ROW * distinct.shape[0]:
        return False
    even = np.ptp(rows["sd"]) == 0 and not rows["relative"].any() and not rows["undetected"].any()
    doubtful = np.count_nonzero((probability > _UNLIKELY) & (probability < 1 - _UNLIKELY))
    return not (even and degrees.min() >= _MANY_ROWS and doubtful < _FEW_DOUBTFUL * probability.sum())


def _looks_nonnegative(posed: Posed, factors: dict[str, float]) -> bool:
    """Whether many readings are clearly positive and none clearly negative."""
    y, margin = posed.rows["y"], 5 * posed.rows["sd"] * factors.get("sd", 1.0)
    return bool(np.count_nonzero(y > margin) >= _MANY_READINGS and (y >= -margin).all())


def _gaussian(
    problem: Problem, posed: Posed, factors: dict[str, float], start: Start, possible: np.ndarray, most_sweeps: int
) -> Posterior:
    # These messages do not learn a background, so the stated one stands unless the counts clearly differ.
    shown = factors.get("background", 1.0)
    fixed = {"background": shown} if far_apart(posed.rows["background"], shown, 1.0) else {}
    graph, channel, (m, n) = posed.graph, ReadingChannel(posed, **fixed), problem.A.shape
    A = SparseMatrix((m, n), graph.pointers, graph.rows, None if (graph.values == 1).all() else graph.values)
    failure = Posterior(np.zeros((3, n)), np.ones((2, m)), {}, -np.inf, 0, "diverged")
    y, _ = posed.replicates.pooled(channel.y, np.ones(m))
    if not (len(possible) and y.any()):
        return failure
    messages = Messages(posed.replicates.distinct(A), y, possible)
    run = Propagation(problem, messages, channel, start, 0)
    for _ in run.sweeps(most_sweeps):
        pass
    if run.status == "diverged":
        return replace(failure, sweeps=messages.sweeps)
    mean, square = run.slab.posterior(messages.cavity_mean, messages.cavity_variance)
    moments = run.probability * np.array([np.ones(n), mean * messages.x_unit, square * messages.x_unit**2])
    return Posterior(
        moments,
        channel.verdicts(A.forward(moments[1])),
        channel.learned() | fixed,
        channel.log_evidence - _PARAMETER_COST * (3 * len(run.slab.weights) - 3),
        messages.sweeps,
        run.status,
        replace(run.slab, means=run.slab.means * messages.x_unit, variances=run.slab.variances * messages.x_unit**2),
    )


def _discrete(
    problem: Problem, posed: Posed, factors: dict[str, float], guide: Posterior | None, most_sweeps: int
) -> Posterior:
    sweeps = 0
    for grid in range(1, _MOST_GRIDS + 1):
        run = DiscretePropagation(problem, posed, factors, guide)
        for _ in run.sweeps(most_sweeps - sweeps):
            if grid < _MOST_GRIDS and run.count > 4 and _needs_new_grids(posed, factors, run.cells.factors):
                break
        else:
            break
        sweeps, factors = sweeps + run.count, run.cells.factors
    cells = run.cells
    return Posterior(
        run.posterior(),
        cells.verdicts(),
        cells.factors,
        cells.log_evidence + _PREFERENCE * len(cells.spacing),
        sweeps + run.count,
        run.status,
    )


def _needs_new_grids(posed: Posed, before: dict[str, float], now: dict[str, float]) -> bool:
    moved = any(not 1 / _DRIFT < now[name] / before[name] < _DRIFT for name in ("sd", "relative") if name in now)
    moved |= far_apart(posed.rows["background"], before.get("background", 1.0), now.get("background", 1.0))
    return moved and resolves(posed, now)
