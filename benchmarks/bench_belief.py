"""Default options, on seeds that were not used for tuning. Success is a relative error below 1e-5, and times are
medians. The other decoder runs on the first ten instances, whether or not it recovers them. m* is the least m, in steps
of 2, from which on most trials succeed. Under noise, `l21` is told the true ‖e‖₂ and `belief` nothing.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import expandercs as xcs
from benchmarks.table import duration
from expandercs.signals.structured import tree_signal
from expandercs.signals.synthetic import block_signal, noise_at, sparse_signal

TITLE = "Measurements that `belief` needs"
FIRST_SEED = 10_000
PEER_TRIALS = 10
BLOCKS = xcs.Blocks(1000, 10)

Signal = Callable[[np.random.Generator], np.ndarray]


def run() -> Iterator[dict[str, str]]:
    for name, values, m in (("Gaussian", "gaussian", 96), ("±1", "signs", 100)):
        yield success_row(
            f"n = 1000, 8 blocks of 10, {name} values, m = {m}",
            m,
            11,
            lambda rng, values=values: block_signal(1000, 10, 8, rng, values),
            "l21",
            BLOCKS,
        )
    yield success_row("n = 1000, k = 130, m = 300", 300, 8, lambda rng: sparse_signal(1000, 130, rng), "l1", None)
    yield tree_row()
    yield from map(noise_row, (20, 30, 40))


def row(name: str, ours: str, seconds: float, peer: str, theirs: str, peer_seconds: float) -> dict[str, str]:
    return {
        "Problem": name,
        "`belief`": ours,
        "Its time": duration(seconds),
        "Other decoder": f"`{peer}`: {theirs}",
        "The other's time": duration(peer_seconds),
    }


def trials(count: int, m: int, d: int, signal: Signal, decoder: str, model: Any) -> tuple[float, float, int]:
    """The success rate, the median time, and the number of wrong answers that were called converged."""
    right, seconds, wrong = 0, [], 0
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        x = signal(np.random.default_rng(seed))
        A = xcs.expander(m, len(x), d, seed)
        result = xcs.recover(A, A @ x, decoder, model=model)
        success = relative_error(result, x) < 1e-5
        right, wrong = right + success, wrong + (result.converged and not success)
        seconds.append(result.seconds)
    return right / count, float(np.median(seconds)), wrong


def relative_error(result: xcs.Recovery, x: np.ndarray) -> float:
    return float(np.linalg.norm(result.x - x) / np.linalg.norm(x))


def success_row(name: str, m: int, d: int, signal: Signal, peer: str, model: Any) -> dict[str, str]:
    rate, seconds, wrong = trials(200, m, d, signal, "belief", model)
    peer_rate, peer_seconds, _ = trials(PEER_TRIALS, m, d, signal, peer, model)
    ours = f"{rate:.1%} of 200, {wrong} wrongly converged"
    return row(name, ours, seconds, peer, f"{peer_rate:.0%} of {PEER_TRIALS}", peer_seconds)


def tree_row() -> dict[str, str]:
    tree = xcs.Tree(2**13, 16)

    def at(m: int, decoder: str = "belief", count: int = 20) -> tuple[float, float, int]:
        return trials(count, m, 6, lambda rng: tree_signal(tree, rng), decoder, tree)

    rate, seconds, _ = at(60)
    needed = next((m + 2 for m in range(58, 16, -2) if at(m)[0] <= 0.5), 18) if rate > 0.5 else math.inf
    peer_rate, peer_seconds, _ = at(60, "meiht", PEER_TRIALS)
    ours, theirs = f"{rate:.0%} of 20; m* = {needed}", f"{peer_rate:.0%} of {PEER_TRIALS}"
    return row("Tree, n = 2¹³, k = 16, d = 6, m = 60", ours, seconds, "meiht", theirs, peer_seconds)


def noise_row(snr_db: float) -> dict[str, str]:
    errors, seconds = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + 30):
        rng, A = np.random.default_rng(seed), xcs.expander(300, 1000, 11, seed)
        x = block_signal(1000, 10, 8, rng)
        e = noise_at(snr_db, A @ x, rng)
        ours = xcs.recover(A, A @ x + e, "belief", model=BLOCKS)
        peer = xcs.recover(A, A @ x + e, "l21", model=BLOCKS, noise=float(np.linalg.norm(e)))
        errors.append([relative_error(ours, x), relative_error(peer, x)])
        seconds.append([ours.seconds, peer.seconds])
    (error, peer_error), (time, peer_time) = np.median(errors, axis=0), np.median(seconds, axis=0)
    wins = sum(first < second for first, second in errors)
    outcome = f"median error {error:.2g}, the lower in {wins} of {len(errors)}"
    return row(f"Blocks, m = 300, noise at {snr_db} dB", outcome, time, "l21", f"{peer_error:.2g}", peer_time)
