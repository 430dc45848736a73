"""From the samples to an answer, and to whether it can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from expandercs.compiled import kernel
from expandercs.decoders.bayesian.likelihood import inner_kernel
from expandercs.decoders.bayesian.piles import misleading_pile
from expandercs.decoders.bayesian.sampler.posing import Posed, graph_of, unread_entries, usual_prevalence
from expandercs.decoders.bayesian.sampler.state import Graph, Tally
from expandercs.decoders.fitting.brevity import contrived
from expandercs.decoders.problem import Estimate, Problem
from expandercs.noise import Noise

# Converged needs the root-mean-square errors from a wrong support, and from the amounts, below these shares of ‖x‖.
# Under relative noise the amounts may be as uncertain as a reading, up to the third.
SUPPORT_ERROR, _AMOUNT_ERROR, _MOST_AMOUNT_ERROR = 0.05, 0.08, 0.2
# Where each entry is a call, however small its amount, none may be wrong with a greater probability than this.
# Among very many nonzeros, some always is.
MOST_DOUBT, _MOST_CALLS = 0.1, 40
# Any rival differs wholly from x = 0. It fits about as well from odds of 1 to 3.
_MOST_DOUBT_OF_NOTHING = 0.25
# Noise beyond this multiple of what was stated, or learned beyond these, means that x does not explain the readings.
_MOST_FACTOR, _MOST_NOISE_SHARE, _MOST_RELATIVE = 4.0, 1 / 3, 0.8
# So many empty rows show a lift, and by chance their mean is seldom this many standard errors above zero.
_MANY_EMPTY, _MOST_LIFT = 100, 2.0
# In standard deviations, how far x may move an amount to fit. The choice of one rival among three needs √2.
_MOST_SHIFT = 1.5


def estimate_from(
    posed: Posed, tally: Tally, noise: Noise, steps: int, settled: bool = True, widening: float = 1.0
) -> Estimate:
    """The answer, its uncertainty and its status, from sums over at least one sample.

    widening: a factor on the errors that are reported, for the error of the sums themselves.
    """
    count, _, _, log_sd, log_relative = tally.totals.tolist()
    moments, (doubts, precision) = tally.moments / count, tally.rows / count
    factors = math.exp(log_sd / count), math.exp(log_relative / count)
    # x need not come near a reading that may well be wrong.
    weights = precision * (doubts < MOST_DOUBT)
    x, std, support_errors, amount_error = _point_estimate(posed.graph, moments, weights, noise.kind == "yes_no")
    if posed.rounding.any():
        shared = _shared_rounding(posed, x)
        std, moments[2] = np.hypot(std, shared), moments[2] + shared**2
    unexplained, learned = np.flatnonzero(doubts > 0.5), noise_at(noise, posed.sd, posed.relative, factors)
    error = widening * _expected_error(x, moments, posed.x_units) if noise.kind != "yes_no" and x.any() else None
    status, message = "converged", ""
    pile = misleading_pile(posed, x, doubts <= 0.5, precision)
    if reason := pile or _misfit(posed, noise, learned, factors, doubts, x):
        status, message = "misfit", reason
    elif reason := _rival(learned, x, moments[0], support_errors, amount_error, posed):
        status, message = "unverified", reason
    elif not settled:
        status, message = "unverified", "the chains had not settled; a greater effort may help"
    elif error is not None:
        message = f"no other x fits as well, and the amounts are uncertain by {error:.1%}"
    units = posed.x_units if noise.kind != "yes_no" else 1.0
    # Rounding can take a sum of chances just above 1.
    uncertainty = {"probability": moments[0].clip(max=1), "std": widening * std * units, "unexplained": unexplained}
    return Estimate(x * units, status, steps, message=message, noise=learned, estimated_error=error, **uncertainty)


def unless_contrived(problem: Problem, posed: Posed, tally: Tally, estimate: Estimate) -> Estimate:
    """Where terms may cancel, false entries can take up any error that the noise does not allow for."""
    if estimate.status != "converged" or not posed.may_cancel:
        return estimate
    doubts, precision = tally.rows / tally.totals[0]
    weights = np.sqrt(precision) / posed.y_unit * ((doubts <= 0.5) & ~posed.rows["undetected"])
    reason = contrived(problem, estimate.x, problem.y - problem.A.forward(estimate.x), weights)
    return replace(estimate, status="unverified", message=reason) if reason else estimate


def if_nothing_is_read(problem: Problem, noise: Noise) -> Estimate | None:
    """x = 0, if no reading shows anything. Amounts then have no scale to sample on."""
    if noise.kind == "yes_no" or problem.y[~noise.undetected(problem.y)].any():
        return None
    x, probability, std = np.zeros((3, problem.A.shape[1]))
    estimate = Estimate(
        x, "converged", probability=probability, std=std, unexplained=np.zeros(0, dtype=int), noise=noise
    )
    if len(unread := unread_entries(graph_of(problem.A)[0])):
        probability[unread] = usual_prevalence(*problem.A.shape)
        return replace(estimate, status="unverified", message=f"no reading holds entry {unread[0]}")
    return estimate


def _shared_rounding(posed: Posed, x: np.ndarray) -> np.ndarray:
    """The error in each amount that does not average out: rows that hold only that entry all round it the same way."""
    graph, degrees = posed.graph, np.diff(posed.graph.pointers)
    owners = np.repeat(np.arange(len(x)), degrees)
    edges = np.flatnonzero(x[owners])
    rows = graph.rows[edges]
    alike = (np.bincount(rows)[rows] == 1) & np.isclose(np.abs(graph.values[edges]), 1.0)
    return np.asarray(np.bincount(owners[edges], alike * posed.rounding[rows], len(x)) / np.maximum(degrees, 1))


def _expected_error(x: np.ndarray, moments: np.ndarray, units: np.ndarray) -> float:
    """The posterior's root-mean-square distance from x in the caller's units, as a share of ‖x‖."""
    units = units / units[x != 0].max()
    squares = np.maximum(moments[2] - 2 * x * moments[1] + x**2, 0.0)
    return float(np.linalg.norm(np.sqrt(squares) * units) / np.linalg.norm(x * units))


def noise_at(noise: Noise, sd: Any, relative: Any, factors: Sequence[float]) -> Noise:
    """The noise at the chains' two factors, which multiply `sd` and `relative`, or its background or error rates."""
    if noise.kind == "amounts":
        return noise.with_levels(sd * factors[0], relative * factors[1])
    if noise.kind == "counts":
        return replace(noise, background=noise.background * factors[0])
    # The two rates must add up to less than 1.
    factor = min(factors[0], max(0.99 / (np.max(noise.false_positive + noise.false_negative) or 1.0), 1.0))
    return replace(noise, false_positive=noise.false_positive * factor, false_negative=noise.false_negative * factor)


