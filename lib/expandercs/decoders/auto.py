"""The default decoder: try the others from cheap to strong, until an answer is confirmed and none is better."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from expandercs.decoders import registry
from expandercs.decoders.fitting.answers import best_of, judged, nearest, refined, searched
from expandercs.decoders.fitting.codes import nonzeros
from expandercs.decoders.fitting.refit import polished
from expandercs.decoders.fitting.replicates import replicates_of
from expandercs.decoders.fitting.surveying import is_small
from expandercs.decoders.fitting.units import MOST_COPIED_ENTRIES, without_units
from expandercs.decoders.problem import Estimate, Problem
from expandercs.decoders.registry import decoder
from expandercs.models.offers import offers_of
from expandercs.sensing.bit_tests import BitTests
from expandercs.sensing.expander import Expander
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

# Past this many measurements a convex solver may run for minutes on a problem that it cannot recover.
_MANY_ROWS = 2000
_CONVEX_ITERATIONS = 3000
_BOUNDING_ITERATIONS = 200
# `l0` decodes a larger expander without storing it, and `minmax` cannot.
_MOST_STORED_EDGES = 2**26
# With so few columns the search over supports misses next to nothing that another decoder would find.
_FEW_COLUMNS = 24
# On a wider sparse matrix, `belief` is faster than that search.
_MOST_COLUMNS_BEFORE_BELIEF = 256
# Stored entries of A: `sampler` takes up to a second for the first, and several for the second.
_FEW_ENTRIES, _MOST_SAMPLED_ENTRIES = 30_000, 500_000
_MOST_TREE_LIKE_DEGREE = 32
# The stage in which `auto` searches over supports itself.
_SEARCH = "auto"
_PROVED = "lower and upper bounds meet, so no other nonnegative x fits"


def _nothing_serves(problem: Problem) -> str | None:
    if offers_of(problem.model).denoised:
        return registry.find("pnp").refusal(problem)
    if isinstance(problem.A, BitTests):
        return registry.find("bittest").refusal(problem)
    if problem.noise_model is not None:
        reason = registry.find("sampler").refusal(problem)
        return None if reason and not registry.find("belief").refusal(problem) else reason
    if isinstance(problem.A, SparseMatrix) and not is_small(problem.A) and registry.find("l0").refusal(problem):
        return registry.find("belief").refusal(problem)
    return None


@decoder(
    "auto",
    guarantee="converged only if the fit is too close to be luck and no rival fits about as well",
    complexity="that of the decoders it tries",
    accepts_nonnegative=True,
    accepts_noise_model=True,
    refuse=_nothing_serves,
)
def auto(problem: Problem, *, denoiser: Any = None) -> Estimate:
    """Tries cheap decoders first, improves and verifies each answer, and names the decoder that gave the best.

    denoiser: for a `Compressible` model, as in `pnp`.
    """
    if offers_of(problem.model).denoised:
        return _run("pnp", problem, **({} if denoiser is None else {"denoiser": denoiser}))
    if denoiser is not None:
        raise ValueError("a denoiser needs a Compressible model")
    if isinstance(problem.A, BitTests):
        return _run("bittest", problem)
    solve = _best_answer if problem.noise_model is None else _posterior
    # With yes/no readings x is 0 or 1, and has no units.
    yes_no = problem.noise_model is not None and problem.noise_model.kind == "yes_no"
    if yes_no or (rescaled := without_units(problem.A)) is None:
        return solve(problem)
    A, units = rescaled
    answer = solve(replace(problem, A=A))
    vectors = {name: getattr(answer, name) for name in ("x", "lower", "upper", "std")}
    return replace(answer, gap=None, dual=None, **{name: v / units for name, v in vectors.items() if v is not None})


def _posterior(problem: Problem) -> Estimate:
    """Under a `Noise`: first `sampler` if the problem is small, and so has short loops, or `belief` if it is large."""
    from expandercs.decoders.bayesian.sampler.decoder import stored_entries
    from expandercs.decoders.bayesian.second_opinion import may_be_stuck, reconciled

    entries, offers = stored_entries(problem.A), offers_of(problem.model)
    structured = any(part is not None for part in (offers.tree, offers.grid, offers.prior))
    if entries <= _FEW_ENTRIES and not structured and not registry.find("sampler").refusal(problem):
        sampled = _run("sampler", problem)
        answer = _believed(problem) if may_be_stuck(sampled) else None
        return sampled if answer is None else reconciled(sampled, answer, problem.model)
    if (answer := _believed(problem)) is None:
        return _run("sampler", problem)
    # With few short loops its probabilities are sound even if they confirm nothing, while the sampler's chains stick.
    few_loops = isinstance(problem.A, SparseMatrix) and 3.5 < _distinct_degree(problem.A) <= _MOST_TREE_LIKE_DEGREE
    trusted = ("converged", "time_limit", "unverified") if few_loops else ("converged", "time_limit")
    if answer.status in trusted or entries > _MOST_SAMPLED_ENTRIES:
        return answer
    if registry.find("sampler").refusal(problem):
        return answer
    sampled = _run("sampler", problem)
    # Only `belief` uses such a structure, so its answer is the better guess.
    keeps = sampled.status == "time_limit" or (structured and answer.status == "unverified")
    return answer if keeps and sampled.status != "converged" else reconciled(sampled, answer, problem.model)


def _distinct_degree(A: SparseMatrix) -> float:
    from expandercs.decoders.bayesian.sampler.decoder import stored_entries

    return stored_entries(replicates_of(A).distinct(A)) / A.shape[1]


def _believed(problem: Problem) -> Estimate | None:
    """`belief`'s answer, if it can serve."""
    posed = _with_graph(problem)
    return None if posed is None or registry.find("belief").refusal(posed) else _run("belief", posed)


