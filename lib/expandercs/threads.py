"""Run compiled kernels, or whole problems, on several threads.

Kernels are `nogil` functions on plain Python threads. Unlike numba's own thread pools, these survive a fork, may be
entered from several threads at once and do not spin while idle, which would count against a limit on CPU time.
"""

import functools
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numba

from expandercs.blas import one_blas_thread

# Waking a thread costs about as much as this many operations on array elements.
_WORK_PER_THREAD = 150_000
# Results that may wait, for each thread, behind one that is slow.
_BACKLOG = 4

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass
class Worker:
    """A thread that has one problem of a batch to itself, and so starts no threads of its own."""

    abandoned: threading.Event
    # CPU seconds that other threads spent on its behalf.
    borrowed: float = 0.0


class _Local(threading.local):
    worker: Worker | None = None


_local = _Local()


if TYPE_CHECKING or sys.version_info >= (3, 12):
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """That of Python 3.11 holds one lock for all instances, so problems in other threads would wait on it."""

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))


def thread_count() -> int:
    """NUMBA_NUM_THREADS, or else the number of usable cores. Within a batch, 1."""
    return 1 if _local.worker else numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cpu_seconds() -> float:
    """The clock for time limits: the CPU time of the process, or within a batch that of this thread's problems."""
    return time.thread_time() + _local.worker.borrowed if _local.worker else time.process_time()


def borrow(seconds: float) -> None:
    """Count CPU time that another thread spent on behalf of this one."""
    if _local.worker:
        _local.worker.borrowed += seconds


def abandoned() -> bool:
    """Whether nobody waits for this thread's problem any more, as after Ctrl-C."""
    return _local.worker is not None and _local.worker.abandoned.is_set()


@contextmanager
def working(worker: Worker) -> Iterator[None]:
    _local.worker = worker
    try:
        yield
    finally:
        _local.worker = None


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, thread_count() - 1), thread_name_prefix="expandercs")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def split(kernel: Callable[..., Any], count: int, work: float, *arguments: Any) -> None:
    """Call `kernel(start, stop, *arguments)` on ranges that together cover `range(count)`.

    `work` is the rough number of element operations in all. The result must not depend on where the ranges end.
    """
    if work < 2 * _WORK_PER_THREAD:
        kernel(0, count, *arguments)
        return
    parts = int(max(1, min(thread_count(), count, work // _WORK_PER_THREAD)))
    ends = [count * part // parts for part in range(parts + 1)]
    others = [_pool().submit(kernel, ends[part], ends[part + 1], *arguments) for part in range(1, parts)]
    kernel(0, ends[1], *arguments)
    for part, other in enumerate(others, 1):
        # On a busy machine the helper may not even have started.
        if other.cancel():
            kernel(ends[part], ends[part + 1], *arguments)
        else:
            other.result()


def in_order(function: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result, None, None]:
    """`map` with one item on each core. Only a few items are drawn ahead, so memory is bounded for any number."""
    count, stop = thread_count(), threading.Event()

    def run(item: Item) -> Result:
        with working(Worker(stop)):
            return function(item)

    with one_blas_thread():
        if count == 1:
            yield from map(function, items)
            return
        pending: deque[Future[Result]] = deque()
        pool = ThreadPoolExecutor(count, thread_name_prefix="expandercs-batch")
        try:
            for item in items:
                pending.append(pool.submit(run, item))
                if len(pending) >= _BACKLOG * count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
