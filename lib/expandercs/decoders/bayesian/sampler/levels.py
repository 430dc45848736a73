"""The steps that learn the noise levels."""

import math

import numpy as np
from numpy.random import Generator

from expandercs.compiled import LEAN, kernel
from expandercs.decoders.bayesian.likelihood import NEVER_MISSED, inlined_kernel, inner_kernel, log_likelihood, tune
from expandercs.decoders.bayesian.sampler.prior import accepts, log_all_visible, log_student
from expandercs.decoders.bayesian.sampler.state import Chain, Graph, Scratch

SD, RELATIVE, LIMIT, TAILS = range(4)

# The limit of detection is proposed log-uniformly between these multiples of the smallest reading.
LOWEST_LIMIT, HIGHEST_LIMIT = 1e-6, 2.0
# Above this multiple it misses amounts, and the prior gives it only this weight. A run that misses nothing can hardly
# refute such a limit, which lends rivals to the true entries. A run that does miss some soon outweighs the prior.
_SOFT_LIMIT, _SOFT_WEIGHT = 0.01, 0.25
# Student's t with 4 degrees of freedom resembles a normal distribution most at this share of its scale.
_HEAVY_SCALE = 0.83


@inner_kernel
def refresh(chain: Chain, graph: Graph) -> None:
    """Work out A x and its likelihood anew, free of the rounding errors that updates have left."""
    for row in chain.rows:
        row["z"], row["nonzeros"] = 0.0, 0
    for place in range(chain.parameters["nonzeros"]):
        entry = chain.support[place]
        for edge in range(graph.pointers[entry], graph.pointers[entry + 1]):
            chain.rows[graph.rows[edge]]["z"] += graph.values[edge] * chain.x[entry]
            chain.rows[graph.rows[edge]]["nonzeros"] += 1
    for row in chain.rows:
        retune(row, chain.parameters)


@inner_kernel
def total_fit(rows: np.ndarray) -> float:
    total = 0.0
    for row in rows:
        total += row["fit"]
    return total


@kernel(**LEAN)
def log_factors(levels: np.void) -> tuple[float, float]:
    """The logs of the factors on `sd` and `relative`, as those of the normal distribution that the errors resemble."""
    scale = _HEAVY_SCALE if levels["heavy"] else 1.0
    return math.log(levels["sd"] / scale), math.log(levels["relative"] / scale)


@inner_kernel
def learn_level(which: int, chain: Chain, prior: np.void, scratch: Scratch, rng: Generator) -> None:
    """A Metropolis step on one of SD, RELATIVE, LIMIT and TAILS, unless that one is fixed."""
    levels, rows, spare = chain.parameters, chain.rows, scratch.rows
    if (prior["sd_width"], prior["relative_width"], prior["faintest"], prior["heavy_share"])[which] == 0:
        return
    before = (levels["sd"], levels["relative"], levels["limit"], levels["heavy"])
    log_ratio = -log_prior(chain, prior)
    # Short steps suit a level that many rows pin down, and long ones a level that few do or that is far off.
    step = math.exp((0.8 if rng.random() < 0.4 else prior["level_step"]) * rng.standard_normal())
    if which == SD:
        levels["sd"] *= step
    elif which == RELATIVE:
        levels["relative"] *= step
    elif which == LIMIT:
        levels["limit"] = prior["faintest"] * LOWEST_LIMIT * (HIGHEST_LIMIT / LOWEST_LIMIT) ** rng.random()
    else:
        levels["heavy"] = not levels["heavy"]
        step = _HEAVY_SCALE if levels["heavy"] else 1 / _HEAVY_SCALE
        levels["sd"] *= step if prior["sd_width"] else 1.0
        levels["relative"] *= step if prior["relative_width"] else 1.0
    changed, limit = 0, max(levels["limit"], before[2])
    for index, row in enumerate(rows):
        if _depends(row, which, limit):
            scratch.touched[changed], spare[changed] = index, row
            retune(spare[changed], levels)
            log_ratio += levels["power"] * (spare[changed]["fit"] - row["fit"])
            changed += 1
    if accepts(log_ratio + log_prior(chain, prior), rng):
        for place in range(changed):
            rows[scratch.touched[place]] = spare[place]
    else:
        levels["sd"], levels["relative"], levels["limit"], levels["heavy"] = before


@inlined_kernel
def _depends(row: np.void, which: int, limit: float) -> bool:
    """Whether a step on that level can change the row. `limit` is the higher one, of before the step and after."""
    if which == LIMIT:
        return bool(row["missable"] and (row["undetected"] or abs(row["z"]) < NEVER_MISSED * limit))
    return bool(which != RELATIVE or not row["undetected"] or row["floor"] > -np.inf)


@inlined_kernel
def retune(row: np.void, levels: np.void) -> None:
    tune(row, levels)
    row["fit"] = log_likelihood(row, row["z"], levels)


@inner_kernel
def log_prior(chain: Chain, prior: np.void) -> float:
    """All of the log prior that depends on the levels, up to a constant."""
    levels = chain.parameters
    if not prior["least_sd"] <= levels["sd"] <= 100 * prior["hot_sd"]:
        return -np.inf
    if not 1e-6 <= levels["relative"] <= 5 * prior["hot_relative"]:
        return -np.inf
    log_sd, log_relative = log_factors(levels)
    density = math.log(prior["heavy_share"] if levels["heavy"] else 1 - prior["heavy_share"])
    if levels["limit"] > _SOFT_LIMIT * prior["faintest"]:
        density += math.log(_SOFT_WEIGHT)
    if prior["sd_width"]:
        usual = log_student((log_sd - prior["sd_centre"]) / prior["sd_width"])
        density += usual
        if prior["quiet_centre"] < 0:
            density += math.log1p(math.exp(log_student((log_sd - prior["quiet_centre"]) / prior["sd_width"]) - usual))
    if prior["relative_width"]:
        density += log_student((log_relative - prior["relative_centre"]) / prior["relative_width"])
    return float(density + log_all_visible(chain, levels["bell"], prior))
