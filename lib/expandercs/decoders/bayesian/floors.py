"""Readings that an instrument has cut off at 0, where no `floor` says so.

Additive noise gives no exact zeros. Taken at their word they make the noise look small, and the empty rows that did
read something then look like entries.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from expandercs.decoders.problem import STATUSES, Estimate, Problem

_FEWEST_ZEROS, _LEAST_SHARE = 3, 0.1
# One stray reading may be wrong, or rounded up. Those above this share of a typical one may be a missed entry's.
_FEWEST_STRAYS, _SMALL = 2, 0.25
# So many runs decide for a whole set.
_TRIED_RUNS = 12
_CUT_SHORT = ("time_limit", "max_iterations")


def finding_the_floor(problem: Problem, decode: Callable[[Problem], Estimate]) -> Estimate:
    """`decode(problem)`, or the same with a floor if that shows noise in rows that are empty."""
    first, zeros = decode(problem), _suspect_zeros(problem)
    if not zeros or first.status in _CUT_SHORT:
        return first
    y, plain = problem.y, first.status == "misfit" or _strays(problem, first) >= _FEWEST_STRAYS
    # Small entries that explain every stray reading may be true, unless those are about as many as a cut at 0 leaves.
    fewest = _FEWEST_STRAYS if plain else max(_FEWEST_STRAYS, zeros / 2)
    if plain or np.count_nonzero((y > 0) & (y < _SMALL * y.max())) >= fewest:
        second = decode(_with_floor(problem, _likeliest_floor(y)))
        iterations = first.iterations + second.iterations
        if second.status in _CUT_SHORT:
            return replace(first, status=second.status, message="", iterations=iterations)
        if _strays(problem, second) >= fewest and not first.status == second.status == "misfit":
            remark = f'the {zeros} readings of 0 were taken as "not detected"'
            return _remarking(replace(second, iterations=iterations), remark)
        first = replace(first, iterations=iterations)
    if first.status == "misfit":
        return _remarking(first, f'if the {zeros} readings of 0 mean "not detected", give a floor')
    return first


def with_common_floor(problems: Sequence[Problem], decode: Callable[[Problem], Estimate]) -> Sequence[Problem]:
    """Runs of one instrument, with a floor if `decode` finds one in a third of the first of them."""
    tried, y = problems[:_TRIED_RUNS], np.concatenate([problem.y for problem in problems])
    shown = [decode(problem).noise for problem in tried if y.min() == 0 and _suspect_zeros(problem)]
    if 3 * sum(noise is not None and noise.floor is not None for noise in shown) < len(tried):
        return problems
    floor = _likeliest_floor(y)
    return [_with_floor(problem, floor) for problem in problems]


def _suspect_zeros(problem: Problem) -> int:
    """How many readings are 0 despite additive noise, if they are many and none is lower. Otherwise 0."""
    noise, y = problem.noise_model, problem.y
    if noise is None or noise.floor is not None or not (noise.learns("sd") or np.any(noise.sd)) or y.min() < 0:
        return 0
    zeros = int(np.count_nonzero((y == 0) & ~noise.undetected(y)))
    return zeros if zeros >= max(_FEWEST_ZEROS, _LEAST_SHARE * len(y)) and y.any() else 0


def _likeliest_floor(y: np.ndarray) -> float:
    """The highest that leaves every reading above 0 detected."""
    return float(np.nextafter(y[y > 0].min(), 0.0))


def _with_floor(problem: Problem, floor: float) -> Problem:
    assert problem.noise_model is not None
    return replace(problem, noise_model=replace(problem.noise_model, floor=floor))


def _strays(problem: Problem, estimate: Estimate) -> int:
    """How many small readings the answer puts down to noise alone."""
    if estimate.unexplained is None:
        return 0
    y, empty = problem.y, problem.A.forward(_without_lone(problem, estimate.x)) == 0
    stray = empty & (y > 0) & (y < (np.inf if empty.all() else _SMALL * np.median(y[~empty])))
    stray[estimate.unexplained] = False
    return int(np.count_nonzero(stray))


def _without_lone(problem: Problem, x: np.ndarray) -> np.ndarray:
    """x without the entries that show in just one of their several rows. Any stray reading may find such an entry."""
    support = np.flatnonzero(x)
    terms = scipy.sparse.coo_array(problem.A.columns(support))
    shows = np.abs(terms.data * x[support][terms.col]) > _SMALL * problem.y[terms.row]
    lone = (np.bincount(terms.col, shows, len(support)) == 1) & (np.bincount(terms.col, minlength=len(support)) > 1)
    x = x.copy()
    x[support[lone]] = 0.0
    return x


def _remarking(estimate: Estimate, remark: str) -> Estimate:
    return replace(estimate, message=f"{estimate.message or STATUSES[estimate.status]}; {remark}")
