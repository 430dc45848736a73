"""Three compiled searches for sets of columns that expand badly.

A set S has E(S) edges and loses E(S) − |N(S)| of them to collisions. Each search counts its own steps against a
budget, so that its answer does not depend on the machine.
"""

from typing import NamedTuple

import numpy as np

from expandercs.compiled import kernel

_LEVELS = 256


class Graph(NamedTuple):
    """The rows of each column and the columns of each row, both sorted."""

    pointers: np.ndarray
    rows: np.ndarray
    row_pointers: np.ndarray
    columns: np.ndarray


def graph_of(pointers: np.ndarray, rows: np.ndarray, m: int) -> Graph:
    if m > 2 * len(rows):
        used, rows = np.unique(rows, return_inverse=True)
        m = len(used)
    pointers, rows = np.require(pointers, np.int64, ["C", "W"]), np.require(rows, np.int32, ["C", "W"])
    row_pointers = np.concatenate(([0], np.cumsum(np.bincount(rows, minlength=m))))
    columns = np.empty_like(rows)
    _transpose(pointers, rows, row_pointers.copy(), columns)
    return Graph(pointers, rows, row_pointers, columns)


def worst_pair(graph: Graph, budget: float) -> tuple[float, np.ndarray, bool]:
    """The largest overlap / (dᵢ + dⱼ) of two columns, those columns, and whether all pairs were covered."""
    widest = int(np.diff(graph.row_pointers).max())
    room = min(len(graph.rows), widest * int(np.diff(graph.pointers).max()))
    pair, newest = np.zeros(2, dtype=np.int64), np.full(len(graph.row_pointers), -1)
    lists, tallies = np.zeros((3, room), dtype=np.int32), np.zeros((2, widest), dtype=np.int64)
    share, complete = _worst_pair(*graph, budget, pair, newest, lists, tallies)
    return share, pair, complete


class Greedy:
    """Grows sets by always adding the column with the largest share of rows that are covered already."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._gains = np.zeros(len(graph.pointers) - 1, dtype=np.int32)
        self._covered = np.zeros(len(graph.row_pointers) - 1, dtype=np.bool_)
        self._stacks = np.empty((len(graph.rows), 2), dtype=np.uint32)

    def grow(self, start: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, int]:
        """Up to `size` columns, beginning with `start`; the share lost by each prefix; and the steps taken."""
        order, lost, tops = np.empty(size, dtype=np.int64), np.empty(size), np.zeros(_LEVELS + 1, dtype=np.int64)
        count, steps = _grow(*self._graph, start, order, lost, self._gains, self._covered, self._stacks, tops)
        return order[:count], lost[:count], steps


def worst_set(graph: Graph, size: int, upper: np.ndarray, known: float, budget: float) -> tuple[float, np.ndarray, int]:
    """The largest share lost by `size` columns if it exceeds `known`, those columns, and the steps taken.

    `upper[r]` bounds the share lost by any r columns. The search was complete if it took at most `budget` steps.
    """
    n, m = len(graph.pointers) - 1, len(graph.row_pointers) - 1
    worst, path = np.zeros(size, dtype=np.int64), np.full(size, -1)
    gains, hits, promise = np.zeros(n, dtype=np.int64), np.zeros(m, dtype=np.int64), np.empty((size, n))
    share, steps = _branch_and_bound(*graph, upper, known, budget, worst, path, gains, hits, promise)
    return share, worst, steps


@kernel
def _transpose(pointers: np.ndarray, rows: np.ndarray, free: np.ndarray, columns: np.ndarray) -> None:
    for column in range(len(pointers) - 1):
        for edge in range(pointers[column], pointers[column + 1]):
            columns[free[rows[edge]]] = column
            free[rows[edge]] += 1


@kernel
def _worst_pair(
    pointers: np.ndarray,
    rows: np.ndarray,
    row_pointers: np.ndarray,
    columns: np.ndarray,
    budget: float,
    pair: np.ndarray,
    newest: np.ndarray,
    lists: np.ndarray,
    tallies: np.ndarray,
) -> tuple[float, bool]:
    """The columns of each row are listed under their later rows, so that only pairs that meet again cost time."""
    listed, older, listed_under, stamp, overlap = lists[0], lists[1], lists[2], tallies[0], tallies[1]
    worst, steps = 0.0, 0
    for row in range(len(row_pointers) - 1):
        members = columns[row_pointers[row] : row_pointers[row + 1]]
        entries, lightest, least = 0, 0, 0
        for place in range(len(members)):
            # Unsigned indices spare numba the test for negative ones.
            column = np.uint32(members[place])
            degree = pointers[column + 1] - pointers[column]
            if place > 0 and worst * (degree + least) < 1:
                worst, pair[0], pair[1] = 1 / (degree + least), lightest, column
            if place == 0 or degree < least:
                lightest, least = column, degree  # type: ignore[assignment]
            visit = row_pointers[row] + place + 1
            for edge in range(pointers[column + 1] - 1, pointers[column] - 1, -1):
                later = np.uint32(rows[np.uint64(edge)])
                if later == row:
                    break
                entry = newest[later]
                listed[entries], older[entries], listed_under[entries] = place, entry, later
                newest[later] = entries
                entries += 1
                while entry >= 0:
                    other = np.uint32(listed[np.uint32(entry)])
                    overlap[other] = overlap[other] + 1 if stamp[other] == visit else 2
                    stamp[other] = visit
                    if overlap[other] > worst * (degree + least):
                        share = overlap[other] / (degree + pointers[members[other] + 1] - pointers[members[other]])
                        if share > worst:
                            worst, pair[0], pair[1] = share, members[other], column
                    entry = older[np.uint32(entry)]
                    steps += 1
                steps += 1
            # Equal columns lose half their edges, and no pair loses more.
            if worst >= 0.5 or steps > budget:
                return worst, worst >= 0.5
        for entry in range(entries):
            newest[listed_under[entry]] = -1
    return worst, True


@kernel
def _grow(
    pointers: np.ndarray,
    rows: np.ndarray,
    row_pointers: np.ndarray,
    columns: np.ndarray,
    start: np.ndarray,
    order: np.ndarray,
    lost: np.ndarray,
    gains: np.ndarray,
    covered: np.ndarray,
    stacks: np.ndarray,
    tops: np.ndarray,
) -> tuple[int, int]:
    """`gains` counts each column's covered rows, or is −1 once it is chosen. Candidates wait on one stack a level."""
    count, pushed, level, edges, collisions = 0, 0, 0, 0, 0
    while count < len(order):
        column = start[count] if count < len(start) else -1
        while column < 0 and level >= 0:
            if tops[level] == 0:
                level -= 1
            else:
                candidate, tops[level] = stacks[tops[level] - 1, 0], stacks[tops[level] - 1, 1]
                if gains[candidate] >= 0:
                    column = np.int64(candidate)
        if column < 0:
            break
        edges += pointers[column + 1] - pointers[column]
        collisions += gains[column]
        order[count], lost[count], gains[column] = column, collisions / edges, -1
        count += 1
        for row in rows[pointers[column] : pointers[column + 1]]:
            if not covered[row]:
                covered[row] = True
                for other in columns[row_pointers[row] : row_pointers[row + 1]]:
                    if gains[other] >= 0:
                        gains[other] += 1
                        reached = int(gains[other] * _LEVELS / (pointers[other + 1] - pointers[other]))
                        stacks[pushed, 0], stacks[pushed, 1] = other, tops[reached]
                        pushed += 1
                        tops[reached], level = pushed, max(level, reached)
    for entry in range(pushed):
        gains[stacks[entry, 0]] = 0
    for column in order[:count]:
        gains[column] = 0
        for row in rows[pointers[column] : pointers[column + 1]]:
            covered[row] = False
    return count, pushed + edges


