"""Cut delimited text into lines and cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from expandercs.files.layout import MOST_CELLS, MOST_LINES, Layout, note, shown
from expandercs.files.numbers import is_missing, is_number
from expandercs.files.text import StrPath, read_text
from expandercs.files.workbook import is_workbook, read_sheet

ONE_A_LINE = "\n"
# A line of only these holds nothing.
EMPTY = " \t,;\u00a0"
DELIMITERS = ",;\t|"
_SAMPLE = 500
_QUOTED = re.compile(r'"[^"]*"')
_LETTER = re.compile(r"[^\W\d_eEdD]")


@dataclass
class Lines:
    """The lines of a file that hold something, and their numbers in it."""

    path: StrPath
    texts: list[str]
    numbers: list[int]
    delimiter: str | None = None

    def __getitem__(self, part: slice) -> "Lines":
        return Lines(self.path, self.texts[part], self.numbers[part], self.delimiter)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.numbers[row]}"

    def rows(self) -> Iterator[list[str]]:
        texts: Iterable[str] = self.texts
        if self.delimiter == " ":
            texts = (text.replace("\t", " ").strip() for text in texts)
        for row, text in enumerate(texts):
            if '"' not in text:
                cells = text.split(self.delimiter)
                yield [cell for cell in cells if cell] if self.delimiter == " " else cells
            elif self.delimiter == ONE_A_LINE:
                yield [text.strip().strip('"')]
            else:
                try:
                    yield next(csv.reader([text], delimiter=self.delimiter or ",", skipinitialspace=True))
                except csv.Error as error:
                    raise ValueError(f"{self.place(row)}: {error}") from None

    def head(self, count: int) -> list[list[str]]:
        return [[cell.strip() for cell in cells] for cells in self[:count].rows()]


def whole_cell(pattern: str) -> re.Pattern[str]:
    """Finds such a cell, in any case, in a line whose delimiter is not known. The two groups are its delimiters."""
    return re.compile(rf'(?i)(^|[{DELIMITERS}])[ "]*(?:{pattern})[ "]*($|[{DELIMITERS}])')


def read_lines(path: StrPath, layout: Layout, banner: str | None = None, comments: bool = True) -> Lines:
    """The lines that are not blank, bare separators or `comments`. A first comment that opens with `banner` stays."""
    if is_workbook(path):
        return split_lines(path, read_sheet(path, layout), replace(layout, delimiter="\t"), None, comments)
    return split_lines(path, read_text(path, any_code_page=True), layout, banner, comments)


def split_lines(path: StrPath, text: str, layout: Layout, banner: str | None = None, comments: bool = True) -> Lines:
    """As `read_lines`, for the `text` of `path`."""
    if text.count("\n") > MOST_LINES or max(map(text.count, ",;\t")) > MOST_CELLS:
        raise ValueError(
            f"{path} is too large: the limits for text are {MOST_LINES:,} lines and {MOST_CELLS:,} cells; "
            "use .npy, .npz or .mat"
        )
    if re.search(r"^# name: .*\n# type: ", text[:4096], re.MULTILINE):
        raise ValueError(f"{path} is in Octave's own text format; save it with save -v7")
    lines = Lines(path, [], [], layout.delimiter)
    for number, line in enumerate(text.split("\n")[layout.skip_rows :], layout.skip_rows + 1):
        content = line.strip(EMPTY)
        if not content:
            continue
        is_banner = banner and not lines.texts and content.lower().startswith(banner)
        if comments and content[0] in "#%`" and _is_comment(line.strip()) and not is_banner:
            continue
        if not lines.texts and (declared := re.fullmatch(r'"?sep=(.)"?', line)):
            lines.delimiter = lines.delimiter or declared[1]
            continue
        lines.texts.append(line)
        lines.numbers.append(number)
    if not lines.texts:
        raise ValueError(f"{path} holds no data")
    return lines


def _is_comment(line: str) -> bool:
    first = re.split("[,;\t]", line, maxsplit=1)[0]
    return line.startswith(("#", "%", "```")) and not is_missing(first)


def find_delimiter(lines: Lines) -> str:
    """The delimiter of the lines that have no words. A comma may yet prove to be a decimal mark."""
    sample = [_QUOTED.sub("0", text[:_SAMPLE]) for text in lines.texts[:_SAMPLE] + lines.texts[-_SAMPLE:]]
    numeric = [text for text in sample if not _LETTER.search(text) and re.search(r"\d", text)]
    text = "\n".join(numeric or sample[-1:])
    for delimiter in ";|":
        if delimiter in text:
            return delimiter
    if re.search(r",\s|\s,|,[-+]|,$|^,", text) and not re.search(r"\d,\d+[ \t]+[-+]?\d", text):
        return ","
    spaced = re.search(r"\d +[-+−]?[.\d]", text) and not re.search(r"\d:\d", text)
    if "\t" in text:
        return " " if spaced and "," not in text else "\t"
    if "," in text and not (spaced and numeric):
        return ","
    return " " if re.search(r"\S +\S", text) else ONE_A_LINE


def settle_delimiter(lines: Lines, layout: Layout) -> str:
    """As `find_delimiter`, but tell "1,5" and "1 234,5" as one number from the same as two cells."""
    delimiter = find_delimiter(lines)
    first = next((row for row, text in enumerate(lines.texts) if re.match(r"\s*[-+−]?\d", text)), 0)
    data = lines.texts[first:]
    if delimiter not in ", " or not all(is_number(text.strip()) for text in data) or "," not in "".join(data):
        return delimiter
    widths = {text.strip().count(delimiter) for text in data}
    if layout.decimal == ",":
        return ONE_A_LINE
    # A header of one word for each cell, or a first column that counts the lines, shows a table.
    names = lines.texts[first - 1].split(",") if first else []
    named = {len(names) - 1} == widths and (
        ", " not in lines.texts[first - 1] or all(len(n.split()) < 2 for n in names)
    )
    counted = len(data) > 4 and len(widths) == 1 and all(text.startswith(f"{row},") for row, text in enumerate(data))
    if delimiter == "," and (named or counted):
        return delimiter
    # The rows of a table are equally long, and no number of its own is written as 05.
    if len(widths) > 1 or any(re.search(r"[, ]0\d", text) for text in data):
        example = next(text for text in data if "," in text)
        note(lines.path, f"read each line, such as {shown(example)}, as one number")
        return ONE_A_LINE
    raise ValueError(
        f"{lines.place(first)}: {shown(data[0])} may be one number or several; give {layout.prefix}delimiter "
        f"{'comma' if delimiter == ',' else 'space'} for several, or {layout.prefix}delimiter none for one"
    )
