"""Readings far above the rest.

A posterior is worked out on the scale of most entries. Wild readings would spoil that scale for `belief`, which sets
them aside. An entry far above it can be overlooked by either decoder, and its readings called wrong. It is found
afterwards, since those readings agree.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from expandercs.compiled import kernel
from expandercs.decoders.bayesian.cells import plain_levels, with_factors
from expandercs.decoders.bayesian.likelihood import LOG_ROOT_2PI, doubt, log_likelihood, tune
from expandercs.decoders.bayesian.sampler.posing import Posed

# Log odds of being wrong, with which a reading says nothing.
_SURELY_WRONG = 40.0
# This share of the entries may lie far outside the learned amounts, with log |amount| even over `_SPAN`.
_FAR_OUT, _SPAN = 0.01, 10.0
# Odds below these are ignored, since two wrong readings often agree roughly by chance.
_NEGLIGIBLE = 0.05
# Entries that share a row are found in successive rounds, once those before them are this sure.
_MOST_ROUNDS, _SURE = 8, 0.9


def tamed(posed: Posed) -> Posed:
    """The problem with each wild reading known to be wrong, and of an ordinary size."""
    if not posed.wild.any():
        return posed
    rows = posed.rows.copy()
    rows["y"][posed.wild], rows["spurious"][posed.wild] = np.median(rows["y"][~posed.wild]), _SURELY_WRONG
    return replace(posed, rows=rows)


def with_wild_judged(posed: Posed, factors: dict[str, float], moments: np.ndarray, verdicts: np.ndarray) -> np.ndarray:
    """The verdicts on the rows of the `tamed` problem, with those on the wild readings as they were read."""
    verdicts, wild = verdicts.copy(), posed.wild
    if wild.any():
        z = (posed.matrix() @ moments[1])[wild]
        verdicts[:, wild] = _judge(with_factors(posed.rows[wild], factors), plain_levels(posed), z)
    return verdicts


def with_overlooked(
    posed: Posed, factors: dict[str, float], moments: np.ndarray, verdicts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The entries' moments and the rows' verdicts, with the entries on which unexplained readings agree."""
    if not (posed.prior[0]["has_outliers"] and 1 < np.count_nonzero(verdicts[0] > 0.5) < len(posed.rows) / 2):
        return moments, verdicts
    rows, levels = with_factors(posed.rows, factors), plain_levels(posed)
    A, moments, verdicts = posed.matrix(), moments.copy(), verdicts.copy()
    amounts, prior_odds = moments[1].copy(), math.log(_FAR_OUT * (1 + moments[0].sum()) / A.shape[1])
    for _ in range(_MOST_ROUNDS):
        offers = _offers(posed, rows, A @ amounts, amounts, verdicts[0] > 0.5, prior_odds)
        offers = offers[: max(posed.prior[0]["most_nonzeros"] - np.count_nonzero(moments[0] > 0.5), 0)]
        chances, changed = _chances(offers), np.zeros(len(rows), dtype=bool)
        # The doubtful ones wait until no other is left to explain their readings.
        if last := not (chances > _SURE).any():
            verdicts = _if_any_is_taken(offers, chances, rows, levels, verdicts)
        for offer, chance in zip(offers, chances, strict=True):
            if last or (chance > _SURE and not changed[offer.rows].any()):
                moments[:, offer.entry] += chance * (offer.moments - moments[:, offer.entry])
                amounts[offer.entry], changed[offer.rows] = offer.moments[1], True
        if last:
            break
        verdicts[:, changed] = _judge(rows[changed], levels, (A @ amounts)[changed])
    return moments, verdicts


class _Offer(NamedTuple):
    log_odds: float
    entry: int
    rows: np.ndarray
    # What those rows hold if it is taken.
    z: np.ndarray
    # Of 1, x and x², if it is taken.
    moments: np.ndarray


