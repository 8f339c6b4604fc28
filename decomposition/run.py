"""What every method works with: the solver, the clock, the trace, and scored plans."""

import contextlib
import gc
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from beacontrade.data.choices import Status, StepName, StoppedBy
from beacontrade.data.errors import InputError
from beacontrade.data.evaluator import TOLERANCE, evaluate
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.decomposition.certified.tolerances import CLEAN
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.result import Step
from beacontrade.models.draft import Model
from beacontrade.solvers.options import OptionValue
from beacontrade.solvers.outcome import Solution, SolverSetupError, Stop
from beacontrade.solvers.routes import find_route
from beacontrade.solvers.solver import SCALED_MODEL_TUNING, Request, Solver

# The garbage collector is paused during a run, so a long one sweeps for itself, whenever its
# solves have had this many variables, counting this many more for each.
SWEEP_AFTER, SOLVE_SIZE = 30_000, 300

Tuning = Mapping[str, OptionValue]
# The frame rows are dense, which this ordering (QAMD) expects.
_ORDERING: Tuning = {"mumps_pivot_order": 6}
# The models are scaled already. β and E outweigh a device's own entries by the network's size, so
# the usual pivot threshold would put off thousands of pivots into one dense block.
_LEAN: Tuning = {
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivtol": 1e-10,
    "mumps_mem_percent": 50,
    "min_refinement_steps": 0,
}
COLD: Tuning = {**_LEAN, "mu_strategy": "adaptive", "mu_oracle": "probing"}
# For a start from the solution and the multipliers of a neighbouring problem.
NEARBY: Tuning = {
    **_LEAN,
    **{f"warm_start_{part}_push": 1e-3 for part in ("bound", "slack_bound", "mult_bound")},
    **{f"warm_start_{part}_frac": 1e-3 for part in ("bound", "slack_bound")},
    "mu_init": 1e-3,
    "max_iter": 80,
    "max_resto_iter": 0,
}
# For a trial step, many of which have no solution: one that needs restoration is just dropped.
TRIAL: Tuning = {**COLD, "max_resto_iter": 0}
# A small barrier keeps Ipopt near the point that it was given.
WARM: Tuning = {"mu_init": 1e-6, "slack_bound_push": 1e-8, "slack_bound_frac": 1e-8}
# Slower. The widened bounds help where equal limits leave no interior, and keep slots above 0.
CAUTIOUS: Tuning = {"mu_strategy": "monotone", "bound_relax_factor": 1e-10, "tol": 1e-8}
# The last resort, for corners where a slot and its energy vanish together.
LOOSE: Tuning = {"mu_strategy": "adaptive", "tol": 1e-7}


STOP_WORDS: dict[StoppedBy, str] = {
    "time": "Time ran out",
    "iterations": "Iterations ran out",
    "interrupt": "Interrupted",
}


class OutOfTime(Exception):
    """The time limit has passed."""


class SolverBroke(Exception):
    """The solver crashed, hung or wrote nonsense, so that no later answer can be trusted."""


@dataclass(frozen=True, eq=False)
class Point:
    """A plan with the evaluator's view of it, and the solve that it came from."""

    plan: Plan
    value: float
    violation: float
    solution: Solution | None = None

    @property
    def is_feasible(self) -> bool:
        return self.violation <= TOLERANCE

    @property
    def is_clean(self) -> bool:
        """Whether it is near enough to its limits to be held against a bound."""
        return self.violation <= CLEAN


@dataclass(frozen=True)
class Verdict:
    status: Status
    message: str
    plan: Plan | None = None
    upper_bound: float | None = None
    # The sum of which the gap is a share.
    stake: float | None = None
    stopped_by: StoppedBy | None = None


