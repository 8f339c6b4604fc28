"""How every command behaves: errors, warnings and progress on stderr, the answer on stdout."""

from __future__ import annotations

import contextlib
import functools
import io
import json
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import typer

from beacontrade.data.errors import InputError, InputWarning
from beacontrade.data.parsing.text import printable
from beacontrade.data.scenario.wording import counted, money

if TYPE_CHECKING:
    from beacontrade.decomposition.trace import Step

FAILED, BAD_INPUT, INFEASIBLE, INTERRUPTED = 1, 2, 3, 130
# A quick command shows no progress, and a log gets a line no more often than this.
QUIET_SECONDS, LOG_SECONDS = 1.0, 5.0


def tell(kind: str, text: object) -> None:
    for line in str(text).splitlines():
        note(f"{kind}: {printable(line)}")


def note(line: str) -> None:
    """A line on stderr. If that cannot be written, the work goes on without it."""
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        _discard(2)


def _discard(descriptor: int) -> None:
    """Point a standard stream at nothing, so that not even Python's last flush can fail."""
    if (nowhere := os.open(os.devnull, os.O_WRONLY)) != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)


def prepare_streams() -> None:
    """A closed stream's number would go to the next file that is opened, and its output too."""
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        if (stream := getattr(sys, name)) is None:
            _discard(descriptor)
            setattr(sys, name, os.fdopen(descriptor, "w", errors="replace", closefd=False))
        elif isinstance(stream, io.TextIOWrapper):  # A name must not crash a narrow encoding.
            stream.reconfigure(errors="replace")


@contextlib.contextmanager
def printing() -> Iterator[None]:
    """A reader that has left is no failure, but a full disk is."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except OSError as error:
        _discard(1)
        if not isinstance(error, BrokenPipeError):
            tell("error", f"the output cannot be written: {error.strerror}")
            sys.exit(FAILED)


def finish(document: Any, show: Callable[[], None], as_json: bool, status: str = "") -> None:
    """Print the answer one way or the other, and leave with the code for its status."""
    with printing():
        if as_json:
            plain = document.to_dict() if hasattr(document, "to_dict") else document
            print(json.dumps(plain, indent=1))
        else:
            show()
    raise typer.Exit({"failed": FAILED, "infeasible": INFEASIBLE}.get(status, 0))


@contextlib.contextmanager
def working(doing: str, if_interrupted: str = "") -> Iterator[Meter]:
    """Run a command's work, and turn what goes wrong into a message and an exit code."""
    try:
        with (
            warnings.catch_warnings(),
            _stdout_to_stderr(),
            _ending_in_order(),
            Meter(doing) as meter,
        ):
            warnings.simplefilter("always", InputWarning)
            once = functools.cache(functools.partial(tell, "warning"))
            warnings.showwarning = lambda message, *_, **__: once(str(message))
            yield meter
    except InputError as error:
        tell("error", error)
        raise typer.Exit(BAD_INPUT) from None
    except OSError as error:
        tell("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        raise typer.Exit(FAILED) from None
    except KeyboardInterrupt:
        note(f"Interrupted. {if_interrupted}".strip())
        raise typer.Exit(INTERRUPTED) from None


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Solvers write to the file descriptor itself, and stdout is for the answer alone."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextlib.contextmanager
def _ending_in_order() -> Iterator[None]:
    """A request to terminate acts as Ctrl-C, so that no outside solver is left running."""
    before = signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


class Meter:
    """Progress, drawn from a thread so that it also moves during one long solve."""

    def __init__(self, doing: str) -> None:
        self._doing, self._detail = doing, ""
        self._done = self._beacons = 0
        self._total: int | None = None
        self._began = time.monotonic()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._draw if sys.stderr.isatty() else self._log)

    def __enter__(self) -> Meter:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()

    def count(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        self._detail = f"{done:,} of {total:,}"
        if done >= total:
            self.writing()

    def writing(self) -> None:
        self._detail = "done; writing the output"

    def step(self, step: Step, what: str = "objective") -> None:
        known, value = (
            step.lower_bound if step.upper_bound is None else step.upper_bound,
            step.objective or 0,
        )
        if step.installed is None:
            bound = "" if known is None else f", bound {known:.6g}"
            self._detail = f"{step.step} {step.iteration}, objective {value:.6g}{bound}"
            return
        gap = f", gap {abs(known / value - 1):.2%}" if known is not None and value else ""
        self._detail = f"{counted(step.installed, 'beacon')}, {what} {money(value, value)}{gap}"
        self._beacons = step.installed

    def _log(self) -> None:
        """Without a terminal: a line now and then, and soon after the number of beacons changes."""
        said, when = self._beacons, 0.0
        while not self._ended.wait(min(QUIET_SECONDS, LOG_SECONDS)):
            seconds = time.monotonic() - self._began
            if seconds - when >= LOG_SECONDS or (
                self._beacons != said and seconds >= 2 * QUIET_SECONDS
            ):
                said, when = self._beacons, seconds
                note(f"{self._doing} for {seconds:.0f} s: {self._detail}".rstrip(": "))

    def _draw(self) -> None:
        if self._ended.wait(QUIET_SECONDS):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress

        columns = (self._doing, BarColumn(), "{task.description}")
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=None)
            while not self._ended.wait(0.1):
                detail = f"{self._detail}  {time.monotonic() - self._began:.0f} s"
                bar.update(task, completed=self._done, total=self._total, description=detail)