@kernel
def _branch_and_bound(
    pointers: np.ndarray,
    rows: np.ndarray,
    row_pointers: np.ndarray,
    columns: np.ndarray,
    upper: np.ndarray,
    share: float,
    budget: float,
    worst: np.ndarray,
    path: np.ndarray,
    gains: np.ndarray,
    hits: np.ndarray,
    promise: np.ndarray,
) -> tuple[float, int]:
    """Visit sets in increasing order of their columns, looking for collisions − share · edges > 0.

    The r columns still to come add at most their `gains` against the path, and `upper[r]` of their own edges.
    `promise[depth, c]` bounds the outcome if c comes next.
    """
    n, size = len(gains), len(path)
    depth, edges, collisions, steps, entering = 0, 0, 0, 0, True
    while steps <= budget:
        remaining = size - depth
        if entering:
            best_later = -np.inf
            for column in range(n - 1, path[depth], -1):
                degree = pointers[column + 1] - pointers[column]
                if remaining > 1:
                    score = gains[column] + (upper[remaining] - share) * degree
                    promise[depth, column] = collisions - share * edges + score + (remaining - 1) * best_later
                    best_later = max(best_later, score)
                elif collisions + gains[column] > share * (edges + degree) + 1e-9:
                    share = (collisions + gains[column]) / (edges + degree)
                    for place in range(depth):
                        worst[place] = path[place]
                    worst[depth] = column
            steps += n - path[depth]
        column = path[depth] + 1 if remaining > 1 else n
        while column < n and promise[depth, column] <= 1e-9:
            column += 1
        entering = column < n
        if entering:
            path[depth] = path[depth + 1] = column
        elif depth == 0:
            break
        change = 1 if entering else -1
        depth += change
        column = path[depth]
        edges += change * (pointers[column + 1] - pointers[column])
        for row in rows[pointers[column] : pointers[column + 1]]:
            hits[row] += change
            if hits[row] > (1 if entering else 0):
                collisions += change
            else:
                for other in columns[row_pointers[row] : row_pointers[row + 1]]:
                    gains[other] += change
                steps += row_pointers[row + 1] - row_pointers[row]
            steps += 4
    return share, steps
