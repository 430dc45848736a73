"""Sweeps of coordinate descent for the LASSO, over a copy of some columns of a sparse or dense matrix."""

from typing import Any

import numpy as np

from expandercs.compiled import kernel
from expandercs.decoders.convex.norm import GroupNorm
from expandercs.decoders.convex.scales import column_energies
from expandercs.decoders.fitting.columns import Columns
from expandercs.sensing.dense import DenseMatrix
from expandercs.sensing.matrix import Matrix
from expandercs.sensing.sparse import SparseMatrix

# A group's step is shortened once its columns prove to be this much more curved than the step assumed.
_MOST_CURVATURE = 1.5
# Single entries step this much past their own minimum, which saves about a fifth of the sweeps.
_OVERSHOOT = 1.15
# Once a run of sweeps is this long, every few are followed by an extrapolation from the last ones.
_PLAIN_SWEEPS, _MEMORY = 10, 5


class Sweeper:
    """The given groups' columns, their `values` and the `residual` that they leave."""

    def __init__(self, A: Matrix, y: np.ndarray, norm: GroupNorm, groups: np.ndarray, x: np.ndarray) -> None:
        self.entries, self.norm, self._y = norm.entries_of(groups), norm.part(groups), y
        self._part = part = Columns(A, self.entries).part
        self.values = x[self.entries]
        self.residual = y - part.forward(self.values)
        self._columns: tuple[Any, ...]
        if isinstance(part, SparseMatrix):
            self._columns, work = (part.pointers, part.rows, part.weights, float(part.scale)), 2.0 * len(part.rows)
        else:
            assert isinstance(part, DenseMatrix)
            pointers = np.arange(len(self.entries) + 1) * len(y)
            self._columns, work = (pointers, None, part.array.reshape(-1, order="F"), 1.0), part.array.size / 4
        # Of a sweep, in nanoseconds.
        self.cost = 10_000 + work
        self._energies = column_energies(part)
        self._curvatures = (
            self._energies if norm.is_l1 else np.maximum.reduceat(self._energies, self.norm.pointers[:-1])
        )
        self._count, self._history = 0, list[np.ndarray]()

    def sweep(self, level: float) -> tuple[float, float, float]:
        """Descend on ½ ‖residual‖₂² + level · norm in each group in turn, and return three measures of the pass.

        They are the largest breach of a group's optimality condition, as a share of its penalty; the degrees of
        freedom in use; and the slope of ‖residual‖₂² in level² if the columns in use were orthogonal.
        """
        self._count += 1
        if self._count > _PLAIN_SWEEPS:
            self._history.append(self.values.copy())
        if len(self._history) > _MEMORY:
            self._extrapolate(level)
            self._history = [self.values.copy()]
        norm, floor = self.norm, 0.0 if self.norm.nonnegative else -np.inf
        shared = (self._columns, self._energies, norm.weights, float(level), floor, self.values, self.residual)
        return _over_entries(*shared) if norm.is_l1 else _over_groups(*shared, norm.pointers, self._curvatures)

    def _extrapolate(self, level: float) -> None:
        """Move to the mix of the last iterates whose steps cancel best, if it is better (Bertrand and Massias 2021)."""
        history = np.array(self._history)
        steps = history[1:] - history[:-1]
        gram = steps @ steps.T
        if not (ridge := 1e-12 * gram.trace()) > 1e-300:
            return
        mix = np.linalg.solve(gram + ridge * np.eye(_MEMORY), np.ones(_MEMORY))
        values = self.norm.binding(mix / mix.sum() @ history[1:])
        residual = self._y - self._part.forward(values)
        # Differences keep the digits that the two objectives share out of the comparison.
        saved = self.norm.weights @ (self.norm.lengths(self.values) - self.norm.lengths(values))
        if (residual - self.residual) @ (residual + self.residual) < 2 * level * saved:
            self.values, self.residual = values, residual


# Sums over a sparse column keep their order. If free to change it, LLVM gathers, which takes up to thrice as long.
@kernel(fastmath={"contract"}, forceinline=True)
def _dot(
    pointers: np.ndarray, rows: np.ndarray | None, entries: np.ndarray | None, column: int, r: np.ndarray
) -> float:
    """A dense column has no `rows`, and a binary one no `entries`."""
    first, total = np.uint64(pointers[column]), 0.0
    if rows is None:
        return 0.0 if entries is None else _dense_dot(entries, first, r)
    for edge in range(first, np.uint64(pointers[np.uint64(column) + np.uint64(1)])):
        value = r[np.uint32(rows[edge])]
        total += value if entries is None else value * entries[edge]
    return total


