"""One Ct for a pool that was run in several wells.

The wells share the errors of mixing their pool. As rows of their own they would count those errors several times, and
a decoder would invent positives to explain them.
"""

import math
from collections.abc import Sequence
from statistics import median

# A well agrees with its pool within this many cycles, about a factor of two.
_MOST_CYCLES_APART = 1.0


def agreed_ct(cts: Sequence[float], cutoff: float | None = None) -> float:
    """The median of the detected wells if most wells agree with it, infinity if none is detected, and otherwise NaN.

    Negative wells never outvote a detected one, which may as well be a weak positive as a contamination.
    """
    detected = [ct for ct in cts if ct < (math.inf if cutoff is None else cutoff)]
    if not detected:
        return min(cts)
    middle = median(detected)
    agreeing = sum(abs(ct - middle) <= _MOST_CYCLES_APART for ct in detected)
    return middle if 2 * agreeing > len(cts) else math.nan
