"""Each decoder from n = 65,536 to ten times that, with m and k in proportion and blocks of 8 positive values.

The stated growth is 10, times the growth of any logarithm in the decoder's stated complexity, times that of the
iteration count if it states the cost of an iteration. The larger problem also outgrows the processor's caches. CPU time
keeps threads from hiding growth, and is the least of nine calls, with the sizes in turn. Allocated memory is the peak
of the arrays that one call makes.
"""

import math
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

import expandercs as xcs
from benchmarks.harness import race
from benchmarks.table import duration
from expandercs.decoders.registry import BUILT_IN
from expandercs.sensing.bit_tests import BitTests
from expandercs.signals.synthetic import block_signal

TITLE = "Growth with n"
USUAL_N = 2**16
BLOCK = 8
COLUMNS_PER_NONZERO = 128

# These serve noise models and images, which this problem is not.
LEFT_OUT = ("sampler", "pnp")
# These state the cost of a whole run. All others state that of an iteration.
WHOLE_RUN = ("l0", "minmax", "bittest", "auto")


class Case(NamedTuple):
    call: Callable[[], xcs.Recovery]
    megabytes: float
    iterations: int
    recovered: bool


def run() -> Iterator[dict[str, str]]:
    for decoder in (name for name in BUILT_IN if name not in LEFT_OUT):
        usual, large = case(decoder, USUAL_N), case(decoder, 10 * USUAL_N)
        short, long = race(usual.call, large.call, budget=math.inf, warm=False, clock=time.process_time)
        size = 10 * logarithm(decoder, 10 * USUAL_N) / logarithm(decoder, USUAL_N)
        iterations = 1.0 if decoder in WHOLE_RUN else max(1.0, large.iterations / max(usual.iterations, 1))
        yield {
            "Decoder": f"`{decoder}`",
            "CPU time at 10 n": duration(long),
            "Growth of time": f"{long / short:.1f}",
            "Stated growth": f"{size * iterations:.1f}",
            "Allocated MB at 10 n": f"{large.megabytes:.0f}",
            "Growth of allocation": f"{large.megabytes / usual.megabytes:.1f}",
            "Remark": "" if usual.recovered and large.recovered else "missed the signal",
        }


def logarithm(decoder: str, n: int) -> float:
    """The logarithmic factor in the decoder's stated time."""
    log_k, log_n = math.log(n / COLUMNS_PER_NONZERO), math.log(n)
    return {"l0": log_k, "minmax": log_k, "auto": log_k, "ssmp": log_n, "bittest": log_n * log_k}.get(decoder, 1.0)


def case(decoder: str, n: int) -> Case:
    k = n // COLUMNS_PER_NONZERO
    x = block_signal(n, BLOCK, k // BLOCK, np.random.default_rng(0), "uniform")
    A = BitTests(2 * k, n) if decoder == "bittest" else xcs.expander(n // 4, n, 9)
    call = partial(xcs.recover, A, A @ x, decoder, model=xcs.Blocks(n, BLOCK, k // BLOCK))
    # The stored matrix is input, and counts at neither size.
    getattr(A, "neighbors", None), getattr(A, "pointers", None)
    result = call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    recovered = result.converged and np.linalg.norm(result.x - x) <= 1e-4 * np.linalg.norm(x)
    return Case(call, peak / 1e6, result.iterations, bool(recovered))
