"""Reversible-jump moves on x (Green 1995).

Proposals come from a normal approximation of each reading's likelihood. The Metropolis–Hastings test then uses the
likelihood itself, so the approximation affects only how often a move is taken.
"""

import math

import numpy as np
from numpy.random import Generator

from expandercs.decoders.bayesian.likelihood import (
    LOG_ROOT_2PI,
    YES_NO,
    headroom,
    inlined_kernel,
    inner_kernel,
    log_likelihood,
)
from expandercs.decoders.bayesian.sampler.prior import draw_amount, log_amount, log_odds, log_slab, possible
from expandercs.decoders.bayesian.sampler.state import Chain, Focus, Graph, Scratch

# At most this many nonzeros give way in an exchange, besides two that leave and two that enter.
MOST_BYSTANDERS = 8
MOST_CHANGED = MOST_BYSTANDERS + 4

# How many entries leave and enter the support in an exchange. Each pair is as frequent as its reverse.
_EXCHANGES = np.array([(1, 1)] * 6 + [(2, 2)] * 4 + [(0, 1), (1, 0)] * 2 + [(1, 2), (2, 1), (0, 2), (2, 0)])
# Amounts are proposed from the prior, from one row alone if rows may be wrong, and otherwise from all rows together.
_FROM_PRIOR, _FROM_ONE_ROW = 0.2, 0.3
# Even an entry that looks hopeless is tried at this share of its turns.
_LEAST_TRIED = 0.03


@inner_kernel
def sweep(chain: Chain, graph: Graph, prior: np.void, focus: Focus, scratch: Scratch, rng: Generator) -> None:
    """Offer each zero to become nonzero, and each nonzero to become zero or to change its amount."""
    for entry in range(len(chain.x)):
        old, tried, chance = chain.x[entry], focus.promise[entry], rng.random()
        if old == 0 and chance >= tried:
            continue
        if chain.parameters["kind"] == YES_NO:
            new, log_ratio = 1 - old, math.log(tried) * (2 * old - 1)
        else:
            mean, sd, appeal = _fit_alone(entry, chain, graph, prior)
            tried *= appeal
            if old == 0 and chance >= tried:
                continue
            if old != 0 and chance < 0.5:
                new, log_ratio = 0.0, math.log(2 * tried)
            else:
                new = _propose(entry, mean, sd, chain, graph, prior, rng)
                if not possible(new, prior):
                    continue
                log_ratio = -_log_proposal(new, entry, mean, sd, chain, graph, prior)
                log_ratio -= math.log(2 * tried) if old == 0 else 0.0
            if old != 0:
                log_ratio += _log_proposal(old, entry, mean, sd, chain, graph, prior)
        scratch.entries[0], scratch.amounts[0] = entry, new
        _settle(np.int64(1), log_ratio, chain, graph, prior, scratch, rng)


@inlined_kernel
def _fit_alone(entry: int, chain: Chain, graph: Graph, prior: np.void) -> tuple[float, float, float]:
    """The mean and sd of the entry's amount in the approximation, and the share of its turns that are worth a try.

    None of these depends on its present amount, so a move and its reverse see the same.
    """
    parameters, start, stop = chain.parameters, graph.pointers[entry], graph.pointers[entry + 1]
    precision, pull, far_off = 0.0, 0.0, 0
    for edge in range(start, stop):
        row, value = chain.rows[graph.rows[edge]], graph.values[edge]
        residual = row["target"] - row["z"] + value * chain.x[entry]
        precision += row["precision"] * row["trust"] * value**2
        pull += row["precision"] * row["trust"] * value * residual
        far_off += row["precision"] * residual**2 > 16
    precision, pull = parameters["power"] * precision, parameters["power"] * pull
    sd = 1 / math.sqrt(precision + parameters["guide_precision"])
    mean = (pull + parameters["guide_precision"] * parameters["guide_mean"]) * sd**2
    if prior["has_outliers"] and 2 * far_off >= stop - start:
        return mean, sd, 1.0
    # A rough Bayes factor spares most hopeless entries the exact likelihood.
    best = max(mean, 0.0) if prior["nonnegative"] else mean
    odds = math.exp(log_odds(entry, chain) + best * (pull - precision * best / 2)) * sd / (sd + abs(best))
    return mean, sd, min(1.0, _LEAST_TRIED + 20 * odds)


