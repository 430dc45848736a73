"""`l1` and `l21` on three dense frames of Huang's set, beside 600 iterations of spgl1.

Frames are 256 × 256, with m = 0.3 n, d = 7 and groups of 4 pixels of a column. We run at the loosest tolerance at which
our objective (to nine digits) and our residual are no larger than spgl1's. Each side runs once.
"""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import expandercs as xcs
from benchmarks.convex_peers import group_lengths, run_spgl1
from benchmarks.harness import Comparison, peak_mb, timed
from expandercs.signals.downloads import Unavailable, fetch
from expandercs.signals.video import load_frames

TITLE = "Basis pursuit on dense frames"
FRAMES, N, D = (113, 201, 168), 256 * 256, 7
TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12)


def matrix():
    return xcs.expander(math.ceil(0.3 * N), N, D) / math.sqrt(D)


def solve(A, y: np.ndarray, size: int, tolerance: float) -> xcs.Recovery:
    decoder = "l1" if size == 1 else "l21"
    return xcs.recover(A, y, decoder, model=xcs.Blocks(N, size), tolerance=tolerance, max_iterations=3000)


def frames_of(source: str, side: int = 256, count: int = 205) -> tuple[str, np.ndarray]:
    """The name and the frames of a download, or of the synthetic clip if there is no way to fetch it."""
    try:
        return source, load_frames(source, fetch(source, Path(__file__).parents[1] / "data"), side, most_frames=count)
    except Unavailable:
        return "synthetic", load_frames("synthetic", size=side, most_frames=count)


def run() -> Iterator[Comparison]:
    source, frames = frames_of("huang")
    A = matrix()
    for size in (1, 4):
        solve(A, A @ frames[FRAMES[0] % len(frames)].reshape(-1), size, 1e-2)
    for index in FRAMES:
        # Transposing makes the groups consecutive, which suits spgl1's projector.
        y = A @ frames[index % len(frames)].T.reshape(-1)
        for size in (1, 4):
            theirs, peer = timed(partial(run_spgl1, A.tocsc(), y, size, 1e-9, 600))
            residual = np.linalg.norm(y - A @ theirs) / np.linalg.norm(y)
            for tolerance in TOLERANCES:
                result, ours = timed(partial(solve, A, y, size, tolerance))
                excess = group_lengths(result.x, size).sum() / group_lengths(theirs, size).sum() - 1
                if matched := excess <= 1e-9 and result.residual <= residual:
                    break
            yield Comparison(
                f"`{result.decoder}`, {source} frame {index}",
                ours,
                "spgl1",
                peer,
                peak_mb(solve, matrix(), y, size, tolerance),
                remark=f"tolerance {tolerance:g}; objective {excess:+.0e} relative to spgl1's; "
                f"residual {result.residual:.0e} against {residual:.0e}" + ("" if matched else "; less accurate"),
            )
