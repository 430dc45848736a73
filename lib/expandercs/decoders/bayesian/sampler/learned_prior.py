"""A prior that was learned from many runs, and how it replaces the one that suits any run."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from expandercs.decoders.bayesian.sampler.posing import Posed, mean_degree
from expandercs.decoders.bayesian.sampler.verdict import noise_at
from expandercs.noise import Noise

# Amounts below so many standard errors are discounted.
_FAINT = 1.2


@dataclass(frozen=True, eq=False)
class Prior:
    """What runs of one kind have in common."""

    prevalence: float
    # With the levels of a typical run.
    noise: Noise
    # A run's own prevalence follows the beta distribution whose parameters add up to this.
    concentration: float = field(repr=False)
    # How the logs of a run's two levels scatter about those of `noise`, as the scales of Student's t.
    widths: np.ndarray = field(repr=False)
    heavy_share: float = field(repr=False)
    # The density of log |amount| at evenly spaced knots. An amount is measured by what it adds to a typical reading.
    knots: np.ndarray = field(repr=False)
    density: np.ndarray = field(repr=False)

    def scaled(self, factor: float) -> "Prior":
        """The prior for `factor` · y."""
        return replace(self, noise=self.noise.scaled(factor) or self.noise, knots=self.knots + math.log(factor))


def checked(prior: Any, noise: Noise) -> Prior:
    if not isinstance(prior, Prior):
        raise ValueError(f"prior must come from learn_prior, and not be a {type(prior).__name__}")
    if _form(prior.noise) != _form(noise):
        raise ValueError(f"the prior is for noise like {prior.noise}, so give the Noise that it was learned with")
    return prior


def _form(noise: Noise) -> tuple[Any, ...]:
    """Values for each row count as a level even if they are 0, since a mask may have removed the others."""
    return noise.kind, *(np.ndim(level) > 0 or level != 0 for level in (noise.sd, noise.relative))


def log_levels(noise: Noise) -> np.ndarray:
    """The logs of the two levels that the chains scale, averaged over rows. A level that is absent gives NaN."""
    levels = noise.sd + noise.background + noise.false_positive + noise.false_negative, noise.relative
    return np.array([np.log(np.extract(level, level)).mean() if np.any(level) else np.nan for level in levels])


def posed_levels(noise: Noise, posed: Posed) -> np.ndarray:
    """The `log_levels` at which both of the chains' factors are 1."""
    return log_levels(noise_at(noise, posed.sd, posed.relative, (1.0, 1.0)))


def impose(learned: Prior, posed: Posed, centres: np.ndarray) -> None:
    """Overwrite the posed problem's prior. `centres` are the logs of the factors that give `learned.noise`."""
    prior, knots, density = posed.prior[0], learned.knots - math.log(posed.y_unit), learned.density
    if not prior["faintest"]:
        # Many faint amounts look just like noise, so learning would trade the one for the other. What is faint must not
        # follow the chain's own noise level here, or each of them would drag that level down.
        faint = _FAINT * _standard_error(posed, 1.0 if math.isnan(centres[0]) else math.exp(centres[0]))
        density, prior["faint_amount"] = density / (1 + (faint / np.exp(knots)) ** 4), 0.0
    prior["first_knot"], prior["knot_gap"] = knots[0], knots[1] - knots[0]
    prior["log_density"] = np.log(density / (density.sum() * prior["knot_gap"]))
    if len(posed.graph.members) == 0:
        prior["ones"] = learned.concentration * learned.prevalence
        prior["zeros"] = learned.concentration * (1 - learned.prevalence)
    for name, centre, width in zip(("sd", "relative"), centres, learned.widths, strict=True):
        if not math.isnan(centre + width):
            prior[f"{name}_centre"], prior[f"{name}_width"] = centre, width
    prior["heavy_share"], prior["quiet_centre"] = learned.heavy_share, 0.0


def _standard_error(posed: Posed, factor: float) -> float:
    """Of a small amount, if all its rows are as precise as the best."""
    variance = np.min((factor * posed.rows["sd"]) ** 2 + factor * posed.rows["background"])
    return math.sqrt(variance / mean_degree(posed.graph))
