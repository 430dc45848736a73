"""The passes over the columns that `l0` makes.

A graph is the tuple (key, d, pointers, rows). For an expander the two arrays are empty and rows come from the hash.
Columns are handled a tile at a time, with inner loops across columns that compile to vector instructions.
"""

import numpy as np

from expandercs.compiled import kernel
from expandercs.sensing.expander import TILE, Expander, hash_tile
from expandercs.sensing.sparse import SparseMatrix
from expandercs.threads import split

Graph = tuple[np.uint64, int, np.ndarray, np.ndarray]


def graph_of(A: SparseMatrix) -> Graph:
    """d is the largest degree of a column."""
    if isinstance(A, Expander):
        return A.key, A.d, np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int32)
    return np.uint64(0), int(np.diff(A.pointers).max()), A.pointers, A.rows


def columns_within(graph: Graph, n: int, allowed_rows: np.ndarray) -> np.ndarray:
    """The columns all of whose rows are true in the mask."""
    inside = np.empty(n, dtype=np.uint8)
    split(_mark_within, n, n * graph[1], graph, np.append(allowed_rows, True).view(np.uint8), inside)
    return np.flatnonzero(inside.view(bool))


@kernel
def _load(graph: Graph, m: int, columns: np.ndarray, tile: np.ndarray) -> int:
    """Write the rows of `columns[c]` to `tile[:, c]`, padded with m, and return how many slots are in use."""
    key, d, pointers, rows = graph
    if len(pointers) == 0:
        hash_tile(key, m, columns, tile)
        return d
    depth = 0
    for column in columns:
        depth = max(depth, pointers[column + 1] - pointers[column])
    for place in range(len(columns)):
        first, end = pointers[columns[place]], pointers[columns[place] + 1]
        for slot in range(depth):
            tile[slot, place] = rows[first + slot] if first + slot < end else m
    return depth


@kernel
def _mark_within(start: int, stop: int, graph: Graph, allowed: np.ndarray, inside: np.ndarray) -> None:
    tile = np.empty((graph[1], TILE), dtype=np.int32)
    columns = np.empty(TILE, dtype=np.int64)
    for first in range(start, stop, TILE):
        marks = inside[first : min(first + TILE, stop)]
        for place in range(len(marks)):
            columns[place], marks[place] = first + place, 1
        depth = _load(graph, len(allowed) - 1, columns[: len(marks)], tile)
        for slot in range(0, depth, 4):
            a, b = tile[slot], tile[min(slot + 1, depth - 1)]
            c, d = tile[min(slot + 2, depth - 1)], tile[min(slot + 3, depth - 1)]
            for place in range(len(marks)):
                pair = allowed[np.uint32(a[place])] & allowed[np.uint32(b[place])]
                marks[place] &= pair & allowed[np.uint32(c[place])] & allowed[np.uint32(d[place])]


@kernel
def sweep(
    graph: Graph,
    columns: np.ndarray,
    x: np.ndarray,
    residual: np.ndarray,
    variance: np.ndarray,
    margin: int,
    nonnegative: bool,
) -> tuple[int, int]:
    """Update each column in which a repeated residual value outvotes the zeros by `margin`.

    `residual` and `variance`, the squared error of each row, end in an entry for the padding, with residual NaN.
    A row within its error of zero holds exactly zero.
    Returns the number of updates, and the largest lead that was below the margin.
    """
    tile = np.empty((graph[1], TILE), dtype=np.int32)
    values = np.empty((graph[1], TILE))
    leads = np.empty(TILE, dtype=np.int64)
    counts = np.empty((2, TILE), dtype=np.int64)
    largest_variance = 0.0
    for row in range(len(variance)):
        largest_variance = max(largest_variance, variance[row])
    updates = runner_up = 0
    for first in range(0, len(columns), TILE):
        chosen = columns[first : first + TILE]
        depth = _load(graph, len(residual) - 1, chosen, tile)
        for slot in range(depth):
            rows, gathered = tile[slot], values[slot]
            for place in range(len(chosen)):
                gathered[place] = residual[np.uint32(rows[place])]
        _bound_leads(values[:depth], np.sqrt(2 * largest_variance), counts, leads[: len(chosen)])
        for place in range(len(chosen)):
            if leads[place] >= margin:
                updates += _update(tile[:depth, place], chosen[place], x, residual, variance, margin, nonnegative)
            else:
                runner_up = max(runner_up, leads[place])
    return updates, runner_up


@kernel
def _bound_leads(values: np.ndarray, reach: float, counts: np.ndarray, leads: np.ndarray) -> None:
    """For each column, the votes for a nonzero value that repeats to within `reach`, less the number of zeros."""
    equal, zeros = counts[0], counts[1]
    for place in range(len(leads)):
        leads[place] = zeros[place] = 0
    for slot in range(len(values)):
        one = values[slot]
        for place in range(len(leads)):
            equal[place] = 1
            zeros[place] += one[place] == 0
        for later in range(slot + 1, len(values)):
            other = values[later]
            for place in range(len(leads)):
                equal[place] += abs(one[place] - other[place]) <= reach
        for place in range(len(leads)):
            leads[place] = max(leads[place], equal[place] * ((one[place] != 0) & (equal[place] > 1)))
    for place in range(len(leads)):
        leads[place] -= zeros[place]


@kernel
def _update(
    rows: np.ndarray,
    column: int,
    x: np.ndarray,
    residual: np.ndarray,
    variance: np.ndarray,
    margin: int,
    nonnegative: bool,
) -> bool:
    """Hold one column's vote, with each row's own error, and subtract the winning value."""
    zeros = votes = winner = 0
    for row in rows:
        zeros += residual[row] == 0
        if residual[row] != 0:
            equal = 0
            for other in rows:
                equal += (
                    residual[other] != 0 and (residual[other] - residual[row]) ** 2 <= variance[other] + variance[row]
                )
            # Among equal values, the one with the least error keeps errors from growing as they are passed on.
            if equal > votes or (equal == votes and variance[row] < variance[winner]):
                votes, winner = equal, row
    if votes < 2 or votes - zeros < margin:
        return False
    step, spread = residual[winner], variance[winner]
    if (x[column] + step) ** 2 <= 2 * spread:
        step = -x[column]
    if step == 0 or (nonnegative and x[column] + step < 0):
        return False
    x[column] += step
    for row in rows:
        if row < len(residual) - 1:
            variance[row] += spread
            left = residual[row] - step
            residual[row] = left if left * left > variance[row] else 0.0
    return True