class Run:
    def __init__(self, options: Options, progress: Callable[[Step], None] | None = None) -> None:
        self.options = options
        self.began = time.perf_counter()
        self.deadline = self.began + (options.time_limit or math.inf)
        self.trace: list[Step] = []
        self.subproblems = 0
        self.solver_seconds = 0.0
        self.last_message = ""
        self.interrupted = False
        # Whether minus what is maximised is reported.
        self.minimises = False
        self._progress, self._unswept = progress, 0
        try:
            self.solver = Solver(find_route(options.solver))
            self.solver_label = f"{options.solver} ({self.solver.route.version()})"
        except SolverSetupError as error:
            raise InputError(f"solver: {error}") from None

    def solve(
        self, model: Model, tuning: Tuning = COLD, warm_from: Solution | None = None
    ) -> Solution | None:
        """Solve one subproblem. The model's values change only if it returns a solution."""
        self.watch_clock()
        request = Request(
            {**SCALED_MODEL_TUNING, **_ORDERING, **tuning},
            self.options.solver_options,
            self.deadline - time.perf_counter(),
            warm_from=warm_from,
        )
        try:
            outcome = self.solver.solve(model, request)
        except SolverSetupError as error:
            raise InputError(f"solver_options: {error}") from None
        self.subproblems += 1
        self._unswept += SOLVE_SIZE + (len(outcome.solution.variables) if outcome.solution else 0)
        if self._unswept > SWEEP_AFTER:
            self._unswept = 0
            gc.collect(1)
        self.solver_seconds += outcome.seconds
        self.last_message = outcome.message
        if outcome.stop is Stop.BROKEN:
            raise SolverBroke(outcome.message)
        if outcome.stop is Stop.TIME_LIMIT:
            raise OutOfTime
        return outcome.solution

    def translate(self, model: Model) -> None:
        """Ahead of any solve. The rows that are active now can then be switched at no cost."""
        try:
            with np.errstate(all="ignore"):
                self.solver.subproblem(model, self.deadline)
        except TimeoutError:
            raise OutOfTime from None

    @contextlib.contextmanager
    def with_options(self, **changes: Any) -> Iterator[None]:
        """For a search that serves another's question, on the same clock."""
        before = self.options
        self.options = before.model_copy(update=changes)
        try:
            yield
        finally:
            self.options = before

    def pass_on_stop(self) -> None:
        """A search keeps its best plan when it is stopped. Its caller must stop all the same."""
        if self.interrupted:
            raise KeyboardInterrupt
        self.watch_clock()

    def watch_clock(self) -> None:
        if time.perf_counter() >= self.deadline:
            raise OutOfTime

    def score(self, network: Network, plan: Plan, solution: Solution | None = None) -> Point:
        score = evaluate(network, plan)
        return Point(plan, score.objective(self.options.problem), score.max_violation, solution)

    def record(
        self, iteration: int, step: StepName, point: Point | None, bound: float | None = None
    ) -> None:
        is_known = bound is not None and math.isfinite(bound)
        entry = Step(
            iteration=iteration,
            step=step,
            objective=point.value * (-1 if self.minimises else 1) if point else None,
            upper_bound=bound if is_known and not self.minimises else None,
            lower_bound=-(bound or 0) + 0.0 if is_known and self.minimises else None,
            beacon_power_w=point.plan.power if point else None,
            emitting_time=point.plan.emitting_time if point else None,
            feasible=point is not None and point.is_feasible,
        )
        self.trace.append(entry)
        if self._progress:
            self._progress(entry)

    def effort(self) -> dict[str, Any]:
        """The fields of a result that say what the run has taken so far."""
        return {
            "seconds": time.perf_counter() - self.began,
            "solver_seconds": self.solver_seconds,
            "subproblems": self.subproblems,
            "interrupted": self.interrupted,
        }

    def why_stopped(self, stop: BaseException) -> StoppedBy:
        """Note that the clock or the user ended the run, and say which."""
        self.interrupted |= isinstance(stop, KeyboardInterrupt)
        return "interrupt" if self.interrupted else "time"

    def unfinished(
        self,
        stopped_by: StoppedBy | None,
        plan: Plan | None,
        bound: float | None,
        stake: float | None = None,
    ) -> Verdict:
        """The verdict of a search that was stopped, or gave up, with its gap open."""
        why = f"Some subproblems could not be solved closely enough ({self.last_message})"
        why = STOP_WORDS[stopped_by] if stopped_by else why
        if plan is None:
            message = f"{why} before any plan was found."
            return Verdict("failed", message, None, bound, None, stopped_by)
        status: Status = "limit" if stopped_by else "stalled"
        return Verdict(status, f"{why}, and the gap is still open.", plan, bound, stake, stopped_by)
