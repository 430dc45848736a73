"""`l1` (g = 1) and `l21` on expanders, with k Gaussian blocks of g entries. Our time includes the certificate.

- Noise: the bound is the true ‖e‖₂, and our options are the defaults. spgl1 is stopped at the first iteration whose
  objective and fit are right to 10⁻⁶. No y has a zero, so there is nothing to screen. Rows at n = 10⁶ are at 30 dB, and
  the others are geometric means over 20, 30 and 40 dB.
- Tail: a dense Gaussian tail has 1% of the signal's length. Without noise, spgl1 has its defaults, and we have the
  loosest tolerance at which our objective and our residual are no larger than spgl1's.
- Penalty: at 30 dB, both sides reach a relative duality gap of 10⁻⁶. Times are geometric means over penalties of 1/10
  and 1/100 of the one that gives x = 0, and the peer is the faster of skglm and celer on each.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import expandercs as xcs
from benchmarks import convex_peers as peers
from benchmarks.harness import Comparison, peak_mb, race, timed
from expandercs.signals.synthetic import block_signal, noise_at

TITLE = "Basis pursuit under noise"
ACCURACY = 1e-6


class Shape(NamedTuple):
    n: int
    m: int
    g: int
    k: int
    d: int

    def __str__(self) -> str:
        return f"n = {self.n:,}, m = {self.m:,}, g = {self.g}, k = {self.k}, d = {self.d}"


SHAPES = [
    Shape(10_000, 4000, 10, 60, 16),
    Shape(100_000, 40_000, 20, 60, 10),
    Shape(20_000, 4000, 1, 600, 8),
    Shape(100_000, 20_000, 1, 2000, 8),
]
LARGE_SHAPES = [Shape(10**6, 200_000, 10, 2000, 8), Shape(10**6, 200_000, 1, 10_000, 8)]


def instance(shape: Shape, snr_db: float | None, tail: float = 0.0) -> tuple[Any, np.ndarray, float]:
    """A, y and ‖e‖₂, on a seed that was not used for tuning."""
    rng, A = np.random.default_rng([100, *shape]), xcs.expander(shape.m, shape.n, shape.d, 100) / shape.d**0.5
    x = block_signal(shape.n, shape.g, shape.k, rng)
    y = A @ (x + tail * np.linalg.norm(x) / shape.n**0.5 * rng.standard_normal(shape.n))
    e = np.zeros(shape.m) if snr_db is None else noise_at(snr_db, y, rng)
    return A, y + e, float(np.linalg.norm(e))


def solve(A: Any, y: np.ndarray, g: int, **options: float) -> xcs.Recovery:
    result = xcs.recover(A, y, "l1" if g == 1 else "l21", model=xcs.Blocks(A.shape[1], g), **options)
    if not result.converged:
        raise RuntimeError(f"{result.decoder} ended as {result.status}")
    return result


def solve_noisy(shape: Shape) -> None:
    A, y, noise = instance(shape, 30)
    solve(A, y, shape.g, noise=noise)


def with_bound(shape: Shape, snr_db: float, tail: float = 0.0) -> list[float]:
    A, y, noise = instance(shape, snr_db, tail)
    ours = partial(solve, A, y, shape.g, noise=noise)
    theirs = partial(peers.spgl1_report, A.tocsc(), y, shape.g, sigma=noise, opt_tol=1e-7)
    optimum, history = peers.group_lengths(ours().x, shape.g).sum(), theirs(iter_lim=2000)[1]
    close = history["xnorm1"] <= (1 + ACCURACY) * optimum
    close &= history["rnorm2"] <= noise + ACCURACY * np.linalg.norm(y)
    iterations = int(close.argmax()) if close.any() else history["niters"]
    return race(ours, partial(theirs, iter_lim=iterations), budget=0.5, warm=False)


def with_tail(shape: Shape) -> Comparison:
    A, y, _ = instance(shape, None, 0.01)
    theirs = partial(peers.spgl1_report, A.tocsc(), y, shape.g)
    (x, _), peer_time = timed(theirs)
    residual = np.linalg.norm(y - A @ x) / np.linalg.norm(y)
    for tolerance in (1e-2, 1e-3, 1e-4, 1e-5):
        ours = partial(solve, A, y, shape.g, tolerance=tolerance)
        result, our_time = timed(ours)
        excess = peers.group_lengths(result.x, shape.g).sum() / peers.group_lengths(x, shape.g).sum() - 1
        if matched := excess <= 0 and result.residual <= residual:
            break
    if peer_time < 2:
        our_time, peer_time = race(ours, theirs, budget=2, warm=False)
    remark = f"tolerance {tolerance:g}; objective {excess:+.0e} relative to spgl1's"
    remark += "" if matched else "; less accurate"
    return Comparison(f"Tail, {shape}", our_time, "spgl1", peer_time, remark=remark)


def with_penalty(shape: Shape, share: float) -> tuple[list[float], str]:
    A, y, _ = instance(shape, 30)
    penalty = share * peers.group_lengths(A.T @ y, shape.g).max()
    ours = partial(solve, A, y, shape.g, penalty=penalty)
    gap = ACCURACY * peers.lasso_objective(A, y, shape.g, penalty, ours().x)
    calls: dict[str, Callable[[], Any]] = {
        "skglm": peers.skglm_lasso(A.tocsc(), y, shape.g, penalty, gap),
        "celer": peers.celer_lasso(A.tocsc(), y, shape.g, penalty, gap),
    }
    our_time, *times = race(ours, *calls.values(), budget=0.5, warm=False)
    return [our_time, min(times)], list(calls)[int(np.argmin(times))]


def mean_row(name: str, times: list[list[float]], peer: str, memory: float = np.nan) -> Comparison:
    ours, theirs = np.exp(np.log(times).mean(axis=0))
    remark = f"smallest ratio {min(slow / fast for fast, slow in times):.1f}" if len(times) > 1 else ""
    return Comparison(name, ours, peer, theirs, memory, remark)


def run() -> Iterator[Comparison]:
    every = []
    for shape in SHAPES + LARGE_SHAPES:
        times = [with_bound(shape, snr_db) for snr_db in ((20, 30, 40) if shape in SHAPES else (30,))]
        every += times
        yield mean_row(f"Noise, {shape}", times, "spgl1", peak_mb(solve_noisy, shape))
    yield mean_row(f"Noise, all {len(every)} problems", every, "spgl1")

    yield mean_row("Tail and 40 dB of noise, n ≤ 10⁵", [with_bound(shape, 40, 0.01) for shape in SHAPES], "spgl1")
    for g in (1, 10):
        A, y, _ = instance(Shape(10_000, 2000, g, 100 // g, 8), None, 0.01)
        solve(A, y, g, tolerance=1e-3)
    yield from map(with_tail, SHAPES)

    for shape in SHAPES:
        pairs, names = zip(*(with_penalty(shape, share) for share in (0.1, 0.01)), strict=True)
        yield mean_row(f"Penalty, {shape}", list(pairs), " or ".join(sorted(set(names))))
