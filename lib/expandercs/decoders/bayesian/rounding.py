"""How finely the readings were recorded.

Where noise is below one step, many readings are exactly equal. A learned level would fall to zero to fit those.
"""

import math

import numpy as np

from expandercs.compiled import kernel

# Those of a 16-bit converter. Finer steps are found only if they are decimal.
_MOST_LEVELS = 2**16
_MOST_DIGITS = 7


def steps_of(y: np.ndarray) -> np.ndarray:
    """The step to which each reading was rounded: one for all, its last significant digit, or a share of it.

    It is 0 if no two readings are equal, since rounding then hides no noise.
    """
    values = np.unique(y)
    if len(values) == len(y):
        return np.zeros(len(y))
    with np.errstate(over="ignore"):
        tolerance = 1.2e-7 if np.array_equal(values.astype(np.float32), values) else 1e-13
    # The steps miss zero if a baseline was subtracted.
    error = tolerance * np.abs(values).max()
    common = max(_even_step(values, error), _even_step(np.append(values, 0.0), error))
    # Amounts from rounded Ct values have even steps in their logs.
    share = _even_step(np.log(np.abs(values[values != 0])), 2 * tolerance)
    return np.asarray(np.maximum(np.maximum(common, share * np.abs(y)), _last_digits(y, tolerance)))


def allow_for_rounding(
    rows: np.ndarray, prior: np.void, rounding: np.ndarray, most_factor: float
) -> tuple[np.ndarray, float]:
    """Keep the posed noise from falling below `rounding`, which is each reading's standard deviation from it.

    Exact readings of a few round amounts look rounded too, so the noise stays near what was stated or is usual.
    Returns the part of `rounding` that is allowed for, and the factor by which an additive level was raised.
    """
    sizes = np.abs(rows["y"])
    if not prior["sd_width"]:
        rounding = np.minimum(rounding, rows["relative"] * sizes)
        rows["sd"] = np.maximum(rows["sd"], rounding)
        return rounding, 1.0
    # One factor serves all rows. Unless a relative level can take up the coarser rounding of large readings, it must
    # hold that too, as far as it then hides no small one.
    level = rounding[rounding > 0].min()
    if not prior["relative_width"]:
        level = np.clip(sizes[sizes > 0].min() / math.sqrt(12), level, rounding.max())
    raised = float(np.clip(level / rows["sd"].max(), 1.0, most_factor))
    rows["sd"] *= raised
    prior["least_sd"] = max(prior["least_sd"], min(level / rows["sd"].min(), 1.0))
    return np.minimum(rounding, rows["sd"]), raised


def _even_step(values: np.ndarray, error: float) -> float:
    """The longest step from the smallest value that meets all others to within the error, or 0."""
    gaps = np.unique(values)[1:] - values.min(initial=np.inf)
    gaps = gaps[np.diff(gaps, prepend=0.0) > error]
    # Any two values are one step apart.
    if len(gaps) < 2:
        return 0.0
    levels = _fewest_levels(gaps / gaps[-1], float(2 * error / gaps[-1]))
    return float(gaps[-1] / levels) if levels else 0.0


@kernel
def _fewest_levels(shares: np.ndarray, slack: float) -> int:
    """The least number that makes every share whole, or 0."""
    for levels in range(1, _MOST_LEVELS + 1):
        for share in shares:
            if not abs(levels * share - np.rint(levels * share)) <= levels * slack:
                break
        else:
            return levels
    return 0


def _last_digits(y: np.ndarray, tolerance: float) -> np.ndarray:
    """What each reading's last digit is worth, if all have few significant digits. Otherwise 0."""
    places = np.where(y != 0, 10 ** np.floor(np.log10(np.abs(y) + (y == 0)) + tolerance), 0.0)
    mantissas = np.abs(y[places > 0]) / places[places > 0]
    for digits in range(_MOST_DIGITS):
        shifted = mantissas * 10**digits
        if (np.abs(shifted - np.rint(shifted)) <= shifted * tolerance).all():
            return np.asarray(places / 10**digits)
    return np.zeros(len(y))
