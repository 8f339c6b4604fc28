"""`explain`: solve, and find out why the answer is what it is."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from beacontrade.analysis.changed.reading import read_model, settings_of
from beacontrade.analysis.changed.solving import solve_reading, stated_network
from beacontrade.analysis.diagnosis.advice import advice, in_words
from beacontrade.analysis.diagnosis.break_even import break_even
from beacontrade.analysis.diagnosis.explanation import (
    Change,
    Conflict,
    Explanation,
    IdleDevice,
    LeftOut,
)
from beacontrade.analysis.diagnosis.infeasibility import Infeasibility
from beacontrade.analysis.diagnosis.places import places
from beacontrade.analysis.diagnosis.reachable import reachable
from beacontrade.analysis.diagnosis.remedies import fewest_to_leave_out
from beacontrade.analysis.diagnosis.rule_prices import rule_prices
from beacontrade.analysis.diagnosis.shadow_prices import (
    beacon_or_device,
    priced_rule,
    shadow_prices,
)
from beacontrade.analysis.diagnosis.unserved import unserved_rows
from beacontrade.analysis.diagnosis.variants import Trials
from beacontrade.analysis.pipeline import has_promises, solved
from beacontrade.analysis.results.result import Result
from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Mode, Problem
from beacontrade.data.errors import apart
from beacontrade.data.network import Fading, Network, build_network
from beacontrade.data.network.link_budget import emitters, links
from beacontrade.data.network.links import beacons_of
from beacontrade.data.plans import Plan, hopeless
from beacontrade.data.plans.tidying import sliver_of
from beacontrade.data.reading.loading import ScenarioLike, as_scenario
from beacontrade.data.reading.mounting import hopeful_antennas
from beacontrade.data.scenario.scenario import Scenario
from beacontrade.data.scenario.schema import POWER_LIMIT
from beacontrade.data.scenario.wording import money
from beacontrade.data.version import FORMAT
from beacontrade.decomposition.certified.tolerances import MOST_BRANCHED
from beacontrade.decomposition.methods import decide
from beacontrade.decomposition.options import Options, checked_options
from beacontrade.decomposition.reliability.planning import with_reliability
from beacontrade.decomposition.run import OutOfTime, Run, SolverBroke, Verdict
from beacontrade.models.draft import Model, is_model

# With many places, the search gets this share of the time limit, or so long without one.
SEARCH_SHARE, SEARCH_SECONDS = 0.5, 15.0


def explain(
    scenario: ScenarioLike | Model,
    *,
    problem: Problem = "leader",
    mode: Mode = "joint",
    solver: str = "embedded",
    time_limit: float | None = None,
) -> Explanation:
    """Solve, then price the binding limits, name those in conflict, or find the break-even.

    `time_limit` is in seconds, for all of that. What was found by then is returned.
    A changed model from `build_model` gets the answer, and its own rows get shadow prices.
    """
    settings = {"problem": problem, "mode": mode}
    settings = settings_of(scenario, problem, mode) if is_model(scenario) else settings
    options = checked_options(**settings, solver=solver, time_limit=time_limit)
    run, findings, nominal = Run(options), dict[str, Any](), None
    if is_model(scenario):
        reading = read_model(scenario)
        found = solve_reading(reading, _for_the_search(reading.scenario, options))
        nominal = stated_network(reading)
    else:
        found = solved(scenario := as_scenario(scenario), _for_the_search(scenario, options))
    (scenario, network, _, result, _), plan = found, found.verdict.plan
    if result.interrupted:
        raise KeyboardInterrupt
    stated = build_network(scenario, options.mode, options.problem) if nominal is None else nominal
    try:
        if has_promises(scenario) and plan is None and not result.stopped_by:
            findings = _why_unreliable(run, scenario, stated, network)
            result = replace(result, message=findings.pop("cause", result.message))
        elif result.status == "infeasible":
            findings = _why_infeasible(run, network)
            result = replace(result, message=findings["message"])
        elif plan is not None:
            is_idle = result.status == "no_trade"
            findings = _why_no_trade(run, network) if is_idle else _what_binds(run, network, plan)
            chosen = network if is_idle else network.with_installed(plan.installed)
            if not is_idle and plan.price is None:
                findings |= _worth_doing(run, network, plan, findings)
            if network.supply.optional.any() and not is_idle:
                findings["_places"] = tuple(places(run, network, plan))
            if network.optional.any():
                findings["_unserved"] = tuple(unserved_rows(run, chosen, plan))
            if has_promises(scenario):
                findings |= _reliability_cost(run, stated, result, findings["message"])
    except OutOfTime:
        said = findings.get("message", result.message)
        findings["message"] = f"{said} Time ran out before all of it was explained."
    except SolverBroke as error:
        findings["message"] = f"The solver failed while explaining the result: {error}"
    whole = build_network(scenario)
    whole = whole.with_installed(plan.installed) if plan and plan.power else whole
    findings |= {"_link_budget": links(scenario, whole), "_beacons": emitters(whole)}
    hopeful = hopeful_antennas(scenario) if plan and plan.power else ""
    findings["message"] = f"{findings.get('message', result.message)} {hopeful}".strip()
    return Explanation(format=FORMAT, result=result, **findings)


def _for_the_search(scenario: Scenario, options: Options) -> Options:
    """Among many places a proof can take hours, and would leave no time to explain the plan."""
    if sum(bool(beacon.get("optional")) for beacon in beacons_of(scenario)) <= MOST_BRANCHED:
        return options
    limit = SEARCH_SHARE * options.time_limit if options.time_limit else SEARCH_SECONDS
    return options.model_copy(update={"time_limit": limit})


def _what_binds(run: Run, network: Network, plan: Plan) -> dict[str, Any]:
    idle = plan.backscatter_time + plan.active_time < sliver_of(network)
    idle &= plan.served_in(network) > 0
    of_limits = shadow_prices(run, network, plan)
    prices = [*(priced_rule(*each) for each in rule_prices(run, network, plan)), *(of_limits or ())]
    prices.sort(key=lambda p: -abs(p.shadow_price * p.value) if network.rules else 0)
    if network.minimises:
        prices = [p._replace(shadow_price=-p.shadow_price, all_rows=-p.all_rows) for p in prices]
    message = "" if prices else "No limit binds."
    if plan.price is not None:
        message = "A rule holds the price above what buys the power, so only rules are priced."
    elif of_limits is None:
        message = f"No shadow prices: the solve for multipliers failed ({run.tally.last_message})."
    cannot_spill = set(network.names[~network.spills])
    full = [p.device for p in prices if p.key == "max_energy_j" and p.device in cannot_spill]
    if full:
        message += (
            f" The full store of {full[0]} holds the beacon back for everybody; if it can "
            "waste what it cannot store, give it spills = true."
        )
    return {
        "message": message.strip(),
        "_shadow_prices": tuple(prices),
        "_idle_devices": tuple(map(IdleDevice, network.names[idle], network.kinds[idle])),
    }


def _worth_doing(
    run: Run, network: Network, plan: Plan, findings: dict[str, Any]
) -> dict[str, Any]:
    found = advice(run, network, plan, findings["_shadow_prices"])
    lead = "No small change of a limit gains anything." if findings["_shadow_prices"] else ""
    lead = in_words(found[0], network, run.score(network, plan).value) if found else lead
    return {"_advice": tuple(found), "message": f"{lead} {findings['message']}".strip()}


def _reliability_cost(run: Run, stated: Network, result: Result, said: str) -> dict[str, Any]:
    with run.child() as trial:
        verdict = decide(trial, stated)
    if verdict.status != "optimal" or verdict.plan is None:
        return {}
    free = run.score(stated, verdict.plan).value
    cost = free - stated.sense * (result.objective or 0)
    words = f"The reliability costs {money(cost, free)}"
    verb = "cost" if stated.minimises else "earn"
    words += f": {cost / abs(free or 1):.1%} of what steady channels would {verb}."
    return {"reliability_cost": cost, "message": f"{said} {words}"}


def _why_unreliable(
    run: Run, scenario: Scenario, stated: Network, design: Network
) -> dict[str, Any]:
    """If the site has no plan even in steady channels, that is the cause."""
    trials, fading = Trials(run), Fading.of(scenario)
    if trials.conflicts(stated):
        found = _why_infeasible(run, stated)
        return found | {"cause": found["message"]}

    def solve(reliability: Floats) -> Verdict:
        with run.child(gap=0.05) as trial:
            return with_reliability(decide, replace(fading, reliability=reliability))(trial, stated)

    gone, _ = fewest_to_leave_out(trials, design, hopeless(design) & ~design.optional)
    rows = reachable(stated, design, fading, gone > 0, solve)
    worst, message = rows[0], "No lower reliability was found that the site can meet."
    if worst.could_have is not None:
        others = f", and {len(rows) - 1:,} more need less too" if rows[1:] else ""
        message = f"{worst.device} could have a reliability of {100 * worst.could_have:g}%{others}."
    return {"message": f"The reliability cannot be met. {message}", "_reachable": tuple(rows)}


def _why_no_trade(run: Run, network: Network) -> dict[str, Any]:
    value = break_even(run, network) if (network.weight * network.sends).any() else None
    message = "No benefit_per_mbit was found at which a trade pays."
    if value is not None:
        needed, now = apart(value, network.benefit, 5)
        message = f"A trade pays once benefit_per_mbit is above {needed}; it is {now}."
    return {"message": message, "break_even_benefit_per_mbit": value}


def _why_infeasible(run: Run, network: Network) -> dict[str, Any]:
    found = Infeasibility(run, network)
    found.study(in_brief=False)
    if run.interrupted:
        raise KeyboardInterrupt
    devices = {name: row for row, name in enumerate(network.names)}

    bounds = {rule.key: rule.bound for rule in network.rules}

    def limit(key: str, row: int) -> tuple[str, str | None, float]:
        if key in bounds:
            return key, None, bounds[key]
        whose = beacon_or_device(network, key, row)
        if key == POWER_LIMIT:
            key, value = network.supply.cap_of(row)
            return key, whose, value
        return key, whose, float(network.limits[key][row])

    def row_of(key: str, name: str) -> int:
        return network.supply.names.index(name) if key == POWER_LIMIT else devices.get(name, -1)

    beacons, gone = range(len(network.supply)), np.flatnonzero(found.left_out * found.serves_some())
    return {
        "message": found.message(),
        "_shortfalls": tuple(found.shortfalls),
        "_leave_out": tuple(LeftOut(network.names[row], int(found.left_out[row])) for row in gone),
        "_conflict": tuple(
            Conflict(*limit(key, each))
            for key, row in found.items
            for each in (beacons if key == POWER_LIMIT else [row])
        ),
        "_remedies": tuple(
            Change(number, *limit(remedy.key, row_of(remedy.key, name)), value)
            for number, option in enumerate(found.options, 1)
            for remedy in option
            for name, value in remedy.values.items()
        ),
    }
