"""On Huang's frame of median density, spgl1 (ℓ2,1 on groups of 4 pixels) gets the loosest tolerance that is right to
8 bits. The other rows run `belief` on the same exact problem in both versions, with every core. The released one uses
threads only in its products with A.
"""

import math
from collections.abc import Iterator

import numpy as np

import expandercs as xcs
from benchmarks import released
from benchmarks.bench_belief import FIRST_SEED
from benchmarks.bench_belief_frames import HALF_A_GREY_LEVEL, frame_decoding, frames_of
from benchmarks.harness import Comparison, peak_mb, race
from expandercs.signals.downloads import Unavailable

TITLE = "Speed of `belief`"
SETUP = """
import numpy as np, expandercs as xcs
rng = np.random.default_rng({seed})
x = (rng.permutation({n}) < {k}) * rng.standard_normal({n})
A = xcs.expander({m}, {n}, 8, {seed})
y = A @ x
"""
STATEMENT = "assert np.allclose(xcs.recover(A, y, 'belief').x, x, atol=1e-5)"


def run() -> Iterator[Comparison]:
    name = "Median Huang frame, m = 0.3 n, d = 7"
    try:
        yield frame_row(name, frames_of("huang"))
    except Unavailable as error:
        yield Comparison(name, math.nan, remark=f"not run: {error}")
    for n in (1000, 500_000):
        setup = SETUP.format(n=n, m=n // 4, k=n // 12, seed=FIRST_SEED)
        with released.interpreter(setup, STATEMENT) as ours, released.interpreter(setup, STATEMENT, True) as peer:
            time, peer_time = race(ours, peer, budget=8.0)
        yield Comparison(f"n = {n:,}, m = n / 4, k = n / 12", time, released.NAME, peer_time)


def decode(frame: np.ndarray, m: int) -> None:
    frame_decoding(frame, m, FIRST_SEED)()


def frame_row(name: str, frames: np.ndarray) -> Comparison:
    from benchmarks.convex_peers import run_spgl1

    # Transposed, so that spgl1's groups of consecutive entries run down a column.
    frame = frames[np.argsort(np.count_nonzero(frames, axis=(1, 2)), kind="stable")[len(frames) // 2]].T.copy()
    m, x = math.ceil(0.3 * frame.size), frame.ravel()
    A, ours = xcs.expander(m, frame.size, 7, FIRST_SEED).tocsc(), frame_decoding(frame, m, FIRST_SEED)
    y = A @ x
    for tolerance in 10.0 ** -np.arange(2, 8, 0.5):
        if (peer_error := np.abs(run_spgl1(A, y, 4, tolerance, 2000) - x).max()) < HALF_A_GREY_LEVEL:
            break
    remark = f"largest pixel error {np.abs(ours().x - x).max():.0e}, against {peer_error:.0e}"
    time, peer_time = race(ours, lambda: run_spgl1(A, y, 4, tolerance, 2000), repeats=3, budget=5.0, warm=False)
    return Comparison(name, time, "spgl1", peer_time, peak_mb(decode, frame, m), remark)
