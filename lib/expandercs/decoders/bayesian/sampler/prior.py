"""The prior on x, and the steps that learn it: prevalence, groups, and the distribution of amounts."""

import math

import numpy as np
from numpy.random import Generator

from expandercs.decoders.bayesian.likelihood import (
    COUNTS,
    LOG_ROOT_2PI,
    YES_NO,
    inlined_kernel,
    inner_kernel,
    log_one_plus,
)
from expandercs.decoders.bayesian.sampler.state import KNOTS, Chain, Graph

# The mean of log |ε| for a standard normal ε.
_MEAN_LOG_NORMAL = -0.6352
_LEAST_SPREAD, _MOST_SPREAD = 0.1, 6.0
# Amounts that follow a bell reach down to zero, so among them only the very faintest are discounted.
_FAINT_IN_A_BELL = 0.35


@inner_kernel
def accepts(log_ratio: float, rng: Generator) -> bool:
    """The Metropolis test. It refuses a ratio that is not a number."""
    return bool(log_ratio > -30 and log_ratio > -rng.standard_exponential())


@inlined_kernel
def possible(amount: float, prior: np.void) -> bool:
    return bool(prior["least_amount"] < (amount if prior["nonnegative"] else abs(amount)) < prior["most_amount"])


@inner_kernel
def log_slab(amount: float, parameters: np.void, prior: np.void) -> float:
    """The log density of `draw_amount`, or −∞ where the prior rules the amount out."""
    if parameters["kind"] == YES_NO:
        return 0.0
    if not possible(amount, prior):
        return -np.inf
    constant = parameters["log_positive"] if amount > 0 else parameters["log_negative"]
    if parameters["bell"]:
        return float(constant - (amount / parameters["bell_sd"]) ** 2 / 2)
    size = math.log(abs(amount))
    return float(constant - size - ((size - parameters["location"]) / parameters["spread"]) ** 2 / 2)


@inlined_kernel
def _log_visible(amount: float, bell: bool, parameters: np.void, prior: np.void) -> float:
    """A non-local prior (Johnson and Rossell 2010). Without it, faint entries would be invented to fit the noise."""
    # The factor on a background is one on the variance.
    level = math.sqrt(parameters["sd"]) if parameters["kind"] == COUNTS else parameters["sd"]
    faint = prior["faint_amount"] * level * (_FAINT_IN_A_BELL if bell else 1.0)
    return -log_one_plus((faint / amount) ** 4) if abs(amount) < 30 * faint else 0.0


@inner_kernel
def log_all_visible(chain: Chain, bell: bool, prior: np.void) -> float:
    total = 0.0
    for entry in chain.support[: chain.parameters["nonzeros"] if prior["faint_amount"] else 0]:
        total += _log_visible(chain.x[entry], bell, chain.parameters, prior)
    return total


@inner_kernel
def log_amount(amount: float, parameters: np.void, prior: np.void) -> float:
    """The prior's log density of a nonzero amount, up to a constant."""
    density = _log_learned(amount, parameters, prior) if prior["knot_gap"] else log_slab(amount, parameters, prior)
    return float(density + _log_visible(amount, parameters["bell"], parameters, prior))


@inner_kernel
def _log_learned(amount: float, parameters: np.void, prior: np.void) -> float:
    """The learned log density of log |amount| is linear between the knots, and falls with slope 1 beyond them."""
    if parameters["kind"] == YES_NO or not possible(amount, prior):
        return float(log_slab(amount, parameters, prior))
    size = math.log(abs(amount))
    place = (size - prior["first_knot"]) / prior["knot_gap"]
    inside = min(max(place, 0.0), KNOTS - 1.0)
    knot = min(int(inside), KNOTS - 2)
    below, above = prior["log_density"][knot], prior["log_density"][knot + 1]
    density = below + (inside - knot) * (above - below) - abs(place - inside) * prior["knot_gap"]
    sign = parameters["positive_share"] if amount > 0 else 1 - parameters["positive_share"]
    return float(density - size + math.log(sign))


@inner_kernel
def draw_amount(parameters: np.void, rng: Generator) -> float:
    if parameters["bell"]:
        size = abs(parameters["bell_sd"] * rng.standard_normal())
    else:
        size = math.exp(parameters["location"] + parameters["spread"] * rng.standard_normal())
    return float(size if rng.random() < parameters["positive_share"] else -size)


@inlined_kernel
def log_odds(entry: int, chain: Chain) -> float:
    """The prior log odds that the entry is nonzero."""
    return float(chain.parameters["log_odds_covered"] if chain.covers[entry] else chain.parameters["log_odds"])


@inner_kernel
def derive_slab(parameters: np.void) -> None:
    """Work out what follows from the slab's location, spread and shape."""
    typical, spread, positive = math.exp(parameters["location"]), parameters["spread"], parameters["positive_share"]
    parameters["bell_sd"] = typical * math.exp(-_MEAN_LOG_NORMAL)
    constant = -math.log(parameters["bell_sd"] / 2 if parameters["bell"] else spread) - LOG_ROOT_2PI
    parameters["log_positive"] = constant + math.log(positive)
    parameters["log_negative"] = constant + math.log(max(1 - positive, 1e-300))
    if parameters["bell"]:
        mean, sd = 0.0, parameters["bell_sd"]
    else:
        # A wide log-normal has far more mass at large amounts than a normal distribution of its own width.
        mean, sd = typical, typical * math.expm1(1.5 * spread + 0.25 * spread**2)
        if positive < 1:
            mean, sd = 0.0, sd + typical
    parameters["guide_mean"], parameters["guide_precision"] = mean, 1 / sd**2


