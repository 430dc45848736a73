"""Priors on the support, which trade messages with the matrix's graph (turbo reconstruction; Schniter 2010).

`update(ratio)` takes each entry's likelihood ratio of being nonzero, and returns each entry's odds of being nonzero
given the other entries' ratios. With `learn`, it also improves the prior's parameters by one EM step.
"""

import math
from typing import Any

import numpy as np

from expandercs.compiled import LEAN, kernel
from expandercs.extremes import greater, lesser
from expandercs.models.base import SupportPrior
from expandercs.models.offers import offers_of

# Learned probabilities stay this far from 0 and 1, so that the measurements can overrule any structure.
_DOUBT = 1e-6
_FIRST_COUPLING = 0.25
_STRONGEST_COUPLING = 1.0
_COUPLING_STEP = 0.05
PERTURBED_SWEEPS = 60
FIRST_FILL = 0.99


def prior_for(model: Any, density: float, n: int) -> SupportPrior:
    """The prior for what the model offers, starting from the given share of nonzeros."""
    offers = offers_of(model)
    if offers.prior is not None:
        return CheckedPrior(offers.prior(n, density))
    if offers.groups is not None:
        return GroupPrior(offers.groups.pointers, offers.groups.members, n, density)
    if offers.tree is not None:
        return TreePrior(offers.tree.parents, density)
    if offers.grid is not None:
        return GridPrior(offers.grid, density)
    return IndependentPrior(density)


class CheckedPrior:
    """A model's own prior. Kernels trust the odds that they get, so these are checked, and kept short of certainty."""

    def __init__(self, prior: Any) -> None:
        if not callable(getattr(prior, "update", None)):
            raise ValueError(f"the model's prior must return an object with update(ratio, learn), not {prior!r}")
        self._prior = prior

    def update(self, ratio: np.ndarray, learn: bool = True) -> np.ndarray:
        odds = np.asarray(self._prior.update(ratio.copy(), learn))
        name = f"{type(self._prior).__name__}.update"
        if odds.shape != ratio.shape or odds.dtype.kind not in "fiu":
            raise ValueError(f"{name} must return {len(ratio)} odds, not {odds.dtype} values of shape {odds.shape}")
        if not odds.min() >= 0:
            raise ValueError(f"{name} returned the odds {odds.min()}, but odds are numbers from 0 up")
        return np.clip(odds.astype(np.float64), _DOUBT**2, 1 / _DOUBT)


class PerturbedPrior:
    """For a random restart. At first the odds carry a fading `bias`, ratios are tempered, and nothing is learned."""

    def __init__(self, prior: SupportPrior, bias: np.ndarray) -> None:
        self._prior, self._bias, self._sweeps = prior, bias, 0

    def update(self, ratio: np.ndarray, learn: bool = True) -> np.ndarray:
        self._sweeps += 1
        if self._sweeps >= PERTURBED_SWEEPS:
            return self._prior.update(ratio, learn)
        self._bias **= 0.97
        return self._bias * self._prior.update(self._bias * ratio**0.8, False)


class IndependentPrior:
    def __init__(self, density: float) -> None:
        self.density = density

    def update(self, ratio: np.ndarray, learn: bool = True) -> np.ndarray:
        if learn:
            odds = ratio * (self.density / (1 - self.density))
            odds /= 1 + odds
            self.density = min(max(float(odds.sum()), 0.1) / len(ratio), 1 - _DOUBT)
        return np.full(len(ratio), self.density / (1 - self.density))


class GroupPrior:
    """A noisy OR: each active group switches on each of its members with probability `fill`.

    An entry also switches itself on with probability `leak`. Groups may overlap and need not cover every entry.
    """

    def __init__(self, pointers: np.ndarray, members: np.ndarray, n: int, density: float) -> None:
        self.pointers, self.members = pointers.astype(np.int64), members.astype(np.int64)
        activity = min(density * n / max(len(members), n), 0.9)
        # The probability that a group is active, fill and leak.
        self.parameters = np.array([activity, FIRST_FILL, density * 1e-3])
        # For each membership, the probability that the group leaves the entry off.
        self.off = np.full(len(members), 1 - activity)

    def update(self, ratio: np.ndarray, learn: bool = True) -> np.ndarray:
        activity, fill, leak = self.parameters
        odds, scratch = np.full(len(ratio), 1 - leak), np.empty(len(self.members))
        counts = _update_groups(ratio, self.pointers, self.members, activity, fill, leak, self.off, scratch, odds)
        if learn:
            active, covered, filled, leaked = counts
            fill = learned_fill(filled, covered)
            self.parameters[:] = _share(active, len(self.pointers) - 1), fill, _share(leaked, len(ratio))
        return odds


