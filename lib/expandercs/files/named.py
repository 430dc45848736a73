"""Arrays with the names that their file gives to rows and columns."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

Names = Sequence[str]


@dataclass(frozen=True)
class Named:
    """A file may have several columns of labels, such as a well and a pool, so each side has a tuple of `Names`."""

    values: Any
    rows: tuple[Names, ...] = ()
    columns: tuple[Names, ...] = ()

    def transposed(self) -> "Named":
        return Named(self.values.T, self.columns, self.rows)


def plain_name(name: str) -> str:
    """A name without what instruments and people vary: A01, a1 and A 1 are one well."""
    return re.sub(r"(?<![\d.])0+(?=\d)|(?<=\D)\s+|\s+(?=\D)", "", unicodedata.normalize("NFKC", name).casefold())


def first_of_count(cells: Names) -> int | None:
    """The first of a run such as 0, 1, 2, or None if the cells are no such run."""
    if not cells or not re.fullmatch(r"\d{1,18}", cells[0]):
        return None
    first = int(cells[0])
    return first if all(cell == str(number) for number, cell in enumerate(cells, first)) else None


def shared_names(choices: Iterable[Names], known: Collection[str]) -> int:
    """The most `known` names that any of the `choices` holds. A mere count of rows or columns holds none."""
    wanted = set(map(plain_name, known))
    named = (names for names in choices if wanted and first_of_count(names) not in (0, 1))
    return max((len(wanted.intersection(map(plain_name, names))) for names in named), default=0)


def best_names(choices: Sequence[Names]) -> Names | None:
    """The choice that tells most entries apart. Words go before a count."""
    return max(choices, key=lambda names: (len(set(names)), first_of_count(names) is None), default=None)
