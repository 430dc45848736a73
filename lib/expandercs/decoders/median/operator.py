"""The median operator, which stands in for Aᵀ in decoders for expanders (Berinde, Indyk and Ružić 2008)."""

from functools import cache

import numpy as np

from expandercs.checks import suggestion
from expandercs.compiled import kernel
from expandercs.sensing.sparse import SparseMatrix
from expandercs.threads import split

# What an even number of values has for a median: the mean of the middle two, the point between them that is nearest to
# zero, or one of the two.
MEDIANS = ("mean", "smallest", "lower", "upper")
_MEAN, _SMALLEST, _LOWER, _UPPER = range(4)
_TILE = 128
# Above this degree, sorting each column's values beats a network of comparisons.
_LARGEST_NETWORK = 64


class Median:
    """`Median(A)(r)[j]` is the median of rᵢ / Aᵢⱼ over the rows i of column j, and 0 for an empty column.

    Dividing by the entries undoes any scaling, so A x maps to xⱼ wherever most rows of column j hold no other nonzero.
    As with `A.forward`, r must be a contiguous float64 vector of length m.
    """

    def __init__(self, A: SparseMatrix, median: str = "mean") -> None:
        if not isinstance(median, str) or median not in MEDIANS:
            raise ValueError(f"there is no median {median!r}; {suggestion(median, MEDIANS)}")
        self._A, self._rule = A, MEDIANS.index(median)
        # Columns of one degree are served together. None stands for all columns.
        self._batches: list[tuple[int, np.ndarray | None]] = [(A.degree, None)] if A.degree else []
        if A.degree is None:
            degrees = np.diff(A.pointers)
            order = np.argsort(degrees, kind="stable")
            batches = np.split(order, np.flatnonzero(np.diff(degrees[order])) + 1)
            self._batches = [(int(degrees[batch[0]]), batch) for batch in batches if degrees[batch[0]]]

    def __call__(self, r: np.ndarray) -> np.ndarray:
        A = self._A
        medians = np.empty(A.shape[1]) if A.degree else np.zeros(A.shape[1])
        r = r if A.scale == 1 else r / A.scale
        for degree, columns in self._batches:
            count = A.shape[1] if columns is None else len(columns)
            graph = (degree, columns, A.pointers, A.rows, A.weights)
            if degree <= _LARGEST_NETWORK:
                split(_by_network, count, 2 * count * degree, *graph, r, _network(degree), self._rule, medians)
            else:
                split(_by_sorting, count, 8 * count * degree, *graph, r, self._rule, medians)
        return medians


@cache
def _network(degree: int) -> np.ndarray:
    """Pairs of places to put in order, after which the middle one or two of `degree` values are in place.

    This is Batcher's merge exchange sort, less the comparisons on which the middle does not depend.
    """
    pairs = []
    strides = [1 << power for power in reversed(range((degree - 1).bit_length()))]
    for stride in strides:
        rounds = [(stride, 0)] + [(wider - stride, stride) for wider in strides if wider > stride]
        for distance, bit in rounds:
            pairs += [(place, place + distance) for place in range(degree - distance) if place & stride == bit]
    needed, kept = {(degree - 1) // 2, degree // 2}, []
    for pair in reversed(pairs):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], dtype=np.int64).reshape(-1, 2)


@kernel
def _by_network(
    start: int,
    stop: int,
    degree: int,
    columns: np.ndarray | None,
    pointers: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray | None,
    r: np.ndarray,
    network: np.ndarray,
    rule: int,
    medians: np.ndarray,
) -> None:
    """Each comparison runs across a tile of columns, so it compiles to vector instructions with no branch."""
    tile = np.empty((degree, _TILE))
    for first in range(start, stop, _TILE):
        count = min(_TILE, stop - first)
        for slot in range(degree):
            values = tile[slot]
            for place in range(count):
                edge = np.uint64(
                    slot + ((first + place) * degree if columns is None else pointers[columns[first + place]])
                )
                value = r[np.uint32(rows[edge])]
                values[place] = value if weights is None else value / weights[edge]
        for pair in range(len(network)):
            smaller, larger = tile[network[pair, 0]], tile[network[pair, 1]]
            for place in range(count):
                one, other = smaller[place], larger[place]
                smaller[place], larger[place] = (one if one < other else other), (other if one < other else one)
        lower, upper = tile[(degree - 1) // 2], tile[degree // 2]
        _choose(lower, upper, count, rule)
        for place in range(count):
            medians[np.uint64(first + place if columns is None else columns[first + place])] = lower[place]


def _by_sorting(
    start: int,
    stop: int,
    degree: int,
    columns: np.ndarray | None,
    pointers: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray | None,
    r: np.ndarray,
    rule: int,
    medians: np.ndarray,
) -> None:
    for first in range(start, stop, _TILE):
        places = np.arange(first, min(first + _TILE, stop))
        chosen = places if columns is None else columns[places]
        edges = pointers[chosen, np.newaxis] + np.arange(degree)
        values = np.sort(r[rows[edges]] if weights is None else r[rows[edges]] / weights[edges])
        lower = values[:, (degree - 1) // 2].copy()
        _choose(lower, values[:, degree // 2].copy(), len(chosen), rule)
        medians[chosen] = lower


@kernel
def _choose(lower: np.ndarray, upper: np.ndarray, count: int, rule: int) -> None:
    """Overwrite the lower middle values with the medians."""
    if rule == _MEAN:
        for place in range(count):
            lower[place] = 0.5 * (lower[place] + upper[place])
    elif rule == _SMALLEST:
        for place in range(count):
            lower[place] = max(lower[place], min(upper[place], 0.0))
    elif rule == _UPPER:
        for place in range(count):
            lower[place] = upper[place]
