"""Where the background of counts starts, as a factor on the stated one.

Too low a start is made up for by entries, which are slow to leave. The higher the background, the more so: twice 200
is 14 standard deviations from 200.
"""

import math

import numpy as np
from scipy.special import gammainccinv

# Beyond this factor, the counts do not fit what was stated anyway.
_MOST_FACTOR = 4.0
# The lowest counts are this share of all, and at least so many.
_LOWEST_SHARE, _FEWEST = 0.02, 3
# On a higher background than this, a count of 0 is a lost reading, unless that would be this share of them.
_NEVER_ZERO, _MOST_LOST = 10, 0.2
# In standard deviations of a count.
_FAR = 2.0


def first_background(counts: np.ndarray, stated: np.ndarray, outliers: float) -> float:
    """What the typical count suggests, as far as the lowest counts allow it. Entries can only add to a count."""
    typical = min(max(np.median(counts) / stated.mean(), 1.0), _MOST_FACTOR)
    lost = (counts == 0) & (stated > _NEVER_ZERO)
    telling = (stated > 0) & ~(lost & (lost.sum() < _MOST_LOST * np.count_nonzero(stated)))
    counts, stated = counts[telling], stated[telling]
    share = min(max(_LOWEST_SHARE, _FEWEST / len(counts)), 0.25)
    # Each count's upper confidence limit, which falls below the truth in at most `share` of the rows that are right.
    limits = gammainccinv(counts + 1, share) / stated
    return float(min(typical, np.quantile(limits, min(share + outliers, 0.5))))


def other_backgrounds(counts: np.ndarray, stated: np.ndarray, first: float) -> list[float]:
    """The starts that suit if no row is empty, and if many counts are wrong, unless they are near an earlier one."""
    starts = [first]
    for start in (min(first, 1.0), first_background(counts, stated, _MOST_LOST)):
        if all(far_apart(stated, start, earlier) for earlier in starts):
            starts.append(start)
    return starts[1:]


def far_apart(stated: np.ndarray, one: float, other: float) -> bool:
    """Whether a single count tells these two factors apart."""
    return bool(2 * abs(math.sqrt(one) - math.sqrt(other)) * math.sqrt(stated.mean()) > _FAR)
