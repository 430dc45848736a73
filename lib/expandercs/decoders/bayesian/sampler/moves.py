"""Reversible-jump moves on one entry of x (Green 1995).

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
from expandercs.decoders.bayesian.sampler.screening import count_in_rows, screen
from expandercs.decoders.bayesian.sampler.state import Chain, Focus, Graph, Scratch

# Amounts are proposed from the prior, from one row alone if rows may be wrong, and otherwise from all rows together.
_FROM_PRIOR, _FROM_ONE_ROW = 0.2, 0.3
# Even an entry that looks hopeless is tried at this share of its turns.
_LEAST_TRIED = 0.03
# In standard deviations: the best size of a random walk's step (Gelman, Roberts and Gilks 1996).
_STEP = 2.4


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
            mean, sd, appeal = fit_alone(entry, chain, graph, prior)
            tried *= appeal
            if old == 0 and chance >= tried:
                continue
            log_ratio = 0.0
            if prior["faintest"] and (old == 0 or chance < 0.5):
                scratch.entries[0], scratch.amounts[0] = entry, old == 0
                log_ratio = screen(np.int64(1), chain, graph, scratch, rng)
                if log_ratio == -np.inf:
                    continue
            if old != 0 and chance < 0.5:
                new, log_ratio = 0.0, log_ratio + math.log(2 * tried)
            else:
                new = propose(entry, mean, sd, chain, graph, prior, rng)
                if not possible(new, prior):
                    continue
                log_ratio -= log_proposal(new, entry, mean, sd, chain, graph, prior)
                log_ratio -= math.log(2 * tried) if old == 0 else 0.0
            if old != 0:
                log_ratio += log_proposal(old, entry, mean, sd, chain, graph, prior)
        scratch.entries[0], scratch.amounts[0] = entry, new
        settle(np.int64(1), log_ratio, chain, graph, prior, scratch, rng)


@inner_kernel
def nudge(chain: Chain, graph: Graph, prior: np.void, scratch: Scratch, rng: Generator) -> None:
    """A random step for each amount, sized by one of its rows. A wrong reading can throw the other proposals out."""
    for entry in chain.support[: chain.parameters["nonzeros"]]:
        start, degree = graph.pointers[entry], graph.pointers[entry + 1] - graph.pointers[entry]
        if degree:
            edge = start + int(rng.random() * degree)
            sd = _STEP / (graph.values[edge] * math.sqrt(degree * chain.rows[graph.rows[edge]]["precision"]))
            scratch.entries[0], scratch.amounts[0] = entry, chain.x[entry] + sd * rng.standard_normal()
            settle(np.int64(1), 0.0, chain, graph, prior, scratch, rng)


@inner_kernel
def given_the_rest(entry: int, chain: Chain, graph: Graph, prior: np.void, rng: Generator) -> tuple[float, float]:
    """An amount, and the chance that the entry has it rather than zero, given the rest of the state.

    A zero is lent a proposed amount (Carlin and Chib 1995). The chance then has the entry's probability as its mean,
    and tells apart entries that are too unlikely ever to be sampled.
    """
    parameters, old = chain.parameters, chain.x[entry]
    if old == 0 and parameters["nonzeros"] == prior["most_nonzeros"]:
        return 0.0, 0.0
    amount, odds = 1.0, log_odds(entry, chain)
    if parameters["kind"] != YES_NO:
        mean, sd, _ = fit_alone(entry, chain, graph, prior)
        amount = old if old != 0 else propose(entry, mean, sd, chain, graph, prior, rng)
        if not possible(amount, prior):
            return 0.0, 0.0
        odds += log_amount(amount, parameters, prior) - log_proposal(amount, entry, mean, sd, chain, graph, prior)
    sign = 1.0 if old == 0 else -1.0
    for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
        row = chain.rows[graph.rows[edge]]
        odds += sign * (log_likelihood(row, row["z"] + sign * graph.values[edge] * amount, parameters) - row["fit"])
    return amount, 1 / (1 + math.exp(-odds))


@inlined_kernel
def fit_alone(entry: int, chain: Chain, graph: Graph, prior: np.void) -> tuple[float, float, float]:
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
def propose(entry: int, mean: float, sd: float, chain: Chain, graph: Graph, prior: np.void, rng: Generator) -> float:
    choice, start, stop = rng.random(), graph.pointers[entry], graph.pointers[entry + 1]
    if choice < _FROM_PRIOR:
        return float(draw_amount(chain.parameters, rng))
    if choice < _FROM_PRIOR + _FROM_ONE_ROW and prior["has_outliers"] and stop > start:
        edge = start + int(rng.random() * (stop - start))
        row, value = chain.rows[graph.rows[edge]], graph.values[edge]
        mean, sd = chain.x[entry] + (row["target"] - row["z"]) / value, 1 / (abs(value) * math.sqrt(row["precision"]))
    return mean + sd * rng.standard_normal()


@inner_kernel
def log_proposal(
    amount: float, entry: int, mean: float, sd: float, chain: Chain, graph: Graph, prior: np.void
) -> float:
    """The log density of `propose`."""
    start, stop = graph.pointers[entry], graph.pointers[entry + 1]
    density, rest = _FROM_PRIOR * math.exp(log_slab(amount, chain.parameters, prior)), 1 - _FROM_PRIOR
    if prior["has_outliers"] and stop > start:
        rest -= _FROM_ONE_ROW
        share = _FROM_ONE_ROW / (stop - start)
        for edge in range(start, stop):
            row, value = chain.rows[graph.rows[edge]], graph.values[edge]
            root = math.sqrt(row["precision"])
            error = root * (row["target"] - row["z"] - value * (amount - chain.x[entry]))
            density += share * root * abs(value) * _standard_normal(error)
    return math.log(density + rest * _standard_normal((amount - mean) / sd) / sd + 1e-300)


@inlined_kernel
def _standard_normal(value: float) -> float:
    # exp is slow where it underflows.
    return math.exp(-(value**2) / 2 - LOG_ROOT_2PI) if abs(value) < 37 else 0.0


@inner_kernel
def settle(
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
            count_in_rows(entry, 1, chain, graph)
        elif x[entry] != 0 and new == 0:
            slot = 0
            while chain.support[slot] != entry:
                slot += 1
            chain.support[slot], parameters["nonzeros"] = chain.support[k - 1], k - 1
            count_in_rows(entry, -1, chain, graph)
        x[entry] = new
