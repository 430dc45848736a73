"""Find the cycle thresholds in a qPCR instrument's export, and turn them into amounts."""

import os
import re
from dataclasses import replace

import numpy as np

from expandercs.files.delimited import Lines, split_lines
from expandercs.files.layout import AUTOMATIC, Layout, shown
from expandercs.files.numbers import is_not_detected, parse
from expandercs.files.packed import unpacked
from expandercs.files.text import StrPath, read_bytes, read_text
from expandercs.files.wells import NAME, WELL, Export, headed, plain_spaces
from expandercs.files.workbook import is_workbook, read_sheet, read_sheets
from expandercs.names import listed

# An amount of 1 crosses the threshold at this cycle.
REFERENCE_CT = 40.0
EFFICIENCY = 0.95

# Exports are small, so a large file is not read an extra time to see whether it is one.
_MOST_BYTES_UNASKED = 2**24
# Applied Biosystems writes a Cyrillic т, which a legacy code page turns into "?". Agilent adds "(∆R)".
_CT = r"(?:c[tqpт?]|crt|c\(t\))(?:[ _]values?| ?\([^()\n]*\))?"
# People also write "N1 CT", "ct_2" or "Ct (mean) N1". "CT dose" is something else, and so is a difference of Ct values.
_WORDS = r'[^,;|\t"]{0,40}'
_MENTIONS_CT = (
    rf"(?!{_WORDS}(?:delta|[Δ∆]))(?:{_WORDS}[ _.(-])?"
    rf"(?:c[tq][ _.]?(?:\d+|mean|value)?|(?-i:C[tq])[ _.()\d-]{_WORDS})"
)
# Under a heading that leaves doubt, this share of the values must lie between these numbers of cycles.
_SHARE_IN_RANGE, _EARLIEST, _LATEST = 0.75, 5, 50
_ROWS_SAMPLED = 2000


def is_export(path: StrPath, layout: Layout = AUTOMATIC) -> bool:
    """Whether a file has a table with a column of Ct values beside one of wells or samples."""
    column = layout.column
    plainly_ct = column is None or re.fullmatch(rf"{_CT}|c[tq][ _.]mean", column, re.IGNORECASE)
    if not (plainly_ct or re.fullmatch(_MENTIONS_CT, str(column), re.IGNORECASE)):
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
    return any(_has_results(text) if plainly_ct else column in _likely_headings(text) for text in texts)


def read_export(path: StrPath, layout: Layout = AUTOMATIC) -> Export:
    """The table with Ct values, among whatever else the file holds. `layout.column` names another column than Ct."""
    with unpacked(path) as plain:
        if is_workbook(plain):
            layout = replace(layout, delimiter="\t")
            text = read_sheet(plain, layout, _has_results, usual=r"(?i)(tabular )?results")
        else:
            text = read_text(plain, any_code_page=True)
    lines = split_lines(plain, text, layout)
    if layout.column is not None:
        title = re.escape(layout.column)
    else:
        title = _CT if _has_plain_header(text) else "|".join(map(re.escape, _likely_headings(text))) or _CT
    for start, delimiter in _headers(lines.texts, title):
        lines.delimiter = lines.delimiter or delimiter
        header = lines[start:].head(1)[0]
        columns = headed(header, title)
        if len(columns) > 1:
            names = listed([header[at] for at in columns])
            raise ValueError(f"{lines.place(start)} has several columns of Ct: {names}; choose with --column NAME")
        if columns:
            return _export(lines[start + 1 :], header, columns[0], layout)
    if layout.column is not None:
        raise ValueError(f"{plain} has no column {shown(layout.column)}")
    return _bare_list(lines, layout)


def _cell(pattern: str) -> re.Pattern[str]:
    return re.compile(rf'(?i)(^|[,;|\t])[ "]*(?:{pattern})[ "]*($|[,;|\t])')


def _headers(texts: list[str], title: str) -> list[tuple[int, str]]:
    """The row and the delimiter of each line with the cell `title`. Those that also name wells or samples come first.

    The others may be a header too, or a detail such as "Quantification Cycle Method, Ct".
    """
    wanted, naming = _cell(title), _cell(f"{WELL}|{NAME}")
    found = [(row, match[1] or match[2] or "\n") for row, text in enumerate(texts) if (match := wanted.search(text))]
    return sorted(found, key=lambda header: not naming.search(texts[header[0]]))


