"""What every decoder promises."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import expandercs as xcs
from expandercs import threads
from expandercs.decoders import registry
from expandercs.decoders.problem import STATUSES
from expandercs.sensing.bit_tests import BitTests

# `pnp` serves no sparse signal; tests/decoders/test_pnp.py holds it to the same promises.
pytestmark = pytest.mark.parametrize("name", [name for name in registry.BUILT_IN if name != "pnp"])

M, N = 400, 800
MODEL = xcs.Blocks(N, size=3, k=3)
SUPPORT = [30, 31, 32, 300, 301, 302, 660, 661, 662]


def signal(values=None):
    x = np.zeros(N)
    x[SUPPORT] = np.random.default_rng(1).uniform(1, 2, len(SUPPORT)) if values is None else values
    return x


def matrix(name):
    return BitTests(60, N, seed=2) if name == "bittest" else xcs.expander(M, N, d=7, seed=2)


def recover(name, A, y, **options):
    return xcs.recover(A, y, name, model=MODEL, **options)


def assert_recovered(result, x, tolerance=1e-5):
    assert (result.converged, result.status) == (True, "converged")
    assert np.linalg.norm(result.x - x) <= tolerance * np.linalg.norm(x)


def test_recovers_an_easy_signal_and_describes_the_run(name):
    A, x = matrix(name), signal()
    y = A @ x
    y.flags.writeable = False
    result = recover(name, A, y)
    assert_recovered(result, x)
    assert (result.x.shape, result.x.dtype) == ((N,), np.float64)
    assert result.residual == pytest.approx(np.linalg.norm(y - A @ result.x) / np.linalg.norm(y), abs=1e-14)
    assert result.decoder == name or (name == "auto" and result.decoder in registry.BUILT_IN.keys() - {"auto"})
    assert result.seconds > 0


def test_zero_measurements_give_zero(name):
    A = matrix(name)
    assert_recovered(recover(name, A, np.zeros(A.shape[0])), np.zeros(N))


@pytest.mark.parametrize("factor", [1e-9, 1e9, 1e-200, 1e200])
def test_scaling_y_scales_x(name, factor):
    A, x = matrix(name), signal()
    plain, scaled = recover(name, A, A @ x), recover(name, A, factor * (A @ x))
    assert (scaled.status, scaled.decoder, scaled.iterations) == (plain.status, plain.decoder, plain.iterations)
    np.testing.assert_allclose(scaled.x / factor, plain.x, atol=1e-7)


def test_columns_integers_and_float32_just_work(name):
    A, x, counts = matrix(name), signal(), signal([3, 14, 159, 26, 53, 58, 97, 93, 238])
    assert_recovered(recover(name, A, (A @ x)[:, None]), x)
    assert_recovered(recover(name, A, (A @ x).astype(np.float32)), x)
    assert_recovered(recover(name, A, (A @ counts).astype(np.int32)), counts)


def test_many_vectors_at_once(name):
    A = matrix(name)
    X = np.column_stack([signal(), np.zeros(N), 3 * signal()])
    result = recover(name, A, A @ X)
    assert_recovered(result, X)
    assert [column.converged for column in result.columns] == [True] * 3


def unequal_degrees(A):
    thinned = A.tocsc()
    thinned.data[thinned.indptr[:-1:3]] = 0
    return thinned


FORMS = {
    "scaled": lambda A: A / 7,
    "csr": lambda A: scipy.sparse.csr_matrix(A.tocsc()),
    "integer array": lambda A: A.toarray().astype(np.int8),
    "unequal degrees": unequal_degrees,
    "operator": lambda A: aslinearoperator(A.tocsc()),
    "gaussian": lambda A: xcs.gaussian(*A.shape),
}


@pytest.mark.parametrize("form", FORMS)
def test_serves_a_matrix_or_says_why_not(name, form):
    A, x = FORMS[form](xcs.expander(M, N, d=7, seed=2)), signal()
    if name == "bittest" or (registry.find(name).sparse_only and form in ("operator", "gaussian")):
        with pytest.raises(ValueError, match=f"{name} cannot serve this problem: .+ Decoders that can: l1, l21"):
            recover(name, A, A @ x)
    else:
        assert_recovered(recover(name, A, A @ x), x)


def test_the_answer_does_not_depend_on_the_threads(name, monkeypatch):
    A, x = matrix(name), signal()
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)
    answers = []
    for count in (1, 3):
        monkeypatch.setattr(threads.numba.config, "NUMBA_NUM_THREADS", count)
        answers.append(recover(name, A, A @ x).x)
    np.testing.assert_array_equal(*answers)


def test_measurements_that_no_x_fits_never_converge(name):
    A = BitTests(300, N, seed=2) if name == "bittest" else xcs.expander(2 * N, N, d=7, seed=2)
    result = recover(name, A, np.random.default_rng(3).uniform(1, 2, A.shape[0]))
    assert not result.converged
    assert result.status in STATUSES.keys() - {"converged"}
    assert np.isfinite(result.x).all()


def test_a_time_limit_stops_it(name):
    A = matrix(name)
    result = recover(name, A, A @ np.random.default_rng(4).uniform(1, 2, N), time_limit=0)
    assert (result.converged, result.status) == (False, "time_limit")
    assert np.isfinite(result.x).all()


def test_honours_or_refuses_nonnegativity_and_noise(name):
    A, x, declared = matrix(name), signal(), registry.find(name)
    error = 1e-5 * np.random.default_rng(5).standard_normal(A.shape[0])
    for accepted, y, options in (
        (declared.accepts_nonnegative, A @ x, {"nonnegative": True}),
        (declared.accepts_noise, A @ x + error, {"noise": 1.1 * np.linalg.norm(error)}),
        (declared.accepts_noise, A @ x + error, {"noise": 1.1 * np.abs(error).sum(), "noise_norm": 1}),
    ):
        if not accepted:
            with pytest.raises(ValueError, match="cannot serve"):
                recover(name, A, y, **options)
            continue
        result = recover(name, A, y, **options)
        assert np.linalg.norm(result.x - x) <= 0.05 * np.linalg.norm(x)
        assert result.x.min() >= 0 or "nonnegative" not in options
        if result.converged:
            misfit = np.linalg.norm(y - A @ result.x, options.get("noise_norm", 2))
            assert misfit <= options.get("noise", 0) + 1e-6 * np.abs(y).sum()
