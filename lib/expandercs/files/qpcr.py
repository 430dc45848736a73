"""Find the cycle thresholds in a qPCR instrument's export, and turn them into amounts."""

import os
import re
from dataclasses import replace

import numpy as np

from expandercs.files.biomark import with_one_header
from expandercs.files.ct_headings import (
    CT,
    MENTIONS_CT,
    has_plain_header,
    has_results,
    header_lines,
    likely_headings,
    without_averages,
)
from expandercs.files.delimited import Lines, split_lines
from expandercs.files.layout import AUTOMATIC, Layout, note, shown
from expandercs.files.packed import unpacked
from expandercs.files.plate import grid_wells, join_row_and_column
from expandercs.files.text import StrPath, read_bytes, read_text
from expandercs.files.well_marks import is_blank, is_negative
from expandercs.files.wells import Export, headed, plain_spaces
from expandercs.files.workbook import is_workbook, read_sheet, read_sheets
from expandercs.names import listed

# An amount of 1 crosses the threshold at this cycle.
REFERENCE_CT = 40.0
EFFICIENCY = 0.95

# Exports are small, so a large file is not read an extra time to see whether it is one.
_MOST_BYTES_UNASKED = 2**24


def is_export(path: StrPath, layout: Layout = AUTOMATIC) -> bool:
    """Whether a file has a table with a column of Ct values beside one of wells or samples. A doubt gets a note."""
    column = layout.column
    plainly_ct = column is None or re.fullmatch(rf"{CT}|c[tq][ _.]mean", column, re.IGNORECASE)
    if not (plainly_ct or re.fullmatch(MENTIONS_CT, str(column), re.IGNORECASE)):
        return False
    with unpacked(path) as plain:
        if not os.path.isfile(plain) or os.path.getsize(plain) > _MOST_BYTES_UNASKED:
            return False
        if is_workbook(plain):
            texts = list(read_sheets(plain, layout.variable).values())
        else:
            try:
                texts = [read_text(plain, any_code_page=True)] if read_bytes(plain, 6) != b"MATLAB" else []
            except ValueError:
                return False
    if any(has_results(text) if plainly_ct else column in likely_headings(text) for text in texts):
        return True
    doubtful = [name for text in texts for name in likely_headings(text, beside_names=False) if column in (None, name)]
    if doubtful:
        note(path, f"took the values under {shown(doubtful[0])} as amounts; if they are cycle thresholds, give --ct")
    return False


def read_export(path: StrPath, layout: Layout = AUTOMATIC) -> Export:
    """The table with Ct values, among whatever else the file holds. `layout.column` names another column than Ct."""
    with unpacked(path) as plain:
        if is_workbook(plain):
            layout = replace(layout, delimiter="\t")
            text = read_sheet(plain, layout, has_results, usual=r"(?i)(tabular )?results")
        else:
            text = read_text(plain, any_code_page=True)
    text = with_one_header(text)
    lines = split_lines(plain, text, layout)
    if layout.column is not None:
        title = re.escape(layout.column)
    elif has_plain_header(text):
        title = CT
    elif wells := grid_wells(lines):
        return _export(wells, ["Well", "Ct"], 1, layout)
    else:
        title = "|".join(map(re.escape, without_averages(likely_headings(text, beside_names=False)))) or CT
    for start, delimiter in header_lines(lines.texts, title):
        lines.delimiter = lines.delimiter or delimiter
        header = lines[start:].head(1)[0]
        columns = headed(header, title)
        if len(columns) > 1:
            names = [header[at] for at in columns]
            advice = "choose with --column NAME" if len(set(names)) > 1 else "save a table with only one"
            raise ValueError(f"{lines.place(start)} has several columns of Ct: {listed(names)}; {advice}")
        if columns:
            return _export(lines[start + 1 :], header, columns[0], layout)
    if layout.column is not None:
        advice = "; its Ct values are found without --column" if has_plain_header(text) else ""
        raise ValueError(f"{plain} has no column {shown(layout.column)}{advice}")
    return _bare_list(lines, layout)


def _export(lines: Lines, header: list[str], ct_column: int, layout: Layout) -> Export:
    # QuantStudio opens each further table with a line such as [Melt Curve].
    end = next((row for row, text in enumerate(lines.texts) if re.fullmatch(r"\[.*\][\s,;]*", text)), len(lines.texts))
    if not end:
        raise ValueError(f"{lines.path} holds no wells below its header")
    header, *rows = ([plain_spaces(cell) for cell in cells] for cells in (header, *lines.head(end)))
    join_row_and_column(header, rows)
    return Export(lines[:end], header, rows, ct_column, layout)


def _bare_list(lines: Lines, layout: Layout) -> Export:
    """One Ct a line, after a name or alone, with no header."""
    lone = all(re.fullmatch(r"\d+,\d+|[^,;\t]*", text.strip()) for text in lines.texts)
    lines.delimiter = lines.delimiter or (
        "\n" if lone else next(mark for mark in "\t;," if mark in "".join(lines.texts))
    )
    first = lines.head(1)[0]
    ct = first[-1]
    if len(first) > 2 or not ct or not (re.fullmatch(r"[\d.,]+", ct) or is_blank(ct) or is_negative(ct)):
        raise ValueError(f"{lines.path} has no column headed Ct, Cq or Cp; name the one to read with --column NAME")
    return _export(lines, ["name", "Ct"][-len(first) :], len(first) - 1, layout)


def amounts(ct: np.ndarray, cutoff: float | None = None, efficiency: float = EFFICIENCY) -> np.ndarray:
    """(1 + efficiency)^(40 − Ct), since each cycle multiplies the amount by 1 + efficiency. 0 from the cut-off on."""
    cycles = np.ma.filled(ct, np.inf)
    values = np.where(cycles < (np.inf if cutoff is None else cutoff), (1 + efficiency) ** (REFERENCE_CT - cycles), 0.0)
    return np.ma.masked_array(values, np.ma.getmaskarray(ct)) if np.ma.is_masked(ct) else values
