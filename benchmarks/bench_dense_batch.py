"""`l21` on 100 frames as the columns of one y, beside a loop that calls `recover` on each.

Frames are 96 × 96, A is `gaussian(2764, 9216)`, and groups are 4 pixels of a column. The batch finds each support by
message passing in float32, and fits it by over-relaxation. A single call does neither, so the last row gives the loop
the batch's method too. Sweeping each frame's own columns cannot be shared, and takes half the time.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import expandercs as xcs
from benchmarks.bench_frames import frames_of
from benchmarks.harness import Comparison, peak_mb, race
from expandercs.sensing.lockstep import in_lockstep

TITLE = "Many frames on one dense matrix"
SIDE, COUNT = 96, 100
N, M = SIDE**2, 3 * SIDE**2 // 10
solve = partial(xcs.recover, decoder="l21", model=xcs.Blocks(N, 4))


def solve_all(measurements: np.ndarray) -> None:
    solve(xcs.gaussian(M, N), measurements)


def run() -> Iterator[Comparison]:
    A = xcs.gaussian(M, N)
    source, frames = frames_of("vtest", SIDE, COUNT)
    signals = frames.transpose(2, 1, 0).reshape(N, -1)
    y = A @ signals
    calls = (
        lambda: solve(A, y).columns,
        lambda: [solve(A, column) for column in y.T],
        lambda: [in_lockstep(A, partial(solve, A), [column])[0] for column in y.T],
    )
    for call in calls:
        if not all(
            result.converged and np.abs(result.x - x).max() < 1e-9 for result, x in zip(call(), signals.T, strict=True)
        ):
            raise RuntimeError("l21 did not recover every frame")
    together, apart, apart_alike = race(*calls, repeats=3, budget=60, warm=False)
    shares = np.mean(signals != 0, axis=0)
    name = f"{COUNT} frames of {source}, {shares.min():.0%} to {shares.max():.0%} nonzero"
    yield Comparison(name, together, "one by one", apart, peak_mb(solve_all, y))
    yield Comparison("The same frames", together, "one by one, with the batch's method", apart_alike)
