"""Results go to stdout; notes, progress and errors to stderr. Text is printed as it is, never as markup."""

import json
import logging
import math
import os
import re
import sys
import textwrap
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self

SUCCESS, NOT_CONVERGED, BAD_INPUT, BUG, INTERRUPTED = 0, 1, 2, 3, 130
JSON_VERSION = 1

_SECONDS_BETWEEN_LOG_LINES = 10.0
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Report(logging.Handler):
    """While entered, it also gathers the library's warnings and the readers' notes."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json = as_json
        self.notes: list[str] = []
        self._stack = ExitStack()
        self._watching = False

    def __enter__(self) -> Self:
        logger = logging.getLogger("expandercs.files")
        logger.addHandler(self)
        self._stack.callback(logger.removeHandler, self)
        self._stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: self.note(str(message))
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def emit(self, record: logging.LogRecord) -> None:
        self.note(record.getMessage())

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)
            _to_stderr(f"note: {message}")

    def result(self, fields: dict[str, Any], lines: Sequence[str]) -> None:
        """Print `fields` for scripts, or `lines` for people."""
        if self.as_json:
            text = json.dumps(_plain({"version": JSON_VERSION, **fields, "notes": self.notes}), allow_nan=False)
        else:
            text = _printable("\n".join(lines))
        try:
            print(text, flush=True)
        except OSError as error:
            discard_stdout()
            if not isinstance(error, BrokenPipeError):
                raise OSError(error.errno, f"cannot write to standard output: {error.strerror}") from error

    def failure(self, message: str, status: int) -> int:
        _to_stderr(f"error: {message}")
        if self.as_json:
            with suppress(OSError):
                self.result({"error": message, "exit_status": status}, [])
        return status

    def watch_compiler(self) -> None:
        """From now on, say once if numba compiles. It is no part of the JSON, which should not depend on a cache."""
        if self._watching:
            return
        from numba.core import event

        self._watching, first = True, threading.Lock()

        class Announcer(event.Listener):
            def on_start(self, event: Any) -> None:
                if first.acquire(blocking=False):
                    _to_stderr("compiling for this machine; the code is kept, so later runs start sooner")

            def on_end(self, event: Any) -> None:
                pass

        self._stack.enter_context(event.install_listener("numba:compile", Announcer()))

    @contextmanager
    def progress(self, task: str, total: int = 1) -> Iterator[Callable[[], None]]:
        """Yield a function to call after each of `total` steps. A terminal shows a bar, and a log a line at times."""
        self.watch_compiler()
        with (_bar if sys.stderr.isatty() else _log_lines)(task, total) as advance:
            yield advance


def discard_stdout() -> None:
    """After a failed write, which Python would try again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def aligned(rows: Sequence[tuple[str, Any]], indent: str = "", width: int | None = None) -> list[str]:
    """Names and values in two columns, wrapped to `width` if one is given."""
    margin = max(len(name) for name, _ in rows) + 2
    lines = []
    for name, value in rows:
        start = indent + name.ljust(margin)
        parts = textwrap.wrap(str(value), max(width - len(start), 30)) if width else [str(value)]
        lines.append(start + ("\n" + " " * len(start)).join(parts))
    return lines


@contextmanager
def _bar(task: str, total: int) -> Iterator[Callable[[], None]]:
    from rich import progress
    from rich.console import Console

    counted = [progress.MofNCompleteColumn(), progress.TimeRemainingColumn()] if total > 1 else []
    columns = [
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    ]
    console = Console(file=sys.stderr, markup=False, highlight=False, emoji=False)
    with progress.Progress(*columns, *counted, console=console, transient=True, redirect_stdout=False) as bar:
        identity = bar.add_task(task, total=total if total > 1 else None)
        yield lambda: bar.advance(identity)


@contextmanager
def _log_lines(task: str, total: int) -> Iterator[Callable[[], None]]:
    done, started, finished = 0, time.monotonic(), threading.Event()

    def advance() -> None:
        nonlocal done
        done += 1

    def log() -> None:
        while not finished.wait(_SECONDS_BETWEEN_LOG_LINES):
            count = f"{done} of {total}, " if total > 1 else ""
            _to_stderr(f"{task}: {count}{time.monotonic() - started:.0f} s")

    threading.Thread(target=log, daemon=True).start()
    try:
        yield advance
    finally:
        finished.set()


def _to_stderr(text: str) -> None:
    with suppress(OSError):
        print(_printable(text), file=sys.stderr, flush=True)


def _printable(text: str) -> str:
    """A name from a user's file must not steer the terminal."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def _plain(value: Any) -> Any:
    """`value` in the types of strict JSON, which has no NaN or infinity."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
