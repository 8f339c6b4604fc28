"""A verdict as a result, with every number from the evaluator."""

from dataclasses import replace
from typing import Any

import numpy as np

from beacontrade.analysis.results.result import BeaconRow, DeviceRow, Origin, Result
from beacontrade.data.arrays import Texts, decibels, or_none
from beacontrade.data.choices import Problem
from beacontrade.data.network import Network, build_network
from beacontrade.data.network.antennas import aim_of
from beacontrade.data.network.links import beacons_of, place
from beacontrade.data.plans import Plan, evaluate
from beacontrade.data.reading.mounting import beyond_the_survey
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.scenario.schema import OVERHEADS
from beacontrade.data.scenario.stations import Station
from beacontrade.data.version import FORMAT
from beacontrade.decomposition.methods import solver_label, uses
from beacontrade.decomposition.run import Run, Verdict


def build_result(scenario: Scenario, run: Run, network: Network, verdict: Verdict) -> Result:
    """Of a verdict that was audited."""
    options, plan = run.options, verdict.plan
    return Result(
        format=FORMAT,
        scenario=scenario.name,
        problem=options.problem,
        mode=options.mode,
        method=options.method,
        coupling=options.coupling if uses(options, "coupling") else None,
        solver=solver_label(run),
        status=verdict.status,
        message=verdict.message,
        frame_s=network.frame,
        formulation=options.form,
        **(plan_fields(scenario, network, plan, options.problem, verdict) if plan else {}),
        seconds=run.seconds,
        solver_seconds=run.tally.solver_seconds,
        subproblems=run.tally.subproblems,
        interrupted=run.interrupted,
        stopped_by=verdict.stopped_by,
        warnings=(*scenario.warnings, *_of_the_plan(scenario, network, plan)),
        _trace=tuple(run.trace),
        _origin=Origin(scenario),
    )


def _of_the_plan(scenario: Scenario, network: Network, plan: Plan | None) -> list[str]:
    if plan is None or not plan.power:
        return []
    powers = network.with_installed(plan.installed).supply.powers(plan.power)
    far = beyond_the_survey(scenario, network, powers, plan.served_in(network) * network.sends > 0)
    return [f"{scenario.name}: {far}"] if far else []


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
    stated = network.with_installed(plan.installed)
    network = verdict.design(stated)
    score, bound = evaluate(network, plan), verdict.upper_bound
    value, is_idle = score.objective(problem), verdict.status == "no_trade"
    columns = (
        *(network.names, network.kinds, network.count.astype(int)),
        *(plan.backscatter_time, plan.active_time, score.throughput),
        *(score.energy * network.frame, score.tx_power),
        plan.served_in(network).astype(int),
        np.array(or_none(decibels(stated.received(plan.power)) + 30), dtype=object),
        network.gateways,
        *_promise_columns(verdict, len(network)),
        *(np.array(or_none(network.limits[key]), dtype=object) for key in OVERHEADS),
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
        *zip(*map(_mounting, beacons_of(scenario)), strict=True),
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
        "gap": verdict.gap,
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


def _mounting(beacon: Station) -> tuple[float | None, ...]:
    spot = place(beacon).tolist() if "x_m" in beacon else [None] * 3
    return (*spot, *(aim_of(beacon) or (None, None)))


def _promise_columns(verdict: Verdict, rows: int) -> list[Texts]:
    """Both margins in dB, and how often each promise held."""
    if (margins := verdict.margins) is None or verdict.promising is None or verdict.kept is None:
        return [np.full(rows, None)] * 3
    levels = (0.0 - decibels(factors) for factors in (margins.received, margins.gateway))
    columns = (*(np.where(verdict.promising, level, np.nan) for level in levels), verdict.kept)
    return [np.array(or_none(column), dtype=object) for column in columns]
