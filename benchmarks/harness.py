"""What the benchmarks share. A `bench_*.py` has its method as its docstring, a `TITLE`, and `run()`, yielding rows."""

import math
import multiprocessing
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import psutil


@dataclass(frozen=True)
class Comparison:
    """One row. A peer is another program on the same problem at equal accuracy; any other yardstick is a remark.

    `ours` and `peer` are seconds from one `race`, and `peak_mb` comes from `peak_mb`.
    """

    name: str
    ours: float
    peer_name: str = ""
    peer: float = math.nan
    peak_mb: float = math.nan
    remark: str = ""


def race(
    *calls: Callable[[], Any],
    repeats: int = 9,
    budget: float = 1.0,
    warm: bool = True,
    clock: Callable[[], float] = time.perf_counter,
) -> list[float]:
    """Each call's shortest time over the same number of rounds, in which they take turns.

    The rounds end after `repeats`, or once they have taken `budget` seconds. An untimed round comes first, to compile
    and fill caches; `warm=False` leaves it out, for calls that have all run before.
    """
    for call in calls if warm else ():
        call()
    shortest, end = [math.inf] * len(calls), time.perf_counter() + budget
    for _ in range(repeats):
        shortest = [min(before, timed(call, clock)[1]) for before, call in zip(shortest, calls, strict=True)]
        if time.perf_counter() > end:
            break
    return shortest


def timed(call: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> tuple[Any, float]:
    """What one call returns, and its time: wall time, unless another clock is given."""
    started = clock()
    return call(), clock() - started


def peak_mb(task: Callable[..., Any], *arguments: Any) -> float:
    """Peak resident memory of a new process that runs `task(*arguments)`: interpreter, libraries and input included."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak, task, arguments).result()


def _peak(task: Callable[..., Any], arguments: tuple[Any, ...]) -> float:
    """Linux keeps the exact peak. Elsewhere it is sampled."""
    if psutil.LINUX:
        task(*arguments)
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6
    process, worker = psutil.Process(), threading.Thread(target=task, args=arguments)
    peak = process.memory_info().rss
    worker.start()
    while worker.is_alive():
        peak = max(peak, process.memory_info().rss)
        worker.join(0.001)
    return peak / 1e6
