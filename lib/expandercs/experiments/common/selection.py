"""The `run` setting, which picks the cells to run from a grid that is too costly as a whole."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from expandercs.experiments.grid import Cell
from expandercs.experiments.settings import BaseSettings, Count, DecoderName, Fraction, Length, Strict

MatrixKind = Literal["expander", "gaussian"]
# A number takes that many from the start. A list names them, from 0.
FirstOrThese = Count | list[Annotated[int, Field(ge=0)]]

_COUNTED = ("draws", "frames")


class Filter(Strict):
    """Matches the trials that agree with every key that is given."""

    matrix: MatrixKind | None = None
    decoder: DecoderName | list[DecoderName] | None = None
    n: Length | list[Length] | None = None
    nonzeros: Length | list[Length] | None = None
    g: Count | list[Count] | None = None
    rate: Fraction | list[Fraction] | None = None
    draws: FirstOrThese | None = None
    frames: FirstOrThese | None = None

    def matches(self, facts: Mapping[str, Any]) -> bool:
        for key, wanted in self:
            if wanted is None:
                continue
            if not isinstance(wanted, list):
                wanted = range(wanted) if key in _COUNTED else [wanted]
            if facts.get(key) not in wanted:
                return False
        return True


class Selectable(BaseSettings):
    # A trial runs if any filter matches it. With no filter, all run.
    run: list[Filter] = Field(default_factory=list)


def selected(cells: Iterable[Cell], run: list[Filter], trials_are: str = "draws") -> Iterator[Cell]:
    """Each cell, split into the trials that are to run and those that are not."""
    used = set()
    for cell in cells:
        if not run:
            yield cell
            continue
        facts = {"draws": cell.point.get("draw"), "decoder": cell.decoder, **cell.point}
        chosen: list[int] = []
        left_out: list[int] = []
        for index in cell.indices:
            matching = {place for place, wanted in enumerate(run) if wanted.matches(facts | {trials_are: index})}
            (chosen if matching else left_out).append(index)
            used |= matching
        yield from (replace(cell, trials=part, selected=part is chosen) for part in (chosen, left_out) if part)
    for place, wanted in enumerate(run):
        if place not in used:
            raise ValueError(f"config, at run: {wanted.model_dump(exclude_none=True)} matches no trial of its grid")
