"""Reversible-jump moves that change several entries of x at once, with proposals made as in `moves`."""

import math

import numpy as np
from numpy.random import Generator

from expandercs.decoders.bayesian.likelihood import (
    LOG_ROOT_2PI,
    YES_NO,
    inlined_kernel,
)
from expandercs.decoders.bayesian.sampler.moves import settle
from expandercs.decoders.bayesian.sampler.screening import screen
from expandercs.decoders.bayesian.sampler.state import Chain, Focus, Graph, Scratch

# At most this many nonzeros give way in an exchange, besides two that leave and two that enter.
MOST_BYSTANDERS = 8
MOST_CHANGED = MOST_BYSTANDERS + 4

# How many entries leave and enter the support in an exchange. Each pair is as frequent as its reverse.
_EXCHANGES = np.array([(1, 1)] * 6 + [(2, 2)] * 4 + [(0, 1), (1, 0)] * 2 + [(1, 2), (2, 1), (0, 2), (2, 0)])


@inlined_kernel
def exchange(
    handover: bool, chain: Chain, graph: Graph, prior: np.void, focus: Focus, scratch: Scratch, rng: Generator
) -> None:
    """Let up to two entries leave the support and up to two enter, while the amounts of their neighbours give way.

    With little noise, a change of one entry alone ruins the fit. This move steps between rival explanations.

    handover: whether those that enter just take over the amounts of those that leave. That finds rivals which take
    another reading for wrong, where amounts fitted to the trusted readings would be far off.
    """
    k, entries = chain.parameters["nonzeros"], scratch.entries
    kind = int(rng.random() * len(_EXCHANGES))
    leaving, entering = _EXCHANGES[kind, 0], _EXCHANGES[kind, 1]
    if leaving > k or (handover and leaving != entering):
        return
    ratio = 1.0
    for place in range(leaving):
        entries[place] = chain.support[int(rng.random() * k)]
        ratio *= k * focus.promise[entries[place]] ** 2 / focus.overall[-1]
    if leaving == 2 and entries[0] == entries[1]:
        return
    for place in range(entering):
        if leaving == entering:
            entry = _neighbour(entries[place], graph, focus, rng)
        else:
            entry = _pick(focus.overall, np.int64(0), len(focus.overall), rng)
        # An entry may take its own place, which draws its amount anew together with its neighbours'.
        if (chain.x[entry] != 0 and not (leaving == entering == 1 and entry == entries[0])) or not graph.allowed[entry]:
            return
        entries[leaving + place] = entry
        ratio /= (k - leaving + entering) * focus.promise[entry] ** 2 / focus.overall[-1]
    changed = leaving + entering
    if entering == 2 and entries[changed - 1] == entries[changed - 2]:
        return
    for place in range(changed):
        scratch.amounts[place] = place >= leaving
    log_ratio = 0.0
    if chain.parameters["kind"] != YES_NO:
        log_ratio = screen(changed, chain, graph, scratch, rng) if prior["faintest"] else 0.0
        if log_ratio == -np.inf:
            return
        if handover:
            for place in range(leaving):
                scratch.amounts[leaving + place] = chain.x[entries[place]]
        else:
            bystanders = _choose_bystanders(changed, chain, graph, scratch, rng)
            log_ratio += _redraw(leaving, entering, bystanders, chain, graph, scratch, rng)
            changed += bystanders
    if leaving == entering == 1 and entries[0] == entries[1]:
        changed -= 1
        entries[0], scratch.amounts[0] = entries[changed], scratch.amounts[changed]
    settle(changed, log_ratio + math.log(ratio), chain, graph, prior, scratch, rng)


@inlined_kernel
def _neighbour(entry: int, graph: Graph, focus: Focus, rng: Generator) -> int:
    """An entry that shares a row with this one. The chances of i → j and j → i are as the squares of their promise."""
    start, stop = graph.pointers[entry], graph.pointers[entry + 1]
    if start == stop:
        return entry
    # A column's squares add up to the number of its entries.
    edge, left = start, rng.random() * (stop - start) - graph.values[start] ** 2
    while left > 0 and edge < stop - 1:
        edge += 1
        left -= graph.values[edge] ** 2
    row = graph.rows[edge]
    return int(graph.row_columns[_pick(focus.along_rows, graph.row_pointers[row], graph.row_pointers[row + 1], rng)])


@inlined_kernel
def _pick(sums: np.ndarray, start: int, stop: int, rng: Generator) -> int:
    """A place from `start` up to `stop`, with chances whose running sums are given."""
    value, last = rng.random() * sums[stop - 1], stop - 1
    while start < last:
        middle = (start + last) // 2
        start, last = (middle + 1, last) if sums[middle] <= value else (start, middle)
    return start


