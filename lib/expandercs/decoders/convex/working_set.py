"""The short cut for exact measurements of a sparse signal: find the support, fit it, and prove the fit optimal."""

from collections.abc import Callable

import numpy as np

from expandercs.compiled import kernel
from expandercs.decoders.convex.program import STRICT_GAP, Candidate, Program
from expandercs.decoders.fitting.columns import Columns
from expandercs.sensing.dense import DenseMatrix, SeededMatrix
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

_MOST_ROUNDS = 14
# On an operator, a step of conjugate gradients costs as much as one of the first-order method.
_MOST_OPERATOR_STEPS = 60
# Shares of m. Conjugate gradients slow down as the number of columns nears m.
_LARGEST_GUESS = 0.65
_LARGEST_SET = 0.85
_MOST_COPIED_ENTRIES = 2**29
# A violated dual constraint is pinned at this share of its bound, which leaves room for the later corrections.
_PINNED_LOAD = 0.95


class Algebra:
    """How the working set computes with a few columns and with all."""

    def __init__(self, program: Program) -> None:
        self.program = program

    def columns(self, entries: np.ndarray, check_time: Callable[[], None]) -> Columns:
        return Columns(self.program.A, entries, check_time)

    def correlation(self, u: np.ndarray) -> np.ndarray:
        """Aᵀu, which must be precise wherever a dual constraint is nearly tight."""
        return self.program.A.adjoint_product(u)


def working_set(program: Program, start: Candidate | None = None, algebra: Algebra | None = None) -> Candidate | None:
    """A sparse x that fits, or None if a greedy search finds none. Its gap is 1 unless it is proved optimal.

    The search begins at the support and the dual vector of `start`, if that is given.
    """
    norm, (m, n), algebra = program.norm, program.A.shape, algebra or Algebra(program)
    x, u = (start.x.copy(), start.dual) if start else (np.zeros(n), np.zeros(m))
    groups = np.flatnonzero(norm.lengths(x)) if start else _untouched_by_zeros(program)
    capacity = _capacity(program, _LARGEST_SET if start else _LARGEST_GUESS)
    correlation, before = None, np.inf
    steps_left = np.inf if start or has_columns(program.A) else _MOST_OPERATOR_STEPS

    def count_step() -> None:
        nonlocal steps_left
        steps_left -= 1
        program.check_time()

    for _ in range(_MOST_ROUNDS):
        if norm.sizes[groups].sum() > capacity or steps_left <= 0:
            break
        program.begin_iteration()
        if len(groups):
            columns = algebra.columns(norm.entries_of(groups), count_step)
            x[columns.entries], residual = columns.fit(program.y, x[columns.entries], program.misfit)
            misfit = program.misfit(residual)
            if misfit <= 10 * program.resolution:
                unproven = _cleaned(program, x, columns)
                del columns
                return _certified(program, *unproven, u, algebra) if unproven else None
            # In a batch, a hundred problems may wait together for the next product, and must not all hold copies.
            del columns
            if not norm.nonnegative or x.min() >= 0:
                program.offer(Candidate(x, program.best.dual, misfit, 1.0))
            if misfit > (0.5 if start else 0.9) * before:
                break
            before, correlation = misfit, program.A.adjoint_product(residual)
        fresh = _outliers(norm.loads(program.correlation if correlation is None else correlation), groups)
        if correlation is not None:
            groups = _prune(program, x, groups, before)
        fresh = fresh[np.cumsum(norm.sizes[fresh]) <= capacity - norm.sizes[groups].sum()]
        if not len(fresh):
            break
        groups = np.sort(np.concatenate((groups, fresh)))
    return None


def _cleaned(program: Program, x: np.ndarray, columns: Columns) -> tuple[Candidate, np.ndarray] | None:
    """x without its rounding errors and A x, if it still fits."""
    values = x[columns.entries]
    values[np.abs(values) <= max(1e-11, program.resolution) * np.abs(values).max()] = 0.0
    x[columns.entries] = values = program.norm.binding(values)
    product = columns.part.forward(values)
    unproven = Candidate(x, np.zeros(len(product)), program.misfit(program.y - product), 1.0)
    return (unproven, product) if unproven.misfit <= program.fit_tolerance else None


