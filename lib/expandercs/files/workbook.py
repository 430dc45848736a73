"""The sheets of a workbook (.xlsx, .xls or .ods) as tab-separated text, so that the readers of text serve them too."""

import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from expandercs.checks import suggestion
from expandercs.files.layout import MOST_SHEET_CELLS, Layout, note, parsing
from expandercs.files.packed import ZIP_MARKS, check_unpacked_size, zip_kind
from expandercs.files.text import StrPath, read_bytes
from expandercs.names import listed

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_NUMBER = re.compile(r"(?m)(^|\t)-?\d")
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)"')


def is_workbook(path: StrPath) -> bool:
    start = read_bytes(path, 4) if os.path.isfile(path) else b""
    return start == _XLS_MARK or (start.startswith(ZIP_MARKS) and zip_kind(path) == "workbook")


def read_sheets(path: StrPath, wanted: str | None = None) -> dict[str, str]:
    """The text of the sheet `wanted`, or else of each visible sheet, by name. Line i is the sheet's row i."""
    import python_calamine as calamine

    with _parsing(path), open(path, "rb") as file:
        if zipfile.is_zipfile(path):
            _check_declared_sizes(path)
        # Given a file and no name, the library goes by the content.
        book = calamine.CalamineWorkbook.from_filelike(file)
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        if wanted is None:
            names = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]
        elif not (names := [sheet.name for sheet in sheets if sheet.name.casefold() == wanted.casefold()]):
            raise ValueError(f"{path} has no sheet {wanted!r}; {suggestion(wanted, [each.name for each in sheets])}")
        return {name: _text(path, book.get_sheet_by_name(name)) for name in names}


def read_sheet(path: StrPath, layout: Layout) -> str:
    """The text of the sheet that `layout` names, or else of the only one with numbers."""
    sheets = read_sheets(path, layout.variable)
    return sheets.get(choose_sheet(path, sheets, layout, _NUMBER.search), "")


def choose_sheet(
    path: StrPath, sheets: dict[str, str], layout: Layout, fits: Callable[[str], Any], usual: str = ""
) -> str:
    """The name of the only sheet whose text `fits`. Among several, a name that matches the pattern `usual` decides."""
    choices = [name for name, text in sheets.items() if fits(text)] or [name for name, text in sheets.items() if text]
    choices = [name for name in choices if re.fullmatch(usual, name)] or choices
    if len(choices) > 1:
        raise ValueError(
            f"{path} has several sheets that could be meant: {listed(choices)}; "
            f"choose one with {layout.prefix}sheet NAME, or save it alone"
        )
    if choices and len(sheets) > 1:
        note(path, f"took the sheet {choices[0]}")
    return choices[0] if choices else ""


@contextmanager
def _parsing(path: StrPath) -> Iterator[None]:
    with parsing(path, "a workbook without a password"):
        try:
            yield
        except BaseException as error:
            # The library is written in Rust, and its panics are no `Exception`.
            if type(error).__name__ == "PanicException":
                raise RuntimeError(str(error)) from error
            raise


def _check_declared_sizes(path: StrPath) -> None:
    """The library fills the whole rectangle of a sheet, so one stray cell in a far corner would exhaust the memory."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(path, sum(info.file_size for info in archive.infolist()))
        for info in archive.infolist():
            with archive.open(info) as part:
                extent = _EXTENT.search(part.read(4096))
                # Reading to the end checks the part's checksum.
                while part.read(2**22):
                    pass
            if extent:
                left, top, right, bottom = extent.groups()
                _check_extent(path, int(bottom) - int(top) + 1, _column_number(right) - _column_number(left) + 1)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _check_extent(path: StrPath, rows: int, columns: int) -> None:
    if rows * columns > MOST_SHEET_CELLS:
        raise ValueError(
            f"{path} is too large: a sheet spans {rows:,} × {columns:,} cells, and the limit is {MOST_SHEET_CELLS:,}; "
            "delete stray cells, or save it as CSV"
        )


def _text(path: StrPath, sheet: Any) -> str:
    if sheet.start is None:
        return ""
    _check_extent(path, sheet.height, sheet.width)
    # In a lone column, an empty cell or an error must not pass for a blank line.
    empty = '""' if sheet.width == 1 else ""
    return "\n" * sheet.start[0] + "\n".join("\t".join(map(_cell, row)) or empty for row in sheet.to_python())


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
