"""The dynamic program for the best k loopless groups (after Baldassarre et al. 2013).

Entry [s, j] of a table is the most weight that s entries from j groups can hold. Without a budget on entries s is
always 0. The program is a formula over such tables, built along the forest of groups from two operations: BOTH shares
the budgets between two tables, and EITHER takes the better of two.
"""

from typing import NamedTuple

import numpy as np

from expandercs.compiled import kernel

_BOTH, _EITHER = 0, 1


class Forest(NamedTuple):
    """`order` lists parents before children, and `parents` is −1 at a root.

    An entry's slot is 2g if it is in group g alone, and 2g + 1 if g shares it with its parent.
    """

    order: np.ndarray
    parents: np.ndarray
    slots: np.ndarray


def group_forest(pointers: np.ndarray, members: np.ndarray, n: int) -> Forest | None:
    """The graph that links overlapping groups, or None if it has a cycle."""
    count = len(pointers) - 1
    forest = Forest(np.empty(count, dtype=np.int64), np.full(count, -2), np.full(n, -1))
    return forest if _explore(pointers, members, np.full((n, 2), -1), *forest) else None


def forest_cover(forest: Forest, weights: np.ndarray, k: int, entry_budget: int | None) -> np.ndarray:
    """The at most k groups whose union holds the most weight, in its `entry_budget` heaviest entries if given."""
    count = len(forest.order)
    if entry_budget is None:
        sizes = np.zeros(2 * count, dtype=np.int64)
        ranked = np.bincount(forest.slots, weights, minlength=2 * count)
    else:
        sizes = np.bincount(forest.slots, minlength=2 * count)
        ranked = weights[np.lexsort((-weights, forest.slots))]
    formula = _formula(forest.order, forest.parents)
    shapes, starts = _layout(formula, sizes, k, entry_budget or 0)
    tables = np.full(starts[-1], -np.inf)
    _evaluate(formula, shapes, starts, sizes, ranked, entry_budget is None, tables)
    shares = np.full((len(formula), 2), -1)
    shares[-1] = divmod(tables[starts[-2] :].argmax(), shapes[-1, 1])
    _trace(formula, shapes, starts, 2 * count + 1, tables, shares)
    return np.flatnonzero(shares[: 2 * count : 2, 1] == 1)


@kernel
def _explore(
    pointers: np.ndarray,
    members: np.ndarray,
    owners: np.ndarray,
    order: np.ndarray,
    parents: np.ndarray,
    slots: np.ndarray,
) -> bool:
    """Fill in the forest by breadth-first search. False at the first cycle."""
    for group in range(len(order)):
        for place in range(pointers[group], pointers[group + 1]):
            entry = members[place]
            if owners[entry, 1] >= 0:
                return False
            owners[entry, 0 if owners[entry, 0] < 0 else 1] = group
    found, root = 0, 0
    for visited in range(len(order)):
        if visited == found:
            while parents[root] != -2:
                root += 1
            order[found], parents[root] = root, -1
            found += 1
        group = order[visited]
        for place in range(pointers[group], pointers[group + 1]):
            entry = members[place]
            other = owners[entry, 0] + owners[entry, 1] - group
            if other < 0:
                slots[entry] = 2 * group
            elif other != parents[group]:
                if parents[other] == -2:
                    order[found], parents[other] = other, group
                    found += 1
                if parents[other] != group:
                    return False
                slots[entry] = 2 * other + 1
    return True


