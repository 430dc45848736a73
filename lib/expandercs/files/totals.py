"""Leave out the sums and means that a spreadsheet has at the edges of its data."""

import re
from collections.abc import Callable
from itertools import compress

import numpy as np

from expandercs.files.layout import note, shown
from expandercs.files.named import Named, plain_name
from expandercs.files.text import StrPath

# As `plain_name` spells them. pandas calls its margins "All".
_SUMMARY = re.compile(
    r"(grand|row|column)?((?P<sum>totals?|sums?|all|σ|∑|summe|gesamt|somme|suma|totale|totaal)"
    r"|(?P<mean>means?|averages?|avg|mittelwert|moyenne))(result)?:?"
)
_ROWS_AT_AN_EDGE = 3
# A sheet is saved as it is shown, so its numbers may be rounded. These are shares of their sizes' sum or mean.
_ROUNDING = {"sum": 0.005, "mean": 0.1}


def without_totals(
    path: StrPath, table: Named, axis: int, may_be_data: Callable[[str, np.ndarray], bool] = lambda name, values: False
) -> Named:
    """Without the rows (axis 0) or columns (1) that are named as the sum or mean of the rest, and are so."""
    turned = table.transposed() if axis else table
    summaries = {
        row: found for row, found in _summaries(turned).items() if not may_be_data(found[0], turned.values[row])
    }
    if not summaries or len(turned.values) < len(summaries) + 2:
        return table
    terms, kept = np.delete(turned.values, list(summaries), axis=0), np.ones(len(turned.values), dtype=bool)
    total, size = np.nansum(terms, axis=0), np.nansum(np.abs(terms), axis=0)
    for row, (name, kind) in summaries.items():
        count = 1 if kind == "sum" else np.isfinite(terms).sum(axis=0)
        kept[row] = not (np.abs(count * turned.values[row] - total) <= _ROUNDING[kind] * size).all()
        line = f"the {'column' if axis else 'row'} {shown(name)}"
        if kept[row]:
            note(path, f"took {line} as data, since it is not the {kind} of the others")
        else:
            note(path, f"left out {line}, the {kind} of the others; if it is data, give it another name")
    rest = Named(turned.values[kept], tuple(list(compress(names, kept)) for names in turned.rows), turned.columns)
    return rest.transposed() if axis else rest


def _summaries(table: Named) -> dict[int, tuple[str, str]]:
    """For each row near an edge that is named as a summary: that name, and "sum" or "mean"."""
    found = {}
    for names in table.rows:
        rows = range(len(names))
        for row in (*rows[:_ROWS_AT_AN_EDGE], *rows[-_ROWS_AT_AN_EDGE:]):
            if match := _SUMMARY.fullmatch(plain_name(names[row])):
                found[row] = names[row], "sum" if match["sum"] else "mean"
    return found