def _misfit(
    posed: Posed, noise: Noise, learned: Noise, factors: tuple[float, float], doubts: np.ndarray, x: np.ndarray
) -> str | None:
    m, unexplained = len(posed.rows), np.count_nonzero(doubts > 0.5)
    share = (
        noise.outliers
        if noise.kind != "yes_no"
        else 2 * np.mean(np.maximum(noise.false_positive, noise.false_negative))
    )
    expected = m * max(share, 1e-5)
    if unexplained > expected + 3 * math.sqrt(expected) + (share > 0):
        reason = f"x leaves {unexplained} of the {m} readings unexplained, more than the noise allows to be wrong"
        return reason + _advice(noise)
    if noise.kind == "counts" and factors[0] > _MOST_FACTOR:
        return f"the counts show {factors[0]:.2g} times the stated background"
    if noise.kind != "amounts":
        return None
    for name, factor in zip(("sd", "relative"), factors, strict=True):
        if factor > _MOST_FACTOR and not noise.learns(name):
            # Readings that were stated to be exact have a factor, but no level.
            times = f"{factor:.2g} times as much as" if np.any(getattr(noise, name)) else "more than"
            return f"the readings scatter about A x {times} the stated {name} allows{_advice(noise)}"
    if noise.learns("sd"):
        tame = ~(posed.wild & (doubts > 0.5))
        y = posed.rows["y"][tame]
        share = learned.sd / posed.y_unit * math.sqrt(len(y) / (y @ y))
        if share > _MOST_NOISE_SHARE and not _rest_is_noise(posed, x, tame):
            return f"x explains too little: the noise would have to be {min(share, 1):.0%} of the readings"
    if noise.learns("relative") and learned.relative > _MOST_RELATIVE:
        return f"x explains too little: the readings would have to err by a factor of {math.exp(learned.relative):.1f}"
    return None


def _advice(noise: Noise) -> str:
    """The common kinds of error that the noise leaves out."""
    advice = ""
    if noise.kind == "amounts" and not (noise.learns("relative") or np.any(noise.relative)):
        advice += "; if errors grow with the readings, allow relative noise"
    if noise.kind != "yes_no" and not noise.outliers:
        advice += "; if some readings are simply wrong, allow outliers"
    return advice


def _rest_is_noise(posed: Posed, x: np.ndarray, tame: np.ndarray) -> bool:
    """Whether x leaves most rows empty, and they scatter about zero. Overlooked nonnegative entries would lift them."""
    rest, m = posed.rows["y"][tame & (posed.matrix() @ x == 0)], int(tame.sum())
    enough = len(rest) >= min(max(m / 2, _MANY_EMPTY), m)
    return bool(not posed.may_cancel and enough and rest.sum() < _MOST_LIFT * math.sqrt(rest @ rest))