@inlined_kernel
def _propose(entry: int, mean: float, sd: float, chain: Chain, graph: Graph, prior: np.void, rng: Generator) -> float:
    choice, start, stop = rng.random(), graph.pointers[entry], graph.pointers[entry + 1]
    if choice < _FROM_PRIOR:
        return float(draw_amount(chain.parameters, rng))
    if choice < _FROM_PRIOR + _FROM_ONE_ROW and prior["has_outliers"] and stop > start:
        mean, sd = _fit_to_row(entry, start + int(rng.random() * (stop - start)), chain, graph)
    return mean + sd * rng.standard_normal()


@inner_kernel
def _log_proposal(
    amount: float, entry: int, mean: float, sd: float, chain: Chain, graph: Graph, prior: np.void
) -> float:
    """The log density of `_propose`."""
    start, stop = graph.pointers[entry], graph.pointers[entry + 1]
    density, rest = _FROM_PRIOR * math.exp(log_slab(amount, chain.parameters, prior)), 1 - _FROM_PRIOR
    if prior["has_outliers"] and stop > start:
        rest -= _FROM_ONE_ROW
        for edge in range(start, stop):
            row_mean, row_sd = _fit_to_row(entry, edge, chain, graph)
            density += _FROM_ONE_ROW / (stop - start) * _normal(amount, row_mean, row_sd)
    return math.log(density + rest * _normal(amount, mean, sd) + 1e-300)


@inlined_kernel
def _fit_to_row(entry: int, edge: int, chain: Chain, graph: Graph) -> tuple[float, float]:
    row, value = chain.rows[graph.rows[edge]], graph.values[edge]
    return chain.x[entry] + (row["target"] - row["z"]) / value, 1 / (abs(value) * math.sqrt(row["precision"]))


@inner_kernel
def _normal(value: float, mean: float, sd: float) -> float:
    return math.exp(-(((value - mean) / sd) ** 2) / 2 - LOG_ROOT_2PI) / sd


@inner_kernel
def exchange(chain: Chain, graph: Graph, prior: np.void, focus: Focus, scratch: Scratch, rng: Generator) -> None:
    """Let up to two entries leave the support and up to two enter, while the amounts of their neighbours give way.

    With little noise, a change of one entry alone ruins the fit. This move steps between rival explanations.
    """
    k, entries = chain.parameters["nonzeros"], scratch.entries
    kind = int(rng.random() * len(_EXCHANGES))
    leaving, entering = _EXCHANGES[kind, 0], _EXCHANGES[kind, 1]
    if leaving > k:
        return
    log_ratio = 0.0
    for place in range(leaving):
        entries[place] = chain.support[int(rng.random() * k)]
        log_ratio += math.log(k * focus.promise[entries[place]] ** 2 / focus.overall[-1])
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
        log_ratio -= math.log((k - leaving + entering) * focus.promise[entry] ** 2 / focus.overall[-1])
    changed = leaving + entering
    if entering == 2 and entries[changed - 1] == entries[changed - 2]:
        return
    for place in range(changed):
        scratch.amounts[place] = place >= leaving
    if chain.parameters["kind"] != YES_NO:
        bystanders = _choose_bystanders(changed, chain, graph, scratch, rng)
        log_ratio += _redraw(leaving, entering, bystanders, chain, graph, scratch, rng)
        changed += bystanders
    if leaving == entering == 1 and entries[0] == entries[1]:
        changed -= 1
        entries[0], scratch.amounts[0] = entries[changed], scratch.amounts[changed]
    _settle(changed, log_ratio, chain, graph, prior, scratch, rng)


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

    log_ratio = 0.0
    for line in range(bystanders + leaving):
        _extend_factor(line, bystanders, changed, first, chain, graph, scratch)
    for line in range(bystanders + leaving):
        whitened[line] = -factor[line, -1]
        for later in range(line, bystanders + leaving):
            whitened[line] += factor[later, line] * chain.x[entries[_place(later, bystanders, changed, first)]]
        if line >= bystanders:
            log_ratio += math.log(factor[line, line]) - whitened[line] ** 2 / 2 - LOG_ROOT_2PI

    for line in range(bystanders, bystanders + entering):
        _extend_factor(line, bystanders, changed, leaving, chain, graph, scratch)
        whitened[line] = rng.standard_normal()
        log_ratio -= math.log(factor[line, line]) - whitened[line] ** 2 / 2 - LOG_ROOT_2PI
    for line in range(bystanders + entering - 1, -1, -1):
        rest = whitened[line] + factor[line, -1]
        for later in range(line + 1, bystanders + entering):
            rest -= factor[later, line] * amounts[_place(later, bystanders, changed, leaving)]
        amounts[_place(line, bystanders, changed, leaving)] = rest / factor[line, line]
    return log_ratio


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


