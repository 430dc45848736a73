"""Plug-and-play recovery of traces and images, and its estimate of its own error."""

import numpy as np
import pytest
import pywt
import scipy.fft
import scipy.ndimage
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from skimage import data
from skimage.restoration import denoise_tv_chambolle
from skimage.transform import resize

import expandercs as xcs
from compressible_signals import photograph, trace
from expandercs import threads
from expandercs.signals import photographs
from expandercs.signals.datasets import ecg


def sketcher(signal, rate=0.4):
    return xcs.expander(int(rate * signal.size), signal.size, d=8, seed=1)


def recover(A, signal, y=None, **options):
    y = A @ signal.ravel() if y is None else y
    return xcs.recover(A, y, "pnp", model=xcs.Compressible(signal.shape), **options)


def error(result, signal):
    return np.linalg.norm(result.x - signal.ravel()) / np.linalg.norm(signal)


def decibels_off(result, signal):
    return abs(20 * np.log10(result.estimated_error / error(result, signal)))


@pytest.mark.parametrize(
    ("signal", "most"), [(trace(1001), 0.04), (photograph((75, 53)), 0.04), (photograph((41, 50, 3)), 0.06)]
)
def test_auto_recovers_traces_and_images_of_any_size(signal, most):
    A = sketcher(signal)
    result = xcs.recover(A, A @ signal.ravel(), model=xcs.Compressible(signal.shape))
    assert (result.decoder, result.status, result.converged, result.failed) == ("pnp", "approximate", False, False)
    assert error(result, signal) < most
    assert result.residual < 1e-3


@pytest.mark.parametrize(("rate", "least"), [(0.3, 35.5), (0.1, 27.0)])
def test_photographs_reach_their_stated_quality(rate, least):
    images = [photographs.photograph(name, 256) for name in ("camera", "astronaut", "coins")]
    A = sketcher(images[0], rate)
    assert np.mean([-10 * np.log10(np.mean((recover(A, x).x - x.ravel()) ** 2)) for x in images]) > least


def test_windows_of_an_ecg_come_back_together_as_they_do_alone():
    recording = ecg.stand_in()
    assert recording.shape == (ecg.SAMPLES,)
    windows, A = recording[:2048].reshape(4, 512), xcs.expander(154, 512, d=8)
    together = xcs.recover(A, A @ windows.T, model=xcs.Compressible(512))
    np.testing.assert_array_equal(together.x[:, 2], recover(A, windows[2]).x)
    assert np.linalg.norm(together.x.T - windows) < 0.08 * np.linalg.norm(windows)


def test_it_beats_l1_on_wavelets_and_total_variation():
    signal = photograph()
    A = sketcher(signal, 0.3)
    wavelets = xcs.recover(A, A @ signal.ravel(), "l1", basis=xcs.Basis("db4", signal.shape), tolerance=1e-2)
    variation = recover(A, signal, denoiser="tv")
    assert error(recover(A, signal), signal) < error(variation, signal) < 0.7 * error(wavelets, signal)


