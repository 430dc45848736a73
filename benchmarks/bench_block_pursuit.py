"""`l21` on the 16 expander rows of Table 1 of Kyrillidis et al. 2016, with default options and its certificate.

The general solvers are spgl1 with a group projector, skglm, celer, pyproximal and HiGHS. Each gets a ready CSC array
and runs at its lowest effort that reaches an error of 10⁻⁶; one that takes over 1.5 s is left out of the larger rows.
Much of our lead comes from the screen, which drops every block that touches a zero of y, so peers are shown with it
too. Times are geometric means over the rows.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse

import expandercs as xcs
from benchmarks import convex_peers as peers
from benchmarks.harness import Comparison, peak_mb, race, timed
from expandercs.signals.synthetic import block_signal

TITLE = "Basis pursuit on exact measurements"
# n and the size of a block.
SIZES = [(10_000, 10), (20_000, 10), (50_000, 10), (100_000, 20)]
BLOCKS = [30, 40, 50, 60]
PEER_ERROR = 1e-6
SCREENED = {"the screen and spgl1": peers.screened(peers.spgl1), "the screen and lsqr": peers.screened(peers.lsqr)}


def instance(n: int, size: int, k: int) -> tuple:
    d = math.ceil(22 * math.log(n // size) / size)
    A = xcs.expander(math.ceil(0.4 * n), n, d, seed=k) / math.sqrt(d)
    x = block_signal(n, size, k, np.random.default_rng([n, k]))
    x /= np.linalg.norm(x)
    return A, x, A @ x


def solve_row(n: int, size: int, k: int) -> None:
    A, _, y = instance(n, size, k)
    xcs.recover(A, y, "l21", model=xcs.Blocks(n, size))


def calibrated(
    peer: peers.Peer, A: scipy.sparse.csc_array, x: np.ndarray, y: np.ndarray, size: int
) -> tuple[Callable[[], np.ndarray], float]:
    """The call at the lowest effort that is accurate enough, and its seconds: infinite if no effort is."""
    for effort in range(peers.EFFORTS):
        call = partial(peer, A, y, size, effort)
        found, seconds = timed(call)
        if np.linalg.norm(found - x) <= PEER_ERROR:
            return call, seconds
        if seconds > peers.TIME_CAP:
            break
    return call, np.inf


def run() -> Iterator[Comparison]:
    running = [peers.spgl1, peers.skglm, peers.celer, peers.pyproximal, peers.highs]
    A, _, y = instance(1000, 10, 3)
    for peer in running:
        peer(A.tocsc(), y, 10, 0)

    # A row of `times` holds ours, the fastest general solver's, and those of the screened peers.
    times, errors, memory = [], [], 0.0
    for n, size in SIZES:
        winners = set()
        for k in BLOCKS:
            A, x, y = instance(n, size, k)
            ours = partial(xcs.recover, A, y, "l21", model=xcs.Blocks(n, size))
            result = ours()
            errors.append(np.linalg.norm(result.x - x) if result.converged else np.inf)
            tried = {peer: calibrated(peer, A.tocsc(), x, y, size) for peer in (*running, *SCREENED.values())}
            running = sorted(running, key=lambda peer: tried[peer][1])
            running = running[:1] + [peer for peer in running[1:] if tried[peer][1] <= peers.TIME_CAP]
            calls, first_times = zip(*(tried[peer] for peer in (running[0], *SCREENED.values())), strict=True)
            if max(first_times) == np.inf:
                raise RuntimeError(f"a peer missed the signal at n = {n}, k = {k}")
            times.append(race(ours, *calls, budget=0.7, warm=False))
            winners.add(running[0].__name__)
        memory = peak_mb(solve_row, n, size, BLOCKS[-1])
        our_mean, peer_mean, *_ = np.exp(np.log(times[-len(BLOCKS) :]).mean(axis=0))
        yield Comparison(f"n = {n:,}", our_mean, " or ".join(sorted(winners)), peer_mean, memory)

    our_mean, *peer_means = np.exp(np.log(times).mean(axis=0))
    notes = (f"our largest error is {max(errors):.0e}", "", "lsqr gives no certificate")
    for place, name in enumerate(("the fastest general solver", *SCREENED)):
        ratios = [row[place + 1] / row[0] for row in times]
        remark = f"ratios from {min(ratios):.1f} to {max(ratios):.1f}; {notes[place]}".rstrip("; ")
        yield Comparison("All 16 rows", our_mean, name, peer_means[place], memory, remark)