@kernel(fastmath={"contract"}, forceinline=True)
def _subtract(
    pointers: np.ndarray, rows: np.ndarray | None, entries: np.ndarray | None, column: int, factor: float, r: np.ndarray
) -> float:
    """Subtract a multiple of the column from r, and return their product from before."""
    first, total = np.uint64(pointers[column]), 0.0
    if rows is None:
        return 0.0 if entries is None else _dense_subtract(entries, first, factor, r)
    for edge in range(first, np.uint64(pointers[np.uint64(column) + np.uint64(1)])):
        row, entry = np.uint32(rows[edge]), 1.0 if entries is None else entries[edge]
        total += entry * r[row]
        r[row] -= factor * entry
    return total


@kernel(fastmath={"reassoc", "contract"}, forceinline=True)
def _dense_dot(entries: np.ndarray, first: int, r: np.ndarray) -> float:
    total = 0.0
    for row in range(np.uint64(len(r))):
        total += entries[first + row] * r[row]
    return total


@kernel(fastmath={"reassoc", "contract"}, forceinline=True)
def _dense_subtract(entries: np.ndarray, first: int, factor: float, r: np.ndarray) -> float:
    total = 0.0
    for row in range(np.uint64(len(r))):
        total += entries[first + row] * r[row]
        r[row] -= factor * entries[first + row]
    return total


@kernel(error_model="numpy")
def _over_entries(
    columns: tuple[Any, ...],
    energies: np.ndarray,
    weights: np.ndarray,
    level: float,
    floor: float,
    values: np.ndarray,
    r: np.ndarray,
) -> tuple[float, float, float]:
    pointers, rows, entries, scale = columns
    breach, freedom, slope = 0.0, 0.0, 0.0
    for column in range(len(values)):
        step, penalty = _OVERSHOOT / energies[column], level * weights[column]
        pull = max(values[column] / step + scale * _dot(pointers, rows, entries, column, r), floor)
        value = step * (pull - min(max(pull, -penalty), penalty))
        change = value - values[column]
        if change != 0.0:
            _subtract(pointers, rows, entries, column, scale * change, r)
            values[column] = value
            breach = max(breach, abs(change) / (step * penalty))
        used = value != 0.0
        freedom += used
        slope += used * step * weights[column] ** 2
    return breach, freedom, slope


@kernel(error_model="numpy")
def _over_groups(
    columns: tuple[Any, ...],
    energies: np.ndarray,
    weights: np.ndarray,
    level: float,
    floor: float,
    values: np.ndarray,
    r: np.ndarray,
    ends: np.ndarray,
    curvatures: np.ndarray,
) -> tuple[float, float, float]:
    """One proximal gradient step for each group, which is exact if its columns are orthogonal and equally long."""
    pointers, rows, entries, scale = columns
    breach, freedom, slope = 0.0, 0.0, 0.0
    correlations, moved = np.empty(len(values)), np.empty(len(values))
    for group in range(len(weights)):
        first, end, step = np.uint64(ends[group]), np.uint64(ends[group + 1]), 1.0 / curvatures[group]
        total, before, threshold = 0.0, 0.0, step * level * weights[group]
        for column in range(first, end):
            correlations[column] = scale * _dot(pointers, rows, entries, column, r)
            moved[column] = max(values[column] + step * correlations[column], floor)
            total += moved[column] ** 2
            before += abs(values[column])
        kept = 1.0 - threshold / np.sqrt(total) if total > threshold**2 else 0.0
        if kept == 0.0 and before == 0.0:
            continue
        # `stretch` is ‖A change‖², from how far each correlation has moved when its column's turn comes.
        distance, stretch = 0.0, 0.0
        for column in range(first, end):
            change = kept * moved[column] - values[column]
            shift = correlations[column] - scale * _subtract(pointers, rows, entries, column, scale * change, r)
            values[column] = kept * moved[column]
            distance += change**2
            stretch += change * (2.0 * shift + change * energies[column])
        if stretch * step > _MOST_CURVATURE * distance and distance > 1e-24 * total:
            curvatures[group] = stretch / distance
        breach = max(breach, np.sqrt(distance) / threshold)
        if kept > 0.0:
            freedom += 1.0 + kept * (end - first - 1)
            slope += step * weights[group] ** 2
    return breach, freedom, slope
