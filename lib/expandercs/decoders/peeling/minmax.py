"""Min/max message passing for nonnegative signals (Chandar, Shah and Wornell 2010).

A variable sends the same message on every edge, so the state is a lower and an upper bound on each entry:

    upper_i = min over the rows j of i of (y_j − Σ_{l ≠ i} A_jl lower_l) / A_ji
    lower_i = max over the rows j of i of (y_j − Σ_{l ≠ i} A_jl upper_l) / A_ji, and at least 0

As printed, rounding errors grow by the row degree in each step. Here every y_j is widened by a margin that covers
rounding and noise, and the bounds only ever tighten, so that they always contain the signal.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from expandercs.checks import all_whole, nonnegative_number, whole_number
from expandercs.compiled import kernel
from expandercs.decoders.fitting.least_squares import least_squares
from expandercs.decoders.problem import FIT_TOLERANCE, Estimate, Problem
from expandercs.decoders.registry import decoder
from expandercs.sensing.sparse import SparseMatrix

_EPSILON = float(np.finfo(np.float64).eps)
# What cancelled updates may have left in a measurement, as a share of the largest one.
_RESIDUE = 1e-12
# Bounds further apart than this many margins are held open by the graph, not by rounding or noise.
_MOST_GROWTH = 1e4
_GRADIENT_STEPS = 300


def _refuse(problem: Problem) -> str | None:
    A = problem.A
    assert isinstance(A, SparseMatrix)
    if A.weights is not None and A.weights.min() < 0:
        return "it needs a matrix with no negative entries"
    y = problem.y * np.sign(A.scale)
    if not problem.nonnegative and y.min() < -problem.noise - _RESIDUE * y.max():
        return "it needs a nonnegative signal, and the signs of y show that this one is not"
    return None


@decoder(
    "minmax",
    needs="a nonnegative signal and a sparse nonnegative matrix, best with 3 to 5 entries a column",
    guarantee="lower ≤ x ≤ upper always; exact for k-sparse x if ε < 1/2 on 2k columns",
    complexity="O(n d log k)",
    sparse_only=True,
    accepts_nonnegative=True,
    refuse=_refuse,
)
def minmax(problem: Problem, *, max_iterations: int = 1000, tolerance: float = 1e-7) -> Estimate:
    """Min/max message passing, which encloses a nonnegative signal between two bounds.

    x ≥ 0 is assumed even without `nonnegative=True`.

    tolerance: the bounds have met when none are further apart than this share of the smallest nonzero measurement.
        On whole numbers they must be equal.
    """
    max_iterations = whole_number("max_iterations", max_iterations, 1)
    tolerance = nonnegative_number("tolerance", tolerance)
    A, n = problem.A, problem.A.shape[1]
    assert isinstance(A, SparseMatrix)
    y, noise = problem.y / A.scale, problem.noise / abs(A.scale)
    for live, part, margin in _readings(A, y, noise, problem.precision):
        estimate = _pass_messages(problem, part, y, margin, max_iterations, tolerance)
        if estimate.status == "infeasible":
            continue
        if estimate.status == "stalled" and margin.any():
            estimate = _refitted(problem, part, y, noise, margin, estimate)
        x, lower, upper = np.zeros(n), np.zeros(n), np.zeros(n)
        # Most live columns end with bounds of zero, which need not be copied.
        possible = np.flatnonzero(np.asarray(estimate.upper) != 0)
        columns = live[possible]
        for whole, found in ((x, estimate.x), (lower, estimate.lower), (upper, estimate.upper)):
            whole[columns] = np.asarray(found)[possible]
        unseen = estimate.status == "converged" and np.isinf(upper[columns]).any()
        return Estimate(x, "unverified" if unseen else estimate.status, estimate.iterations, lower, upper)
    return Estimate(np.zeros(n), "infeasible", estimate.iterations, np.zeros(n), np.full(n, np.inf))


def _pass_messages(
    problem: Problem, A: SparseMatrix, y: np.ndarray, margin: np.ndarray, max_iterations: int, tolerance: float
) -> Estimate:
    graph = (A.pointers, A.rows, A.weights)
    lower, upper = np.zeros(A.shape[1]), np.full(A.shape[1], np.inf)
    # Measuring against the smallest y keeps large entries from hiding a failure on small ones.
    resolution = tolerance * y.min(where=y > 0, initial=y.max()) if margin.any() else 0.0
    room, iterations, status = y + margin, 0, ""
    while not status:
        shortfall = y - margin
        width = _lower_the_upper_bounds(*graph, room, lower, upper, shortfall)
        if room.min() < 0 or shortfall.max() > 0:
            status = "infeasible"
        elif width <= resolution:
            status = "converged"
        elif iterations == max_iterations:
            status = "max_iterations"
        elif problem.out_of_time():
            status = "time_limit"
        else:
            iterations += 1
            room = y + margin
            if not _raise_the_lower_bounds(*graph, shortfall, lower, upper, room):
                status = "stalled"
    x = np.where(lower > 0, lower + (upper - lower) / 2, 0.0) if status == "converged" and width else lower
    return Estimate(x, status, iterations, lower, upper)


def _readings(
    A: SparseMatrix, y: np.ndarray, noise: float, precision: float
) -> Iterator[tuple[np.ndarray, SparseMatrix, np.ndarray]]:
    """Ever less trusting readings of y: the columns that may be nonzero, their matrix, and the margin on each row.

    The next is tried only if no x ≥ 0 agrees with the last.
    """
    live, part = _live_columns(A, y + noise > 0)
    # Whole numbers that the type of y holds exactly add and subtract without rounding.
    if noise == 0 and A.weights is None and all_whole(y) and y.max() * precision < 2:
        yield live, part, np.zeros(len(y))
    # Each term of a row is rounded once in y and once here.
    terms = np.bincount(part.rows, minlength=len(y))
    rounding = (terms + 4) * ((precision + _EPSILON) / 2) * (np.abs(y) + noise)
    yield live, part, noise + rounding
    residue = _RESIDUE * np.abs(y).max()
    yield *_live_columns(A, y + noise + residue > 0), noise + rounding + residue + FIT_TOLERANCE * np.abs(y)


def _live_columns(A: SparseMatrix, positive: np.ndarray) -> tuple[np.ndarray, SparseMatrix]:
    """A row that measures zero proves all its columns zero. Most columns leave the problem this way."""
    live, pointers = np.empty(A.shape[1], dtype=np.int64), np.empty(A.shape[1] + 1, dtype=np.int64)
    rows, weights = np.empty_like(A.rows), None if A.weights is None else np.empty_like(A.weights)
    count = _keep_columns(A.pointers, A.rows, A.weights, positive, live, pointers, rows, weights)
    return live[:count], SparseMatrix((len(positive), count), pointers[: count + 1], rows[: pointers[count]], weights)


def _refitted(
    problem: Problem, A: SparseMatrix, y: np.ndarray, noise: float, margin: np.ndarray, stalled: Estimate
) -> Estimate:
    """Margins keep the bounds apart. Fit the entries that are proved nonzero, and see whether they explain y."""
    lower, upper = stalled.x, np.asarray(stalled.upper)
    narrow = np.max(upper - lower, where=upper < np.inf, initial=0.0) <= _MOST_GROWTH * margin.max()
    if not narrow and problem.noise == 0:
        return stalled
    step = least_squares(A, y - A.forward(lower), lower > 0, tolerance=1e-9, out_of_time=problem.out_of_time)
    x = np.clip(lower + step, lower, upper)
    misfit, rounding = (np.linalg.norm(part, problem.noise_norm) for part in (y - A.forward(x), margin - noise))
    if narrow and misfit <= noise + rounding:
        return replace(stalled, x=x, status="converged")
    return _fitted_between_bounds(problem, A, y, noise, replace(stalled, x=x)) if noise else stalled


def _fitted_between_bounds(problem: Problem, A: SparseMatrix, y: np.ndarray, noise: float, start: Estimate) -> Estimate:
    """Noise hides small entries from the lower bounds. Accelerated projected gradients bring them back, unproved."""
    curvature = A.adjoint_product(A.forward(np.ones(A.shape[1])))
    steps = 1 / np.where(curvature > 0, curvature, 1.0)
    x = ahead = start.x
    for step in range(_GRADIENT_STEPS):
        if np.linalg.norm(y - A.forward(x), problem.noise_norm) <= noise:
            return replace(start, x=x, status="unverified")
        if problem.out_of_time():
            return replace(start, x=x, status="time_limit")
        previous, x = x, np.clip(ahead + steps * A.adjoint_product(y - A.forward(ahead)), start.lower, start.upper)
        ahead = x + step / (step + 3) * (x - previous)
    return replace(start, x=x)


@kernel
def _keep_columns(
    pointers: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray | None,
    positive: np.ndarray,
    live: np.ndarray,
    kept_pointers: np.ndarray,
    kept_rows: np.ndarray,
    kept_weights: np.ndarray | None,
) -> int:
    """Every column is copied, and overwritten if it is dead: that is faster than a branch that nobody can predict."""
    count, filled = np.uint64(0), np.uint64(0)
    kept_pointers[0] = 0
    for column in range(len(live)):
        alive, end = np.uint64(1), filled
        for edge in range(np.uint64(pointers[column]), np.uint64(pointers[column + 1])):
            alive &= np.uint64(positive[np.uint32(rows[edge])])
            kept_rows[end] = rows[edge]
            if weights is not None and kept_weights is not None:
                kept_weights[end] = weights[edge]
            end += np.uint64(1)
        live[count], kept_pointers[count + np.uint64(1)] = column, end
        count += alive
        filled += alive * (end - filled)
    return int(count)


@kernel
def _lower_the_upper_bounds(
    pointers: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray | None,
    room: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    shortfall: np.ndarray,
) -> float:
    """Equations 1 and 2, with `room` = y − A lower. Subtracts A upper from `shortfall`; returns the largest width."""
    widest = 0.0
    for column in range(len(lower)):
        if upper[column] == 0:
            continue
        first, last = np.uint64(pointers[column]), np.uint64(pointers[column + 1])
        bound = upper[column]
        for edge in range(first, last):
            step = room[np.uint32(rows[edge])]
            bound = min(bound, lower[column] + (step if weights is None else step / weights[edge]))
        upper[column] = bound
        for edge in range(first, last):
            shortfall[np.uint32(rows[edge])] -= bound if weights is None else bound * weights[edge]
        if first < last:
            widest = max(widest, bound - lower[column])
    return widest


@kernel
def _raise_the_lower_bounds(
    pointers: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray | None,
    shortfall: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    room: np.ndarray,
) -> bool:
    """Equations 3 and 4, with `shortfall` = y − A upper. Subtracts A lower from `room`; returns whether any rose."""
    moved = False
    for column in range(len(lower)):
        if upper[column] == 0:
            continue
        first, last = np.uint64(pointers[column]), np.uint64(pointers[column + 1])
        bound = lower[column]
        for edge in range(first, last):
            step = shortfall[np.uint32(rows[edge])]
            bound = max(bound, upper[column] + (step if weights is None else step / weights[edge]))
        if bound > 0:
            moved |= bound > lower[column]
            lower[column] = bound
            for edge in range(first, last):
                room[np.uint32(rows[edge])] -= bound if weights is None else bound * weights[edge]
    return moved
