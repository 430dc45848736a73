"""`recover`: check the input, and solve each column of y."""

from collections.abc import Generator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from expandercs.checks import nonnegative_number, numeric, real_array, whole_number
from expandercs.decoders import registry
from expandercs.decoders.batch import solve_each
from expandercs.decoders.problem import Recovery
from expandercs.decoders.request import Request
from expandercs.models.offers import check_model, offers_of
from expandercs.names import column_names, in_row_order
from expandercs.noise import Noise
from expandercs.sensing.convert import as_matrix
from expandercs.sensing.matrix import Matrix

if TYPE_CHECKING:
    from expandercs.decoders.bayesian.sampler.learned_prior import Prior

_STACKED = ("x", "lower", "upper", "probability", "dual", "std", "coefficients")


def recover(
    A: Any,
    y: Any,
    decoder: str = "auto",
    *,
    model: Any = None,
    nonnegative: bool = False,
    noise: float | Noise | None = None,
    noise_norm: int = 2,
    basis: Any = None,
    time_limit: float | None = None,
    **options: Any,
) -> Recovery:
    """Recover x from y = A x + e.

    A: an expander, a SciPy sparse matrix, an array, a DataFrame or a LinearOperator, of shape (m, n).
    y: m measurements, or an (m, r) array with one problem a column. Masked readings are missing.
    decoder: a name that `expandercs decoders` lists.
    model: the structure of x, such as `Blocks(n, size=10)`.
    nonnegative: require x ≥ 0.
    noise: a `Noise`, or a bound on ‖e‖₂ (on ‖e‖₁ with `noise_norm=1`). None means exact measurements.
    basis: a `Basis`, or an operator from coefficients to the signal. `model` then describes the coefficients.
    time_limit: CPU seconds for each problem, summed over threads.
    options: passed to the decoder.

    Returns a `Recovery`. Bad input raises ValueError. A failure to recover does not: see `status` and `message`.

    >>> import expandercs as xcs
    >>> A, x = xcs.expander(m=60, n=1000), np.zeros(1000)
    >>> x[[7, 512]] = 1.5, -2.0
    >>> result = xcs.recover(A, A @ x)
    >>> result.status, result.indices.tolist(), result.values.tolist()
    ('converged', [7, 512], [1.5, -2.0])
    """
    settings = {"model": model, "nonnegative": nonnegative, "noise": noise, "noise_norm": noise_norm, "basis": basis}
    results = list(recover_each(A, y, decoder, **settings, time_limit=time_limit, **options))
    return results[0] if len(results) == 1 else stacked(results)


def recover_each(A: Any, y: Any, decoder: str = "auto", **keywords: Any) -> Generator[Recovery, None, None]:
    """`recover`, yielding each column's result in turn, so that the answers need not all be in memory."""
    request = checked_request(A, decoder, **keywords)
    measurements = _checked_measurements(in_row_order(A, y), request.A.shape[0])
    if request.noise_model is not None:
        request.noise_model.check(measurements)
    return solve_each(request, request.solve, measurements.T)


def learn_prior(A: Any, y: Any, *, noise: Noise, nonnegative: bool = False, seed: int = 0) -> "Prior":
    """Learn what many small runs have in common: the prevalence, the distribution of amounts and the noise levels.

    One run shows little of these, so the decoder `sampler` is more accurate and better calibrated with this `prior`.

    A, noise, nonnegative: as for `recover`.
    y: an (m, r) array of readings, with one run a column. Their true x need not be known.
    seed: of the random numbers.

    Returns the prior. Its `prevalence` is the mean share of nonzeros, and its `noise` has a typical run's levels.

    >>> import expandercs as xcs
    >>> A, noise, rng = xcs.design(m=36, n=81, d=4), xcs.Noise(sd="learn"), np.random.default_rng(0)
    >>> y = A @ (rng.random((81, 40)) < 0.05) + rng.normal(0, 0.2, (36, 40))
    >>> prior = xcs.learn_prior(A, y, noise=noise, nonnegative=True)
    >>> round(prior.noise.sd, 1)
    0.2
    >>> xcs.recover(A, y[:, 0], "sampler", noise=noise, nonnegative=True, prior=prior).probability.shape
    (81,)
    """
    from expandercs.decoders.bayesian.sampler.stochastic_em import learn

    if not isinstance(noise, Noise) or noise.exact:
        raise ValueError(f'noise must be a Noise with some error, such as Noise(sd="learn"), not {noise!r}')
    request = checked_request(A, "sampler", noise=noise, nonnegative=nonnegative)
    measurements = _checked_measurements(in_row_order(A, y), request.A.shape[0])
    noise.check(measurements)
    if measurements.shape[1] < 2:
        raise ValueError("y must have a column for each of several runs, but it has only one")
    problems = []
    for readings in measurements.T:
        run, rows = request.for_rows_read(readings)
        problems.append(run.problem(np.asarray(readings)[rows]))
    if reason := request.decoder.refusal(problems[0]):
        raise registry.Unsupported(f"a prior is for the decoder sampler, which cannot serve this problem: {reason}")
    return learn(problems, noise, whole_number("seed", seed))


