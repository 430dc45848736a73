"""A linear sketch of a vector that arrives as a stream of updates."""

import os
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np

from expandercs.checks import real_array
from expandercs.decoders import registry
from expandercs.decoders.batch import solve_each
from expandercs.decoders.counts import adds_exactly, exact_residual
from expandercs.decoders.problem import FIT_TOLERANCE, Recovery
from expandercs.decoders.recovery import checked_request, stacked
from expandercs.decoders.request import Request
from expandercs.files.sketch_file import SketchFile, read_sketch, sketch_matrix, write_sketch
from expandercs.sensing.bit_tests import BitTests
from expandercs.sensing.expander import MOST_STORED_EDGES
from expandercs.sensing.polynomial_graph import smallest_graph
from expandercs.sensing.sketch import add_columns

# The error of an addition for each unit of its result, with room for the error in the change itself, as in 0.1.
_ROUNDING = 2 * float(np.finfo(np.float64).eps)
# The largest magnitude of a measurement, by kind of type. That of floats leaves room to sum them all.
_LARGEST = {"i": 2.0**63 * (1 - 1e-6), "f": 1e280}
_PARAMETERS = ("m", "n", "d", "seed", "bit_tests", "explicit")
# These decide what is zero or equal, or promise bounds, so that even the smallest error matters to them.
_SENSITIVE_DECODERS = ("l0", "bittest", "minmax")


