"""Put a file's readings in the order of the matrix's rows."""

from dataclasses import replace
from itertools import product

import numpy as np

from expandercs.checks import suggestion
from expandercs.files.arrays import read_named_measurements
from expandercs.files.layout import AUTOMATIC, Layout, note
from expandercs.files.named import Named, Names, best_names, first_of_count, plain_name
from expandercs.files.text import StrPath
from expandercs.names import positions


def read_readings(
    path: StrPath, matrix: Named, layout: Layout = AUTOMATIC, leave_out: Names = (), in_order: bool = False
) -> np.ndarray:
    """As `read_measurements`, but matched to the matrix's rows by name where both have names, unless `in_order`.

    Missing readings, and those of the rows in `leave_out`, are masked.
    """
    m = matrix.values.shape[0]
    known = set() if in_order else {name for names in matrix.rows for name in names}
    # A row that is left out may well have no value.
    found = read_named_measurements(
        path, matrix.values.shape, replace(layout, missing=layout.missing or bool(leave_out)), known
    )
    y, unwanted = found.values, rows_named(leave_out, matrix.rows or found.rows, m)
    absent = np.zeros(m, dtype=bool)
    if not in_order and (pair := _names_to_match(matrix.rows, found.rows)):
        rows, given = pair
        optional = rows if layout.missing else [rows[row] for row in unwanted]
        try:
            order = positions(rows, given, "the matrix", str(path), optional)
        except ValueError as error:
            advice = "; --in-order pairs them by position" if len(y) == m else "; --leave-out takes rows to do without"
            raise ValueError(f"{error}{advice if len(y) <= m else ''}") from None
        y, absent = y[order], order < 0
        if (order != np.arange(m)).any():
            note(path, "matched the readings to the matrix's rows by name")
    if len(y) != m:
        raise ValueError(f"{path} holds {len(y)} readings, but the matrix has {m} rows")
    absent[unwanted] = True
    if not layout.missing and (empty := np.isnan(y).reshape(m, -1).any(axis=1) & ~absent).any():
        row = int(empty.argmax())
        name = (best_names(matrix.rows or found.rows) or range(1, m + 1))[row]
        raise ValueError(f"{path} has no value for the row {name}; add it to --leave-out, or give --missing")
    mask = np.isnan(y) | absent.reshape(m, *[1] * (y.ndim - 1))
    return np.ma.masked_array(np.where(mask, 0, y), mask) if mask.any() else y


def rows_named(wanted: Names, choices: tuple[Names, ...], m: int) -> list[int]:
    """The rows with these names. Where no row has a name, it is a row's number from 1."""
    choices = tuple(names for names in choices if len(names) == m)
    rows = []
    for name in wanted:
        hits = [row for names in choices for row in range(m) if names[row] == name]
        hits = hits or [row for names in choices for row in range(m) if plain_name(names[row]) == plain_name(name)]
        if not hits and not (name.isdecimal() and 1 <= int(name) <= m):
            advice = suggestion(name, best_names(choices) or [f"1 to {m}"])
            raise ValueError(f"--leave-out: the matrix has no row {name!r}; {advice}")
        rows += hits or [int(name) - 1]
    return rows


def _names_to_match(ours: tuple[Names, ...], theirs: tuple[Names, ...]) -> tuple[Names, Names] | None:
    """The names of the rows and of the readings, spelt alike. None if position is all there is to go by."""
    pairs = [(rows, _spelt_as(given, rows)) for rows, given in product(ours, theirs)]
    pairs = [(rows, given) for rows, given in pairs if _are_names(rows, given) and _are_names(given, rows)]
    if not pairs:
        return None
    rows, given = max(pairs, key=lambda pair: (len(set(pair[0]) & set(pair[1])), first_of_count(pair[0]) is None))
    return None if list(rows) == list(given) else (rows, given)


def _spelt_as(given: Names, rows: Names) -> Names:
    exact, spelling = set(rows), {plain_name(name): name for name in rows}
    return [name if name in exact else spelling.get(plain_name(name), name) for name in given]


def _are_names(labels: Names, others: Names) -> bool:
    """Whether labels identify rows. A unit on every line does not, nor a mere count beside other labels."""
    shared = set(labels) & set(others)
    if first_of_count(labels) in (0, 1):
        return first_of_count(others) is None and 2 * len(shared) > len(labels) and all(map(str.isdecimal, others))
    return bool(shared) or 2 * len(set(labels)) > len(labels)