@inner_kernel
def learn_slab(chain: Chain, prior: np.void, rng: Generator) -> None:
    """Metropolis steps on the location, spread and shape of the amounts, and a Gibbs step on their signs."""
    parameters, k = chain.parameters, chain.parameters["nonzeros"]
    logs = squared_logs = squares = positives = 0.0
    for place in range(k):
        amount = chain.x[chain.support[place]]
        size = math.log(abs(amount))
        logs, squared_logs, squares = logs + size, squared_logs + size**2, squares + amount**2
        positives += amount > 0
    sums = (k, logs, squared_logs, squares)
    location, spread, bell = parameters["location"], parameters["spread"], parameters["bell"]
    density = _log_slab_posterior(location, spread, bell, sums, prior)
    if prior["knot_gap"]:
        # The slab then serves only for proposals, which must not depend on x, and should be broad.
        location, spread, bell = prior["location"], max(prior["spread"], 1.0), False
    for step in range(0 if prior["knot_gap"] else 3):
        new_location, new_spread, new_bell = location, spread, bell
        if step == 0:
            new_location += 2 * (1.0 if bell else spread) / math.sqrt(k + 1) * rng.standard_normal()
        elif step == 1:
            new_spread *= math.exp((1.0 if bell else 1.5 / math.sqrt(k + 1)) * rng.standard_normal())
        else:
            new_bell = not bell
            # Of the three, only the shape changes what is faint.
            density += log_all_visible(chain, bell, prior) - log_all_visible(chain, new_bell, prior)
        new_density = _log_slab_posterior(new_location, new_spread, new_bell, sums, prior)
        if accepts(new_density - density, rng):
            location, spread, bell, density = new_location, new_spread, new_bell, new_density
    parameters["location"], parameters["spread"], parameters["bell"] = location, spread, bell
    if not prior["nonnegative"]:
        parameters["positive_share"] = rng.beta(2 + positives, 2 + k - positives)
    derive_slab(parameters)


@inner_kernel
def _log_slab_posterior(
    location: float, spread: float, bell: bool, sums: tuple[int, float, float, float], prior: np.void
) -> float:
    if not _LEAST_SPREAD < spread < _MOST_SPREAD:
        return -np.inf
    k, logs, squared_logs, squares = sums
    density = -(((location - prior["location"]) / prior["location_width"]) ** 2) / 2
    density += log_student(math.log(spread / prior["spread"]) / prior["spread_width"])
    if bell:
        log_sd = location - _MEAN_LOG_NORMAL
        density += math.log(prior["bell_share"]) + k * (math.log(2) - log_sd) - squares * math.exp(-2 * log_sd) / 2
    else:
        scatter = squared_logs - 2 * location * logs + k * location**2
        density += math.log(1 - prior["bell_share"]) - logs - k * math.log(spread) - scatter / spread**2 / 2
    return float(density)


@inner_kernel
def log_student(value: float) -> float:
    """Student's t with 4 degrees of freedom, up to a constant. As a prior, it gives way to readings that disagree."""
    return -2.5 * math.log1p(value**2 / 4)


@inner_kernel
def learn_prevalence(chain: Chain, graph: Graph, prior: np.void, rng: Generator) -> None:
    """Gibbs steps on the share of nonzeros and, with groups, on which of those are on."""
    parameters, n, k = chain.parameters, len(chain.x), chain.parameters["nonzeros"]
    if len(chain.on) == 0:
        parameters["log_odds"] = _draw_log_odds(prior["ones"] + k, prior["zeros"] + n - k, rng)
        return
    covered = inside = groups_on = 0
    for entry in range(n):
        covered += chain.covers[entry] > 0
        inside += chain.covers[entry] > 0 and chain.x[entry] != 0
    for on in chain.on:
        groups_on += on
    # Strays outside the groups that are on are rare, but they let a chain fill a group one entry at a time.
    stray = parameters["log_odds"] = _draw_log_odds(1.0 + k - inside, 2.0 * n - covered - k + inside, rng)
    member = parameters["log_odds_covered"] = _draw_log_odds(4.0 + inside, 1.0 + covered - inside, rng)
    group_odds = _draw_log_odds(prior["ones"] + groups_on, prior["zeros"] + len(chain.on) - groups_on, rng)
    if_zero = math.log1p(math.exp(stray)) - math.log1p(math.exp(member))
    for group in range(len(chain.on)):
        members = graph.members[graph.group_pointers[group] : graph.group_pointers[group + 1]]
        odds = group_odds
        for entry in members:
            chain.covers[entry] -= chain.on[group]
            if chain.covers[entry] == 0:
                odds += if_zero + (member - stray if chain.x[entry] != 0 else 0.0)
        chain.on[group] = rng.random() * (1 + math.exp(-odds)) < 1
        for entry in members:
            chain.covers[entry] += chain.on[group]


@inner_kernel
def _draw_log_odds(ones: float, zeros: float, rng: Generator) -> float:
    """The log odds of a draw from Beta(ones, zeros)."""
    return math.log(rng.standard_gamma(ones) / rng.standard_gamma(zeros))
