"""What `recover` is asked to do, and the job that each kind of input makes of it."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import expandercs as xcs
from expandercs.cli.calls import Caller
from expandercs.cli.flags import CERTAINTY
from expandercs.cli.noise_flags import NoiseFlags
from expandercs.decoders.problem import Recovery
from expandercs.files.layout import Layout, dimensions
from expandercs.files.named import Names
from expandercs.files.output import Form
from expandercs.files.plate import check_plate


@dataclass(frozen=True)
class ReadingFlags:
    """What the flags say about the readings in a file of measurements."""

    leave_out: tuple[str, ...] = ()
    missing: bool = False
    in_order: bool = False
    # None leaves it to the file's header.
    ct: bool | None = None
    target: str | None = None
    cutoff: float | None = None
    efficiency: float | None = None
    # None makes calls for Ct values and yes/no readings.
    calls: bool | None = None
    certainty: float = CERTAINTY
    plate: int | None = None

    def __post_init__(self) -> None:
        check_plate(self.plate)
        if self.cutoff is not None and not 0 < self.cutoff <= 100:
            raise ValueError(f"--ct-cutoff must be a number of cycles, such as 38, not {self.cutoff:g}")
        if self.efficiency is not None and not 0 < self.efficiency <= 1.5:
            raise ValueError(f"--efficiency must be a share such as 0.95 or 95%, not {self.efficiency:g}")
        if not 0.5 < self.certainty < 1:
            raise ValueError(f"--certainty must lie between 0.5 and 1, as 0.99 does, not {self.certainty:g}")

    @property
    def about_ct(self) -> bool:
        return any(flag is not None for flag in (self.target, self.plate, self.cutoff, self.efficiency))


@dataclass(frozen=True)
class Inputs:
    sketch: str | None
    matrix: str | None
    measurements: str | None
    matrix_layout: Layout
    layout: Layout
    transpose: bool
    shape: tuple[int, ...] | None
    readings: ReadingFlags = field(default_factory=ReadingFlags)


@dataclass(frozen=True)
class Decoding:
    decoder: str
    options: dict[str, Any]
    nonnegative: bool | None
    noise: float | None
    noise_norm: int
    time_limit: float | None
    errors: NoiseFlags = field(default_factory=NoiseFlags)
    basis: str | None = None

    def keywords(
        self,
        model: Any,
        nonnegative: bool = False,
        shape: tuple[int, ...] = (),
        read: Callable[[str], Any] | None = None,
        **levels: Any,
    ) -> dict[str, Any]:
        """The arguments of `recover` for signals of this shape.

        `nonnegative` and the noise's `levels` are defaults for when no flag says. `read` is as in `NoiseFlags.noise`.
        """
        noise = self.errors.noise(read, **levels)
        if noise is not None and self.noise is not None:
            raise ValueError("give either --noise, a bound on all errors together, or flags such as --sd, not both")
        return {
            "model": model,
            "nonnegative": (nonnegative and not self.basis) if self.nonnegative is None else self.nonnegative,
            "basis": None if self.basis is None else xcs.Basis(self.basis, shape),
            "noise": self.noise if noise is None else noise,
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
    row_names: Names | None = None
    column_names: Names | None = None
    # Given for a pooled test.
    caller: Caller | None = None

    def rows_called(self, rows: Iterable[int]) -> list[str]:
        """The names of rows, or else their numbers from 1."""
        return [self.row_names[row] if self.row_names else str(row + 1) for row in rows]


def reshaped(form: Form, shape: tuple[int, ...] | None) -> Form:
    if shape is not None and math.prod(shape) != math.prod(form.shape):
        raise ValueError(
            f"--shape {dimensions(shape)} has {math.prod(shape)} entries, but the signal has {math.prod(form.shape)}"
        )
    return replace(form, shape=shape or form.shape)
