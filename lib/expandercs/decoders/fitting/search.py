"""A compiled search for the likeliest support of a small problem, and for the supports that rival it."""

from typing import NamedTuple

import numpy as np

from expandercs.compiled import kernel
from expandercs.decoders.fitting import tableau
from expandercs.decoders.fitting.certificate import certified
from expandercs.decoders.fitting.tableau import NONE, RIDGE, VARIANCE, Regression, Tableau, inner

_MOST_BANS, _KINDS_OF_BAN = 16, 3
_MANY_ENTRIES, _MOST_PINS = 32, 128
_MOST_FRESH_STARTS = _MOST_LEVELS = 8
# A rival may have this many entries more than the best support.
_EXTRA_ENTRIES = 3
# In nats. Supports that score this much worse are ignored.
_HOPELESS = 12.0
# An entry whose removal costs this much is surely there, wherever it is.
_SURE = 15.0
# A very different support within so many nats, or so many over the number of spare rows, calls for more evidence.
_CROWDED, _CROWDED_BY_ROWS = 25.0, 600.0
# Spare rows, rows in a column, and the squared cosine of two columns once the rest of the support is projected out.
_AMPLE_ROWS, _WIDE_COLUMN, _UNLIKE = 48, 6.0, 0.4
# The ℓ1 certificate covers the entries with this share of ‖x‖².
_LEAST_CERTIFIED = 0.05**2
# The Gram matrix resolves no noise below this share of the energy of y.
RESOLUTION = 1e-8


class Limits(NamedTuple):
    rows: int
    # The stated variance of the noise in a row, and a factor for the columns that were fitted outside the search.
    variance: float
    inflation: float
    most_entries: int
    # ‖y − A x‖² of an answer that fits.
    fit: float
    # Rivals differ materially beyond this share of ‖x‖², to which the entries outside the search add `other_energy`.
    material: float
    other_energy: float


class Findings(NamedTuple):
    # The likeliest support with its values, the same grown until it fits, and the likeliest that differs materially.
    best: np.ndarray
    fitted: np.ndarray
    rival: np.ndarray
    probability: np.ndarray
    # The odds of all the material rivals together, and the greatest chance that a sure entry is in the wrong place.
    rival_odds: float
    misplaced: float
    # In nats, over the nearest very different support.
    lead: float
    # False if other supports come close and `best` is not the only minimiser of the ℓ1 norm either.
    stands_out: bool
    # Of ‖x − best‖², from the noise in the values and from lesser changes of the support.
    error_mean: float
    error_variance: float
    noise_variance: float


@kernel(error_model="numpy")
def search(regression: Regression, limits: Limits, starts: np.ndarray) -> Findings:
    """The findings from a descent at each row of `starts`, which are supports padded with NONE, and are overwritten."""
    n, capacity = len(regression.correlations), starts.shape[1]
    best, trial = tableau.empty(capacity, n), tableau.empty(capacity, n)
    count = len(starts) + _KINDS_OF_BAN * _MOST_BANS
    rivals, scores = np.zeros((count, n)), np.zeros(count)
    found = _explore(regression, limits, starts, best, trial, rivals, scores, np.zeros(capacity, np.int64))

    x, fitted, rival, probability = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    _write_values(best, x)
    energy = tableau.signal_energy(best) + limits.other_energy
    material = limits.material * energy
    near = _weigh_single_changes(regression, best, trial, material, rival, probability)
    far = _weigh_rivals(x, rivals, scores, found, material, near[0], rival, probability)
    value_mean, value_variance = _noise_in_values(best)
    (lead, crowded), unique = _lead(limits, best, rivals, scores, found), True
    if crowded:
        pins = tableau.empty(min(max(min(limits.rows + 1, _MOST_PINS), capacity), n), n)
        unique = certified(regression, pins, x, _LEAST_CERTIFIED * energy, np.zeros(n))
    variance = best.totals[VARIANCE]
    if tableau.residual_energy(best) > limits.fit:
        tableau.descend(regression, best, capacity, NONE, limits.fit)
    _write_values(best, fitted)
    odds, mean, spread = near[1] + far[0], value_mean + near[2] + far[1], value_variance + near[3] + far[2]
    return Findings(x, fitted, rival, probability, odds, near[4], lead, unique, mean, spread, variance)


