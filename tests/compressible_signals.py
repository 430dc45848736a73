"""A photograph and a trace of any size, for the tests of `pnp` and its denoisers."""

from functools import cache

import pywt
from skimage import data
from skimage.transform import resize


@cache
def photograph(shape=(64, 64)):
    return resize(data.astronaut() if len(shape) == 3 else data.camera(), shape)


def trace(n=1024):
    return pywt.data.demo_signal("Doppler", n)
