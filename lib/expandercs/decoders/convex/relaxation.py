"""The working set's algebra in a batch on a dense matrix: successive over-relaxation on columns that look independent.

A sweep reads each column once, where a step of conjugate gradients reads it twice, and on such columns it gains more.
Sweeps run in the matrix's own precision, and are repeated on what is left when that is measured in float64.
"""

from collections.abc import Callable

import numpy as np

from expandercs.compiled import LEAN, kernel
from expandercs.decoders.convex.program import Program
from expandercs.decoders.convex.scales import shared_energies
from expandercs.decoders.convex.working_set import Algebra
from expandercs.decoders.fitting.columns import Columns
from expandercs.sensing.dense import ChosenColumns, DenseMatrix, add_chosen, dot_chosen

_MOST_SWEEPS = 400
# The clock is read after sweeps over this many entries, which take a few hundredths of a second.
_ENTRIES_PER_CALL = 2**27
# Sweeps in float32 can be trusted to shrink an error by this factor.
_GAIN = 1e-6
# A fit has gone as far as it can once a sweep leaves this share of the residual.
_STALLED = 0.985
_ROUNDING = 1e-13
# Steps overshoot by this multiple of the columns' share of the rows.
_OVERSHOOT = 0.65
# So many rows for each column determine an exact fit, and stay in the cache. Sweeps over all rows then confirm it.
_ROWS_PER_COLUMN = 2
# A load that float32 puts below this is surely below 1.
_SLACK_LOAD = 0.9

# The transposed matrix, the places of the columns in it, and their squared lengths.
_Columns = tuple[np.ndarray, np.ndarray, np.ndarray]


class Relaxation(Algebra):
    def __init__(self, program: Program, A: DenseMatrix) -> None:
        super().__init__(program)
        self.A = A

    def columns(self, entries: np.ndarray, check_time: Callable[[], None]) -> Columns:
        return _Relaxed(self.A, entries, check_time, self.program.problem.out_of_time)

    def correlation(self, u: np.ndarray) -> np.ndarray:
        norm, size = self.program.norm, np.linalg.norm(u) or 1.0
        correlation = size * self.A.rough_product(u / size, adjoint=True)
        if self.A.array.dtype == np.float32:
            tight = norm.entries_of(np.flatnonzero(norm.loads(correlation) > _SLACK_LOAD))
            correlation[tight] = ChosenColumns(self.A, tight).adjoint_product(u)
        return correlation


