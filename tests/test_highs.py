"""HiGHS under a deadline, under Ctrl-C and in a forked child."""

import itertools
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

from expandercs import highs, threads


def coverage(groups, n, k):
    """The k groups that cover the most weight. With hundreds of groups, the proof takes hours."""
    rng = np.random.default_rng(0)
    incidence = np.array([np.isin(np.arange(n), rng.choice(n, 12, replace=False)) for _ in range(groups)]).T
    weights, is_group = rng.random(n), np.arange(groups + n) < groups
    matrix = scipy.sparse.csc_array(np.block([[-1.0 * incidence, np.eye(n)], [is_group]]))
    z = highs.minimise(np.r_[np.zeros(groups), -weights], matrix, -np.inf, np.r_[[0] * n, k], most=1, integers=is_group)
    return None if z is None else np.flatnonzero(z[:groups] > 0.5), lambda chosen: weights @ incidence[:, chosen].any(1)


def in_new_process(script):
    prelude = f"import runpy; coverage = runpy.run_path({str(Path(__file__))!r})['coverage']\n"
    return subprocess.run([sys.executable, "-c", prelude + script], capture_output=True, text=True, timeout=120)


def test_the_optimum_is_that_of_a_full_search():
    chosen, covered = coverage(12, 40, 3)
    assert covered(chosen) == pytest.approx(max(covered(list(c)) for c in itertools.combinations(range(12), 3)))


def test_a_program_with_no_solution_is_an_error():
    with pytest.raises(RuntimeError, match="Infeasible"):
        highs.minimise(np.ones(1), np.ones((1, 1)), 2, 3, most=1, integers=np.ones(1, dtype=bool))


def test_a_deadline_returns_the_best_solution_so_far():
    deadline = time.process_time() + 0.5
    with highs.until(deadline):
        chosen, _ = coverage(400, 600, 30)
    assert len(chosen) <= 30
    assert time.process_time() >= deadline


def test_within_a_batch_its_time_counts_for_the_problem_and_abandoning_ends_it():
    worker = threads.Worker(threading.Event())
    with threads.working(worker):
        with highs.until(threads.cpu_seconds() + 0.3):
            coverage(400, 600, 30)
        assert worker.borrowed > 0.1
        threading.Timer(0.3, worker.abandoned.set).start()
        assert coverage(400, 600, 30)[0] is None


def test_a_past_deadline_gives_nothing_and_ends_with_its_block():
    with highs.until(0.0), highs.until(np.inf):
        assert coverage(12, 40, 3)[0] is None
    assert len(coverage(12, 40, 3)[0]) == 3


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_ends_a_long_program():
    done = in_new_process("""
import os, signal, threading, time
signal.signal(signal.SIGINT, signal.default_int_handler)
def press():
    while not any(thread.name == "HiGHS" for thread in threading.enumerate()):
        time.sleep(0.01)
    time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGINT)
threading.Thread(target=press).start()
try:
    coverage(400, 600, 30)
except KeyboardInterrupt:
    print("interrupted")
""")
    assert (done.returncode, done.stdout) == (0, "interrupted\n"), done.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_does_not_wait_for_its_parents_workers():
    done = in_new_process("""
import os, signal, highspy
pooled = highspy.Highs()
pooled.silent()
pooled.setOptionValue("threads", 4)
pooled.minimize(pooled.addIntegral(lb=0, ub=1))
expected = list(coverage(30, 60, 5)[0])
if (child := os.fork()) == 0:
    signal.alarm(60)
    os._exit(list(coverage(30, 60, 5)[0]) != expected)
print(os.waitpid(child, 0)[1])
""")
    assert done.stdout == "0\n", done.stderr
