"""How a chain finds its way to the bulk of the posterior. None of this runs once samples are kept."""

import math

import numpy as np

from expandercs.decoders.bayesian.likelihood import AMOUNTS, COUNTS, YES_NO, inner_kernel
from expandercs.decoders.bayesian.sampler.levels import refresh
from expandercs.decoders.bayesian.sampler.prior import derive_slab
from expandercs.decoders.bayesian.sampler.state import Chain, Focus, Graph

# Different starts fail on different problems. A chain begins at the LASSO's answer with the noise at its expected
# level, or at x = 0 with much noise, which is then forced down or left to fall as the fit improves.
FROM_LASSO, COOLED, FREE = range(3)

# The noise is steered over this share of the burn-in, down to `_COLDEST` times its hot level at the least.
_STEERED, _COLDEST = 0.6, 0.03
# Nonzeros a row, and the spread of a slab that holds every size.
_FEW, _WIDEST = 0.3, 5.0
# In standard deviations of a reading.
_FAR_OFF = 100.0
_LASSO_PASSES = 100
_LEAST_PROMISE = 0.03


@inner_kernel
def begin(chain: Chain, graph: Graph, prior: np.void) -> None:
    parameters = chain.parameters
    parameters["sd"], parameters["relative"] = prior["hot_sd"] if parameters["kind"] == COUNTS else 1.0, 1.0
    parameters["limit"] = 0.1 * prior["faintest"]
    parameters["location"], parameters["spread"] = prior["location"], prior["spread"]
    parameters["positive_share"] = 1.0 if prior["nonnegative"] else 0.5
    derive_slab(parameters)
    if parameters["start"] == FROM_LASSO and parameters["kind"] != YES_NO:
        refresh(chain, graph)
        _lasso(chain, graph, prior)
        _adopt(chain, graph, prior)


@inner_kernel
def _lasso(chain: Chain, graph: Graph, prior: np.void) -> None:
    """Coordinate descent on the normal approximation, with a threshold that falls to one standard error."""
    rows, x, strongest = chain.rows, chain.x, 1.0
    # The first pass only finds the threshold at which x stays zero.
    for done in range(_LASSO_PASSES + 1):
        threshold = strongest ** max(1 - done / (0.8 * _LASSO_PASSES), 0.0) if done else np.inf
        for entry in range(len(x)):
            precision, pull = 1e-300, 0.0
            for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
                row, value = rows[graph.rows[edge]], graph.values[edge]
                precision += row["precision"] * row["trust"] * value**2
                pull += row["precision"] * row["trust"] * value * (row["target"] - row["z"])
            score = (pull + precision * x[entry]) / math.sqrt(precision)
            size = score if prior["nonnegative"] else abs(score)
            if done == 0:
                strongest = max(strongest, size)
            new = 0.0
            if size > threshold and graph.allowed[entry]:
                new = math.copysign(size - threshold, score) / math.sqrt(precision)
            if new != x[entry]:
                for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
                    rows[graph.rows[edge]]["z"] += graph.values[edge] * (new - x[entry])
                x[entry] = new


@inner_kernel
def _adopt(chain: Chain, graph: Graph, prior: np.void) -> None:
    """List the support of a starting x, without what the prior rules out."""
    x, least, largest = chain.x, prior["least_amount"], 0.0
    for amount in x:
        largest = max(largest, abs(amount))
    while True:
        k = 0
        for entry in range(len(x)):
            if abs(x[entry]) > least and graph.allowed[entry]:
                x[entry] = min(x[entry], prior["most_amount"] / 2)
                chain.support[k], k = entry, k + 1
            else:
                x[entry] = 0.0
        if k <= prior["most_nonzeros"]:
            break
        least = max(1.2 * least, 1e-6 * largest)
    chain.parameters["nonzeros"] = k
    for group in range(len(chain.on)):
        members = graph.members[graph.group_pointers[group] : graph.group_pointers[group + 1]]
        nonzeros = 0
        for entry in members:
            nonzeros += x[entry] != 0
        chain.on[group] = 2 * nonzeros > len(members)
        for entry in members:
            chain.covers[entry] += chain.on[group]