@inner
def _explore(
    regression: Regression,
    limits: Limits,
    starts: np.ndarray,
    best: Tableau,
    trial: Tableau,
    rivals: np.ndarray,
    scores: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """Descend from each start, then forbid each large entry of the best support in turn and descend again.

    A better support begins the search anew. The others go into `rivals`, with their scores less that of the best.
    Returns how many they are.
    """
    n, count, trace, found = len(best.pulls), len(starts), 0.0, np.int64(0)
    for j in range(n):
        trace += regression.gram[j, j]
    variance = max(limits.variance * limits.inflation, RESOLUTION * regression.energy / limits.rows)
    tableau.restart(regression, best, starts[0], variance, 2 * variance * (trace or 1.0) / (n * regression.energy))
    starts[0, 0] = NONE
    for fresh_start in range(_MOST_FRESH_STARTS + 1):
        tableau.descend(regression, best, limits.most_entries, NONE, np.inf)
        for _ in range(_MOST_LEVELS):
            before, (variance, ridge) = best.totals[VARIANCE], _levels(regression, limits, best)
            _write_support(best, scratch)
            tableau.restart(regression, best, scratch, variance, ridge)
            tableau.descend(regression, best, limits.most_entries, NONE, np.inf)
            if variance > 0.8 * before:
                break
        least, bans, found = tableau.score(regression, best), min(best.size[0], _MOST_BANS), np.int64(0)
        if best.size[0] == limits.most_entries >= _MANY_ENTRIES and tableau.residual_energy(best) > limits.fit:
            # The signal has more entries than the search can hold.
            bans = 0
        improved = False
        while found < count + _KINDS_OF_BAN * bans and not improved:
            if found == count + bans and not _lead(limits, best, rivals, scores, found)[1]:
                break
            kind, rank = divmod(found - count, max(bans, 1))
            if found >= count and _irreplaceable(regression, limits, best, _ranked(best, rank)):
                scores[found] = np.inf
                _write_values(best, rivals[found])
                found += 1
                continue
            if found >= count:
                banned = _without(regression, best, _ranked(best, rank), kind, trial)
                most = min(best.size[0] + _EXTRA_ENTRIES, limits.most_entries)
                tableau.descend(regression, trial, most, banned, np.inf)
            elif starts[found, 0] == NONE:
                tableau.copy(best, trial)
            else:
                tableau.restart(regression, trial, starts[found], best.totals[VARIANCE], best.totals[RIDGE])
                tableau.descend(regression, trial, limits.most_entries, NONE, np.inf)
                _write_support(trial, starts[found])
            scores[found] = tableau.score(regression, trial) - least
            _write_values(trial, rivals[found])
            improved = scores[found] < -0.01 and fresh_start < _MOST_FRESH_STARTS
            found += 1
        if not improved:
            break
        _write_support(best, starts[found - 1 if found <= count else 0])
        tableau.copy(trial, best)
    return found  # type: ignore[return-value]


@inner
def _levels(regression: Regression, limits: Limits, t: Tableau) -> tuple[float, float]:
    """The noise variance and the ridge that suit t. The stated noise stands unless the residual clearly shows less."""
    k = t.size[0]
    # Choosing an entry uses up a row, as does fitting it. Wilson and Hilferty's quantile of χ² gives the margin.
    ninth = 2 / (9 * max(limits.rows - 2 * k, 1))
    lowest_share = max(1 - ninth - 2.5 * np.sqrt(ninth), 1e-9) ** 3
    shown = tableau.residual_energy(t) / (max(limits.rows - k, 1) * lowest_share)
    variance = limits.inflation * (min(limits.variance, shown) if limits.rows > 2 * k + 1 else limits.variance)
    variance = max(variance, RESOLUTION * regression.energy / limits.rows)
    return variance, variance * (k / tableau.signal_energy(t) if k else t.totals[RIDGE] / t.totals[VARIANCE])


@inner
def _irreplaceable(regression: Regression, limits: Limits, t: Tableau, place: int) -> bool:
    """Whether an entry spreads over many rows, with many more to spare, and no other column is much like its own."""
    column = t.support[place]
    if limits.rows - t.size[0] < _AMPLE_ROWS or regression.gram[column, column] < _WIDE_COLUMN:
        return False
    for j in range(len(t.pulls)):
        shared = t.slopes[place, j] ** 2 / t.inverse[place, place]
        if not t.member[j] and shared > _UNLIKE * (t.energies[j] + shared):
            return False
    return True


@inner
def _without(regression: Regression, best: Tableau, place: int, kind: int, trial: Tableau) -> int:
    """Make `trial` lack the entry at `place`: it alone, its closest partner too, or all. Returns its column."""
    tableau.copy(best, trial)
    partner, closest = place, 0.0
    for other in range(best.size[0]):
        tie = best.inverse[place, other] ** 2 / best.inverse[other, other]
        if kind == 1 and other != place and tie >= closest:
            partner, closest = other, tie
    if kind == 2:
        tableau.clear(regression, trial, best.totals[VARIANCE], best.totals[RIDGE])
    else:
        tableau.drop(regression, trial, max(place, partner))
        if partner != place:
            tableau.drop(regression, trial, min(place, partner))
    tableau.drop_negatives(regression, trial)
    return best.support[place]


@inner
def _lead(limits: Limits, best: Tableau, rivals: np.ndarray, scores: np.ndarray, found: int) -> tuple[float, bool]:
    """The lead over the nearest very different support, and whether that is so slim that more evidence is needed."""
    energy, lead = tableau.signal_energy(best), np.inf
    for index in range(found):
        gap = energy
        for j in range(len(best.pulls)):
            gap += rivals[index, j] ** 2
        for i in range(best.size[0]):
            gap -= 2 * best.x[i] * rivals[index, best.support[i]]
        if gap > 2 * limits.material * (energy + limits.other_energy):
            lead = min(lead, scores[index])
    return lead, lead < max(_CROWDED, _CROWDED_BY_ROWS / max(limits.rows - best.size[0], 1))


@inner
def _weigh_single_changes(
    regression: Regression, t: Tableau, trial: Tableau, material: float, rival: np.ndarray, probability: np.ndarray
) -> tuple[float, float, float, float, float]:
    """The score and the total odds of the material changes, the mean and variance of ‖change‖² over the others, and
    the greatest chance that a sure entry is misplaced. The likeliest material change goes into `rival`.
    """
    n, k, changes = len(t.pulls), t.size[0], t.changes
    mean = variance = rival_odds = misplaced = 0.0
    strongest, strongest_old, strongest_new = np.inf, NONE, NONE
    for old in range(NONE if k < len(t.support) else 0, k):
        tableau.price(regression, t, old, _HOPELESS, changes)
        sure, total = changes[n] > _SURE, 1.0
        for new in range(n + 1):
            gap = tableau.distance(regression, t, old, new) if changes[new] < _HOPELESS else -1.0
            if gap > material and changes[new] < strongest:
                strongest, strongest_old, strongest_new = changes[new], old, new
            changes[new] = np.exp(min(-changes[new], _HOPELESS)) if gap >= 0 else 0.0
            total += changes[new]
        for new in range(n + 1):
            if changes[new] > 0:
                # The alternatives for one entry exclude each other. Columns join independently.
                chance = changes[new] / (1 + changes[new] if old == NONE else total)
                gap = tableau.distance(regression, t, old, new)
                if gap > material:
                    rival_odds += changes[new]
                else:
                    mean += chance * gap
                    variance += chance * (1 - chance) * gap**2
                if new < n:
                    probability[new] = min(probability[new] + chance, 1.0)
        if old != NONE:
            probability[t.support[old]] = 1 / total
            misplaced = max(misplaced, sure * (1 - 1 / total))
    if strongest < np.inf:
        tableau.copy(t, trial)
        if strongest_old != NONE:
            tableau.drop(regression, trial, strongest_old)
        if strongest_new < n:
            tableau.add(regression, trial, strongest_new)
        _write_values(trial, rival)
    return strongest, rival_odds, mean, variance, misplaced


@inner
def _weigh_rivals(
    x: np.ndarray,
    rivals: np.ndarray,
    scores: np.ndarray,
    found: int,
    material: float,
    strongest: float,
    rival: np.ndarray,
    probability: np.ndarray,
) -> tuple[float, float, float]:
    """The same odds, mean and variance for the supports that the search found, more than a single change away."""
    mean = variance = rival_odds = 0.0
    for index in range(found):
        gap, joined, left, repeated = 0.0, 0, 0, False
        for j in range(len(x)):
            gap += (rivals[index, j] - x[j]) ** 2
            joined += rivals[index, j] != 0 and x[j] == 0
            left += rivals[index, j] == 0 and x[j] != 0
        for earlier in range(index):
            repeated |= _same_support(rivals[earlier], rivals[index])
        if repeated or (max(joined, left) < 2 and scores[index] < _HOPELESS):
            continue
        odds = np.exp(min(-scores[index], _HOPELESS))
        chance = odds / (1 + odds)
        for j in range(len(x)):
            probability[j] += chance * ((rivals[index, j] != 0) - probability[j])
        if gap <= material:
            mean += chance * gap
            variance += chance * (1 - chance) * gap**2
            continue
        rival_odds += odds
        if scores[index] < strongest:
            strongest = scores[index]
            for j in range(len(x)):
                rival[j] = rivals[index, j]
    return rival_odds, mean, variance


@inner
def _noise_in_values(t: Tableau) -> tuple[float, float]:
    """The mean and variance of the squared error if the support is right."""
    mean = variance = 0.0
    for i in range(t.size[0]):
        mean += t.totals[VARIANCE] * t.inverse[i, i]
        for other in range(t.size[0]):
            variance += 2 * (t.totals[VARIANCE] * t.inverse[i, other]) ** 2
    return mean, variance


@inner
def _ranked(t: Tableau, rank: int) -> int:
    """The place of the entry that `rank` others exceed in size."""
    for place in range(t.size[0]):
        size, ahead = abs(t.x[place]), 0
        for other in range(t.size[0]):
            ahead += abs(t.x[other]) > size or (abs(t.x[other]) == size and other < place)
        if ahead == rank:
            return place
    return 0


@inner
def _same_support(first: np.ndarray, second: np.ndarray) -> bool:
    for j in range(len(first)):  # noqa: SIM110
        if (first[j] == 0) != (second[j] == 0):
            return False
    return True


@inner
def _write_support(t: Tableau, support: np.ndarray) -> None:
    for place in range(len(support)):
        support[place] = t.support[place] if place < t.size[0] else NONE


@inner
def _write_values(t: Tableau, x: np.ndarray) -> None:
    for j in range(len(x)):
        x[j] = 0.0
    for place in range(t.size[0]):
        x[t.support[place]] = t.x[place]
