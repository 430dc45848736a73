"""The flags that say how readings err, and the `Noise` that they make."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from os.path import exists
from typing import Annotated, Any

from expandercs.cli.flags import flag, parse_share

_PANEL = "Errors of the readings"
Sd = Annotated[str | None, flag(_PANEL, "Additive errors' standard deviation, or learn.", metavar="X")]
Relative = Annotated[str | None, flag(_PANEL, "Relative errors, such as 0.15 or 15%, or learn.", metavar="X")]
Floor = Annotated[str | None, flag(_PANEL, "A reading up to this means not detected.", metavar="X")]
Outliers = Annotated[str | None, flag(_PANEL, "The share of readings that are simply wrong.", metavar="X")]
Counts = Annotated[bool, flag(_PANEL, "The readings are Poisson counts.", "--counts")]
Background = Annotated[str | None, flag(_PANEL, "Counts: the mean without any signal.", metavar="X")]
YesNo = Annotated[bool, flag(_PANEL, "The readings are only positive or negative.", "--yes-no")]
FalsePositive = Annotated[str | None, flag(_PANEL, "Yes/no: how often a clean pool reads positive.", metavar="X")]
FalseNegative = Annotated[str | None, flag(_PANEL, "Yes/no: how often a positive pool is missed.", metavar="X")]

_LEVELS = {
    "amounts": ("sd", "relative", "floor", "outliers"),
    "counts": ("background", "outliers"),
    "yes_no": ("false_positive", "false_negative"),
}


@dataclass(frozen=True)
class NoiseFlags:
    """Each level is a number, "learn", or a file with a value for each row."""

    sd: str | None = None
    relative: str | None = None
    floor: str | None = None
    outliers: str | None = None
    background: str | None = None
    false_positive: str | None = None
    false_negative: str | None = None
    counts: bool = False
    yes_no: bool = False

    @property
    def levels(self) -> dict[str, str]:
        return {field.name: value for field in fields(self) if isinstance(value := getattr(self, field.name), str)}

    @property
    def kind(self) -> str:
        if self.yes_no or self.levels.keys() & _LEVELS["yes_no"]:
            return "yes_no"
        return "counts" if self.counts or self.background is not None else "amounts"

    def noise(self, read: Callable[[str], Any] | None = None, **defaults: Any) -> Any:
        """The `Noise`, or None if neither a flag nor a default gives one. `read` gives a file's value for each row."""
        from expandercs.noise import Noise

        if self == NoiseFlags() and not defaults:
            return None
        foreign = [
            name for name in [*self.levels, *["counts"] * self.counts] if name not in (*_LEVELS[self.kind], self.kind)
        ]
        if foreign:
            raise ValueError(f"{_flag(foreign[0])} does not go with {_flag(self.kind)}")
        levels = {name: _level(_flag(name), text, read) for name, text in self.levels.items()}
        return Noise(**defaults | levels, kind=self.kind)  # type: ignore[arg-type]


def _level(name: str, text: str, read: Callable[[str], Any] | None) -> Any:
    if text.lower() == "learn":
        return "learn"
    try:
        return parse_share(name, text)
    except ValueError:
        if read is not None and exists(text):
            return read(text)
        forms = "a number, learn, or a file with a value for each row" if read else "a number or learn"
        raise ValueError(f"{name} must be {forms}, not {text!r}") from None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