@pytest.mark.parametrize("shape", [1, 2, 5, (1, 1), (1, 40), (40, 1), (3, 3), (6, 5, 1), (2, 2, 3)])
@pytest.mark.parametrize("denoiser", ["dct", "tv"])
def test_tiny_signals_are_fitted(shape, denoiser):
    rng = np.random.default_rng(0)
    signal = np.cumsum(rng.random(shape)).reshape(shape)
    result = recover(rng.standard_normal((max(1, signal.size // 2), signal.size)), signal, denoiser=denoiser)
    assert result.status == "approximate"
    assert result.residual < 0.02


@pytest.mark.parametrize(("factor", "offset"), [(65535, 0), (1e-200, 0), (1e200, 0), (-1, 1e7)])
@pytest.mark.parametrize("shape", [(64, 64), (80, 80, 3)])  # The larger has its products in single precision.
def test_unit_and_offset_do_not_matter(factor, offset, shape):
    signal = photograph(shape)
    A = sketcher(signal)
    changed = recover(A, factor * signal + offset)
    assert np.abs((changed.x - offset) / factor - recover(A, signal).x).mean() < 0.005


@pytest.mark.parametrize("noise", [None, 0.1, xcs.Noise(outliers=0.01)])
@pytest.mark.parametrize("level", [0.0, 3.0])
@pytest.mark.parametrize("shape", [(20, 30), (128, 128)])
def test_a_constant_comes_back_exactly(level, noise, shape):
    signal = np.full(shape, level)
    result = recover(sketcher(signal), signal, noise=noise)
    np.testing.assert_allclose(result.x, level, atol=1e-9)
    assert result.estimated_error < 1e-9


def blur(n):
    def product(x):
        return scipy.ndimage.gaussian_filter(x.reshape(64, 64), 1.0, mode="wrap").ravel()

    return LinearOperator((n, n), product, product, dtype=float)


MATRICES = {
    "gaussian": lambda m, n, rng: xcs.gaussian(m, n),
    "operator": lambda m, n, rng: aslinearoperator(xcs.expander(m, n, 8).tocsc()),
    "uneven rows": lambda m, n, rng: scipy.sparse.diags(rng.lognormal(0, 3, m)) @ xcs.expander(m, n, 8).tocsc(),
    "uneven columns": lambda m, n, rng: xcs.expander(m, n, 8).tocsc() @ scipy.sparse.diags(rng.lognormal(0, 0.7, n)),
    "empty rows": lambda m, n, rng: scipy.sparse.vstack([xcs.expander(m, n, 8).tocsc(), np.zeros((99, n))]),
    "one a column": lambda m, n, rng: xcs.expander(m, n, 1),
    "tall": lambda m, n, rng: xcs.expander(2 * n, n, 8),
    "mask": lambda m, n, rng: scipy.sparse.eye_array(n, format="csr")[rng.permutation(n)[: 2 * m]],
}


@pytest.mark.parametrize("kind", MATRICES)
def test_any_kind_of_matrix_will_do(kind):
    signal = photograph()
    result = recover(MATRICES[kind](1400, signal.size, np.random.default_rng(0)), signal)
    assert result.status == "approximate"
    assert error(result, signal) < 0.06
    # Held-out rows see little of the error in weak columns, and a tall matrix leaves only rounding.
    assert kind in ("uneven columns", "tall") or decibels_off(result, signal) < 3


@pytest.mark.parametrize("matrix", [blur, lambda n: scipy.sparse.vstack([xcs.expander(1400, n, 8).tocsc()] * 2)])
def test_rows_that_repeat_each_other_give_an_answer_but_no_false_estimate(matrix):
    signal = photograph()
    result = recover(matrix(signal.size), signal)
    assert error(result, signal) < 0.05
    assert (result.status, result.estimated_error) == ("approximate", None)
    assert "too alike" in result.message


def test_the_message_tells_of_a_mean_that_no_row_measures_and_of_a_useless_answer():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 512))
    assert "mean, which no row" in recover(A - A.mean(axis=1, keepdims=True), trace(512)).message
    assert "needs more measurements" in recover(A[:100], rng.standard_normal(512)).message


def test_the_estimate_is_within_two_decibels_in_nine_cases_of_ten():
    rng, offs = np.random.default_rng(0), []
    images = [resize(getattr(data, name)(), (56, 72)) for name in ("camera", "coins", "text", "moon")]
    traces = [pywt.data.demo_signal(name, 2048) for name in ("Bumps", "Piece-Regular")]
    for signal in [*images, photograph((40, 40, 3)), *traces, np.cumsum(rng.standard_normal(1500))]:
        for rate in (0.1, 0.2, 0.4):
            for level in (0.0, 0.05):
                A = sketcher(signal, rate)
                noise = xcs.Noise(sd=level * signal.std() * np.sqrt(8 / rate))
                offs.append(decibels_off(recover(A, signal, noise.draw(A @ signal.ravel(), rng), noise=noise), signal))
    assert np.mean(np.less(offs, 2)) >= 0.9


@pytest.mark.parametrize(
    ("noise", "told"),
    [
        (xcs.Noise(sd=0.4), {}),
        (xcs.Noise(sd=0.4), {"noise": 0.4 * 1638**0.5}),
        (xcs.Noise(sd=0.4), {"noise": 0.32 * 1638, "noise_norm": 1}),
        (xcs.Noise(sd=0.4), {"noise": xcs.Noise(sd="learn")}),
        (xcs.Noise(relative=0.04), {}),
        (xcs.Noise(relative=0.04), {"noise": xcs.Noise(relative="learn")}),
        (xcs.Noise(sd=np.tile([0.01, 1.0], 819)), {}),
        (xcs.Noise(sd=0.02, floor=7.0), {}),
        (xcs.Noise(outliers=0.03), {}),
        (xcs.Noise.poisson(background=5), {}),
    ],
)
def test_telling_the_noise_helps(noise, told):
    signal = photograph() * (60 if noise.kind == "counts" else 1)
    A = sketcher(signal)
    y = noise.draw(A @ signal.ravel(), rng=0)
    result = recover(A, signal, y, **(told or {"noise": noise}))
    assert error(result, signal) < min(0.12, 0.9 * error(recover(A, signal, y), signal))
    assert decibels_off(result, signal) < 3
    if isinstance(told.get("noise"), xcs.Noise):
        assert 0.5 < (result.noise.sd + result.noise.relative) / (noise.sd + noise.relative) < 1.5


def test_wrong_readings_are_named():
    signal = photograph()
    A = sketcher(signal)
    y = A @ signal.ravel()
    y[[3, 500, 1200]] = 1e6, 0, -40
    result = recover(A, signal, y, noise=xcs.Noise(outliers=0.005))
    assert {3, 500, 1200} <= set(result.unexplained)
    assert len(result.unexplained) < 10
    assert error(result, signal) < 0.04


def test_nonnegativity_holds_and_helps():
    signal = np.maximum(photograph() - 0.6, 0)
    A = sketcher(signal, 0.2)
    result = recover(A, signal, nonnegative=True)
    assert result.x.min() >= 0
    assert error(result, signal) < 0.95 * error(recover(A, signal), signal)


@pytest.mark.parametrize("denoiser", ["dct", "tv"])
@pytest.mark.parametrize("signal", [trace(9000), photograph((140, 30, 3))])
def test_the_answer_does_not_depend_on_the_threads(signal, denoiser, monkeypatch):
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)
    answers = []
    for count in (1, 3):
        monkeypatch.setattr(threads.numba.config, "NUMBA_NUM_THREADS", count)
        answers.append(recover(sketcher(signal), signal, denoiser=denoiser, max_iterations=4).x)
    np.testing.assert_array_equal(*answers)


def test_limits_stop_it():
    signal = photograph()
    result = recover(sketcher(signal), signal, time_limit=0)
    assert (result.status, result.failed, result.iterations) == ("time_limit", True, 0)
    assert recover(sketcher(signal), signal, max_iterations=9).iterations <= 9


def test_a_users_model_gives_its_shape_through_its_offers():
    signal = photograph((32, 48))
    A, own = sketcher(signal), type("Own", (), {"offers": xcs.Offers(denoised=(32, 48))})()
    np.testing.assert_array_equal(xcs.recover(A, A @ signal.ravel(), model=own).x, recover(A, signal).x)
    own.offers = xcs.Offers(denoised=True)
    with pytest.raises(ValueError, match=r"offers\.denoised must be a tuple"):
        xcs.recover(A, A @ signal.ravel(), model=own)


def test_a_users_denoiser_sees_the_signals_shape_and_unit():
    signal, seen = 1e200 * photograph((32, 48)), []

    def denoiser(noisy, sigma):
        seen.append((noisy.shape, noisy.mean() / 1e200))
        return 1e200 * denoise_tv_chambolle(noisy / 1e200, weight=sigma / 1e200)

    result = recover(sketcher(signal), signal, denoiser=denoiser)
    assert np.std((result.x - signal.ravel()) / 1e200) < 0.04
    assert seen[-1] == ((32, 48), pytest.approx(photograph((32, 48)).mean()))


def test_a_denoiser_that_amplifies_is_reported():
    result = recover(sketcher(trace()), trace(), denoiser=lambda noisy, sigma: 3 * noisy)
    assert (result.status, result.failed) == ("diverged", True)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda A, x: xcs.Compressible((3, 64, 64)), "channels come last"),
        (lambda A, x: xcs.Compressible((2, 2, 2, 2)), "must be a length"),
        (lambda A, x: xcs.Compressible(0), "at least 1"),
        (lambda A, x: xcs.recover(A, A @ x, "pnp"), "needs a Compressible"),
        (lambda A, x: xcs.recover(A, A @ x, model=xcs.Compressible(9)), "length 9"),
        (lambda A, x: recover(A, x, denoiser="bm3d"), "'dct', 'tv' or a function"),
        (lambda A, x: recover(A, x, denoiser=lambda noisy, sigma: noisy[1:]), "returned shape"),
        (lambda A, x: recover(A, x, denoiser=lambda noisy, sigma: noisy * np.nan), "denoiser's result has a NaN"),
        (lambda A, x: recover(A, x, np.ones(A.shape[0]), noise=xcs.Noise.yes_no(0.1)), "tell no amounts"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(sketcher(trace()), trace())


@pytest.mark.parametrize("colour", [(0.8, 0.3, 0.1), (1.0, 1.0, 0.0), (200.0, 7.0, 90.0)])
def test_rounding_in_single_precision_is_no_divergence(colour):
    image = np.ones((80, 80, 3)) * colour
    A = xcs.expander(5760, image.size, 8)
    result = xcs.recover(A, A @ image.ravel(), model=xcs.Compressible(image.shape))
    assert result.status == "approximate"
    np.testing.assert_allclose(result.x, image.ravel(), atol=1e-5 * max(colour))
