"""What `recover` is asked to do, and the job that each kind of input makes of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from expandercs.decoders.problem import Recovery
from expandercs.files.layout import Layout, dimensions
from expandercs.files.output import Form
from expandercs.sensing.matrix import Matrix


@dataclass(frozen=True)
class Inputs:
    sketch: str | None
    matrix: str | None
    measurements: str | None
    matrix_layout: Layout
    layout: Layout
    transpose: bool
    shape: tuple[int, ...] | None


@dataclass(frozen=True)
class Decoding:
    decoder: str
    options: dict[str, Any]
    nonnegative: bool | None
    noise: float | None
    noise_norm: int
    time_limit: float | None

    def keywords(self, model: Any, nonnegative: bool = False) -> dict[str, Any]:
        """The arguments of `recover`. `nonnegative` is the default for when no flag says."""
        return {
            "model": model,
            "nonnegative": nonnegative if self.nonnegative is None else self.nonnegative,
            "noise": self.noise,
            "noise_norm": self.noise_norm,
            "time_limit": self.time_limit,
            **self.options,
        }


@dataclass(frozen=True)
class Job:
    """`results` yields the `form.count` flat signals in order, and does no work until it is asked for the first.

    `facts` are further lines of the summary and keys of the JSON. They are read after the last result.
    """

    matrix_shape: tuple[int, int]
    form: Form
    model: Any
    nonnegative: bool
    results: Iterator[Recovery]
    facts: dict[str, Any] = field(default_factory=dict)


def reshaped(form: Form, shape: tuple[int, ...] | None) -> Form:
    if shape is not None and math.prod(shape) != math.prod(form.shape):
        raise ValueError(
            f"--shape {dimensions(shape)} has {math.prod(shape)} entries, but the signal has {math.prod(form.shape)}"
        )
    return replace(form, shape=shape or form.shape)


def whole_if_exact(A: Matrix, y: np.ndarray, result: Recovery) -> Recovery:
    """The result with x rounded to whole numbers, if it is all but whole and then gives exactly y."""
    x = result.x
    if not result.converged or not isinstance(x, np.ndarray) or (y != np.round(y)).any():
        return result
    whole = np.round(x) + 0.0
    exact = np.abs(whole - x).max() < 0.25 and np.array_equal(A.forward(whole), y)
    return replace(result, x=whole) if exact else result