def _has_results(text: str) -> bool:
    return _has_plain_header(text) or bool(_likely_headings(text))


def _has_plain_header(text: str) -> bool:
    ct, naming = _cell(_CT), _cell(rf"{WELL}|(?!name\b)(?:{NAME})")
    headers = [line for line in text.split("\n") if "c" in line.lower() and ct.search(line) and naming.search(line)]
    # Cp is also a heat capacity and a pressure coefficient, so it counts only beside wells such as A1.
    return any(not _cell("cp").search(line) or re.search(r"\b[A-P]\d\d?\b", text) for line in headers)


def _likely_headings(text: str) -> list[str]:
    """The headings that may mean Ct and stand above such values. "Name,ct" alone could as well head counts."""
    # One quick search spares most other files the slow one.
    if not re.search(r"[cC](?<![a-zA-Z].)[tqTQ]", text):
        return []
    title, texts = f"{_CT}|{_MENTIONS_CT}", text.split("\n")
    for start, delimiter in _headers(texts, title):
        if _cell(f"{WELL}|{NAME}").search(texts[start]):
            lines = Lines("the table", texts, list(range(1, len(texts) + 1)), delimiter)
            header, *rows = lines[start:].head(_ROWS_SAMPLED)
            columns = headed(header, _CT) or headed(header, title)
            return [header[at] for at in columns if _are_cycles([row[at] for row in rows if at < len(row)])]
    return []


def _are_cycles(cells: list[str]) -> bool:
    """Whether most numbers are within the length of a run, and some cell is unlike a count."""
    values = np.array([parse(cell.replace(",", ".")) for cell in cells])
    values = values[~np.isnan(values) & (values != 0) & (values != -1)]
    in_range = np.sum((values >= _EARLIEST) & (values <= _LATEST)) >= _SHARE_IN_RANGE * len(values)
    return bool(in_range and (np.any(values % 1) or any(map(is_not_detected, cells))))


def _export(lines: Lines, header: list[str], ct_column: int, layout: Layout) -> Export:
    # QuantStudio opens each further table with a line such as [Melt Curve].
    end = next((row for row, text in enumerate(lines.texts) if re.fullmatch(r"\[.*\][\s,;]*", text)), len(lines.texts))
    if not end:
        raise ValueError(f"{lines.path} holds no wells below its header")
    header, *rows = ([plain_spaces(cell) for cell in cells] for cells in (header, *lines.head(end)))
    return Export(lines[:end], header, rows, ct_column, layout)


def _bare_list(lines: Lines, layout: Layout) -> Export:
    """One Ct a line, after a name or alone, with no header."""
    lone = all(re.fullmatch(r"\d+,\d+|[^,;\t]*", text.strip()) for text in lines.texts)
    lines.delimiter = lines.delimiter or (
        "\n" if lone else next(mark for mark in "\t;," if mark in "".join(lines.texts))
    )
    first = lines.head(1)[0]
    if len(first) > 2 or not (re.fullmatch(r"[\d.,]+|(?i:nan|n/?a)", first[-1]) or is_not_detected(first[-1])):
        raise ValueError(f"{lines.path} has no column headed Ct, Cq or Cp; name the one to read with --column NAME")
    return _export(lines, ["name", "Ct"][-len(first) :], len(first) - 1, layout)


def amounts(ct: np.ndarray, cutoff: float | None = None, efficiency: float = EFFICIENCY) -> np.ndarray:
    """(1 + efficiency)^(40 − Ct), since each cycle multiplies the amount by 1 + efficiency. 0 from the cut-off on."""
    cycles = np.ma.filled(ct, np.inf)
    values = np.where(cycles < (np.inf if cutoff is None else cutoff), (1 + efficiency) ** (REFERENCE_CT - cycles), 0.0)
    return np.ma.masked_array(values, np.ma.getmaskarray(ct)) if np.ma.is_masked(ct) else values
