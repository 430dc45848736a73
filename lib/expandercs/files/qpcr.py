"""Cycle thresholds from a qPCR instrument's export, and the amounts that they stand for."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from expandercs.checks import suggestion
from expandercs.files.delimited import Lines, split_lines
from expandercs.files.layout import AUTOMATIC, Layout, note, shown
from expandercs.files.named import Names, first_of_count, plain_name, shared_names
from expandercs.files.numbers import is_missing, is_not_detected, parse
from expandercs.files.packed import unpacked
from expandercs.files.text import StrPath, read_bytes, read_text
from expandercs.files.workbook import is_workbook, read_sheet, read_sheets
from expandercs.names import listed, positions

# An amount of 1 crosses the threshold at this cycle.
REFERENCE_CT = 40.0
EFFICIENCY = 0.95

_MOST_CYCLES = 100
# Exports are small, so a large file is not read an extra time to see whether it is one.
_MOST_BYTES_UNASKED = 2**24
# Applied Biosystems writes a Cyrillic т, which a legacy code page turns into "?". Agilent adds "(∆R)".
_CT = r"(?:c[tqpт?]|crt|c\(t\))(?:[ _]values?| ?\([^()\n]*\))?"
_WELL = r"well[ _.]?(?:position|pos|id)|pos(?:ition)?|well"
_NAME = r"(?:sample|pool|well)[ _.]?name|(?:sample|pool)(?:[ _.]?id)?|name"
_TARGET = r"(?:target|detector|gene|assay)(?:[ _.]?name)?|fluor|dye|reporter|channel"
_NEGATIVE = re.compile(r"(?i)neg(ative)?|>=? ?[\d.,]+|-+")
_BLANK = re.compile(r"(?i)|nan|n/?a")


@dataclass(frozen=True)
class Export:
    """The table of results: a header, and a row for each well and target."""

    lines: Lines
    header: list[str]
    rows: list[list[str]]
    ct_column: int
    layout: Layout

    def ct(self, pools: Names, target: str | None = None, leave_out: Names = ()) -> np.ma.MaskedArray:
        """Each pool's Ct, found by well or by sample name. Infinity is "not detected", and a masked Ct is missing.

        `leave_out` names pools or wells. Wells that the export itself marks as omitted are left out too.
        """
        path, column = self.lines.path, self._naming_column(pools)
        # Messages should spell a name as the design does.
        spelling = {plain_name(pool): pool for pool in pools}
        pool_of = [spelling.get(plain_name(cell)) for cell in self._cells(column)]
        used = self._of_target([row for row, pool in enumerate(pool_of) if pool is not None], target)
        if others := [cell for cell, pool in zip(self._cells(column), pool_of, strict=True) if cell and pool is None]:
            note(path, f"passed over what is no pool of the design: {listed(list(dict.fromkeys(others)), 5)}")
        dropped = self._omitted(used) | self._named(leave_out, pools, column).intersection(used)
        kept = [row for row in used if row not in dropped]
        unwanted = set(map(plain_name, leave_out))
        optional = [pool_of[row] for row in dropped]
        optional += [pool for pool in pools if self.layout.missing or plain_name(pool) in unwanted]
        try:
            order = positions(pools, [pool_of[row] for row in kept], "the design", str(path), optional)
        except ValueError as error:
            raise ValueError(f"{error}; --leave-out takes the wells or pools to do without") from None
        return np.ma.masked_array(values := np.append(self._values(kept), np.nan)[order], np.isnan(values))

    def ct_in_order(self, target: str | None = None) -> np.ma.MaskedArray:
        """As `ct`, for every row of the target from the top down."""
        used = self._of_target(list(range(len(self.rows))), target)
        dropped = self._omitted(used)
        values = np.full(len(self.rows), np.nan)
        kept = [row for row in used if row not in dropped]
        values[kept] = self._values(kept)
        return np.ma.masked_array(values[used], np.isnan(values[used]))

    def likeliest(self, choices: Sequence[Names]) -> Names | None:
        """Among a design's columns of labels, such as pools and wells, the one of which the export holds most."""
        cells = [self._cells(column) for column in self._naming_columns()]
        return max(choices, key=lambda pools: (shared_names(cells, pools), first_of_count(pools) is None), default=None)

    @property
    def named(self) -> bool:
        return bool(self._naming_columns())

    def _columns(self, pattern: str) -> list[int]:
        return [column for column, name in enumerate(self.header) if re.fullmatch(pattern, name, re.IGNORECASE)]

    def _cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for cells in self.rows]

    def _naming_columns(self) -> list[int]:
        return self._columns(f"{_WELL}|{_NAME}") or [0] * (self.ct_column > 0)

    def _naming_column(self, pools: Names) -> int:
        """The column that holds most of the pools' names."""
        wanted = set(map(plain_name, pools))
        held = {
            column: [name if name in wanted else None for name in map(plain_name, self._cells(column))]
            for column in self._naming_columns()
        }
        counts = {column: len(set(names) - {None}) for column, names in held.items()}
        best = max(counts, key=counts.__getitem__)
        if not counts[best]:
            examples = listed([cell for column in held for cell in self._cells(column)[:2] if cell], 4)
            raise ValueError(
                f"{self.lines.path} names none of the design's pools, {listed(pools, 3)}; it has {examples}. "
                "Name the design's rows after their wells, or give --in-order"
            )
        # Pools P1, P2, … are also wells of a large plate, so a column with clearly fewer of them is no rival.
        for rival in held:
            if counts[rival] >= 0.9 * counts[best] and _disagree(held[rival], held[best]):
                raise ValueError(
                    f"{self.lines.path} has the pools' names under both {shown(self.header[best])} and "
                    f"{shown(self.header[rival])}, in different rows; name the design's rows so that only one fits"
                )
        return best

    def _of_target(self, rows: list[int], target: str | None) -> list[int]:
        columns = [self._cells(column) for column in self._columns(_TARGET)]
        choices = [list(dict.fromkeys(cells[row] for row in rows if cells[row])) for cells in columns]
        if target is None:
            if several := [names for names in choices if len(names) > 1]:
                names = " or ".join(map(listed, several))
                raise ValueError(f"{self.lines.path} holds several targets; choose one with --target: {names}")
            return rows
        chosen = [row for row in rows if any(cells[row].casefold() == target.casefold() for cells in columns)]
        if not chosen:
            known = [name for names in choices for name in names]
            raise ValueError(f"{self.lines.path} has no target {target!r} in the pools; {suggestion(target, known)}")
        return chosen

    def _named(self, names: Names, pools: Names, pool_column: int) -> set[int]:
        """The rows of these pools or wells."""
        rows = set()
        for name in names:
            is_pool = plain_name(name) in map(plain_name, pools)
            columns = map(self._cells, [pool_column] if is_pool else self._naming_columns())
            hits = {row for cells in columns for row, cell in enumerate(cells) if plain_name(cell) == plain_name(name)}
            if not hits and not is_pool:
                raise ValueError(f"--leave-out: {name!r} is no pool of the design and no well of {self.lines.path}")
            rows |= hits
        return rows

    def _omitted(self, rows: list[int]) -> set[int]:
        dropped = set()
        for pattern, mark in (("omit(ted)?", 1), ("include", 0)):
            for cells in map(self._cells, self._columns(pattern)):
                if omitted := [row for row in rows if parse(cells[row]) == mark]:
                    lines = listed([self.lines.numbers[row] for row in omitted])
                    note(self.lines.path, f"left out the wells that it marks as omitted, on lines {lines}")
                    dropped.update(omitted)
        return dropped

    def _values(self, rows: list[int]) -> np.ndarray:
        cells = self._cells(self.ct_column)
        # Roche and Bio-Rad leave a negative's Ct blank or NaN. Beside a word for negatives, a blank is something else.
        word = next((cell for cell in cells if is_not_detected(cell) or _NEGATIVE.fullmatch(cell)), None)
        values = np.array([self._value(row, word) for row in rows], dtype=np.float64)
        if spellings := list(dict.fromkeys(cells[row] for row in np.array(rows, dtype=int)[values == np.inf])):
            count = (values == np.inf).sum()
            note(self.lines.path, f"took {listed(spellings)} as not detected, in {count} of {len(rows)} wells")
        return values

    def _value(self, row: int, word_for_negatives: str | None) -> float:
        place, width = self.lines.place(row), len(self.rows[row])
        if width <= self.ct_column or any(self.rows[row][len(self.header) :]):
            raise ValueError(f"{place} has {width} cells, but its header has {len(self.header)}")
        cell = self.rows[row][self.ct_column]
        # No Ct has thousands, so either mark is the decimal one.
        value = parse(cell.replace(",", ".")) if re.search(r"\d", cell) else np.nan
        if value in (0, -1) or is_not_detected(cell) or _NEGATIVE.fullmatch(cell):
            return np.inf
        if _BLANK.fullmatch(cell) and word_for_negatives is None:
            return np.inf
        if 0 < value <= _MOST_CYCLES:
            return value
        if cell and not is_missing(cell):
            advice = (
                "if the values are amounts, give --no-ct" if np.isfinite(value) else "correct it, or give --leave-out"
            )
            raise ValueError(f"{place}: {shown(cell)} is not a Ct; {advice}")
        if not self.layout.missing:
            negatives = f", and negatives read {shown(word_for_negatives)}" if word_for_negatives else ""
            raise ValueError(
                f"{place}: the Ct is {shown(cell) if cell else 'empty'}{negatives}; give --leave-out or --missing"
            )
        return np.nan


