"""The default decoder: try the others from cheap to strong, until an answer is confirmed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from expandercs.decoders import registry
from expandercs.decoders.fitting.evidence import confirmed
from expandercs.decoders.fitting.refit import fewest_entries, polished
from expandercs.decoders.problem import Estimate, Problem
from expandercs.decoders.registry import decoder
from expandercs.models.clusters import Clusters
from expandercs.sensing.bit_tests import BitTests
from expandercs.sensing.sparse import SparseMatrix

# These check for themselves that no other answer fits as well.
_SELF_CHECKING = ("belief", "bittest")
# `belief` gets a copy of a dense matrix or an operator with up to this many entries.
_MOST_COPIED_ENTRIES = 2**21
# Past this many measurements a convex solver may run for minutes on a problem that it cannot recover.
_MANY_ROWS = 2000
_CONVEX_ITERATIONS = 3000


def _nothing_serves(problem: Problem) -> str | None:
    if isinstance(problem.A, BitTests):
        return registry.find("bittest").refusal(problem)
    if isinstance(problem.A, SparseMatrix) and registry.find("l0").refusal(problem):
        return registry.find("belief").refusal(problem)
    return None


@decoder(
    "auto",
    guarantee="converged only if the fit is too close to be luck",
    complexity="that of the decoders it tries",
    accepts_nonnegative=True,
    refuse=_nothing_serves,
)
def auto(problem: Problem) -> Estimate:
    """Tries cheap decoders first, verifies each answer, and names the decoder that gave the one it returns."""
    answers: list[Estimate] = []
    for name, options in _stages(problem):
        posed = _with_graph(problem) if name == "belief" else problem
        if posed is None or registry.find(name).refusal(posed):
            continue
        answer = replace(registry.find(name).solve(posed, **options), decoder=name)
        if name not in _SELF_CHECKING:
            answer = _verified(problem, answer)
        if answer.status == "converged" or name == "bittest":
            return answer
        answers.append(answer)
        if problem.out_of_time():
            return replace(_best(problem, answers), status="time_limit")
        if answer.learned_noise and problem.A.shape[0] > _MANY_ROWS:
            break
    return _best(problem, answers)


def _stages(problem: Problem) -> Iterator[tuple[str, dict[str, Any]]]:
    """Decoders with their options, in order. Each is imported only when its turn comes."""
    sparse = isinstance(problem.A, SparseMatrix)
    if isinstance(problem.A, BitTests):
        yield "bittest", {}
    if sparse:
        yield "l0", {}
    # On a dense matrix `belief` is slow, but under noise it is also the most accurate.
    if sparse or problem.noise:
        yield "belief", {}
    if sparse and problem.nonnegative:
        yield "minmax", {}
    if problem.model is not None:
        yield "am-cosamp", {}
    convex = {"max_iterations": _CONVEX_ITERATIONS} if problem.A.shape[0] > _MANY_ROWS else {}
    yield "l21", convex
    yield "l1", convex
    if not sparse and not problem.noise:
        yield "belief", {}
    if problem.model is not None:
        yield from ((name, {}) for name in ("am-iht", "am-iht-rip1"))
    # CEMD's exact projection is an integer program, far too slow to repeat.
    if problem.model is not None and not hasattr(problem.model, "emd"):
        yield from ((name, {}) for name in ("cosamp", "iht", "meiht"))


def _with_graph(problem: Problem) -> Problem | None:
    """The problem with A stored as a graph, or None if that would be too large."""
    if isinstance(problem.A, SparseMatrix):
        return problem
    if problem.A.shape[0] * problem.A.shape[1] > _MOST_COPIED_ENTRIES:
        return None
    return replace(problem, A=SparseMatrix.from_scipy(problem.A.toarray()))


def _verified(problem: Problem, answer: Estimate) -> Estimate:
    """A decoder's own criterion, such as having the least ℓ1 norm, does not show that its answer is the signal."""
    residual = problem.y - problem.A.forward(answer.x)
    if problem.fits(residual, 1e-3):
        x = fewest_entries(problem, answer.x) if problem.noise else polished(problem, answer.x)
        if confirmed(problem, x):
            # A dual vector or bounds would describe the answer before it was refitted.
            return Estimate(x, "converged", answer.iterations, decoder=answer.decoder)
    if problem.fits(residual):
        return replace(answer, status="unverified")
    return replace(answer, status="misfit") if answer.status in ("converged", "unverified") else answer


def _best(problem: Problem, answers: list[Estimate]) -> Estimate:
    """With nothing confirmed: a sparse exact fit, else a fit up to learned noise, else any fit, else the closest."""
    m = problem.A.shape[0]

    def rank(answer: Estimate) -> tuple[int, float]:
        if answer.status == "unverified":
            # A fit with about m nonzeros says nothing, so all of those tie and the earliest wins.
            nonzeros = np.sum(np.abs(answer.x) > 1e-7 * np.abs(answer.x).max())
            return (0, int(nonzeros)) if nonzeros < m / 2 and not problem.noise else (2, 0)
        if answer.learned_noise:
            return 1, 0
        # Short of recovery, belief's picture is still far better than that of l1, which ignores the clusters.
        if isinstance(problem.model, Clusters) and (answer.decoder, answer.status) == ("belief", "stalled"):
            return 1, 1
        return 3, float(np.linalg.norm(problem.y - problem.A.forward(answer.x)))

    best = min(answers, key=rank)
    infeasible = best.status not in ("unverified", "misfit") and any(
        answer.status == "infeasible" for answer in answers
    )
    return replace(best, status="infeasible") if infeasible else best
