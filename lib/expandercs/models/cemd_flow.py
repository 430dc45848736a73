"""The min-cost flow behind the CEMD model (Hegde, Indyk and Schmidt 2015, Definition 29 and Lemma 32).

The network is a grid of w + 1 layers of h nodes. Entry (i, j) is an edge of capacity 1 from node i of layer j to node
i of layer j + 1. Neighbours within a layer are joined both ways at the cost λ, or for free in the two outer layers,
which act as source and sink. It has the same optimal supports as the paper's network, with 3n edges in place of nh.
"""

import numpy as np

from expandercs.compiled import kernel

_FAR = 2**62


def support_emd(support: np.ndarray) -> int:
    """The EMD of an (h, w) mask with equally many entries in each column: sorted rows are an optimal matching."""
    h, w = support.shape
    rows = (np.flatnonzero(support.T) % h).reshape(w, -1)
    return int(np.abs(rows[1:] - rows[:-1]).sum())


def margins_of(weights: np.ndarray, s: int) -> np.ndarray:
    """Each weight less the s-th largest of its column. This shifts the weight of all supports alike."""
    return weights - np.partition(weights, -s, axis=0)[-s]


def cheapest_support(margins: np.ndarray, s: int, price: float) -> np.ndarray:
    """The (h, w) mask with s entries a column that maximises its weight less `price` times its EMD.

    A price of 0 stands for the limit from above: the least EMD among the heaviest supports.
    """
    h, w = margins.shape
    if price == 0 and np.count_nonzero(margins >= 0) == s * w:
        return margins >= 0
    # Swapping two entries of a column changes the EMD by less than 2h, so a margin beyond 2h·price decides its entry
    # and may be clipped. Costs then fit integers, and no range of amplitudes can round the price away.
    unit = 2 ** min(40, 58 - (2 * h * margins.size).bit_length())
    gains = np.clip(margins, -2 * h * price, 2 * h * price) / price if price else 2.0 * h * np.sign(margins)
    costs = np.rint(gains.T * -unit).astype(np.int64, order="C")
    return _min_cost_flow(costs.reshape(-1), h, s, unit).reshape(w, h).T


def completed(support: np.ndarray, s: int) -> np.ndarray:
    """The mask of least EMD that contains `support` and has s entries in each column."""
    return cheapest_support(margins_of(support.astype(np.float64), s), s, 0.0)


@kernel
def _min_cost_flow(costs: np.ndarray, h: int, s: int, unit: int) -> np.ndarray:
    """Send s units along successive shortest paths. Node j·h + i is row i of layer j."""
    n = len(costs)
    used = np.zeros(n, dtype=np.bool_)
    # The net flow from each node to the next one of its layer.
    downward = np.zeros(n + h, dtype=np.int64)
    parents = np.empty(n + h, dtype=np.int64)
    potentials = _first_potentials(costs, h, unit)
    for _ in range(s):
        node = _shortest_path(costs, h, unit, used, downward, potentials, parents)
        while node >= h:
            parent = parents[node]
            if abs(node - parent) == h:
                used[min(node, parent)] = node > parent
            else:
                downward[min(node, parent)] += node - parent
            node = parent
    return used


@kernel
def _first_potentials(costs: np.ndarray, h: int, unit: int) -> np.ndarray:
    """Distances from the source in the empty network, one layer at a time."""
    n = len(costs)
    distances = np.zeros(n + h, dtype=np.int64)
    for top in range(h, n + h, h):
        move = unit if top < n else 0
        for node in range(top, top + h):
            distances[node] = distances[node - h] + costs[node - h]
        for node in range(top + 1, top + h):
            distances[node] = min(distances[node], distances[node - 1] + move)
        for node in range(top + h - 2, top - 1, -1):
            distances[node] = min(distances[node], distances[node + 1] + move)
    return distances


@kernel
def _shortest_path(
    costs: np.ndarray,
    h: int,
    unit: int,
    used: np.ndarray,
    downward: np.ndarray,
    potentials: np.ndarray,
    parents: np.ndarray,
) -> int:
    """Dijkstra's search from the first layer. Updates `potentials` and `parents`, and returns a node of the last.

    Most edges of the previous search's tree have reduced cost 0. They go on a stack and bypass the heap.
    """
    n = len(costs)
    distances = np.full(n + h, _FAR, dtype=np.int64)
    stack = np.empty(n + h, dtype=np.int64)
    keys, queued = np.empty(4 * n, dtype=np.int64), np.empty(4 * n, dtype=np.int64)
    for node in range(h):
        distances[node], stack[node] = 0, node
    stacked, size, reached, node = h, 0, 0, 0
    while True:
        if stacked:
            stacked -= 1
            node = stack[stacked]
        else:
            reached, node = keys[0], queued[0]
            size -= 1
            _sink(keys, queued, size)
            if reached > distances[node]:
                continue
        if node >= n:
            break
        row = np.uint32(node) % np.uint32(h)
        for way in range(4):
            if way == 0 and not used[node]:
                other, cost = node + h, costs[node]
            elif way == 1 and node >= h and used[node - h]:
                other, cost = node - h, -costs[node - h]
            elif way == 2 and node >= h and row + 1 < h:
                other, cost = node + 1, (-unit if downward[node] < 0 else unit)
            elif way == 3 and node >= h and row > 0:
                other, cost = node - 1, (-unit if downward[node - 1] > 0 else unit)
            else:
                continue
            distance = reached + cost + potentials[node] - potentials[other]
            if distance < distances[other]:
                distances[other], parents[other] = distance, node
                if distance == reached:
                    stack[stacked] = other
                    stacked += 1
                else:
                    _rise(keys, queued, size, distance, other)
                    size += 1
    for other in range(n + h):
        potentials[other] += min(distances[other], reached)
    return node


@kernel
def _rise(keys: np.ndarray, queued: np.ndarray, place: int, key: int, node: int) -> None:
    """Add a node to the heap that ends before `place`."""
    while place > 0 and keys[(place - 1) >> 1] > key:
        above = (place - 1) >> 1
        keys[place], queued[place] = keys[above], queued[above]
        place = above
    keys[place], queued[place] = key, node


@kernel
def _sink(keys: np.ndarray, queued: np.ndarray, size: int) -> None:
    """Replace the top of the heap by the entry at `size`, just past its end."""
    key, node, place, below = keys[size], queued[size], 0, 1
    while below < size:
        below += keys[below + 1] < keys[below]
        if keys[below] >= key:
            break
        keys[place], queued[place] = keys[below], queued[below]
        place, below = below, 2 * below + 1
    keys[place], queued[place] = key, node
