"""What goes into a decoder and what comes out."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from expandercs.noise import Noise
from expandercs.sensing.matrix import Matrix
from expandercs.threads import abandoned, cpu_seconds

# An answer fits when its misfit exceeds the noise bound by at most this share of ‖y‖.
FIT_TOLERANCE = 1e-6
# On a longer vector BLAS wakes its threads, which takes longer than the sum and changes its rounding.
_LONGEST_DOT = 10_000

STATUSES = {
    "converged": "the answer fits the measurements and meets the decoder's own criterion",
    "approximate": "the signal is only compressible, so the answer is an estimate of it",
    "max_iterations": "the decoder used all its iterations",
    "time_limit": "the decoder used all its CPU time",
    "stalled": "the decoder made no more progress",
    "cycling": "the iterates repeated",
    "diverged": "the iterates grew without bound",
    "infeasible": "no x fits the measurements under the given constraints",
    "unverified": "the answer fits, but the measurements do not show that it is the signal",
    "misfit": "the decoder met its own criterion, but the answer does not fit the measurements",
}
CUT_SHORT = ("time_limit", "max_iterations")


def norm(vector: np.ndarray, p: int = 2) -> float:
    """The ℓ1 or ℓ2 norm, without the checks that make NumPy's slow on a short vector."""
    if p == 1:
        return float(np.abs(vector).sum())
    if len(vector) <= _LONGEST_DOT:
        return math.sqrt(vector.dot(vector))
    pieces = (vector[first : first + _LONGEST_DOT] for first in range(0, len(vector), _LONGEST_DOT))
    return math.sqrt(sum(piece.dot(piece) for piece in pieces))


@dataclass(frozen=True)
class Problem:
    """A checked recovery problem. `y` is a float64 vector, possibly zero, that the decoder must leave unchanged.

    `recover` makes one for each column of y. `A.forward(x)`, `A.adjoint_product(r)` and `A.columns(indices)` give the
    matrix, and `model`, `nonnegative`, `noise` and `noise_norm` are as the caller gave them.

    precision: the relative rounding error of y as it was given, which is larger if it came as float32.
    deadline: the CPU time at which to stop. Ask `out_of_time()`.
    noise_model: the caller's `Noise`, if any. Only a decoder with `accepts_noise_model` is given one.
    scale: `y` is the caller's times this power of two. Multiply an option in the units of y by it.

    >>> import expandercs as xcs
    >>> problem = Problem(xcs.expander(3, 10, d=2), y=np.ones(3), noise=0.5)
    >>> problem.fits(np.array([0.3, 0.0, -0.3])), problem.out_of_time()
    (True, False)
    """

    A: Matrix
    y: np.ndarray
    model: Any = None
    nonnegative: bool = False
    noise: float = 0.0
    noise_norm: int = 2
    precision: float = float(np.finfo(np.float64).eps)
    deadline: float = np.inf
    noise_model: Noise | None = None
    scale: float = 1.0

    def out_of_time(self) -> bool:
        """Whether the decoder must return now."""
        return abandoned() or (self.deadline < np.inf and cpu_seconds() >= self.deadline)

    def fits(self, residual: np.ndarray, tolerance: float = FIT_TOLERANCE) -> bool:
        """Whether `residual` = y − A x is within the noise bound, give or take `tolerance` · ‖y‖."""
        misfit, share = norm(np.asarray(residual).ravel(), self.noise_norm), max(tolerance, self.precision)
        return misfit <= self.noise or misfit <= self.noise + share * norm(self.y, self.noise_norm)


