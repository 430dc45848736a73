"""Serial ℓ0 decoding (Mendoza-Smith and Tanner 2017)."""

import math

import numpy as np

from expandercs.checks import nonnegative_number, whole_number
from expandercs.decoders.fitting.refit import refit
from expandercs.decoders.peeling.errors import holds_counts, noise_share, residue_size
from expandercs.decoders.peeling.l0_kernels import columns_within, graph_of, sweep
from expandercs.decoders.problem import Estimate, Problem
from expandercs.decoders.registry import decoder
from expandercs.sensing.expander import MOST_STORED_EDGES, Expander
from expandercs.sensing.sparse import SparseMatrix

_USUAL_MARGIN = 2
_MOST_MEAN_DEGREE = 256
_MOST_RELATIVE_NOISE = 1e-3
# Chances that another sparse vector fits.
_NEGLIGIBLE, _UNLIKELY, _LIKELY = 1e-6, 1e-3, 0.05
# Relative errors below this are not worth a least-squares fit.
_ROUNDING = 1e-10


def _refuse(problem: Problem) -> str | None:
    A = problem.A
    assert isinstance(A, SparseMatrix)
    if A.weights is not None:
        return "it needs a matrix whose nonzero entries are all equal"
    if isinstance(A, Expander) and A.shape[1] * A.d > MOST_STORED_EDGES:
        return f"it visits every column, and n·d is above {MOST_STORED_EDGES}"
    if (A.degree or len(A.rows) / A.shape[1]) > _MOST_MEAN_DEGREE:
        return f"it compares all pairs of a column's rows, and columns have more than {_MOST_MEAN_DEGREE} entries"
    if problem.y.any() and problem.noise > _MOST_RELATIVE_NOISE * _norm(problem):
        return f"it needs measurements that are exact up to rounding, with noise below {_MOST_RELATIVE_NOISE:g}·‖y‖"
    return None


def _norm(problem: Problem) -> float:
    largest = np.abs(problem.y).max()
    return float(largest * np.linalg.norm(problem.y / largest, problem.noise_norm))


@decoder(
    "l0",
    needs="a sparse matrix with equal entries, exact measurements, and values that seldom repeat",
    guarantee="exact on a good enough expander when no two subsets of the values have the same sum",
    complexity="O(n d² log k) time, O(n + m) memory",
    sparse_only=True,
    accepts_nonnegative=True,
    refuse=_refuse,
)
def solve(problem: Problem, *, max_iterations: int = 200, tolerance: float = 1e-14) -> Estimate:
    """Serial ℓ0 decoding: the fastest way to decode an exact sketch.

    Each sweep visits the columns in turn. Where a value ω occurs in column j's rows of the residual at least twice more
    often than zero does, x_j += ω, which lowers ‖y − A x‖₀.

    tolerance: the relative error of a measurement.
    """
    max_iterations = whole_number("max_iterations", max_iterations, 1)
    run = _Decoding(problem, nonnegative_number("tolerance", tolerance), max_iterations)
    n = problem.A.shape[1]
    if not run.y.any():
        return Estimate(np.zeros(n), "converged")
    if problem.out_of_time():
        return Estimate(np.zeros(n), "time_limit")
    if run.longest_repeat < 2:
        return Estimate(np.zeros(n), "stalled")

    # Unless values cancel, a column that meets a zero measurement is zero.
    suspects = columns_within(run.graph, n, run.y != 0)
    x, status = run.decode(suspects)
    if status == "converged" and not _is_only_answer(run, x, suspects):
        status = "time_limit" if problem.out_of_time() else "unverified"
    if status == "converged" and run.errors.max() > _ROUNDING * np.abs(run.y).max():
        x = refit(problem, x != 0, x)
    return Estimate(x, status, run.sweeps)


