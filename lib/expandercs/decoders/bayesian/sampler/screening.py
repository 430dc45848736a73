"""Delayed acceptance (Christen and Fox 2005): a quick first test of a move, on the support alone.

Under relative noise alone, a detected reading must hold a nonzero or be wrong. Many moves take the only nonzero from
several, and are all but hopeless. Trying those seldom, and making up for it, leaves the distribution as it is.
"""

import math

import numpy as np
from numpy.random import Generator

from expandercs.decoders.bayesian.likelihood import inlined_kernel
from expandercs.decoders.bayesian.sampler.state import Chain, Graph, Scratch

# A move that loses this much log likelihood is taken less often than `_SELDOM` anyway, whatever the prior gains.
_HOPELESS, _SELDOM = 12.0, 0.02
# For a reading that cannot be wrong.
_MOST_LOSS = 20.0


@inlined_kernel
def screen(changed: int, chain: Chain, graph: Graph, scratch: Scratch, rng: Generator) -> float:
    """−∞ for a move that is not tried, or else what its log ratio gains.

    The first `changed` entries in `scratch` enter the support if their amount is 1, and leave it if that is 0.
    """
    loss = relief = 0.0
    for place in range(changed):
        entry, change = scratch.entries[place], 1 if scratch.amounts[place] else -1
        for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
            row = chain.rows[graph.rows[edge]]
            emptied = int(row["nonzeros"] + change == 0) - int(row["nonzeros"] == 0)
            stake = emptied * min(row["peak"] - row["wrong"], _MOST_LOSS) if row["missable"] else 0.0
            loss, relief = (loss, relief + stake) if row["undetected"] else (loss + stake, relief)
            row["nonzeros"] += change
    for place in range(changed):
        count_in_rows(scratch.entries[place], -1 if scratch.amounts[place] else 1, chain, graph)
    # A small amount may go undetected, so such rows can excuse a move but never condemn one.
    bound = _HOPELESS / chain.parameters["power"]
    if min(loss, loss - relief) > bound:
        return -math.log(_SELDOM) if rng.random() < _SELDOM else -np.inf
    return math.log(_SELDOM) if max(loss, loss - relief) < -bound else 0.0


@inlined_kernel
def count_in_rows(entry: int, change: int, chain: Chain, graph: Graph) -> None:
    for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
        chain.rows[graph.rows[edge]]["nonzeros"] += change
