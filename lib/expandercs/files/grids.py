"""Values that a file sets out in the plate's shape, with rows A, B, … below the columns 1, 2, 3, …."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from expandercs.files.delimited import Lines

_MOST_ROWS = 16
# Bio-Rad's plate view gives each row a few lines: Content, Sample, Cq and so on.
_MOST_LINES_A_ROW = 8
_COUNT = re.compile(r"(?<![\d.])0?1\W+0?2\W+0?3(?![\d.])")
_LONE_LETTER = re.compile(r'(?:^|[,;\t|])[ "]*[A-Pa-p][ "]*(?:$|[,;\t|])')


@dataclass
class Grid:
    """One cell for each well. The title may be empty."""

    title: str
    line: int
    cells: dict[str, str] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)


def is_row_letter(cell: str) -> bool:
    return bool(re.fullmatch(r"[A-Pa-p]", cell))


def find_grids(lines: Lines) -> list[Grid]:
    """The grids one below the other, and those whose lines take turns under one header."""
    grids: list[Grid] = []
    end = 0
    for top, (text, below) in enumerate(pairwise(lines.texts)):
        if top < end or not (_COUNT.search(text) and _LONE_LETTER.search(below)):
            continue
        for delimiter in lines.delimiter or ",;\t|":
            block = replace(lines[top : top + 1 + _MOST_ROWS * _MOST_LINES_A_ROW], delimiter=delimiter)
            found, length = _grids_below(block, lines.texts[top - 1] if top > end else "")
            if found:
                grids, end = grids + found, top + 1 + length
                break
    return grids


def _grids_below(block: Lines, above: str) -> tuple[list[Grid], int]:
    """The grids below the block's first line, and how many lines they take."""
    header = block.head(1)[0]
    if not (columns := _numbered_columns(header)):
        return [], 0
    if 0 in columns:
        # R leaves out the header's corner.
        columns = _numbered_columns(header := ["", *header])
    start = min(columns)
    title = " ".join(header[:start]).strip() or above.strip(' ,;\t|"')
    rows, grids, row = block.head(len(block.texts)), dict[str, Grid](), 0
    for row, (letter, label) in enumerate(_row_names(rows[1:], start), 1):
        cells = {at: cell for at, cell in enumerate(rows[row][start:], start) if cell or at in columns}
        if cells.keys() - columns.keys():
            raise ValueError(f"{block.place(row)} has more cells than the plate's {len(columns)} columns")
        grid = grids.setdefault(label.casefold(), Grid(label or title, block.numbers[0]))
        for at, cell in cells.items():
            if (well := f"{letter}{columns[at]}") in grid.cells:
                raise ValueError(f"{block.place(row)} repeats the row {letter} of line {grid.lines[well]}")
            grid.cells[well], grid.lines[well] = cell, block.numbers[row]
    return list(grids.values()), row


def _numbered_columns(cells: list[str]) -> dict[int, str]:
    """The numbers 1, 2, 3, … by their place, if they end the line. Columns that were not in use may be left out."""
    plain = [cell.lstrip("0") for cell in cells]
    columns = {at: plain[at] for at in range(plain.index("1"), len(plain)) if cells[at]} if "1" in plain else {}
    numbers = [int(cell) if re.fullmatch(r"[0-9]{1,2}", cell) else 0 for cell in columns.values()]
    return columns if numbers[:3] == [1, 2, 3] and numbers == sorted(set(numbers)) else {}


def _row_names(rows: list[list[str]], start: int) -> Iterator[tuple[str, str]]:
    """The letter of each line in the plate, and its label if the row has several lines."""
    rows = [cells + [""] * (start - len(cells)) for cells in rows]
    labelled = start > 1 and is_row_letter(rows[0][start - 2])
    at, letter = start - 1 - labelled, ""
    for cells, below in pairwise([*rows, [""] * start]):
        label = cells[at + 1] if labelled else ""
        # A workbook merges the cells that hold a row's letter.
        letter = cells[at].upper() or (letter if label else "")
        # The next grid may be named after the gene E or N, and a row may hold the samples 1, 2, 3, ….
        heads_another = _numbered_columns(cells) and is_row_letter(below[at]) and below[at].upper() < letter
        if heads_another or not is_row_letter(letter):
            return
        yield letter, label
