"""`l1` on a random sample of 500 of the 160,000 programs in Figure 4 of Berinde et al. 2008, beside HiGHS.

n = 200, d = 8, and half of the signals are nonnegative. Each side solves each program once, and the time is the mean.
The optima must agree, and so must the verdicts on whether the answer is the signal, unless the minimiser is not unique.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse
from scipy.optimize import linprog

import expandercs as xcs
from benchmarks.harness import Comparison, peak_mb, timed
from expandercs.signals.synthetic import sparse_signal

TITLE = "Small linear programs"
N, SAMPLE = 200, 500


def instance(seed: int) -> tuple:
    rng = np.random.default_rng(seed)
    m, nonnegative = 5 * int(rng.integers(1, 41)), bool(seed % 2)
    x = sparse_signal(N, max(1, round(m * rng.integers(1, 41) / 40)), rng, "ones" if nonnegative else "signs")
    A = xcs.expander(m, N, min(m, 8), seed)
    return A, x, A @ x, nonnegative


def solve_some() -> None:
    for A, _, y, nonnegative in map(instance, range(20)):
        xcs.recover(A, y, "l1", nonnegative=nonnegative)


def ties(columns: scipy.sparse.csc_array, signal: np.ndarray) -> bool:
    """Whether a minimiser z ≥ 0 of Σ z has company: its columns are dependent, or another one leaves its support."""
    support = signal > 0
    if np.linalg.matrix_rank(columns[:, support].toarray()) < support.sum():
        return True
    face = scipy.sparse.vstack([columns, np.ones((1, len(signal)))])
    return -linprog(-1.0 * ~support, A_eq=face, b_eq=face @ signal).fun > 1e-6


def run() -> Iterator[Comparison]:
    solve_some()
    ours = peer = 0.0
    tied = different = 0
    for A, x, y, nonnegative in map(instance, range(SAMPLE)):
        columns = A.tocsc() if nonnegative else scipy.sparse.hstack([A.tocsc(), -A.tocsc()], format="csc")
        signal = x if nonnegative else np.maximum(np.concatenate([x, -x]), 0)
        result, our_time = timed(partial(xcs.recover, A, y, "l1", nonnegative=nonnegative))
        reference, peer_time = timed(partial(linprog, np.ones(len(signal)), A_eq=columns, b_eq=y))
        ours, peer = ours + our_time / SAMPLE, peer + peer_time / SAMPLE

        same_optimum = result.converged and np.isclose(np.abs(result.x).sum(), reference.fun, rtol=1e-6)
        tie = reference.fun > signal.sum() - 1e-6 and ties(columns, signal)
        same_verdict = (np.abs(result.x - x).max() < 1e-5) == (np.abs(reference.x - signal).max() < 1e-5)
        tied += tie
        different += not (same_optimum and (tie or same_verdict))

    remark = f"{different} of {SAMPLE} differ in optimum or verdict; {tied} have ties"
    yield Comparison("`l1`, one program", ours, "HiGHS", peer, peak_mb(solve_some), remark)
