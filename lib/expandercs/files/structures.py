"""Read a model's structure from a file: groups of entries, or a tree's parents."""

import json
import os
from collections import defaultdict
from typing import Any

import numpy as np

from expandercs.files.arrays import format_of, read_array, read_signal
from expandercs.files.delimited import Lines, find_delimiter, read_lines
from expandercs.files.layout import AUTOMATIC, Layout, dimensions, note, shown
from expandercs.files.numbers import ends_in_number, is_label, is_missing, is_number, parse
from expandercs.files.packed import unpacked
from expandercs.files.preamble import note_preamble
from expandercs.files.table import INDEX_NAME
from expandercs.files.text import StrPath


def read_groups(path: StrPath, n: int, base: int | None = None, layout: Layout = AUTOMATIC) -> list[np.ndarray]:
    """Each group's indices, from 0.

    The file lists one group a line, or gives each of the n entries a label, or is a 0/1 matrix with one group a row.
    `base` says whether its indices count from 0 or from 1, which is needed only if neither 0 nor n occurs.
    """
    with unpacked(path) as plain:
        if format_of(plain) in ("table", "workbook"):
            return _from_text(read_lines(plain, layout), n, base)
        array = read_array(plain, layout, lambda shape: max(shape, default=0) > 1).values
    if array.shape in ((n,), (n, 1), (1, n)):
        return _by_label(path, (array if isinstance(array, np.ndarray) else array.toarray()).reshape(-1).tolist())
    if array.ndim == 2 and n in array.shape and (members := _by_membership(path, array, n)):
        return members
    if array.ndim != 2 or not isinstance(array, np.ndarray) or 1 in array.shape:
        raise ValueError(f"{path} holds {dimensions(array.shape)} values, not {n} labels or one group a row")
    return _by_index(path, list(array), [f"{path}, row {row + 1}" for row in range(len(array))], n, base)


def _from_text(lines: Lines, n: int, base: int | None) -> list[np.ndarray]:
    path = lines.path
    if lines.texts[0].lstrip().startswith("[") or os.fspath(path).lower().endswith(".json"):
        return _from_json(lines, n, base)
    lines.delimiter = lines.delimiter or find_delimiter(lines)
    lines, rows = _body(lines, n)
    for row, cells in enumerate(rows):
        if not cells or any(map(is_missing, cells)):
            raise ValueError(f"{lines.place(row)}: {shown(lines.texts[row])} has a missing value")
    if len(rows) == 1 and len(rows[0]) == n:
        return _by_text_label(path, rows[0], n)
    if all(len(cells) == 1 for cells in rows):
        return _by_text_label(path, [cells[0] for cells in rows], n)

    named = all(is_label(cells[0]) for cells in rows)
    if named and len({cells[0] for cells in rows}) < len(rows):
        raise ValueError(f"{path} repeats a group's name; write one group a line, with its indices side by side")
    if len(rows) == n and all(len(cells) == 2 for cells in rows):
        if named:
            return _by_text_label(path, [cells[1] for cells in rows], n)
        if _counts_rows(rows, 0) or _counts_rows(rows, 1):
            raise ValueError(
                f"{path} may hold an index beside labels, or groups of two; "
                "head the columns 'index,group', or begin each group's line with a name"
            )
    groups = []
    for row, cells in enumerate(rows):
        members = cells[named:]
        groups.append(np.array([parse(cell) if "," not in cell else np.nan for cell in members]))
        if np.isnan(groups[-1]).any():
            raise ValueError(f"{lines.place(row)}: {shown(members[np.argmax(np.isnan(groups[-1]))])} is not an index")
    rectangular = len({len(group) for group in groups}) == 1 and n in (len(groups), len(groups[0]))
    if rectangular and (members_of := _by_membership(path, np.array(groups), n)):
        return members_of
    return _by_index(path, groups, [lines.place(row) for row in range(len(groups))], n, base)


def _body(lines: Lines, n: int) -> tuple[Lines, list[list[str]]]:
    """The lines below any title and header, and their filled cells without an index."""
    rows = lines.head(len(lines.texts))
    start = next((row for row, cells in enumerate(rows) if any(cell and not is_label(cell) for cell in cells)), None)
    # Where all is words, or pandas' header is 0, only the count shows that there is a header.
    if start is None or (rows[0] == ["0"] and all(len(cells) == 1 for cells in rows)):
        start = int(len(rows) == n + 1)
    if start == 0 and len(rows) > 1 and rows[0][0] == "":
        start = 1
    header = rows[start - 1] if start else []
    index = None
    if len(header) > 1 and INDEX_NAME.fullmatch(header[0]):
        index = 0
    elif len(header) == 2 and header[1] and INDEX_NAME.fullmatch(header[1]):
        index = 1
    if index is not None and not _counts_rows(rows[start:], index):
        raise ValueError(
            f"{lines.place(start)}: column {index + 1} is headed like an index, but does not count the rows"
        )
    pairs = len(header) == 2 and all(header) and all(len(cells) == 2 for cells in rows[start:])
    if index is None and pairs and not is_label(rows[start][0]):
        raise ValueError(f"{lines.path} looks like a list of pairs; write one group a line, with no header")
    note_preamble(lines, start)
    return lines[start:], [[cell for at, cell in enumerate(cells) if cell and at != index] for cells in rows[start:]]


