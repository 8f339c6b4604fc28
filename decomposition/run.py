"""What every method works with: the solver, the clock, the trace, and scored plans."""

import contextlib
import copy
import gc
import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.choices import Status, StepName, StoppedBy
from beacontrade.data.errors import InputError
from beacontrade.data.network import Margins, Network
from beacontrade.data.plans import TOLERANCE, Plan, evaluate
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.tolerances import CLEAN
from beacontrade.decomposition.trace import Moment, Step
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


# All that can end a method early.
STOPS = (OutOfTime, SolverBroke, KeyboardInterrupt)


@dataclass(frozen=True, eq=False)
class Point:
    """A plan with the evaluator's view of it, and the solve that it came from."""

    plan: Plan
    value: float
    violation: float
    solution: Solution | None = None
    # The factor from the value, which is maximised, to what is reported.
    sense: int = 1

    @property
    def is_feasible(self) -> bool:
        return self.violation <= TOLERANCE

    @property
    def is_clean(self) -> bool:
        """Whether it is near enough to its limits to be held against a bound."""
        return self.violation <= CLEAN


@dataclass(frozen=True)
class Verdict:
    """What a method has shown. Values are those that it maximises."""

    status: Status
    message: str
    plan: Plan | None = None
    upper_bound: float | None = None
    stopped_by: StoppedBy | None = None
    # Where the value is nearly zero, the distance within which the bound ended the search.
    absolute_gap: float | None = None
    # Set by the audit, as a share.
    gap: float | None = None
    # With a reliability: the margins at which the plan was made, the rows that have a promise, and
    # how often each kept it.
    margins: Margins | None = None
    promising: Flags | None = None
    kept: Floats | None = None
    # Another solver's bound that a plan beats.
    wrong_bound: float | None = None

    @property
    def ceiling(self) -> float:
        """The bound as a number: ∞ if none was shown, and −∞ where no plan exists."""
        if self.status == "infeasible":
            return -math.inf
        return math.inf if self.upper_bound is None else self.upper_bound

    def design(self, network: Network) -> Network:
        """The network as the plan takes it."""
        return self.margins.on(network) if self.margins else network


Decide = Callable[["Run", Network], Verdict]


@dataclass
class Tally:
    """What a run and all its children have spent."""

    subproblems: int = 0
    solver_seconds: float = 0.0
    last_message: str = ""
    unswept: int = 0


