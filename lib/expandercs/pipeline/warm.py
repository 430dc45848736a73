"""Run jobs as forks of one interpreter that has made their imports, which take longer than most short jobs do.

Each job is still a process of its own. Only Linux can safely fork a process that has loaded these libraries.
"""

import atexit
import logging
import os
import pkgutil
import runpy
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from types import SimpleNamespace

from expandercs.pipeline.job import running

_PACKAGES = ("decoders", "experiments", "figures")
# The package imports these only where it first needs them.
_LIBRARIES = ("snakemake.iocontainers", "snakemake.logging", "scipy.optimize", "matplotlib.backends.backend_pdf")
_LONGEST_PATH = 4096


class WarmInterpreter:
    """It ends when this object or this process does. Its jobs have one thread."""

    def __init__(self) -> None:
        self._requests, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            code = f"import {__name__} as warm; warm.serve({theirs.fileno()})"
            # -P keeps files in the working folder from standing in for modules.
            self._process = subprocess.Popen([sys.executable, "-P", "-c", code], pass_fds=[theirs.fileno()])

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def run(self, script: str) -> None:
        """As `subprocess.check_call` on a Python script. Several threads may call this at once."""
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                socket.send_fds(self._requests, [os.fsencode(script)], [theirs.fileno()])
            reply = ours.recv(16)
        if status := int(reply or 1):
            raise subprocess.CalledProcessError(status, script)


def serve(descriptor: int) -> None:
    """The interpreter's own program."""
    # Ctrl-C ends it without a traceback.
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_DFL)
    _warm_up()
    with socket.socket(fileno=descriptor) as requests:
        script = _next_script_in_a_fork(requests)
    if script:
        signal.signal(signal.SIGINT, on_interrupt)
        # A plug-in may draw from NumPy's global generator, which forks would share.
        import_module("numpy.random").seed()
        runpy.run_path(script, run_name="__main__")
        _exit_at_once()


def _warm_up() -> None:
    with running(SimpleNamespace(threads=1, log=[])):
        packages = [import_module(f"expandercs.{name}") for name in _PACKAGES]
        ours = [part.name for it in packages for part in pkgutil.walk_packages(it.__path__, f"{it.__name__}.")]
        for name in (*_LIBRARIES, *ours):
            # A broken module must fail only the jobs that need it.
            with suppress(Exception):
                import_module(name)
        # numba sets up its compiler on first use.
        import_module("numba").njit(lambda: 0)()
    logging.root.handlers.clear()


def _next_script_in_a_fork(requests: socket.socket) -> str | None:
    """Returns once in each job's process, and with None in the interpreter when no more requests can come."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        script, descriptors, *_ = socket.recv_fds(requests, _LONGEST_PATH, 1)
        if not script:
            return None
        with socket.socket(fileno=descriptors[0]) as reply:
            if os.fork() == 0:
                requests.close()
                _fork_and_report(reply)
                return os.fsdecode(script)


def _fork_and_report(reply: socket.socket) -> None:
    """Only the fork returns. This process reports how it ended, which a job that is killed could not do."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if job := os.fork():
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            reply.sendall(b"%d" % os.waitstatus_to_exitcode(os.waitpid(job, 0)[1]))
        finally:
            os._exit(0)


def _exit_at_once() -> None:
    """As `multiprocessing` does. Taking all modules apart would copy their shared memory first."""
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)
