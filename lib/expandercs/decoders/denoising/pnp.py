"""Plug-and-play recovery (Venkatakrishnan, Bouman and Wohlberg 2013): a denoiser stands in for the prior."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from expandercs.checks import real_array, whole_number
from expandercs.decoders.denoising import held_out
from expandercs.decoders.denoising.fit import BOLD, CAUTIOUS, STEADY, Denoiser, Fit, Pace
from expandercs.decoders.denoising.patches import denoise_image
from expandercs.decoders.denoising.readings import Readings
from expandercs.decoders.denoising.total_variation import denoise_total_variation
from expandercs.decoders.denoising.windows import denoise_trace
from expandercs.decoders.problem import Estimate, Problem
from expandercs.decoders.registry import decoder
from expandercs.models.offers import offers_of

# Fits go on while a few more iterations leave less than this share of the held-out misfit.
_PROGRESS = 0.9
# A level of noise that is to be learned is tried at these shares of the held-out residual's variance.
_NOISE_SHARES = (0.1, 0.25, 0.45, 0.7)


class _Stopped(Exception):
    """An iteration could not go on. It carries the status and the last fit."""

    def __init__(self, status: str, fit: Fit) -> None:
        self.status, self.fit = status, fit


def _refusal(problem: Problem) -> str | None:
    if not offers_of(problem.model).denoised:
        return "it needs a Compressible model"
    if problem.noise_model is not None and problem.noise_model.kind == "yes_no":
        return "yes/no readings tell no amounts"
    return None


@decoder(
    "pnp",
    needs="a Compressible model",
    guarantee="none; it estimates its own error from held-out measurements",
    complexity="about 25 iterations, each a product with A and with Aᵀ and O(n) for the denoiser",
    accepts_nonnegative=True,
    accepts_noise_model=True,
    refuse=_refusal,
)
def pnp(
    problem: Problem,
    *,
    denoiser: str | Callable[[np.ndarray, float], np.ndarray] = "dct",
    max_iterations: int = 100,
) -> Estimate:
    """Plug-and-play: alternate between the measurements and a denoiser, for photographs and traces.

    denoiser: "dct" for a sliding DCT, "tv" for total variation, or a function (noisy, sigma) that returns its first
        argument, an array of the model's shape, without white noise of standard deviation sigma.
    max_iterations: the most that any one fit takes. It stops sooner when the held-out error no longer falls.
    """
    shape = tuple(getattr(problem.model, "shape", problem.A.shape[1:]))
    denoise = _flat_denoiser(denoiser, shape, problem.scale)
    limit = whole_number("max_iterations", max_iterations, 1)
    readings = Readings(problem, channels=shape[2] if len(shape) == 3 else 1)
    # The bold pace is stable only with a denoiser whose strength is known.
    for pace in (BOLD, STEADY, CAUTIOUS) if denoiser == "dct" else (STEADY, CAUTIOUS):
        try:
            return _recovered(readings, denoise, pace, limit)
        except _Stopped as stopped:
            status, fit = stopped.status, stopped.fit
            if status != "diverged":
                break
    message = "the iterates grew; check that the denoiser removes noise of the given σ and keeps the signal"
    x = np.maximum(fit.x, 0.0) if problem.nonnegative else fit.x
    return Estimate(x, status, fit.iterations, message=message if status == "diverged" else "")


def _recovered(readings: Readings, denoise: Denoiser, pace: Pace, limit: int) -> Estimate:
    folds, few = held_out.folds_of(readings), pace.iterations // 4
    everything = np.ones(len(readings.y), dtype=bool)
    unlearned = {level: 0.0 for level in ("sd", "relative") if readings.noise.learns(level)}
    noise = replace(readings.noise, **unlearned)

    def without(*left_out: np.ndarray) -> np.ndarray:
        used = everything.copy()
        for rows in left_out:
            used[rows] = False
        return used

    def advanced(fit: Fit, count: int) -> Fit:
        for _ in range(min(count, limit - fit.iterations)):
            if readings.problem.out_of_time():
                raise _Stopped("time_limit", fit)
            fit.step()
            if fit.diverged:
                raise _Stopped("diverged", fit)
        return fit

    # The first iterations find only the coarse shape, for which fewer rows do, so the folds share them.
    fit = advanced(Fit(readings, without(*folds), noise, denoise, pace), min(2 * few, limit // 2))
    fits = [fit.branch(without(rows), noise) for rows in folds] if len(folds) > 1 else [fit]
    for fit in fits:
        advanced(fit, few)
    while folds and fit.iterations < limit - few:
        before = held_out.misfit(fits, folds)
        for fit in fits:
            advanced(fit, few)
        if not held_out.misfit(fits, folds) < _PROGRESS * before:
            break
    for level in unlearned if folds else ():
        fits = _with_best_level(level, fits, folds, lambda fit: advanced(fit, 2 * few))

    final = fits[0].merged(fits[1:], everything)
    if len(folds) > 1:  # The fewer the rows, the more they are correlated, and the less it costs to undo that.
        final.pace = replace(pace, whiten=True)
    advanced(final, 2 * few if len(folds) > 1 else 3 * few // 2)
    unexplained = final.unexplained()
    final.finish()
    error = held_out.estimated_error(fits, folds, final.x) if folds else None
    return Estimate(
        final.x,
        "approximate",
        final.iterations,
        message=_message(error, sum(map(len, folds))),
        estimated_error=error,
        noise=final.noise if readings.problem.noise_model else None,
        unexplained=unexplained,
    )


def _with_best_level(level: str, fits: list[Fit], folds: list[np.ndarray], advance: Callable[[Fit], Fit]) -> list[Fit]:
    """The fits, carried on with the value of the noise's `level` that best predicts the held-out rows."""
    readings = fits[0].readings
    rows = readings.informative
    variance = held_out.misfit(fits, folds) * readings.energy[rows].mean()
    unit = 1.0 if level == "sd" else float(np.mean(np.square(readings.y[rows]))) or 1.0
    best, least = fits, np.inf
    for share in (0.0, *_NOISE_SHARES):
        noise = replace(fits[0].noise, **{level: float(np.sqrt(share * variance / unit))})
        fits = [advance(fit.branch(fit.used, noise)) for fit in fits]
        if (misfit := held_out.misfit(fits, folds)) < least:
            best, least = fits, misfit
    return best


