"""Solve one vector of readings: pose the problem, run the decoder and check its answer."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from expandercs import highs
from expandercs.blas import resting_blas
from expandercs.decoders import registry
from expandercs.decoders.counts import with_exact_counts
from expandercs.decoders.problem import STATUSES, Estimate, Problem, Recovery, norm
from expandercs.noise import Noise
from expandercs.sensing.matrix import Matrix
from expandercs.threads import cpu_seconds

# Beyond 2^±100, products of squares of y could leave the range of float64.
_SAFE_EXPONENT = 100


@dataclass(frozen=True)
class Request:
    """The checked arguments of `recover`, but for y. With a basis, `A` measures the coefficients."""

    decoder: registry.Decoder
    options: dict[str, Any]
    A: Matrix
    model: Any
    nonnegative: bool
    noise: float
    noise_norm: int
    noise_model: Noise | None
    time_limit: float
    synthesise: Callable[[np.ndarray], np.ndarray] | None
    names: tuple[Any, ...] | None

    @property
    def all_our_code(self) -> bool:
        """A user's decoder, model or callback may not expect calls from several threads, and may need those of BLAS."""
        own_model = self.model is None or type(self.model).__module__.startswith("expandercs.")
        return self.decoder.name in registry.BUILT_IN and own_model and not any(map(callable, self.options.values()))

    def solve(self, readings: np.ndarray) -> Recovery:
        if isinstance(readings, np.ma.MaskedArray) and np.ma.is_masked(readings):
            return self._without_missing(readings)
        with resting_blas() if not self.A.uses_blas and self.all_our_code else nullcontext():
            return self._solve(np.asarray(readings))

    def _solve(self, readings: np.ndarray) -> Recovery:
        problem = self.problem(readings)
        if reason := self.decoder.refusal(problem):
            able = ", ".join(registry.serving(problem)) or "none"
            raise registry.Unsupported(
                f"{self.decoder.name} cannot serve this problem: {reason}. Decoders that can: {able}"
            )
        started = time.perf_counter()
        exponent = _excess_exponent(problem)
        problem = _in_units(problem, -exponent)
        if self.time_limit < np.inf:
            problem = replace(problem, deadline=cpu_seconds() + self.time_limit)
        estimate = self._decode(problem)
        residual = _residual(problem, estimate.x)
        if exponent == 0:
            exact = with_exact_counts(problem, readings, estimate, residual, self._decode, self.decoder.name == "auto")
            if exact is not estimate:
                estimate, residual = exact, _residual(problem, exact.x)
        return self._recovery(problem, estimate, residual, exponent, started)

    def problem(self, readings: np.ndarray) -> Problem:
        precision = np.finfo(readings.dtype).eps if readings.dtype.char in "ef" else Problem.precision
        y = np.array(readings, dtype=np.float64)
        settings = self.model, self.nonnegative, self.noise, self.noise_norm
        return Problem(self.A, y, *settings, float(precision), noise_model=self.noise_model)

    def for_rows_read(self, readings: np.ndarray) -> tuple["Request", np.ndarray]:
        """The request without the rows whose readings are masked, and the rows that remain."""
        rows = np.flatnonzero(~np.ma.getmaskarray(readings))
        if len(rows) == len(readings):
            return self, rows
        noise_model = self.noise_model and self.noise_model.for_rows(rows)
        return replace(self, A=self.A.with_rows(rows), noise_model=noise_model), rows

    def _without_missing(self, readings: np.ndarray) -> Recovery:
        request, rows = self.for_rows_read(readings)
        result = request.solve(np.asarray(readings)[rows])
        dual = None if result.dual is None else np.bincount(rows, result.dual, len(readings))
        unexplained = None if result.unexplained is None else rows[result.unexplained]
        return replace(result, dual=dual, unexplained=unexplained, noise=_with_learned(self.noise_model, result.noise))

    def _decode(self, problem: Problem) -> Estimate:
        name, n = self.decoder.name, problem.A.shape[1]
        if problem.deadline == np.inf:
            estimate = self.decoder.solve(problem, **self.options)
        else:
            with highs.until(problem.deadline):
                estimate = self.decoder.solve(problem, **self.options)
        if not isinstance(estimate, Estimate):
            raise TypeError(f"the decoder {name} must return an Estimate, not a {type(estimate).__name__}")
        if estimate.status not in STATUSES:
            raise TypeError(f"the decoder {name} gave the status {estimate.status!r}, not one of {', '.join(STATUSES)}")
        sparse = not isinstance(estimate.x, np.ndarray) and scipy.sparse.issparse(estimate.x)
        x = estimate.x if sparse else np.ascontiguousarray(estimate.x, dtype=np.float64)
        if x.shape != (n,):
            raise TypeError(f"the decoder {name} returned shape {x.shape} in place of ({n},)")
        return estimate if x is estimate.x else replace(estimate, x=x)

    def _recovery(
        self, problem: Problem, estimate: Estimate, residual: np.ndarray, exponent: int, started: float
    ) -> Recovery:
        x, status = estimate.x, _verified_status(problem, estimate, residual)
        result = Recovery(
            x=self.synthesise(x) if self.synthesise else x,
            converged=status == "converged",
            status=status,
            message=(estimate.message if status == estimate.status else "") or STATUSES[status],
            residual=norm(residual) / (norm(problem.y) or 1.0),
            iterations=int(estimate.iterations),
            seconds=time.perf_counter() - started,
            decoder=estimate.decoder or self.decoder.name,
            lower=estimate.lower,
            upper=estimate.upper,
            probability=estimate.probability,
            learned_noise=estimate.learned_noise,
            gap=estimate.gap,
            dual=estimate.dual,
            std=estimate.std,
            unexplained=estimate.unexplained,
            noise=estimate.noise,
            estimated_error=estimate.estimated_error,
            coefficients=x if self.synthesise else None,
            names=self.names,
        )
        return _rescaled(result, exponent) if exponent else result


