"""Solve several problems on one dense matrix side by side, so that their products become matrix-matrix products.

A product with one vector is limited by reading the matrix, and one with many vectors reads it only once. Each problem
runs its ordinary decoder in a thread of its own, and waits at every product until all the others wait too. So the
vectors that are multiplied together do not depend on timing or on the number of cores, and neither do the bits.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any, Protocol

import numpy as np

from expandercs.blas import one_blas_thread
from expandercs.threads import Item, Result, Worker, thread_count, working

_IDLE_SECONDS = 1.0


class ManyProducts(Protocol):
    def products(self, vectors: np.ndarray, adjoint: bool) -> np.ndarray:
        """A v, or Aᵀ v, for each row v, in the precision of `vectors`."""


class _Turns:
    """Lets one problem run for each core. If all ran at once, they would push each other out of the cache.

    Waking a thread takes time. So a problem that stops hands its turn straight on, and one more runs to fill the gaps.
    """

    def __init__(self) -> None:
        self._cores, self._lock, self._unfinished = thread_count() + (thread_count() > 1), threading.Lock(), 0
        self._queue: deque[_Seat] = deque()
        self._all_stopped = threading.Event()

    def run(self, seats: list["_Seat"]) -> bool:
        """Let these problems go on until each waits again, or ends. False if the process falls idle before that, as
        when they wait on a lock that another holds.
        """
        with self._lock:
            self._queue.extend(seats[self._cores :])
            self._unfinished += len(seats)
            if not self._unfinished:
                return True
            self._all_stopped.clear()
        for seat in seats[: self._cores]:
            seat.turn.put(None)
        before = time.process_time()
        while not self._all_stopped.wait(_IDLE_SECONDS):
            if time.process_time() - before < _IDLE_SECONDS / 500:
                with self._lock:
                    while self._queue:
                        self._queue.popleft().turn.put(None)
                return False
            before = time.process_time()
        return True

    def hand_on(self) -> None:
        with self._lock:
            self._unfinished -= 1
            if self._queue:
                self._queue.popleft().turn.put(None)
            elif not self._unfinished:
                self._all_stopped.set()


@dataclass
class _Seat:
    """One problem's place in a group, and the product that it waits for."""

    matrix: ManyProducts
    worker: Worker
    turns: _Turns
    turn: SimpleQueue[None] = field(default_factory=SimpleQueue)
    vector: np.ndarray | None = None
    adjoint: bool = False
    product: np.ndarray | None = None
    resting: bool = False

    def wait(self) -> None:
        self.turns.hand_on()
        self.turn.get()


class _Local(threading.local):
    seat: _Seat | None = None


_local = _Local()


def in_group(matrix: Any) -> bool:
    """Whether this thread shares its products with `matrix`."""
    seat = _local.seat
    return seat is not None and seat.matrix is matrix and not seat.worker.abandoned.is_set()


def joint_product(matrix: Any, vector: np.ndarray, adjoint: bool) -> np.ndarray | None:
    """The product, made together with the rest of this thread's group. None if it is in no group on this matrix."""
    seat = _local.seat
    if seat is None or not in_group(matrix):
        return None
    seat.adjoint, seat.vector = adjoint, vector
    seat.wait()
    product, seat.product = seat.product, None
    return None if product is None else product.astype(np.float64)


def regroup() -> None:
    """Wait until no product is wanted. Long work that one problem began alone would leave the other cores idle."""
    seat = _local.seat
    if seat is not None and in_group(seat.matrix):
        seat.resting = True
        seat.wait()


@contextmanager
def alone() -> Iterator[None]:
    """Make products without the group, which could not join a thread that holds a lock."""
    seat, _local.seat = _local.seat, None
    try:
        yield
    finally:
        _local.seat = seat


def in_lockstep(matrix: ManyProducts, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`function` of each item, where the calls share their products with `matrix`."""
    stop, turns = threading.Event(), _Turns()
    seats = [_Seat(matrix, Worker(stop), turns) for _ in items]

    def run(seat: _Seat, item: Item) -> Result:
        seat.turn.get()
        _local.seat = seat
        try:
            with working(seat.worker):
                return function(item)
        finally:
            _local.seat = None
            turns.hand_on()

    with one_blas_thread(), ThreadPoolExecutor(len(seats), thread_name_prefix="expandercs-lockstep") as pool:
        try:
            futures = [pool.submit(run, seat, item) for seat, item in zip(seats, items, strict=True)]
            ready, stuck = seats, False
            while ready or stuck:
                stuck = not turns.run(ready)
                ready = _serve(matrix, seats)
        finally:
            stop.set()
            for seat in seats:
                seat.turn.put(None)
    return [future.result() for future in futures]


def _serve(matrix: ManyProducts, seats: list[_Seat]) -> list[_Seat]:
    """Make the kind of product that most problems wait for, which brings them into step. Returns those served."""
    waiting = [seat for seat in seats if seat.vector is not None]
    if not waiting:
        resting = [seat for seat in seats if seat.resting]
        for seat in resting:
            seat.resting = False
        return resting
    # Products in float32 come early in a solve, so the others wait for them and are then made together.
    waiting = [seat for seat in waiting if seat.vector is not None and seat.vector.dtype == np.float32] or waiting
    adjoint = 2 * sum(seat.adjoint for seat in waiting) >= len(waiting)
    chosen = [seat for seat in waiting if seat.adjoint == adjoint]
    started = time.process_time()
    products = matrix.products(np.array([seat.vector for seat in chosen]), adjoint)
    share = (time.process_time() - started) / len(chosen)
    for seat, product in zip(chosen, products, strict=True):
        seat.vector, seat.product = None, product
        seat.worker.borrowed += share
    return chosen