def _disagree(one: Sequence[str | None], other: Sequence[str | None]) -> bool:
    rows_of = [{(name, row) for row, name in enumerate(names) if name} for names in (one, other)]
    return not (rows_of[0] <= rows_of[1] or rows_of[1] <= rows_of[0])


def is_export(path: StrPath, layout: Layout = AUTOMATIC) -> bool:
    """Whether a file has a table with a column of Ct values beside one of wells or samples."""
    if layout.column is not None and not re.fullmatch(rf"{_CT}|c[tq][ _.]mean", layout.column, re.IGNORECASE):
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
    return any(_has_results(text) for text in texts)


def read_export(path: StrPath, layout: Layout = AUTOMATIC) -> Export:
    """The table with Ct values, among whatever else the file holds. `layout.column` names another column than Ct."""
    with unpacked(path) as plain:
        if is_workbook(plain):
            layout = replace(layout, delimiter="\t")
            text = read_sheet(plain, layout, _has_results, usual=r"(?i)(tabular )?results")
        else:
            text = read_text(plain, any_code_page=True)
    lines = split_lines(plain, text, layout)
    title = _CT if layout.column is None else re.escape(layout.column)
    for start, delimiter in _headers(lines.texts, title):
        lines.delimiter = lines.delimiter or delimiter
        header = lines[start:].head(1)[0]
        columns = [at for at, name in enumerate(header) if re.fullmatch(title, name, re.IGNORECASE)]
        if len(columns) > 1:
            names = listed([header[at] for at in columns])
            raise ValueError(f"{lines.place(start)} has several columns of Ct: {names}; choose with --column NAME")
        if columns:
            return _export(lines[start + 1 :], header, columns[0], layout)
    if layout.column is not None:
        raise ValueError(f"{plain} has no column {shown(layout.column)}")
    return _bare_list(lines, layout)


