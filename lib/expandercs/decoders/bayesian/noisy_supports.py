"""What a structured prior on the support needs under a `Noise`, where no exact fit comes to correct it."""

import numpy as np

from expandercs.decoders.bayesian.supports import FIRST_FILL, GridPrior, TreePrior, learned_fill, prior_for
from expandercs.models.base import SupportPrior
from expandercs.models.offers import offers_of

# The weight of the last odds, in their logs. From simulations.
_DAMPING = 0.7


def is_structured(model: object) -> bool:
    offers = offers_of(model)
    return any(part is not None for part in (offers.prior, offers.groups, offers.tree, offers.grid))


def patchy_prior_for(model: object, density: float, n: int) -> SupportPrior:
    prior = prior_for(model, density, n)
    # Groups have a fill of their own.
    return PatchyPrior(prior) if isinstance(prior, TreePrior | GridPrior) else prior


def damped_prior_for(model: object, density: float, n: int) -> SupportPrior:
    """For discrete messages. Gaussian ones gain little from the damping."""
    prior = patchy_prior_for(model, density, n)
    return DampedPrior(prior) if is_structured(model) else prior


class PatchyPrior:
    """Of the entries that another prior switches on, only the share `fill` is nonzero.

    Otherwise a hole in the structure is cheapest to explain as an entry too faint to see, and gets a probability of 1.
    """

    def __init__(self, prior: SupportPrior) -> None:
        self._prior, self.fill = prior, FIRST_FILL

    def update(self, ratio: np.ndarray, learn: bool = True) -> np.ndarray:
        fill = self.fill
        if_on = fill * ratio + 1 - fill
        odds = self._prior.update(if_on, learn)
        if learn:
            on = odds * if_on / (1 + odds * if_on)
            self.fill = learned_fill(float((on * fill * ratio / if_on).sum()), float(on.sum()))
        return fill * odds / (1 + (1 - fill) * odds)


class DampedPrior:
    """Odds that follow another prior's slowly.

    A structure switches many entries on at once, and their rows then switch them all off. Undamped, this swing can
    grow until every entry is on, and the readings are put down to noise.
    """

    def __init__(self, prior: SupportPrior) -> None:
        self._prior = prior
        self._odds: np.ndarray | None = None

    def update(self, ratio: np.ndarray, learn: bool = True) -> np.ndarray:
        odds = self._prior.update(ratio, learn)
        self._odds = odds if self._odds is None else self._odds**_DAMPING * odds ** (1 - _DAMPING)
        return self._odds
