"""Frames of 256 × 256 with the model `Clusters`, d = 7 and default options. Each frame has a matrix of its own. It is
right to 8 bits if no pixel is off by half a grey level.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

import expandercs as xcs
from benchmarks.bench_belief import FIRST_SEED
from benchmarks.table import duration
from expandercs.signals.downloads import Unavailable, fetch
from expandercs.signals.video import load_frames

TITLE = "`belief` on video"
HALF_A_GREY_LEVEL = 0.5 / 255


def run() -> Iterator[dict[str, str]]:
    yield clip_row("Huang, m = 0.3 n", "huang", 205, lambda frame: 0.3 * frame.size)
    yield clip_row("vtest.avi, m = 1.8 × nonzeros", "vtest", 100, lambda frame: 1.8 * np.count_nonzero(frame))


def frames_of(source: str, most: int = 205) -> np.ndarray:
    return load_frames(source, fetch(source, "data"), most_frames=most)


def frame_decoding(frame: np.ndarray, m: int, seed: int) -> Callable[[], xcs.Recovery]:
    A = xcs.expander(m, frame.size, 7, seed)
    y = A @ frame.ravel()
    return lambda: xcs.recover(A, y, "belief", model=xcs.Clusters(frame.shape))


def clip_row(name: str, source: str, most: int, rows: Callable[[np.ndarray], float]) -> dict[str, str]:
    try:
        frames = frames_of(source, most)
    except Unavailable as error:
        return {"Clip": name, "Right to 8 bits": f"not run: {error}", "Converged": "", "Median time": "", "Slowest": ""}
    right, converged, seconds = 0, 0, []
    for seed, frame in enumerate(frames, FIRST_SEED):
        result = frame_decoding(frame, math.ceil(rows(frame)), seed)()
        right += np.abs(result.x - frame.ravel()).max() < HALF_A_GREY_LEVEL
        converged += result.converged
        seconds.append(result.seconds)
    return {
        "Clip": name,
        "Right to 8 bits": f"{right} of {len(frames)}",
        "Converged": str(converged),
        "Median time": duration(float(np.median(seconds))),
        "Slowest": duration(max(seconds)),
    }