class Run:
    """Without `shortcuts`, the searches do nothing that needs a condition, which tests them."""

    def __init__(
        self,
        options: Options,
        progress: Callable[[Step], None] | None = None,
        *,
        shortcuts: bool = True,
    ) -> None:
        self.options, self.shortcuts, self._progress = options, shortcuts, progress
        self.began = time.perf_counter()
        self._deadline = self.began + (options.time_limit or math.inf)
        self.trace: list[Step] = []
        # For each change of the best value or of the bound: the seconds, and both as reported.
        self.timeline: list[Moment] = []
        self.tally = Tally()
        # A plan of a like network, from which a search may set out.
        self.start: Plan | None = None
        # Ctrl-C, or the solver's failure, once it has happened. Children share the list.
        self._endings: list[BaseException] = []
        self._parent: Run | None = None
        # The best plan that a method has outside its search, which a stop must not lose.
        self.held: Plan | None = None
        try:
            self.solver = Solver(find_route("embedded" if options.rival else options.solver))
            self.solver_version = self.solver.route.version()
        except SolverSetupError as error:
            raise InputError(f"solver: {error}") from None

    def child(
        self,
        *,
        seconds: float = math.inf,
        shown: bool = False,
        start: Plan | None = None,
        **options: Any,
    ) -> Self:
        """A run for a question of this one's, which ends no later and has a trace of its own.

        A search that is stopped returns its best plan. So at the end of a `with` block, a child
        raises whatever must stop its parent too.
        """
        child = copy.copy(self)
        child.options = self.options.model_copy(update=options)
        child._deadline = min(self._deadline, time.perf_counter() + seconds)
        child.trace, child.timeline = [], []
        child.start, child.held, child._parent = start, None, self
        child._progress = self._progress if shown else None
        return child

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None and self._parent is not None:
            self._parent.watch()

    def sequel(self, seconds: float, **options: Any) -> Self:
        """A run that checks an answer. It has at least this long, whatever stopped this one."""
        sequel = self.child(**options)
        sequel._deadline, sequel._endings = max(self._deadline, time.perf_counter() + seconds), []
        return sequel

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    @property
    def interrupted(self) -> bool:
        return any(isinstance(ending, KeyboardInterrupt) for ending in self._endings)

    def watch(self) -> None:
        """Raise one of the `STOPS` if the run must end."""
        for ending in self._endings:
            raise type(ending)(*ending.args)
        if self.seconds_left <= 0:
            raise OutOfTime

    def solve(
        self, model: Model, tuning: Tuning = COLD, warm_from: Solution | None = None
    ) -> Solution | None:
        """Solve one subproblem. The model's values change only if it returns a solution."""
        self.watch()
        tuning = {**SCALED_MODEL_TUNING, **_ORDERING, **tuning}
        request = Request(
            tuning, self.options.solver_options, self.seconds_left, warm_from=warm_from
        )
        try:
            outcome = self.solver.solve(model, request)
        except SolverSetupError as error:
            raise InputError(f"solver_options: {error}") from None
        self.count(outcome.seconds, outcome.message)
        tally = self.tally
        tally.unswept += SOLVE_SIZE + (len(outcome.solution.variables) if outcome.solution else 0)
        if tally.unswept > SWEEP_AFTER:
            tally.unswept = 0
            gc.collect(1)
        if outcome.stop is Stop.BROKEN:
            raise SolverBroke(outcome.message)
        if outcome.stop is Stop.TIME_LIMIT:
            self._expire()
            raise OutOfTime
        return outcome.solution

    def _expire(self) -> None:
        """A solver's own clock may run out a moment before ours."""
        if self._parent and self._parent._deadline <= self._deadline:
            self._parent._expire()
        self._deadline = -math.inf

    def count(self, seconds: float, message: str = "") -> None:
        """One more subproblem was solved."""
        self.tally.subproblems += 1
        self.tally.solver_seconds += seconds
        self.tally.last_message = message

    def translate(self, model: Model) -> None:
        """Ahead of any solve. The rows that are active now can then be switched at no cost."""
        try:
            with np.errstate(all="ignore"):
                self.solver.subproblem(model, self._deadline)
        except TimeoutError:
            raise OutOfTime from None

    def score(self, network: Network, plan: Plan, solution: Solution | None = None) -> Point:
        score = evaluate(network, plan)
        value = score.objective(self.options.problem)
        return Point(plan, value, score.max_violation, solution, network.sense)

    def record(
        self,
        iteration: int,
        step: StepName,
        point: Point,
        bound: float | None = None,
        installed: int | None = None,
    ) -> None:
        known = point.sense * bound + 0.0 if bound is not None and math.isfinite(bound) else None
        entry = Step(
            iteration=iteration,
            step=step,
            objective=point.sense * point.value,
            upper_bound=known if point.sense > 0 else None,
            lower_bound=known if point.sense < 0 else None,
            beacon_power_w=point.plan.power,
            emitting_time=point.plan.emitting_time,
            feasible=point.is_feasible,
            installed=installed,
        )
        self.trace.append(entry)
        self.timeline.append(
            Moment(self.seconds, entry.objective if entry.feasible else None, known)
        )
        if self._progress:
            self._progress(entry)

    def hold(self, point: Point | None) -> None:
        """The method's best plan so far, of the network that it was given."""
        self.held = point.plan if point and point.is_feasible else self.held

    def retrace(self, steps: Iterable[Step] = ()) -> None:
        """The answer comes from these steps, and not from those so far."""
        self.trace = list(steps)

    def why_stopped(self, stop: BaseException) -> StoppedBy | None:
        """Note one of the `STOPS`, and say which it was. The solver's failure is none of them."""
        if not isinstance(stop, OutOfTime):
            self._endings.append(stop.with_traceback(None))
        return "interrupt" if self.interrupted else "time" if isinstance(stop, OutOfTime) else None

    def cause(self, stopped_by: StoppedBy | None) -> str:
        """Why a method ended early, in words."""
        if stopped_by:
            return STOP_WORDS[stopped_by]
        if self._endings:
            return f"The solver failed ({self._endings[0]})"
        return f"Some subproblems could not be solved closely enough ({self.tally.last_message})"

    def unfinished(
        self, stopped_by: StoppedBy | None, plan: Plan | None = None, bound: float | None = None
    ) -> Verdict:
        """The verdict of a method that was stopped, or gave up."""
        why, is_broken = self.cause(stopped_by), self._endings and not stopped_by
        if plan is None or (is_broken and not plan.power):
            return Verdict("failed", f"{why} before any plan was found.", None, bound, stopped_by)
        message = f"{why}." if bound is None else f"{why}, and the gap is still open."
        return Verdict("limit" if stopped_by else "stalled", message, plan, bound, stopped_by)


@contextlib.contextmanager
def uninterrupted(run: Run) -> Iterator[None]:
    """While an answer is put together, Ctrl-C is only noted, since it would lose that answer."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: run.why_stopped(KeyboardInterrupt()))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
