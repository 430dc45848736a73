"""Jobs that are forks of one interpreter behave as processes of their own."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from expandercs.pipeline.warm import WarmInterpreter

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a user's folder")
    (folder / "numpy.py").write_text("raise SystemExit(9)")
    return folder


@pytest.fixture(scope="module")
def interpreter(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        # A shell's background job ignores Ctrl-C, and the interpreter would inherit that.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        started = WarmInterpreter()
        signal.signal(signal.SIGINT, before)
        return started


@pytest.fixture
def run(interpreter, folder):
    def run(code, name="job"):
        """What the code passes to `say`."""
        script, said = folder / f"{name}.py", folder / f"{name}.txt"
        script.write_text(f"def say(value): open({said.name!r}, 'w').write(str(value))\n{code}")
        interpreter.run(str(script))
        return said.read_text()

    return run


def test_a_job_finds_its_imports_made_and_has_one_thread(run):
    code = """
import sys
loaded = "seaborn" in sys.modules and "expandercs.decoders.auto" in sys.modules
import threadpoolctl, expandercs.threads
threads = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} | {expandercs.threads.thread_count()}
say((__name__, loaded, threads))
"""
    assert run(code) == "('__main__', True, {1})"


def test_jobs_share_no_state_and_no_random_numbers(run):
    code = "import random, numpy\nnumpy.seen = getattr(numpy, 'seen', 0) + 1\n"
    code += "say(f'{numpy.seen} {numpy.random.random()} {random.random()}')"
    first, second = run(code).split(), run(code).split()
    assert first[0] == second[0] == "1"
    assert first[1] != second[1] and first[2] != second[2]


def test_exit_handlers_run(run):
    assert run("import atexit\natexit.register(say, 'last')") == "last"


def test_jobs_run_side_by_side(run):
    code = """
import pathlib, time
pathlib.Path("{}").touch()
deadline = time.monotonic() + 120
while not pathlib.Path("{}").exists() and time.monotonic() < deadline:
    time.sleep(0.01)
say(time.monotonic() < deadline)
"""
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run, (code.format("a", "b"), code.format("b", "a")), "ab")) == ["True", "True"]


@pytest.mark.parametrize(
    ("code", "status"),
    [
        ("raise SystemExit(3)", 3),
        ("1 / 0", 1),
        ("import os\nos.kill(os.getpid(), 9)", -9),
        ("import os, time\nos.kill(os.getpid(), 2)\ntime.sleep(60)", -2),
    ],
)
def test_a_failure_has_its_status_and_harms_no_other_job(run, code, status):
    with pytest.raises(subprocess.CalledProcessError) as failure:
        run(code)
    assert failure.value.returncode == status
    assert run("say('next')") == "next"


def test_the_interpreter_ends_with_the_process_that_started_it():
    code = "from expandercs.pipeline.warm import *\nkept = WarmInterpreter()\nprint(flush=True)\ninput()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        assert child.is_running()
        parent.send_signal(signal.SIGKILL)
        # The pipe ends once nobody holds it.
        assert parent.communicate(timeout=120)[0] == b""
