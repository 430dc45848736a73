"""Weighted maximum coverage, for groups whose graph has loops."""

import heapq

import numpy as np
import scipy.sparse

from expandercs import highs

# HiGHS's tolerances are absolute, 1e-6 at most. With weights this large they hide only 1e-12 of the heaviest.
_HEAVIEST = 1e6


def greedy_cover(pointers: np.ndarray, members: np.ndarray, weights: np.ndarray, k: int) -> np.ndarray:
    """Up to k groups, each adding the most uncovered weight: at least 1 − 1/e of the best cover.

    Gains only fall, so a group's gain is recomputed only when it reaches the top of the heap.
    """
    uncovered = weights.copy()
    totals = np.add.reduceat(weights[members], pointers[:-1])
    heap = list(zip((-totals).tolist(), range(len(totals)), strict=True))
    heapq.heapify(heap)
    chosen: list[int] = []
    while heap and len(chosen) < k:
        group = heapq.heappop(heap)[1]
        entries = members[pointers[group] : pointers[group + 1]]
        gain = float(uncovered[entries].sum())
        if heap and gain < -heap[0][0]:
            heapq.heappush(heap, (-gain, group))
        else:
            chosen.append(group)
            uncovered[entries] = 0.0
    return np.array(chosen, dtype=np.int64)


def integer_cover(
    pointers: np.ndarray, members: np.ndarray, weights: np.ndarray, k: int, entry_budget: int | None
) -> np.ndarray:
    """The best k groups, from program (15) of Bah, Baldassarre and Cevher (2014), solved by HiGHS.

    Maximise Σ wᵢ yᵢ subject to yᵢ ≤ Σ_{g ∋ i} ω_g, Σ ω ≤ k and, if given, Σ y ≤ entry_budget. Only ω need be binary.
    """
    count, n = len(pointers) - 1, len(weights)
    incidence = scipy.sparse.csc_array((np.ones(len(members)), members, pointers), shape=(n, count))
    is_group = np.arange(count + n) < count
    covering = scipy.sparse.hstack([-incidence, scipy.sparse.eye_array(n)])
    matrix = scipy.sparse.vstack([covering, np.array([is_group, ~is_group], dtype=float)])
    costs = np.concatenate((np.zeros(count), -_HEAVIEST * (weights / weights.max())))
    limits = np.append(np.zeros(n), [k, entry_budget or n])
    found = highs.minimise(costs, matrix, -np.inf, limits, most=1, integers=is_group)
    # Out of time, any support of the model will do: the decoder stops at its next check.
    return greedy_cover(pointers, members, weights, k) if found is None else np.flatnonzero(found[:count] > 0.5)
