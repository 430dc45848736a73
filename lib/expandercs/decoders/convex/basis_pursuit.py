"""Basis pursuit in the ℓ1 norm (Chen, Donoho and Saunders 1998) and the ℓ2,1 norm (Kyrillidis et al. 2016).

Both minimise Σ w_g ‖x_g‖₂ subject to ‖y − A x‖ ≤ noise, and share one solver, whose stages are in `convex/`.
"""

from typing import Any

import numpy as np

from expandercs.checks import nonnegative_number, real_vector, whole_number
from expandercs.decoders.convex.first_order import first_order
from expandercs.decoders.convex.interior import interior_point
from expandercs.decoders.convex.norm import GroupNorm
from expandercs.decoders.convex.program import Candidate, Program, Stopped
from expandercs.decoders.convex.working_set import working_set
from expandercs.decoders.problem import Estimate, Problem
from expandercs.decoders.registry import decoder
from expandercs.models.offers import offers_of
from expandercs.sensing.sparse import SparseMatrix

_COMPLEXITY = "one product with A and one with Aᵀ an iteration; O(m³) an iteration for small m"

# The interior-point method stores an m × m matrix, and a copy of A unless it is sparse.
_MOST_FACTORED_ROWS = 5000
_MOST_COPIED_ENTRIES = 2**26


@decoder(
    "l1",
    guarantee="the minimiser of ‖x‖₁, with a duality gap; on an expander, ℓ1 error O(best k-term ℓ1 error)",
    complexity=_COMPLEXITY,
    accepts_nonnegative=True,
)
def l1(problem: Problem, *, weights: Any = None, tolerance: float = 1e-6, max_iterations: int = 50_000) -> Estimate:
    """Basis pursuit: the x of smallest ℓ1 norm that fits.

    weights: one positive number for each entry, for the norm Σ w_j |x_j|.
    tolerance: the relative duality gap at which to stop.
    """
    n = problem.A.shape[1]
    norm = GroupNorm(np.arange(n + 1), np.arange(n), _checked_weights(weights, n), problem.nonnegative)
    return _solve(problem, norm, tolerance, max_iterations)


def _without_disjoint_groups(problem: Problem) -> str | None:
    if (groups := offers_of(problem.model).groups) is None:
        return "it needs a Blocks or Groups model"
    return None if groups.disjoint else "it needs groups that do not overlap"


@decoder(
    "l21",
    needs="a Blocks or Groups model with disjoint groups",
    guarantee="the minimiser of Σ ‖x_g‖₂, with a duality gap; on a model expander, error O(best k-group ℓ2,1 error)",
    complexity=_COMPLEXITY,
    accepts_nonnegative=True,
    refuse=_without_disjoint_groups,
)
def l21(problem: Problem, *, weights: Any = None, tolerance: float = 1e-6, max_iterations: int = 50_000) -> Estimate:
    """Group basis pursuit: the x with the smallest sum of group norms that fits.

    weights: one positive number for each group, for the norm Σ w_g ‖x_g‖₂.
    tolerance: the relative duality gap at which to stop.
    """
    return _solve(problem, _group_norm(problem, weights), tolerance, max_iterations)


def _group_norm(problem: Problem, weights: Any) -> GroupNorm:
    """The model's groups as a partition: an entry in no group becomes a group of its own, with weight 1."""
    n, groups = problem.A.shape[1], offers_of(problem.model).groups
    pointers, members = (np.asarray(part, dtype=np.int64) for part in (groups.pointers, groups.members))
    weights = _checked_weights(weights, len(pointers) - 1)
    if len(members) < n:
        alone = np.setdiff1d(np.arange(n), members)
        pointers = np.append(pointers, len(members) + np.arange(1, len(alone) + 1))
        members, weights = np.append(members, alone), np.append(weights, np.ones(len(alone)))
    if len(weights) == n:
        members, weights = np.arange(n), weights[np.argsort(members)]
    return GroupNorm(pointers, members, weights, problem.nonnegative)


def _checked_weights(weights: Any, count: int) -> np.ndarray:
    if weights is None:
        return np.ones(count)
    checked = real_vector("weights", weights, count).copy()
    if checked.min() <= 0:
        raise ValueError(f"weights must be positive, but weights[{checked.argmin()}] is {checked.min()}")
    return checked


def _solve(problem: Problem, norm: GroupNorm, tolerance: float, max_iterations: int) -> Estimate:
    tolerance, limit = nonnegative_number("tolerance", tolerance), whole_number("max_iterations", max_iterations)
    program = Program(problem, norm, tolerance, limit)
    try:
        answer = program.best if program.best.misfit == 0 else _run_stages(program)
        status = "converged" if program.solved_by(answer) else "stalled"
    except Stopped as stop:
        answer = program.best
        status = "converged" if program.solved_by(answer) else stop.args[0]
    return Estimate(answer.x, status, program.iterations, gap=answer.gap, dual=answer.dual)


def _run_stages(program: Program) -> Candidate:
    """Try the cheap stages first, for as long as they cost less than the interior-point method would."""
    program.check_time()
    budget = _interior_point_cost(program)
    sparse = working_set(program) if budget > 100 and not program.noise else None
    if sparse and sparse.gap < 1:
        return sparse
    program.stop_if_infeasible(program.y, program.correlation)
    if budget > 500 and (answer := first_order(program, budget / 2, sparse)):
        return answer
    answer = interior_point(program)
    if program.solved_by(answer):
        return answer
    return first_order(program, 2000) or program.best


def _interior_point_cost(program: Program) -> float:
    """In first-order iterations, from rough operation counts in nanoseconds, so that no choice depends on a clock."""
    A = program.A
    m, n = A.shape
    if isinstance(A, SparseMatrix):
        products = len(A.rows)
        forming = products**2 / len(program.norm.weights)
    else:
        products, forming = m * n / 4, m * m * n / 40
    if m > _MOST_FACTORED_ROWS or (not isinstance(A, SparseMatrix) and m * n > _MOST_COPIED_ENTRIES):
        return np.inf
    return 15 * (m**3 / 120 + 3 * m * m + forming + 3 * products + 100 * n) / (40_000 + products + 5 * n)
