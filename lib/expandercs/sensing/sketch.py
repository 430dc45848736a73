"""Add columns of a computed matrix to measurements, with no stored matrix."""

import numpy as np

from expandercs.compiled import kernel
from expandercs.sensing.expander import TILE, Expander, hash_tile
from expandercs.sensing.polynomial_graph import PolynomialGraph
from expandercs.threads import split

_MOST_PARTIAL_SUMS = 4


def add_columns(y: np.ndarray, graph: Expander | PolynomialGraph, indices: np.ndarray, changes: np.ndarray) -> float:
    """y += A[:, indices] @ changes, where A is `graph`, with bit tests if y has several entries for each of its rows.

    `indices` is int64 and in range, and `changes` has y's type, float64 or int64. For floats the result is the sum of
    the magnitudes of all intermediate sums: each addition errs by at most 2⁻⁵³ of its result.
    """
    if isinstance(graph, PolynomialGraph):
        return _add_explicit(y.reshape(graph.shape[0], -1), graph, indices, changes)
    m = graph.shape[0]
    # The number of partial sums follows the batch and not the threads, so that rounding is the same everywhere.
    wanted = min(max(1, len(indices) * graph.d // max(16 * len(y), 300_000)), _MOST_PARTIAL_SUMS)
    parts = 1 << (wanted.bit_length() - 1)
    sums = y.reshape(1, -1) if parts == 1 else np.zeros((parts, len(y)), dtype=y.dtype)
    magnitudes = np.zeros(parts)
    add = _add_plain if len(y) == m else _add_with_bits
    split(add, parts, len(indices) * graph.d, graph.key, m, graph.d, indices, changes, sums, magnitudes)
    if parts > 1:
        for partial in sums:
            y += partial
            magnitudes[0] += np.abs(y).sum(dtype=np.float64)
    return float(magnitudes.sum())


def _add_explicit(buckets: np.ndarray, graph: PolynomialGraph, indices: np.ndarray, changes: np.ndarray) -> float:
    seen, amounts = np.zeros(buckets.shape[1]), np.empty(buckets.shape[1], dtype=buckets.dtype)
    for first in range(0, len(indices), TILE):
        part = slice(first, first + TILE)
        _add_to_buckets(buckets, graph.neighbors_of(indices[part]).T, indices[part], changes[part], amounts, seen)
    return float(seen.sum())


@kernel
def _add_plain(
    start: int,
    stop: int,
    key: np.uint64,
    m: int,
    d: int,
    indices: np.ndarray,
    changes: np.ndarray,
    sums: np.ndarray,
    magnitudes: np.ndarray,
) -> None:
    tile = np.empty((d, TILE), dtype=np.int32)
    for part in range(start, stop):
        y, end = sums[part], len(indices) * (part + 1) // len(sums)
        seen = 0.0
        for first in range(len(indices) * part // len(sums), end, TILE):
            amounts = changes[first : min(first + TILE, end)]
            hash_tile(key, m, indices[first : first + len(amounts)], tile)
            for place in range(len(amounts)):
                change, in_column = amounts[place], 0.0
                for slot in range(d):
                    row = np.uint32(tile[slot, place])
                    total = y[row] + change
                    y[row] = total
                    if isinstance(change, float):
                        in_column += abs(total)
                seen += in_column
        magnitudes[part] = seen


@kernel
def _add_with_bits(
    start: int,
    stop: int,
    key: np.uint64,
    m: int,
    d: int,
    indices: np.ndarray,
    changes: np.ndarray,
    sums: np.ndarray,
    magnitudes: np.ndarray,
) -> None:
    width = sums.shape[1] // m
    tile = np.empty((d, TILE), dtype=np.int32)
    amounts = np.empty(width, dtype=sums.dtype)
    for part in range(start, stop):
        buckets, end = sums[part].reshape(m, width), len(indices) * (part + 1) // len(sums)
        seen = np.zeros(width)
        for first in range(len(indices) * part // len(sums), end, TILE):
            last = min(first + TILE, end)
            hash_tile(key, m, indices[first:last], tile)
            _add_to_buckets(buckets, tile, indices[first:last], changes[first:last], amounts, seen)
        magnitudes[part] = seen.sum()


@kernel
def _add_to_buckets(
    buckets: np.ndarray,
    tile: np.ndarray,
    indices: np.ndarray,
    changes: np.ndarray,
    amounts: np.ndarray,
    seen: np.ndarray,
) -> None:
    """Add each change to the buckets `tile[:, place]`, in the tests that its index takes part in."""
    width = len(amounts)
    for place in range(len(indices)):
        pattern, change = 2 * indices[place] + 1, changes[place]
        for test in range(width):
            amounts[test] = change if (pattern >> test) & 1 else 0
        for slot in range(len(tile)):
            bucket = buckets[tile[slot, place]]
            for test in range(width):
                bucket[test] += amounts[test]
                if isinstance(change, float):
                    seen[test] += abs(bucket[test])
