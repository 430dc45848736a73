"""Products with an expander beside SciPy's, and the time from a new interpreter to a first answer."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import expandercs as xcs
from benchmarks.harness import Comparison, peak_mb, race
from benchmarks.released import command

TITLE = "Products and start-up"
M, N, D = 2**17, 2**20, 7
FIRST_RECOVERY = """
import numpy as np, expandercs as xcs
A, x = xcs.expander(300, 1000, 8), np.zeros(1000)
x[::50] = np.random.default_rng(0).standard_normal(20)
assert xcs.recover(A, A @ x, "{decoder}").converged
"""


def products() -> None:
    A = xcs.expander(M, N, D)
    A.T @ (A @ np.ones(N))


def run() -> Iterator[Comparison]:
    A, rng = xcs.expander(M, N, D), np.random.default_rng(0)
    compressed, x, y = A.tocsc(), rng.standard_normal(N), rng.standard_normal(M)
    memory = peak_mb(products)
    for name, ours, peer, vector in (("A @ x", A, compressed, x), ("A.T @ y", A.T, compressed.T, y)):
        times = race(partial(ours.__matmul__, vector), partial(peer.__matmul__, vector), repeats=20)
        yield Comparison(f"`{name}`, n = 2²⁰, d = 7", times[0], "SciPy CSC", times[1], memory)

    scripts = {decoder: FIRST_RECOVERY.format(decoder=decoder) for decoder in ("auto", "l1")}
    calls = [command("-c", script) for script in ("import numba, scipy.sparse.linalg", *scripts.values())]
    floor, *times = race(*calls, repeats=3, budget=6)
    for (decoder, script), seconds in zip(scripts.items(), times, strict=True):
        name = f"Import and a first `{decoder}` recovery, warm cache"
        remark = f"importing numba and SciPy alone takes {floor:.2f} s"
        yield Comparison(name, seconds, peak_mb=peak_mb(exec, script, {}), remark=remark)