class _Relaxed(Columns):
    part: ChosenColumns

    def __init__(
        self, A: DenseMatrix, entries: np.ndarray, check_time: Callable[[], None], out_of_time: Callable[[], bool]
    ) -> None:
        self.entries, self.part = entries, ChosenColumns(A, entries)
        self.check_time, self._out_of_time = check_time, out_of_time
        self._columns = self.part.transposed, self.part.places, shared_energies(A)[entries]
        self._sweeps_per_call = min(_ENTRIES_PER_CALL // (A.shape[0] * len(entries) + 1) + 4, _MOST_SWEEPS)

    def fit(
        self, y: np.ndarray, start: np.ndarray, misfit_of: Callable[[np.ndarray], float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """At the time limit this returns what it has, which is far better than its start."""
        values, rows = start.copy(), 32 * (_ROWS_PER_COLUMN * len(start) // 32 + 1)
        if 2 * rows <= len(y):
            self._fit(_first_rows(self.part.transposed, self.part.places, rows), y[:rows], 0.2 * _ROUNDING, values)
            # A column may all but vanish in these rows, and its step overflow.
            values = values if np.isfinite(values).all() else start.copy()
        return values, self._fit(self._columns, y, _ROUNDING, values)

    def _fit(self, columns: _Columns, y: np.ndarray, share: float, values: np.ndarray) -> np.ndarray:
        for _ in range(_MOST_SWEEPS // self._sweeps_per_call):
            residual, finished = _fit(*columns, y, share, self._sweeps_per_call, values)
            if finished or self._out_of_time():
                break
        return residual

    def lift(self, change: np.ndarray, error: float) -> np.ndarray:
        """Kaczmarz's method, whose u is a sum of the columns and so the smallest."""
        u = np.zeros(self.part.shape[0])
        for _ in range(_MOST_SWEEPS // self._sweeps_per_call):
            self.check_time()
            if _lift(*self._columns, change, error, self._sweeps_per_call, u):
                break
        return u


@kernel(fastmath={"reassoc", "contract"})
def _first_rows(transposed: np.ndarray, places: np.ndarray, rows: int) -> _Columns:
    copy, energies = np.empty((len(places), rows), transposed.dtype), np.empty(len(places))
    for at in range(len(places)):
        column, total = transposed[places[at]], 0.0
        for row in range(rows):
            copy[at, row] = column[row]
            total += np.float64(column[row]) ** 2
        energies[at] = total
    return copy, np.arange(len(places)), energies


@kernel(error_model="numpy")
def _fit(
    transposed: np.ndarray,
    places: np.ndarray,
    energies: np.ndarray,
    y: np.ndarray,
    share: float,
    sweeps: int,
    values: np.ndarray,
) -> tuple[np.ndarray, bool]:
    """Improve `values`. Returns their residual, and whether that has stalled or is down to this share of y."""
    goal, stalled, zeros, steps = share * _length(y), False, np.zeros(len(values)), np.empty(len(values))
    while True:
        residual = y - add_chosen(transposed, places, values)
        size = _length(residual)
        if (finished := stalled or not size > goal) or not sweeps:
            return residual, finished
        scaled, left = (residual / size).astype(transposed.dtype), 1.0
        while left > max(0.7 * goal / size, _GAIN) and sweeps and not stalled:
            _sweep(transposed, places, energies, zeros, scaled, steps)
            values += size * steps
            before, left, sweeps = left, _length(scaled), sweeps - 1
            stalled = not left < _STALLED * before


@kernel(error_model="numpy")
def _lift(
    transposed: np.ndarray,
    places: np.ndarray,
    energies: np.ndarray,
    targets: np.ndarray,
    goal: float,
    sweeps: int,
    u: np.ndarray,
) -> bool:
    """Improve u. Returns whether its correlations are within about `goal` of the targets."""
    steps = np.empty(len(targets))
    while sweeps:
        missing = targets - dot_chosen(transposed, places, u) if u.any() else targets
        size = _length(missing)
        if not size > goal:
            return True
        scaled, seen, left = np.zeros(len(u), transposed.dtype), 1.0, 1.0
        while left > max(goal / size, _GAIN) and sweeps:
            # A sweep sees the errors from before its own steps, and is taken to gain as much as the last.
            before, seen = seen, _sweep(transposed, places, energies, missing / size, scaled, steps)
            left, sweeps = seen * seen / before, sweeps - 1
        u += size * scaled
        if goal / size >= max(left, _GAIN):
            return True
    return False


@kernel(fastmath={"reassoc", "contract"}, **LEAN)
def _length(vector: np.ndarray) -> float:
    total = 0.0
    for place in range(len(vector)):
        total += np.float64(vector[place]) ** 2
    return np.sqrt(total)


@kernel(fastmath={"reassoc", "contract"}, **LEAN)
def _sweep(
    transposed: np.ndarray,
    places: np.ndarray,
    energies: np.ndarray,
    targets: np.ndarray,
    v: np.ndarray,
    steps: np.ndarray,
) -> float:
    """Subtract a step along each column from v, to bring their product to its target. Returns the ℓ2 error met.

    Columns go in pairs. The loop that reads a pair from memory also subtracts the one before, which is in the cache.
    """
    count, narrow, met = len(places), v.dtype.type, 0.0
    if not count:
        return met
    overshoot, p, q = 1 + _OVERSHOOT * count / len(v), narrow(0), narrow(0)
    a = b = transposed[places[0]]
    for at in range(0, count + 2, 2):
        c, d = transposed[places[min(at, count - 1)]], transposed[places[min(at + 1, count - 1)]]
        s = t = overlap = narrow(0)
        for row in range(len(v)):
            first, second = c[row], d[row]
            v[row] = value = v[row] - p * a[row] - q * b[row]
            s += first * value
            t += second * value
            overlap += first * second
        a, b, p, q = c, d, narrow(0), narrow(0)
        for place in range(at, min(at + 2, count)):
            error = (s if place == at else t - p * overlap) - targets[place]
            steps[place] = step = narrow(overshoot * error / energies[place] if energies[place] > 0 else 0.0)
            p, q = (step, q) if place == at else (p, step)
            met += error * error
    return np.sqrt(met)
