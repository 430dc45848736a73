"""Pair readings with a matrix's rows by name. pandas is not imported: whoever passes its objects has done so."""

import sys
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

_MOST_LISTED = 10


def column_names(A: Any) -> tuple[Hashable, ...] | None:
    """The names of a DataFrame's columns. None for pandas' default 0, 1, 2, …, and for any other matrix."""
    return tuple(A.columns) if _is_pandas(A, "DataFrame") and not _is_default(A.columns) else None


def in_row_order(A: Any, y: Any) -> Any:
    """`y` in the order of the rows of `A`, if both are pandas objects that name their rows. Otherwise `y` itself."""
    if not (_is_pandas(A, "DataFrame") and _is_pandas(y, "Series", "DataFrame")):
        return y
    across = y.ndim == 2 and len(y) == 1 != len(A)
    rows, given = A.index, y.columns if across else y.index
    if rows.equals(given):
        return y
    if _is_default(rows) or _is_default(given):
        if set(rows) == set(given):
            message = "A and y number their rows in different orders. They are paired by position, not by number"
            warnings.warn(f"{message}; sort_index() on both pairs them by number", stacklevel=3)
        return y
    # Slices of default indexes are no names either.
    if _is_pandas(rows, "RangeIndex") and _is_pandas(given, "RangeIndex") and set(rows) != set(given):
        return y
    try:
        order = positions(list(rows), list(given))
    except ValueError as error:
        raise ValueError(f"{error}; to pair them by position, pass y.to_numpy()") from None
    return y.take(order, axis=int(across))


def positions(
    rows: Sequence[Hashable],
    given: Sequence[Hashable],
    matrix: str = "A",
    readings: str = "y",
    optional: Iterable[Hashable] = (),
) -> np.ndarray:
    """Where each of the matrix's `rows` stands among the names `given` to the readings.

    A name that is repeated, or that one side lacks, raises ValueError. An `optional` row may be absent, and gets −1.
    """
    for names, owner in ((rows, matrix), (given, readings)):
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(f"{owner} repeats the {_counted('name', repeated)}")
    place, known, excused = {name: at for at, name in enumerate(given)}, set(rows), set(optional)
    faults = []
    if absent := [name for name in rows if name not in place and name not in excused]:
        faults.append(f"{readings} has no reading for the {_counted('row', absent)} of {matrix}")
    if foreign := [name for name in given if name not in known]:
        faults.append(f"{matrix} has no row for the {_counted('reading', foreign)} of {readings}")
    if faults:
        raise ValueError(", and ".join(faults))
    return np.array([place.get(name, -1) for name in rows], dtype=np.intp)


def listed(names: Sequence[Hashable], most: int = _MOST_LISTED) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(str(name)[:60] or "(blank)" for name in names[:most]) + more


def _counted(noun: str, names: Sequence[Hashable]) -> str:
    return f"{noun}{'s' * (len(names) > 1)} {listed(names, 5)}"


def _is_pandas(value: Any, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def _is_default(index: Any) -> bool:
    return index.dtype.kind in "iu" and not index.hasnans and np.array_equal(index, np.arange(len(index)))
