"""A random support with a given number of entries, in the structure that a model declares."""

from typing import Any

import numpy as np
import scipy.ndimage

from expandercs.models.base import largest
from expandercs.models.offers import has_projection, offers_of, oracle_of
from expandercs.models.sparse import Sparse
from expandercs.models.tree import Tree
from expandercs.signals.cemd import cemd_signal
from expandercs.signals.structured import tree_signal

# Clusters on a grid are the peaks of noise that is smoothed over this many entries.
_CLUSTER_WIDTH = 2.0


def random_support(model: Any, n: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """A mask of `count` entries, or of the fewest whole groups with as many. A model that fixes a size keeps it."""
    offers = offers_of(model)
    if offers.denoised:
        raise ValueError(f"{model!r} describes signals that are not sparse, so there is no support to simulate")
    if count == 0:
        return np.zeros(n, dtype=bool)
    if offers.paths is not None:
        return cemd_signal(offers.paths, rng, "ones") != 0
    if offers.tree is not None:
        return tree_signal(Tree.from_parents(offers.tree.parents, k=count), rng, "ones") != 0
    if offers.groups is not None:
        support, pointers = np.zeros(n, dtype=bool), offers.groups.pointers
        for group in rng.permutation(len(pointers) - 1):
            members = offers.groups.members[pointers[group] : pointers[group + 1]]
            count -= int(np.count_nonzero(~support[members]))
            support[members] = True
            if count <= 0:
                break
        return support
    if offers.grid is not None:
        field = scipy.ndimage.gaussian_filter(rng.standard_normal(offers.grid), _CLUSTER_WIDTH, mode="wrap")
        return largest(field.reshape(-1), count)
    if model is None or isinstance(model, Sparse):
        return largest(rng.random(n), count)
    if has_projection(model):
        return oracle_of(model, "project")(rng.standard_normal(n), 2)
    raise ValueError(f"signals of {model!r} cannot be simulated: it has no projection, groups, tree or grid")
