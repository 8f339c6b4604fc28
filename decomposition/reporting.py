"""A method's verdict, checked by the evaluator, as a result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from beacontrade.data.arrays import decibels, or_none
from beacontrade.data.choices import Problem
from beacontrade.data.errors import apart
from beacontrade.data.evaluator import evaluate
from beacontrade.data.network import Network, build_network
from beacontrade.data.plan import Plan
from beacontrade.data.scenario import Scenario
from beacontrade.data.tidying import tidy, without_waste
from beacontrade.data.version import FORMAT
from beacontrade.decomposition.certified.tolerances import BEATEN, POLISHED, TIDYING_SHARE
from beacontrade.decomposition.result import (
    BeaconRow,
    DeviceRow,
    Result,
    remember_plan,
    remember_scenario,
)
from beacontrade.decomposition.run import Run, Verdict
from beacontrade.models.reference import reference


def build_result(scenario: Scenario, run: Run, network: Network, verdict: Verdict) -> Result:
    options, plan = run.options, verdict.plan
    if verdict.status == "no_trade":
        plan = Plan.idle(network)
    elif plan is not None:
        stake = verdict.stake or abs(run.score(network, plan).value - network.certain_value)
        loss = min(POLISHED, TIDYING_SHARE * options.gap) * stake
        chosen = network.with_installed(plan.installed)
        plan = without_waste(chosen, tidy(chosen, plan, options.problem, loss))
        if not evaluate(network, plan).is_feasible:
            plan, verdict = None, Verdict("failed", "The method's plan breaks a limit.")
        else:
            verdict = audited(verdict, network, plan, options.problem)
    result = Result(
        format=FORMAT,
        scenario=scenario.name,
        problem=options.problem,
        mode=options.mode,
        method=options.method,
        coupling=options.coupling if options.has_blocks else None,
        solver=run.solver_label,
        status=verdict.status,
        message=verdict.message,
        frame_s=network.frame,
        **(plan_fields(scenario, network, plan, options.problem, verdict) if plan else {}),
        **run.effort(),
        stopped_by=verdict.stopped_by,
        warnings=scenario.warnings,
        _trace=tuple(run.trace),
    )
    return remember_plan(remember_scenario(result, scenario), network, plan)


def audited(verdict: Verdict, network: Network, plan: Plan, problem: Problem) -> Verdict:
    """A plan that beats its own bound shows that the proof is wrong, so nothing is claimed."""
    score, bound = evaluate(network, plan), verdict.upper_bound
    value = score.objective(problem)
    if bound is None or value <= bound:
        return verdict
    sure = float(network.count @ (network.sure_earnings * ~network.optional))
    turnover = 2 * (score.revenue - sure) - value + sure - score.rent
    if network.objective is not None:
        turnover = abs(value - network.certain_value) + reference(network, problem).money
    if value - bound <= BEATEN * turnover + 4 * math.ulp(value):
        return replace(verdict, upper_bound=value)
    earned, proven = apart(network.sense * value, network.sense * bound, 6)
    message = (
        f"The plan reaches {earned}, which beats the bound of {proven}. That is a fault in the "
        "proof, so nothing is certified; the plan itself meets every limit."
    )
    return Verdict("stalled", message, plan)


def earnings(
    scenario: Scenario, network: Network, plan: Plan, problem: Problem
) -> dict[str, float]:
    """The least cost knows no benefits or fees, but its plan earns them all the same."""
    if problem == "cost":
        market = build_network(scenario, network.mode)
        network = replace(network, benefit=market.benefit, fee=market.fee)
    score = evaluate(network, plan)
    return {key: getattr(score, key) for key in ("leader_profit", "follower_profit", "welfare")}


def plan_fields(
    scenario: Scenario, network: Network, plan: Plan, problem: Problem, verdict: Verdict
) -> dict[str, Any]:
    network = network.with_installed(plan.installed)
    score = evaluate(network, plan)
    value, is_idle = score.objective(problem), verdict.status == "no_trade"
    bound, stake = verdict.upper_bound, verdict.stake
    columns = (
        *(network.names, network.kinds, network.count.astype(int)),
        *(plan.backscatter_time, plan.active_time, score.throughput),
        *(score.energy * network.frame, score.tx_power),
        plan.served_in(network).astype(int),
        np.array(or_none(decibels(score.received) + 30), dtype=object),
        network.gateways,
    )
    supply, is_leader = network.supply, problem != "welfare"
    price = supply.price(plan.power) if plan.price is None else plan.price
    on_top = (price - supply.price(plan.power)) * supply.powers(plan.power)
    profits = (plan.emitting_time * (supply.profits(plan.power) + on_top)).tolist()
    powers = supply.powers(plan.power)
    profits = profits if is_leader else [None] * len(supply)
    beacons = map(
        BeaconRow,
        supply.names,
        powers.tolist(),
        profits,
        or_none(supply.eirp_dbm(powers)),
        supply.installed.tolist(),
    )
    fields: dict[str, Any] = {
        "beacon_power_w": plan.power,
        "emitting_time": plan.emitting_time,
        "welfare": score.welfare,
        "energy_bill": score.energy_bill,
        "cost": score.cost,
        "emitted_energy_j": plan.energy,
        "throughput_mbit": float(plan.served_in(network) @ score.throughput),
        "upper_bound": bound,
        "gap": 0.0 if is_idle else (bound - value) / stake if bound is not None and stake else None,
        # The limits bind a trade; walking away breaks none.
        "max_violation": 0.0 if is_idle else score.max_violation,
        "_beacons": tuple(beacons),
        "_devices": tuple(map(DeviceRow, *(column.tolist() for column in columns))),
    }
    if network.objective is not None:
        fields["own_objective"] = -value + 0.0 if network.minimises else value
    if network.minimises:
        fields["upper_bound"], fields["lower_bound"] = None, None if bound is None else -bound + 0.0
    if is_leader:
        fields |= {"price": price, **earnings(scenario, network, plan, problem)}
    return fields
