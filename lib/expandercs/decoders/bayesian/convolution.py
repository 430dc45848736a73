"""The kernels of belief propagation on discretised amounts.

A row's first cell holds every z below its grid, and its last every z above. A partial sum that gets there stays there.
"""

from typing import NamedTuple

import numpy as np

from expandercs.compiled import LEAN, kernel
from expandercs.decoders.bayesian.sweep import CERTAIN, FAST, INLINED

# Beliefs stay above this share of their largest, so that a message can be divided out again.
_LEAST = 1e-150
# Entries that are less likely than this to be nonzero, with a row's message and without, share one message from it.
_UNLIKELY = 0.01
# Their sum is drawn in this many equal parts. That saves time only in a row with more than a few of them.
POOL_PARTS, _FEW = 3, 8


class Edges(NamedTuple):
    """Row a has the edges from `row_pointers[a]`. An edge's message covers the row's cells from `lowest[edge]` on."""

    row_pointers: np.ndarray
    entries: np.ndarray
    # An amount x moves the row's sum by `scales[edge]` · x cells.
    scales: np.ndarray
    lowest: np.ndarray
    pointers: np.ndarray
    messages: np.ndarray


class Entries(NamedTuple):
    """Entry j's likelihood lies in `beliefs` from `starts[j]`: first for 0, then for `amounts[firsts[j]]` and on."""

    starts: np.ndarray
    firsts: np.ndarray
    beliefs: np.ndarray
    amounts: np.ndarray
    # The prior.
    weights: np.ndarray
    odds: np.ndarray
    # The posterior of the last sweep.
    probability: np.ndarray