@dataclass(frozen=True)
class Estimate:
    """A decoder's answer, before `recover` has checked it. `status` is a key of STATUSES.

    `x` is a vector of length n, or a 1-D `scipy.sparse.coo_array` where n is too large for one.

    The other fields are optional, and pass on to the `Recovery`.

    iterations: how many the decoder made.
    lower, upper: bounds that contain each entry of the signal.
    probability, std: each entry's probability of being nonzero, and its posterior standard deviation.
    gap, dual: the relative duality gap, and the dual vector that proves it.
    learned_noise: a bound on ‖e‖₂ that the decoder has evidence for. It stands in when the caller gave none.
    decoder: the one that answered, if this one handed the work on.
    message: why the status is what it is, if there is more to say than STATUSES does.
    unexplained, noise: the rows that x does not explain, and the `Noise` with its learned levels filled in.
    estimated_error: an estimate of ‖x − signal‖₂ / ‖signal‖₂.

    >>> Estimate(np.zeros(10), "stalled", iterations=3, message="no column lowers the residual").iterations
    3
    """

    x: Any
    status: str
    iterations: int = 0
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    probability: np.ndarray | None = None
    gap: float | None = None
    dual: np.ndarray | None = None
    learned_noise: float | None = None
    decoder: str | None = None
    message: str = ""
    std: np.ndarray | None = None
    unexplained: np.ndarray | None = None
    noise: Noise | None = None
    estimated_error: float | None = None


@dataclass(frozen=True)
class Recovery:
    """The result of `recover`. A field that does not apply is None.

    x: the answer, as a vector of length n, or as a sparse array where n is too large for one.
    converged: whether the answer fits the measurements and meets the decoder's own criterion.
    status, message: how the decoding ended, such as "converged" or "stalled", and why.
    residual: ‖y − A x‖₂ / ‖y‖₂.
    iterations, seconds, decoder: the work, the wall time, and the decoder that answered.
    lower, upper: from `minmax`, bounds that contain each entry of the signal.
    probability: from `belief` and `sampler`, each entry's probability of being nonzero.
    learned_noise: a bound on ‖e‖₂, if the decoder estimated one.
    gap, dual: from `l1` and `l21`, the relative duality gap and the dual vector that proves it.
    std, unexplained, noise: under a `Noise`, each entry's posterior standard deviation, the rows that x does not
        explain, and the noise with its learned levels filled in.
    estimated_error: ‖x − signal‖₂ / ‖signal‖₂, as estimated from held-out measurements or from the posterior.
    coefficients: those of x in the basis, if one was given. `probability`, `std`, `lower` and `upper` then describe
        these.
    names: those of the matrix's columns, if it had any.

    For a 2-D `y`, arrays gain a last axis with one entry for each column, `converged` is true if all columns
    converged, `status`, `decoder`, `residual` and `gap` describe the worst, and `columns` holds each one's result.

    >>> import expandercs as xcs
    >>> A = xcs.expander(m=40, n=100)
    >>> result = xcs.recover(A, A @ np.eye(100)[:, [3, 9]])
    >>> result.converged, result.x.shape, result.columns[1].indices.tolist()
    (True, (100, 2), [9])
    """

    x: Any = field(repr=False)
    converged: bool
    status: str
    residual: float
    iterations: int
    seconds: float
    decoder: str
    lower: np.ndarray | None = field(default=None, repr=False)
    upper: np.ndarray | None = field(default=None, repr=False)
    probability: np.ndarray | None = field(default=None, repr=False)
    learned_noise: float | None = field(default=None, repr=False)
    gap: float | None = field(default=None, repr=False)
    dual: np.ndarray | None = field(default=None, repr=False)
    columns: tuple["Recovery", ...] = field(default=(), repr=False)
    message: str = field(default="", repr=False)
    std: np.ndarray | None = field(default=None, repr=False)
    unexplained: np.ndarray | None = field(default=None, repr=False)
    noise: Noise | None = field(default=None, repr=False)
    estimated_error: float | None = field(default=None, repr=False)
    coefficients: np.ndarray | None = field(default=None, repr=False)
    names: tuple[Any, ...] | None = field(default=None, repr=False)

    @property
    def failed(self) -> bool:
        """Whether the status is neither `converged` nor `approximate`."""
        return self.status not in ("converged", "approximate")

    @property
    def indices(self) -> np.ndarray:
        """Where `x` is nonzero, in increasing order."""
        return np.flatnonzero(self.x) if isinstance(self.x, np.ndarray) else self.x.coords[0]

    @property
    def values(self) -> np.ndarray:
        """The entries of `x` at `indices`."""
        return self.x.reshape(-1)[self.indices] if isinstance(self.x, np.ndarray) else self.x.data
