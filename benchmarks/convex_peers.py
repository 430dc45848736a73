"""Other solvers for group basis pursuit, each set up as an expert would.

A `Peer` takes a CSC matrix with unit columns, y, the size of consecutive groups and an effort from 0, and returns x.
"""

import warnings
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

Peer = Callable[[scipy.sparse.csc_array, np.ndarray, int, int], np.ndarray]
EFFORTS = 4
TIME_CAP = 1.5


def group_lengths(x: np.ndarray, size: int) -> np.ndarray:
    groups = x.reshape(-1, size)
    return np.abs(x) if size == 1 else np.sqrt(np.einsum("ij,ij->i", groups, groups))


def run_spgl1(A: scipy.sparse.csc_array, y: np.ndarray, size: int, tolerance: float, iterations: int) -> np.ndarray:
    return spgl1_report(A, y, size, iter_lim=iterations, bp_tol=tolerance, opt_tol=tolerance)[0]


def spgl1_report(A: scipy.sparse.csc_array, y: np.ndarray, size: int, **options: float) -> tuple[np.ndarray, dict]:
    """spgl1's x and history, with a vectorised projector on the ℓ2,1 ball that is faster than the one it ships."""
    from spgl1 import spgl1

    def project(x: np.ndarray, _: float, radius: float) -> np.ndarray:
        lengths = group_lengths(x, size)
        if lengths.sum() <= radius:
            return x.copy()
        threshold = ((np.cumsum(np.sort(lengths)[::-1]) - radius) / np.arange(1, len(lengths) + 1)).max()
        kept = np.maximum(lengths - threshold, 0) / np.maximum(lengths, 1e-300)
        return (x.reshape(-1, size) * kept[:, None]).reshape(-1)

    x, _, _, history = spgl1(
        A,
        y,
        project=project,
        primal_norm=lambda x, _: group_lengths(x, size).sum(),
        dual_norm=lambda x, _: group_lengths(x, size).max(),
        **options,
    )
    return x, history


def screened(peer: Peer) -> Peer:
    """The peer with our first trick: drop each group that has a column in a row where y is zero, and those rows."""

    def solve(A: scipy.sparse.csc_array, y: np.ndarray, size: int, effort: int) -> np.ndarray:
        kept = np.repeat(group_lengths(A.T @ (y == 0.0), size) == 0, size)
        x, heard = np.zeros(A.shape[1]), np.flatnonzero(y)
        x[kept] = peer(A[:, kept][heard], y[heard], size, effort)
        return x

    return solve


def lsqr(A: scipy.sparse.csc_array, y: np.ndarray, size: int, effort: int) -> np.ndarray:
    """Least squares, which is enough if screening has left fewer columns than rows. It proves nothing."""
    return scipy.sparse.linalg.lsqr(A, y, atol=1e-7 / 10**effort, btol=1e-7 / 10**effort)[0]


def spgl1(A: scipy.sparse.csc_array, y: np.ndarray, size: int, effort: int) -> np.ndarray:
    return run_spgl1(A, y, size, 7e-7 / 3**effort, 1000)


def _penalties(A: scipy.sparse.csc_array, y: np.ndarray, size: int, effort: int) -> np.ndarray:
    """A short path of group lasso penalties, down to one whose bias is below the error wanted."""
    return group_lengths(A.T @ y, size).max() / len(y) * np.geomspace(0.05, 3e-7 / 3**effort, 4)


@cache
def _unit_column_datafit() -> type:
    """skglm's own estimate of each group's step size takes far longer than its solve. For unit columns it is near 1."""
    from skglm.datafits import QuadraticGroup

    class UnitColumns(QuadraticGroup):
        def get_lipschitz_sparse(self, data, pointers, rows, y):
            return np.full(len(self.grp_ptr) - 1, 1.1 / len(y))

    return UnitColumns


