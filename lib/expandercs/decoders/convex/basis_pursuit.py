"""Basis pursuit in the ℓ1 norm (Chen, Donoho and Saunders 1998) and the ℓ2,1 norm (Kyrillidis et al. 2016).

Both minimise Σ w_g ‖x_g‖₂ under a noise bound or with a price on the residual, and share the stages in this folder.
"""

from typing import Any

import numpy as np

from expandercs.checks import nonnegative_number, real_vector, whole_number
from expandercs.decoders.convex import stages
from expandercs.decoders.convex.fidelity import Bound, Fidelity, Root, Squares
from expandercs.decoders.convex.norm import GroupNorm
from expandercs.decoders.convex.program import STRICT_GAP, Program
from expandercs.decoders.convex.scales import default_penalty
from expandercs.decoders.convex.working_set import has_columns
from expandercs.decoders.problem import Estimate, Problem
from expandercs.decoders.registry import decoder
from expandercs.models.offers import offers_of
from expandercs.sensing.matrix import Matrix

_COMPLEXITY = "one product with A and one with Aᵀ an iteration; O(m³) an iteration for small m"

# A photograph's coefficients are not sparse. Three more digits take thirty times as long, and do not change it visibly.
_PICTURE_GAP = 1e-3


class _Default(float):
    """A number that the caller did not choose."""


_USUAL_GAP = _Default(STRICT_GAP)


@decoder(
    "l1",
    guarantee="the minimiser of ‖x‖₁, with a duality gap; on an expander, ℓ1 error O(best k-term ℓ1 error)",
    complexity=_COMPLEXITY,
    accepts_nonnegative=True,
)
def l1(
    problem: Problem,
    *,
    weights: Any = None,
    penalty: float | None = None,
    square_root: bool = False,
    tolerance: float = _USUAL_GAP,
    max_iterations: int = 50_000,
) -> Estimate:
    """Basis pursuit: the x of smallest ℓ1 norm that fits.

    weights: one positive number for each entry, for the norm Σ w_j |x_j|.
    penalty: in place of a noise bound, minimise ½ ‖y − A x‖₂² + penalty · norm (the LASSO).
    square_root: minimise ‖y − A x‖₂ + penalty · norm, whose default penalty suits any level of noise.
    tolerance: the relative duality gap at which to stop: by default 1e-6, or 1e-3 for an exact fit in a large basis.
    """
    n = problem.A.shape[1]
    norm = GroupNorm(np.arange(n + 1), np.arange(n), _checked_weights(weights, n), problem.nonnegative)
    return _solve(problem, norm, _fidelity(problem, norm, penalty, square_root), tolerance, max_iterations)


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
def l21(
    problem: Problem,
    *,
    weights: Any = None,
    penalty: float | None = None,
    square_root: bool = False,
    tolerance: float = _USUAL_GAP,
    max_iterations: int = 50_000,
) -> Estimate:
    """Group basis pursuit: the x with the smallest sum of group norms that fits.

    weights: one positive number for each group, for the norm Σ w_g ‖x_g‖₂.
    penalty: in place of a noise bound, minimise ½ ‖y − A x‖₂² + penalty · norm (the group LASSO).
    square_root: minimise ‖y − A x‖₂ + penalty · norm, whose default penalty suits any level of noise.
    tolerance: the relative duality gap at which to stop: by default 1e-6, or 1e-3 for an exact fit in a large basis.
    """
    norm = _group_norm(problem, weights)
    return _solve(problem, norm, _fidelity(problem, norm, penalty, square_root), tolerance, max_iterations)


def _group_norm(problem: Problem, weights: Any) -> GroupNorm:
    """The model's groups as a partition: an entry in no group becomes a group of its own, with weight 1."""
    n, groups = problem.A.shape[1], offers_of(problem.model).groups
    assert groups is not None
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


def _fidelity(problem: Problem, norm: GroupNorm, penalty: Any, square_root: Any) -> Fidelity:
    if square_root not in (True, False):
        raise ValueError(f"square_root must be True or False, not {square_root!r}; a number goes in penalty=")
    if penalty is None and not square_root:
        return Bound(problem.noise, problem.noise_norm)
    if problem.noise or problem.noise_norm != 2:
        raise ValueError("penalty and square_root take the place of a noise bound, so leave out noise and noise_norm")
    if penalty is None:
        return Root(default_penalty(problem.A, norm))
    if (price := nonnegative_number("penalty", penalty)) == 0:
        raise ValueError("penalty must be positive; leave it out to fit the measurements exactly")
    return Root(price) if square_root else Squares(price * problem.scale)


def _solve(problem: Problem, norm: GroupNorm, fidelity: Fidelity, tolerance: Any, max_iterations: int) -> Estimate:
    if isinstance(tolerance, _Default) and fidelity.exact and _in_large_basis(problem.A):
        tolerance = _PICTURE_GAP
    tolerance, limit = nonnegative_number("tolerance", tolerance), whole_number("max_iterations", max_iterations)
    program = Program(problem, norm, fidelity, tolerance, limit)
    answer, status = stages.solve(program)
    # With a price on the residual, whatever is left counts as noise.
    left = None if isinstance(fidelity, Bound) else fidelity.length(problem.y - problem.A.forward(answer.x))
    return Estimate(
        answer.x,
        status,
        program.iterations,
        gap=answer.gap,
        dual=answer.dual,
        learned_noise=left,
        message=_message(status, fidelity),
    )


def _in_large_basis(A: Matrix) -> bool:
    if has_columns(A):
        return False
    from expandercs.sensing.basis import InBasis  # It imports PyWavelets, which would slow every start.

    return isinstance(A, InBasis)


def _message(status: str, fidelity: Fidelity) -> str:
    if status == "infeasible":
        return "no x fits the measurements, as the dual vector proves; this x is the nearest fit"
    if status != "converged":
        return ""
    if isinstance(fidelity, Root):
        return f"x minimises the square-root objective with a penalty of {fidelity.penalty:.6g}"
    return "x minimises the objective, which does not show that it is the signal"
