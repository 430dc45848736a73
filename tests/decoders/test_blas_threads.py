"""BLAS's threads rest while a decoder works on a sparse matrix: they would spin, and change the last digits."""

import numpy as np
import pytest
import scipy.sparse.linalg
from threadpoolctl import threadpool_info, threadpool_limits

import expandercs as xcs
from expandercs.decoders import request
from expandercs.decoders.convex import stages
from expandercs.decoders.registry import BUILT_IN
from expandercs.sensing.bit_tests import BitTests
from expandercs.signals.synthetic import block_signal

# BLAS shares out a dot product of over 10,000 terms.
LONG = 48_000


def blas_threads():
    # SCS, which other tests load through cvxpy, brings a BLAS that is built without threads.
    pools = [pool for pool in threadpool_info() if pool.get("threading_layer") != "disabled"]
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def three_blas_threads():
    with threadpool_limits(3, "blas"):
        if blas_threads() != {3}:
            pytest.skip("this BLAS has no threads to set")
        yield
        assert blas_threads() == {3}


def watch(monkeypatch, module, name):
    """The numbers of BLAS threads at the calls of a function."""
    seen, original = set(), getattr(module, name)

    def watched(*arguments, **keywords):
        seen.update(blas_threads())
        return original(*arguments, **keywords)

    monkeypatch.setattr(module, name, watched)
    return seen


def spike(n):
    return np.eye(1, n, 5)[0] * 1.5


@pytest.mark.parametrize("decoder", [name for name in BUILT_IN if name not in ("sampler", "pnp")])
def test_an_answer_has_the_same_bits_on_any_number_of_threads_and_in_a_batch(decoder):
    x = block_signal(LONG, 8, 40, np.random.default_rng(0), "uniform")
    A = BitTests(800, LONG) if decoder == "bittest" else xcs.expander(LONG // 4, LONG, 9)
    y, model = A @ x, xcs.Blocks(LONG, 8, 40)
    alone = xcs.recover(A, y, decoder, model=model)
    with threadpool_limits(1, "blas"):
        on_one = xcs.recover(A, y, decoder, model=model)
    batch = xcs.recover(A, np.column_stack([y, y]), decoder, model=model)
    assert alone.converged and np.allclose(alone.x, x, atol=1e-4)
    assert np.array_equal(alone.x, on_one.x) and np.array_equal(alone.x, batch.x[:, 0])


def test_a_scene_has_the_same_bits_on_any_number_of_threads_and_frame_by_frame():
    rng, shape = np.random.default_rng(0), (150, LONG // 150)
    frames = rng.uniform(0, 0.5, shape) + rng.normal(0, 0.005, (4, *shape))
    for t, frame in enumerate(frames):
        frame[50:70, 60 * t : 60 * t + 15] += 0.4
    A = xcs.expander(LONG // 4, LONG)
    y = A @ frames.reshape(len(frames), -1).T
    scene = xcs.subtract_background(A, y, shape)
    with threadpool_limits(1, "blas"):
        on_one = xcs.subtract_background(A, y, shape)
    assert np.array_equal(scene.background, on_one.background)
    first = scene[0]
    assert len(first.indices) == 300 and np.array_equal(first.x, next(iter(scene)).x)


@pytest.mark.parametrize(
    ("kind", "threads"),
    [("sparse", 1), ("masked", 1), ("basis", 1), ("dense", 3), ("dense in a basis", 3), ("operator", 3)],
)
def test_only_a_matrix_that_may_need_the_threads_keeps_them(monkeypatch, kind, threads):
    seen = watch(monkeypatch, request, "_residual")
    n, rng = 4096, np.random.default_rng(0)
    A = rng.standard_normal((300, n)) if "dense" in kind else xcs.expander(300, n)
    basis = xcs.Basis("dct", n) if "basis" in kind or kind == "masked" else None
    y = A @ (basis.synthesize(spike(n)) if basis else spike(n))
    if kind == "operator":
        A = scipy.sparse.linalg.aslinearoperator(A.tocsc())
    if kind == "masked":
        y = np.ma.masked_array(y, np.arange(300) < 3)
    xcs.recover(A, y, "iht", model=xcs.Sparse(n, 1), basis=basis, max_iterations=2)
    assert seen == {threads}


def test_a_users_own_code_keeps_the_threads():
    seen = set()

    def denoiser(signal, sigma):
        seen.update(blas_threads())
        return signal

    A = xcs.expander(32, 64)
    xcs.recover(A, A @ np.linspace(1, 2, 64), "pnp", model=xcs.Compressible(64), denoiser=denoiser, max_iterations=2)
    assert seen == {3}


@pytest.mark.parametrize(("m", "columns", "threads"), [(1001, 1, 3), (100, 1, 1), (1001, 2, 1)])
def test_a_large_factorisation_gets_the_threads_back_but_not_in_a_batch(monkeypatch, m, columns, threads):
    monkeypatch.setattr(stages, "_cheaply", lambda program: None)
    during, after = watch(monkeypatch, stages, "interior_point"), watch(monkeypatch, request, "_residual")
    A = xcs.expander(m, 2 * m)
    y = A @ spike(2 * m) + 1e-3 * np.random.default_rng(0).standard_normal(m)
    xcs.recover(A, np.column_stack([y] * columns), "l1", noise=0.05, max_iterations=2)
    assert (during, after) == ({threads}, {1})


@pytest.mark.parametrize("m", [100, 1001])
def test_the_threads_come_back_after_an_interrupt(monkeypatch, m):
    def interrupt(program):
        raise KeyboardInterrupt

    monkeypatch.setattr(stages, "_cheaply", lambda program: None)
    monkeypatch.setattr(stages, "interior_point", interrupt)
    A = xcs.expander(m, 2 * m)
    with pytest.raises(KeyboardInterrupt):
        xcs.recover(A, A @ spike(2 * m) + 1e-3, "l1", noise=0.05)
    assert blas_threads() == {3}
