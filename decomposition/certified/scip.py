"""SCIP on the problem as stated: a global baseline that shares nothing with the search."""

import math
import time
from dataclasses import replace
from typing import Any

from beacontrade.data.errors import InputError
from beacontrade.data.network import Network
from beacontrade.decomposition.blocks.local import CLEARLY_PROFITABLE
from beacontrade.decomposition.blocks.whole import WholeProblem
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.run import OutOfTime, Run, Verdict
from beacontrade.models.frame import Model
from beacontrade.models.plans import read_plan
from beacontrade.models.problems import whole_model
from beacontrade.solvers.outcome import SolverSetupError
from beacontrade.solvers.routes import scip_version

DEFAULT_SECONDS = 60.0


def solve_with_scip(run: Run, network: Network) -> Verdict:
    try:
        run.solver_label = scip_version()
    except SolverSetupError as error:
        raise InputError(str(error)) from None
    model = whole_model(network, run.options.problem)
    # SCIP's tolerances are absolute, and the currency is arbitrary.
    money = model.reference.money
    model.profit.expr = model.profit.expr / money
    results = _run_scip(run, model)
    ending = results.termination_condition.name
    bound = results.objective_bound
    bound = bound * money if bound is not None and math.isfinite(bound) else None
    run.interrupted = ending == "interrupted"

    # What follows only checks SCIP's answer, with Ipopt, and is quick beside it.
    run.options = run.options.model_copy(update={"solver_options": {}})
    run.deadline = time.perf_counter() + (run.options.time_limit or DEFAULT_SECONDS)
    point, note = None, ""
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
        point = run.score(network, read_plan(model))
        if not point.is_feasible:
            point = WholeProblem(run, network).release(point.plan)
            note = " Its plan broke a limit within its own tolerance, and Ipopt repaired it."
    if not run.interrupted and (point is None or point.value <= CLEARLY_PROFITABLE * money):
        try:
            proof = Search(run, network, "trade").verdict()
            if proof.status in ("no_trade", "infeasible"):
                return replace(proof, message=f"{proof.message} Shown by the relaxation.")
        except OutOfTime:
            pass
    if point is None:
        return Verdict("failed", f"SCIP found no feasible plan ({ending}).")
    bound = None if bound is None else max(bound, point.value)
    run.record(1, "node", point, bound)
    if bound is not None and bound <= point.value * (1 + 0.99 * run.options.gap):
        return Verdict("optimal", f"Certified by SCIP.{note}", point.plan, bound)
    if ending in ("maxTimeLimit", "iterationLimit", "interrupted"):
        return Verdict(
            "limit", f"SCIP was stopped with the gap still open.{note}", point.plan, bound
        )
    return Verdict(
        "stalled", f"SCIP ended with the gap still open ({ending}).{note}", point.plan, bound
    )


class _LettingThreadsRun:
    """Pyomo drains SCIP's log from a thread. Unless that can run, a long solve blocks for ever."""

    def __init__(self, scip: Any) -> None:
        self._scip = scip

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scip, "optimizeNogil" if name == "optimize" else name)


def _run_scip(run: Run, model: Model) -> Any:
    from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

    class Scip(ScipDirect):  # type: ignore[misc]
        def _create_solver_model(self, *arguments: Any) -> tuple[Any, ...]:
            scip, *rest = super()._create_solver_model(*arguments)
            return _LettingThreadsRun(scip), *rest

    options = run.options
    nodes = {"limits/totalnodes": options.max_iterations} if options.max_iterations else {}
    began = time.perf_counter()
    try:
        results = Scip().solve(
            model,
            time_limit=options.time_limit or DEFAULT_SECONDS,
            # SCIP measures its gap from its own value of the plan, which is a little high.
            rel_gap=0.9 * options.gap,
            solver_options={"numerics/feastol": 1e-7, **nodes, **options.solver_options},
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    except (KeyError, ValueError, TypeError) as error:
        if not options.solver_options:
            raise
        raise InputError(
            f"solver_options: SCIP rejects {options.solver_options}: {error}"
        ) from None
    run.subproblems += 1
    run.solver_seconds += time.perf_counter() - began
    return results
