"""Read a table of numbers from CSV, TSV or plain text, without its header, index and labels."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice

import numpy as np

from expandercs.checks import suggestion
from expandercs.files.delimited import Lines, read_lines, settle_delimiter
from expandercs.files.layout import AUTOMATIC, MOST_CELLS, Layout, note, shown
from expandercs.files.named import Named, first_of_count
from expandercs.files.numbers import answers_as_digits, ends_in_number, is_label, is_number, parse, to_numbers
from expandercs.files.preamble import above_spoilt_rows, count_preamble, note_preamble
from expandercs.files.text import StrPath
from expandercs.names import listed

INDEX_NAME = re.compile(r"(?i)|index|idx|i|id|row|no\.?|nr\.?|unnamed: \d+(\.\d+)?|level_0")
_NAMING = re.compile(r"(?i)(pool|well)([ _.]?(id|name|number|no\.?|position))?|name|sample[ _.]?(id|name)")
# A count from 0 that is at least this long is no coincidence.
_SURE_COUNT = 5
_CHUNK = 512


@dataclass
class _Table:
    lines: Lines
    cells: np.ndarray
    # One for each column, or None without a header.
    names: list[str] | None = None

    def title(self, column: int) -> str:
        return f"column {column + 1}" + (f" ({shown(self.names[column])})" if self.names and self.names[column] else "")


def read_table(path: StrPath, layout: Layout = AUTOMATIC, length: int | None = None) -> np.ndarray:
    """The numbers of a text file or a sheet as a 2-D array. `length` is the number of rows that the caller expects."""
    return read_named_table(path, layout, length).values


def read_named_table(
    path: StrPath, layout: Layout = AUTOMATIC, length: int | None = None, known: Collection[str] = ()
) -> Named:
    """As `read_table`, with the header and the labels. A column of `known` names is labels, numbers too."""
    lines = read_lines(path, layout)
    if re.match(r'\s*(\{\s*("|$)|\[\s*([-\d[]|$))', lines.texts[0]):
        raise ValueError(f"{path} is JSON or a printed list, not a table; save it as CSV or .npy")
    lines.delimiter = lines.delimiter or settle_delimiter(lines, layout)
    if layout.yes_no:
        # One line too many shows a header, which may well be "Positive".
        start = int(len(lines.texts) == (length or 0) + 1)
        lines.texts[start:] = map(answers_as_digits, lines.texts[start:])
    preamble = 0 if layout.header is False else count_preamble(lines) or int(bool(layout.header))
    if preamble == len(lines.texts):
        raise ValueError(f"{path} holds no numbers: its last line is {shown(lines.texts[-1])}")
    if not preamble and layout.header is None and _has_corner(lines):
        preamble = 1
    elif layout.header is not False and _has_odd_header(lines, preamble):
        preamble += 1
    elif len(lines.texts) - preamble != length:
        preamble = above_spoilt_rows(lines, preamble, layout)
    table = _Table(lines[preamble:], _cells(lines[preamble:], layout))
    if layout.header is None and preamble:
        _check_last_title(lines, preamble, table, layout, length)
    table.names = _names(lines.head(preamble), table.cells.shape[1])
    if layout.header is None and table.names is None and _is_numbered(table, layout, length):
        preamble += 1
        table = _Table(table.lines[1:], table.cells[1:], table.cells[0].tolist())
    note_preamble(lines, preamble)
    if gaps := table.lines.numbers[-1] - table.lines.numbers[0] + 1 - len(table.cells):
        note(path, f"skipped lines among the data that are blank or comments: {gaps}")

    naming = _naming_columns(table, layout, known)
    columns = [_chosen_column(table, layout)] if layout.column else _data_columns(table, layout, naming)

    def place(cell: int) -> str:
        row, column = divmod(cell, len(columns))
        return table.lines.place(row) + (f", {table.title(columns[column])}" if table.cells.shape[1] > 1 else "")

    try:
        values = to_numbers(table.cells[:, columns].reshape(-1), place, lines.delimiter, layout)
    except ValueError as error:
        at_top = str(error).startswith((f"{table.lines.place(0)}:", f"{table.lines.place(0)},"))
        if (
            at_top
            and not any(is_number(cell) for cell in table.cells[0, columns[1:]])
            and str(error).endswith(("not a number", "is empty"))
        ):
            raise ValueError(f"{error}; {_skipping(table.lines, layout)}") from None
        raise
    others = [column for column in range(table.cells.shape[1]) if column not in columns]
    if layout.column:
        others = [column for column in others if column in naming or _is_label_column(table, column)]
    labels = tuple(table.cells[:, column].tolist() for column in others if (table.cells[:, column] != "").any())
    header = ([table.names[column] for column in columns],) if table.names else ()
    return Named(values.reshape(-1, len(columns)), labels, header)


def _skipping(lines: Lines, layout: Layout) -> str:
    return f"if line {lines.numbers[0]} is a title or header, give {layout.prefix}skip-rows {lines.numbers[0]}"


def _cells(lines: Lines, layout: Layout) -> np.ndarray:
    """The cells as a 2-D array of strings, built in chunks small enough to spare the garbage collector."""
    rows = lines.rows()
    width = len(lines.head(1)[0])
    if width * len(lines.texts) > MOST_CELLS:
        raise ValueError(f"{lines.path} is too large: the limit for a text table is {MOST_CELLS:,} cells")
    cells = np.empty((len(lines.texts), width), dtype=np.dtypes.StringDType())
    step = max(1, _CHUNK // width)
    for start in range(0, len(cells), step):
        chunk = list(islice(rows, step))
        for row, found in enumerate(chunk, start):
            if len(found) != width:
                advice = f"; {_skipping(lines, layout)}" if row == 1 else ""
                raise ValueError(
                    f"{lines.place(row)} has {len(found)} cells, but line {lines.numbers[0]} has {width}{advice}"
                )
        cells[start : start + step] = chunk
    return np.strings.strip(cells)


def _has_corner(lines: Lines) -> bool:
    """Whether the file opens as pandas writes numbered columns beside an index: ",0,1" above "0,…"."""
    head = lines.head(2)
    if len(head) < 2 or not INDEX_NAME.fullmatch(head[0][0]) or not head[1][0]:
        return False
    return first_of_count(head[0][1:]) == 0 or (head[1][0] == "0" and all(map(str.isdecimal, head[0][1:] or "x")))


def _has_odd_header(lines: Lines, preamble: int) -> bool:
    """Whether what looks like the first row of data names the columns, as "pool,1017,24-03,S7" does above a design."""
    head = lines.head(preamble + 2)
    if len(head) < preamble + 2 or _names(head[:preamble], len(head[-1])):
        return False
    (corner, *names), (label, *values) = head[-2:]
    if (corner and not _NAMING.fullmatch(corner)) or not label:
        return False
    if len(set(names)) < max(len(names), 3):
        return first_of_count(names) == 0 and is_label(label)
    return 2 * sum(map(is_label, names)) > len(names) or all(parse(value) in (0, 1) for value in values)


def _check_last_title(lines: Lines, preamble: int, table: _Table, layout: Layout, length: int | None) -> None:
    """Refuse to drop "approx. 1.5" from the top of a lone column as though it were a header."""
    text = lines.texts[preamble - 1].strip(' "')
    adjacent = lines.numbers[preamble] == lines.numbers[preamble - 1] + 1
    doubtful = ends_in_number(text) or not re.search(r"\w", text)
    if table.cells.shape[1] == 1 and adjacent and doubtful and len(table.cells) != length:
        raise ValueError(
            f"{lines.place(preamble - 1)}: {shown(text)} may be a header or a spoilt value; "
            f"correct it, or give {layout.prefix}header"
        )


def _names(preamble: list[list[str]], width: int) -> list[str] | None:
    """The header among the lines above the data. Rows of units or groups may stand next to it."""
    headers = [cells for cells in preamble if len(cells) == width and (width == 1 or any(cells[1:]))]
    if headers:
        return max(reversed(headers), key=lambda cells: sum(cell[:1].isalnum() for cell in cells))
    # R leaves out the name of its column of row names.
    if preamble and width > 2 and len(preamble[-1]) == width - 1:
        return ["", *preamble[-1]]
    return None


def _is_numbered(table: _Table, layout: Layout, length: int | None) -> bool:
    """Whether the first row is the header 0, 1, 2, … that pandas gives to unnamed columns."""
    labelled = is_label(table.cells[0, 0])
    top, rest = table.cells[0, int(labelled) :].tolist(), table.cells[1:, int(labelled) :]
    first = first_of_count(top)
    if first is None or not len(rest) or (first > 0 and len(top) < 3 and not labelled):
        return False
    if first == 0 and length in (len(rest), len(rest) + 1):
        return length == len(rest)
    fractional = _all_fractional(rest)
    if first == 0 and (len(top) >= _SURE_COUNT or (fractional and (len(top) > 2 or _spells_zero_with_mark(rest)))):
        return True
    if first == 0 and len(top) < 3 and not fractional:
        if length is None:
            note(table.lines.path, f"took the first row as data; if it names the columns, give {layout.prefix}header")
        return False
    if first > 0 and not (fractional or (labelled and len(top) > 1) or np.isin(rest, ["0", "1"]).all()):
        return False
    raise ValueError(
        f"{table.lines.place(0)}: {shown(table.lines.texts[0])} may be data or the numbers of the columns; "
        + layout.either("header")
    )


def _all_fractional(cells: np.ndarray) -> bool:
    return not np.strings.isdecimal(np.strings.lstrip(cells, "+-")).any()


def _spells_zero_with_mark(cells: np.ndarray) -> bool:
    """A program that writes the value zero as 0.0 means something else by a bare 0."""
    return bool(((cells == "0.0") | (cells == "0,0")).any())


def _chosen_column(table: _Table, layout: Layout) -> int:
    wanted, width = str(layout.column), table.cells.shape[1]
    names = table.names or []
    named = [column for column, name in enumerate(names) if name == wanted]
    named = named or [column for column, name in enumerate(names) if name.lower() == wanted.lower()]
    if len(named) > 1:
        raise ValueError(f"{table.lines.path} has several columns named {shown(wanted)}; give the number of one")
    if named:
        return named[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    choices = [name for name in names if name] or [f"1 to {width}"]
    raise ValueError(f"{table.lines.path} has no column {shown(wanted)}; {suggestion(wanted, choices)}")


def _naming_columns(table: _Table, layout: Layout, known: Collection[str]) -> list[int]:
    """The columns that name the rows even where the names are numbers, as a flag, the header or `known` shows."""
    if layout.index is False or table.cells.shape[1] == 1:
        return []
    naming = [column for column, name in enumerate(table.names or []) if _NAMING.fullmatch(name)]
    naming = [at for at in naming if not any(is_number(cell) and not cell.isdecimal() for cell in table.cells[:, at])]
    first = table.cells[:, 0].tolist() if known else []
    if layout.index or (len(first) >= _SURE_COUNT and 4 * len(set(first).intersection(known)) > 3 * len(first)):
        naming.append(0)
    return naming


def _is_label_column(table: _Table, column: int) -> bool:
    called_index = column == 0 and table.names is not None and INDEX_NAME.fullmatch(table.names[0]) is not None
    return called_index or _holds_labels(table.cells[:, column], column == 0, bool(table.names))


def _data_columns(table: _Table, layout: Layout, naming: list[int]) -> list[int]:
    path, names = table.lines.path, table.names
    # Separators at the ends of lines leave empty columns there.
    used = (table.cells != "").any(axis=0) | [bool(name) for name in names or [""] * table.cells.shape[1]]
    if not used.any():
        raise ValueError(f"{table.lines.place(0)}: the cell is empty")
    first = int(np.argmax(used)) if len(table.cells) > 1 else 0
    columns = list(range(first, len(used) - int(np.argmax(used[::-1]))))
    if len(columns) < len(used):
        note(path, "left out the empty cells at the ends of the lines")
    kept = []
    for column in columns:
        cells = table.cells[:, column]
        leading = column == columns[0]
        if leading and layout.index:
            note(path, f"left out {table.title(column)}, the index")
        elif (column in naming or _holds_labels(cells, leading, bool(names))) and len(columns) > 1:
            note(path, f"took {table.title(column)} as labels, such as {shown(cells[0] or max(cells[:5]))}")
        elif layout.index is None and len(columns) > 1 and _is_index(table, column, leading, layout):
            note(path, f"left out {table.title(column)}, which counts the rows")
        else:
            kept.append(column)
    if not kept:
        raise ValueError(f"{path} has no column of numbers beside its index and labels")
    if names and len(kept) > 1 and is_label(names[kept[0]]):
        note(path, f"read {len(kept)} columns of numbers: {listed([names[column] for column in kept], 4)}")
    return kept


def _holds_labels(cells: np.ndarray, leading: bool, named: bool) -> bool:
    # In a lone row without a header, only the first cell can be a name. Other words are spoilt values.
    if len(cells) == 1 and not named and (not leading or ends_in_number(cells[0])):
        return False
    return all(is_label(cell) or not cell for cell in cells) and any(re.search(r"\w", cell) for cell in cells)


def _is_index(table: _Table, column: int, leading: bool, layout: Layout) -> bool:
    name = table.names[column] if table.names else None
    called_index = name is not None and INDEX_NAME.fullmatch(name) is not None
    trailing = name is None and column == table.cells.shape[1] - 1
    if not (leading or trailing or called_index):
        return False
    cells = [cell.removesuffix(".0") if called_index else cell for cell in table.cells[:, column].tolist()]
    first = first_of_count(cells)
    if (called_index and first in (0, 1)) or (first == 0 and len(cells) >= _SURE_COUNT):
        return True
    where = f"{table.lines.place(0)}, {table.title(column)}"
    if called_index and (leading or any(cells)):
        raise ValueError(
            f"{where} is headed like an index but does not count the rows, so rows may be missing or out of order; "
            f"give {layout.prefix}index to leave out the first column, or --no-{layout.prefix[2:]}index to read all"
        )
    if not leading:
        return False
    others = table.cells[:, column + 1 :]
    stands_out = first == 0 and name is None and _all_fractional(others)
    if stands_out and _spells_zero_with_mark(others):
        return True
    axis = len(cells) > 2 and (first in (0, 1) or (name is not None and is_label(name) and _evenly_spaced(cells)))
    if axis or (stands_out and others.size > 2):
        raise ValueError(f"{where} may be data, or an index or axis in equal steps; {layout.either('index')}")
    if first == 0 and name is None:
        note(table.lines.path, f"took the first column as data; if it is an index, give {layout.prefix}index")
    return False


def _evenly_spaced(cells: list[str]) -> bool:
    steps = np.diff([parse(cell.replace(",", ".")) for cell in cells[:100]])
    return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))
