"""The README's example in a new interpreter, from start to end, with an empty folder for compiled kernels."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import released
from benchmarks.harness import Comparison, race

TITLE = "The first run"


def cold(script: str, is_released: bool) -> Callable[[], None]:
    def call() -> None:
        with TemporaryDirectory() as empty:
            released.command("-c", script, released=is_released, NUMBA_CACHE_DIR=empty)()

    return call


def run() -> Iterator[Comparison]:
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    script = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0]
    ours, peer = race(cold(script, False), cold(script, True), repeats=3, budget=40, warm=False)
    yield Comparison("The README's example, empty cache", ours, released.NAME, peer)
