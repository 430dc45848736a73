"""The textbook program is the O(nk) recursion of Cartis and Thompson (2013), compiled with numba.

Both sides start from x and end with a mask, and their sums must agree. The hard inputs attack the bounds that our
projection relies on: seven shapes of tree, ties, weight hidden in the leaves and small k.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numba import njit

import expandercs as xcs
from benchmarks.harness import Comparison, peak_mb, race
from expandercs.decoders.median.operator import Median
from expandercs.models.base import weights_of

TITLE = "Projections"
N, K = 2**20, 1024


@njit(cache=True)
def _textbook(parents: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    n = len(parents)
    sizes, starts, choice_starts = np.ones(n, np.int32), np.zeros(n + 1, np.int64), np.zeros(n, np.int64)
    choice_count = 0
    for node in range(n - 1, 0, -1):
        sizes[parents[node]] = min(sizes[parents[node]] + sizes[node], k)
        choice_starts[node] = choice_count
        choice_count += sizes[parents[node]]
    for node in range(n):
        starts[node + 1] = starts[node] + sizes[node]
    tables, choices = np.zeros(starts[n]), np.zeros(choice_count, np.int32)
    for node in range(n):
        tables[starts[node]], sizes[node] = weights[node], 1
    for node in range(n - 1, 0, -1):
        parent = parents[node]
        own, child = tables[starts[parent] :], tables[starts[node] :]
        merged = min(sizes[parent] + sizes[node], k)
        for entry in range(merged - 1, 0, -1):
            best, choice = own[entry] if entry < sizes[parent] else -1.0, 0
            for share in range(max(1, entry - sizes[parent] + 1), min(sizes[node], entry) + 1):
                total = own[np.uint64(entry - share)] + child[np.uint64(share - 1)]
                if total > best:
                    best, choice = total, share
            own[entry], choices[choice_starts[node] + entry] = best, choice
        sizes[parent] = merged
    left = np.zeros(n, np.int32)
    left[0] = k
    for node in range(1, n):
        if left[parents[node]]:
            left[node] = choices[choice_starts[node] + left[parents[node]] - 1]
            left[parents[node]] -= left[node]
    return left > 0


def _race(parents: np.ndarray, x: np.ndarray, k: int, repeats: int) -> list[float]:
    ours = partial(xcs.Tree.from_parents(parents, k).project, x)

    def theirs() -> np.ndarray:
        return _textbook(parents, weights_of(x, len(x), 1), k)

    np.testing.assert_allclose(np.abs(x[ours()]).sum(), np.abs(x[theirs()]).sum(), rtol=1e-12)
    return race(ours, theirs, repeats=repeats, warm=False)


def _hard_cases() -> Iterator[tuple[str, np.ndarray, np.ndarray, int]]:
    rng = np.random.default_rng(0)
    for n in (15, 500, 2**15):
        nodes = np.arange(n)
        shapes = {
            "binary tree": (nodes - 1) // 2,
            "64-ary tree": (nodes - 1) // 64,
            "star": np.minimum(nodes - 1, 0),
            "path": nodes - 1,
            "caterpillar": np.maximum((nodes - 1) // 2 * 2 - 1, np.minimum(nodes - 1, 0)),
            "spider with legs of 2": np.maximum(nodes - n // 2, np.minimum(nodes - 1, 0)),
            "spider with legs of 8": np.maximum(nodes - n // 8, np.minimum(nodes - 1, 0)),
        }
        for shape, parents in shapes.items():
            inputs = {
                "Gaussian": rng.standard_normal(n),
                "constant": np.ones(n),
                "leaves only": 1.0 - np.isin(nodes, parents),
                "rising": nodes + 0.0,
                "60 decades": 10.0 ** rng.uniform(-30, 30, n),
            }
            for name, x in inputs.items():
                for k in (k for k in (3, 12, 20, 21, 64, 128) if k < n):
                    yield f"{shape}, {name}, n = {n}, k = {k}", parents, x, k


def _median_step() -> Callable[[], np.ndarray]:
    step = partial(Median(xcs.expander(N // 10, N, 7)), np.random.default_rng(0).standard_normal(N // 10))
    step()
    return step


def _projection() -> None:
    xcs.Tree(N, K).project(np.random.default_rng(0).standard_normal(N))


def run() -> Iterator[Comparison]:
    y, A = np.random.default_rng(0).standard_normal(N // 10), xcs.expander(N // 10, N, 7).tocsc()
    ours, product = race(_median_step(), lambda: A.T @ y)
    remark = f"{ours / product:.2f}× the time of SciPy's Aᵀy"
    yield Comparison("Median step, n = 2²⁰, d = 7", ours, peak_mb=peak_mb(_median_step), remark=remark)

    ours, peer = _race((np.arange(N) - 1) // 2, np.random.default_rng(0).standard_normal(N), K, 2)
    yield Comparison("Tree, n = 2²⁰, k = 1024, Gaussian", ours, "textbook program", peer, peak_mb(_projection))

    races = {name: _race(parents, x, k, 5 if len(x) > 500 else 50) for name, parents, x, k in _hard_cases()}
    worst = max(races, key=lambda name: races[name][0] / races[name][1])
    ours, peer = races[worst]
    yield Comparison(f"Tree, worst of {len(races)} hard inputs", ours, "textbook program", peer, remark=worst)