def _message(error: float | None, rows: int) -> str:
    if error is None:
        return "the signal is only compressible, and the measurements are too few to spare any for judging the answer"
    return f"the signal is only compressible; {rows} held-out measurements put the error near {float(f'{100 * error:.2g}'):g}%"


def _flat_denoiser(denoiser: Any, shape: tuple[int, ...], scale: float = 1.0) -> Denoiser:
    if callable(denoiser):

        def users(noisy: np.ndarray, sigma: float, turn: int) -> np.ndarray:
            denoised = real_array("the denoiser's result", denoiser(noisy.reshape(shape) / scale, sigma / scale))
            if denoised.shape != shape:
                raise ValueError(f"the denoiser was given shape {shape}, but returned shape {denoised.shape}")
            return np.multiply(denoised, scale, dtype=np.float64, order="C").reshape(-1)

        return users
    if not isinstance(denoiser, str) or denoiser not in ("dct", "tv"):
        raise ValueError(f"denoiser must be 'dct', 'tv' or a function (noisy, sigma), not {denoiser!r}")
    if shape[2:] in ((), (1,)):  # An image of one row or one column is a trace.
        shape = tuple(side for side in shape if side > 1) or (1,)
    chosen = denoise_total_variation if denoiser == "tv" else denoise_trace if len(shape) == 1 else denoise_image
    return lambda noisy, sigma, turn: chosen(noisy.reshape(shape), sigma, turn).reshape(-1)