@kernel(fastmath=FAST, **LEAN)
def convolve_rows(
    order: np.ndarray,
    edges: Edges,
    entries: Entries,
    cell_pointers: np.ndarray,
    origins: np.ndarray,
    likelihood: np.ndarray,
    predicted: np.ndarray,
    damping: float,
    terms: np.ndarray,
    masses: np.ndarray,
    backward: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Renew the messages of the rows in `order`, by a backward and a forward pass over the terms of each one's sum.

    The last four arrays are scratch.
    """
    for row in order:
        first, stop, origin = edges.row_pointers[row], edges.row_pointers[row + 1], origins[row]
        table = likelihood[cell_pointers[row] : cell_pointers[row + 1]]
        size, beyond = len(table), table[-1]
        before, after, news, pool = spare[0, :size], spare[1, :size], spare[2, :size], spare[3, :size]

        # The terms are the likely entries, and then the parts of the pool.
        likely, pools = 0, size > _FEW and stop - first > _FEW
        pool[:] = 0.0
        for edge in range(first, stop):
            mass = masses[likely, :size]
            chance = _divide_out(edges, edge, entries, origin, mass)
            if pools and max(chance, entries.probability[edges.entries[edge]]) < _UNLIKELY:
                _add_multiple(pool, 0, 1 / POOL_PARTS, mass, 0, size)
            else:
                terms[likely] = edge
                likely += 1
        count = likely if likely == stop - first else likely + POOL_PARTS
        pool[origin] = 0.0
        pool[origin] = max(1 - pool.sum(), 0.0)

        # backward[i, s] is the expected likelihood, less `beyond`, if the terms before the i-th add up to cell s.
        for cell in range(size):
            backward[count, cell] = table[cell] - beyond
        for place in range(count - 1, -1, -1):
            mass = masses[place, :size] if place < likely else pool
            _pull_back(backward[place, :size], backward[place + 1, :size], mass, origin)
        evidence = max(backward[0, origin] + beyond, 1e-3 * min(beyond, table[origin]))

        before[:] = 0.0
        before[origin] = 1.0
        for place in range(count):
            if place < likely:
                edge = terms[place]
                lowest, length = edges.lowest[edge], edges.pointers[edge + 1] - edges.pointers[edge]
                _expect(news, lowest, lowest + length, before, backward[place + 1, :size], origin, beyond, evidence)
                _multiply_in(edges, edge, entries, origin, news, damping)
            _push_forward(after, before, masses[place, :size] if place < likely else pool, origin)
            before, after = after, before
        if count > likely:
            _expect(news, 0, size, before, backward[count, :size], origin, beyond, evidence)
            place = 0
            for edge in range(first, stop):
                if place < likely and terms[place] == edge:
                    place += 1
                else:
                    _multiply_in(edges, edge, entries, origin, news, damping)
        for cell in range(size):
            predicted[cell_pointers[row] + cell] = before[cell]


@kernel(fastmath=FAST, **LEAN)
def _pull_back(here: np.ndarray, later: np.ndarray, mass: np.ndarray, origin: int) -> None:
    """The expectation of `later`, from each cell, after a term with this distribution is added."""
    last = len(here) - 1
    here[:] = 0.0
    for cell in range(1, last):
        shift = cell - origin
        start = 1 + max(-shift, 0)
        _add_multiple(here, start, mass[cell], later, start + shift, last - 1 - abs(shift))
    sunk = mass[0]
    for cell in range(last - 1, 0, -1):
        sunk += mass[origin - cell] if cell < origin else 0.0
        here[cell] += sunk * later[0]
    here[0] = later[0]


@kernel(fastmath=FAST, **LEAN)
def _push_forward(after: np.ndarray, before: np.ndarray, mass: np.ndarray, origin: int) -> None:
    """The distribution of the sum after a term with this distribution is added."""
    last = len(after) - 1
    after[:] = 0.0
    for cell in range(1, last):
        shift = cell - origin
        start = 1 + max(-shift, 0)
        _add_multiple(after, start + shift, mass[cell], before, start, last - 1 - abs(shift))
    sunk, after[0] = mass[0], before[0]
    for cell in range(last - 1, 0, -1):
        sunk += mass[origin - cell] if cell < origin else 0.0
        after[0] += sunk * before[cell]
    after[last] = max(1 - after.sum(), 0.0)


@kernel(fastmath=FAST, **LEAN)
def _expect(
    news: np.ndarray,
    lowest: int,
    stop: int,
    before: np.ndarray,
    later: np.ndarray,
    origin: int,
    beyond: float,
    evidence: float,
) -> None:
    """The message to a term: the expected likelihood if it alone would fall in each cell from `lowest` up to `stop`."""
    last, sunk = len(news) - 1, before[0]
    for cell in range(max(stop - 1, origin), lowest - 1, -1):
        shift = cell - origin
        if cell == 0:
            expected = (1 - before[last]) * later[0]
        elif cell == last:
            expected = sunk * later[0]
        else:
            start = 1 + max(-shift, 0)
            sunk += before[-shift] if shift < 0 else 0.0
            expected = sunk * later[0] + _dot(before, start, later, start + shift, last - 1 - abs(shift))
        news[cell] = max((beyond + expected) / evidence, 1e-30)


@kernel(**INLINED)
def _divide_out(edges: Edges, edge: int, entries: Entries, origin: int, mass: np.ndarray) -> float:
    """Take the row's message out of the belief, and put the posterior that is left on the row's cells.

    Returns the probability that the entry is nonzero.
    """
    entry, lowest, scale = edges.entries[edge], edges.lowest[edge], edges.scales[edge]
    message = edges.messages[edges.pointers[edge] : edges.pointers[edge + 1]]
    belief = entries.beliefs[entries.starts[entry] : entries.starts[entry + 1]]
    amounts, weights = entries.amounts[entries.firsts[entry] :], entries.weights[entries.firsts[entry] :]
    mass[:] = 0.0
    covered, nonzero = mass[lowest : lowest + len(message)], belief[1:]
    belief[0] /= message[origin - lowest]
    total = covered[origin - lowest] = zero = belief[0] / entries.odds[entry]
    for index in range(np.uint64(len(nonzero))):
        cell, share = _locate(origin - lowest + scale * amounts[index], len(message))
        nonzero[index] /= (1 - share) * message[cell] + share * message[cell + np.uint64(1)]
        weight = nonzero[index] * weights[index]
        covered[cell] += (1 - share) * weight
        covered[cell + np.uint64(1)] += share * weight
        total += weight
    for cell in range(np.uint64(len(message))):
        covered[cell] /= total
    return float(1 - zero / total)


@kernel(**INLINED)
def _multiply_in(edges: Edges, edge: int, entries: Entries, origin: int, news: np.ndarray, damping: float) -> None:
    entry, lowest, scale = edges.entries[edge], edges.lowest[edge], edges.scales[edge]
    message, covered = edges.messages[edges.pointers[edge] : edges.pointers[edge + 1]], news[lowest:]
    belief = entries.beliefs[entries.starts[entry] : entries.starts[entry + 1]]
    amounts, nonzero = entries.amounts[entries.firsts[entry] :], belief[1:]
    for cell in range(np.uint64(len(message))):
        message[cell] = damping * message[cell] + (1 - damping) * covered[cell]
    belief[0] *= message[origin - lowest]
    most = belief[0]
    for index in range(np.uint64(len(nonzero))):
        cell, share = _locate(origin - lowest + scale * amounts[index], len(message))
        nonzero[index] *= (1 - share) * message[cell] + share * message[cell + np.uint64(1)]
        most = nonzero[index] if nonzero[index] > most else most
    for index in range(np.uint64(len(belief))):
        belief[index] = max(belief[index] / most, _LEAST)


@kernel(**INLINED)
def _locate(position: float, cells: int) -> tuple[np.uint64, float]:
    """The cell at or below the position, and how far it is on the way to the next. The ends hold all beyond."""
    position = min(max(position, 0.0), cells - 1.0)
    cell = min(int(position), cells - 2)
    return np.uint64(cell), position - cell


@kernel(**INLINED)
def _add_multiple(target: np.ndarray, offset: int, factor: float, source: np.ndarray, shift: int, count: int) -> None:
    if factor > 1e-30:
        for index in range(np.uint64(count)):
            target[index + np.uint64(offset)] += factor * source[index + np.uint64(shift)]


@kernel(**INLINED)
def _dot(first: np.ndarray, offset: int, second: np.ndarray, shift: int, count: int) -> float:
    total = 0.0
    for index in range(np.uint64(count)):
        total += first[index + np.uint64(offset)] * second[index + np.uint64(shift)]
    return total


@kernel(fastmath=FAST, **LEAN)
def summarise(entries: Entries, ratio: np.ndarray, moments: np.ndarray, counts: np.ndarray) -> None:
    """Each entry's likelihood ratio and moments of 1, x and x² where it is nonzero, and each amount's count."""
    for entry in range(len(ratio)):
        start, odds, skipped = entries.starts[entry], entries.odds[entry], entries.firsts[entry]
        zero, nonzero = entries.beliefs[start], entries.beliefs[start + 1 : entries.starts[entry + 1]]
        amounts, weights, tally = entries.amounts[skipped:], entries.weights[skipped:], counts[skipped:]
        mass = first = second = 0.0
        for index in range(np.uint64(len(nonzero))):
            weight = nonzero[index] * weights[index]
            mass += weight
            first += weight * amounts[index]
            second += weight * amounts[index] ** 2
        normal = odds / (zero + odds * mass)
        ratio[entry] = min(max(mass / zero, 1 / CERTAIN), CERTAIN)
        moments[0, entry], moments[1, entry], moments[2, entry] = normal * mass, normal * first, normal * second
        for index in range(np.uint64(len(nonzero))):
            tally[index] += normal * nonzero[index] * weights[index]


@kernel(fastmath=FAST, **LEAN)
def leave_out(entries: Entries, votes: np.ndarray, discount: np.ndarray) -> None:
    """The factor on each entry's odds that takes its own vote out of the `votes` from which the prior is learned."""
    for entry in range(len(discount)):
        discount[entry] = 1.0
        if entries.probability[entry] > _UNLIKELY:
            nonzero, skipped = (
                entries.beliefs[entries.starts[entry] + 1 : entries.starts[entry + 1]],
                entries.firsts[entry],
            )
            mass = own = 0.0
            for index in range(len(nonzero)):
                mass += nonzero[index] * entries.weights[skipped + index]
            for index in range(len(nonzero)):
                own += (nonzero[index] * entries.weights[skipped + index] / mass) ** 2 / votes[skipped + index]
            discount[entry] -= entries.probability[entry] * own
