"""Bit tests on an explicit graph: one pass that is right for every signal. docs/streaming.md has the proof."""

import numpy as np

from expandercs.decoders.peeling.bittest_kernels import spell
from expandercs.decoders.problem import Problem
from expandercs.sensing.bit_tests import BitTests

_EDGES_AT_ONCE = 2**20


def median_estimates(problem: Problem, A: BitTests, contrasts: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Every index that a bucket spells, the median of the totals of its buckets, and whether there was time for all."""
    totals = contrasts[:, 0]
    spelled = spell(contrasts, np.flatnonzero(totals))
    indices = np.unique(spelled[(spelled >= 0) & (spelled < A.shape[1])])
    values, step = np.zeros(len(indices)), max(_EDGES_AT_ONCE // A.graph.d, 1)
    for first in range(0, len(indices), step):
        if problem.out_of_time():
            return indices, values, False
        rows = A.graph.neighbors_of(indices[first : first + step])
        medians = np.median(totals[rows], axis=1)
        values[first : first + step] = np.maximum(medians, 0.0) if problem.nonnegative else medians
    return indices, values, True
