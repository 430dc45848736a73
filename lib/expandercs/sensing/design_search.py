"""Local search for a design: trade pools between two samples, which keeps every pool's size.

The cost is the sum, over pairs of samples, of the pools that they share beyond the allowed overlap. `members[pool]`
lists a pool's samples, and ends in −1 where the pool is one of the smaller.
"""

import numpy as np

from expandercs.compiled import kernel

# Work is counted in visits to a pool's member and not in seconds, so that a seed gives one design on any machine.
_WORK, _WORK_PER_CALL = 2 * 10**9, 2 * 10**7
# The search gives up once it has done this many times the work that led to its best cost.
_PATIENCE = 4
_LEAST_WORK = 2 * 10**8
_PARTNERS = 12
# The chance to accept a trade, for each unit that it adds to the cost.
_UPHILL = 0.002


def largest_overlap(m: int, neighbors: np.ndarray) -> int:
    return int(_overlaps(neighbors, _members(m, neighbors), 0)[0].max())


def lowered(m: int, neighbors: np.ndarray, allowed: int, rng: np.random.Generator) -> np.ndarray | None:
    """A design with the same pool sizes and no overlap above `allowed`, or None if the search finds none."""
    neighbors = neighbors.copy()
    members = _members(m, neighbors)
    excess = _overlaps(neighbors, members, allowed)[1]
    suspects = excess > 0
    cost = best = int(excess.sum()) // 2
    budget = max(_WORK, 20 * neighbors.size * members.shape[1])
    spent = spent_on_best = 0
    while cost and spent < min(budget, max(_LEAST_WORK, _PATIENCE * spent_on_best)):
        cost = _trade(neighbors, members, suspects, allowed, cost, rng)
        spent += _WORK_PER_CALL
        if cost < best:
            best, spent_on_best = cost, spent
    return None if cost else neighbors


def _members(m: int, neighbors: np.ndarray) -> np.ndarray:
    rows = neighbors.reshape(-1)
    order, sizes = np.argsort(rows, kind="stable"), np.bincount(rows, minlength=m)
    members = np.full((m, sizes.max()), -1, dtype=np.int32)
    members[np.arange(sizes.max()) < sizes[:, None]] = order // neighbors.shape[1]
    return members


def _overlaps(neighbors: np.ndarray, members: np.ndarray, allowed: int) -> np.ndarray:
    """Each sample's largest overlap, and its share of the cost."""
    found = np.zeros((2, len(neighbors)), dtype=np.int64)
    _scan(neighbors, members, allowed, np.zeros(len(neighbors) + 1, dtype=np.int32), found)
    return found


@kernel
def _count(sample: int, neighbors: np.ndarray, members: np.ndarray, shared: np.ndarray, step: int) -> None:
    """Add `step` to `shared[other]` for each pool that the other shares with the sample. Its last entry is spare."""
    for pool in neighbors[sample]:
        for other in members[pool]:
            shared[other] += step
    shared[sample] = shared[-1] = -members.size if step > 0 else 0


@kernel
def _scan(neighbors: np.ndarray, members: np.ndarray, allowed: int, shared: np.ndarray, found: np.ndarray) -> None:
    for sample in range(len(neighbors)):
        _count(sample, neighbors, members, shared, 1)
        for pool in neighbors[sample]:
            for other in members[pool]:
                found[0, sample] = max(found[0, sample], shared[other])
                found[1, sample] += max(shared[other] - allowed, 0)
                shared[other] = 0


@kernel
def _above(pool: int, members: np.ndarray, shared: np.ndarray, allowed: int) -> int:
    """How many of the pool's samples share more than `allowed` pools with the one that was counted."""
    above = 0
    for other in members[pool]:
        above += shared[other] > allowed
    return above


@kernel
def _cost_of_moving(source: int, target: int, members: np.ndarray, shared: np.ndarray, allowed: int) -> int:
    """The change in cost if the sample that was counted leaves `source` for `target`."""
    saved = _above(source, members, shared, allowed)
    for other in members[source]:
        shared[other] -= 1
    added = _above(target, members, shared, allowed - 1)
    for other in members[source]:
        shared[other] += 1
    return added - saved


@kernel
def _replace(values: np.ndarray, old: int, new: int) -> None:
    for place in range(len(values)):
        if values[place] == old:
            values[place] = new


@kernel
def _holds(values: np.ndarray, value: int) -> bool:
    for held in values:  # noqa: SIM110 (numba has no generator expressions)
        if held == value:
            return True
    return False


@kernel
def _trade(
    neighbors: np.ndarray, members: np.ndarray, suspects: np.ndarray, allowed: int, cost: int, rng: np.random.Generator
) -> int:
    """Move samples out of pools in which they overlap too much. Every such pair has a member among `suspects`."""
    (n, d), (m, size) = neighbors.shape, members.shape
    shared = np.zeros(n + 1, dtype=np.int32)
    work, sample = 0, int(rng.random() * n)
    while cost > 0 and work < _WORK_PER_CALL:
        sample, work = (sample + 1) % n, work + 1
        if not suspects[sample]:
            continue
        _count(sample, neighbors, members, shared, 1)
        source, first = -1, int(rng.random() * d)
        for slot in range(d):
            pool = neighbors[sample, (first + slot) % d]
            if _above(pool, members, shared, allowed):
                source = pool
        target, leaving = -1, n
        for _ in range(min(m, 4 * _PARTNERS) if source >= 0 else 0):
            pool = int(rng.random() * m)
            if members[pool, 0] >= 0 and not _holds(neighbors[sample], pool):
                change = _cost_of_moving(source, pool, members, shared, allowed)
                work += 4 * size + 10
                if change < leaving:
                    target, leaving = pool, change
                if change < 0:
                    break
        _count(sample, neighbors, members, shared, -1)
        work += 3 * d * size + 10
        suspects[sample] = source >= 0
        if target < 0:
            continue

        first = int(rng.random() * size)
        for place in range(min(size, _PARTNERS)):
            partner = members[target, (first + place) % size]
            if partner < 0 or _holds(neighbors[partner], source):
                continue
            between = 0
            for pool in neighbors[sample]:
                between += _holds(neighbors[partner], pool)
            _count(partner, neighbors, members, shared, 1)
            # A trade leaves their own overlap as it is, though each count above took the other for a new pool mate.
            change = leaving + _cost_of_moving(target, source, members, shared, allowed) - 2 * (between >= allowed)
            _count(partner, neighbors, members, shared, -1)
            work += (2 * d + 4) * size + 10
            if change <= 0 or rng.random() < _UPHILL**change:
                _replace(neighbors[sample], source, target)
                _replace(neighbors[partner], target, source)
                _replace(members[source], sample, partner)
                _replace(members[target], partner, sample)
                suspects[partner] = True
                cost += change
                break
    return cost
