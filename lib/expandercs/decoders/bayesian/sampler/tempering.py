"""Parallel tempering (Geyer 1991): warm chains cross between rival explanations and hand them down to the cold one."""

import math

import numpy as np
from numpy.random import Generator

from expandercs.compiled import kernel
from expandercs.decoders.bayesian.likelihood import YES_NO, doubt, inner_kernel
from expandercs.decoders.bayesian.sampler.burn_in import begin, steer, survey
from expandercs.decoders.bayesian.sampler.exchanges import exchange
from expandercs.decoders.bayesian.sampler.levels import LIMIT, TAILS, learn_level, log_factors, refresh, total_fit
from expandercs.decoders.bayesian.sampler.moves import given_the_rest, nudge, sweep
from expandercs.decoders.bayesian.sampler.prior import accepts, learn_prevalence, learn_slab
from expandercs.decoders.bayesian.sampler.state import Chain, Ensemble, Focus, Graph, Scratch, Tally
from expandercs.decoders.bayesian.sampler.trades import trade, trades_a_step


@inner_kernel
def step_chains(
    step: int,
    burn_in: int,
    exchanges: int,
    smoothing: float,
    ensemble: Ensemble,
    graph: Graph,
    prior: np.void,
    focus: Focus,
    scratch: Scratch,
    tally: Tally,
    rng: Generator,
) -> None:
    """Update every chain, let neighbours swap temperatures and, after the burn-in, tally the coldest."""
    order, handovers = ensemble.order, exchanges // 2 if prior["has_outliers"] else 0
    for index in order:
        chain = _chain(ensemble, index)
        if step == 0:
            begin(chain, graph, prior)
        if step < burn_in:
            steer(chain, prior, step / burn_in)
        if step < burn_in or step % 8 == 0:
            refresh(chain, graph)
        if index == order[0] and (step == 0 or step == burn_in):
            survey(chain, graph, focus, step > 0)

        learn_prevalence(chain, graph, prior, rng)
        if chain.parameters["kind"] != YES_NO:
            learn_slab(chain, prior, rng)
        sweep(chain, graph, prior, focus, scratch, rng)
        if prior["has_outliers"]:
            nudge(chain, graph, prior, scratch, rng)
        for turn in range(exchanges + handovers):
            exchange(turn >= exchanges, chain, graph, prior, focus, scratch, rng)
        for _ in range(trades_a_step(chain, prior) if step >= burn_in else 0):
            trade(chain, graph, prior, scratch, rng)
        for level in range(TAILS + 1):
            # The limit and the tails matter less, so they take turns. Heavy tails would slow the search.
            if level < LIMIT or (step % 2 == level % 2 and (level == LIMIT or step >= burn_in)):
                learn_level(level, chain, prior, scratch, rng)
    _swap_neighbours(ensemble, step % 2, rng)
    if step >= burn_in:
        coldest = _chain(ensemble, order[0])
        _record_entries(coldest, graph, prior, focus, smoothing, tally, rng)
        _record_rows(coldest, tally)


@kernel(inline="always")
def _chain(ensemble: Ensemble, index: int) -> Chain:
    parameters, rows, x, support, on, covers, _ = ensemble
    return Chain(parameters[index], rows[index], x[index], support[index], on[index], covers[index])


@inner_kernel
def _swap_neighbours(ensemble: Ensemble, first: int, rng: Generator) -> None:
    order = ensemble.order
    for rank in range(first, len(order) - 1, 2):
        colder, warmer = ensemble.parameters[order[rank]], ensemble.parameters[order[rank + 1]]
        lead = total_fit(ensemble.rows[order[rank + 1]]) - total_fit(ensemble.rows[order[rank]])
        if accepts((colder["power"] - warmer["power"]) * lead, rng):
            colder["power"], warmer["power"] = warmer["power"], colder["power"]
            order[rank], order[rank + 1] = order[rank + 1], order[rank]


@inner_kernel
def _record_entries(
    chain: Chain, graph: Graph, prior: np.void, focus: Focus, smoothing: float, tally: Tally, rng: Generator
) -> None:
    for entry in range(len(chain.x)):
        amount, chance = chain.x[entry], 1.0
        if smoothing > 0 and rng.random() < smoothing * math.sqrt(focus.promise[entry]):
            amount, chance = given_the_rest(entry, chain, graph, prior, rng)
        if amount != 0:
            tally.moments[0, entry] += chance
            tally.moments[1, entry] += chance * amount
            tally.moments[2, entry] += chance * amount**2


@inner_kernel
def _record_rows(chain: Chain, tally: Tally) -> None:
    parameters = chain.parameters
    for index, row in enumerate(chain.rows):
        tally.rows[0, index] += doubt(row, row["z"], row["fit"], parameters)
        tally.rows[1, index] += row["precision"]
    fit = total_fit(chain.rows)
    tally.totals[0] += 1
    tally.totals[1] += fit
    tally.totals[2] += fit**2
    log_sd, log_relative = log_factors(parameters)
    tally.totals[3] += log_sd
    tally.totals[4] += log_relative
