"""A compiled check that a sparse x has the least ℓ1 norm among the vectors with its measurements (Fuchs 2004)."""

import numpy as np

from expandercs.decoders.fitting import tableau
from expandercs.decoders.fitting.tableau import NONE, RIDGE, Regression, Tableau, inner

_PINNED_LOAD, _MOST_LOAD = 0.998, 0.999
# The share by which a pinned load may miss its target.
_MOST_SLIP = 1e-4
# Large enough that a dependent column can join, which then forces another out.
_SOFTNESS = 1e-7


@inner
def certified(regression: Regression, t: Tableau, x: np.ndarray, least: float, targets: np.ndarray) -> bool:
    """Seek u with aⱼᵀu = ‖aⱼ‖ sign(xⱼ) where xⱼ² > `least`, and with |aⱼᵀu| < ‖aⱼ‖ elsewhere.

    An active set pins the worst violation just inside its bound, and frees a pin that pulls the wrong way. If x ≥ 0,
    the bounds are one-sided. `t` and `targets` are scratch.
    """
    n, gram, loads, mean = len(x), regression.gram, t.changes, 0.0
    for j in range(n):
        mean += gram[j, j] / n
    tableau.clear(regression, t, 1.0, _SOFTNESS * mean)
    for j in range(n):
        if x[j] ** 2 > least:
            targets[j] = np.sqrt(gram[j, j]) * (1.0 if x[j] > 0 else -1.0)
            tableau.add(regression, t, j)
    held = t.size[0]
    for _ in range(8 * len(t.support)):
        wrong, worst, slip = NONE, 0.0, 0.0
        for i in range(t.size[0]):
            multiplier = 0.0
            for other in range(t.size[0]):
                multiplier += t.inverse[i, other] * targets[t.support[other]]
            slip = max(slip, abs(t.totals[RIDGE] * multiplier / targets[t.support[i]]))
            if i >= held and multiplier * targets[t.support[i]] > worst:
                wrong, worst = i, multiplier * targets[t.support[i]]
        if wrong != NONE:
            tableau.drop(regression, t, wrong)
            continue
        for j in range(n):
            loads[j] = 0.0
        for i in range(t.size[0]):
            for j in range(n):
                loads[j] += t.slopes[i, j] * targets[t.support[i]]
        violated, worst = NONE, _MOST_LOAD
        for j in range(n):
            if not t.member[j] and gram[j, j] > 0:
                load = (loads[j] if regression.nonnegative else abs(loads[j])) / np.sqrt(gram[j, j])
                if load > worst:
                    violated, worst = j, load
        if violated == NONE:
            return slip < _MOST_SLIP
        if t.size[0] == len(t.support):
            return False
        targets[violated] = _PINNED_LOAD * loads[violated] / worst
        tableau.add(regression, t, violated)
    return False
