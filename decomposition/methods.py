"""`solve`: run a method, have the evaluator check its plan, and build the result."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
from pyomo.common.gc_manager import PauseGC

from beacontrade.data.arrays import decibels
from beacontrade.data.choices import Coupling, LocalMethod, Method, Mode, Problem
from beacontrade.data.errors import InputError, apart
from beacontrade.data.evaluator import evaluate, tidy
from beacontrade.data.network import Network, build_network
from beacontrade.data.plan import Plan
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.reading.slips import wild_values
from beacontrade.data.scenario import Scenario
from beacontrade.data.version import FORMAT
from beacontrade.decomposition.certified.search import Search
from beacontrade.decomposition.certified.tolerances import BEATEN, POLISHED, TIDYING_SHARE
from beacontrade.decomposition.diagnosis.infeasibility import cause_of, summarise
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.decomposition.result import BeaconRow, DeviceRow, Result, Step, remember_scenario
from beacontrade.decomposition.run import STOP_WORDS, OutOfTime, Run, SolverBroke, Verdict
from beacontrade.models.clock import watched_by
from beacontrade.solvers.outcome import SolverSetupError

LOCAL_METHODS = get_args(LocalMethod)


def solve(
    scenario: ScenarioLike,
    method: Method = "exact",
    *,
    problem: Problem = "leader",
    mode: Mode = "joint",
    coupling: Coupling = "priced",
    solver: str = "embedded",
    solver_options: Mapping[str, str | float] | None = None,
    gap: float = 1e-4,
    time_limit: float | None = None,
    tolerance: float = 1e-6,
    max_iterations: int | None = None,
    start_price: float | None = None,
    start_emitting_time: float | None = None,
    progress: Callable[[Step], None] | None = None,
) -> Result:
    """Find the equilibrium. Ctrl-C ends the search and returns the best plan so far.

    Args:
        scenario: A Scenario, a file, or the name of a bundled scenario.
        method: `exact` and `scip` are global; `pa`, `ja`, `direct` and `bonmin` are local.
        problem: Maximise the leader's profit, or welfare.
        mode: `joint`, or one of the baselines.
        coupling: How the blocks of `pa` and `ja` treat the rows that involve the schedule.
        solver: `embedded`, `cyipopt`, or the name or path of an AMPL-protocol executable.
        solver_options: Passed to the solver, over our own settings.
        gap: The relative gap at which a global method stops.
        time_limit: In seconds. `scip` and `bonmin` have 60 unless told otherwise.
        tolerance: The relative gain in one cycle at which `pa` and `ja` stop.
        max_iterations: The most cycles of `pa` and `ja`, or nodes of a global method.
        start_price: Where a local method starts.
        start_emitting_time: With `start_price`, a contract that must have a feasible schedule.
        progress: Called with each step as it joins the trace.

    Raises:
        InputError: If the scenario or an option is wrong, or the solver is missing.
    """
    options = checked_options(
        method=method,
        problem=problem,
        mode=mode,
        coupling=coupling,
        solver=solver,
        solver_options=solver_options or {},
        gap=gap,
        time_limit=time_limit,
        tolerance=tolerance,
        max_iterations=max_iterations,
        start_price=start_price,
        start_emitting_time=start_emitting_time,
    )
    if options.has_start and method not in LOCAL_METHODS:
        raise InputError(f"start: the method {method} needs none; choose pa, ja or direct")
    return solve_scenario(as_scenario(scenario), options, progress, diagnosis="full", is_last=True)


def solve_scenario(
    scenario: Scenario,
    options: Options,
    progress: Callable[[Step], None] | None = None,
    *,
    diagnosis: Literal["none", "cause", "full"] = "none",
    is_last: bool = False,
) -> Result:
    """`diagnosis` spends further solves on the cause of an infeasibility, or on a remedy too.

    Ctrl-C gives the best plan so far if this solve `is_last`, and else ends the caller's work.
    """
    # A model is a great many objects that all live to the end; sweeping them would find nothing.
    with PauseGC():
        run, network = Run(options, progress), build_network(scenario, options.mode)
        check_method(options.method, network)
        verdict = decide(run, network)
        if diagnosis != "none" and verdict.status == "infeasible":
            message = (summarise if diagnosis == "full" else cause_of)(run, network)
            verdict = replace(verdict, message=message)
        if verdict.status in ("failed", "stalled", "limit") and (wild := wild_values(network)):
            verdict = replace(verdict, message=f"{verdict.message} The scenario has {wild[0]}.")
        if run.interrupted and not is_last:
            raise KeyboardInterrupt
        return remember_scenario(build_result(scenario, run, network, verdict), scenario)


def check_method(method: Method, network: Network) -> None:
    if method in LOCAL_METHODS and network.nonsmooth_keys:
        raise InputError(
            f"{', '.join(network.nonsmooth_keys)}: the method {method} needs a smooth problem, "
            "with one beacon, no measured curve and no optional device; use the method exact"
        )


def decide(run: Run, network: Network) -> Verdict:
    try:
        if not network.sends.any():
            return Verdict("no_trade", f"No device can send in the mode {network.mode}.", None, 0.0)
        with watched_by(run.watch_clock):
            return _driver(run.options.method)(run, network)
    except SolverSetupError as error:
        raise InputError(str(error)) from None
    except (OutOfTime, KeyboardInterrupt) as stop:
        why = run.why_stopped(stop)
        return Verdict("failed", f"{STOP_WORDS[why]} before any plan was found.", stopped_by=why)
    except SolverBroke as error:
        return Verdict("failed", f"The solver failed: {error}")


def _driver(method: Method) -> Callable[[Run, Network], Verdict]:
    """The other methods are loaded on demand, so that the usual command starts quickly."""
    if method == "exact":
        return lambda run, network: Search(run, network).verdict()
    from beacontrade.decomposition.blocks.local import solve_locally
    from beacontrade.decomposition.minlp.bonmin import solve_with_bonmin
    from beacontrade.decomposition.minlp.scip import solve_with_scip

    return {"scip": solve_with_scip, "bonmin": solve_with_bonmin}.get(method, solve_locally)


def build_result(scenario: Scenario, run: Run, network: Network, verdict: Verdict) -> Result:
    options, plan = run.options, verdict.plan
    if verdict.status == "no_trade":
        plan = Plan.idle(network)
    elif plan is not None:
        stake = verdict.stake or abs(run.score(network, plan).value - network.certain_fees)
        loss = min(POLISHED, TIDYING_SHARE * options.gap) * stake
        plan = tidy(network, plan, options.problem, loss)
        if not evaluate(network, plan).is_feasible:
            plan, verdict = None, Verdict("failed", "The method's plan breaks a limit.")
        else:
            verdict = audited(verdict, network, plan, options.problem)
    return Result(
        format=FORMAT,
        scenario=scenario.name,
        problem=options.problem,
        mode=options.mode,
        method=options.method,
        coupling=options.coupling if options.has_blocks else None,
        solver=run.solver_label,
        status=verdict.status,
        message=verdict.message,
        **(_plan_fields(network, plan, options.problem, verdict) if plan else {}),
        seconds=time.perf_counter() - run.began,
        solver_seconds=run.solver_seconds,
        subproblems=run.subproblems,
        interrupted=run.interrupted,
        stopped_by=verdict.stopped_by,
        warnings=scenario.warnings,
        _trace=tuple(run.trace),
    )


def audited(verdict: Verdict, network: Network, plan: Plan, problem: Problem) -> Verdict:
    """A plan that beats its own bound shows that the proof is wrong, so nothing is claimed."""
    score, bound = evaluate(network, plan), verdict.upper_bound
    value = score.objective(problem)
    if bound is None or value <= bound:
        return verdict
    turnover = 2 * score.revenue - value - 2 * network.certain_fees
    if value - bound <= BEATEN * turnover + 4 * math.ulp(value):
        return replace(verdict, upper_bound=value)
    earned, proven = apart(value, bound, 6)
    message = (
        f"The plan earns {earned}, which beats the bound of {proven}. That is a fault in the "
        "proof, so nothing is certified; the plan itself meets every limit."
    )
    return Verdict("stalled", message, plan)


def _plan_fields(
    network: Network, plan: Plan, problem: Problem, verdict: Verdict
) -> dict[str, Any]:
    score = evaluate(network, plan)
    value, is_idle = score.objective(problem), verdict.status == "no_trade"
    bound, stake = verdict.upper_bound, verdict.stake
    columns = (
        *(network.names, network.kinds, network.count.astype(int)),
        *(plan.backscatter_time, plan.active_time, score.throughput, score.energy, score.tx_power),
        plan.served_in(network).astype(int),
        np.where(score.received > 0, decibels(score.received) + 30, np.array(None)),
        network.gateways,
    )
    supply, is_leader = network.supply, problem == "leader"
    profits = (plan.emitting_time * supply.profits(plan.power)).tolist()
    beacons = zip(supply.names, supply.powers(plan.power).tolist(), profits, strict=True)
    fields: dict[str, Any] = {
        "beacon_power_w": plan.power,
        "emitting_time": plan.emitting_time,
        "welfare": score.welfare,
        "throughput_mbit": float(plan.served_in(network) @ score.throughput),
        "upper_bound": bound,
        "gap": 0.0 if is_idle else (bound - value) / stake if bound is not None and stake else None,
        # The limits bind a trade; walking away breaks none.
        "max_violation": 0.0 if is_idle else score.max_violation,
        "_beacons": tuple(BeaconRow(n, w, gain if is_leader else None) for n, w, gain in beacons),
        "_devices": tuple(map(DeviceRow._make, zip(*(c.tolist() for c in columns), strict=True))),
    }
    if is_leader:
        fields["price"] = supply.price(plan.power)
        fields["leader_profit"], fields["follower_profit"] = (
            score.leader_profit,
            score.follower_profit,
        )
    return fields
