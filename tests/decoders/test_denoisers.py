"""The denoisers of `pnp`, each beside a plain form of it or another library's."""

import numpy as np
import pytest
import scipy.fft
import scipy.ndimage
import scipy.sparse
from skimage.restoration import denoise_tv_chambolle

from compressible_signals import photograph, trace
from expandercs.decoders.denoising.patches import denoise_image
from expandercs.decoders.denoising.total_variation import denoise_total_variation
from expandercs.decoders.denoising.windows import denoise_trace


def plain_pass(noisy, pilot, turn):
    """One pass of the image denoiser at σ = 1, a patch at a time."""
    padded = np.pad(noisy, (8, 16), "symmetric")
    guide = None if pilot is None else np.pad(pilot, (8, 16), "symmetric")
    sums, weights = np.zeros_like(padded), np.zeros_like(padded)
    for shift in range(8):
        for top in range(shift, noisy.shape[0] + 8, 8):
            for left in range((3 * shift + 5 * turn) % 8, noisy.shape[1] + 8, 8):
                patch = np.s_[top : top + 8, left : left + 8]
                coefficients = scipy.fft.dctn(padded[patch], norm="ortho")
                if guide is None:
                    gains = 1.0 * (np.abs(coefficients) > 2.7)
                else:
                    gains = 1 - 1 / (1 + scipy.fft.dctn(guide[patch], norm="ortho") ** 2)
                gains[0, 0] = 1
                sums[patch] += scipy.fft.idctn(gains * coefficients, norm="ortho") / np.sum(gains**2)
                weights[patch] += 1 / np.sum(gains**2)
    return sums[8:-16, 8:-16] / weights[8:-16, 8:-16]


@pytest.mark.parametrize("shape", [(2, 3), (19, 24), (131, 9), (5, 263), (3, 257)])
def test_the_image_denoiser_equals_its_plain_form(shape):
    noisy = 20 * photograph(shape) + np.random.default_rng(0).standard_normal(shape)
    expected = plain_pass(noisy, plain_pass(noisy, None, 10), 13)
    np.testing.assert_allclose(denoise_image(noisy, 1.0, turn=10), expected, atol=1e-3)


def test_the_image_denoiser_treats_colours_as_brightness_and_differences():
    noisy = 20 * photograph((131, 12, 3)) + np.random.default_rng(0).standard_normal((131, 12, 3))
    opponents = np.moveaxis(scipy.fft.dct(noisy, norm="ortho"), 2, 0)
    denoised = np.dstack([plain_pass(channel, plain_pass(channel, None, 10), 13) for channel in opponents])
    np.testing.assert_allclose(denoise_image(noisy, 1.0, turn=10), scipy.fft.idct(denoised, norm="ortho"), atol=1e-3)


def plain_windows(noisy, pilot, turn):
    """One pass over a trace short enough that its steady power is measured once."""
    padded, guide = (np.pad(part - noisy[0], 64, "symmetric") for part in (noisy, noisy if pilot is None else pilot))
    sums, weights = np.zeros((2, len(padded)))
    for length in (16, 64):
        step, reach = length // 4, length // 16
        places = np.arange(65 - length + 3 * turn % step, 64 + len(noisy), step)[:, None] + np.arange(length)
        coefficients, guides = (scipy.fft.dct(part[places], norm="ortho") for part in (padded, guide))
        power = np.minimum(coefficients**2, 2.7**2).mean(axis=0)
        nearby = np.array([power[max(at - reach, 0) : at + reach + 1].mean() for at in range(length)])
        wiener = 1 - 1 / (1 + guides**2 + 0.35 * np.maximum(nearby - 1, 0))
        gains = 1.0 * (np.abs(coefficients) > 2.7) if pilot is None else wiener
        gains[:, 0] = 1
        weight = length / np.sum(gains**2, axis=1, keepdims=True)
        np.add.at(sums, places, weight * scipy.fft.idct(gains * coefficients, norm="ortho"))
        np.add.at(weights, places, np.broadcast_to(weight, places.shape))
    return noisy[0] + sums[64:-64] / weights[64:-64]


@pytest.mark.parametrize("n", [2, 37, 512, 900])
@pytest.mark.parametrize("turn", [8, 13])
def test_the_trace_denoiser_equals_its_plain_form(n, turn):
    rng = np.random.default_rng(n)
    noisy = np.cumsum(rng.standard_normal(n)) + rng.standard_normal(n) + np.sin(2 * np.arange(n))
    expected = plain_windows(noisy, plain_windows(noisy, None, turn), turn + 1)
    np.testing.assert_allclose(denoise_trace(noisy, 1.0, turn), expected, atol=1e-3)


@pytest.mark.parametrize("n", [1, 7, 500, 9001])
def test_the_trace_denoiser_keeps_what_is_far_above_the_noise(n):
    signal = np.random.default_rng(0).standard_normal(n)
    np.testing.assert_allclose(denoise_trace(signal, 1e-5, turn=10), signal, atol=1e-4)


def test_the_trace_denoiser_removes_most_of_the_noise():
    signal, noise = trace(9000), 0.1 * np.random.default_rng(0).standard_normal(9000)
    assert np.std(denoise_trace(signal + noise, 0.1, turn=10) - signal) < 0.03


def test_total_variation_agrees_with_scikit_image():
    noisy = photograph((40, 56)) + 0.05 * np.random.default_rng(0).standard_normal((40, 56))
    expected = denoise_tv_chambolle(noisy, weight=0.6 * 0.05, eps=1e-9, max_num_iter=2000)
    assert np.std(denoise_total_variation(noisy, 0.05) - expected) < 0.05 * np.std(noisy - expected)