class Sketch:
    """The measurements y = A x of a vector x of length n, which starts at zero and is never stored.

    A is `expander(m, n, d, seed)`, with d = 8 by default. With `bit_tests=True`, each of its m rows becomes a bucket of
    1 + ⌈log₂ n⌉ measurements, d is 4 by default, and nothing takes time or memory in proportion to n.

    `y` is int64, and exact, until a change is not a whole number. From then on it is float64, and `rounding` bounds the
    ℓ1 norm of its error. `explicit` is for `Sketch.guaranteed`, which also chooses m and d.

    >>> sketch = Sketch(m=60, n=1000)
    >>> sketch.update([7, 500, 7], [5, 12, 1])
    >>> result = sketch.recover()
    >>> result.indices.tolist(), result.values.tolist()
    ([7, 500], [6.0, 12.0])
    """

    # NumPy must not treat a sketch as an element in `array + sketch`.
    __array_ufunc__ = None

    rounding: float
    _y: np.ndarray
    _ceiling: float

    def __init__(
        self, m: int, n: int, d: int | None = None, seed: int = 0, *, bit_tests: bool = False, explicit: bool = False
    ) -> None:
        self.A = sketch_matrix(m, n, (4 if bit_tests else 8) if d is None else d, seed, bit_tests, explicit)
        self._graph = self.A.graph if isinstance(self.A, BitTests) else self.A
        (self.m, self.n), self.d, self.seed = map(int, self._graph.shape), self._graph.d, self._graph.seed
        self.bit_tests, self.explicit = bool(bit_tests), bool(explicit)
        if not bit_tests and self.n * self.d > MOST_STORED_EDGES:
            raise ValueError(f"n = {self.n} is too large for any decoder without bit tests; pass bit_tests=True")
        # What a loaded file said about the signal, kept for `recover` and `save`.
        self._description: dict[str, Any] = {}
        self._set(np.zeros(self.A.shape[0], dtype=np.int64), 0.0)

    @classmethod
    def guaranteed(cls, n: int, k: int) -> Self:
        """A sketch with bit tests on an explicit graph, from which every signal of length n is recovered.

        One with fewer than 2k nonzeros comes back exactly, and any other with an ℓ1 error of at most 5 ‖x − xₖ‖₁. The
        price is a number of measurements that grows with k².

        >>> sketch = Sketch.guaranteed(n=2**40, k=2)
        >>> sketch.update([5, 2**39], [3, -1])
        >>> len(sketch.y), sketch.recover().values.tolist()
        (104304, [3.0, -1.0])
        """
        m, d = smallest_graph(n, k)
        return cls(m, n, d, bit_tests=True, explicit=True)

    @property
    def y(self) -> np.ndarray:
        """A copy of the measurements."""
        return self._y.copy()

    def update(self, indices: Any, changes: Any = 1) -> None:
        """x[indices] += changes, where repeated indices add up. After a ValueError the sketch is as it was."""
        indices, changes = self._checked_batch(indices, changes)
        if not len(indices):
            return
        lowest, highest = float(changes.min()), float(changes.max())
        if changes.dtype.kind == "f" and self._y.dtype.kind == "i" and _all_whole(changes):
            changes = changes.astype(np.int64)
        y, rounding = self._measurements_as(np.result_type(self._y, changes))
        # Unpickling from shared memory, as joblib does, leaves the array read-only.
        y = y if y.flags.writeable else y.copy()
        ceiling = self._ceiling + len(changes) * max(highest, -lowest)
        if ceiling > _LARGEST[y.dtype.kind]:
            trial = y.astype(np.float64)
            with np.errstate(over="ignore", invalid="ignore"):
                add_columns(trial, self._graph, indices, changes.astype(np.float64))
            ceiling = _checked_ceiling(trial, y.dtype)
        magnitudes = add_columns(y, self._graph, indices, changes.astype(y.dtype, copy=False))
        self._y, self._ceiling = y, ceiling
        self.rounding = rounding + (_ROUNDING * magnitudes if y.dtype.kind == "f" else 0.0)
        if lowest < 0 and self._description:
            self._description = self._description | {"nonnegative": False}

    def delete(self, indices: Any, amounts: Any = 1) -> None:
        """x[indices] −= amounts, which undoes `update(indices, amounts)`."""
        indices, amounts = self._checked_batch(indices, amounts)
        self.update(indices, -amounts)

    def recover(self, decoder: str = "auto", **keywords: Any) -> Recovery:
        """Recover x, with the keywords of `expandercs.recover`. The sketch stays as it is."""
        return recover_stored(self._stored(), decoder, **keywords)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_sketch(path, self._stored())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        stored = read_sketch(path)
        if stored.measurements.size != len(stored.measurements):
            raise ValueError(f"{path}: the file holds {stored.measurements.shape[1]} frames, and a Sketch holds one")
        sketch = cls(stored.m, stored.n, stored.d, stored.seed, bit_tests=stored.bit_tests, explicit=stored.explicit)
        described = ("kind", "shape", "nonnegative", "peak", "bit_depth", "frame_rate", "content")
        sketch._description = {name: getattr(stored, name) for name in described}
        y, rounding = stored.measurements.reshape(-1), stored.rounding
        if y.dtype == np.float32:
            y = y.astype(np.float64)
            rounding += float(np.finfo(np.float32).eps) * float(np.abs(y).sum())
        sketch._set(y, rounding)
        return sketch

    def copy(self) -> Self:
        return copy(self)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _y=self.y)
        return twin

    def __add__(self, other: "Sketch") -> Self:
        return self._combined(other, 1) if isinstance(other, Sketch) else NotImplemented

    def __radd__(self, other: Any) -> Self:
        """`sum` starts from 0."""
        return self.copy() if isinstance(other, Real) and other == 0 else NotImplemented

    def __sub__(self, other: "Sketch") -> Self:
        return self._combined(other, -1) if isinstance(other, Sketch) else NotImplemented

    def __repr__(self) -> str:
        shown = [name for name in _PARAMETERS if name != "explicit" or self.explicit]
        return f"Sketch({', '.join(f'{name}={getattr(self, name)}' for name in shown)})"

    def _combined(self, other: "Sketch", sign: int) -> Self:
        pairs = {name: (getattr(self, name), getattr(other, name)) for name in _PARAMETERS}
        if differences := [f"{name} is {a} in one and {b} in the other" for name, (a, b) in pairs.items() if a != b]:
            raise ValueError(f"sketches of different matrices cannot be combined: {'; '.join(differences)}")
        dtype = np.result_type(self._y, other._y)
        (ours, our_rounding), (theirs, their_rounding) = self._measurements_as(dtype), other._measurements_as(dtype)
        _checked_ceiling(ours + float(sign) * theirs, dtype)
        y = ours + sign * theirs
        added = _ROUNDING * float(np.abs(y).sum()) if dtype.kind == "f" else 0.0
        result = self.copy()
        result._set(y, our_rounding + their_rounding + added)
        result._description = self._description if self._description == other._description else {}
        if sign < 0:
            result._description = result._description | {"nonnegative": False}
        return result

    def _set(self, y: np.ndarray, rounding: float) -> None:
        # The ceiling bounds max |y| from above, so that a small update need not read all of y to rule out overflow.
        self._y, self.rounding, self._ceiling = y, rounding, max(float(y.max()), -float(y.min()))

    def _measurements_as(self, dtype: np.dtype) -> tuple[np.ndarray, float]:
        if dtype == self._y.dtype:
            return self._y, self.rounding
        return self._y.astype(dtype), self.rounding + _conversion_error(self._y)

    def _stored(self) -> SketchFile:
        parameters = {name: getattr(self, name) for name in _PARAMETERS}
        return SketchFile(**parameters, measurements=self._y, rounding=self.rounding, **self._description)

    def _checked_batch(self, indices: Any, changes: Any) -> tuple[np.ndarray, np.ndarray]:
        """Flat arrays of equal length: int64 indices, and int64 or float64 changes."""
        indices, changes = real_array("indices", indices), real_array("changes", changes)
        if indices.dtype.kind == "b" or (indices.dtype.kind == "f" and not _all_whole(indices)):
            raise ValueError("indices must be whole numbers, and of an integer type from 2⁵³ on")
        if changes.ndim and changes.shape != indices.shape:
            raise ValueError(f"changes must be one number or have the shape {indices.shape}, not {changes.shape}")
        if indices.size and not _all_below(indices, self.n):
            outside = indices.min() if indices.min() < 0 else indices.max()
            raise ValueError(f"the index {outside} is out of range: indices lie between 0 and {self.n - 1}")
        if changes.dtype.kind == "u" and int(changes.max(initial=0)) >= 2**63:
            raise ValueError("whole changes must be below 2⁶³ in magnitude; pass larger ones as floats")
        if not changes.ndim:
            changes = np.full(indices.shape, changes)
        dtype = np.float64 if changes.dtype.kind == "f" else np.int64
        return np.asarray(indices, dtype=np.int64).ravel(), np.asarray(changes, dtype=dtype).ravel()


