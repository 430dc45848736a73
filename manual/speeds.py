"""The README's sentences on speed, from the tables that `python -m benchmarks --write` keeps in the manual."""

import re

from manual import DOCS

PAGE = DOCS / "benchmarks.md"


def real_video() -> str:
    row = _row("belief_frames", "Huang, m = 0.3 n")
    return (
        f"From m = 0.3 n of Huang's video, `belief` gets {row['Right to 8 bits']} frames right to 8 bits, "
        f"in {row['Median time']} for the median frame"
    )


def convex() -> str:
    exact = _row("block_pursuit", "All 16 rows", "the fastest general solver")["Peer ÷ ours"]
    screened = _row("block_pursuit", "All 16 rows", "the screen and spgl1")["Peer ÷ ours"]
    noisy = _row("noisy_pursuit", "Noise, all 14 problems")["Peer ÷ ours"]
    return (
        f"With a certificate, {exact} times as fast as the best general solver on exact measurements (Table 1 of "
        f"Kyrillidis et al. 2016), and {noisy} times under noise. Given our screen by the zeros of y, spgl1 cuts the "
        f"{exact} to {screened}"
    )


def huge_signals() -> str:
    l0, bittest = (_row("streaming", name)["Ours"] for name in ("`l0`, n = 2²⁶", "`bittest`, k = 1000, n = 2⁴⁰"))
    return f"`l0` decodes n = 2²⁶ in {l0}, and `bittest` 1000 nonzeros at n = 2⁴⁰ in {bittest}"


def _row(topic: str, *cells: str) -> dict[str, str]:
    """The one row of a topic's table that has these cells."""
    sections = re.split(r"^## ", PAGE.read_text(encoding="utf-8"), flags=re.MULTILINE)
    lines = [line for section in sections if re.match(rf".*\(`{topic}`\)\n", section) for line in section.splitlines()]
    table = [[cell.strip() for cell in line[1:-1].split("|")] for line in lines if line.startswith("| ")]
    rows = [row for row in table[1:] if set(cells) <= set(row)]
    if len(rows) != 1:
        raise ValueError(f"{PAGE.name} has {len(rows)} rows with {' and '.join(map(repr, cells))} under {topic}")
    return dict(zip(table[0], rows[0], strict=True))
