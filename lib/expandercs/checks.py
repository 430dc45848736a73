"""Argument checks whose messages name the cause."""

from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

_NUMBER = Real | np.bool_ | Decimal


def whole_number(name: str, value: Any, least: int = 0, most: int | None = None) -> int:
    """`value` as an int. A float such as 1e4 passes when it is whole."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole:
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if most is not None and value > most:
        raise ValueError(f"{name} must be at most {most}, not {value}")
    return int(value)


def nonnegative_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise ValueError(f"{name} must be a finite number that is not negative, not {value!r}")
    return float(value)


def real_array(name: str, values: Any) -> np.ndarray:
    """`values` as an array of finite real numbers, in the type they came in."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries")
    array = numeric(values)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex; only real values are supported")
    if array.dtype == object:
        indices, value = next(pair for pair in np.ndenumerate(array) if not isinstance(pair[1], _NUMBER))
        where = f" at index {', '.join(map(str, indices))}" if indices else ""
        raise ValueError(f"{name} must hold numbers, but has {value!r:.60}{where}")
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold numbers, not values of type {array.dtype}")
    # The extremes reveal NaN and infinity without a mask as large as the array.
    if array.dtype.kind == "f" and array.size and not (np.isfinite(array.min()) and np.isfinite(array.max())):
        place = ", ".join(str(index) for index in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"{name} has a NaN or infinite value at index {place}")
    return array


def numeric(values: Any) -> np.ndarray:
    """`values` as an array, of a numeric type if each is a number. pandas gives objects for columns of mixed types."""
    array = np.asarray(values)
    if array.dtype != object:
        return array
    kinds = set(map(type, array.flat))
    if all(issubclass(kind, Integral | np.bool_) for kind in kinds):
        with suppress(OverflowError):
            return array.astype(np.int64)
    if all(issubclass(kind, _NUMBER) for kind in kinds):
        return array.astype(np.float64)
    return array


def real_vector(name: str, values: Any, length: int) -> np.ndarray:
    """`values` as a contiguous float64 vector of the given length."""
    array = real_array(name, values)
    if array.shape != (length,):
        raise ValueError(f"{name} must be a flat vector of length {length}, but has shape {array.shape}")
    return np.ascontiguousarray(array, dtype=np.float64)


def suggestion(word: Any, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or all of them."""
    known = list(choices)
    if nearest := get_close_matches(str(word), known, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"the choices are {', '.join(known)}" if known else "there are none"


def all_whole(values: np.ndarray) -> bool:
    """Whether every value is a whole number. The largest tells at once for most arrays that fail."""
    largest = values.max() if values.size else 0
    return bool(largest == np.rint(largest) and (values == np.rint(values)).all())
