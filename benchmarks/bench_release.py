"""Cases from each of the release's benchmark topics, on the release and on this code. Each version runs in an
interpreter of its own, on the same input, and a decoder must recover the signal or certify its answer. Frames are
Huang's, or the synthetic clip's where those cannot be had. `growth` is at n = 65,536."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import released
from benchmarks.bench_basics import FIRST_RECOVERY
from benchmarks.bench_belief_frames import frames_of
from benchmarks.harness import Comparison, race
from expandercs.signals.downloads import Unavailable
from expandercs.signals.video import load_frames

TITLE = "Beside the release"
DECODERS = "l1 l21 smp ssmp eiht meiht minmax l0 bittest iht cosamp am-iht am-cosamp am-iht-rip1 belief auto"
# Each row's call of a function in release_cases.py.
CASES = {
    "`basics`: `A.T @ (A @ x)`, n = 2²⁰": "products()",
    "`belief`: 10 block signals, n = 1000": "small_belief()",
    "`belief_frames`: the median frame": "belief_frame(median)",
    "`block_pursuit`: n = 10,000": "table_row(10_000, 10)",
    "`block_pursuit`: n = 100,000": "table_row(100_000, 20)",
    "`cemd`: head": "cemd('head', 64, 2, 128)",
    "`cemd`: tail": "cemd('tail', 256, 8, 512)",
    "`frames`: `l1`": "dense_frame(dense, 1, 1e-9)",
    "`frames`: `l21`": "dense_frame(dense, 4, 1e-2)",
    **{f"`growth`: `{decoder}`": f"growth({decoder!r})" for decoder in DECODERS.split()},
    "`minmax`: n = 2²⁰": "counts()",
    "`minmax`: exact ε for pairs": "pairs()",
    "`phase_transition`: 50 programs": "small_programs(None)",
    "`phase_transition`: the same on one BLAS thread": "small_programs(1)",
    "`projections`: tree, n = 2²⁰": "tree()",
    "`streaming`: `l0`, n = 2²²": "long_signal()",
    "`streaming`: `bittest`, n = 2⁴⁰": "huge_signal()",
    "`streaming`: 10⁶ updates": "updates()",
}
SETUP = """
import sys
sys.path.append({root!r})
from benchmarks.release_cases import *
median, dense = np.load({frames!r})
"""


def two_frames() -> np.ndarray:
    """The frame of median density, and the first dense one of the topic `frames`."""
    try:
        frames = frames_of("huang")
    except Unavailable:
        frames = load_frames("synthetic")
    order = np.argsort(np.count_nonzero(frames, axis=(1, 2)), kind="stable")
    return frames[[order[len(frames) // 2], 113 % len(frames)]]


def prepare(sides: list[Callable[[str], None]], code: str) -> None:
    """Both at once, since this is not timed and may compile."""
    with ThreadPoolExecutor(len(sides)) as pool:
        list(pool.map(lambda execute: execute(code), sides))


def run() -> Iterator[Comparison]:
    with released.session() as ours, released.session(True) as peer, TemporaryDirectory() as folder:
        np.save(frames := str(Path(folder, "frames.npy")), two_frames())
        prepare([ours, peer], SETUP.format(root=str(Path(__file__).parents[1]), frames=frames))
        for name, case in CASES.items():
            prepare([ours, peer], f"call = {case}; call()")
            times = race(partial(ours, "call()"), partial(peer, "call()"), repeats=200, budget=4.0, warm=False)
            yield Comparison(name, times[0], released.NAME, times[1])
    script = FIRST_RECOVERY.format(decoder="auto")
    times = race(released.command("-c", script), released.command("-c", script, released=True), repeats=3, budget=5)
    yield Comparison("`basics`: import and a first recovery", times[0], released.NAME, times[1])
