"""Synapse mapping in a living mouse: two fields of cells, stimulated in groups and one by one."""

from pathlib import Path

from expandercs.signals.datasets import Source

CREDIT = "Chen et al. (2025), who also labelled the connections, from the CS-connectivity repository"
TERMS = "None are stated, so the file is downloaded and never redistributed"
FILES = (
    Source(
        "CS_demo.zip",
        "https://raw.githubusercontent.com/dtanese/CS-connectivity/0dea01e63ce76b1329a3ef8ed353a1acfa7122db/CS_demo.zip",
        "e971f0b4beeaaafb42c8d735cbd29734e9e7f083d16af35d8aba613008352a37",
    ),
)


def load(*paths: Path) -> tuple[Path, ...]:
    """The path of the archive. The experiment reads its MATLAB structs as it would a lab's files."""
    return paths


def stand_in() -> tuple[Path, ...]:
    """No file: the experiment then simulates its fields."""
    return ()
