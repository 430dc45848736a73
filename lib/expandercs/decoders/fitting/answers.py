"""From a decoder's answer to the best one near it, and from several unconfirmed answers to the best of them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from expandercs.decoders.fitting.codes import nonzeros, support_cost
from expandercs.decoders.fitting.evidence import CONFIRMED, beyond_luck, doubt
from expandercs.decoders.fitting.refit import fewest_entries, nearest_fit, polished, refit
from expandercs.decoders.fitting.rivals import Survey
from expandercs.decoders.fitting.surveying import SAMPLED_ENTRIES, is_small, survey
from expandercs.decoders.problem import Estimate, Problem
from expandercs.models.offers import offers_of
from expandercs.sensing.expander import Expander

_MOST_SWEEPS = 3
# Sweeps mend confusions between columns that are alike, of which a large random expander has none.
_MOST_SWEPT_ENTRIES, _MOST_SWEPT_IN_EXPANDERS = 5000, 200


def judged(
    problem: Problem, answer: Estimate, others: Sequence[np.ndarray] = (), surveyed: Survey | None = None
) -> Estimate:
    """The answer with the status and the message that the evidence gives it."""
    status, message = _verdict(problem, answer.x, problem.y - problem.A.forward(answer.x), others, surveyed)
    return replace(answer, status=status, message=message)


def _verdict(
    problem: Problem, x: np.ndarray, residual: np.ndarray, others: Sequence[np.ndarray], surveyed: Survey | None
) -> tuple[str, str]:
    reason = doubt(problem, x, others, surveyed, residual)
    if reason is None:
        return "converged", CONFIRMED
    return "unverified" if problem.fits(residual) else "misfit", reason


def searched(problem: Problem, guesses: Sequence[np.ndarray], decoder: str | None = None) -> list[Estimate]:
    """The likeliest answer to a small problem, from a search that starts at each guess. If entries had to be added to
    make it fit and it is not confirmed, the answer without them follows.
    """
    surveyed = survey(problem, np.zeros(problem.A.shape[1]), guesses)
    found = surveyed.findings
    x = surveyed.whole(found.fitted)
    if not problem.noise:
        return [judged(problem, Estimate(polished(problem, x), "", decoder=decoder), guesses)]
    residual, m = problem.y - problem.A.forward(x), len(problem.y)
    # The fit has taken up the noise in as many directions as x has entries.
    level = math.sqrt(float(residual.dot(residual)) * m / max(m - nonzeros(x), 1))
    status, message = _verdict(problem, x, residual, (), surveyed)
    answer = Estimate(x, status, probability=found.probability, learned_noise=level, decoder=decoder, message=message)
    if status == "converged" or nonzeros(found.best) >= nonzeros(x):
        return [answer]
    return [answer, judged(problem, replace(answer, x=surveyed.whole(found.best)), surveyed=surveyed)]


def refined(problem: Problem, answer: Estimate, others: Sequence[np.ndarray]) -> list[Estimate]:
    """Sparse answers made from a decoder's, judged. Its own criterion, such as the least ℓ1 norm, shows nothing."""
    x, plain = answer.x, problem.model is None and problem.noise_norm == 2
    if not np.isfinite(x).all():
        return []
    likely = x * (answer.probability > 0.5) if answer.probability is not None else x
    if problem.noise and plain and is_small(problem.A):
        found = searched(problem, [likely, *others], answer.decoder)
        # The search gives up on an answer with many entries.
        if found[0].status == "converged" or is_small(problem.A, 2 * nonzeros(found[0].x)):
            return [replace(each, iterations=answer.iterations) for each in found]
    if problem.fits(problem.y - problem.A.forward(x), 1e-3):
        x = fewest_entries(problem, x) if problem.noise else polished(problem, x)
    elif problem.noise and answer.probability is not None and nonzeros(likely) < len(problem.y):
        x = refit(problem, likely != 0, x, 1e-8)
    else:
        return []
    # A dual vector or bounds would describe the answer before it was refitted.
    answers = [judged(problem, Estimate(x, "", answer.iterations, decoder=answer.decoder), others)]
    if answers[0].status != "converged" and problem.noise and plain:
        answers.insert(0, judged(problem, replace(answers[0], x=_swept(problem, x)), others))
    return answers