def checked_request(
    A: Any,
    decoder: str = "auto",
    *,
    model: Any = None,
    nonnegative: bool = False,
    noise: float | Noise | None = None,
    noise_norm: int = 2,
    basis: Any = None,
    time_limit: float | None = None,
    **options: Any,
) -> Request:
    chosen = registry.find(decoder)
    chosen.check_options(options)
    matrix, synthesise = as_matrix(A), None
    if basis is not None:
        matrix, synthesise = _with_basis(matrix, basis, model, nonnegative)
    check_model(model, matrix.shape[1])
    if noise_norm not in (1, 2):
        raise ValueError(f"noise_norm must be 1 or 2, not {noise_norm!r}")
    if isinstance(noise, str):
        raise ValueError(f'noise must be a number or a Noise, such as Noise(sd="learn"), not {noise!r}')
    return Request(
        decoder=chosen,
        options=options,
        A=matrix,
        model=model,
        nonnegative=bool(nonnegative),
        noise=0.0 if noise is None or isinstance(noise, Noise) else nonnegative_number("noise", noise),
        noise_norm=int(noise_norm),
        noise_model=noise if isinstance(noise, Noise) and not noise.exact else None,
        time_limit=np.inf if time_limit in (None, np.inf) else nonnegative_number("time_limit", time_limit),
        synthesise=synthesise,
        names=column_names(A),
    )


def _checked_measurements(y: Any, m: int) -> np.ndarray:
    """y as an (m, r) array, which is a masked one only if some reading is masked."""
    array: np.ndarray
    if np.ma.is_masked(y):
        array = np.ma.array(real_array("y", numeric(y.filled(0))), mask=np.ma.getmaskarray(y))
    else:
        array = real_array("y", y.toarray() if scipy.sparse.issparse(y) else y)
    if array.shape in ((m,), (1, m)):
        array = array.reshape(m, 1)
    if array.ndim != 2 or array.shape[0] != m or array.size == 0:
        raise ValueError(f"A has {m} rows, so y must have shape ({m},) or ({m}, r), but it has shape {array.shape}")
    if np.ma.is_masked(array) and (empty := np.ma.getmaskarray(array).all(axis=0)).any():
        raise ValueError("every reading is masked" + f" in column {empty.argmax()} of y" * (array.shape[1] > 1))
    return array


def _with_basis(A: Matrix, basis: Any, model: Any, nonnegative: bool) -> tuple[Matrix, Any]:
    from expandercs.sensing.basis import Basis, in_basis

    if nonnegative and isinstance(basis, Basis):
        raise ValueError("nonnegative=True cannot go with a Basis: it would bind the coefficients, and not the signal")
    if offers_of(model).denoised:
        raise ValueError(f"{model!r} describes the signal itself, so it takes no basis")
    return in_basis(A, basis)


def stacked(results: list[Recovery]) -> Recovery:
    """One result for all columns of y."""
    worst = max(results, key=lambda result: (result.failed, not result.converged, result.residual))

    def stack(name: str) -> Any:
        parts = [getattr(result, name) for result in results]
        if any(part is None for part in parts):
            return None
        if scipy.sparse.issparse(parts[0]):
            return scipy.sparse.hstack([part.reshape(-1, 1) for part in parts], format="coo")
        return np.stack(parts, axis=-1)

    unexplained = [result.unexplained for result in results if result.unexplained is not None]
    errors = [result.estimated_error for result in results if result.estimated_error is not None]
    return replace(
        worst,
        **{name: stack(name) for name in _STACKED},
        unexplained=np.unique(np.concatenate(unexplained)) if unexplained else None,
        estimated_error=max(errors, default=None),
        iterations=sum(result.iterations for result in results),
        seconds=sum(result.seconds for result in results),
        columns=tuple(results),
    )
