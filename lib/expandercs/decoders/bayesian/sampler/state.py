"""What a Markov chain knows and holds. Records keep the kernels' arguments few."""

from typing import NamedTuple

import numpy as np

from expandercs.decoders.bayesian.likelihood import LEVEL_FIELDS, READING_FIELDS

ROW = np.dtype(
    [
        *READING_FIELDS,
        # (A x)ᵢ and its log likelihood, now and as proposed.
        ("z", "f8"),
        ("fit", "f8"),
        ("next_z", "f8"),
        ("next_fit", "f8"),
        ("touched", "?"),
        # How many nonzeros it holds.
        ("nonzeros", "i4"),
        # Proposals heed a row less if it is wild, or looked wrong during burn-in.
        ("trust", "f8"),
        # Room to spread one column out. Zero between uses.
        ("spread", "f8"),
    ],
    align=True,
)

# All that a chain samples besides x.
PARAMETERS = np.dtype(
    [
        *LEVEL_FIELDS,
        # The power to which the likelihood is raised: 1 for the posterior, less for a warmer chain.
        ("power", "f8"),
        # One of the starts in burn_in.py.
        ("start", "i8"),
        ("nonzeros", "i8"),
        # The prior log odds of a nonzero, outside and inside the groups that are on.
        ("log_odds", "f8"),
        ("log_odds_covered", "f8"),
        # log |amount| has this mean. It is normal with the given spread, unless the amount itself is (`bell`).
        ("location", "f8"),
        ("spread", "f8"),
        ("bell", "?"),
        ("positive_share", "f8"),
        # Derived: the log density's constant terms, and the normal distribution that stands in for it in proposals.
        ("log_positive", "f8"),
        ("log_negative", "f8"),
        ("bell_sd", "f8"),
        ("guide_mean", "f8"),
        ("guide_precision", "f8"),
    ],
    align=True,
)

# A learned distribution of amounts is given at this many points.
KNOTS = 96

# What is assumed before the readings are seen. A level's width is that of its log, and 0 if it is fixed.
PRIOR = np.dtype(
    [
        ("nonnegative", "?"),
        ("has_outliers", "?"),
        # Of the wrong readings. It is 0 for counts, since those that resemble the others cover it.
        ("lost_share", "f8"),
        ("most_nonzeros", "i8"),
        # The prevalence is Beta(`ones`, `zeros`).
        ("ones", "f8"),
        ("zeros", "f8"),
        # Amounts below this could not be seen, and count as zero.
        ("least_amount", "f8"),
        ("most_amount", "f8"),
        # At the stated level, amounts below this drown in the noise, and get less of the prior.
        ("faint_amount", "f8"),
        ("location", "f8"),
        ("location_width", "f8"),
        ("spread", "f8"),
        ("spread_width", "f8"),
        ("bell_share", "f8"),
        # If the distribution of log |amount| was learned: its log density at even knots. If not, their gap is 0.
        ("first_knot", "f8"),
        ("knot_gap", "f8"),
        ("log_density", "f8", (KNOTS,)),
        # The logs of the factors on `sd` and `relative` scatter about these.
        ("sd_centre", "f8"),
        ("relative_centre", "f8"),
        ("sd_width", "f8"),
        ("relative_width", "f8"),
        # If this is below 0, half of the prior on the log of the factor on `sd` is centred here instead.
        ("quiet_centre", "f8"),
        ("heavy_share", "f8"),
        # The smallest reading, near or below which the limit of detection lies. 0 if no amount is missed.
        ("faintest", "f8"),
        # The factors on `sd` and `relative` at which noise would explain most of y, and the least on `sd`.
        # For counts, the first is the factor at which the background starts.
        ("hot_sd", "f8"),
        ("hot_relative", "f8"),
        ("least_sd", "f8"),
        # The factor on `sd` down to which a chain looks for small entries.
        ("cold_sd", "f8"),
        # About how closely the readings pin down the log of a level.
        ("level_step", "f8"),
    ],
    align=True,
)


class Graph(NamedTuple):
    """A matrix by columns and by rows, with the model's groups."""

    # Column j holds `values[e]` in row `rows[e]`, for e from `pointers[j]` up to `pointers[j + 1]`.
    pointers: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    # Likewise each row's columns. `row_shares` holds each entry's share of its column's squared norm.
    row_pointers: np.ndarray
    row_columns: np.ndarray
    row_shares: np.ndarray
    # Group g is `members[group_pointers[g]:group_pointers[g + 1]]`.
    group_pointers: np.ndarray
    members: np.ndarray
    allowed: np.ndarray


class Chain(NamedTuple):
    """One state of x, with what follows from it."""

    parameters: np.void
    rows: np.ndarray
    x: np.ndarray
    # The first `nonzeros` of these are where x is not zero.
    support: np.ndarray
    # Which groups are on, and how many of those hold each entry.
    on: np.ndarray
    covers: np.ndarray


class Ensemble(NamedTuple):
    """The arrays of several chains, with one more leading axis. `order` lists the chains from cold to warm."""

    parameters: np.ndarray
    rows: np.ndarray
    x: np.ndarray
    support: np.ndarray
    on: np.ndarray
    covers: np.ndarray
    order: np.ndarray


class Focus(NamedTuple):
    """How often each entry is proposed. It changes the speed of mixing, and not the distribution."""

    promise: np.ndarray
    # Running sums of promise², over all entries and along each row.
    overall: np.ndarray
    along_rows: np.ndarray


class Scratch(NamedTuple):
    """Working space for one move."""

    entries: np.ndarray
    amounts: np.ndarray
    whitened: np.ndarray
    factor: np.ndarray
    touched: np.ndarray
    rows: np.ndarray


class Tally(NamedTuple):
    """Sums over the samples."""

    # Of 1, x and x², wherever x is not zero: shape (3, n).
    moments: np.ndarray
    # Of each row's chance of being unexplained, and of its precision: shape (2, m).
    rows: np.ndarray
    # Of 1, the log likelihood, its square, and the logs of the factors on `sd` and `relative`.
    totals: np.ndarray
