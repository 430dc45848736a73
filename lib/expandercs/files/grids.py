"""Values that a file sets out in the plate's shape, with rows A, B, … below the columns 1, 2, 3, …."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from expandercs.files.delimited import DELIMITERS, Lines, whole_cell

# The number of each column, by its place in the line. Columns that were not in use may be left out.
Columns = dict[int, int]

_MOST_ROWS, _MOST_COLUMNS = 16, 24
# Bio-Rad's plate view gives each row a few lines: Content, Sample, Cq and so on.
_MOST_LINES_A_ROW = 8
_COLUMN = re.compile(r"0*([1-9][0-9]?)(?:[.,]0)?")
_THREE_IN_A_ROW = (r"(?:[.,]0)?\W+0?".join(map(str, range(first, first + 3))) for first in range(1, _MOST_COLUMNS - 1))
_COUNT = re.compile(rf"(?<![\d.])0?(?:{'|'.join(_THREE_IN_A_ROW)})(?!\d)")
_LETTER = "[A-Pa-p]"
_LONE_LETTER = whole_cell(_LETTER)


@dataclass
class Grid:
    """One cell for each well. The title may be empty."""

    title: str
    line: int
    cells: dict[str, str] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)


def is_row_letter(cell: str) -> bool:
    return bool(re.fullmatch(_LETTER, cell))


def titled(grids: list[Grid], title: str) -> list[Grid]:
    return [grid for grid in grids if grid.title.casefold() == title.casefold()]


def opens_several_grids(texts: list[str]) -> bool:
    """Whether the first or second line numbers the columns of grids side by side, whose titles look like a header."""
    headers = [text.replace('"', "") for text, below in pairwise(texts) if _may_open_grid(text, below)]
    splits = (text.split(delimiter) for text in headers for delimiter in DELIMITERS)
    return any(len(_numbered_columns([cell.strip() for cell in cells])) > 1 for cells in splits)


def find_grids(lines: Lines) -> list[Grid]:
    """The grids below or beside each other, and those whose lines take turns under one header."""
    grids: list[Grid] = []
    end = 0
    for top, (text, below) in enumerate(pairwise(lines.texts)):
        if top < end or not _may_open_grid(text, below):
            continue
        for delimiter in lines.delimiter or DELIMITERS:
            block = replace(lines[top : top + 1 + _MOST_ROWS * _MOST_LINES_A_ROW], delimiter=delimiter)
            found, length = _grids_below(block, lines.texts[top - 1] if top > end else "")
            if found:
                grids, end = grids + found, top + 1 + length
                break
    return _with_parts_joined(grids)


def _may_open_grid(text: str, below: str) -> bool:
    return bool(_LONE_LETTER.search(below) and _COUNT.search(text))


def _grids_below(block: Lines, above: str) -> tuple[list[Grid], int]:
    """The grids below the block's first line, and how many lines they take."""
    header = block.head(1)[0]
    if not (runs := _numbered_columns(header)):
        return [], 0
    if 0 in runs[0]:
        # R leaves out the header's corner.
        runs = _numbered_columns(header := ["", *header])
    rows, delimiter = block[1:].head(len(block.texts)), str(block.delimiter)
    if _is_row_of_values(header, rows[0], runs[0]):
        return [], 0
    # A title may stand anywhere after the previous grid, but the cells up to a grid's row letters must be empty.
    edges = [0, *(max(columns) + 1 for columns in runs[:-1])]
    lefts = [0, *(_first_letter(rows[0], edge, min(run)) for edge, run in zip(edges[1:], runs[1:], strict=True))]
    grids, names, ends = list[Grid](), list[tuple[str, str]](), list[tuple[int, slice]]()
    for columns, edge, left in zip(runs, edges, lefts, strict=True):
        start, is_last = min(columns), columns is runs[-1]
        stop, right = (None, None) if is_last else (max(columns) + 1, min(at for at in lefts if at > start))
        title = " ".join(header[edge:start]).strip() or delimiter.join(above.split(delimiter)[edge:stop])
        title = title.strip(' ,;\t|"')
        if left != start:
            names = list(_row_names([cells[left:right] for cells in rows], start - left, columns[start]))
        grids += _filled(block, title, columns, names, [cells[:right] for cells in rows])
        ends.append((len(names), slice(left, start)))
    length = max(end for end, _ in ends)
    for end, letters in ends:
        for row in range(end, length):
            if any(map(is_row_letter, rows[row][letters])):
                raise ValueError(
                    f"{block.place(row + 1)} has a row below the end of a grid; start grids that stand side by side "
                    "on one line, and leave no row empty"
                )
    return grids, length


