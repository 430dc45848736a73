"""Ridge regression on a changing support, in a form that prices every addition, removal and swap in O(1).

With a Gaussian prior on the nonzeros and Gaussian noise, the score of a support S is minus its log posterior:

    cost(|S|) + ½ ln det(I + A_SᵀA_S / λ) + (‖y − A x‖² + λ‖x‖²) / 2σ²,  where λ = σ² / the variance of a nonzero.

Single changes are searched as by Soussen et al. (2011), here with swaps.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

_njit: Any = numba.njit
# For functions that only kernels call, and that allocate nothing. They compile in a fraction of the usual time, and are
# cached as part of their callers.
inner = _njit(
    error_model="numpy", fastmath={"reassoc", "contract"}, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)

# A column with a smaller share of its energy outside the span of S would wreck the updates.
_DEPENDENT = 1e-7
# A plain int would be compiled in as a literal, in a second copy of each function that takes it.
NONE: Any = np.int64(-1)
# The places in `Tableau.totals`.
MISFIT, PENALTY, VARIANCE, RIDGE = 0, 1, 2, 3


class Regression(NamedTuple):
    gram: np.ndarray
    # Aᵀy and yᵀy.
    correlations: np.ndarray
    energy: float
    # In nats: what a support of each size costs, and how much less it costs with each column.
    costs: np.ndarray
    credits: np.ndarray
    nonnegative: bool


class Tableau(NamedTuple):
    """The first `size[0]` rows of `support`, `x`, `inverse` and `slopes` are in use."""

    size: np.ndarray
    support: np.ndarray
    x: np.ndarray
    # (A_SᵀA_S + λI)⁻¹, and each column's coefficients on A_S.
    inverse: np.ndarray
    slopes: np.ndarray
    # For each column: its product with the residual, its energy outside the span of A_S, and whether it is in S.
    pulls: np.ndarray
    energies: np.ndarray
    member: np.ndarray
    totals: np.ndarray
    # Scratch of length n + 1.
    changes: np.ndarray


@_njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def empty(capacity: int, n: int) -> Tableau:
    return Tableau(
        np.zeros(1, np.int64),
        np.zeros(capacity, np.int64),
        np.zeros(capacity),
        np.zeros((capacity, capacity)),
        np.zeros((capacity, n)),
        np.zeros(n),
        np.zeros(n),
        np.zeros(n, np.bool_),
        np.zeros(4),
        np.zeros(n + 1),
    )


@inner
def copy(source: Tableau, target: Tableau) -> None:
    k = target.size[0] = source.size[0]
    for place in range(4):
        target.totals[place] = source.totals[place]
    for j in range(len(source.pulls)):
        target.pulls[j], target.energies[j], target.member[j] = source.pulls[j], source.energies[j], source.member[j]
    for i in range(k):
        target.support[i], target.x[i] = source.support[i], source.x[i]
        for other in range(k):
            target.inverse[i, other] = source.inverse[i, other]
        for j in range(len(source.pulls)):
            target.slopes[i, j] = source.slopes[i, j]


@inner
def score(regression: Regression, t: Tableau) -> float:
    return regression.costs[t.size[0]] + t.totals[PENALTY] + t.totals[MISFIT] / (2 * t.totals[VARIANCE])


@inner
def clear(regression: Regression, t: Tableau, variance: float, ridge: float) -> None:
    t.size[0] = 0
    t.totals[MISFIT], t.totals[PENALTY], t.totals[VARIANCE], t.totals[RIDGE] = regression.energy, 0.0, variance, ridge
    for j in range(len(t.pulls)):
        t.pulls[j], t.energies[j], t.member[j] = regression.correlations[j], regression.gram[j, j] + ridge, False


@inner
def restart(regression: Regression, t: Tableau, support: np.ndarray, variance: float, ridge: float) -> None:
    """Begin again at these columns, which may end early with NONE. Dependent ones are left out."""
    clear(regression, t, variance, ridge)
    for j in support:
        if j == NONE:
            break
        if t.energies[j] > _DEPENDENT * regression.gram[j, j]:
            add(regression, t, j)
    drop_negatives(regression, t)


@inner
def add(regression: Regression, t: Tableau, new: int) -> None:
    k, n, slopes, pivot = t.size[0], len(t.pulls), t.slopes, t.energies[new]
    for j in range(n):
        slopes[k, j] = regression.gram[new, j]
    slopes[k, new] += t.totals[RIDGE]
    for i in range(k):
        overlap = regression.gram[new, t.support[i]]
        if overlap != 0.0:
            for j in range(n):
                slopes[k, j] -= overlap * slopes[i, j]
    value = t.pulls[new] / pivot
    t.totals[MISFIT] -= value * t.pulls[new]
    t.totals[PENALTY] += 0.5 * np.log(pivot / t.totals[RIDGE]) - regression.credits[new]
    for j in range(n):
        t.pulls[j] -= value * slopes[k, j]
        t.energies[j] -= slopes[k, j] ** 2 / pivot
        slopes[k, j] /= pivot
    for i in range(k):
        t.inverse[i, k] = t.inverse[k, i] = -slopes[i, new] / pivot
        for other in range(k):
            t.inverse[i, other] += slopes[i, new] * slopes[other, new] / pivot
    for i in range(k):
        slope = slopes[i, new]
        t.x[i] -= slope * value
        for j in range(n):
            slopes[i, j] -= slope * slopes[k, j]
    t.inverse[k, k], t.x[k], t.support[k], t.member[new], t.size[0] = 1 / pivot, value, new, True, k + 1


@inner
def drop(regression: Regression, t: Tableau, old: int) -> None:
    """Remove the entry at place `old`. The last one takes its place."""
    last, n, slopes, inverse = t.size[0] - 1, len(t.pulls), t.slopes, t.inverse
    pivot, value = 1 / inverse[old, old], t.x[old]
    t.totals[MISFIT] += value**2 * pivot
    t.totals[PENALTY] -= 0.5 * np.log(pivot / t.totals[RIDGE]) - regression.credits[t.support[old]]
    t.member[t.support[old]] = False
    for j in range(n):
        t.pulls[j] += slopes[old, j] * value * pivot
        t.energies[j] += slopes[old, j] ** 2 * pivot
    for i in range(last + 1):
        if i != old:
            share = inverse[i, old] * pivot
            t.x[i] -= share * value
            for j in range(n):
                slopes[i, j] -= share * slopes[old, j]
            for other in range(last + 1):
                inverse[i, other] -= share * inverse[old, other]
    for j in range(n):
        slopes[old, j] = slopes[last, j]
    for other in range(last + 1):
        inverse[old, other] = inverse[last, other]
    for other in range(last + 1):
        inverse[other, old] = inverse[other, last]
    t.x[old], t.support[old], t.size[0] = t.x[last], t.support[last], last


@inner
def drop_negatives(regression: Regression, t: Tableau) -> None:
    while regression.nonnegative:
        worst = NONE
        for i in range(t.size[0]):
            if t.x[i] < 0 and (worst == NONE or t.x[i] < t.x[worst]):
                worst = i
        if worst == NONE:
            return
        drop(regression, t, worst)


@inner
def price(regression: Regression, t: Tableau, old: int, limit: float, changes: np.ndarray) -> None:
    """The change of score if column j replaces the entry at place `old`, or joins if `old` is NONE.

    The last place of `changes` is for no column at all. A change that is surely above `limit` is given as infinite.
    """
    k, n, ridge, weight = t.size[0], len(t.pulls), t.totals[RIDGE], 0.5 / t.totals[VARIANCE]
    if old == NONE:
        pivot, value, row, changes[n] = 0.0, 0.0, t.pulls, np.inf
        base = regression.costs[k + 1] - regression.costs[k]
    else:
        pivot, value, row = 1 / t.inverse[old, old], t.x[old], t.slopes[old]
        base = weight * value**2 * pivot - 0.5 * np.log(pivot / ridge) + regression.credits[t.support[old]]
        changes[n] = base + regression.costs[k - 1] - regression.costs[k]
    for j in range(n):
        pull, energy = t.pulls[j] + row[j] * value * pivot, t.energies[j] + row[j] ** 2 * pivot
        changes[j] = base - regression.credits[j] - weight * pull**2 / energy
    for j in range(n):
        change, changes[j] = changes[j], np.inf
        if change < limit and not t.member[j]:
            energy = t.energies[j] + row[j] ** 2 * pivot
            if energy > _DEPENDENT * regression.gram[j, j]:
                changes[j] = change + 0.5 * np.log(energy / ridge)


@inner
def distance(regression: Regression, t: Tableau, old: int, new: int) -> float:
    """The expected ‖change of x‖² that a move makes, or −1 if it gives a forbidden sign. `new` is n for no column."""
    pivot = 0.0 if old == NONE else 1 / t.inverse[old, old]
    freed = 0.0 if old == NONE else t.x[old] * pivot
    lean = value = spread = 0.0
    joins = new < len(t.pulls)
    if joins:
        slope = 0.0 if old == NONE else t.slopes[old, new]
        energy, lean = t.energies[new] + slope**2 * pivot, slope * pivot
        value = (t.pulls[new] + slope * freed) / energy
        spread = t.totals[VARIANCE] / energy if old == NONE else 0.0
    total, lowest = value**2 + spread, value
    for i in range(t.size[0]):
        coupling = 0.0 if old == NONE else t.inverse[i, old]
        slope = t.slopes[i, new] - coupling * lean if joins else 0.0
        step = coupling * freed + slope * value
        total += step**2 + spread * slope**2
        if i != old:
            lowest = min(lowest, t.x[i] - step)
    return -1.0 if regression.nonnegative and lowest < 0 else total


@inner
def descend(regression: Regression, t: Tableau, most: int, banned: int, goal: float) -> None:
    """Make the best single change until none lowers the score. Columns join only when no removal or swap helps.

    They go on joining, whatever the score, while the misfit is above `goal`.
    """
    n, changes = len(t.pulls), t.changes
    for _ in range(8 * most + 8):
        k = t.size[0]
        best, best_old, best_new = -1e-3, NONE, NONE
        for old in range(k - 1, NONE - 1, -1):
            if old == NONE:
                if best_new != NONE or k >= most:
                    break
                best = np.inf if residual_energy(t) > goal else best
            price(regression, t, old, best, changes)
            for new in range(n + (goal == np.inf)):
                wanted = changes[new] < best and new != banned
                if wanted and (not regression.nonnegative or distance(regression, t, old, new) >= 0):
                    best, best_old, best_new = changes[new], old, new
        if best_new == NONE:
            return
        if best_old != NONE:
            drop(regression, t, best_old)
        if best_new < n:
            add(regression, t, best_new)


@inner
def signal_energy(t: Tableau) -> float:
    total = 0.0
    for i in range(t.size[0]):
        total += t.x[i] ** 2
    return total


@inner
def residual_energy(t: Tableau) -> float:
    return max(t.totals[MISFIT] - t.totals[RIDGE] * signal_energy(t), 0.0)
