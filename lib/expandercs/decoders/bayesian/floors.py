"""What readings of 0 mean under additive noise, which gives no exact zeros.

Either the instrument cuts off near 0, or the empty rows have no noise. To take a cut for exact zeros turns the empty
rows that did read something into entries, and the reverse turns small entries into noise.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from expandercs.decoders.bayesian.averaging import averaged, log_evidence, terms_of
from expandercs.decoders.problem import CUT_SHORT, STATUSES, Estimate, Problem

_LEAST_SHARE_OF_ZEROS = 0.1
# A reading below this share of the largest may be noise alone.
_SMALL = 0.25
# Among more rows than this, a cut leaves more stray readings than false entries can explain.
_FEW_ROWS = 200
# A stated floor below this share of the smallest reading is as good as 0.
_NEGLIGIBLE = 0.01
# From this `_lopsidedness` such a floor is doubted in one run, and from that it is dropped for many.
_LOPSIDED, _CLEARLY_LOPSIDED = 1.5, 4.0
# In nats: the prior odds for a stated floor, and against one above which no noise shows.
_HEAD_START = 2.0
_SMALLEST_READINGS = 4
# So many runs decide for a whole set.
_TRIED_RUNS = 12


def finding_the_floor(problem: Problem, decode: Callable[[Problem], Estimate]) -> Estimate:
    """`decode(problem)`, weighed against the answers under other floors if the readings of 0 leave room for those."""
    first = decode(problem)
    if not _has_suspect_zeros(problem) or first.status in CUT_SHORT or first.noise is None:
        return first
    stated = _states_floor(problem)
    answers, odds, iterations = [first], [_HEAD_START if stated else 0.0], first.iterations
    for floor in _rival_floors(problem, first):
        answer = decode(_with_floor(problem, floor))
        iterations += answer.iterations
        if answer.status in CUT_SHORT:
            return replace(first, status=answer.status, message="", iterations=iterations)
        answers.append(answer)
        odds.append(0.0 if floor is None or _strays(problem, answer) else -_HEAD_START)
    return _with_remark(replace(_weighed(problem, answers, odds), iterations=iterations), first, stated)


def with_common_floor(problems: Sequence[Problem], decode: Callable[[Problem], Estimate]) -> Sequence[Problem]:
    """Runs of one instrument, with a floor if `decode` finds one in a third of the first of them.

    A stated floor stays, unless those runs clearly refute it.
    """
    tried, y = problems[:_TRIED_RUNS], np.concatenate([problem.y for problem in problems])
    answers = [(problem, decode(problem)) for problem in tried if y.min() == 0 and _has_suspect_zeros(problem)]
    if _states_floor(problems[0]):
        if _lopsidedness(answers) <= _CLEARLY_LOPSIDED:
            return problems
        return with_common_floor([_with_floor(problem, None) for problem in problems], decode)
    if 3 * sum(answer.noise is not None and answer.noise.floor is not None for _, answer in answers) < len(tried):
        return problems
    floor = _estimated_floor(y)
    return [_with_floor(problem, floor) for problem in problems]


def _states_floor(problem: Problem) -> bool:
    return problem.noise_model is not None and problem.noise_model.floor is not None


def _has_suspect_zeros(problem: Problem) -> bool:
    """Whether many readings are 0 despite additive noise, none is lower, and no floor accounts for them."""
    noise, y = problem.noise_model, problem.y
    if noise is None or not (noise.learns("sd") or np.any(noise.sd)) or y.min() != 0 or not y.any():
        return False
    if noise.floor is None:
        return bool(np.mean((y == 0) & ~noise.undetected(y)) >= _LEAST_SHARE_OF_ZEROS)
    return noise.learns("sd") and bool(np.min(noise.floor) >= 0 and np.max(noise.floor) < _NEGLIGIBLE * y[y > 0].min())


def _rival_floors(problem: Problem, first: Estimate) -> list[float | None]:
    """Those worth a try. None stands for exact zeros."""
    y = problem.y
    if _states_floor(problem):
        return [None, _estimated_floor(y)] if _lopsidedness([(problem, first)]) > _LOPSIDED else []
    many_small = 2 * np.count_nonzero((y > 0) & (y < _SMALL * y.max())) >= np.count_nonzero(y == 0)
    doubted = first.status == "misfit" or _strays(problem, first) or many_small
    return [_estimated_floor(y)] if doubted or (len(y) <= _FEW_ROWS and _has_covered_entry(problem, first.x)) else []


def _lopsidedness(answers: list[tuple[Problem, Estimate]]) -> float:
    """In standard deviations, how far over half of the empty rows read 0. However small, noise lifts half above 0."""
    silent = sum(np.count_nonzero((problem.A.forward(answer.x) == 0) & (problem.y == 0)) for problem, answer in answers)
    strays = sum(_strays(problem, answer) for problem, answer in answers)
    return float(silent - strays) / math.sqrt(max(silent + strays, 1))


def _weighed(problem: Problem, answers: list[Estimate], odds: list[float]) -> Estimate:
    """Their average. The first stands if the likeliest has the same entries, and is a misfit or needless."""
    first = answers[0]
    if len(answers) == 1:
        return first
    evidence = np.add(odds, [log_evidence(problem, answer) for answer in answers])
    best = answers[evidence.argmax()]
    same = best is not first and np.array_equal(best.x != 0, first.x != 0)
    if same and (best.status == "misfit" or (_states_floor(problem) and first.status == "converged")):
        return first
    return averaged(answers, evidence, "readings of 0 may be exact or cut off")


def _estimated_floor(y: np.ndarray) -> float:
    """Below the smallest reading by the gap between the smallest few, but no lower than half of it."""
    smallest = np.unique(y[y > 0])[:_SMALLEST_READINGS]
    gap = np.diff(smallest).mean() if len(smallest) > 1 else np.inf
    return float(max(smallest[0] - gap, smallest[0] / 2))


def _with_floor(problem: Problem, floor: float | None) -> Problem:
    assert problem.noise_model is not None
    return replace(problem, noise_model=replace(problem.noise_model, floor=floor))


def _strays(problem: Problem, estimate: Estimate) -> int:
    """How many readings above 0 the answer puts down to noise alone."""
    stray = (problem.A.forward(estimate.x) == 0) & (problem.y > 0)
    stray[estimate.unexplained] = False
    return int(np.count_nonzero(stray))


def _has_covered_entry(problem: Problem, x: np.ndarray) -> bool:
    """Whether others dominate a third of the rows of some entry. A few stray readings may find such an entry."""
    terms = terms_of(problem, x)
    covered = 2 * np.abs(terms.data) <= problem.y[terms.row]
    return bool((3 * np.bincount(terms.col, covered) >= np.bincount(terms.col)).any())


def _with_remark(chosen: Estimate, first: Estimate, stated: bool) -> Estimate:
    assert chosen.noise is not None
    if chosen.noise is not first.noise:
        meaning = "exact" if chosen.noise.floor is None else '"not detected"'
        remark = f"readings of 0 were taken as {meaning}"
        remark += ", since too few empty rows read noise for the stated floor" if stated else ""
    elif chosen.status == "misfit" and not stated:
        remark = 'if readings of 0 mean "not detected", give a floor'
    else:
        return chosen
    return replace(chosen, message=f"{chosen.message or STATUSES[chosen.status]}; {remark}")