def _residual(problem: Problem, x: Any) -> np.ndarray:
    A = problem.A
    return problem.y - (A.forward(x) if isinstance(x, np.ndarray) else A.columns(x.coords[0]) @ x.data)


def _excess_exponent(problem: Problem) -> int:
    """The power of two to take out of y, which is 0 unless y is extreme."""
    sizes = np.abs(problem.y)
    # On a short vector this takes a third of the time of `max`.
    exponent = math.frexp(sizes[sizes.argmax()])[1]
    has_units = problem.noise_model is None or problem.noise_model.kind == "amounts"
    return exponent if abs(exponent) > _SAFE_EXPONENT and has_units else 0


def _in_units(problem: Problem, exponent: int) -> Problem:
    if exponent == 0:
        return problem
    y, noise = np.ldexp(problem.y, exponent), float(np.ldexp(problem.noise, exponent))
    noise_model = _scaled_noise(problem.noise_model, exponent)
    return replace(problem, y=y, noise=noise, noise_model=noise_model, scale=2.0 ** min(exponent, 1023))


def _rescaled(result: Recovery, exponent: int) -> Recovery:
    amounts = {name: getattr(result, name) for name in ("x", "lower", "upper", "learned_noise", "std", "coefficients")}
    scaled = {name: value * 2.0 ** (exponent - 1) * 2 for name, value in amounts.items() if value is not None}
    return replace(result, noise=_scaled_noise(result.noise, exponent), **scaled)


def _scaled_noise(noise: Noise | None, exponent: int) -> Noise | None:
    # Two steps, since 2^exponent itself may overflow.
    for part in (exponent // 2, exponent - exponent // 2) if exponent else ():
        noise = noise and noise.scaled(2.0**part)
    return noise


def _with_learned(stated: Noise | None, learned: Noise | None) -> Noise | None:
    """The learned noise for all rows, where it was learned on some: values for each row stay as stated."""
    if stated is None or learned is None:
        return learned
    return replace(learned, **{name: value for name, value in vars(stated).items() if np.ndim(value)})


def _verified_status(problem: Problem, estimate: Estimate, residual: np.ndarray) -> str:
    if estimate.status != "converged":
        return estimate.status
    if problem.noise == 0 and estimate.learned_noise:
        problem = replace(problem, noise=estimate.learned_noise, noise_norm=2)
    entries = estimate.x if isinstance(estimate.x, np.ndarray) else estimate.x.data
    wrong_sign = problem.nonnegative and len(entries) and entries[entries.argmin()] < 0
    # Under a noise model no norm of the residual says what fits, so that is for the decoder to judge.
    fits = problem.fits(residual) if problem.noise_model is None else np.isfinite(residual).all()
    return "converged" if fits and not wrong_sign else "misfit"