def _cell(pattern: str) -> re.Pattern[str]:
    return re.compile(rf'(?i)(^|[,;|\t]) *"?(?:{pattern})"? *($|[,;|\t])')


def _headers(texts: list[str], title: str) -> list[tuple[int, str]]:
    """The row and the delimiter of each line with the cell `title`. Those that also name wells or samples come first.

    The others may be a header too, or a detail such as "Quantification Cycle Method, Ct".
    """
    wanted, naming = _cell(title), _cell(f"{_WELL}|{_NAME}")
    found = [(row, match[1] or match[2] or "\n") for row, text in enumerate(texts) if (match := wanted.search(text))]
    return sorted(found, key=lambda header: not naming.search(texts[header[0]]))


def _has_results(text: str) -> bool:
    ct, naming = _cell(_CT), _cell(rf"{_WELL}|(?!name\b)(?:{_NAME})")
    headers = [line for line in text.split("\n") if "c" in line.lower() and ct.search(line) and naming.search(line)]
    # Cp is also a heat capacity and a pressure coefficient, so it counts only beside wells such as A1.
    return any(not _cell("cp").search(line) or re.search(r"\b[A-P]\d\d?\b", text) for line in headers)


def _export(lines: Lines, header: list[str], ct_column: int, layout: Layout) -> Export:
    # QuantStudio opens each further table with a line such as [Melt Curve].
    end = next((row for row, text in enumerate(lines.texts) if re.fullmatch(r"\[.*\][\s,;]*", text)), len(lines.texts))
    if not end:
        raise ValueError(f"{lines.path} holds no wells below its header")
    return Export(lines[:end], header, lines.head(end), ct_column, layout)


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