class TreePrior:
    """A hidden Markov tree (Crouse, Nowak and Baraniuk 1998): the chance of a nonzero depends on the parent's state."""

    def __init__(self, parents: np.ndarray, density: float) -> None:
        self.parents = parents.astype(np.int64)
        self.order = _parents_first(self.parents)
        # Each nonzero starts with one nonzero child on average, so that a subtree of any size is plausible.
        branching = np.count_nonzero(parents >= 0) / max(len(np.unique(parents[parents >= 0])), 1)
        # The probability of a nonzero below a zero and below a nonzero.
        self.parameters = np.array([density * 1e-2, min(1 / max(branching, 1.0), 0.9)])

    def update(self, ratio: np.ndarray, learn: bool = True) -> np.ndarray:
        below, upward, odds = ratio.copy(), np.empty(len(ratio)), np.empty(len(ratio))
        counts = _update_tree(self.parents, self.order, *self.parameters, below, upward, odds)
        if learn:
            born, barren, survived, fertile = counts
            self.parameters[:] = _share(born, barren), min(_share(survived, fertile), 0.99)
        return np.clip(odds / ratio, _DOUBT**2, 1 / _DOUBT)


class GridPrior:
    """An Ising model with a field and one coupling for each axis, learned by pseudo-likelihood."""

    def __init__(self, shape: tuple[int, ...], density: float) -> None:
        self.shape = np.array((1, *shape)[-3:], dtype=np.int64)
        # The mean spin of each entry's six neighbours, each without that entry's own influence. It is 0 past an edge.
        self.spins = np.zeros((*self.shape, 3, 2))
        self.spins[1:, :, :, 0, 0] = self.spins[:, 1:, :, 1, 0] = self.spins[:, :, 1:, 2, 0] = 2 * density - 1
        self.spins[:-1, :, :, 0, 1] = self.spins[:, :-1, :, 1, 1] = self.spins[:, :, :-1, 2, 1] = 2 * density - 1
        self.couplings = np.where(self.shape > 1, _FIRST_COUPLING, 0.0)
        pull = 4 * np.arctanh(np.tanh(self.couplings) * (2 * density - 1)).sum()
        self.field = np.log(density / (1 - density)) - pull
        self.backwards = False

    def update(self, ratio: np.ndarray, learn: bool = True) -> np.ndarray:
        self.backwards = not self.backwards
        spins, bonds = self.spins.reshape(-1, 3, 2), np.tanh(self.couplings)
        odds, gradient, curvature = _update_grid(ratio, self.shape, spins, np.exp(self.field), bonds, self.backwards)
        if learn:
            self._learn(gradient, curvature + np.eye(4))
        return odds

    def _learn(self, gradient: np.ndarray, curvature: np.ndarray) -> None:
        """A bounded Newton step of the logistic regression of each entry's state on its neighbours' spins."""
        step = np.linalg.solve(curvature, gradient)
        couplings = np.clip(
            self.couplings + np.clip(step[1:] / 2, -_COUPLING_STEP, _COUPLING_STEP), 0.0, _STRONGEST_COUPLING
        )
        field_step = (gradient[0] - curvature[0, 1:] @ (2 * (couplings - self.couplings))) / curvature[0, 0]
        self.couplings, self.field = couplings, self.field + np.clip(field_step, -2.0, 2.0)


def learned_fill(filled: float, covered: float) -> float:
    """The share of nonzeros among the entries that a structure covers."""
    return min(_share(filled + FIRST_FILL, covered + 1), 0.999)


def _share(count: float, total: float) -> float:
    return min(max(count / max(total, 1e-300), _DOUBT), 1 - _DOUBT)


@kernel(**LEAN)
def _update_groups(
    ratio: np.ndarray,
    pointers: np.ndarray,
    members: np.ndarray,
    activity: float,
    fill: float,
    leak: float,
    off: np.ndarray,
    support: np.ndarray,
    silent: np.ndarray,
) -> tuple[float, float, float, float]:
    """`silent` goes from 1 − leak to each entry's odds, and `support` is scratch. Returns the counts for EM."""
    for link in range(len(members)):
        silent[members[link]] = greater(silent[members[link]] * off[link], 1e-200)
    active, covered, filled, leaked = 0.0, 0.0, 0.0, 0.0
    for group in range(len(pointers) - 1):
        log_odds, product = math.log(activity / (1 - activity)), 1.0
        for link in range(pointers[group], pointers[group + 1]):
            entry = members[link]
            silent[entry] = lesser(silent[entry] / off[link], 1 - leak)
            without = silent[entry] + (1 - silent[entry]) * ratio[entry]
            support[link] = fill * ratio[entry] / without + 1 - fill
            product *= support[link]
            if not 1e-100 < product < 1e100:
                log_odds, product = log_odds + math.log(product), 1.0
        odds = math.exp(lesser(greater(log_odds + math.log(product), -100.0), 100.0))
        probability = odds / (1 + odds)
        active += probability
        for link in range(pointers[group], pointers[group + 1]):
            off[link] = 1 - fill * odds / (odds + support[link])
            silent[members[link]] *= off[link]
            covered += probability
            filled += probability * (1 - (1 - fill) / support[link])
    for entry in range(len(ratio)):
        leaked += leak * ratio[entry] / (silent[entry] + (1 - silent[entry]) * ratio[entry])
        silent[entry] = lesser((1 - silent[entry]) / silent[entry], 1 / _DOUBT)
    return active, covered, filled, leaked


