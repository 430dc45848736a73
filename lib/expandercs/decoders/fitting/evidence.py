"""Evidence that an answer is the signal, and not merely one of the many vectors that fit the measurements.

Any m columns fit m measurements. An answer with support S is confirmed only if
1. it fits, within the noise bound;
2. the fit is too close to be luck, after allowing for every support as simple as S, and for a sparse y;
3. no answer about as simple fits about as well and differs materially;
4. the noise leaves its values well determined.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from expandercs.decoders.fitting import uniqueness
from expandercs.decoders.fitting.brevity import contrived, no_simpler
from expandercs.decoders.fitting.codes import log_choose, nonzeros, support_cost, surprise
from expandercs.decoders.fitting.refit import polished
from expandercs.decoders.fitting.replicates import replicates_of
from expandercs.decoders.fitting.rivals import CROWDED, Survey
from expandercs.decoders.fitting.surveying import SAMPLED_ENTRIES, is_small, survey
from expandercs.decoders.problem import Problem
from expandercs.sensing.dense import DenseMatrix
from expandercs.sensing.expander import Expander
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

# Luck must be less likely than exp(−margin). Under noise the rival test shares the burden.
_MARGIN, _NOISY_MARGIN = 10.0, 3.0
# Under noise, small entries that together hold less than this share of ‖x‖ may be wrong.
_HARMLESS = 0.12
_SLIGHT_ERROR = 0.08
_NO_SWAPS, _RARE_SWAPS, _COMMON_SWAPS = 1e-6, 1e-3, 0.05
_MOST_ROWS_FOR_L1 = 2000
_CANCELLATION = 20.0
_MANY_EDGES = 2**17
# Shares of ‖y‖ and of ‖x‖, for exact measurements.
_ROUNDING, _EXACT_ERROR = 1e-11, 1e-2
CONFIRMED = "the answer fits too well to be luck, and no rival fits about as well"
_OUT_OF_TIME = "time ran out before the answer was checked"


def confirmed(problem: Problem, x: np.ndarray) -> bool:
    """Whether x passes the tests above. It fails if time runs out."""
    return doubt(problem, x) is None


def doubt(
    problem: Problem,
    x: np.ndarray,
    others: Sequence[np.ndarray] = (),
    surveyed: Survey | None = None,
    residual: np.ndarray | None = None,
) -> str | None:
    """Which of the tests above x fails, as a sentence for the user, or None if it is confirmed.

    `others` are further answers to the same problem, where rivals may be found. `surveyed` saves a second search,
    and `residual` = y − A x a product.
    """
    if residual is None:
        residual = problem.y - problem.A.forward(x)
    if not problem.fits(residual):
        return "the answer does not fit the measurements"
    k = nonzeros(x)
    if not k and not problem.y.any():
        return None
    if k > len(residual):
        return _too_few(problem, x)
    if problem.noise:
        reason = _noisy_doubt(problem, x, residual, others, surveyed)
    else:
        reason = _exact_doubt(problem, x, residual, others)
    return _OUT_OF_TIME if problem.out_of_time() else reason


def doubt_given_spread(problem: Problem, x: np.ndarray, sd: np.ndarray, rivals_only: bool = False) -> str | None:
    """Tests 2 to 4 where reading i errs with the standard deviation sd[i] > 0. It is infinite for one to be ignored.

    This serves any model of the noise, stated or learned. The caller judges whether x fits. A must be stored.
    `rivals_only` leaves out tests 2 and 4, for a caller whose own likelihood judges them better.
    """
    A, kept = problem.A, np.isfinite(sd)
    if not kept.any():
        return _too_few(problem, x)
    weights = 1 / sd[kept]
    weighted: Matrix
    if isinstance(A, SparseMatrix):
        weighted = SparseMatrix.from_scipy(A.tocsr()[kept].multiply(weights[:, None]))
    else:
        weighted = DenseMatrix(A.toarray()[kept] * weights[:, None])
    y = problem.y[kept] * weights
    residual = y - weighted.forward(x)
    bound = max(float(np.linalg.norm(residual)), math.sqrt(len(y)))
    even = replace(problem, A=weighted, y=y, noise=bound, noise_norm=2)
    if nonzeros(x) > len(y):
        return _too_few(even, x)
    surveyed = survey(even, x, unweighted=A)
    if rivals_only:
        reason = surveyed.doubt(x, problem.model is not None, promised=math.inf) or _unsampled_doubt(even, x)
    else:
        reason = _noisy_doubt(even, x, residual, (), surveyed)
    return _OUT_OF_TIME if problem.out_of_time() else reason


def beyond_luck(problem: Problem, x: np.ndarray) -> bool:
    """Test 2 alone, for noisy measurements: whether x says much about the signal, even if it is not confirmed."""
    residual = problem.y - problem.A.forward(x)
    return bool(x.any()) and _noisy_luck_excluded(problem, x, residual, _MARGIN)


def _noisy_doubt(
    problem: Problem, x: np.ndarray, residual: np.ndarray, others: Sequence[np.ndarray], surveyed: Survey | None
) -> str | None:
    k = nonzeros(x)
    if k and not _noisy_luck_excluded(problem, x, residual, _NOISY_MARGIN):
        return _too_few(problem, x)
    if k and (reason := contrived(problem, x, residual)):
        return reason
    if k and surveyed is None and _expansion_suffices(problem, x):
        return None
    if reason := (surveyed or survey(problem, x, others)).doubt(x, structured=problem.model is not None):
        return reason
    return _unsampled_doubt(problem, x)


def _unsampled_doubt(problem: Problem, x: np.ndarray) -> str | None:
    """The search of a large problem saw only a sample of the entries."""
    k = nonzeros(x)
    return _dependence(problem, x != 0) if k > SAMPLED_ENTRIES and not is_small(problem.A, k) else None


def _expansion_suffices(problem: Problem, x: np.ndarray) -> bool:
    """Whether a random expander with rows to spare leaves no room for a rival at this noise, which saves the search."""
    A, (m, n), k = problem.A, problem.A.shape, nonzeros(x)
    if not isinstance(A, Expander) or A.d < 6 or m - k < 32 or problem.noise_norm != 2:
        return False
    # The noise in k values, and as many entries again just too small to be found.
    variance = problem.noise**2 / (A.d * A.scale**2 * (m - k))
    error = math.sqrt(k * variance * (1 + 2 * math.log(n / k)))
    return bool(error < _SLIGHT_ERROR * np.linalg.norm(x)) and uniqueness.expected_swaps(A, k) < _NO_SWAPS


def _exact_doubt(problem: Problem, x: np.ndarray, residual: np.ndarray, others: Sequence[np.ndarray]) -> str | None:
    A, support, k = problem.A, x != 0, nonzeros(x)
    if not k:
        return None
    # A row that S does not touch is no test of the fit, but it rules out the columns that do touch it.
    rows, suspects = _enclosed(A, support)
    count = nonzeros(suspects)
    peeled = isinstance(A, SparseMatrix) and count <= nonzeros(rows) and uniqueness.peels(A, suspects)
    if peeled and problem.nonnegative and _has_one_sign(A):
        return None
    if not peeled and len(x) > len(rows) and k > nonzeros(problem.y):
        return no_simpler(k)
    cost = min(log_choose(count, k), support_cost(problem.model, support))
    if cost > 0 and not peeled and not _luck_excluded(problem, x, residual, nonzeros(rows), cost, _MARGIN, 0.0):
        # Independent columns leave no room for luck.
        if count > nonzeros(rows) or not uniqueness.independent(problem, suspects, _probes()):
            return _too_few(problem, x)
    elif not peeled and (reason := _dependence(problem, support)):
        return reason

    if not peeled and _cancels(A, x, problem.y) and not uniqueness.least_in_norm(problem, x):
        return "the nonzeros all but cancel, and so alike are their columns that far smaller values fit as well"

    # Where columns are much alike, wrong ones fit to within the tolerance, though not to within rounding.
    misfit = float(np.linalg.norm(residual))
    if not peeled and not problem.fits(residual, max(_ROUNDING, 10 * problem.precision)):
        inexact = replace(problem, noise=2 * misfit, noise_norm=2)
        if reason := survey(inexact, x, others).doubt(x, structured=problem.model is not None, promised=_EXACT_ERROR):
            return reason

    # Other columns can now give the same y only if the values are in simple ratios.
    sizes = np.sort(np.abs(x[support]))
    repeats = nonzeros(np.diff(sizes) <= 1e-6 * sizes[1:])
    if isinstance(A, Expander) and uniqueness.expected_swaps(A, k) < _NO_SWAPS:
        return None
    simple = repeats or _are_whole(sizes) or _are_whole(sizes / sizes[0])
    if simple and is_small(A, k) and not _is_generic(A, support) and (reason := _exact_rival(problem, x, others)):
        return reason
    swaps = uniqueness.expected_swaps(A, repeats)
    if swaps <= _RARE_SWAPS:
        return None
    # Independent suspects exclude every swap but those whose columns cancel in a row.
    may_cancel = x.min() < 0 < x.max() and swaps > _COMMON_SWAPS and not suspects.all()
    if not may_cancel and count <= nonzeros(rows) and uniqueness.independent(problem, suspects, _probes()):
        return None
    if len(rows) <= _MOST_ROWS_FOR_L1 and uniqueness.least_in_norm(problem, x):
        return None
    return "values repeat, and in so small a graph other columns with those values may give the same measurements"


def _exact_rival(problem: Problem, x: np.ndarray, others: Sequence[np.ndarray]) -> str | None:
    surveyed = survey(problem, x, others)
    for values in (surveyed.findings.best, surveyed.findings.rival):
        rival = surveyed.whole(values)
        if np.array_equal(rival != 0, x != 0) or not 0 < nonzeros(rival) <= nonzeros(x) + 1:
            continue
        rival = polished(problem, rival)
        if problem.fits(problem.y - problem.A.forward(rival), 1e-9) and not np.allclose(rival, x, 1e-6, 0):
            return surveyed.naming(x, rival)
    # Only columns of small whole numbers have exact coincidences that the search may have missed.
    crowded = not surveyed.findings.stands_out and problem.model is None and surveyed.part.discrete
    return CROWDED if crowded else None


def _dependence(problem: Problem, support: np.ndarray) -> str | None:
    rng = _probes()
    if not uniqueness.independent(problem, support, rng):
        return "the columns of the nonzeros are dependent, so other values fit as well"
    if (column := uniqueness.column_in_span(problem, support, rng)) is not None:
        return f"another answer fits as well, since the columns of the nonzeros span that of x[{column}]"
    return None


def _noisy_luck_excluded(problem: Problem, x: np.ndarray, residual: np.ndarray, margin: float) -> bool:
    m, n = len(replicates_of(problem.A).firsts), problem.A.shape[1]
    cost = log_choose(n, nonzeros(x)) if problem.model is None else support_cost(problem.model, x != 0)
    return m >= 2 * n or cost == 0 or _luck_excluded(problem, x, residual, m, cost, margin, _HARMLESS)


def _luck_excluded(
    problem: Problem, x: np.ndarray, residual: np.ndarray, rows: int, cost: float, margin: float, harmless: float
) -> bool:
    """A union bound over exp(cost) supports, for all of x and again for its weaker half.

    The second keeps a few large entries from vouching for many small, wrong ones. It takes in more entries until they
    hold the share `harmless` of ‖x‖.
    """
    indices = x.nonzero()[0]
    k = len(indices)
    if rows <= k:
        return False
    images = [(k, problem.y - residual)]
    if k > 1:
        squares = x[indices] ** 2
        order = squares.argsort(kind="stable")
        energies = np.add.accumulate(squares[order])
        weaker = max((k + 1) // 2, bisect_left(energies, harmless**2 * energies[-1]) + 1)
        if weaker < k:
            part = x.copy()
            part[indices[order[weaker:]]] = 0.0
            images.append((weaker, problem.A.forward(part)))
    # An exact fit is spared the search for replicates: if it is lucky, its columns span others.
    if problem.noise and (replicates := replicates_of(problem.A)).exist:
        residual, images = replicates.merged(residual), [(count, replicates.merged(image)) for count, image in images]
    misfit = float(residual.dot(residual))
    for count, image in images:
        # Any columns of an expander can match the mean of y, so it counts for next to nothing.
        total = float(np.add.reduce(image))
        explained = float(image.dot(image)) - 0.999 * (total * total) / len(image)
        left = max(misfit, 1e-30 * explained)
        if surprise(left, explained, rows - k, count) < cost * count / k + margin:
            return False
    return True


def _enclosed(A: Matrix, support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # The kernel is worth its compilation only on a large graph.
    if isinstance(A, SparseMatrix) and len(A.rows) > _MANY_EDGES:
        return uniqueness.enclosed(A, support)
    (m, n), rng = A.shape, _probes()
    rows = A.forward(support * (1 + rng.random(n))) != 0
    within = np.ones(n, dtype=bool) if rows.all() else A.adjoint_product(~rows * (1 + rng.random(m))) == 0
    return rows, within & (np.diff(A.pointers) > 0) | support if isinstance(A, SparseMatrix) else within


def _cancels(A: Matrix, x: np.ndarray, y: np.ndarray) -> bool:
    """Whether the same values with random signs would give far larger measurements."""
    shuffled = x.copy()
    shuffled[x != 0] *= _probes().standard_normal(nonzeros(x))
    return bool(np.linalg.norm(A.forward(shuffled)) > _CANCELLATION * np.linalg.norm(y))


def _is_generic(A: Matrix, support: np.ndarray) -> bool:
    """Whether no two entries of a few columns have the same size, as in a random matrix with a density."""
    if isinstance(A, SparseMatrix):
        return False
    columns = np.union1d(np.flatnonzero(support)[:2], np.arange(min(A.shape[1], 4)))
    sizes = np.sort(np.abs(A.columns(columns)), axis=None)
    return bool((np.diff(sizes) > 1e-12 * sizes[1:]).all())


def _has_one_sign(A: Matrix) -> bool:
    return isinstance(A, SparseMatrix) and (A.weights is None or bool(A.weights.min() > 0))


def _are_whole(sizes: np.ndarray) -> bool:
    return bool(np.abs(sizes - np.rint(sizes)).max() < 1e-6)


def _probes() -> np.random.Generator:
    """They are random only in that nothing lines up with them."""
    return np.random.default_rng(0x5EED)


def _too_few(problem: Problem, x: np.ndarray) -> str:
    replicates = replicates_of(problem.A)
    measurements = f"{'distinct ' * replicates.exist}measurements ({len(replicates.firsts)})"
    return f"too few {measurements} for the nonzeros ({nonzeros(x)}): so close a fit could be chance"
