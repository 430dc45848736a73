"""The CEMD oracles on Gaussian noise.

Our tail includes its search for the price λ. OR-Tools is given that price and a ready network (Definition 29 of Hegde
et al. 2015), and must reach the same cost. The head starts from h = w = 64, s = 2, B = 128, and one of them grows
fourfold: time in proportion to s·n·B then grows 4×, and the paper's further factor h would make that 16× for h.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import Comparison, peak_mb, race, timed
from expandercs import CEMD
from expandercs.models.cemd_tail import bracket

TITLE = "CEMD oracles"
TAIL = {"h": 256, "w": 64, "s": 8, "budget": 512}
HEAD = {"h": 64, "w": 64, "s": 2, "budget": 128}
# OR-Tools needs integer costs.
_COST_UNIT = 1e6


def run() -> Iterator[Comparison]:
    yield _tail()
    for name in HEAD:
        sizes = HEAD | {name: 4 * HEAD[name]}
        small, large = race(_prepared("head", HEAD), _prepared("head", sizes), repeats=30)
        memory, remark = peak_mb(_once, "head", sizes), f"{large / small:.1f}× the time at {name} = {HEAD[name]}"
        yield Comparison(f"Head, {name} = {sizes[name]}", large, peak_mb=memory, remark=remark)


def _once(oracle: str, sizes: dict[str, int]) -> None:
    _prepared(oracle, sizes)()


def _noise(h: int, w: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((h, w))


def _prepared(oracle: str, sizes: dict[str, int]) -> Callable[[], np.ndarray]:
    h, w, s, budget = sizes.values()
    getattr(CEMD((16, 8), 2, 3), oracle)(_noise(16, 8).reshape(-1), 2)
    return partial(getattr(CEMD((h, w), s, budget), oracle), _noise(h, w).reshape(-1), 2)


def _tail() -> Comparison:
    h, w, s, budget = TAIL.values()
    weights = _noise(h, w) ** 2
    within, beyond = bracket(weights, s, budget)
    found = beyond or within
    network = _papers_network(weights, s, found.price)
    (_, ours), (status, peer) = timed(_prepared("tail", TAIL)), timed(network.solve)
    cost = found.price * found.emd - weights[found.support].sum()
    if status != network.OPTIMAL or not np.isclose(network.optimal_cost() / _COST_UNIT, cost, rtol=1e-6):
        raise RuntimeError(f"the flows differ in cost: {cost} here and {network.optimal_cost() / _COST_UNIT} there")
    name, memory = f"Tail, {h} × {w}, s = {s}, B = {budget}", peak_mb(_once, "tail", TAIL)
    return Comparison(name, ours, "OR-Tools, one flow", peer, memory, f"EMD {found.emd}")


def _papers_network(weights: np.ndarray, s: int, price: float) -> Any:
    """Each entry is a pair of nodes, so that the edge between them carries its capacity and cost."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    h, w = weights.shape
    entering = np.arange(h * w).reshape(w, h)
    leaving, source, sink = entering + h * w, 2 * h * w, 2 * h * w + 1
    network = SimpleMinCostFlow()

    def add(tails: np.ndarray | int, heads: np.ndarray | int, costs: np.ndarray | float) -> None:
        flat = [part.ravel() for part in np.broadcast_arrays(tails, heads, 1, np.rint(costs * _COST_UNIT))]
        network.add_arcs_with_capacity_and_unit_cost(*(part.astype(np.int64) for part in flat))

    add(source, entering[0], 0.0)
    add(entering, leaving, -weights.T)
    add(leaving[:-1, :, None], entering[1:, None, :], price * np.abs(np.subtract.outer(range(h), range(h))))
    add(leaving[-1], sink, 0.0)
    network.set_node_supply(source, s)
    network.set_node_supply(sink, -s)
    return network