@kernel
def _parents_first(parents: np.ndarray) -> np.ndarray:
    waiting = np.zeros(len(parents), dtype=np.int64)
    for parent in parents:
        if parent >= 0:
            waiting[parent] += 1
    order, free = np.empty(len(parents), dtype=np.int64), len(parents)
    for start in range(len(parents) - 1, -1, -1):
        node = start
        while node >= 0 and waiting[node] == 0:
            free -= 1
            order[free], waiting[node] = node, -1
            node = parents[node]
            if node >= 0:
                waiting[node] -= 1
    return order


@kernel(**LEAN)
def _update_tree(
    parents: np.ndarray,
    order: np.ndarray,
    birth: float,
    survival: float,
    below: np.ndarray,
    upward: np.ndarray,
    posterior: np.ndarray,
) -> tuple[float, float, float, float]:
    """From the likelihood ratios in `below` to the `posterior` odds. Returns the expected counts for EM."""
    for place in range(len(order) - 1, -1, -1):
        node = order[place]
        upward[node] = (1 - survival + survival * below[node]) / (1 - birth + birth * below[node])
        if parents[node] >= 0:
            below[parents[node]] = min(max(below[parents[node]] * upward[node], 1e-100), 1e100)
    born, barren, survived, fertile = birth, 1.0, survival, 1.0
    for node in order:
        if parents[node] < 0:
            posterior[node] = 10 * below[node]
            continue
        parent = posterior[parents[node]]
        others = parent / upward[node]
        posterior[node] = below[node] * (birth + others * survival) / (1 - birth + others * (1 - survival))
        off = 1 / (1 + parent)
        barren += off
        fertile += 1 - off
        born += off * birth * below[node] / (1 - birth + birth * below[node])
        survived += (1 - off) * survival * below[node] / (1 - survival + survival * below[node])
    return born, barren, survived, fertile


@kernel(error_model="numpy", fastmath={"arcp", "contract", "reassoc"})
def _update_grid(
    ratio: np.ndarray, shape: np.ndarray, spins: np.ndarray, field: float, bonds: np.ndarray, backwards: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One pass of loopy belief propagation. Also returns the gradient and curvature for the field and couplings."""
    odds, gradient, curvature = np.empty(len(ratio)), np.zeros(4), np.zeros((4, 4))
    strides = (shape[1] * shape[2], shape[2], 1)
    for i in range(shape[0]):
        for j in range(shape[1]):
            for k in range(shape[2]):
                place = (shape[0] - 1 - i, shape[1] - 1 - j, shape[2] - 1 - k) if backwards else (i, j, k)
                entry = place[0] * strides[0] + place[1] * strides[1] + place[2]
                heard = spins[entry]
                on, off = field, 1.0
                for axis in range(3):
                    for side in range(2):
                        on *= 1 + bonds[axis] * heard[axis, side]
                        off *= 1 - bonds[axis] * heard[axis, side]
                odds[entry], prior = on / off, on / (on + off)
                on *= ratio[entry]
                surprise, weight = on / (on + off) - prior, prior * (1 - prior)
                features = (1.0, heard[0, 0] + heard[0, 1], heard[1, 0] + heard[1, 1], heard[2, 0] + heard[2, 1])
                for one in range(4):
                    gradient[one] += surprise * features[one]
                    for other in range(4):
                        curvature[one, other] += weight * features[one] * features[other]
                for axis in range(3):
                    for side in range(2):
                        if place[axis] != side * (shape[axis] - 1):
                            pull = bonds[axis] * heard[axis, side]
                            up, down = on * (1 - pull), off * (1 + pull)
                            spins[entry + (2 * side - 1) * strides[axis], axis, 1 - side] = (up - down) / (up + down)
    return odds, gradient, curvature
