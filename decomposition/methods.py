"""Run a method on a scenario."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, get_args

from pyomo.common.gc_manager import PauseGC

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import LocalMethod, Method
from beacontrade.data.errors import InputError, NotApplicable
from beacontrade.data.network import Network, build_network
from beacontrade.data.plan import Plan
from beacontrade.data.reading.slips import wild_values
from beacontrade.data.scenario import Scenario
from beacontrade.decomposition.certified.presolve import as_held
from beacontrade.decomposition.options import Options
from beacontrade.decomposition.proof import certify
from beacontrade.decomposition.reporting import build_result
from beacontrade.decomposition.result import Result, Step, amended
from beacontrade.decomposition.run import STOP_WORDS, OutOfTime, Run, SolverBroke, Verdict
from beacontrade.models.clock import watched_by
from beacontrade.solvers.outcome import SolverSetupError

LOCAL_METHODS = get_args(LocalMethod)


def solve_scenario(
    scenario: Scenario,
    options: Options,
    progress: Callable[[Step], None] | None = None,
    *,
    diagnosis: Literal["none", "cause", "full"] = "none",
    is_last: bool = False,
    network: Network | None = None,
) -> Result:
    """`diagnosis` spends further solves on the cause of an infeasibility, or on a remedy too.

    Ctrl-C gives the best plan so far if this solve `is_last`, and else ends the caller's work.
    A `network` stands in for the scenario's own.
    """
    # A model is a great many objects that all live to the end; sweeping them would find nothing.
    with PauseGC():
        run = Run(options, progress)
        network = (
            build_network(scenario, options.mode, options.problem) if network is None else network
        )
        run.minimises = network.minimises
        check_method(options.method, scenario, network)
        if scenario._table.uses("reliability"):
            result = reliable_result(run, scenario, network)
        else:
            result = _result(run, scenario, network, diagnosis)
        if run.interrupted and not is_last:
            raise KeyboardInterrupt
        return result


def _result(run: Run, scenario: Scenario, network: Network, diagnosis: str) -> Result:
    verdict = decide(run, network)
    if diagnosis != "none" and verdict.status == "infeasible":
        from beacontrade.decomposition.diagnosis.infeasibility import cause_of, summarise

        message = (summarise if diagnosis == "full" else cause_of)(run, network)
        verdict = replace(verdict, message=message)
    if verdict.status in ("failed", "stalled", "limit") and (wild := wild_values(network)):
        verdict = replace(verdict, message=f"{verdict.message} The scenario has {wild[0]}.")
    return build_result(scenario, run, network, verdict)


def reliable_result(
    run: Run, scenario: Scenario, network: Network, reliability: Floats | None = None
) -> Result:
    """For the scenario's own reliability, or another for each row."""
    from beacontrade.decomposition.reliability.channels import Fading
    from beacontrade.decomposition.reliability.planning import Planner

    def solve(design: Network, held: Plan | None) -> Result:
        if held is None:
            return _result(run, scenario, design, "none")
        chosen = as_held(design, held)
        verdict = decide(run, chosen.network) if len(chosen.rows) else Verdict("failed", "")
        plan = verdict.plan and replace(chosen.restore(verdict.plan), installed=held.installed)
        return build_result(scenario, run, design, replace(verdict, plan=plan))

    fading = Fading.of(scenario)
    fading = fading if reliability is None else replace(fading, reliability=reliability)
    result = Planner(run, network, fading, solve).result()
    return amended(result, **run.effort())


def check_method(method: Method, scenario: Scenario, network: Network) -> None:
    if method != "exact":
        refuse_reliability(scenario, f"the method {method}", "use the method exact")
    if method in LOCAL_METHODS and network.nonsmooth_keys:
        raise NotApplicable(
            f"{', '.join(network.nonsmooth_keys)}: the method {method} needs a smooth problem, "
            "with one beacon, no measured curve and nothing optional; use the method exact"
        )


def refuse_reliability(scenario: Scenario, who: str, fix: str = "") -> None:
    if scenario._table.uses("reliability"):
        fix = fix or "leave it out with --set 'devices.*.reliability=none'"
        raise NotApplicable(f"reliability: {who} cannot keep a promise in random channels; {fix}")


def decide(run: Run, network: Network) -> Verdict:
    try:
        run.watch_clock()
        if not network.sends.any() and network.may_walk_away:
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
        return certify
    from beacontrade.decomposition.blocks.local import solve_locally
    from beacontrade.decomposition.minlp.bonmin import solve_with_bonmin
    from beacontrade.decomposition.minlp.scip import solve_with_scip

    return {"scip": solve_with_scip, "bonmin": solve_with_bonmin}.get(method, solve_locally)