@inner_kernel
def steer(chain: Chain, prior: np.void, progress: float) -> None:
    """Keep the noise from falling before the large entries are found, or from rising to explain them away."""
    parameters = chain.parameters
    if progress > 0:
        for row in chain.rows:
            row["trust"] += 0.2 * (1.001 - math.exp(row["wrong"] - row["fit"]) - row["trust"])
            # Even a little trust in a wrong reading that is far off would throw every proposal out. Under relative
            # noise alone it is kept, which gives better probabilities.
            squares = row["precision"] * (row["target"] - row["z"]) ** 2
            if squares > _FAR_OFF**2 and row["wrong"] > row["fit"] - 0.1 and not row["missable"]:
                row["trust"] = min(row["trust"], 10 / squares)
    if progress <= _STEERED:
        share, start = progress / _STEERED, parameters["start"]
        if parameters["kind"] == COUNTS:
            parameters["sd"] = prior["hot_sd"]
        elif prior["sd_width"]:
            parameters["sd"] = _steered(parameters["sd"], prior["hot_sd"], share, start)
        if prior["relative_width"]:
            parameters["relative"] = _steered(parameters["relative"], prior["hot_relative"], share, start)
    # Far above the noise, a few large entries would narrow the slab before any small one is found, and the noise would
    # stop at the size of those. A chain with many nonzeros may have the wrong ones, and must stay warm.
    # Below the expected level they may only be fitting the noise, so it goes back no further than that.
    cold, warm = prior["cold_sd"], prior["hot_sd"] * _COLDEST
    level = cold * (max(warm, 1.0) / cold) ** max(1 - progress / _STEERED, 0.0)
    few = parameters["nonzeros"] <= _FEW * len(chain.rows)
    if parameters["kind"] == AMOUNTS and parameters["start"] == FROM_LASSO and warm > cold and (few or level < 1):
        spread = min(math.log(warm / cold) / 2, _WIDEST)
        parameters["spread"], parameters["bell"] = max(parameters["spread"], spread), False
        if progress <= _STEERED:
            parameters["sd"] = level if few else 1.0


@inner_kernel
def _steered(factor: float, hot: float, share: float, start: int) -> float:
    if start == FREE:
        return float(max(factor, hot * _COLDEST**share))
    coldest = max(1.0, hot * _COLDEST)
    return float(coldest if start == FROM_LASSO else hot * (coldest / hot) ** min(1.5 * share, 1.0))


@inner_kernel
def survey(chain: Chain, graph: Graph, focus: Focus, knows_noise: bool) -> None:
    """Set each entry's promise, which is low where many of its rows read nothing."""
    best = 1e-300
    for entry in range(len(chain.x)):
        quiet, start, stop = 0.0, graph.pointers[entry], graph.pointers[entry + 1]
        for edge in range(start, stop):
            row = chain.rows[graph.rows[edge]]
            faint = knows_noise and chain.parameters["kind"] != YES_NO and row["target"] ** 2 * row["precision"] < 4
            if row["undetected"] or row["y"] == 0 or (faint and abs(row["slope"] * row["y"]) < 1):
                quiet += graph.values[edge] ** 2 / (stop - start)
        focus.promise[entry] = (1 - quiet) ** 5 if graph.allowed[entry] else 0.0
        best = max(best, focus.promise[entry])
    # A floor can hide an amount in most of its rows. If the chain holds such an entry, its like are all rivals.
    for entry in chain.support[: chain.parameters["nonzeros"] if chain.rows[0]["floor"] > -np.inf else 0]:
        if focus.promise[entry] > 1e-6:
            best = min(best, focus.promise[entry])
    total = 0.0
    for entry in range(len(chain.x)):
        if graph.allowed[entry]:
            # What the chain has already taken up is promising, whatever its rows read.
            focus.promise[entry] = 1.0 if chain.x[entry] else min(max(focus.promise[entry] / best, _LEAST_PROMISE), 1.0)
        total += focus.promise[entry] ** 2
        focus.overall[entry] = total
    for index in range(len(chain.rows)):
        total = 0.0
        for edge in range(graph.row_pointers[index], graph.row_pointers[index + 1]):
            total += graph.row_shares[edge] * focus.promise[graph.row_columns[edge]] ** 2
            focus.along_rows[edge] = total