def _best_answer(problem: Problem) -> Estimate:
    n = problem.A.shape[1]
    answers: list[Estimate] = []
    for name, options in _stages(problem):
        if not (found := _stage(problem, name, options, answers)):
            continue
        if found[0].status == "converged":
            return _sharpened(problem, found[0]) if name == _SEARCH else found[0]
        answers += found
        if problem.out_of_time():
            return replace(best_of(problem, answers), status="time_limit", message="")
        if name == _SEARCH and n <= _FEW_COLUMNS and problem.noise:
            return nearest(problem, found[0])
        if name == "belief" and _is_last_word(problem, found[0]):
            break
    return best_of(problem, answers) if answers else Estimate(np.zeros(n), "stalled")


def _stages(problem: Problem) -> Iterator[tuple[str, dict[str, Any]]]:
    """Decoders with their options, in order. Each is imported only when its turn comes."""
    sparse, small = isinstance(problem.A, SparseMatrix), is_small(problem.A)
    plain_noise = problem.noise > 0 and problem.noise_norm == 2 and problem.model is None
    search_first = small and plain_noise and not (sparse and problem.A.shape[1] > _MOST_COLUMNS_BEFORE_BELIEF)
    bounds_first = problem.nonnegative and not problem.noise and _is_stored_graph(problem.A)
    if bounds_first:
        yield "minmax", {"max_iterations": _BOUNDING_ITERATIONS}
    if sparse and not (search_first and problem.A.shape[1] <= _FEW_COLUMNS):
        yield "l0", {}
    if search_first and not problem.out_of_time():
        yield _SEARCH, {}
    # On a dense matrix `belief` is slow, but under noise it is also the most accurate.
    if sparse or problem.noise:
        # Fresh starts pay on a graph of ones. Elsewhere the search that follows does more in less time.
        ones = isinstance(problem.A, SparseMatrix) and problem.A.weights is None
        yield "belief", {"attempts": 2} if search_first or (plain_noise and not ones) else {}
    if sparse and problem.nonnegative and not (search_first or bounds_first):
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
    if problem.model is not None and offers_of(problem.model).paths is None:
        yield from ((name, {}) for name in ("cosamp", "iht", "meiht"))
    if small and not plain_noise:
        yield _SEARCH, {}