@inlined_kernel
def _choose_bystanders(changed: int, chain: Chain, graph: Graph, scratch: Scratch, rng: Generator) -> int:
    """Append most of the other nonzeros to `scratch.entries`, or of those that overlap most. Returns their number."""
    k, rows, entries, scores = chain.parameters["nonzeros"], chain.rows, scratch.entries, scratch.amounts
    others = k
    for place in range(changed):
        others -= chain.x[entries[place]] != 0 and not (place == 1 and entries[1] == entries[0])
    crowded = others > MOST_BYSTANDERS
    for place in range(changed if crowded else 0):
        for edge in range(graph.pointers[entries[place]], graph.pointers[entries[place] + 1]):
            rows[graph.rows[edge]]["spread"] += graph.values[edge]
    end = changed
    for entry in chain.support[:k]:
        # One whose amount is barely known would often be pushed below zero, so some are left out.
        skipped = rng.random() < 0.1
        for place in range(changed):
            skipped |= entries[place] == entry
        if skipped:
            continue
        score = abs(_overlap(entry, rows, graph)) + 1e-6 * rng.random() if crowded else 1.0
        slot = end
        if end < changed + MOST_BYSTANDERS:
            end += 1
        else:
            slot = changed
            for place in range(changed, end):
                slot = place if scores[place] < scores[slot] else slot
            if scores[slot] > score:
                continue
        entries[slot], scores[slot] = entry, score
    for place in range(changed if crowded else 0):
        _clear(entries[place], rows, graph)
    return end - changed


@inlined_kernel
def _redraw(
    leaving: int, entering: int, bystanders: int, chain: Chain, graph: Graph, scratch: Scratch, rng: Generator
) -> float:
    """Put new amounts in `scratch.amounts`, and return the log ratio of the reverse proposal's density to this one's.

    In the approximation, the amounts a of the bystanders and of those that leave are normal with precision L Lᵀ and
    mean (L Lᵀ)⁻¹ b, so u = Lᵀ a − L⁻¹ b is white. The bystanders keep their u, and those that enter draw theirs.
    """
    rows, entries, amounts, factor = chain.rows, scratch.entries, scratch.amounts, scratch.factor
    # A literal 0 would have numba compile the helpers a second time.
    changed, whitened, first = leaving + entering, scratch.whitened, np.int64(0)
    # The factor's rows hold the bystanders first, which `entries` holds last. `next_z` is A x without any of these.
    for place in range(changed + bystanders):
        for edge in range(graph.pointers[entries[place]], graph.pointers[entries[place] + 1]):
            rows[graph.rows[edge]]["next_z"] = rows[graph.rows[edge]]["z"]
    for place in range(changed + bystanders):
        if not leaving <= place < changed:
            for edge in range(graph.pointers[entries[place]], graph.pointers[entries[place] + 1]):
                rows[graph.rows[edge]]["next_z"] -= graph.values[edge] * chain.x[entries[place]]

    ratio, squares = 1.0, 0.0
    for line in range(bystanders + leaving):
        _extend_factor(line, bystanders, changed, first, chain, graph, scratch)
    for line in range(bystanders + leaving):
        whitened[line] = -factor[line, -1]
        for later in range(line, bystanders + leaving):
            whitened[line] += factor[later, line] * chain.x[entries[_place(later, bystanders, changed, first)]]
        if line >= bystanders:
            ratio, squares = ratio * factor[line, line], squares + whitened[line] ** 2

    for line in range(bystanders, bystanders + entering):
        _extend_factor(line, bystanders, changed, leaving, chain, graph, scratch)
        whitened[line] = rng.standard_normal()
        ratio, squares = ratio / factor[line, line], squares - whitened[line] ** 2
    for line in range(bystanders + entering - 1, -1, -1):
        rest = whitened[line] + factor[line, -1]
        for later in range(line + 1, bystanders + entering):
            rest -= factor[later, line] * amounts[_place(later, bystanders, changed, leaving)]
        amounts[_place(line, bystanders, changed, leaving)] = rest / factor[line, line]
    return math.log(ratio) - squares / 2 - (leaving - entering) * LOG_ROOT_2PI


@inlined_kernel
def _place(line: int, bystanders: int, changed: int, first: int) -> int:
    """Where a line of the factor stands in `scratch.entries`, if those after the bystanders begin at `first`."""
    return changed + line if line < bystanders else first + line - bystanders


@inlined_kernel
def _extend_factor(
    line: int, bystanders: int, changed: int, first: int, chain: Chain, graph: Graph, scratch: Scratch
) -> None:
    """One more line of the Cholesky factor L. The last column holds L⁻¹ b."""
    parameters, rows, factor = chain.parameters, chain.rows, scratch.factor
    entry = scratch.entries[_place(line, bystanders, changed, first)]
    diagonal, pull = parameters["guide_precision"], parameters["guide_precision"] * parameters["guide_mean"]
    for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
        row = rows[graph.rows[edge]]
        row["spread"] = parameters["power"] * row["precision"] * row["trust"] * graph.values[edge]
        diagonal += row["spread"] * graph.values[edge]
        pull += row["spread"] * (row["target"] - row["next_z"])
    least = 1e-14 * diagonal
    for earlier in range(line):
        product = _overlap(scratch.entries[_place(earlier, bystanders, changed, first)], rows, graph)
        for inner in range(earlier):
            product -= factor[line, inner] * factor[earlier, inner]
        factor[line, earlier] = product / factor[earlier, earlier]
        diagonal -= factor[line, earlier] ** 2
        pull -= factor[line, earlier] * factor[earlier, -1]
    factor[line, line] = math.sqrt(max(diagonal, least))
    factor[line, -1] = pull / factor[line, line]
    _clear(entry, rows, graph)


@inlined_kernel
def _overlap(entry: int, rows: np.ndarray, graph: Graph) -> float:
    total = 0.0
    for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
        total += graph.values[edge] * rows[graph.rows[edge]]["spread"]
    return total


@inlined_kernel
def _clear(entry: int, rows: np.ndarray, graph: Graph) -> None:
    for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
        rows[graph.rows[edge]]["spread"] = 0.0
