"""Which method works on a program, and for how long."""

from dataclasses import replace

import numpy as np

from expandercs.blas import factoring
from expandercs.decoders.convex.descent import can_descend, descent
from expandercs.decoders.convex.first_order import first_order
from expandercs.decoders.convex.interior import interior_point
from expandercs.decoders.convex.messages import can_pass_messages, message_passing
from expandercs.decoders.convex.program import Candidate, Program, Stopped
from expandercs.decoders.convex.tall import only_fit
from expandercs.decoders.convex.working_set import working_set
from expandercs.decoders.fitting.refit import nearest_fit
from expandercs.decoders.fitting.units import without_units
from expandercs.decoders.problem import Problem
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

# The interior-point method stores an m × m matrix, and a copy of A unless it is sparse.
_MOST_FACTORED_ROWS = 5000
_MOST_COPIED_ENTRIES = 2**26
# Nanoseconds that descent may take in any case, since the interior-point method's overhead is as large.
_LEAST_DESCENT = 2e6


def solve(program: Program) -> tuple[Candidate, str]:
    """The best answer and its status."""
    try:
        answer, failure = program.best if program.best.error == 0 else _in_turn(program), "stalled"
    except Stopped as stop:
        answer, failure = program.best, stop.args[0]
    if failure == "infeasible":
        answer = replace(answer, x=_nearest(program.problem, answer.x))
    return answer, "converged" if program.solved_by(answer) else failure


def _nearest(problem: Problem, start: np.ndarray) -> np.ndarray:
    A, units = without_units(problem.A) or (problem.A, 1.0)
    return nearest_fit(replace(problem, A=A), start * units) / units


def _in_turn(program: Program) -> Candidate:
    program.check_time()
    if answer := _cheaply(program):
        return answer
    with factoring(len(program.y)):
        answer = interior_point(program)
    if program.solved_by(answer):
        return answer
    return first_order(program, 2000) or program.best


def _cheaply(program: Program) -> Candidate | None:
    """Try the cheap stages, for as long as they cost less than the interior-point method would."""
    budget = _interior_point_cost(program)
    nanoseconds = budget * _iteration_cost(program.A)
    batched = can_pass_messages(program)
    search = message_passing if batched else working_set
    sparse = search(program) if budget > 100 and program.exact else None
    if sparse and sparse.gap < 1:
        return sparse
    if can_descend(program) and (answer := descent(program, max(nanoseconds / 2, _LEAST_DESCENT))):
        return answer
    if answer := only_fit(program):
        return answer
    program.stop_if_infeasible(program.y, program.correlation)
    return first_order(program, budget / 2, sparse, warm=batched) if budget > 500 else None


def _interior_point_cost(program: Program) -> float:
    """In first-order iterations, from rough operation counts in nanoseconds, so that no choice depends on a clock."""
    A = program.A
    m, n = A.shape
    forming = len(A.rows) ** 2 / len(program.norm.weights) if isinstance(A, SparseMatrix) else m * m * n / 40
    if m > _MOST_FACTORED_ROWS or (not isinstance(A, SparseMatrix) and m * n > _MOST_COPIED_ENTRIES):
        return np.inf
    return 15 * (m**3 / 120 + 3 * m * m + forming + 3 * _product_cost(A) + 100 * n) / _iteration_cost(A)


def _iteration_cost(A: Matrix) -> float:
    return 40_000 + _product_cost(A) + 5 * A.shape[1]


def _product_cost(A: Matrix) -> float:
    return len(A.rows) if isinstance(A, SparseMatrix) else A.shape[0] * A.shape[1] / 4
