"""The CEMD head oracle (Hegde, Indyk and Schmidt 2015, Algorithm 5)."""

import math

import numpy as np

from expandercs.compiled import kernel
from expandercs.models.cemd_flow import completed

# A table of up to this many states is kept whole. Of a larger one, about 2√w columns are kept at a time.
_MOST_KEPT_STATES = 2**18


def head_support(weights: np.ndarray, s: int, budget: int) -> np.ndarray:
    """s greedy paths, the i-th with an EMD of at most ⌊budget / i⌋, filled up to s entries a column."""
    h, w = weights.shape
    remaining = np.array(weights.T, order="C")
    support = np.zeros((h, w), dtype=bool)
    columns = np.arange(w)
    for i in range(1, s + 1):
        rows = heaviest_path(remaining, budget // i)
        remaining[columns, rows] = 0.0
        support[rows, columns] = True
    return support if np.count_nonzero(support) == s * w else completed(support, s)


def heaviest_path(columns: np.ndarray, budget: int) -> np.ndarray:
    """The row in each column of the heaviest path that moves at most `budget` rows. `columns` has shape (w, h)."""
    w, h = columns.shape
    free = columns.argmax(axis=1)
    if np.abs(free[1:] - free[:-1]).sum() <= budget:
        return free
    stride = w if columns.size * (budget + 1) <= _MOST_KEPT_STATES else math.isqrt(w)
    checkpoints = np.empty((-(-w // stride), h, budget + 1))
    checkpoints[0] = columns[0, :, None]
    return _heaviest_path(columns, checkpoints, np.empty((max(stride, 2), h, budget + 1)), stride)


@kernel
def _heaviest_path(columns: np.ndarray, checkpoints: np.ndarray, tables: np.ndarray, stride: int) -> np.ndarray:
    """A column's table holds at [i, b] the weight of the best path that ends in row i and has moved at most b."""
    w, h = columns.shape
    table = checkpoints[0]
    for column in range(1, (len(checkpoints) - 1) * stride + 1):
        following = tables[column % 2] if column % stride else checkpoints[column // stride]
        _advance(table, columns[column], following)
        table = following

    rows = np.empty(w, dtype=np.int64)
    left = tables.shape[2] - 1
    for part in range(len(checkpoints) - 1, -1, -1):
        first, count = part * stride, min(stride, w - part * stride)
        for offset in range(1, count):
            _advance(tables[offset - 1] if offset > 1 else checkpoints[part], columns[first + offset], tables[offset])
        for offset in range(count - 1, -1, -1):
            column, best, best_move = first + offset, -1.0, 0
            table = tables[offset] if offset else checkpoints[part]
            for row in range(h):
                move = abs(row - rows[column + 1]) if column + 1 < w else 0
                if move <= left:
                    weight = table[row, left - move]
                    if weight > best or (weight == best and move < best_move):
                        rows[column], best, best_move = row, weight, move
            left -= best_move
    return rows


@kernel
def _advance(table: np.ndarray, weights: np.ndarray, following: np.ndarray) -> None:
    """The next column's table. A move is a chain of unit steps, so two sweeps replace h edges a state."""
    h, levels = table.shape
    for level in range(levels):
        following[0, level] = table[0, level]
    for row in range(1, h):
        following[row, 0] = table[row, 0]
        here, staying, above = following[row, 1:], table[row, 1:], following[row - 1]
        for level in range(levels - 1):
            here[level] = max(staying[level], above[level])
    for row in range(h - 1, -1, -1):
        here, weight = following[row], weights[row]
        if row:
            above = following[row - 1, 1:]
            for level in range(levels - 1):
                above[level] = max(above[level], here[level])
        for level in range(levels):
            here[level] += weight
