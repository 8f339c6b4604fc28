"""Register the embedded Ipopt with Pyomo, as `SolverFactory("beacontrade_ipopt")`."""

import contextlib
import datetime
import math
import re
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError

from beacontrade.solvers.embedded import EmbeddedRoute
from beacontrade.solvers.options import all_options
from beacontrade.solvers.outcome import Reply, Stop
from beacontrade.solvers.plugin import NAME, audit
from beacontrade.solvers.plugin.coverage import FILLED_SUFFIXES, check_coverage, logger
from beacontrade.solvers.plugin.suffixes import Loader, given_multipliers
from beacontrade.solvers.solver import SCALED_MODEL_TUNING, Request, Solver
from beacontrade.solvers.subproblem import Subproblem

RESCALINGS = 2
_CONDITIONS = {
    Stop.CONVERGED: TerminationCondition.convergenceCriteriaSatisfied,
    Stop.ACCEPTABLE: TerminationCondition.convergenceCriteriaSatisfied,
    Stop.LOCALLY_INFEASIBLE: TerminationCondition.locallyInfeasible,
    Stop.INFEASIBLE: TerminationCondition.provenInfeasible,
    Stop.DIVERGED: TerminationCondition.unbounded,
    Stop.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Stop.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Stop.TINY_STEP: TerminationCondition.minStepLength,
}


@contextlib.contextmanager
def _timed(timer: Any, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


class EmbeddedIpopt(SolverBase):  # type: ignore[misc]
    """A local solver: Pyomo's word `optimal` means a KKT point here, as for its own Ipopt."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._solver = Solver(EmbeddedRoute())
        self._last: Any = None

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in re.findall(r"\d+", self._solver.route.version()))

    def solve(self, model: Any, **settings: Any) -> Any:
        began, results = time.perf_counter(), Results()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        config = results.solver_config = self.config(value=settings, preserve_implicit=True)
        results.solver_name, results.solver_version = NAME, self.version()
        results.timing_info.timer = config.timer or HierarchicalTimer()
        if config.threads not in (None, 1):
            logger.warning("threads=%s has no effect: Ipopt runs on one.", config.threads)
        check_coverage(model)
        deadline = began + (math.inf if config.time_limit is None else config.time_limit)
        with PauseGC(), np.errstate(all="ignore"):
            reply = self._fill(results, model, deadline)
        results.termination_condition = _CONDITIONS.get(reply.stop, TerminationCondition.error)
        results.extra_info.iteration_count = reply.iterations
        results.extra_info.solver_message = reply.message
        results.timing_info.wall_time = time.perf_counter() - began
        self._last = results
        if config.working_dir:
            Path(config.working_dir).mkdir(parents=True, exist_ok=True)
            Path(config.working_dir, f"{NAME}.log").write_text(results.solver_log, "utf-8")
        if not reply.stop.has_solution:
            results.solution_loader = NoSolutionSolutionLoader(model, reply.message)
            if config.raise_exception_on_nonoptimal_result:
                raise NoOptimalSolutionError(
                    f"{reply.message}. {NoOptimalSolutionError.default_message}"
                )
            if config.load_solutions:
                raise NoFeasibleSolutionError(
                    f"{reply.message}. {NoFeasibleSolutionError.default_message}"
                )
        elif config.load_solutions:
            results.solution_loader.load_solution()
        return results

    def _fill(self, results: Any, model: Any, deadline: float) -> Reply:
        """Solve, and give the results their log, their counts and any solution."""
        config, timer, pieces = results.solver_config, results.timing_info.timer, []

        def log(text: str) -> None:
            pieces.append(text)
            for stream in config.tee if text else ():
                stream.write(text)
                stream.flush()

        is_scaled = model.component("scaling_factor") is not None
        given = {k: v for k, v in config.solver_options.value().items() if v is not None}
        request = Request(
            tuning=SCALED_MODEL_TUNING if is_scaled else {"bound_relax_factor": 0.0},
            options=all_options(given),
            log=log,
        )
        try:
            with _timed(timer, "translate"):
                problem = self._solver.subproblem(model, deadline)
        except TimeoutError:
            reply = Reply(Stop.TIME_LIMIT, "time ran out while the model was read")
        else:
            with _timed(timer, "solve"):
                reply = audit.fixed_fault(problem) or self._strictly(problem, request, deadline)
            results.extra_info.variable_count = len(problem.columns)
            results.extra_info.constraint_count = len(problem.rows)
            if reply.stop.has_solution:
                results.solution_loader = loader = Loader(problem, reply)
                results.solution_status = SolutionStatus.optimal
                results.incumbent_objective = loader.solution.objective
        log(f"{reply.message}\n")
        results.solver_log = "".join(pieces)
        return reply

    def _strictly(self, problem: Subproblem, request: Request, deadline: float) -> Reply:
        """Solve, and again with larger scales while the answer breaks rows that are tiny."""
        asked = (request.options.get(key, 0) for key in ("tol", "constr_viol_tol"))
        tolerance = max(audit.TOLERANCE, *(v for v in asked if not isinstance(v, str)), 0)
        for _ in range(1 + RESCALINGS):
            left, multipliers = deadline - time.perf_counter(), given_multipliers(problem)
            reply = self._solver.run(
                problem, replace(request, time_limit=left, multipliers=multipliers)
            )
            if reply.x is None or not reply.stop.has_solution:
                break
            excess, allowed = audit.excesses(problem, reply.x, problem.rows, tolerance)
            if not (is_broken := excess > allowed).any():
                return reply
            wanted = np.maximum(10 * problem.row_scales, tolerance / allowed / 10)
            problem.all_row_scales[problem.rows[is_broken]] = wanted[is_broken]
            problem.scale_rows()
            reply = replace(reply, stop=Stop.NUMERICAL, message="Ipopt's answer breaks a row")
        return replace(reply, message=reply.message + audit.cause(problem, reply))


class LegacyIpopt(LegacySolverWrapper, EmbeddedIpopt):  # type: ignore[misc]
    """The form that `pyomo.environ.SolverFactory` gives."""

    def solve(self, model: Any, *arguments: Any, **settings: Any) -> Any:
        """As with Pyomo's classic solvers, a call's options add to the solver's, for that call."""
        standing, time_limit = self.config.solver_options.value(), self.config.time_limit
        for key in ("options", "solver_options"):
            if settings.get(key) is not None:
                settings[key] = standing | dict(settings[key])
        if settings.get("solnfile"):
            logger.warning("solnfile has no effect: this solver writes no .sol file.")
        if set(settings.get("suffixes") or ()) <= set(FILLED_SUFFIXES):
            settings.pop("suffixes", None)
        logfile, self._last = settings.pop("logfile", None), None
        try:
            results = super().solve(model, *arguments, **settings)
        finally:
            self.config.solver_options.set_value(standing)
            self.config.time_limit = time_limit
            if logfile and self._last is not None:
                Path(logfile).write_text(self._last.solver_log, "utf-8")
        told, solver = self._last.extra_info.value(), results.solver
        solver.message = solver.termination_message = told["solver_message"]
        solver.name, solver.time = NAME, self._last.timing_info.wall_time
        solver.wallclock_time = solver.time
        results.problem.name = model.name
        results.problem.number_of_variables = told.get("variable_count", 0)
        results.problem.number_of_constraints = told.get("constraint_count", 0)
        return results


def register() -> None:
    if NAME not in SolverFactory:
        add = SolverFactory.register(NAME, doc="Ipopt from CasADi's wheel, in process")
        add(EmbeddedIpopt, LegacyIpopt)
