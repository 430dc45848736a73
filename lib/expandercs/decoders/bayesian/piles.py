"""Readings that pile up at one end of their range, as when an instrument clips them or a code stands in for them.

They agree with each other, and so look like entries rather than like wrong readings.
"""

import math

import numpy as np

from expandercs.decoders.bayesian.likelihood import AMOUNTS
from expandercs.decoders.bayesian.sampler.posing import Posed

# Ties tell something only where they should be this seldom. They may then be somewhat more common by chance.
_SELDOM, _COMMON = 0.1, 0.25
_LEAST_CHANCE = 1e-4


def misleading_pile(posed: Posed, x: np.ndarray, explained: np.ndarray, precision: np.ndarray) -> str | None:
    """What is wrong, if x rests on more equal readings at either end than their noise could give."""
    y, read = posed.rows["y"], ~posed.rows["undetected"]
    values, counts = np.unique(y[read], return_counts=True)
    # The chance that a second reading of the same amount is equal: a step times the peak of the normal density.
    steps = math.sqrt(12) * posed.rounding if posed.kind == AMOUNTS else 1.0
    ties = steps * np.sqrt(np.minimum(precision, 1e300) / (2 * math.pi))
    telling = read & explained & (ties < _SELDOM)
    for end, beside, advice in ((-1, -2, "saturated or missing, mask them"), (0, 1, "not detected, give a floor")):
        # Empty rows may well read exactly 0.
        if len(values) < 3 or counts[end] <= counts[beside] or values[end] == 0:
            continue
        pile = telling & (y == values[end])
        if pile.any() and ties[pile].max() ** (counts[end] - 1) < _LEAST_CHANCE and _scatter(posed, x, pile, telling):
            value = values[end] * posed.y_unit
            return f"{counts[end]} readings are exactly {value:g}, which noise does not explain; if they are {advice}"
    return None


def _scatter(posed: Posed, x: np.ndarray, pile: np.ndarray, telling: np.ndarray) -> bool:
    """Whether the readings have any noise. Without it, rows that hold the same amount read the same."""
    z, others = posed.matrix() @ x, telling & ~pile
    order = np.argsort(z[others])
    alike = np.diff(z[others][order]) == 0
    if not alike.any():
        return bool(np.ptp(z[pile]) > 0)
    return bool(np.mean(np.diff(posed.rows["y"][others][order])[alike] == 0) < _COMMON)
