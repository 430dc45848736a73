"""Spread the problems that share a matrix over the cores."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from statistics import median
from typing import Any

from expandercs.blas import one_blas_thread
from expandercs.decoders.problem import Recovery
from expandercs.decoders.request import Request
from expandercs.sensing.dense import DenseMatrix
from expandercs.sensing.lockstep import in_lockstep
from expandercs.threads import in_order, thread_count

# A longer signal keeps the cores busy by itself, and one for each core would take too much memory.
_LONGEST_SHARED = 2**21
# A smaller dense matrix stays in the cache, so that its products gain little from being made together.
_LEAST_LOCKSTEP_ENTRIES = 2**21
# The problems of a group hold a few dozen vectors each.
_LARGEST_GROUP, _GROUP_ENTRIES = 128, 2**23
_MOST_TINY_ENTRIES, _PROBES, _QUICK_SECONDS = 10_000, 9, 1e-3


def solve_each(request: Request, solve: Callable[[Any], Recovery], columns: Any) -> Generator[Recovery, None, None]:
    """`solve` of each of a sequence of `columns`, in order, with the same bits on any number of threads.

    A result's `seconds` is its share of the wall time, so that they add up.
    """
    A = request.A
    if len(columns) == 1 or A.shape[1] > _LONGEST_SHARED or not (A.reentrant and request.all_our_code):
        yield from map(solve, columns)
    elif isinstance(A, DenseMatrix) and A.array.size >= _LEAST_LOCKSTEP_ENTRIES:
        groups = -(-len(columns) // min(_LARGEST_GROUP, max(_GROUP_ENTRIES // A.shape[1], 8)))
        size = -(-len(columns) // groups)
        for first in range(0, len(columns), size):
            started = time.perf_counter()
            results = in_lockstep(A, solve, columns[first : first + size])
            share = (time.perf_counter() - started) / len(results)
            yield from (replace(result, seconds=share) for result in results)
    elif A.shape[0] * A.shape[1] > _MOST_TINY_ENTRIES:
        yield from _side_by_side(solve, columns)
    else:
        yield from _tiny(solve, columns)


def _side_by_side(solve: Callable[[Any], Recovery], columns: Any) -> Iterator[Recovery]:
    count = min(thread_count(), len(columns))
    with closing(in_order(solve, columns)) as each:
        yield from (replace(result, seconds=result.seconds / count) for result in each)


def _tiny(solve: Callable[[Any], Recovery], columns: Any) -> Iterator[Recovery]:
    """A quick problem is mostly Python, so that threads would only fight for the GIL. The first few tell."""
    times = []
    with one_blas_thread():
        for column in columns:
            result = solve(column)
            yield result
            times.append(result.seconds)
            if len(times) == _PROBES and median(times) > _QUICK_SECONDS:
                break
    yield from _side_by_side(solve, columns[len(times) :])
