"""Find where the data of a table begin."""

import re
from itertools import compress, pairwise

from expandercs.files.delimited import Lines
from expandercs.files.layout import Layout, note, shown
from expandercs.files.numbers import is_date, is_label, is_no_value, is_number

# What heads a column of labels, or a row of units.
_HEADING = r"(name|id|label|key|index|sample|pool|well|item|row|date|time|timestamp|unit|type|channel)s?"


def count_preamble(lines: Lines) -> int:
    """How many lines of titles, export details, names and units precede the data."""
    preamble, leading = 0, None
    for row, cells in enumerate(lines.head(50)):
        filled = [cell for cell in cells if cell]
        if not filled:
            continue
        if all(map(is_label, filled)):
            preamble = row + 1
        elif not is_label(filled[0]):
            # Details such as "Rows,5" belong to the preamble only above a header whose data start with a number.
            return preamble
        elif leading is None:
            leading = preamble
    return preamble if leading is None else leading


def above_spoilt_rows(lines: Lines, preamble: int, layout: Layout) -> int:
    """The preamble without any last lines that may be data whose values are empty or spoilt, as "A," or "A,oops"."""
    head = lines.head(preamble + 5)
    data = head[preamble:]
    numeric = [any(is_number(cells[at]) for cells in data if at < len(cells)) for at in range(len(data[0]))]
    while preamble > bool(layout.header) and _may_be_data(lines, head, preamble - 1, numeric, layout):
        preamble -= 1
    return preamble


def _may_be_data(lines: Lines, head: list[list[str]], row: int, numeric: list[bool], layout: Layout) -> bool:
    width = len(numeric)
    if len(head[row]) > width or _gap_below(lines, row):
        return False
    cells = head[row] + [""] * (width - len(head[row]))
    values = list(compress(cells, numeric))
    valueless = all(not cell or is_no_value(cell) for cell in values)
    if numeric[0]:
        return any(values) and valueless
    if not re.search(r"\w", cells[0]) or not values or re.fullmatch(_HEADING, cells[0], re.IGNORECASE):
        return False
    # So many different words are names or units.
    if not valueless and len(set(values)) > 2:
        return False
    if _is_sibling(cells[0], head[row + 1][0]):
        return True
    above = head[row - 1] if row and not _gap_below(lines, row - 1) else []
    below_header = len(above) == width and all(cell and not is_date(cell) for cell in compress(above, numeric))
    if valueless:
        # A spreadsheet pads a title with separators. Several words above labels of one word are a title.
        title = " " in cells[0] and not any(" " in below[0] for below in head[row + 1 :])
        return below_header or (len(head[row]) == width and not title)
    heading = re.fullmatch(rf"(?i)(.*[\W_]|sample|pool|well)?{_HEADING}( ?[\[(].*)?", cells[0])
    return below_header and not (layout.header or heading or any(cell.startswith(("[", "(")) for cell in cells))


def _gap_below(lines: Lines, row: int) -> bool:
    """Whether blank lines set a line apart from the next. Some files have one after every line."""
    steps = [below - above for above, below in pairwise(lines.numbers[row : row + 3])]
    return steps[0] > (steps[1] if len(steps) > 1 else 1)


def _is_sibling(label: str, below: str) -> bool:
    """Whether two labels are of one series: P1 and P2, A and B, or two dates."""
    if len(label) == len(below) == 1:
        return ord(label) + 1 == ord(below)
    return bool(re.search(r"\d", label)) and re.sub(r"\d+", "0", label) == re.sub(r"\d+", "0", below)


def note_preamble(lines: Lines, count: int) -> None:
    if count:
        span = f"line {lines.numbers[0]}" if count == 1 else f"lines {lines.numbers[0]} to {lines.numbers[count - 1]}"
        note(lines.path, f"took {span} as a title or header: {shown(lines.texts[count - 1].strip())}")