def _counts_rows(rows: list[list[str]], column: int) -> bool:
    values = [parse(cells[column]) if column < len(cells) else np.nan for cells in rows]
    return any(values == list(range(first, first + len(rows))) for first in (0, 1))


def _by_text_label(path: StrPath, labels: list[str], n: int) -> list[np.ndarray]:
    if len(labels) != n:
        raise ValueError(f"{path} holds {len(labels)} labels, but the signal has {n} entries")
    if any(map(is_number, labels)) and (doubtful := next(filter(ends_in_number, labels), None)):
        raise ValueError(f"{path}, label {labels.index(doubtful) + 1}: {shown(doubtful)} stands among plain numbers")
    return _by_label(path, [label if np.isnan(parse(label)) else parse(label) for label in labels])


def _from_json(lines: Lines, n: int, base: int | None) -> list[np.ndarray]:
    try:
        groups = [np.array(group, dtype=np.float64) for group in json.loads("\n".join(lines.texts))]
        if not groups or any(group.ndim != 1 or not np.isfinite(group).all() for group in groups):
            raise ValueError("an item is not a list of numbers")
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{lines.path} is not a JSON list of lists of indices: {error}") from None
    return _by_index(lines.path, groups, [f"{lines.path}, group {row + 1}" for row in range(len(groups))], n, base)


def _by_label(path: StrPath, labels: list[Any]) -> list[np.ndarray]:
    members = defaultdict(list)
    for entry, label in enumerate(labels):
        members[label].append(entry)
    note(path, f"read one label for each of the {len(labels)} entries, which makes {len(members)} groups")
    return [np.array(group) for group in members.values()]


def _by_membership(path: StrPath, array: Any, n: int) -> list[np.ndarray]:
    """The groups of a 0/1 matrix, or none if the array is not one."""
    import scipy.sparse

    matrix = scipy.sparse.csr_array(array if array.shape[1] == n else array.T, dtype=np.float64)
    matrix.eliminate_zeros()
    if n < 3 or (matrix.data != 1).any():
        return []
    note(path, f"read a 0/1 matrix with one group a {'row' if array.shape[1] == n else 'column'}")
    return np.split(matrix.indices, matrix.indptr[1:-1])


def _by_index(path: StrPath, groups: list[np.ndarray], places: list[str], n: int, base: int | None) -> list[np.ndarray]:
    if base is None:
        everything = np.concatenate(groups)
        if (everything == 0).any() and (everything == n).any():
            raise ValueError(f"{path} has both 0 and {n}, but indices run from 0 to {n - 1} or from 1 to {n}")
        base = 0 if (everything == 0).any() else 1 if (everything >= n).any() else None
        if base is None:
            raise ValueError(f"{path} has neither 0 nor {n}, so its indices may count from 0 or 1; give --index-base")
        note(path, f"read {len(groups)} groups, with indices from {base}")
    for group, place in zip(groups, places, strict=True):
        wrong = (group != np.round(group)) | (group < base) | (group >= n + base)
        if wrong.any():
            raise ValueError(f"{place}: {group[np.argmax(wrong)]:.15g} is not an index from {base} to {n - 1 + base}")
        distinct, counts = np.unique(group, return_counts=True)
        if len(distinct) < len(group):
            raise ValueError(f"{place}: the index {distinct[np.argmax(counts)]:.15g} occurs twice in one group")
    return [group.astype(np.int64) - base for group in groups]


def read_parents(path: StrPath, n: int, base: int | None = None, layout: Layout = AUTOMATIC) -> np.ndarray:
    """Each node's parent, from 0, with −1 at the root. With `base=1`, the file counts from 1 and has 0 at the root."""
    parents = read_signal(path, layout, n)
    if parents.shape != (n,):
        raise ValueError(f"{path} holds {dimensions(parents.shape)} parents, but the signal has {n} entries")
    if base is None and parents.min() >= 0:
        raise ValueError(
            f"{path} has no −1 to mark the root; if it counts from 1 with 0 at the root, give --index-base 1"
        )
    counted = parents.astype(np.float64) - (base or 0)
    wrong = (counted != np.round(counted)) | (counted < -1) | (counted >= n)
    if wrong.any():
        raise ValueError(f"{path}, value {np.argmax(wrong) + 1}: {parents[np.argmax(wrong)]:.15g} is not a node")
    return counted.astype(np.int64)