def _swept(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Improve a large answer by searching around a few of its entries at a time."""
    most = _MOST_SWEPT_IN_EXPANDERS if isinstance(problem.A, Expander) else _MOST_SWEPT_ENTRIES
    for _ in range(_MOST_SWEEPS):
        support = np.flatnonzero(x)
        if len(support) > min(most, len(problem.y) / 2):
            break
        for free in np.array_split(support, len(support) // SAMPLED_ENTRIES + 1):
            if problem.out_of_time():
                return x
            surveyed = survey(problem, x, free=free[x[free] != 0])
            x = surveyed.whole(surveyed.findings.best)
        x = refit(problem, x != 0, x, 1e-8)
        if np.array_equal(np.flatnonzero(x), support):
            break
    if x.any() and not problem.fits(problem.y - problem.A.forward(x)):
        surveyed = survey(problem, x)
        x = surveyed.whole(surveyed.findings.fitted)
    return x


def best_of(problem: Problem, answers: Sequence[Estimate]) -> Estimate:
    """With nothing confirmed: the simplest answer that is no mere luck, else any that fits, else the closest."""
    best = min(answers, key=lambda answer: _rank(problem, answer)) if len(answers) > 1 else answers[0]
    if any(answer.status == "infeasible" for answer in answers) and (problem.noise or not best.learned_noise):
        return nearest(problem, best)
    return best


def nearest(problem: Problem, best: Estimate) -> Estimate:
    """The nearest fit as `infeasible`, or `best` if some x does fit."""
    if problem.fits(problem.y - problem.A.forward(best.x)):
        return best
    x = nearest_fit(problem, best.x)
    residual = problem.y - problem.A.forward(x)
    if problem.fits(residual):
        return best if beyond_luck(problem, best.x) else judged(problem, Estimate(x, "", decoder=best.decoder))
    kind = "nonnegative x" if problem.nonnegative else "x"
    share = np.linalg.norm(residual) / np.linalg.norm(problem.y)
    message = f"no {kind} fits the measurements; this is the nearest, and misses them by {100 * share:.3g}%"
    return Estimate(x, "infeasible", best.iterations, decoder=best.decoder, message=message)


def _rank(problem: Problem, answer: Estimate) -> tuple[int, float]:
    x, m, offers = answer.x, len(problem.y), offers_of(problem.model)
    residual = problem.y - problem.A.forward(x)
    misfit, fits = float(residual @ residual), problem.fits(residual)
    if not np.isfinite(misfit):
        return 5, 0.0
    sizes = np.abs(x)
    k = nonzeros(sizes > 1e-7 * sizes.max())
    if problem.noise and 0 < k < m and beyond_luck(problem, x):
        # The length of a code for y: the support, each value to the precision of the residual, and the residual.
        misfit = max(misfit, problem.noise**2 / 4 if problem.noise_norm == 2 else 0.0, 1e-300)
        precision = max(math.log(problem.y @ problem.y / misfit * m / k), 0.0)
        return 0, support_cost(problem.model, x != 0) + k / 2 * precision + m / 2 * math.log(misfit)
    if not problem.noise and fits and k < 0.8 * nonzeros(problem.y):
        return 0, k
    if answer.learned_noise and not problem.noise:
        return 1, 0.0
    # Short of recovery, belief's picture is still far better than that of l1, which ignores the clusters.
    if offers.grid is not None and offers.paths is None and (answer.decoder, answer.status) == ("belief", "stalled"):
        return 1, 1.0
    # Fits that could be luck all tie. A mean or a convex solution hedges, and so errs less than a sparse guess.
    if fits and k:
        return 2, -float(k) if problem.noise else 0.0
    return 3, misfit
