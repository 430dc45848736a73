"""Wells that a file gives by their place on the plate: by row and column, or by number."""

import math
from dataclasses import replace
from string import ascii_uppercase

from expandercs.files.grids import is_row_letter
from expandercs.files.numbers import parse
from expandercs.files.wells import WELL, Export, headed

# The wells in a row of each plate.
PLATE_WIDTHS = {96: 12, 384: 24}
ROW, COLUMN = "row", r"col(?:umn)?"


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


def join_row_and_column(header: list[str], rows: list[list[str]]) -> None:
    """In a table that has no column of wells, turn the letters under Row into wells."""
    letters, numbers = headed(header, ROW), headed(header, COLUMN)
    if headed(header, WELL) or not len(letters) == len(numbers) == 1:
        return
    (letter,), (number,) = letters, numbers
    for cells in rows:
        if len(cells) > max(letter, number) and is_row_letter(cells[letter]):
            header[letter], cells[letter] = "Well", cells[letter] + cells[number].removesuffix(".0")