def _certified(
    program: Program, unproven: Candidate, product: np.ndarray, u: np.ndarray, algebra: Algebra
) -> Candidate:
    """Seek u with (Aᵀu)_g = w_g x_g / ‖x_g‖ on the support of x and ‖(Aᵀu)_g‖ < w_g off it (Fuchs 2004).

    Each round moves u as little as it can to meet the equations, then adds equations that pin the violated
    constraints just inside their bounds.
    """
    program.offer(unproven)
    norm, x, lengths = program.norm, unproven.x, program.norm.lengths(unproven.x)
    goal, pinned = min(program.tolerance, max(STRICT_GAP, program.resolution)), np.flatnonzero(lengths > 0)
    entries, norm_of_x = norm.entries_of(pinned), float(norm.weights[pinned] @ lengths[pinned])
    targets = x[entries] * np.repeat(norm.weights[pinned] / lengths[pinned], norm.sizes[pinned])
    # With a small support the first u usually passes. Otherwise rough solves find the violations at less cost.
    precise = len(entries) <= 0.2 * len(u)
    for _ in range(_MOST_ROUNDS):
        program.begin_iteration()
        columns = algebra.columns(entries, program.check_time)
        change = targets - columns.part.adjoint_product(u) if u.any() else targets
        error = 0.01 * goal * np.linalg.norm(targets) if precise else 0.03 * np.linalg.norm(change)
        u = u + columns.lift(change, error)
        del columns
        correlation = algebra.correlation(u)
        loads = norm.loads(correlation)
        pinned_load, loads[pinned] = loads[pinned].max(initial=0.0), 0.0
        passed = (free_load := loads.max()) < 1 - 1e-6
        if passed and precise:
            candidate = program.score(x, norm_of_x, program.y - product, u, max(pinned_load, free_load))
            return candidate if candidate.gap <= goal else unproven
        if precise := passed:
            continue
        violated = np.flatnonzero(loads > 0.5 * (1 + _PINNED_LOAD))
        added = norm.entries_of(violated)
        if len(entries) + len(added) > _capacity(program, _LARGEST_SET):
            break
        shrunk = correlation[added] * np.repeat(_PINNED_LOAD / loads[violated], norm.sizes[violated])
        pinned, entries, targets = np.append(pinned, violated), np.append(entries, added), np.append(targets, shrunk)
    return unproven


def _prune(program: Program, x: np.ndarray, groups: np.ndarray, misfit: float) -> np.ndarray:
    """The groups that stand out from what the residual leaks into a fit. The others are zeroed in x, to make room."""
    norm, m = program.norm, len(program.y)
    sizes = norm.sizes[groups]
    leak = misfit * np.linalg.norm(x) * np.sqrt(m) / (m - sizes.sum())
    weak = norm.lengths(x)[groups] < leak * (np.sqrt(sizes) + 1)
    x[norm.entries_of(groups[weak])] = 0.0
    return groups[~weak]


def _capacity(program: Program, share: float) -> float:
    """The most columns to work on at once."""
    return min(share * program.A.shape[0], most_columns(program.A))


def has_columns(A: Matrix) -> bool:
    """Whether a few columns can be copied, and then multiplied at less cost than the whole."""
    return isinstance(A, SparseMatrix | DenseMatrix | SeededMatrix)


def most_columns(A: Matrix) -> float:
    """The most columns to copy."""
    return np.inf if isinstance(A, SparseMatrix) else _MOST_COPIED_ENTRIES / A.shape[0]


def _outliers(scores: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """The groups not yet taken whose scores stand out from the bulk, best first; at least a few of them."""
    others = np.delete(np.arange(len(scores)), taken)
    scores = scores[others]
    if not len(scores):
        return others
    ranks = [len(scores) // 2, 3 * len(scores) // 4, max(0, len(scores) - 1 - len(taken) // 4)]
    median, quartile, few = np.partition(scores, ranks)[ranks]
    chosen = np.flatnonzero((scores >= min(few, median + 3.5 * (quartile - median))) & (scores > 0))
    return others[chosen[np.argsort(-scores[chosen], kind="stable")]]


def _untouched_by_zeros(program: Program) -> np.ndarray:
    """A first guess for a sparse matrix: barring cancellation, a column that meets a zero of y is not in use."""
    A, norm = program.A, program.norm
    if isinstance(A, SparseMatrix) and not program.y.all():
        groups = _avoiding(A.pointers, A.rows, norm.pointers, norm.members, program.y == 0)
        if norm.sizes[groups].sum() <= _LARGEST_GUESS * np.count_nonzero(program.y):
            return groups
    return np.empty(0, dtype=np.int64)


@kernel
def _avoiding(
    pointers: np.ndarray, rows: np.ndarray, group_pointers: np.ndarray, members: np.ndarray, silent: np.ndarray
) -> np.ndarray:
    groups, count = np.empty(len(group_pointers) - 1, dtype=np.int64), 0
    for group in range(len(groups)):
        met = False
        for place in range(group_pointers[group], group_pointers[group + 1]):
            column = members[place]
            first, end = np.uint64(pointers[column]), np.uint64(pointers[column + 1])
            # Four rows mostly decide. A test after each one would be a branch that nobody can predict.
            while first < end and not met:
                for step in range(4):
                    met |= silent[np.uint32(rows[min(first + np.uint64(step), end - np.uint64(1))])]
                first += np.uint64(4)
            if met:
                break
        groups[count] = group
        count += not met
    return groups[:count]
