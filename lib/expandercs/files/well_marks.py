"""What an export says of a well other than a measured Ct: whether it is to be used, and how its reaction went."""

import math
import re
from collections.abc import Sequence

from expandercs.files.delimited import whole_cell
from expandercs.files.numbers import is_not_detected

# The headings of such columns.
OMIT = r"omit(ted)?|excluded?|leave[ _]?out|ignored?"
INCLUDE = r"inc(luded?)?"
VERDICT = r"amp(lification)?[ _.]?status|call|result|status|c[tq] comment"

# A spreadsheet that saves an export again translates TRUE and FALSE.
_TICKED = re.compile(r"(?i)1([.,]0+)?|t(rue)?|y(es)?|x|checked|[✓✔]|wahr|ja|vrai|oui|verdade(i)?ro|s[iíì]|vero|waar")
_UNTICKED = re.compile(r"(?i)0([.,]0+)?|f(alse)?|no?|unchecked|falsch|nein|faux|non|falso|onwaar|nee")
_DASHES = r"[-−–—]+"
_BLANK = re.compile(r"(?i)|nan|n/?a|<na>|none|null")
_NINES = r"9{3,}([.,]0+)?"
_NEGATIVE = re.compile(rf"(?i)neg(ative)?|(>=?|≥) ?[\d.,]+|[3-5]\d\+|\+?(inf(inity)?|∞)|{_NINES}|{_DASHES}")
# Rotor-Gene gives no Ct to a curve that crosses the threshold more than once, and files it under NEG.
_FAILED = re.compile(r"(?i)invalid|fail(ed|ure)?|error|.*\bmulti ct\b.*")
_AMPLIFIED = re.compile(r"(?i)amp(lified)?|pos(itive)?|detected")
_SHORTEST_RUN = 30


def tick(cell: str) -> bool | None:
    """Whether a cell says yes or no, or None if it says neither."""
    return True if _TICKED.fullmatch(cell) else False if _UNTICKED.fullmatch(cell) else None


def mentions_flags(line: str) -> bool:
    # "Include" is too common a word to count in a longer text.
    return bool(re.search(rf"(?i)(?<![a-z])(?:{OMIT})(?![a-z])", line) or whole_cell("included?").search(line))


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(cell))


def is_silent(cell: str) -> bool:
    return is_blank(cell) or bool(re.fullmatch(_DASHES, cell))


def is_negative(cell: str) -> bool:
    """Whether a cell in the place of a Ct says that the well never amplified."""
    return is_not_detected(cell) or bool(_NEGATIVE.fullmatch(cell))


def failed(verdict: str, ct: str) -> bool:
    """Fluidigm's Fail judges the shape of the curve, and so stands beside the 999 of every negative."""
    return bool(_FAILED.fullmatch(verdict)) and not (verdict.casefold() == "fail" and re.fullmatch(_NINES, ct))


def number_for_negatives(cts: Sequence[float]) -> float | None:
    """The latest Ct if it seems to stand for "not detected": a run's last cycle, and commoner than plain negatives."""
    latest = max((ct for ct in cts if ct < math.inf), default=0.0)
    is_last_cycle = latest >= _SHORTEST_RUN and latest % 1 == 0
    return latest if is_last_cycle and cts.count(latest) > max(cts.count(math.inf), 1) else None


def contradicts(verdict: str, ct: float, cutoff: float | None) -> bool:
    """Whether the verdict is negative beside a Ct that counts, or positive beside none.

    "Inconclusive" contradicts nothing. Weak positives get it, and without those wells they would seem negative.
    """
    if is_not_detected(verdict.replace("_", " ")) or verdict.casefold() in ("neg", "negative"):
        return ct < (math.inf if cutoff is None else cutoff)
    return ct == math.inf and bool(_AMPLIFIED.fullmatch(verdict))
