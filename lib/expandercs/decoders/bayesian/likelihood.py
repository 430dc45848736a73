"""The likelihood of one reading, given z = (A x)ᵢ, for every kind of `Noise`.

Additive and relative errors together have no density in closed form. But g(u) = asinh(r u / s) / r turns both into
errors of variance 1 (Durbin et al. 2002), so g(y) − g(z) is taken as standard normal. That is exact if r or s is 0.
"""

import math
from typing import Any

import numpy as np

from expandercs.compiled import LEAN, kernel

AMOUNTS, COUNTS, YES_NO = range(3)
KINDS = {"amounts": AMOUNTS, "counts": COUNTS, "yes_no": YES_NO}

READING_FIELDS = [
    ("y", "f8"),
    ("undetected", "?"),
    # Whether a small amount may be missed, even above the floor: see `limit`.
    ("missable", "?"),
    # As stated. `LEVEL_FIELDS` has the factors by which the truth differs.
    ("sd", "f8"),
    ("relative", "f8"),
    ("floor", "f8"),
    ("background", "f8"),
    ("false_positive", "f8"),
    ("false_negative", "f8"),
    # The log odds that the reading is spurious and comes out as y, and that it is lost: it then reads as if z were 0.
    # Both are −∞ without outliers.
    ("spurious", "f8"),
    ("lost", "f8"),
    # The rest is set by `tune`. The log odds that the reading is wrong in either way, and comes out as y.
    ("wrong", "f8"),
    # These three serve `log_likelihood`: g(u) = asinh(slope · u) · gain, or gain · u.
    ("slope", "f8"),
    ("gain", "f8"),
    ("stabilised", "f8"),
    # The largest log likelihood that any z can have.
    ("peak", "f8"),
    # The likelihood of z is roughly that of a normal variable with this mean and precision.
    ("target", "f8"),
    ("precision", "f8"),
]
LEVEL_FIELDS = [
    ("kind", "i8"),
    # Factors on the stated `sd` (or the background of counts, or the error rates of yes/no readings) and `relative`.
    ("sd", "f8"),
    ("relative", "f8"),
    # An amount z is missed with chance exp(−|z| / limit), as when molecules are counted.
    ("limit", "f8"),
    # Whether errors follow Student's t with 4 degrees of freedom, in place of the normal distribution.
    ("heavy", "?"),
]

LOG_ROOT_2PI, _LOG_HALF = 0.5 * math.log(2 * math.pi), math.log(0.5)
# The chance of what cannot happen. It is not 0, so that a search can tell bad states from worse.
_NEVER = 1e-12
# An amount of this many times the limit of detection is as good as never missed.
NEVER_MISSED = 12.0
# A reading is unexplained if its log likelihood is this far below the peak: about five standard deviations.
UNEXPLAINED_NATS = 12.0

# For kernels that only other kernels call, and that allocate nothing. Counting references to their arrays would cost
# more than their arithmetic, and an entry from Python would double the time to compile them.
_INNER: dict[str, Any] = LEAN | {"no_cpython_wrapper": True}
inner_kernel = kernel(**_INNER)
# For small helpers, to which handing a tuple of arrays would cost as much as their work.
inlined_kernel = kernel(**_INNER, forceinline=True)


@inner_kernel
def tune(row: np.void, levels: np.void) -> None:
    """Work out the fields of a reading that depend on the noise levels."""
    y = row["y"]
    if levels["kind"] == YES_NO:
        row["peak"], row["target"], row["precision"] = 0.0, y, 1.0
    elif levels["kind"] == COUNTS:
        row["peak"], row["target"], row["precision"] = 0.0, y - row["background"] * levels["sd"], 1 / (y + 1)
    else:
        sd, relative = row["sd"] * levels["sd"], row["relative"] * levels["relative"]
        row["slope"], row["gain"] = relative / sd, 1 / (relative if relative > 0 else sd)
        if row["undetected"]:
            reach = max(row["floor"], 0.0) + (levels["limit"] if row["missable"] else 0.0)
            row["stabilised"] = _stabilised(row, row["floor"])
            target = row["floor"] if -np.inf < row["floor"] < 0 else 0.0
            row["peak"], row["target"], row["precision"] = 0.0, target, 1 / (sd**2 + reach**2)
        else:
            row["stabilised"] = _stabilised(row, y)
            row["target"], row["precision"] = y, 1 / (sd**2 + (relative * y) ** 2)
            row["peak"] = 0.5 * math.log(row["precision"]) + (math.log(3 / 8) if levels["heavy"] else -LOG_ROOT_2PI)
    row["wrong"] = row["spurious"]
    # Under relative noise alone, an empty row is never detected.
    if row["lost"] > -np.inf and (row["undetected"] or not row["missable"]):
        empty = _log_if_right(row, 0.0, levels)
        # A reading may fail to be detected even where the floor is below zero.
        row["wrong"] = _log_sum(row["spurious"], row["lost"] + (max(empty, _LOG_HALF) if row["undetected"] else empty))


