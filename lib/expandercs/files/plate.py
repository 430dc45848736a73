"""Wells that a file gives by their place on the plate: in a grid of its shape, by row and column, or by number."""

import math
import re
from dataclasses import replace
from itertools import takewhile
from string import ascii_uppercase

from expandercs.files.delimited import Lines
from expandercs.files.numbers import parse
from expandercs.files.wells import WELL, Export, headed

# The wells in a row of each plate.
PLATE_WIDTHS = {96: 12, 384: 24}
ROW, COLUMN = "row", r"col(?:umn)?"
_LETTER, _MOST_ROWS = re.compile(r"[A-Pa-p]"), 16
_COUNT = re.compile(r"(?<![\d.])0?1\W+0?2\W+0?3(?![\d.])")


def check_plate(plate: int | None) -> None:
    if plate not in (None, *PLATE_WIDTHS):
        raise ValueError(f"--plate must be 96 or 384, not {plate}")


def well_name(index: int, plate: int) -> str:
    """A1, A2, … row by row, for an index from 0."""
    row, column = divmod(index, PLATE_WIDTHS[plate])
    return f"{ascii_uppercase[row]}{column + 1}"


def with_lettered_wells(export: Export, plate: int) -> Export:
    """The export with names in place of the wells' numbers, which count from 1 along the rows."""
    columns, rows = headed(export.header, WELL), [list(cells) for cells in export.rows]
    if not columns:
        raise ValueError(f"--plate needs a column headed Well, and {export.lines.path} has none")
    for row, cells in enumerate(rows):
        for column in columns:
            number = parse(cells[column].replace(",", ".")) if column < len(cells) else math.nan
            if math.isnan(number):
                continue
            if number not in range(1, plate + 1):
                raise ValueError(f"{export.lines.place(row)}: a plate of {plate} has no well {number:g}")
            cells[column] = well_name(int(number) - 1, plate)
    return replace(export, rows=rows)


def grid_wells(lines: Lines) -> Lines | None:
    """A line for each well, with its name and its cell, if the file has rows A, B, … below the columns 1, 2, 3, …."""
    blocks = {top: lines[top : top + 1 + _MOST_ROWS] for top, text in enumerate(lines.texts) if _COUNT.search(text)}
    delimiters = lines.delimiter or ",;\t|"
    grids = {top: wells for top, block in blocks.items() for mark in delimiters if (wells := _grid(block, mark))}
    if len(grids) > 1:
        first, second, *_ = (lines.numbers[top] for top in grids)
        raise ValueError(f"{lines.path} has a plate at line {first} and another at line {second}; save one alone")
    if not grids:
        return None
    (wells,) = grids.values()
    return Lines(lines.path, [text for _, text in wells], [number for number, _ in wells], "\t")


def _grid(lines: Lines, delimiter: str) -> list[tuple[int, str]]:
    """The line number and new text of each well below the first line, if that numbers a plate's columns."""
    lines.delimiter = delimiter
    header, *rows = lines.head(len(lines.texts))
    numbers = [cell.lstrip("0") for cell in header]
    if "1" not in numbers:
        return []
    start = numbers.index("1")
    columns = [number for number in numbers[start:] if number]
    if len(columns) < 3 or numbers[start : start + len(columns)] != [str(at + 1) for at in range(len(columns))]:
        return []
    # R leaves out the header's corner.
    start, wells = max(start, 1), []
    lettered = takewhile(lambda cells: len(cells) >= start and _LETTER.fullmatch(cells[start - 1]), rows)
    for row, cells in enumerate(lettered, 1):
        if any(cells[start + len(columns) :]):
            raise ValueError(f"{lines.place(row)} has more cells than the plate's {len(columns)} columns")
        named = zip(columns, cells[start:], strict=False)
        wells += [(lines.numbers[row], f"{cells[start - 1]}{column}\t{cell}") for column, cell in named]
    return wells


def join_row_and_column(header: list[str], rows: list[list[str]]) -> None:
    """In a table that has no column of wells, turn the letters under Row into wells."""
    letters, numbers = headed(header, ROW), headed(header, COLUMN)
    if headed(header, WELL) or not len(letters) == len(numbers) == 1:
        return
    (letter,), (number,) = letters, numbers
    for cells in rows:
        if len(cells) > max(letter, number) and _LETTER.fullmatch(cells[letter]):
            header[letter], cells[letter] = "Well", cells[letter] + cells[number].removesuffix(".0")
