"""No package offers `minmax`, so its peer is the printed algorithm in NumPy, on whole numbers, where that is stable.

On a frame, spgl1 must reach a relative error of 10⁻⁴, with and without the screen that drops every column touching a
zero of y. The peer for the expansion of pairs is the largest entry of SciPy's AᵀA off the diagonal.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

import expandercs as xcs
from benchmarks.convex_peers import screened
from benchmarks.harness import Comparison, peak_mb, race, timed
from expandercs.signals.synthetic import sparse_signal
from expandercs.signals.video import load_frames

TITLE = "Message passing and expansion"


def counts() -> tuple[Any, np.ndarray]:
    n = 2**20
    return xcs.expander(n // 4, n, d=4), np.ceil(1e6 * sparse_signal(n, n // 20, np.random.default_rng(0), "uniform"))


def frame() -> tuple[Any, np.ndarray]:
    frames = load_frames("synthetic", size=256, most_frames=21)
    # At m = 0.3 n the decoder stalls on frames that are more than about 7% nonzero.
    x = max((picture for picture in frames if np.mean(picture > 0) <= 0.06), key=np.count_nonzero).reshape(-1)
    return xcs.expander(round(0.3 * len(x)), len(x), d=4), x


def decode(problem: Callable[[], tuple[Any, np.ndarray]]) -> None:
    A, x = problem()
    xcs.recover(A, A @ x, "minmax")


def overlaps() -> None:
    xcs.expansion(xcs.expander(5000, 50_000, d=8).tocsc(), 2)


def spgl1(A: scipy.sparse.csc_array, y: np.ndarray, *_: int) -> np.ndarray:
    from spgl1 import spg_bp

    return spg_bp(A, y, opt_tol=1e-5, bp_tol=1e-6)[0]


def printed_algorithm(A: scipy.sparse.csc_array, slots: np.ndarray, y: np.ndarray) -> np.ndarray:
    """`slots` is `A.neighbors` transposed, the layout in which NumPy reduces fastest."""
    lower, room = np.zeros(A.shape[1]), y
    for _ in range(100):
        upper = lower + room[slots].min(axis=0)
        lower = np.maximum(0, upper + (y - A @ upper)[slots].max(axis=0))
        room = y - A @ lower
        if not room.any():
            break
    return lower


def run() -> Iterator[Comparison]:
    A, x = counts()
    ours = partial(xcs.recover, A, A @ x, "minmax")
    theirs = partial(printed_algorithm, A.tocsc(), np.ascontiguousarray(A.neighbors.T, dtype=np.intp), A @ x)
    assert np.array_equal(ours().x, x) and np.array_equal(theirs(), x)
    times = race(ours, theirs, warm=False)
    yield Comparison("`minmax`, n = 2²⁰, m = n/4, k = n/20", times[0], "NumPy", times[1], peak_mb(decode, counts))

    A, x = frame()
    ours, memory = partial(xcs.recover, A, A @ x, "minmax"), peak_mb(decode, frame)
    for name, peer in (("the screen and spgl1", screened(spgl1)), ("spgl1", spgl1)):
        theirs = partial(peer, A.tocsc(), A @ x, 1, 0)
        errors = [np.linalg.norm(found - x) / np.linalg.norm(x) for found in (ours().x, theirs())]
        assert max(errors) <= 1e-4, errors
        times, remark = race(ours, theirs, warm=False), f"errors {errors[0]:.0e} and {errors[1]:.0e}"
        frame_name = f"`minmax`, a synthetic 256 × 256 frame, {np.mean(x > 0):.1%} nonzero, m = 0.3 n"
        yield Comparison(frame_name, times[0], name, times[1], memory, remark)

    matrix = xcs.expander(5000, 50_000, d=8).tocsc()
    overlaps()
    found, ours = timed(partial(xcs.expansion, matrix, 2))
    largest, peer = timed(lambda: scipy.sparse.triu(matrix.T @ matrix, 1).max())
    assert found.upper == largest / 16
    yield Comparison("Exact ε for pairs, 5000 × 50,000", ours, "SciPy AᵀA", peer, peak_mb(overlaps))
