"""The base of each experiment's settings, and the types that keep a grid within the size limits."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from expandercs.checks import suggestion
from expandercs.decoders import registry


def _known_decoder(name: str) -> str:
    if name not in registry.names():
        raise ValueError(f"there is no decoder {name!r}; {suggestion(name, registry.names())}")
    return name


DecoderName = Annotated[str, AfterValidator(_known_decoder)]
Count = Annotated[int, Field(ge=1, le=10**6)]
Length = Annotated[int, Field(ge=1, le=2**28)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(gt=0, le=1)]


class Strict(BaseModel):
    """A section of the config. An unknown key is an error."""

    # Defaults are converted like given values, so that a saved config gives the same jobs again.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}; {suggestion(key, cls.model_fields)}")
            # pydantic would read true as the number 1.
            if isinstance(given[key], bool) and cls.model_fields[key].annotation in (int, float):
                raise ValueError(f"{key!r} must not be {str(given[key]).lower()}, but a number")
        return given


class BaseSettings(Strict):
    # CPU seconds for one trial, unless a cell sets its own.
    time_limit: Positive = 600
