"""The columns of a 2-D y share the matrix and the cores."""

import pickle
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import expandercs as xcs
from expandercs import threads
from expandercs.decoders import batch
from expandercs.sensing import lockstep
from expandercs.sensing.dense import DenseMatrix
from expandercs.sensing.lockstep import in_lockstep


@pytest.fixture
def use_threads(monkeypatch):
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)
    return lambda count: monkeypatch.setattr(threads.numba.config, "NUMBA_NUM_THREADS", count)


def signals(n, count, k=8):
    rng = np.random.default_rng(0)
    return rng.standard_normal((n, count)) * (rng.random((n, count)) < k / n)


@pytest.mark.parametrize("decoder", ["auto", "belief", "l1"])
def test_columns_get_the_bits_that_they_get_alone(decoder, use_threads):
    A = xcs.expander(90, 400)
    y = A @ signals(400, 14) + 1e-3 * np.random.default_rng(1).standard_normal((90, 14))
    use_threads(1)
    alone = np.column_stack([xcs.recover(A, column, decoder, noise=0.012).x for column in y.T])
    use_threads(3)
    np.testing.assert_array_equal(xcs.recover(A, y, decoder, noise=0.012).x, alone)


@pytest.mark.parametrize("decoder", ["l21", "cosamp"])
def test_a_dense_matrix_multiplies_many_columns_at_once(decoder, use_threads, monkeypatch):
    monkeypatch.setattr(batch, "_LEAST_LOCKSTEP_ENTRIES", 1)
    widths, products = [], DenseMatrix.products
    monkeypatch.setattr(DenseMatrix, "products", lambda A, v, adjoint: widths.append(len(v)) or products(A, v, adjoint))
    A, x, answers = xcs.gaussian(400, 900), signals(900, 12), []
    for count in (1, 3):
        use_threads(count)
        answers.append(xcs.recover(A, A @ x, decoder, model=xcs.Blocks(900, 2, k=20)).x)
    np.testing.assert_array_equal(*answers)
    np.testing.assert_allclose(answers[0], x, atol=1e-5)
    assert max(widths) > 5


def test_projections_by_highs_run_side_by_side_too(use_threads, monkeypatch):
    monkeypatch.setattr(batch, "_MOST_TINY_ENTRIES", 0)
    A, loop = xcs.expander(100, 60), [[(start + step) % 60 for step in range(5)] for start in range(0, 60, 3)]
    x, answers = signals(60, 4, k=30) * (np.arange(60) < 5)[:, None], []
    for count in (1, 3):
        use_threads(count)
        answers.append(xcs.recover(A, A @ x, "meiht", model=xcs.Groups(60, loop, k=2)).x)
    np.testing.assert_array_equal(*answers)
    np.testing.assert_allclose(answers[0], x, atol=1e-5)


def test_an_error_in_one_problem_of_a_group_reaches_the_caller():
    A = xcs.gaussian(5, 7)

    def work(item):
        norm = A.shared("norm", lambda: A.forward(np.ones(7)))
        return A.adjoint_product(norm) * (1 / item)

    with pytest.raises(ZeroDivisionError):
        in_lockstep(A, work, [1, 2, 0, 4, 5, 6])


def test_a_lock_held_across_a_product_does_not_hang_the_group(monkeypatch):
    monkeypatch.setattr(lockstep, "_IDLE_SECONDS", 0.3)
    A, lock = xcs.gaussian(5, 7), threading.Lock()

    def work(item):
        with lock:
            return A.forward(np.full(7, item))

    np.testing.assert_allclose(in_lockstep(A, work, [1.0, 2.0]), [A @ np.ones(7), A @ np.full(7, 2)])


def test_a_part_whose_helper_is_busy_is_done_by_the_caller(use_threads, monkeypatch):
    use_threads(3)
    done, release = [], threading.Event()
    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(threads, "_pool", lambda: pool)
        pool.submit(release.wait, 10)
        threads.split(lambda start, stop: done.append((start, stop, threading.current_thread())), 9, 100)
        release.set()
    assert done == [(start, start + 3, threading.current_thread()) for start in (0, 3, 6)]


def test_only_a_few_items_are_drawn_ahead_and_closing_stops_the_rest(use_threads):
    use_threads(2)
    drawn = []

    def work(item):
        while item and not threads.abandoned():
            time.sleep(0.001)
        return item

    results = threads.in_order(work, (drawn.append(item) or item for item in range(1000)))
    assert next(results) == 0
    results.close()
    assert len(drawn) <= 8


def test_each_problem_has_its_own_clock(use_threads):
    use_threads(2)

    def spent(busy):
        start, until = threads.cpu_seconds(), time.thread_time() + 0.1
        while busy and time.thread_time() < until:
            pass
        time.sleep(0 if busy else 0.15)
        return threads.cpu_seconds() - start

    idle, busy = threads.in_order(spent, [False, True])
    assert idle < busy / 2


def test_a_users_code_stays_on_the_callers_thread(use_threads):
    use_threads(3)
    seen = set()

    class Largest:
        def project(self, x, p=1):
            seen.add(threading.current_thread())
            return np.abs(x) >= np.sort(np.abs(x))[-20]

    A = xcs.expander(200, 400)
    xcs.recover(A, A @ signals(400, 4), "meiht", model=Largest())
    assert seen == {threading.current_thread()}


def test_what_is_shared_does_not_follow_a_copy():
    A = xcs.expander(10, 20, 3)
    assert [A.shared("scale", lambda: A.scale), A.shared("scale", lambda: 7)] == [1, 1]
    for other in (2 * A, pickle.loads(pickle.dumps(A))):
        assert other.shared("scale", lambda: 7) == 7


def test_a_thread_waits_for_a_decoder_that_another_is_still_importing():
    script = """
import threading, time, numpy as np, expandercs as xcs
from expandercs.decoders import registry
A, x, registered, decoder = xcs.expander(100, 300), np.zeros(300), threading.Event(), registry.decoder
x[[3, 70]] = 1.5, 0.7
y, recover = A @ x, xcs.recover

def pausing(*arguments, **keywords):
    def register(solve):
        decoder(*arguments, **keywords)(solve)
        registered.set()
        time.sleep(1)
        return solve
    return register

registry.decoder = pausing
threading.Thread(target=registry.find, args=["minmax"]).start()
assert registered.wait(60)
assert np.allclose(recover(A, y, "minmax", nonnegative=True).x, x)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
