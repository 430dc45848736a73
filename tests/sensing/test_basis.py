"""Bases, against PyWavelets, the DCT's formula and explicit matrices."""

import numpy as np
import pytest
import pywt
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import expandercs as xcs
from expandercs.sensing.basis import Basis, in_basis
from expandercs.signals.wavelets import Wavelets

SHAPES = [1, 2, 3, 37, 64, (1, 21), (5, 1), (2, 3), (16, 8), (13, 11)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["dct", "haar", "db2", "sym4"])
def test_a_basis_of_any_size_is_orthonormal(name, shape):
    basis = Basis(name, shape)
    matrix, n = basis.toarray(), np.prod(shape)
    np.testing.assert_allclose(matrix.T @ matrix, np.eye(n), atol=1e-10)
    signal = np.random.default_rng(0).standard_normal(shape)
    np.testing.assert_allclose(basis.analyze(signal), matrix.T @ signal.ravel(), atol=1e-10)
    np.testing.assert_allclose(basis.synthesize(basis.analyze(signal)), signal, atol=1e-10)


def test_the_dct_is_the_textbook_one():
    cosines = np.cos(np.pi * np.outer(np.arange(9) + 0.5, np.arange(9)) / 9)
    np.testing.assert_allclose(Basis("dct", 9).toarray(), cosines / np.linalg.norm(cosines, axis=0), atol=1e-12)


@pytest.mark.parametrize(("shape", "name"), [((64,), "db4"), ((32, 64), "db2"), ((37,), "bior2.2"), ((21, 30), "db2")])
def test_coefficients_are_those_of_pywavelets(shape, name):
    signal = np.random.default_rng(0).standard_normal(shape)
    expected = pywt.ravel_coeffs(pywt.wavedecn(signal, name, "periodization"))[0]
    np.testing.assert_allclose(Wavelets(shape, name).analyze(signal), expected, atol=1e-12)
    np.testing.assert_allclose(Wavelets(shape, name).synthesize(expected), signal, atol=1e-12)
    if expected.size == signal.size:
        np.testing.assert_allclose(Basis(name, shape).analyze(signal), expected, atol=1e-12)


def test_every_wavelet_is_exact_or_refused():
    signal, refused = np.random.default_rng(0).standard_normal(301), set()
    for name in pywt.wavelist(kind="discrete"):
        try:
            basis = Basis(name, 301)
        except ValueError:
            refused.add(name[:4])
        else:
            np.testing.assert_allclose(basis.synthesize(basis.analyze(signal)), signal, atol=1e-8)
            assert np.linalg.norm(basis.analyze(signal)) == pytest.approx(np.linalg.norm(signal))
    assert refused == {"dmey", "bior", "rbio"}


@pytest.mark.parametrize("shape", [64, 75, (16, 16), (13, 22)])
def test_a_spike_lights_up_little_more_than_a_subtree(shape):
    basis = Basis("haar", shape)
    spike = np.zeros(basis.signal_shape)
    spike[(5,) * spike.ndim] = 1
    lit, parents = basis.analyze(spike) != 0, basis.tree().parents
    assert lit[parents[lit & (parents > 0)]].all()


@pytest.mark.parametrize("n", [40, 1500])
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
def test_a_users_dictionary_is_composed_with_the_matrix(kind, n):
    rng = np.random.default_rng(0)
    A, dictionary = xcs.expander(n // 2, n, 4), rng.standard_normal((n, n + 7)) * (rng.random((n, n + 7)) < 15 / n)
    composed, synthesize = in_basis(A, kind(dictionary))
    coefficients, r = rng.standard_normal(n + 7), rng.standard_normal(n // 2)
    np.testing.assert_allclose(synthesize(coefficients), dictionary @ coefficients, atol=1e-10)
    np.testing.assert_allclose(composed @ coefficients, A @ (dictionary @ coefficients), atol=1e-10)
    np.testing.assert_allclose(composed.T @ r, dictionary.T @ (A.T @ r), atol=1e-10)


@pytest.mark.parametrize(("name", "shape"), [("dct", 301), ("db4", 256), ("haar", (19, 23)), ("sym4", (48, 64))])
@pytest.mark.parametrize("decoder", ["auto", "l1", "l21", "iht", "cosamp", "am-iht", "am-cosamp"])
def test_a_signal_that_is_sparse_in_a_basis_is_recovered(decoder, name, shape):
    basis, rng = Basis(name, shape), np.random.default_rng(0)
    coefficients = np.zeros(basis.n)
    coefficients[[0, 1, 20, 21, 100, 101]] = rng.uniform(1, 2, 6)
    signal, A = basis @ coefficients, xcs.expander(basis.n // 3, basis.n, 8)
    result = xcs.recover(A, A @ signal, decoder, basis=basis, model=xcs.Blocks(basis.n, size=1, k=6))
    assert result.converged
    np.testing.assert_allclose(result.x, signal, atol=1e-5)
    np.testing.assert_allclose(result.coefficients, coefficients, atol=1e-4)


def test_the_wavelet_tree_serves_as_the_model():
    image, basis, A = np.zeros((32, 32)), Basis("haar", (32, 32)), xcs.expander(200, 1024, 8)
    image[8:20, 4:16] = 1
    tree = basis.tree(k=24)
    assert np.allclose(basis.analyze(image)[~tree.project(basis.analyze(image))], 0)
    result = xcs.recover(A, A @ image.ravel(), basis=basis, model=tree)
    np.testing.assert_allclose(result.x, image.ravel(), atol=1e-6)


def test_a_dictionary_of_spikes_and_cosines_separates_them():
    dictionary, A = np.hstack([np.eye(256), Basis("dct", 256).toarray()]), xcs.expander(100, 256, 8)
    signal = dictionary[:, [9, 77, 260, 300]] @ [1.0, -2.0, 3.0, 1.5]
    result = xcs.recover(A, A @ signal, basis=dictionary)
    np.testing.assert_allclose(result.x, signal, atol=1e-6)
    assert np.flatnonzero(np.abs(result.coefficients) > 1e-6).tolist() == [9, 77, 260, 300]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Basis("dmey", 256), "gives a signal back only to within"),
        (lambda: Wavelets(256, "dmey"), "gives a signal back only to within"),
        (lambda: Basis("bior2.2", 256), "not orthogonal"),
        (lambda: Basis("fourier", 8), "no basis 'fourier'"),
        (lambda: Basis(8, "dct"), "no basis 8"),
        (lambda: Basis("dct", (4, 4, 3)), "a length or"),
        (lambda: Basis("dct", 0), "at least 1"),
        (lambda: Basis("dct", 8, levels=2), "no levels"),
        (lambda: Basis("haar", 8, levels=4), "at most 3"),
        (lambda: Basis("dct", 8).tree(2), "no tree"),
        (lambda: Basis("dct", (2, 4)).analyze(np.ones((4, 2))), "must have shape"),
        (lambda: in_basis(xcs.expander(4, 8, 2), "dct"), r"Basis\('dct', 8\)"),
        (lambda: in_basis(xcs.expander(4, 8, 2), Basis("dct", 9)), "length 9, but A has 8"),
        (lambda: in_basis(xcs.expander(4, 8, 2), np.ones((12, 8))), "transpose"),
        (lambda: in_basis(xcs.expander(4, 8, 2), np.full((8, 8), np.nan)), "basis.*NaN"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