@inner_kernel
def _settle(
    changed: int, log_ratio: float, chain: Chain, graph: Graph, prior: np.void, scratch: Scratch, rng: Generator
) -> None:
    """Take or refuse the first `changed` amounts in `scratch`. `log_ratio` is the proposal's part of the test."""
    parameters, rows, x = chain.parameters, chain.rows, chain.x
    nonzeros = parameters["nonzeros"]
    for place in range(changed if prior["nonnegative"] else 0):
        if scratch.amounts[place] < 0:
            return
    for place in range(changed):
        entry, new = scratch.entries[place], scratch.amounts[place]
        odds = log_odds(entry, chain)
        if new != 0:
            log_ratio, nonzeros = log_ratio + odds + log_amount(new, parameters, prior), nonzeros + 1
        if x[entry] != 0:
            log_ratio, nonzeros = log_ratio - odds - log_amount(x[entry], parameters, prior), nonzeros - 1
    if nonzeros > prior["most_nonzeros"] or not log_ratio > -np.inf:
        return

    # `margin` is what the move would have to spare if every row yet to be judged were to fit perfectly.
    touched, margin = 0, log_ratio + rng.standard_exponential()
    for place in range(changed):
        entry = scratch.entries[place]
        for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
            row = rows[graph.rows[edge]]
            if not row["touched"]:
                row["touched"], row["next_z"], scratch.touched[touched] = True, row["z"], graph.rows[edge]
                touched, margin = touched + 1, margin + parameters["power"] * headroom(row, row["fit"])
            row["next_z"] += graph.values[edge] * (scratch.amounts[place] - x[entry])
    for index in scratch.touched[:touched]:
        row = rows[index]
        row["touched"] = False
        if margin > 0:
            row["next_fit"] = log_likelihood(row, row["next_z"], parameters)
            margin -= parameters["power"] * headroom(row, row["next_fit"])
    if not margin > 0:
        return

    for index in scratch.touched[:touched]:
        rows[index]["z"], rows[index]["fit"] = rows[index]["next_z"], rows[index]["next_fit"]
    for place in range(changed):
        entry, new, k = scratch.entries[place], scratch.amounts[place], parameters["nonzeros"]
        if x[entry] == 0 and new != 0:
            chain.support[k], parameters["nonzeros"] = entry, k + 1
        elif x[entry] != 0 and new == 0:
            slot = 0
            while chain.support[slot] != entry:
                slot += 1
            chain.support[slot], parameters["nonzeros"] = chain.support[k - 1], k - 1
        x[entry] = new
