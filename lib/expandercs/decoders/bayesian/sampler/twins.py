"""Entries whose columns are equal, which no readings can tell apart."""

import numpy as np

from expandercs.decoders.bayesian.sampler.state import Graph


def shared_among_twins(graph: Graph, moments: np.ndarray) -> np.ndarray:
    """The moments, averaged over equal columns of the same groups.

    The posterior treats those alike, but a chain may never move a very large amount from one to the other.
    """
    n, m, groups = len(graph.allowed), len(graph.row_pointers) - 1, len(graph.group_pointers) - 1
    # Equal columns give equal random sums, and others all but never do.
    weights = np.random.default_rng(0).random(m + groups)
    sums = np.bincount(np.repeat(np.arange(n), np.diff(graph.pointers)), graph.values * weights[graph.rows], n)
    if groups:
        sums = sums + np.bincount(graph.members, np.repeat(weights[m:], np.diff(graph.group_pointers)), n)
    if np.diff(np.sort(sums)).all():
        return moments
    _, kinds, counts = np.unique(sums, return_inverse=True, return_counts=True)
    return np.array([(np.bincount(kinds, moment) / counts)[kinds] for moment in moments])
