"""When BLAS may use its threads.

It wakes them even for one long dot product. They then spin, which slows our own threads and counts against a limit on
CPU time, and their number changes the rounding.
"""

import functools
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

# Waking the threads takes longer than factoring so small a matrix.
_MOST_ROWS_ON_ONE_THREAD = 1000


class _Limit:
    """The limit holds for the whole process, so the first to enter sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._before = [(blas, count) for blas in _libraries() if (count := blas.get_num_threads()) != 1]
                for blas, _ in self._before:
                    blas.set_num_threads(1)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                for blas, count in self._before:
                    blas.set_num_threads(count)


class _Local(threading.local):
    resting = False


_limit, _local = _Limit(), _Local()


def one_blas_thread() -> AbstractContextManager[None]:
    """Whatever the work, as in a batch, whose problems fill the cores."""
    return _limit


@contextmanager
def resting_blas() -> Iterator[None]:
    """One thread, except while `factoring` a large matrix."""
    before = _local.resting
    with _limit:
        try:
            _local.resting = True
            yield
        finally:
            _local.resting = before


@contextmanager
def factoring(rows: int) -> Iterator[None]:
    """The threads that suit the factorisation of a dense matrix with this many rows."""
    if rows <= _MOST_ROWS_ON_ONE_THREAD:
        with _limit:
            yield
    elif _local.resting:
        _limit.__exit__()
        try:
            yield
        finally:
            _limit.__enter__()
    else:
        yield


@functools.cache
def _libraries() -> list[Any]:
    # SciPy brings its own BLAS, which must be loaded to be found.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