def _offers(
    posed: Posed, rows: np.ndarray, z: np.ndarray, amounts: np.ndarray, unexplained: np.ndarray, prior_odds: float
) -> list[_Offer]:
    """The entries that may explain several of the unexplained rows, best first."""
    graph, levels, offers = posed.graph, plain_levels(posed), []
    _, places, counts = np.unique(rows["y"], return_inverse=True, return_counts=True)
    least = 0.0 if posed.prior[0]["nonnegative"] else -np.inf
    votes = np.diff(np.append(0, np.cumsum(unexplained[graph.rows]))[graph.pointers])
    for entry in np.flatnonzero((votes >= np.maximum(np.diff(graph.pointers) / 3, 2)) & graph.allowed).tolist():
        edges = slice(graph.pointers[entry], graph.pointers[entry + 1])
        own, values = graph.rows[edges], graph.values[edges]
        # A value that more rows repeat than the entry has may be a code, such as 9999, and is no evidence.
        telling = unexplained[own] & (counts[places[own]] <= len(own))
        rest = z[own] - values * amounts[entry]
        odds, amount, variance = _best_amount(rows[own], levels, values, z[own], rest, telling, least)
        if odds + prior_odds > math.log(_NEGLIGIBLE):
            moments = np.array([1.0, amount, amount**2 + variance])
            offers.append(_Offer(odds + prior_odds, entry, own, rest + values * amount, moments))
    return sorted(offers, key=lambda offer: -offer.log_odds)


def _chances(offers: list[_Offer]) -> np.ndarray:
    """Offers that share two rows are rivals for the same readings, and share the probability."""
    sets, chances = [set(offer.rows.tolist()) for offer in offers], np.zeros(len(offers))
    for place, offer in enumerate(offers):
        rivals = [other.log_odds for other, rows in zip(offers, sets, strict=True) if len(rows & sets[place]) > 1]
        chances[place] = math.exp(offer.log_odds - np.logaddexp.reduce([0.0, *rivals]))
    return chances


def _if_any_is_taken(
    offers: list[_Offer], chances: np.ndarray, rows: np.ndarray, levels: np.ndarray, verdicts: np.ndarray
) -> np.ndarray:
    """The verdicts, averaged over the offers. A row may surely be explained, though it is in doubt by which entry."""
    sums, taken = np.zeros_like(verdicts), np.zeros(len(rows))
    for offer, chance in zip(offers, chances, strict=True):
        sums[:, offer.rows] += chance * _judge(rows[offer.rows], levels, offer.z)
        taken[offer.rows] += chance
    return np.asarray((sums + np.maximum(1 - taken, 0.0) * verdicts) / np.maximum(taken, 1.0))


@kernel(error_model="numpy")
def _judge(rows: np.ndarray, levels: np.ndarray, z: np.ndarray) -> np.ndarray:
    """For each row, the chance that z does not explain it, and the precision of its reading if z does."""
    verdicts = np.zeros((2, len(rows)))
    for index, row in enumerate(rows):
        tune(row, levels[0])
        wrong = doubt(row, z[index], log_likelihood(row, z[index], levels[0]), levels[0])
        verdicts[0, index], verdicts[1, index] = wrong, (1 - wrong) * row["precision"]
    return verdicts


@kernel(error_model="numpy")
def _best_amount(
    rows: np.ndarray,
    levels: np.ndarray,
    values: np.ndarray,
    z: np.ndarray,
    rest: np.ndarray,
    telling: np.ndarray,
    least: float,
) -> tuple[float, float, float]:
    """Of the amounts that the `telling` rows suggest: the best log Bayes factor, that amount and its variance.

    z is what the rows hold now, and `rest` what they hold without this entry.
    """
    best = -np.inf, 0.0, 0.0
    _judge(rows, levels, z)
    for first in np.flatnonzero(telling):
        amount = (rows[first]["target"] - rest[first]) / values[first]
        weights = _judge(rows, levels, rest + values * amount)[1]
        precision = pull = 0.0
        for index, row in enumerate(rows):
            precision += weights[index] * values[index] ** 2
            pull += weights[index] * values[index] * (row["target"] - rest[index])
        amount = pull / precision
        # Laplace's approximation.
        odds = LOG_ROOT_2PI - math.log(math.sqrt(precision) * abs(amount) * _SPAN)
        for index, row in enumerate(rows):
            odds += log_likelihood(row, rest[index] + values[index] * amount, levels[0])
            odds -= log_likelihood(row, z[index], levels[0])
        if amount > least and best[0] < odds < np.inf:
            best = odds, amount, 1 / precision
    return best
