"""The rival test: search the supports around an answer, and say what they leave in doubt.

A small problem is searched whole. Of a large one, a sample of the answer's entries is set free, with the columns
most like them, and stands for the rest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse

from expandercs.compiled import kernel
from expandercs.decoders.fitting.codes import log_choose, nonzeros, support_cost
from expandercs.decoders.fitting.search import Findings, Limits, search
from expandercs.decoders.fitting.tableau import NONE, Regression
from expandercs.decoders.fitting.units import MOST_COPIED_ENTRIES, sparse_units, units_of
from expandercs.decoders.problem import Problem
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

# Shares of ‖x‖: the error that `converged` rules out, and the difference that makes another answer a rival.
PROMISED_ERROR = 0.2
_MATERIAL = 0.14
# An answer is not the best if a likelier support differs from it in entries that hold this share of ‖x‖.
_IMPROVABLE = 0.07
_MOST_RIVAL_ODDS = 0.01
# In nats, over a very different support, where the score may underrate it.
_LEAST_LEAD = 9.0
_MOST_MISPLACED = 1 / 3
# Standard deviations by which the squared error may exceed its mean.
_DEVIATIONS = 2.5
# The estimate of the error is rough, so it must stay below this share of the promised one.
_SAFETY = 0.85
CROWDED = "other answers with a few more nonzeros fit about as well, and some have no greater ℓ1 norm"

_MOST_COLUMNS, _MOST_ENTRIES = 512, 48
_NEARBY_COLUMNS, SAMPLED_ENTRIES = 192, 24
_ROOM_TO_GROW = 16
# In nats.
_BARRED = 1e6


class _Part(NamedTuple):
    """Columns of A, each divided by its unit."""

    columns: np.ndarray
    units: np.ndarray
    gram: np.ndarray
    costs: np.ndarray


@dataclass(frozen=True)
class Survey:
    """What a search found. The vectors of `findings` are over `columns`, and are multiplied by `units`."""

    findings: Findings
    columns: np.ndarray
    units: np.ndarray
    gram: np.ndarray
    # The entries that took no part, and how many entries of the answer each free one stands for.
    fixed: np.ndarray
    fixed_energy: float
    weight: float
    nonnegative: bool
    # The square of the smallest entry that can be found.
    threshold: float

    def whole(self, values: np.ndarray) -> np.ndarray:
        x = self.fixed.copy()
        x[self.columns] = values / self.units
        return x

    def doubt(self, x: np.ndarray, structured: bool = False, promised: float = PROMISED_ERROR) -> str | None:
        """Why x may be far from the signal. The search knows nothing of structure, so it may not improve on that."""
        found, values = self.findings, x[self.columns] * self.units
        energy, step = values @ values + self.fixed_energy, values - found.best
        if not energy:
            return self.naming(values, found.best) if found.best.any() else None
        bias = step @ step
        if bias > _IMPROVABLE**2 * energy / self.weight:
            moved = step[(values == 0) != (found.best == 0)]
            if self.weight * (moved @ moved) > (PROMISED_ERROR if structured else _IMPROVABLE) ** 2 * energy:
                return self.naming(values, found.best)
        if found.rival_odds > _MOST_RIVAL_ODDS or (found.lead < _LEAST_LEAD and self._may_be_coincidence(found.best)):
            return self.naming(values, found.rival)
        if not (found.stands_out or structured or self._is_plain(found.best)):
            return CROWDED
        if found.misplaced > _MOST_MISPLACED:
            return "a small nonzero could as well be in another column"
        # Entries too small to find are taken to be as many as those up to twice that size, give or take.
        unseen = nonzeros(values * values < 4 * self.threshold) - nonzeros(values == 0)
        mean = self.weight * (bias + found.error_mean + unseen * self.threshold / 3)
        variance = self.weight * (found.error_variance + (unseen + 1) * self.threshold**2 / 3)
        if (error := math.sqrt((mean + _DEVIATIONS * math.sqrt(variance)) / energy) / _SAFETY) > promised:
            return f"with errors of this size in the measurements, the answer could be {error:.0%} off"
        return None

    @property
    def discrete(self) -> bool:
        """Whether the columns look like whole numbers, so that a few of them can add up to another exactly."""
        return bool(np.abs(self.gram - np.rint(self.gram)).max() < 1e-6)

    def _is_plain(self, values: np.ndarray) -> bool:
        """Whether the score can be trusted: the entries are so few that the search misses no rival, and are not in the
        whole ratios that a larger set of equal values would leave.
        """
        sizes = np.sort(np.abs(values[values != 0]))
        if not 1 < len(sizes) <= 3:
            return False
        ratios = (sizes[:, None] / sizes)[np.tril_indices(len(sizes), -1)]
        return self.discrete and not (np.abs(ratios[:, None] / (1, 2, 3) - 1) < 0.08).any()

    def _may_be_coincidence(self, values: np.ndarray) -> bool:
        """The score takes values for independent, which equal ones belie.

        On a discrete matrix, equal values of both signs can cancel and pass for fewer. On any other, close neighbours
        can pass for one entry, but hardly for several equal ones.
        """
        sizes = np.abs(values[values != 0])
        if not len(sizes):
            return False
        sizes = sizes[sizes > 0.1 * sizes.max()]
        equal = bool(sizes.std() < 0.1 * sizes.mean())
        return equal and not self.nonnegative if self.discrete else len(sizes) == 1 or not equal

    def naming(self, values: np.ndarray, other: np.ndarray) -> str:
        gained, lost = (self._listed(a * (b == 0)) for a, b in ((other, values), (values, other)))
        if gained and lost:
            return f"another answer fits about as well, with {gained} in place of {lost}"
        if gained or lost:
            return f"another answer fits about as well, {f'with {gained} too' if gained else f'without {lost}'}"
        return "another answer fits about as well, with other values"

    def _listed(self, values: np.ndarray) -> str:
        places = values.nonzero()[0]
        shown = sorted(self.columns[sorted(places, key=lambda place: -abs(values[place]))[:3]].tolist())
        more = f" and {len(places) - 3} more" if len(places) > 3 else ""
        return ", ".join(f"x[{column}]" for column in shown) + more


def is_small(A: Matrix, entries: int = 0) -> bool:
    """Whether a search can take in every column, and an answer with so many entries."""
    m, n = A.shape
    return n <= _MOST_COLUMNS and entries <= _MOST_ENTRIES and (m * n <= MOST_COPIED_ENTRIES or _is_sparse(A))


def survey(
    problem: Problem,
    x: np.ndarray,
    others: Sequence[np.ndarray] = (),
    *,
    free: np.ndarray | None = None,
    unweighted: Matrix | None = None,
) -> Survey:
    """Search from x, and on a small problem from the largest entries of the `others` too.

    On a large problem, `free` names the entries to search around in place of a sample. If the rows of A have been
    weighted, the units of x come from the `unweighted` matrix.
    """
    A, y, (m, n) = problem.A, problem.y, problem.A.shape
    k = nonzeros(x)
    fixed, fixed_count, fixed_energy = np.zeros(n), 0, 0.0
    if free is None and is_small(A, k):
        part = _whole(A) if unweighted is None else _part(A, np.arange(n), 0, unweighted)
    else:
        columns, others = _neighbourhood(problem, x, _sample(x) if free is None else free), ()
        fixed = x.copy()
        fixed[columns] = 0.0
        fixed_count, y = nonzeros(fixed), y - A.forward(fixed)
        part = _part(A, columns, fixed_count, unweighted or A)
        fixed_energy = float(fixed @ fixed) * float(np.median(part.units)) ** 2

    free_count, rows, width = k - fixed_count, max(m - fixed_count, 1), len(part.columns)
    # With nearly as many entries as rows, any support fits.
    most = min(width if m >= n else max(2 * rows // 3, free_count, 1), max(free_count, 16) + _ROOM_TO_GROW)
    starts = np.full((1 + len(others), min(width, most + _ROOM_TO_GROW)), NONE)
    for start, guess in zip(starts, (x, *others), strict=True):
        if count := min(nonzeros(guess[part.columns]), most):
            start[:count] = np.argsort(-np.abs(guess[part.columns]) * part.units, kind="stable")[:count]

    # An entry that is never measured is zero by convention, and no rival.
    credits, entry_cost = -_BARRED * (part.gram.diagonal() == 0), math.log(n) + 1
    if problem.model is not None and k:
        saving = max(log_choose(n, k) - support_cost(problem.model, x != 0), 0.0) / k
        credits[x[part.columns] != 0], entry_cost = saving, entry_cost - saving
    correlations = A.adjoint_product(y)[part.columns] / part.units
    regression = Regression(part.gram, correlations, float(y @ y) or 1.0, part.costs, credits, problem.nonnegative)
    bound = _squared_bound(problem, x)
    found = search(regression, Limits(rows, bound / m, m / rows, most, bound, _MATERIAL**2, fixed_energy), starts)
    threshold = 2 * entry_cost * found.noise_variance * width / (part.gram.trace() or 1.0)
    return Survey(
        found,
        part.columns,
        part.units,
        part.gram,
        fixed,
        fixed_energy,
        k / free_count if free_count else 1.0,
        problem.nonnegative,
        threshold,
    )


def _squared_bound(problem: Problem, x: np.ndarray) -> float:
    """On ‖e‖₂². An ℓ1 bound is converted as for Gaussian noise, unless the residual shows that it is not."""
    if problem.noise_norm == 2:
        return problem.noise**2
    residual = problem.y - problem.A.forward(x)
    return max(problem.noise**2 * math.pi / (2 * len(residual)), float(residual @ residual))


def _sample(x: np.ndarray) -> np.ndarray:
    """The three largest entries, and others evenly spread by size."""
    support = np.flatnonzero(x)
    if len(support) <= SAMPLED_ENTRIES:
        return support
    ranks = np.linspace(3, len(support) - 1, SAMPLED_ENTRIES - 3).astype(int)
    return support[np.argsort(-np.abs(x[support]), kind="stable")[np.append(np.arange(3), ranks)]]


def _neighbourhood(problem: Problem, x: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The free entries, the columns most like theirs and those most like the residual."""
    A, (m, n) = problem.A, problem.A.shape
    count = min(_NEARBY_COLUMNS if _is_sparse(A) else max(min(_NEARBY_COLUMNS, 4 * MOST_COPIED_ENTRIES // m), 8), n)
    marks = np.zeros(n)
    marks[free] = 1.0
    image = A.forward(marks)
    likeness = np.abs(A.adjoint_product(image - image.mean()))
    pulls = A.adjoint_product(problem.y - A.forward(x))
    pulls = pulls if problem.nonnegative else np.abs(pulls)
    nearby = np.union1d(np.argpartition(likeness, -count)[-count:], np.argpartition(pulls, -count // 4)[-count // 4 :])
    in_use = np.setdiff1d(nearby[x[nearby] != 0], free)
    in_use = in_use[np.argsort(-likeness[in_use], kind="stable")[:SAMPLED_ENTRIES]]
    return np.sort(np.concatenate((free, in_use, nearby[x[nearby] == 0])))


def _whole(A: Matrix) -> _Part:
    return A.shared("Gram matrix without units", lambda: _part(A, np.arange(A.shape[1]), 0, A))


def _part(A: Matrix, columns: np.ndarray, fixed_count: int, unweighted: Matrix) -> _Part:
    (m, n), picked = A.shape, A.columns(columns)
    if isinstance(unweighted, SparseMatrix):
        units = unweighted.shared("units", lambda: sparse_units(unweighted))[columns]
    else:
        units = units_of(picked if unweighted is A else unweighted.columns(columns))
    if scipy.sparse.issparse(picked) and 8 * picked.nnz < m * len(columns):
        pointers, rows = picked.indptr.astype(np.int64), picked.indices.astype(np.int64)
        gram = _sparse_gram(m, pointers, rows, picked.data / np.repeat(units, np.diff(pointers)))
    else:
        picked = (picked.toarray() if scipy.sparse.issparse(picked) else picked) / units
        gram = np.ascontiguousarray(picked.T @ picked)
    # Every number of nonzeros is as likely as any other.
    sizes = fixed_count + np.arange(len(columns) + 1)
    return _Part(columns, units, gram, np.append(0.0, np.log(np.maximum(n - sizes, 1) / (sizes + 1)).cumsum()))


@kernel
def _sparse_gram(m: int, pointers: np.ndarray, rows: np.ndarray, entries: np.ndarray) -> np.ndarray:
    # Each row's edges so far form a linked list, whose links count from 1.
    width = len(pointers) - 1
    gram, latest = np.zeros((width, width)), np.zeros(m, np.int64)
    earlier, owners = np.zeros(len(rows), np.int64), np.zeros(len(rows), np.int64)
    for column in range(width):
        for edge in range(pointers[column], pointers[column + 1]):
            link = earlier[edge] = latest[rows[edge]]
            owners[edge], latest[rows[edge]] = column, edge + 1
            gram[column, column] += entries[edge] ** 2
            while link:
                other, product = owners[link - 1], entries[edge] * entries[link - 1]
                gram[column, other] += product
                gram[other, column] += product
                link = earlier[link - 1]
    return gram


def _is_sparse(A: Matrix) -> bool:
    return isinstance(A, SparseMatrix)
