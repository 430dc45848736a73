"""Exact projection on the CEMD model, by integer programming in HiGHS."""

import numpy as np
import scipy.sparse

from expandercs import highs
from expandercs.models.cemd_flow import margins_of
from expandercs.models.cemd_tail import bracket, excess_tail

# HiGHS has absolute tolerances near 1e-6, so the best known objective is scaled to this.
_OBJECTIVE_SCALE = 1e6


def exact_support(weights: np.ndarray, s: int, budget: int) -> np.ndarray:
    """The heaviest (h, w) mask with s entries a column and an EMD of at most `budget`."""
    within, beyond = bracket(weights, s, budget)
    if beyond is None:
        return within.support
    margins = margins_of(weights, s)
    best, excess = within.support, excess_tail(margins, within.support)
    while excess > 0:
        # Getting wrong an entry whose margin is above the best excess cannot pay, so larger margins may be clipped.
        scale = excess
        found = _integer_program(np.clip(margins, -2 * scale, 2 * scale) / scale * _OBJECTIVE_SCALE, s, budget)
        if found is not None and excess_tail(margins, found) < excess:
            best, excess = found, excess_tail(margins, found)
        # A far smaller excess brings entries into play that the last program could not tell from zero.
        if excess > 1e-3 * scale:
            break
    return best


def _integer_program(gains: np.ndarray, s: int, budget: int) -> np.ndarray | None:
    """The best mask, or None if time ran out before any was found.

    The variables are the mask, and the flows down and up between neighbouring rows after each column.
    """
    h, w = gains.shape
    kron, eye = scipy.sparse.kron, scipy.sparse.eye_array
    change = kron(eye(h), eye(w - 1, w, k=1) - eye(w - 1, w))
    outflow = kron(eye(h, h - 1) - eye(h, h - 1, k=-1), eye(w - 1))
    is_entry = np.arange(gains.size + 2 * outflow.shape[1]) < gains.size
    counts = kron(np.ones((1, h)), eye(w))
    equations = scipy.sparse.block_array([[change, outflow, -outflow], [counts, None, None]], format="csc")
    totals = np.concatenate([np.zeros(h * (w - 1)), np.full(w, s)])
    costs = np.concatenate([-gains.reshape(-1), np.zeros(2 * outflow.shape[1])])
    matrix = scipy.sparse.vstack([equations, 1.0 * ~is_entry[np.newaxis]])
    lower, upper = np.append(totals, 0), np.append(totals, budget)
    found = highs.minimise(costs, matrix, lower, upper, most=np.where(is_entry, 1, s), integers=is_entry)
    return None if found is None else found[is_entry].reshape(h, w) > 0.5