def _rival(
    noise: Noise, x: np.ndarray, probability: np.ndarray, support_errors: np.ndarray, amount_error: float, posed: Posed
) -> str | None:
    """Why another x may be the signal, if one may. The errors are expected squares."""
    m, energy, doubts = len(posed.replicates.firsts), x @ x, np.abs((x != 0) - probability)
    relative = noise.relative if isinstance(noise.relative, float) else float(np.median(noise.relative))
    if posed.rounding.any() and not posed.prior[0]["sd_width"]:
        rounded = posed.rounding > 0
        relative = math.hypot(relative, np.median(posed.rounding[rounded] / np.abs(posed.rows["y"][rounded])))
    entry, calls = None, (relative > 0 or noise.kind == "yes_no") and np.count_nonzero(x) <= _MOST_CALLS
    if (calls or energy == 0) and len(unread := unread_entries(posed.graph)):
        return f"no reading holds entry {unread[0]}"
    if doubts.max() > (MOST_DOUBT if calls else _MOST_DOUBT_OF_NOTHING if energy == 0 else 1.0):
        entry = doubts.argmax()
    elif support_errors.sum() > SUPPORT_ERROR**2 * energy > 0 and doubts.max() > 0:
        entry = support_errors.argmax()
    if entry is not None:
        return f"another x fits about as well: entry {entry} is nonzero with probability {probability[entry]:.2f}"
    if amount_error > min(max(_AMOUNT_ERROR, relative), _MOST_AMOUNT_ERROR) ** 2 * energy:
        return f"the noise leaves the amounts uncertain by {math.sqrt(amount_error / energy):.0%}"
    if len(x) > m and (nonzeros := np.count_nonzero(x)) > m / 2:
        return f"{m} {'distinct ' * posed.replicates.exist}readings are too few to single out {nonzeros} nonzeros"
    return None


@kernel
def _point_estimate(
    graph: Graph, moments: np.ndarray, precision: np.ndarray, binary: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """x, the posterior standard deviations, and x's expected squared errors from its support and from its amounts.

    x holds the entries that are more likely nonzero than not. Where rivals share the probability, that may be all of
    them or none, so entries are added, and amounts adjusted, until A x is near its posterior mean.
    """
    probability, mean, square = moments[0], moments[1], moments[2]
    n = len(probability)
    x, variance, amount, missing = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(len(precision))
    for entry in range(n):
        if probability[entry] > 0:
            amount[entry] = mean[entry] / probability[entry]
            variance[entry] = max(square[entry] - mean[entry] ** 2, 0.0)
            x[entry] = amount[entry] if probability[entry] > 0.5 else 0.0
            _shift(missing, graph, entry, mean[entry] - x[entry])

    while not binary:
        _adjust(np.flatnonzero(x * (probability < 1 - MOST_DOUBT)), x, amount, variance, missing, graph, precision)
        # An entry must bring A x three standard errors nearer, and close a tenth of the squared gap in its rows: a
        # far larger entry that is in doubt leaves one that no others should fill. The likeliest of those is added.
        likeliest, most = -1, 0.0
        for entry in range(n):
            if x[entry] == 0 and probability[entry] > most:
                weight, pull, gap = _weigh(missing, graph, entry, precision)
                if amount[entry] * (2 * pull - weight * amount[entry]) > max(9, 0.1 * gap):
                    likeliest, most = entry, probability[entry]
        if likeliest < 0:
            _adjust(np.flatnonzero(x), x, amount, variance, missing, graph, precision)
            break
        x[likeliest] = amount[likeliest]
        _shift(missing, graph, likeliest, -x[likeliest])

    std, support_errors, amount_error = np.zeros(n), np.zeros(n), 0.0
    for entry in range(n):
        std[entry] = math.sqrt(variance[entry])
        if x[entry] == 0:
            support_errors[entry] = square[entry]
        else:
            support_errors[entry] = (1 - probability[entry]) * x[entry] ** 2
            amount_error += square[entry] - 2 * x[entry] * mean[entry] + probability[entry] * x[entry] ** 2
    return x, std, support_errors, max(amount_error, 0.0)


@inner_kernel
def _adjust(
    entries: np.ndarray,
    x: np.ndarray,
    amount: np.ndarray,
    variance: np.ndarray,
    missing: np.ndarray,
    graph: Graph,
    precision: np.ndarray,
) -> None:
    """Let these nonzeros take up what is `missing` from A x."""
    for _ in range(10):
        for entry in entries:
            weight, pull, _ = _weigh(missing, graph, entry, precision)
            step = (variance[entry] * pull + amount[entry] - x[entry]) / (variance[entry] * weight + 1)
            reach, offset = _MOST_SHIFT * math.sqrt(variance[entry]), x[entry] - amount[entry]
            step = min(max(step, -reach - offset), reach - offset)
            if (x[entry] + step) * x[entry] > 0:
                x[entry] += step
                _shift(missing, graph, entry, -step)


@inner_kernel
def _weigh(missing: np.ndarray, graph: Graph, entry: int, precision: np.ndarray) -> tuple[float, float, float]:
    weight = pull = gap = 0.0
    for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
        weight += precision[graph.rows[edge]] * graph.values[edge] ** 2
        pull += precision[graph.rows[edge]] * graph.values[edge] * missing[graph.rows[edge]]
        gap += precision[graph.rows[edge]] * missing[graph.rows[edge]] ** 2
    return weight, pull, gap


@inner_kernel
def _shift(missing: np.ndarray, graph: Graph, entry: int, amount: float) -> None:
    for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
        missing[graph.rows[edge]] += graph.values[edge] * amount
