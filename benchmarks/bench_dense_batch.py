"""`l21` on 100 frames as the columns of one y, beside a loop that calls `recover` on each. Each side runs once.

Frames are 96 × 96, A is `gaussian(2764, 9216)`, and groups are 4 pixels of a column. Only products with the whole of A
can be made together, so the first row is the most that a decoder can gain. On a sparse frame `l21` needs about five of
them, and spends over half of its time on a copy of that frame's own columns.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import expandercs as xcs
from benchmarks.bench_frames import frames_of
from benchmarks.harness import Comparison, peak_mb, race, timed

TITLE = "Many frames on one dense matrix"
SIDE, COUNT = 96, 100
N, M = SIDE**2, 3 * SIDE**2 // 10
solve = partial(xcs.recover, decoder="l21", model=xcs.Blocks(N, 4))


def solve_all(measurements: np.ndarray) -> None:
    solve(xcs.gaussian(M, N), measurements)


def run() -> Iterator[Comparison]:
    A, vectors = xcs.gaussian(M, N), np.random.default_rng(0).standard_normal((COUNT, M))
    together, apart = race(lambda: A.products(vectors, adjoint=True), lambda: list(map(A.adjoint_product, vectors)))
    yield Comparison(f"{COUNT} products with Aᵀ", together, "one by one", apart)

    source, frames = frames_of("vtest", SIDE, COUNT)
    signals = frames.transpose(2, 1, 0).reshape(N, -1)
    y = A @ signals
    solve(A, y[:, :: COUNT // 10])
    batch, together = timed(partial(solve, A, y))
    singles, apart = timed(lambda: [solve(A, column) for column in y.T])
    if not (batch.converged and all(single.converged for single in singles)):
        raise RuntimeError("l21 did not converge on every frame")
    shares = np.mean(signals != 0, axis=0)
    name = f"{COUNT} frames of {source}, {shares.min():.0%} to {shares.max():.0%} nonzero"
    yield Comparison(name, together, "one by one", apart, peak_mb(solve_all, y))