def _filled(
    block: Lines, title: str, columns: Columns, names: list[tuple[str, str]], rows: list[list[str]]
) -> list[Grid]:
    """The grid under these columns, or one for each label if the rows have several lines."""
    grids, start = dict[str, Grid](), min(columns)
    for row, (letter, label) in enumerate(names, 1):
        cells = {at: cell for at, cell in enumerate(rows[row - 1][start:], start) if cell or at in columns}
        if cells.keys() - columns.keys():
            raise ValueError(f"{block.place(row)} has more cells than the plate's {len(columns)} columns")
        grid = grids.setdefault(label.casefold(), Grid(label or title, block.numbers[0]))
        for at, cell in cells.items():
            if (well := f"{letter}{columns[at]}") in grid.cells:
                raise ValueError(f"{block.place(row)} repeats the row {letter} of line {grid.lines[well]}")
            grid.cells[well], grid.lines[well] = cell, block.numbers[row]
    return list(grids.values())


def _with_parts_joined(grids: list[Grid]) -> list[Grid]:
    """Grids with one title and no well in common are parts of one plate."""
    whole: list[Grid] = []
    for grid in grids:
        first = next(iter(titled(whole, grid.title)), None)
        if first and first.cells.keys().isdisjoint(grid.cells):
            first.cells |= grid.cells
            first.lines |= grid.lines
        else:
            whole.append(grid)
    return whole


def _numbered_columns(cells: list[str]) -> list[Columns]:
    """Each run of rising numbers that opens with three in a row, if the last ends the line."""
    runs, last = list[Columns](), None
    for at, cell in enumerate(cells):
        if match := _COLUMN.fullmatch(cell):
            if last is None or int(match[1]) <= last:
                runs.append({})
            runs[-1][at] = last = int(match[1])
        elif cell:
            last = None
    runs = [run for run in runs if list(run.values())[2:3] == [run[min(run)] + 2]]
    return runs if runs and not any(cells[max(runs[-1]) + 1 :]) else []


def _first_letter(cells: list[str], start: int, stop: int) -> int:
    """The place of a grid's row letters, or `stop` if it shares those of the grid on its left."""
    return next((at for at, cell in enumerate(cells[start:stop], start) if is_row_letter(cell)), stop)


def _is_row_of_values(cells: list[str], below: list[str], columns: Columns) -> bool:
    """Whether the numbers, such as 20, 21, 22, follow a letter that the next line repeats or goes on from."""
    start = min(columns)
    pairs = zip(cells[:start], below, strict=False)
    return columns[start] != 1 and any(is_row_letter(own) and own.upper() <= other.upper() for own, other in pairs)


def _row_names(rows: list[list[str]], start: int, first_column: int) -> Iterator[tuple[str, str]]:
    """The letter of each line in the plate, and its label if the row has several lines."""
    rows = [cells + [""] * (start - len(cells)) for cells in rows]
    labelled = start > 1 and is_row_letter(rows[0][start - 2])
    at, letter = start - 1 - labelled, ""
    for cells, below in pairwise([*rows, [""] * start]):
        label = cells[at + 1] if labelled else ""
        # A workbook merges the cells that hold a row's letter.
        letter = cells[at].upper() or (letter if label else "")
        # The next grid may be named after the gene E or N, and a row may hold the samples 1, 2, 3, ….
        counts = any(run[min(run)] in (1, first_column) for run in _numbered_columns(cells))
        if (counts and is_row_letter(below[at]) and below[at].upper() < letter) or not is_row_letter(letter):
            return
        yield letter, label
