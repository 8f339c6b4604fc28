"""Solve a Pyomo model by any route, translating it only when its expressions change."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from pyomo.common.gc_manager import PauseGC

from beacontrade.solvers.kernels import Floats
from beacontrade.solvers.options import OptionValue
from beacontrade.solvers.outcome import Outcome, Reply, Solution, Stop
from beacontrade.solvers.subproblem import Subproblem
from beacontrade.solvers.translation import Translation, active_parts

# A fixed value may lie a hair outside a row, since it came from an earlier solve.
CONSTANT_ROW_TOLERANCE = 1e-6
# Far looser than any solver's test: it catches answers that are not solutions at all.
NONSENSE_TOLERANCE = 1e-2
MODELS_REMEMBERED = 8

# For a model that states its own scales and a start. Ipopt's defaults would undo the first,
# push the second far from its bounds, and step outside the bounds that keep logarithms defined.
SCALED_MODEL_TUNING: dict[str, OptionValue] = {
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0.0,
    "bound_push": 1e-8,
    "bound_frac": 1e-8,
    "slack_bound_push": 1e-2,
    "slack_bound_frac": 1e-2,
    "tol": 1e-9,
    "max_iter": 500,
}


@dataclass(frozen=True)
class Request:
    """`tuning` has Ipopt options that another solver may ignore; `options` must be taken."""

    tuning: Mapping[str, OptionValue] = field(default_factory=dict)
    options: Mapping[str, OptionValue] = field(default_factory=dict)
    time_limit: float = math.inf
    # Gets the embedded Ipopt's log, piece by piece.
    log: Callable[[str], None] | None = None
    # A solution of the same model, whose multipliers to start from.
    warm_from: Solution | None = None
    # Or else those of the rows and of both bounds, for Ipopt's own `warm_start_init_point`.
    multipliers: tuple[Floats, Floats, Floats] | None = None


class Route(Protocol):
    """A way to reach a solver."""

    def version(self) -> str: ...

    def run(self, problem: Subproblem, request: Request) -> Reply: ...


class Solver:
    """Fixing variables, moving bounds, changing Params and switching rows off cost nothing."""

    def __init__(self, route: Route) -> None:
        self.route = route
        self.translation_count = 0
        self._translations: dict[int, Translation] = {}

    def solve(self, model: Any, request: Request | None = None, *, load: bool = True) -> Outcome:
        """Solve from the model's values. They change only if a solution was found."""
        request = request or Request()
        deadline = time.perf_counter() + request.time_limit
        with PauseGC(), np.errstate(all="ignore"):
            try:
                problem = self.subproblem(model, deadline)
            except TimeoutError:
                return Outcome(Stop.TIME_LIMIT, "no time was left", None, 0, 0.0)
            began = time.perf_counter()
            reply = self.run(problem, replace(request, time_limit=deadline - began))
            seconds = time.perf_counter() - began
            solution = Solution(problem, reply) if reply.stop.has_solution else None
            if solution and load:
                solution.load()
        return Outcome(reply.stop, reply.message, solution, reply.iterations, seconds)

    def run(self, problem: Subproblem, request: Request) -> Reply:
        if request.time_limit <= 0:
            return Reply(Stop.TIME_LIMIT, "no time was left")
        if (problem.lower > problem.upper).any():
            return Reply(Stop.LOCALLY_INFEASIBLE, "a variable's lower bound is above its upper")
        if not problem.violation(problem.start, problem.constant_rows) <= CONSTANT_ROW_TOLERANCE:
            return Reply(Stop.LOCALLY_INFEASIBLE, "the fixed values break a row")
        reply = Reply(Stop.CONVERGED, "no variable is free", np.zeros(0), np.zeros(0))
        if len(problem.columns):
            reply = self.route.run(problem, request)
        if reply.stop.has_solution and not _is_sane(problem, reply):
            return replace(
                reply, stop=Stop.NUMERICAL, message="the solver's answer breaks the model's rows"
            )
        return reply

    def subproblem(self, model: Any, deadline: float = math.inf) -> Subproblem:
        parts = active_parts(model)
        translation = self._translations.pop(id(model), None)
        rows = translation.rows_of(parts) if translation else None
        if translation is None or rows is None:
            # Rows that are merely switched off stay, so that switching back is free too.
            earlier = translation.parts if translation else []
            # The earlier model may be gone, and have left its id to this one.
            alive = (p for p in earlier if not p.active and p.parent_component() is not None)
            dormant = [p for p in alive if p.model() is model.model()]
            translation, rows = Translation(parts + dormant, deadline), np.arange(len(parts))
            self.translation_count += 1
        self._translations[id(model)] = translation
        if len(self._translations) > MODELS_REMEMBERED:
            del self._translations[next(iter(self._translations))]
        return Subproblem(model, translation, rows)


def _is_sane(problem: Subproblem, reply: Reply) -> bool:
    x, multipliers = reply.x, reply.multipliers
    if x is None or multipliers is None:
        return False
    outside = np.maximum(problem.lower - x, x - problem.upper) / np.maximum(1, np.abs(x))
    return bool(
        np.isfinite(multipliers).all()
        and np.isfinite(problem.objective(x))
        and (outside <= NONSENSE_TOLERANCE).all()
        and problem.violation(x, problem.rows) <= NONSENSE_TOLERANCE
    )
