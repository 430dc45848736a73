"""The supports of a model, as sorted arrays of columns."""

from collections.abc import Iterator
from itertools import combinations, islice, product
from math import comb
from typing import Any

import numpy as np

from expandercs.models.cemd import CEMD
from expandercs.models.offers import offers_of
from expandercs.sensing.sparse import SparseMatrix

_PROJECTIONS_PER_SUPPORT = 10
_LONGEST_PROBED_SIGNAL = 64
_LARGEST_LISTED_TREE = 24
_CROWDING_ROUNDS = 4


def all_supports(model: Any, most: int) -> list[np.ndarray] | None:
    """Supports whose subsets are all the sets that the model admits, or None if that takes more than `most`."""
    # A model that only borrows another's structure may admit other supports.
    offers: Any = offers_of(model)
    if offers.groups is model:
        count = len(model.pointers) - 1
        if comb(count, min(model.k, count)) > most:
            return None
        groups = np.split(model.members, model.pointers[1:-1])
        unions = (np.unique(np.concatenate(chosen)) for chosen in combinations(groups, min(model.k, count)))
        return [union for union in unions if len(union)]
    if offers.tree is model:
        if model.sparsity > _LARGEST_LISTED_TREE:
            return None
        subtrees = list(islice(_subtrees(model.parents, model.sparsity), most + 1))
        return subtrees if len(subtrees) <= most else None
    if offers.paths is model:
        return _paths(model, most)
    return _probed(model, most) if model.n <= _LONGEST_PROBED_SIGNAL else None


def crowded_supports(A: SparseMatrix, model: Any, starts: int, rng: np.random.Generator) -> list[np.ndarray]:
    """From random supports, move again and again to the one whose columns meet the last one's rows most."""
    pattern = SparseMatrix(A.shape, A.pointers, A.rows)
    degrees = np.maximum(np.diff(A.pointers), 1)
    supports = []
    for _ in range(starts):
        weights = rng.random(model.n)
        for _ in range(_CROWDING_ROUNDS):
            mask = heavy_support(model, weights)
            supports.append(np.flatnonzero(mask))
            hits = pattern.forward(mask.astype(np.float64))
            # A column of the support does not collide with itself.
            meeting = np.where(
                mask, pattern.adjoint_product(1.0 * (hits > 1)), pattern.adjoint_product(hits.clip(0, 1))
            )
            # Favouring the present columns keeps the two halves of a collision from trading places for ever.
            weights = (meeting * (1 + mask) + rng.random(model.n)) / degrees
    return supports


def heavy_support(model: Any, weights: np.ndarray) -> np.ndarray:
    """The mask of a support of the model that holds much of the weight."""
    if isinstance(model, CEMD):
        # The exact projection is an integer program. The tail oracle is quick, and at most doubles its budget.
        return CEMD(model.shape, model.s, model.budget // 2, d=2.0).tail(weights)
    return model.project(weights)


def _paths(model: Any, most: int) -> list[np.ndarray] | None:
    """The supports of a CEMD model."""
    height, width = model.shape
    if comb(height, model.s) ** min(width, 64) > 100 * most:
        return None
    rows = np.array(list(product(combinations(range(height), model.s), repeat=width)))
    rows = rows[np.abs(np.diff(rows, axis=1)).sum(axis=(1, 2)) <= model.budget]
    supports = (rows * width + np.arange(width)[:, None]).reshape(len(rows), -1)
    return list(np.sort(supports)) if len(rows) <= most else None


def _subtrees(parents: np.ndarray, size: int) -> Iterator[np.ndarray]:
    by_parent = np.argsort(parents, kind="stable")
    starts = np.searchsorted(parents[by_parent], np.arange(len(parents) + 1))

    def extend(nodes: list[int], frontier: list[int]) -> Iterator[np.ndarray]:
        """The subtrees that add to `nodes`. Once one choice falls short of the size, so do the later ones."""
        if len(nodes) == size:
            yield np.sort(nodes)
            return
        for place, node in enumerate(frontier):
            children = by_parent[starts[node] : starts[node + 1]].tolist()
            grown = extend([*nodes, node], frontier[place + 1 :] + children)
            if (first := next(grown, None)) is None:
                return
            yield first
            yield from grown

    return extend([], by_parent[: starts[0]].tolist())


def _probed(model: Any, most: int) -> list[np.ndarray] | None:
    """List the supports of any small model by asking its projection about one set after another."""
    supports: list[np.ndarray] = []
    pending: list[tuple[list[int], list[int]]] = [([], list(range(model.n)))]
    projections = 0
    while pending:
        chosen, candidates = pending.pop()
        projections += len(candidates)
        if projections > _PROJECTIONS_PER_SUPPORT * most or len(supports) > most:
            return None
        admitted = [column for column in candidates if admits(model, [*chosen, column])]
        if chosen and not admitted:
            supports.append(np.array(chosen))
        pending += [([*chosen, column], admitted[place + 1 :]) for place, column in enumerate(admitted)]
    return supports


def admits(model: Any, columns: list[int] | np.ndarray) -> bool:
    """Whether the model's projection keeps all of the set. For a CEMD model, False may be a miss."""
    if len(columns) > model.sparsity:
        return False
    indicator = np.zeros(model.n)
    indicator[columns] = 1.0
    return bool(heavy_support(model, indicator)[columns].all())
