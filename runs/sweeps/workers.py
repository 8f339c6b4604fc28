"""Run jobs in local processes. Each holds one job at a time, so a death has one culprit."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import types
from collections.abc import Generator, Iterable, Iterator
from multiprocessing.connection import wait
from typing import Any

from beacontrade.runs.sweeps.jobs import Answer, Job, failure, run_job

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# Windows waits on at most 63 handles at once, and Python's own pools stop at this.
MOST_ON_WINDOWS = 61


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def run_locally(jobs: Iterable[Job], count: int) -> Generator[tuple[str, Answer], None, None]:
    """Each job's key and answer, as it finishes. Closing the generator ends the workers."""
    if sys.platform == "win32":
        count = min(count, MOST_ON_WINDOWS)
    waiting = iter(jobs)
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, str]] = {}
    try:
        while True:
            while len(busy) < count and (job := next(waiting, None)):
                worker = idle.pop() if idle else _Worker()
                busy[worker.pipe] = worker, job.key
                with contextlib.suppress(OSError):  # A dead worker shows when its answer is read.
                    worker.pipe.send(job)
            if not busy:
                return
            for pipe in wait(list(busy)):
                worker, key = busy[pipe]
                try:
                    answer = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    answer = failure(f"The worker died (exit code {worker.end()}).")
                del busy[pipe]
                yield key, answer
    finally:
        for worker in [*idle, *(worker for worker, _ in busy.values())]:
            worker.end()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        with _spawning():
            self._process.start()
        far_end.close()

    def end(self) -> int | None:
        self._process.terminate()
        self._process.join(1)
        self._process.kill()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode


@contextlib.contextmanager
def _spawning() -> Iterator[None]:
    """A new process takes its thread counts from ours, and would run the user's script again."""
    main, before = sys.modules["__main__"], {key: os.environ.get(key) for key in _THREAD_COUNTS}
    sys.modules["__main__"] = types.ModuleType("__main__")
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    # It also inherits a deafness to Ctrl-C, which would otherwise break into its imports.
    is_main = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if is_main else None
    try:
        yield
    finally:
        if is_main:
            signal.signal(signal.SIGINT, handler)
        sys.modules["__main__"] = main
        for key, value in before.items():
            del os.environ[key]
            if value is not None:
                os.environ[key] = value


def _serve(pipe: Any) -> None:
    # Ctrl-C is the parent's to handle. Leaving by an exception ends an outside solver too.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(run_job(pipe.recv()))


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
        threading.Event().wait(2)
        os._exit(1)
