"""The peer minimises total variation subject to A x = y with pyproximal's primal-dual solver. It gets our tricks (rows
of unit norm, the mean fitted apart) and tuned steps, and stops at the first multiple of 10 iterations that is within
0.1 dB of its limit. Our time includes the error estimate. All matrices are expanders with d = 8 and m = 0.3 n unless
stated. The ECG is 30 windows of 512 samples at 360 Hz, decoded one after another on one core.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import expandercs as xcs
from benchmarks.harness import Comparison, peak_mb, race
from expandercs.signals.photographs import photograph

TITLE = "Photographs and ECG"
# The dual step over the primal one, for values from 0 to 1, and the weight of the measurements against the gradient.
BALANCE, WEIGHT = 700.0, 1.5


def psnr(x: np.ndarray, image: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((x - image.reshape(-1)) ** 2)))


def problem(name: str, size: int) -> tuple[Any, np.ndarray, np.ndarray]:
    image = photograph(name, size)
    A = xcs.expander(round(0.3 * image.size), image.size, d=8)
    return A, A @ image.reshape(-1), image


def ours(A: Any, y: np.ndarray, image: np.ndarray) -> np.ndarray:
    return xcs.recover(A, y, "pnp", model=xcs.Compressible(image.shape)).x


def total_variation(A: Any, y: np.ndarray, shape: tuple[int, ...]) -> Callable[..., np.ndarray]:
    """The solver, as a function of the number of iterations. Setting it up is not timed."""
    import pylops
    import pyproximal

    m, n = A.shape
    scale = WEIGHT / np.sqrt(np.maximum(A @ np.ones(n), 1))
    rows = (scipy.sparse.diags(scale) @ A.tocsc()).tocsc()
    transposed, ones = rows.T, rows @ np.ones(n)
    mean = ones @ (scale * y) / (ones @ ones)
    centred = pylops.FunctionOperator(
        lambda x: rows @ (x - x.mean()), lambda r: (back := transposed @ r) - back.mean(), m, n
    )
    stacked = pylops.VStack([centred, pylops.Gradient(shape, kind="forward")])
    target = scale * y - mean * ones
    penalties = pyproximal.VStack([pyproximal.Box(target, target), pyproximal.L21(ndim=2)], nn=[m, 2 * n])
    norm = np.sqrt(abs((stacked.H @ stacked).eigs(1, symmetric=True, tol=1e-2)[0]))
    tau, mu = 1 / (norm * BALANCE**0.5), BALANCE**0.5 / norm

    def solve(iterations: int, callback: Callable[[np.ndarray], None] = lambda x: None) -> np.ndarray:
        return mean + pyproximal.optimization.primaldual.PrimalDual(
            pyproximal.Quadratic(), penalties, stacked, np.zeros(n), tau, mu, niter=iterations,
            callback=lambda x: callback(x + mean),
        )  # fmt: skip

    return solve