@inner_kernel
def log_likelihood(row: np.void, z: float, levels: np.void) -> float:
    """log p(y | z), up to a term that depends on neither z nor the levels. The row must have been tuned."""
    if levels["kind"] == YES_NO:
        rate = row["false_negative"] if z > 0.5 else row["false_positive"]
        error = max(min(rate * levels["sd"], max(rate, 0.5)), _NEVER)
        return math.log(1 - error if (z > 0.5) == (row["y"] > 0.5) else error)
    return float(_log_sum(_log_if_right(row, z, levels), row["wrong"]))


@inlined_kernel
def _log_if_right(row: np.void, z: float, levels: np.void) -> float:
    if levels["kind"] == COUNTS:
        mean = max(z + row["background"] * levels["sd"], _NEVER)
        right = row["y"] - mean + (row["y"] * math.log(mean / row["y"]) if row["y"] > 0 else 0.0)
    elif row["undetected"]:
        right = _log_undetected(row, z, levels)
    else:
        error = row["stabilised"] - _stabilised(row, z)
        right = row["peak"] - (2.5 * math.log(1 + error**2 / 4) if levels["heavy"] else error**2 / 2)
        if row["missable"] and abs(z) < NEVER_MISSED * levels["limit"]:
            right += math.log(max(-math.expm1(-abs(z) / levels["limit"]), _NEVER))
    return float(right)


@inlined_kernel
def _log_sum(first: float, second: float) -> float:
    gap = abs(first - second)
    return max(first, second) + (log_one_plus(math.exp(-gap)) if gap < 12 else 0.0)


@inlined_kernel
def log_one_plus(value: float) -> float:
    """log(1 + value) for a value ≥ 0, to within 1e-14. Most are small, and their series is far quicker than log1p."""
    if value > 0.005:
        return math.log(1 + value)
    return value * (1 - value * (1 / 2 - value * (1 / 3 - value * (1 / 4 - value * (1 / 5)))))


@inlined_kernel
def headroom(row: np.void, fit: float) -> float:
    """No z raises the log likelihood `fit` by more than this."""
    gap = row["peak"] - row["wrong"]
    return float(max(row["peak"], row["wrong"]) + (0.02 if gap > 4 else 0.7) - fit)


@inner_kernel
def doubt(row: np.void, z: float, fit: float, levels: np.void) -> float:
    """The chance that z does not explain the reading, where `fit` is its log likelihood."""
    if levels["kind"] == YES_NO:
        return 1.0 if (z > 0.5) != (row["y"] > 0.5) else 0.0
    # An amount that is seldom missed, yet was, deserves a look whether the cause is chance or a fault.
    if row["undetected"] and row["floor"] == -np.inf and row["wrong"] > -np.inf and fit < -2.0:
        return 1.0
    # Under heavy tails, the same error costs half as much.
    heavy = levels["heavy"] and (row["floor"] > -np.inf or not row["undetected"])
    if row["peak"] - fit > UNEXPLAINED_NATS * (0.5 if heavy else 1.0):
        return 1.0
    return math.exp(row["wrong"] - fit) if row["wrong"] - fit > -12 else 0.0


@inlined_kernel
def _stabilised(row: np.void, amount: float) -> float:
    if row["slope"] == 0:
        return float(row["gain"] * amount)
    size = abs(row["slope"] * amount)
    return math.copysign(row["gain"] * math.log(size + math.sqrt(size * size + 1)), amount)


@inner_kernel
def _log_undetected(row: np.void, z: float, levels: np.void) -> float:
    missed = -abs(z) / levels["limit"] if row["missable"] else -np.inf
    if row["floor"] == -np.inf or missed == 0:
        return float(missed)
    excess = _stabilised(row, z) - row["stabilised"]
    if levels["heavy"]:
        below = _student_tail(excess)
    elif excess < -6:
        return 0.0
    elif excess > 30:
        return float(max(missed, -(excess**2) / 2 - math.log(excess) - LOG_ROOT_2PI))
    else:
        below = 0.5 * math.erfc(excess / math.sqrt(2))
    return math.log(below + (1 - below) * math.exp(missed))


@inner_kernel
def _student_tail(value: float) -> float:
    """The chance that Student's t with 4 degrees of freedom exceeds the value."""
    root = math.sqrt(4 + value**2)
    # This is 1 − |value| / root, without the cancellation.
    rest = 4 / (root * (root + abs(value)))
    tail = rest**2 * (3 - rest) / 4
    return tail if value > 0 else 1 - tail
