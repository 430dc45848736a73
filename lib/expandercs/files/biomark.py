"""The header of a Fluidigm Biomark table, which spreads each heading over two lines."""

import csv
import re
from itertools import zip_longest

_HEADER = re.compile(r'(?m)^"?Chamber"? *([,;\t]).*\n(?:[ ,;\t]*\n)*"?ID"? *\1.*$')
_USUAL = {"Chamber ID": "Well", "Ct Value": "Ct", "Ct Call": "Call"}


def with_one_header(text: str) -> str:
    """The text with the usual headings on one line. Every line keeps its number."""
    return _HEADER.sub(_joined, text, count=1)


def _joined(match: re.Match[str]) -> str:
    lines = match[0].split("\n")
    upper, lower = (next(csv.reader([lines[at]], delimiter=match[1], skipinitialspace=True)) for at in (0, -1))
    headings = (_heading(group.strip(), name.strip()) for group, name in zip_longest(upper, lower, fillvalue=""))
    return "\n" * (len(lines) - 1) + match[1].join(headings)


def _heading(group: str, name: str) -> str:
    # The assay's name stands under its dye.
    if name == "Name" and group != "Sample":
        return "Target"
    return _USUAL.get(f"{group} {name}", f"{group} {name}")
