"""What the two in-process routes share: Ipopt's return codes, its options, and stopping it."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from beacontrade.solvers.kernels import Floats
from beacontrade.solvers.options import OptionValue, all_options
from beacontrade.solvers.outcome import SolverSetupError, Stop
from beacontrade.solvers.solver import Request
from beacontrade.solvers.subproblem import Subproblem

INVALID_OPTION = -12
_WARM_START: dict[str, OptionValue] = {
    "warm_start_init_point": "yes",
    **{
        f"warm_start_{part}": 1e-6
        for part in (
            "bound_push",
            "bound_frac",
            "slack_bound_push",
            "slack_bound_frac",
            "mult_bound_push",
        )
    },
}
_CODES = {
    0: (Stop.CONVERGED, "solved"),
    1: (Stop.ACCEPTABLE, "solved to an acceptable level"),
    2: (Stop.LOCALLY_INFEASIBLE, "converged to a point of local infeasibility"),
    3: (Stop.TINY_STEP, "the search direction became too small"),
    4: (Stop.DIVERGED, "the iterates diverged"),
    5: (Stop.TIME_LIMIT, "time ran out"),
    6: (Stop.CONVERGED, "found the feasible point of a square problem"),
    -1: (Stop.ITERATION_LIMIT, "iterations ran out"),
    -2: (Stop.NUMERICAL, "restoration failed"),
    -3: (Stop.NUMERICAL, "a step could not be computed"),
    -4: (Stop.TIME_LIMIT, "processor time ran out"),
    -5: (Stop.TIME_LIMIT, "time ran out"),
    -10: (Stop.NUMERICAL, "there are more equations than free variables"),
    -11: (Stop.NUMERICAL, "the problem's bounds are inconsistent"),
    -13: (Stop.NUMERICAL, "a function or derivative is not finite"),
    -100: (Stop.BROKEN, "it met an error from which it cannot recover"),
    -101: (Stop.BROKEN, "a library that it calls raised an error"),
    -102: (Stop.BROKEN, "memory ran out"),
}
_STDOUT_LOCK = threading.RLock()


def meaning(code: int, request: Request) -> tuple[Stop, str]:
    if code == INVALID_OPTION:
        given = ", ".join(f"{key}={value}" for key, value in request.options.items())
        hint = "; an HSL linear solver needs its library, or your own build of Ipopt"
        raise SolverSetupError(
            f"this build of Ipopt cannot use the options {given}"
            + hint * ("linear_solver" in request.options)
        )
    stop, text = _CODES.get(code, (Stop.BROKEN, f"internal error {code}"))
    return stop, f"Ipopt: {text}"


def starting_multipliers(
    problem: Subproblem, request: Request
) -> tuple[Request, Floats, Floats, Floats]:
    """The request, and the multipliers of the rows and of both bounds to start from."""
    if warm := request.warm_from and request.warm_from.warm_start(problem):
        return replace(request, tuning={**_WARM_START, **request.tuning}), *warm
    if request.multipliers:
        of_rows, lower, upper = request.multipliers
        return request, of_rows.copy(), lower.copy(), upper.copy()
    rows, columns = len(problem.rows), len(problem.columns)
    return request, np.zeros(rows), np.zeros(columns), np.zeros(columns)


def set_options(request: Request, accept: Callable[[str, OptionValue], bool]) -> None:
    """Pass every option to `accept`, which says whether Ipopt took it."""
    quiet: dict[str, OptionValue] = {"print_level": 0, "sb": "yes", "option_file_name": ""}
    for key, value in {**quiet, **request.tuning}.items():
        accept(key, value)
    for key, value in all_options(request.options).items():
        # Ipopt is strict about types, and `tol=1` should work all the same.
        spellings = [value, float(value)] if isinstance(value, int) else [value]
        with muted():
            is_taken = any(accept(key, spelling) for spelling in spellings)
        if not is_taken:
            raise SolverSetupError(
                f"Ipopt rejects the option {key}={value}; check its name and value"
            )


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Ipopt prints a page of its manual for each option that it refuses, whatever `print_level`."""
    runtime = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    with _STDOUT_LOCK, contextlib.ExitStack() as undo:
        runtime.fflush(None)
        with contextlib.suppress(OSError):  # A closed stream is quiet already.
            undo.callback(os.close, saved := os.dup(1))
            undo.callback(os.close, nowhere := os.open(os.devnull, os.O_WRONLY))
            undo.callback(os.dup2, saved, 1)
            undo.callback(runtime.fflush, None)
            os.dup2(nowhere, 1)
        yield


class Watch:
    """Tells Ipopt, once in each iteration, whether to go on."""

    def __init__(self, time_limit: float, each_time: Callable[[], None] | None = None) -> None:
        self.iterations, self._each_time = 0, each_time
        self.error: BaseException | None = None
        self._deadline = time.perf_counter() + time_limit

    def intermediate(self, _mode: int, iteration: int, *_: object) -> bool:
        self.iterations = iteration
        try:
            if self._each_time:
                self._each_time()
        except BaseException as error:  # Raised again once Ipopt has returned.
            self.error = error
        return self.error is None and time.perf_counter() < self._deadline

    @contextlib.contextmanager
    def deferring_errors(self) -> Iterator[None]:
        """Hold what Ctrl-C raises until Ipopt has returned: it cannot cross Ipopt's C frames."""
        is_main = threading.current_thread() is threading.main_thread()
        watched = (signal.SIGINT, signal.SIGTERM) if is_main else ()
        handlers = {n: handler for n in watched if callable(handler := signal.getsignal(n))}

        def hold(number: Any, frame: Any) -> None:
            try:
                handlers[number](number, frame)
            except BaseException as error:
                self.error = error

        try:
            for number in handlers:
                signal.signal(number, hold)
            yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        if self.error is not None:
            raise self.error