class _Decoding:
    """The measurements of a binary matrix with their errors, and the main loop."""

    def __init__(self, problem: Problem, tolerance: float, max_iterations: int) -> None:
        assert isinstance(problem.A, SparseMatrix)
        self.problem, self.max_iterations, self.sweeps = problem, max_iterations, 0
        self.graph = graph_of(problem.A)
        y, row_noise = problem.y / problem.A.scale, noise_share(problem, len(problem.y))
        floor = max(3 * row_noise, residue_size(problem, max(self.graph[1], 1))) / abs(problem.A.scale)
        exact = holds_counts(problem, y) and tolerance < _ROUNDING
        self.relative_error = 0.0 if exact else max(tolerance, 2 * problem.precision)
        self.errors = self.relative_error * np.abs(y) + floor
        self.y = np.where(np.abs(y) > self.errors, y, 0.0)
        self.longest_repeat = _longest_repeat(self.y[self.y != 0], self.relative_error, floor)
        self.may_cancel = not problem.nonnegative and y.min() < 0 < y.max()

    def decode(self, columns: np.ndarray) -> tuple[np.ndarray, str]:
        problem, n, d = self.problem, self.problem.A.shape[1], self.graph[1]
        x, residual, variance = np.zeros(n), np.append(self.y, np.nan), np.append(self.errors**2, 0.0)
        # A value in more than d rows belongs to several entries. Chance agreement is then common, so the clearest
        # votes go first.
        top_margin = max(d, _USUAL_MARGIN) if self.longest_repeat > d else _USUAL_MARGIN
        margin = top_margin
        for _ in range(self.max_iterations):
            if problem.out_of_time():
                return x, "time_limit"
            updates, runner_up = sweep(self.graph, columns, x, residual, variance, margin, problem.nonnegative)
            self.sweeps += 1
            unexplained = np.count_nonzero(residual[:-1] != 0)
            if unexplained == 0:
                return x, "converged"
            if updates * d * self.max_iterations >= unexplained:
                margin = min(margin + 1, top_margin)
            elif margin > 1 and (updates or runner_up):
                # A margin of 1 is the last resort. It undoes a wrong update that took three rows of a true entry.
                margin = margin - 1 if updates else runner_up
            elif problem.fits(residual[:-1], 0.0):
                return x, "converged"
            elif self.may_cancel and len(columns) < n and 2 * unexplained <= len(self.y):
                columns, margin = np.arange(n), top_margin
            else:
                return x, "stalled"
        return x, "max_iterations"


def _longest_repeat(values: np.ndarray, relative_error: float, floor: float) -> int:
    """How often the commonest value occurs."""
    ordered = np.sort(values)
    ends = np.flatnonzero(np.diff(ordered) > 2 * (relative_error * np.abs(ordered[1:]) + floor))
    return int(np.diff(ends, prepend=-1, append=len(ordered) - 1).max())


def _is_only_answer(run: _Decoding, x: np.ndarray, suspects: np.ndarray) -> bool:
    """Twin columns, or equal values that can trade rows, let several sparse vectors fit.

    Where that is conceivable, decode again with the other columns first, so that they win every tie.
    """
    A = run.problem.A
    (m, n), support = A.shape, np.flatnonzero(x != 0)
    if 2 * len(support) > m:
        return False
    # The expected numbers of twins and of trades between two entries, in a random graph of this size.
    d = max(A.degree or round(len(A.rows) / n), 1)
    twins = len(support) * n / math.comb(m, d)
    distinct = _longest_repeat(np.abs(x[support]), run.relative_error, float(run.errors.min())) == 1
    trades = 0.0 if distinct else twins**2 * math.comb(2 * d, d) / 4
    if distinct and twins < _NEGLIGIBLE and isinstance(A, Expander):
        return True
    if trades > _LIKELY:
        return False
    if run.may_cancel and trades > _NEGLIGIBLE:
        suspects = np.arange(n)
    other, status = run.decode(np.concatenate((suspects[x[suspects] == 0], support)))
    if status == "converged":
        return np.array_equal(np.flatnonzero(other != 0), support)
    return status != "time_limit" and twins + trades < _UNLIKELY