@kernel
def _formula(order: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """Rows (operation, left, right), each of which defines a table from earlier ones. The last is the answer.

    The first tables are given: one for each slot, and then the empty choice.
    """
    count = len(order)
    formula, row = np.empty((8 * count + 1, 3), np.int64), 2 * count + 1
    # The tables for a group's subtree so far, with the group taken and with it left out.
    taken, omitted, roots = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(2 * count, np.int64)
    for group in range(count):
        taken[group], omitted[group] = 2 * group, 2 * count
    root_count = 0
    for place in range(count - 1, -1, -1):
        group = order[place]
        parent, shared = parents[group], 2 * group + 1
        _define(formula, row, _EITHER, omitted[group], taken[group])
        if parent < 0:
            roots[root_count] = row
            root_count += 1
            row += 1
            continue
        # The shared entries count once: always if the parent is taken, and otherwise only with the group.
        _define(formula, row + 1, _BOTH, shared, row)
        _define(formula, row + 2, _BOTH, taken[parent], row + 1)
        _define(formula, row + 3, _BOTH, shared, taken[group])
        _define(formula, row + 4, _EITHER, omitted[group], row + 3)
        _define(formula, row + 5, _BOTH, omitted[parent], row + 4)
        taken[parent], omitted[parent] = row + 2, row + 5
        row += 6
    for pair in range(root_count - 1):
        _define(formula, row, _BOTH, roots[2 * pair], roots[2 * pair + 1])
        roots[root_count + pair] = row
        row += 1
    return formula[:row]


@kernel
def _define(formula: np.ndarray, row: int, operation: int, left: int, right: int) -> None:
    formula[row, 0], formula[row, 1], formula[row, 2] = operation, left, right


@kernel
def _layout(formula: np.ndarray, sizes: np.ndarray, k: int, entry_budget: int) -> tuple[np.ndarray, np.ndarray]:
    """The shape of each table, and where it starts in one flat array."""
    shapes, starts = np.empty((len(formula), 2), np.int64), np.empty(len(formula) + 1, np.int64)
    starts[0] = 0
    for row in range(len(formula)):
        for axis in range(2):
            if row < len(sizes):
                extent = 2 - row % 2 if axis else sizes[row] + 1
            elif row == len(sizes):
                extent = 1
            else:
                left, right = shapes[formula[row, 1], axis], shapes[formula[row, 2], axis]
                extent = left + right - 1 if formula[row, 0] == _BOTH else max(left, right)
            shapes[row, axis] = min(extent, (k if axis else entry_budget) + 1)
        starts[row + 1] = starts[row] + shapes[row, 0] * shapes[row, 1]
    return shapes, starts


@kernel
def _evaluate(
    formula: np.ndarray,
    shapes: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    ranked: np.ndarray,
    whole_slots: bool,
    tables: np.ndarray,
) -> None:
    """Fill all tables. `ranked` has each slot's total if `whole_slots`, or else its weights in falling order."""
    first = 0
    for slot in range(len(sizes)):
        total = ranked[slot] if whole_slots else 0.0
        for entries in range(shapes[slot, 0]):
            total += ranked[first + entries - 1] if entries else 0.0
            tables[starts[slot] + (entries + 1) * shapes[slot, 1] - 1] = total
        first += sizes[slot]
    tables[starts[len(sizes)]] = 0.0

    for row in range(len(sizes) + 1, len(formula)):
        height, width = shapes[row, 0], shapes[row, 1]
        if formula[row, 0] == _EITHER:
            for side in range(1, 3):
                source = formula[row, side]
                for line in range(shapes[source, 0]):
                    span = shapes[source, 1]
                    _raise_to(tables, starts[row] + line * width, starts[source] + line * span, span, 0.0)
            continue
        narrow, wide = formula[row, 1], formula[row, 2]
        if shapes[narrow, 1] > shapes[wide, 1]:
            narrow, wide = wide, narrow
        for entries in range(shapes[narrow, 0]):
            for groups in range(shapes[narrow, 1]):
                weight, span = tables[starts[narrow] + entries * shapes[narrow, 1] + groups], shapes[wide, 1]
                for line in range(min(shapes[wide, 0], height - entries) if weight >= 0 else 0):
                    target = starts[row] + (entries + line) * width + groups
                    _raise_to(tables, target, starts[wide] + line * span, min(span, width - groups), weight)


@kernel(inline="always")
def _raise_to(tables: np.ndarray, target: int, source: int, count: int, weight: float) -> None:
    for step in range(count):
        place = np.uint64(target + step)
        tables[place] = max(tables[place], weight + tables[np.uint64(source + step)])


@kernel
def _trace(
    formula: np.ndarray, shapes: np.ndarray, starts: np.ndarray, given: int, tables: np.ndarray, shares: np.ndarray
) -> None:
    """Hand the last table's share of (entries, groups) down to the tables that its value came from."""
    for row in range(len(formula) - 1, given - 1, -1):
        entries, groups = shares[row, 0], shares[row, 1]
        if groups < 0:
            continue
        value = tables[starts[row] + entries * shapes[row, 1] + groups]
        left, right = formula[row, 1], formula[row, 2]
        height, width = shapes[left, 0], shapes[left, 1]
        if formula[row, 0] == _EITHER:
            from_left = entries < height and groups < width and tables[starts[left] + entries * width + groups] == value
            source = left if from_left else right
            shares[source, 0], shares[source, 1] = entries, groups
            continue
        for line in range(max(0, entries - shapes[right, 0] + 1), min(height, entries + 1)):
            for column in range(max(0, groups - shapes[right, 1] + 1), min(width, groups + 1)):
                rest = tables[starts[right] + (entries - line) * shapes[right, 1] + groups - column]
                if tables[starts[left] + line * width + column] + rest == value:
                    shares[left, 0], shares[left, 1] = line, column
                    shares[right, 0], shares[right, 1] = entries - line, groups - column
