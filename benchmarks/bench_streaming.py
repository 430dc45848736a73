"""Decoders are timed through `recover`, and must return the signal.

`l0` and `Sketch` hash their columns as they go, while SciPy's product has a stored matrix and `np.add.at` is given the
rows. `np.add.at` is called in the faster of its two forms, the flat one.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import expandercs as xcs
from benchmarks.harness import Comparison, peak_mb, race
from expandercs.threads import thread_count

TITLE = "Streaming"
BATCH = 10**6


def run() -> Iterator[Comparison]:
    yield from l0_speed()
    yield bittest_growth()
    for kind in ("float", "integer"):
        yield updates(kind)


def l0_problem(n: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """δ = 0.01, ρ = 0.2, d = 7."""
    rng, A, x = np.random.default_rng(0), xcs.expander(n // 100, n, 7), np.zeros(n)
    x[rng.choice(n, n // 500, replace=False)] = rng.standard_normal(n // 500)
    return A, x, A @ x


def l0_call(n: int) -> Callable[[], Any]:
    A, x, y = l0_problem(n)
    result = xcs.recover(A, y, "l0")
    support = np.flatnonzero(x)
    if not (result.converged and np.array_equal(result.indices, support) and np.allclose(result.values, x[support])):
        raise RuntimeError(f"l0 missed the signal at n = {n}")
    return partial(xcs.recover, A, y, "l0")


def l0_speed() -> Iterator[Comparison]:
    A, _, y = l0_problem(2**22)
    products = (partial(stored.T.dot, y) for stored in (A.tocsc(), A.tocsr()))
    ours, *product = race(partial(xcs.recover, A, y, "l0"), *products)
    remark = f"{ours / min(product):.1f}× the time of one SciPy Aᵀy"
    yield Comparison("`l0`, n = 2²²", ours, peak_mb=peak_mb(l0_call, 2**22), remark=remark)

    small, large = race(l0_call(2**22), l0_call(2**26), repeats=5, budget=30, warm=False)
    remark = f"{large / small:.0f}× the time at n = 2²²"
    yield Comparison("`l0`, n = 2²⁶", large, peak_mb=peak_mb(l0_call, 2**26), remark=remark)


def bittest_call(n: int) -> Callable[[], Any]:
    """k = 1000 in 2000 buckets."""
    rng, sketch = np.random.default_rng(0), xcs.Sketch(2000, n, bit_tests=True)
    indices, values = np.sort(rng.choice(n, 1000, replace=False)), rng.standard_normal(1000)
    sketch.update(indices, values)
    result = sketch.recover()
    if not (result.converged and np.array_equal(result.indices, indices) and np.allclose(result.values, values)):
        raise RuntimeError(f"bittest missed the signal at n = {n}")
    return sketch.recover


def bittest_growth() -> Comparison:
    ours, dense, sparse = race(*(bittest_call(n) for n in (2**40, 2**20, 2**20 + 1)), repeats=20)
    remark = f"{ours / min(dense, sparse):.1f}× the time at n ≈ 2²⁰"
    return Comparison("`bittest`, k = 1000, n = 2⁴⁰", ours, peak_mb=peak_mb(bittest_call, 2**40), remark=remark)


def batch(kind: str) -> tuple[Any, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    changes = rng.standard_normal(BATCH) if kind == "float" else rng.integers(-9, 10, BATCH)
    return xcs.Sketch(50_000, 2**24, d=8), rng.integers(2**24, size=BATCH), changes


def update_once(kind: str) -> None:
    sketch, indices, changes = batch(kind)
    sketch.update(indices, changes)


def updates(kind: str) -> Comparison:
    sketch, indices, changes = batch(kind)
    rows, y = sketch.A.neighbors_of(indices).astype(np.intp).reshape(-1), np.zeros(sketch.m, dtype=changes.dtype)
    ours, peer = race(
        partial(sketch.update, indices, changes), lambda: np.add.at(y, rows, np.repeat(changes, sketch.d))
    )
    remark = f"threads: {thread_count()}"
    return Comparison(f"`Sketch`, 10⁶ {kind} updates", ours, "np.add.at", peer, peak_mb(update_once, kind), remark)