def _is_last_word(problem: Problem, answer: Estimate) -> bool:
    """Whether `belief` has explained a large problem down to its noise. The other decoders would be slow and worse."""
    explained = bool(answer.learned_noise) and problem.A.shape[0] > _MANY_ROWS
    return explained and (not problem.noise or (isinstance(problem.A, Expander) and answer.status == "unverified"))


def _is_stored_graph(A: Matrix) -> bool:
    return isinstance(A, SparseMatrix) and A.shape[1] * (A.degree or 0) <= _MOST_STORED_EDGES


def _stage(problem: Problem, name: str, options: dict[str, Any], earlier: list[Estimate]) -> list[Estimate]:
    """The stage's answers, judged, with a confirmed one first. There are none if it cannot serve the problem."""
    others = [answer.x for answer in earlier if np.isfinite(answer.x).all()]
    if name == _SEARCH:
        return searched(problem, others)
    posed = _with_graph(problem) if name == "belief" else problem
    if posed is None or registry.find(name).refusal(posed):
        return []
    try:
        answer = _run(name, posed, **options)
    except np.linalg.LinAlgError:
        # One decoder's numerical breakdown is no reason to lose the others' answers.
        return []
    if name == "belief" and (not problem.noise or _is_last_word(problem, answer)):
        return [answer]
    if name == "minmax" and not problem.noise and answer.status == "converged":
        x = answer.x if np.all(answer.lower == answer.upper) else polished(problem, answer.x)
        return [Estimate(x, "converged", answer.iterations, decoder=name, message=_PROVED)]
    if name == "belief" and answer.status == "converged":
        # It has checked its answer, but knows nothing of the others, and takes x = 0 at its word.
        rechecked = is_small(problem.A) or not answer.x.any()
        answer = judged(problem, answer, others) if rechecked and (others or not answer.x.any()) else answer
    elif name == "l0" and answer.status in ("converged", "unverified"):
        # Its values are as exact as y, and a refit would round small counts away.
        answer = judged(problem, answer, others)
    elif answer.status in ("converged", "unverified"):
        fits = problem.fits(problem.y - problem.A.forward(answer.x))
        answer = replace(answer, status="unverified" if fits else "misfit")
    if answer.status == "converged":
        return [answer]
    found = refined(problem, answer, others)
    if answer.status == "unverified" and found and found[-1].status == "unverified":
        answer = replace(answer, message=found[-1].message)
    return [*found, answer] if problem.noise or (found and found[0].status == "converged") else [answer, *found]


def _run(name: str, problem: Problem, **options: Any) -> Estimate:
    return replace(registry.find(name).solve(problem, **options), decoder=name)


def _with_graph(problem: Problem) -> Problem | None:
    """The problem with A stored as a graph, or None if that would be too large."""
    if isinstance(problem.A, SparseMatrix):
        return problem
    if problem.A.shape[0] * problem.A.shape[1] > MOST_COPIED_ENTRIES:
        return None
    return replace(problem, A=problem.A.shared("graph", lambda: SparseMatrix.from_scipy(problem.A.toarray())))


def _sharpened(problem: Problem, answer: Estimate) -> Estimate:
    """Where the values look equal, `belief` learns that, and averages their noise away."""
    if problem.A.shape[1] <= _FEW_COLUMNS or not answer.learned_noise or nonzeros(answer.x) < 6:
        return answer
    sizes = np.abs(answer.x[answer.x != 0])
    # The relative noise in one of k equal values is about ‖e‖ / ‖y‖ · √(k / m).
    scatter = answer.learned_noise / np.linalg.norm(problem.y) * np.sqrt(len(sizes) / len(problem.y))
    if sizes.std() > 4 * scatter * sizes.mean() or (posed := _with_graph(problem)) is None:
        return answer
    other = _run("belief", posed, attempts=1)
    return other if other.status == "converged" and np.array_equal(other.x != 0, answer.x != 0) else answer