def recover_stored(stored: SketchFile, decoder: str = "auto", **keywords: Any) -> Recovery:
    """`recover` on a stored sketch. Unless `noise` is given, the sketch's rounding error stands in for it."""
    results = list(recover_frames(stored, decoder, **keywords))
    return results[0] if len(results) == 1 else stacked(results)


def recover_frames(stored: SketchFile, decoder: str = "auto", **keywords: Any) -> Iterator[Recovery]:
    """The result for each frame in turn. The frames share the matrix and the cores."""
    decoder = "bittest" if decoder == "auto" and stored.bit_tests else decoder
    request = checked_request(stored.matrix(), decoder, **{"nonnegative": stored.nonnegative} | keywords)
    frames = stored.measurements.reshape(len(stored.measurements), -1).T
    if request.noise_model is not None:
        request.noise_model.check(frames.T)

    def solve(y: np.ndarray) -> Recovery:
        if keywords.get("noise") not in (None, 0):
            return request.solve(y)
        if stored.rounding and keywords.get("noise") is None:
            return _despite_rounding(request, y, stored.rounding)
        return _as_counts(request, y, request.solve(y))

    return solve_each(request, solve, frames)


def _despite_rounding(request: Request, y: np.ndarray, rounding: float) -> Recovery:
    size = float(np.abs(y, dtype=np.float64).sum())
    if size <= rounding:
        return request.solve(np.zeros_like(y))
    allowing, l0, spent = replace(request, noise=rounding, noise_norm=1), registry.find("l0"), 0.0
    if request.decoder.name == "auto" and l0.refusal(allowing.problem(y)) is None:
        result = replace(allowing, decoder=l0).solve(y)
        if result.converged or result.status == "time_limit":
            return result
        spent = result.seconds
    matters = request.decoder.name in _SENSITIVE_DECODERS or rounding > FIT_TOLERANCE / 10 * size
    result = (allowing if matters else request).solve(y)
    return replace(result, seconds=result.seconds + spent)


def _as_counts(request: Request, y: np.ndarray, result: Recovery) -> Recovery:
    """An integer sketch holds whole counts, so only whole counts that give it exactly have converged."""
    if not result.converged or y.dtype.kind != "i" or result.learned_noise or request.synthesise:
        return result
    if isinstance(result.x, np.ndarray) and result.residual == 0 and adds_exactly(request.A, result.x):
        return result
    values = np.rint(result.values) + 0.0
    residual = exact_residual(request.A, y, result.indices, values)
    if residual is None or residual.any():
        message = "the sketch holds whole counts, but the answer in whole numbers does not give it exactly"
        return replace(result, converged=False, status="misfit", message=message)
    return replace(result, x=np.rint(result.x) + 0.0 if isinstance(result.x, np.ndarray) else result.x, residual=0.0)


def _all_below(indices: np.ndarray, n: int) -> bool:
    """Whether 0 ≤ indices < n. Read as unsigned, a negative int64 is too large, which saves a pass."""
    if indices.dtype == np.int64:
        return int(indices.view(np.uint64).max()) < n
    return 0 <= int(indices.min()) <= int(indices.max()) < n


def _all_whole(values: np.ndarray) -> bool:
    """Whether floats are whole numbers small enough to be meant as such. The first settles most batches."""
    limit = 2.0 ** (np.finfo(values.dtype).nmant + 1)
    return all(((part == np.rint(part)) & (np.abs(part) < limit)).all() for part in (values.flat[:1], values))


def _conversion_error(y: np.ndarray) -> float:
    """A bound on the ℓ1 norm of what turning y into float64 loses."""
    if y.dtype.kind == "f":
        return 0.0
    return _ROUNDING * float(np.abs(y[(y > 2**53) | (y < -(2**53))], dtype=np.float64).sum())


def _checked_ceiling(y: np.ndarray, dtype: np.dtype) -> float:
    ceiling = float(np.abs(y).max())
    if not ceiling <= _LARGEST[dtype.kind]:
        raise ValueError(f"a measurement would overflow: the limit for {dtype} is {_LARGEST[dtype.kind]:.3g}")
    return ceiling
