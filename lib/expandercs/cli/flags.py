"""The flags that several commands share, and the parsing of flags' values."""

import math
import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from expandercs.files.layout import Layout

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "none": "\n"}
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}
# The probability that a call of positive or negative needs.
CERTAINTY = 0.95


class ModelName(StrEnum):
    none = "none"
    sparse = "sparse"
    blocks = "blocks"
    groups = "groups"
    tree = "tree"
    clusters = "clusters"
    compressible = "compressible"
    cemd = "cemd"


def flag(panel: str | None, text: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, **more)


Json = Annotated[bool, flag(None, "Print one JSON object on stdout, also for an error.", "--json")]
Plugins = Annotated[list[Path] | None, flag(None, "Run this Python file to add its decoders.", metavar="FILE")]

_FILE = "Reading a signal, or measurements"
VARIABLE = "A workbook's sheet, or the variable or struct.field of a .mat or .npz file."
Variable = Annotated[str | None, flag(_FILE, VARIABLE, "--variable", "--sheet", metavar="NAME")]
Column = Annotated[str | None, flag(_FILE, "Read only this column: a name, or a number from 1.", metavar="NAME")]
Delimiter = Annotated[str | None, flag(_FILE, "comma, semicolon, tab, space, none or a character.", metavar="WORD")]
Decimal = Annotated[str | None, flag(_FILE, "The decimal mark: point or comma.", metavar="WORD")]
Header = Annotated[bool | None, flag(_FILE, "Whether the first row is a header.", "--header/--no-header")]
Index = Annotated[bool | None, flag(_FILE, "Whether the first column is an index.", "--index/--no-index")]
SkipRows = Annotated[int, flag(_FILE, "Ignore this many lines at the top.", metavar="N", min=0)]
LeaveOut = Annotated[
    list[str] | None, flag(_FILE, "Do without these rows or wells: names, or numbers from 1.", metavar="A1,B2")
]
Missing = Annotated[bool, flag(_FILE, "Do without readings that are empty, NaN or absent.", "--missing")]
InOrder = Annotated[bool, flag(_FILE, "Pair readings with rows by position, not by name.", "--in-order")]

_POOLS = "Pooled tests"
Ct = Annotated[bool | None, flag(_POOLS, "The readings are Ct values. By default, the header tells.", "--ct/--no-ct")]
Target = Annotated[str | None, flag(_POOLS, "The target or dye to read, where a well has several.", metavar="NAME")]
Plate = Annotated[int | None, flag(_POOLS, "96 or 384, if the export only numbers its wells.", metavar="N")]
CtCutoff = Annotated[float | None, flag(_POOLS, "A Ct of this or more is negative.", metavar="X")]
Efficiency = Annotated[str | None, flag(_POOLS, "The gain of a PCR cycle: 95% by default.", metavar="X")]
Calls = Annotated[
    bool | None, flag(_POOLS, "Write each sample's call. On for Ct and yes/no readings.", "--calls/--no-calls")
]
Certainty = Annotated[str, flag(_POOLS, "The probability that a positive or negative call needs.", metavar="X")]

_MATRIX = "Reading a matrix"
MatrixVariable = Annotated[str | None, flag(_MATRIX, VARIABLE, "--matrix-variable", "--matrix-sheet", metavar="NAME")]
MatrixDelimiter = Annotated[str | None, flag(_MATRIX, "comma, semicolon, tab, space or a character.", metavar="WORD")]
MatrixDecimal = Annotated[str | None, flag(_MATRIX, "The decimal mark: point or comma.", metavar="WORD")]
MatrixHeader = Annotated[bool | None, flag(_MATRIX, "Whether row 1 is a header.", "--matrix-header/--no-matrix-header")]
MatrixIndex = Annotated[bool | None, flag(_MATRIX, "Whether column 1 is an index.", "--matrix-index/--no-matrix-index")]
MatrixSkipRows = Annotated[int, flag(_MATRIX, "Ignore this many lines at the top.", metavar="N", min=0)]
Transpose = Annotated[bool, flag(_MATRIX, "The file has one measurement a column.", "--transpose")]


def layout_of(
    prefix: str,
    variable: str | None,
    delimiter: str | None,
    decimal: str | None,
    header: bool | None,
    index: bool | None,
    skip_rows: int,
    column: str | None = None,
) -> Layout:
    if delimiter is not None and delimiter not in _DELIMITERS and not re.fullmatch(r'[^\w."+-]', delimiter):
        raise ValueError(f"{prefix}delimiter must be comma, semicolon, tab, space, none or one sign, not {delimiter!r}")
    if decimal is not None and decimal not in _DECIMALS:
        raise ValueError(f"{prefix}decimal must be point or comma, not {decimal!r}")
    character = _DELIMITERS.get(delimiter or "", delimiter)
    return Layout(variable, column, character, _DECIMALS.get(decimal or ""), header, index, skip_rows, prefix)


def parse_shape(text: str | None) -> tuple[int, ...] | None:
    if text is None:
        return None
    if not re.fullmatch(r"[1-9]\d*(\s*[xX×,]\s*[1-9]\d*)*", text):
        raise ValueError(f"--shape must be rows x columns, such as 480x640, not {text!r}")
    return tuple(map(int, re.findall(r"\d+", text)))


def parse_share(name: str, text: str) -> float:
    """A finite number, which may be given as a percentage."""
    try:
        value = float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{name} must be a number such as 0.02 or 2%, not {text!r}")
    return value


def parse_names(texts: list[str] | None) -> tuple[str, ...]:
    """The names of a repeatable flag, which may also have commas between them."""
    return tuple(name.strip() for text in texts or [] for name in text.split(",") if name.strip())


def parse_options(pairs: list[str]) -> dict[str, Any]:
    """NAME=VALUE pairs. A value is a truth value, none, a number, numbers with commas between them, or else a word."""
    options = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals and text):
            raise ValueError(f"--option takes NAME=VALUE, such as max_iterations=500, not {pair!r}")
        options[name.replace("-", "_")] = [_value(part) for part in text.split(",")] if "," in text else _value(text)
    return options


def _value(text: str) -> Any:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            pass
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def load_plugins(paths: list[Path] | None) -> None:
    from expandercs.decoders.plugins import load_plugin

    for path in paths or []:
        load_plugin(path)