def skglm(A: scipy.sparse.csc_array, y: np.ndarray, size: int, effort: int) -> np.ndarray:
    from skglm.penalties import WeightedGroupL2
    from skglm.solvers import GroupBCD

    n = A.shape[1]
    groups = np.arange(0, n + 1, size, dtype=np.int32), np.arange(n, dtype=np.int32)
    x, product = np.zeros(n), np.zeros(len(y))
    for penalty in _penalties(A, y, size, effort):
        solver = GroupBCD(p0=100, max_iter=10, max_epochs=200, tol=0.3 * penalty, fit_intercept=False)
        norm = WeightedGroupL2(penalty, np.ones(n // size), *groups)
        x = solver.solve(A, y, _unit_column_datafit()(*groups), norm, x, product)[0]
        product = A @ x
    return x


def celer(A: scipy.sparse.csc_array, y: np.ndarray, size: int, effort: int) -> np.ndarray:
    from celer import celer_path

    penalties, tolerance = _penalties(A, y, size, effort), 1e-13 / 10**effort
    with warnings.catch_warnings(action="ignore"):
        path = celer_path(
            A,
            y,
            "grouplasso",
            alphas=penalties,
            groups=size,
            p0=100,
            prune=1,
            max_iter=10,
            max_epochs=200,
            tol=tolerance,
        )
    return path[1][:, -1]


def pyproximal(A: scipy.sparse.csc_array, y: np.ndarray, size: int, effort: int) -> np.ndarray:
    """Chambolle and Pock's method. Its ℓ2,1 norm wants the groups interleaved, and ‖A‖ comes from the row sums."""
    import pylops
    from pyproximal import L21, Box
    from pyproximal.optimization.primaldual import PrimalDual

    order = np.arange(A.shape[1]).reshape(-1, size).T.reshape(-1)
    step = 0.98 * np.sqrt(A.shape[1]) / np.linalg.norm(A @ np.ones(A.shape[1]))
    operator, start, x = pylops.MatrixMult(A[:, order]), np.zeros(len(order)), np.empty(len(order))
    x[order] = PrimalDual(L21(size), Box(y, y), operator, start, 0.05 * step, 20 * step, niter=int(450 * 1.4**effort))
    return x


def highs(A: scipy.sparse.csc_array, y: np.ndarray, size: int, effort: int) -> np.ndarray:
    """The ℓ1 program, since HiGHS has no cones. It recovers these signals too, given time."""
    from scipy.optimize import linprog

    n = A.shape[1]
    if effort:
        return np.zeros(n)
    found = linprog(np.ones(2 * n), A_eq=scipy.sparse.hstack([A, -A]), b_eq=y, options={"time_limit": TIME_CAP})
    return found.x[:n] - found.x[n:] if found.success else np.zeros(n)


def lasso_objective(A: scipy.sparse.csc_array, y: np.ndarray, size: int, penalty: float, x: np.ndarray) -> float:
    return np.sum((y - A @ x) ** 2) / 2 + penalty * group_lengths(x, size).sum()


def skglm_lasso(A: scipy.sparse.csc_array, y: np.ndarray, size: int, penalty: float, gap: float) -> Callable:
    """The call with the loosest tolerance that leaves this duality gap, which skglm does not compute itself."""
    from skglm.datafits import Quadratic
    from skglm.penalties import L1, WeightedGroupL2
    from skglm.solvers import AndersonCD, GroupBCD

    (m, n), options = A.shape, {"p0": 100, "max_iter": 100, "max_epochs": 1000, "fit_intercept": False}
    groups = np.arange(0, n + 1, size, dtype=np.int32), np.arange(n, dtype=np.int32)

    def call(tolerance: float) -> np.ndarray:
        if size == 1:
            return AndersonCD(tol=tolerance, **options).solve(A, y, Quadratic(), L1(penalty / m))[0]
        norm = WeightedGroupL2(penalty / m, np.ones(n // size), *groups)
        return GroupBCD(tol=tolerance, **options).solve(A, y, _unit_column_datafit()(*groups), norm)[0]

    for tolerance in penalty / m * np.geomspace(1e-5, 1e-8, 7):
        x = call(tolerance)
        u = y - A @ x
        u *= min(1.0, penalty / group_lengths(A.T @ u, size).max())
        if lasso_objective(A, y, size, penalty, x) - (y @ u - u @ u / 2) <= gap:
            return partial(call, tolerance)
    raise RuntimeError("skglm did not reach the gap")


def celer_lasso(A: scipy.sparse.csc_array, y: np.ndarray, size: int, penalty: float, gap: float) -> Callable:
    """The call that stops at this duality gap, by celer's own certificate. Its tolerance is a share of ‖y‖₂²."""
    from celer import celer_path

    kind = {"pb": "lasso"} if size == 1 else {"pb": "grouplasso", "groups": size}
    call = partial(
        celer_path, A, y, alphas=[penalty / len(y)], p0=100, prune=1, max_iter=100, tol=gap / (y @ y), **kind
    )
    if (reached := call()[2][0] * len(y)) > 1.01 * gap:
        raise RuntimeError(f"celer reached a gap of {reached:.1e} in place of {gap:.1e}")
    return call
