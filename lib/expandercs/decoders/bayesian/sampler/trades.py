"""A reversible-jump move between a small entry and the additive noise that could stand in for it.

A floor hides the empty rows that would show the noise. Then "an entry and little noise" and "no entry and much noise"
may both fit, while either change alone ruins the fit.
"""

import math

import numpy as np
from numpy.random import Generator

from expandercs.decoders.bayesian.likelihood import AMOUNTS, inlined_kernel, inner_kernel
from expandercs.decoders.bayesian.sampler.levels import log_prior, retune
from expandercs.decoders.bayesian.sampler.moves import fit_alone, log_proposal, propose, settle
from expandercs.decoders.bayesian.sampler.prior import possible
from expandercs.decoders.bayesian.sampler.state import Chain, Graph, Scratch


@inlined_kernel
def trades_a_step(chain: Chain, prior: np.void) -> int:
    floored = chain.parameters["kind"] == AMOUNTS and chain.rows[0]["floor"] > -np.inf
    return 3 if floored and prior["sd_width"] else 0


@inner_kernel
def trade(chain: Chain, graph: Graph, prior: np.void, scratch: Scratch, rng: Generator) -> None:
    """Let an entry enter as `sd` falls, or leave as it rises. Its amount is proposed at the lower `sd`."""
    entry = _detected_in_all_rows(chain, graph, rng)
    if entry < 0:
        return
    levels, amount, enters = chain.parameters, chain.x[entry], chain.x[entry] == 0
    before, log_ratio = levels["sd"], -log_prior(chain, prior)
    if not enters:
        mean, sd, _ = fit_alone(entry, chain, graph, prior)
        log_ratio += log_proposal(amount, entry, mean, sd, chain, graph, prior)

    widest = 3 * prior["hot_sd"] / min(prior["cold_sd"], math.exp(prior["quiet_centre"]))
    levels["sd"] *= widest ** (-rng.random() if enters else rng.random())
    for index, row in enumerate(chain.rows):
        scratch.rows[index] = row
        retune(row, levels)
        log_ratio += levels["power"] * (row["fit"] - scratch.rows[index]["fit"])

    if enters:
        mean, sd, _ = fit_alone(entry, chain, graph, prior)
        amount = propose(entry, mean, sd, chain, graph, prior, rng)
        log_ratio -= log_proposal(amount, entry, mean, sd, chain, graph, prior)
    if possible(amount, prior):
        scratch.entries[0], scratch.amounts[0] = entry, amount if enters else 0.0
        settle(np.int64(1), log_ratio + log_prior(chain, prior), chain, graph, prior, scratch, rng)
    if enters == (chain.x[entry] == 0):
        levels["sd"] = before
        for index in range(len(chain.rows)):
            chain.rows[index] = scratch.rows[index]


@inlined_kernel
def _detected_in_all_rows(chain: Chain, graph: Graph, rng: Generator) -> int:
    """Any such entry, or −1. `Focus` would not serve: it passes over entries that the present noise explains."""
    for _ in range(len(chain.x)):
        entry, hidden = int(rng.random() * len(chain.x)), False
        for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
            hidden |= chain.rows[graph.rows[edge]]["undetected"]
        if graph.allowed[entry] and not hidden:
            return entry
    return -1
