"""The dynamic program for the heaviest rooted subtree, in O(nk) time (Cartis and Thompson 2013).

Each node has a table whose entry j is the weight of the best j + 1 nodes at and below it. All tables live in one array
of length n, in which every subtree owns a stretch and a parent stands just before its first child. So a table can
grow in place, and only the choices made where siblings are joined need more memory.
"""

import numpy as np

from expandercs.compiled import kernel

# Up to this budget, or this many nodes, planning the steps costs more than it saves.
_SMALL_BUDGET, _FEW_NODES = 20, 100


def solve_subtree(parents: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    """A mask of the heaviest rooted subtree of exactly k nodes. Parents come before their children, and 1 ≤ k ≤ n."""
    if k <= _SMALL_BUDGET or len(parents) <= _FEW_NODES:
        return _solve_small(parents, weights, k)
    starts, steps, choice_count = _plan(parents, k)
    return _run(weights, k, starts, steps, np.empty(choice_count, dtype=np.int32)) > 0


@kernel
def _solve_small(parents: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    """The same recursion in one sweep, in which children join their parent's table in turn.

    Here entry j of a table is the weight of the best j nodes below its node. A leaf has no table.
    """
    n, one, most = len(parents), np.uint64(1), np.uint64(k - 1)
    # `lengths` has each table's largest j.
    lengths, starts, table_room, choice_room = np.zeros(n, np.uint8), np.empty(n, np.uint64), np.uint64(0), np.uint64(0)
    for node in range(n - 1, -1, -1):
        starts[node] = table_room
        table_room += lengths[node] + np.uint64(lengths[node] > 0)
        if node:
            parent = np.uint64(parents[node])
            lengths[parent] = min(one + lengths[parent] + lengths[node], most)
            choice_room += lengths[parent]
    tables, choices, counts = np.empty(table_room), np.empty(choice_room, np.uint8), np.empty(n, np.uint8)
    lengths[:] = 0
    used = np.uint64(0)
    for node in range(n - 1, 0, -1):
        parent, weight = np.uint64(parents[node]), weights[node]
        own, child, before, below = starts[parent], starts[node], np.uint64(lengths[parent]), np.uint64(lengths[node])
        entry = min(before + below + one, most)
        tables[own], lengths[parent], counts[node] = 0.0, entry, entry
        while entry:
            best, choice = tables[own + entry] if entry <= before else -1.0, np.uint64(0)
            if entry <= before + one and tables[own + entry - one] + weight > best:
                best, choice = tables[own + entry - one] + weight, one
            share = max(one + one, entry - min(entry, before))
            while share <= min(below + one, entry):
                total = tables[own + entry - share] + weight + tables[child + share - one]
                if total > best:
                    best, choice = total, share
                share += one
            tables[own + entry], choices[used + entry - one] = best, choice
            entry -= one
        used += counts[node]
    mask, left = np.empty(n, np.bool_), lengths
    mask[0], left[0] = True, k - 1
    for node in range(1, n):
        parent = np.uint64(parents[node])
        used -= counts[node]
        share = np.uint64(choices[used + left[parent] - one]) if left[parent] else np.uint64(0)
        mask[node], left[node] = share > 0, max(share, one) - one
        left[parent] -= share
    return mask


@kernel
def _plan(parents: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Where each table starts, the steps from the leaves up, and the number of choices that they record.

    A step (node, other, length) joins the table of `other` to that of `node`, and leaves it with `length` entries.
    `other` is a later sibling or, with `length` negated, the first child.
    """
    n = len(parents)
    lengths, first, following = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    starts, room = np.empty(n, np.int32), np.empty(n, np.int32)
    for node in range(n):
        lengths[node], first[node] = 1, 0
    for node in range(n - 1, 0, -1):
        parent = parents[node]
        lengths[parent] += lengths[node]
        following[node], first[parent] = first[parent], node
    starts[0], room[0] = 0, k
    for node in range(n):
        child, start, lengths[node] = first[node], starts[node] + 1, 1
        while child:
            starts[child], room[child] = start, max(room[node] - 1, 1)
            start += lengths[child]
            child = following[child]

    steps, count, choice_count = np.empty((n - 1, 3), np.int32), 0, 0
    for node in range(n - 1, -1, -1):
        eldest = first[node]
        if eldest == 0:
            continue
        # Joining siblings in pairs, round after round, keeps most tables short however many siblings there are.
        while following[eldest]:
            left = eldest
            while left and following[left]:
                right = following[left]
                lengths[left] = min(lengths[left] + lengths[right], room[left])
                steps[count, 0], steps[count, 1], steps[count, 2] = left, right, lengths[left]
                count += 1
                choice_count += lengths[left]
                following[left] = following[right]
                left = following[right]
        lengths[node] = min(lengths[eldest] + 1, room[node])
        steps[count, 0], steps[count, 1], steps[count, 2] = node, eldest, -lengths[node]
        count += 1
    return starts, steps, choice_count


# Unsigned indices spare numba the test for negative ones, which would keep the inner loops from being vectorised.
@kernel
def _run(weights: np.ndarray, k: int, starts: np.ndarray, steps: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """How many nodes the best subtree takes at and below each node."""
    n, one = len(weights), np.uint64(1)
    tables, joined, lengths = np.empty(n), np.empty(k), np.empty(n, np.int32)
    for node in range(n):
        tables[starts[node]], lengths[node] = weights[node], 1
    used = np.uint64(0)
    for step in range(n - 1):
        node, other, length = steps[step, 0], steps[step, 1], np.uint64(abs(steps[step, 2]))
        if steps[step, 2] < 0:
            start, weight = np.uint64(starts[node]), weights[node]
            for entry in range(one, length):
                tables[start + entry] += weight
        else:
            # The inner loop runs over the longer table. A choice is the share of `other`, or else minus that of `node`.
            longer, shorter, sign = (node, other, 1) if lengths[node] >= lengths[other] else (other, node, -1)
            start, span = np.uint64(starts[longer]), np.uint64(lengths[longer])
            for entry in range(length):
                joined[entry] = tables[start + entry] if entry < span else -1.0
                choices[used + entry] = 0 if sign > 0 else np.int32(entry + one)
            for share in range(one, np.uint64(lengths[shorter]) + one):
                weight, choice = tables[np.uint64(starts[shorter]) + share - one], np.int32(sign * np.int64(share))
                if weight > joined[share - one]:
                    joined[share - one], choices[used + share - one] = weight, choice
                for entry in range(min(span, length - share)):
                    total, best = weight + tables[start + entry], joined[share + entry]
                    choices[used + share + entry] = choice if total > best else choices[used + share + entry]
                    joined[share + entry] = max(total, best)
            start = np.uint64(starts[node])
            for entry in range(length):
                tables[start + entry] = joined[entry]
            used += length
        lengths[node] = length

    shares, end = lengths, len(choices)
    shares[0] = k
    for step in range(n - 2, -1, -1):
        node, other = steps[step, 0], steps[step, 1]
        if steps[step, 2] < 0:
            shares[other] = max(shares[node] - 1, 0)
        else:
            end -= steps[step, 2]
            recorded = choices[end + shares[node] - 1] if shares[node] else 0
            shares[other] = recorded if recorded >= 0 else shares[node] + recorded
            shares[node] -= shares[other]
    return shares
