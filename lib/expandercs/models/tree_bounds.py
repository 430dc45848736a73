"""The exact tree projection: Lagrangian bounds settle most nodes, and the dynamic program decides the rest.

At a price λ a node, one pass finds the subtree S with the largest sum of w − λ. Any subtree T of k nodes falls short of
that sum by some gap, and a heavier one falls short by less. So a node whose addition to S, or removal from it, costs
more than the gap is settled. Nodes are numbered level by level throughout.
"""

import numpy as np

from expandercs.compiled import kernel
from expandercs.models.tree_program import solve_subtree

# The bounds are tried only if the program alone would take so long that they cost little when they settle nothing.
_LEAST_BUDGET, _LEAST_WORK = 64, 100_000
# A gap below this share of the subtree's weight is rounding error.
_ROUNDING = 4 * np.finfo(np.float64).eps


def best_subtree(parents: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    """A mask of the heaviest rooted subtree of exactly k nodes, for 1 ≤ k ≤ n."""
    n = _within_depth(parents, k)
    if n < len(parents):
        mask = np.zeros(len(parents), dtype=bool)
        mask[:n] = best_subtree(parents[:n], weights[:n], k)
        return mask
    if n == k:
        return np.ones(n, dtype=bool)
    if k < _LEAST_BUDGET or n * k < _LEAST_WORK:
        return solve_subtree(parents, weights, k)

    # The price that suits the top of the tree is a little too low for the whole, so one pass drops most nodes.
    top, gains, price = 8 * k, np.empty(n), 0.0
    if n > 4 * top:
        price = 0.99 * _search_price(parents[:top], weights[:top], k, price, 2 * top, gains)[0]
    price, chosen, optimal = _search_price(parents, weights, k, price, k * n // 8, gains)
    if optimal:
        return chosen

    _fill_gains(parents, weights, n, price, gains)
    gap, rounding = _to_margins(parents, weights, price, chosen, gains)
    # Deciding the most doubtful nodes first narrows the gap, which then settles nearly all the others.
    tolerance = gap / 64 if k > 100 else gap
    while gap > rounding:
        nodes, core_parents, budget = _core(parents, gains, chosen, tolerance)
        if tolerance < gap and len(nodes) > n // 4:
            tolerance = gap
            continue
        core_weights, before = weights[nodes], chosen[nodes]
        after = solve_subtree(core_parents, core_weights, budget)
        chosen[nodes] = after
        gap -= core_weights[after & ~before].sum() - core_weights[before & ~after].sum()
        if gap <= tolerance:
            break
        tolerance = min(gap, 8 * tolerance)
    return chosen


@kernel
def _within_depth(parents: np.ndarray, k: int) -> int:
    """The number of nodes in the first k levels, which are all that a subtree of k nodes can reach."""
    end = 1
    for _ in range(k - 1):
        low, high = end, len(parents)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if parents[middle] < end else (low, middle)
        end = low
    return end


@kernel
def _fill_gains(parents: np.ndarray, weights: np.ndarray, count: int, price: float, gains: np.ndarray) -> None:
    """The largest sum of w − price over the subtrees that start at each of the first `count` nodes."""
    for node in range(count):
        gains[node] = weights[node] - price
    for node in range(count - 1, 0, -1):
        gains[np.uint64(parents[node])] += max(gains[node], 0.0)


@kernel
def _search_price(
    parents: np.ndarray, weights: np.ndarray, k: int, price: float, visits: int, gains: np.ndarray
) -> tuple[float, np.ndarray, bool]:
    """A price at which S has about k nodes, a mask of a good subtree of k nodes, and whether that is proven best.

    The search holds a small S of at most k nodes and a large S of more, and tries the price at which they tie.
    S shrinks as the price rises, so only the large one is searched. It ends early after `visits` visits to nodes.
    """
    n = count = len(parents)
    nodes, places, chosen = np.empty(n, np.int32), np.empty(n, np.int32), np.zeros(n, np.bool_)
    kept_parents, kept_weights = np.empty(n, np.int64), np.empty(n)
    small_size, small_weight, large_weight = 1, 0.0, -1.0
    chosen[0], places[0], nodes[0] = True, 0, 0
    optimal = False
    while True:
        _fill_gains(parents, weights, count, price, gains)
        size, weight, everything = 1, 0.0, 0.0
        for node in range(1, count):
            inside = (gains[node] > 0) & (places[np.uint64(parents[node])] >= 0)
            places[node] = size if inside else -1
            size += inside
            weight += weights[node] * inside
            everything += weights[node]
        first = large_weight < 0
        large_weight = everything
        if not first and not small_size < size < count:
            break
        if size <= k:
            for node in range(1, count):
                if places[node] >= 0:
                    chosen[node if count == n else nodes[node]] = True
            small_size, small_weight = size, weight
            optimal = size == k or price == 0
        elif size < count:
            for node in range(count):
                place = places[node]
                if place >= 0:
                    nodes[place] = node if count == n else nodes[node]
                    kept_parents[place] = places[parents[node]] if node else -1
                    kept_weights[place] = weights[node]
            parents, weights, count, large_weight = kept_parents, kept_weights, size, weight
        visits -= count
        if optimal or visits < 0:
            break
        price = max(large_weight - small_weight, 0.0) / (count - small_size)

    missing = k - np.count_nonzero(chosen)
    for node in range(count):
        if missing == 0:
            break
        original = node if count == n else nodes[node]
        missing -= not chosen[original]
        chosen[original] = True
    return price, chosen, optimal


@kernel
def _to_margins(
    parents: np.ndarray, weights: np.ndarray, price: float, chosen: np.ndarray, gains: np.ndarray
) -> tuple[float, float]:
    """Turn each gain into the cost of taking the node out of S, or minus the cost of putting it in.

    Returns the gap of the chosen subtree, and the gap that rounding alone could cause.
    """
    gap, weight, gains[0] = 0.0, 0.0, np.inf
    for node in range(1, len(parents)):
        above, gain = gains[np.uint64(parents[node])], gains[node]
        margin = min(above, gain) + min(max(above, gain), 0.0)
        gains[node] = margin
        if (margin > 0) != chosen[node]:
            gap += weights[node] - price if margin > 0 else price - weights[node]
        weight += weights[node] * chosen[node]
    return gap, _ROUNDING * weight


@kernel
def _core(
    parents: np.ndarray, margins: np.ndarray, chosen: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """The nodes in doubt, their parents and the budget for them. The root stands for all nodes that are surely in.

    The chosen subtree always remains possible, whatever rounding did to the margins.
    """
    n = len(parents)
    nodes, core_parents, places = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int32)
    nodes[0], core_parents[0], places[0], count, budget = 0, -1, 0, 1, 1
    for node in range(1, n):
        if chosen[node] and margins[node] > tolerance:
            places[node] = 0
        elif chosen[node] or margins[node] >= -tolerance:
            nodes[count], core_parents[count], places[node] = node, places[parents[node]], count
            count += 1
            budget += chosen[node]
    return nodes[:count], core_parents[:count], budget
