"""The kernels of belief propagation on discretised amounts.

Entry j's likelihood lies in `beliefs` from `starts[j]` up to `starts[j + 1]`: first for 0, and then for as many of
`amounts[1:]` as its rows allow. A row's message to it lies on the row's own cells, and is interpolated linearly.
"""

import numpy as np

from expandercs.compiled import kernel
from expandercs.decoders.bayesian.sweep import CERTAIN, FAST, INLINED, LEAN

# Beliefs stay above this share of their largest, so that a message can be divided out again.
_LEAST = 1e-150


@kernel(fastmath=FAST, **LEAN)
def convolve_rows(
    order: np.ndarray,
    row_pointers: np.ndarray,
    entries: np.ndarray,
    scales: np.ndarray,
    message_pointers: np.ndarray,
    messages: np.ndarray,
    cell_pointers: np.ndarray,
    likelihood: np.ndarray,
    predicted: np.ndarray,
    starts: np.ndarray,
    beliefs: np.ndarray,
    amounts: np.ndarray,
    weights: np.ndarray,
    odds: np.ndarray,
    damping: float,
    masses: np.ndarray,
    backward: np.ndarray,
    forward: np.ndarray,
) -> None:
    """Renew the messages of the rows in `order`, by a forward and a backward pass over each one's entries.

    Row a has the edges from `row_pointers[a]`. On an edge, an amount x falls in cell `scales[edge]` · x. The last three
    arrays are scratch.
    """
    for row in order:
        first, degree = row_pointers[row], row_pointers[row + 1] - row_pointers[row]
        table = likelihood[cell_pointers[row] : cell_pointers[row + 1]]
        size, beyond = len(table) - 1, table[-1]
        # backward[i, s] is the expected likelihood, less `beyond`, if the entries before the i-th add up to cell s.
        for cell in range(size):
            backward[degree, cell] = table[cell] - beyond
        for place in range(degree - 1, -1, -1):
            edge = first + place
            entry, message = entries[edge], messages[message_pointers[edge] : message_pointers[edge + 1]]
            belief, mass = beliefs[starts[entry] : starts[entry + 1]], masses[place]
            _divide_out(belief, message, scales[edge], amounts, weights, odds[entry], mass)
            later, here = backward[place + 1], backward[place]
            here[:size] = 0.0
            for shift in range(min(len(message), size)):
                _add_multiple(here, 0, mass[shift], later, shift, size - shift)

        before, after = forward[0], forward[1]
        before[:size] = 0.0
        before[0], evidence = 1.0, max(backward[0, 0] + beyond, 1e-3 * min(beyond, table[0]))
        for place in range(degree):
            edge = first + place
            entry, message = entries[edge], messages[message_pointers[edge] : message_pointers[edge + 1]]
            later, mass = backward[place + 1], masses[place]
            after[:size] = 0.0
            for shift in range(len(message)):
                expected = beyond + (_dot(before, later, shift, size - shift) if shift < size else 0.0)
                message[shift] = damping * message[shift] + (1 - damping) * max(expected / evidence, 1e-30)
                if shift < size:
                    _add_multiple(after, shift, mass[shift], before, 0, size - shift)
            _multiply_in(beliefs[starts[entry] : starts[entry + 1]], message, scales[edge], amounts)
            before, after = after, before

        rest = 1.0
        for cell in range(size):
            predicted[cell_pointers[row] + cell] = before[cell]
            rest -= before[cell]
        predicted[cell_pointers[row] + size] = max(rest, 0.0)


@kernel(**INLINED)
def _divide_out(
    belief: np.ndarray,
    message: np.ndarray,
    scale: float,
    amounts: np.ndarray,
    weights: np.ndarray,
    odds: float,
    mass: np.ndarray,
) -> None:
    """Take the row's message out of the belief, and put the posterior that is left on the row's cells."""
    for cell in range(len(message)):
        mass[cell] = 0.0
    total = 0.0
    for index in range(len(belief)):
        cell, share = _locate(scale * amounts[index], len(message))
        belief[index] /= (1 - share) * message[cell] + share * message[cell + np.uint64(1)]
        weight = belief[index] * (odds * weights[index] if index else 1.0)
        mass[cell] += (1 - share) * weight
        mass[cell + np.uint64(1)] += share * weight
        total += weight
    for cell in range(len(message)):
        mass[cell] /= total


@kernel(**INLINED)
def _multiply_in(belief: np.ndarray, message: np.ndarray, scale: float, amounts: np.ndarray) -> None:
    most = 0.0
    for index in range(len(belief)):
        cell, share = _locate(scale * amounts[index], len(message))
        belief[index] *= (1 - share) * message[cell] + share * message[cell + np.uint64(1)]
        most = max(most, belief[index])
    for index in range(len(belief)):
        belief[index] = max(belief[index] / most, _LEAST)


@kernel(**INLINED)
def _locate(position: float, cells: int) -> tuple[np.uint64, float]:
    """The cell at or below the position, and how far it is on the way to the next. The last cell holds all beyond."""
    position = min(position, cells - 1.0)
    cell = min(int(position), cells - 2)
    return np.uint64(cell), position - cell


@kernel(**INLINED)
def _add_multiple(target: np.ndarray, offset: int, factor: float, source: np.ndarray, shift: int, count: int) -> None:
    if factor > 1e-30:
        for index in range(np.uint64(count)):
            target[index + np.uint64(offset)] += factor * source[index + np.uint64(shift)]


@kernel(**INLINED)
def _dot(first: np.ndarray, second: np.ndarray, shift: int, count: int) -> float:
    total = 0.0
    for index in range(np.uint64(count)):
        total += first[index] * second[index + np.uint64(shift)]
    return total


@kernel(fastmath=FAST, **LEAN)
def summarise(
    starts: np.ndarray,
    beliefs: np.ndarray,
    amounts: np.ndarray,
    weights: np.ndarray,
    odds: np.ndarray,
    ratio: np.ndarray,
    moments: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Each entry's likelihood ratio and moments of 1, x and x² where it is nonzero, and each amount's count."""
    for entry in range(len(odds)):
        belief = beliefs[starts[entry] : starts[entry + 1]]
        mass = first = second = 0.0
        for index in range(1, len(belief)):
            weight = belief[index] * weights[index]
            mass += weight
            first += weight * amounts[index]
            second += weight * amounts[index] ** 2
        normal = odds[entry] / (belief[0] + odds[entry] * mass)
        ratio[entry] = min(max(mass / belief[0], 1 / CERTAIN), CERTAIN)
        moments[0, entry], moments[1, entry], moments[2, entry] = normal * mass, normal * first, normal * second
        for index in range(1, len(belief)):
            counts[index] += normal * belief[index] * weights[index]
