"""What each rule, and each of a user's own rows, costs at the optimum."""

from dataclasses import replace

import numpy as np

from beacontrade.analysis.diagnosis.power_prices import STEP, PowerPricer
from beacontrade.analysis.diagnosis.shadow_prices import WORTH_LISTING
from beacontrade.data.network import Network
from beacontrade.data.network.forms import INSTALLED, Rule
from beacontrade.data.plans import Plan, Quantities, evaluate
from beacontrade.decomposition.certified.held import solve_held, with_dark_harvesters_off
from beacontrade.decomposition.certified.presolve import as_held
from beacontrade.decomposition.certify import ask
from beacontrade.decomposition.run import Run
from beacontrade.models.rules import FAMILIES

# So many rules are priced by solving again, which is right at a corner too. More than that are
# priced by their multipliers, which may split the price of rows that meet in any way.
MOST_SOLVED = 12
# A rule with no more room than this may bind: the gap leaves a large network's price that open.
NEAR = 0.02


def rule_prices(run: Run, network: Network, plan: Plan) -> list[tuple[Rule, float]]:
    """The change of what is maximised for each unit by which a binding rule's bound rises.

    Devices and beacons are held, but for a rule on their number, whose unit is one of them.
    """
    if not network.rules:
        return []
    quantities = Quantities(
        network.with_installed(plan.installed), plan, evaluate(network, plan).throughput
    )
    reached = [r for r in network.rules if not r.is_of_aims and quantities.room(r) <= NEAR]
    least = WORTH_LISTING * abs(run.score(network, plan).value - network.certain_value)
    counting = [rule for rule in reached if _counts_devices(rule)]
    others = [rule for rule in reached if rule not in counting]
    prices = {rule: _for_one_device(run, network, plan, rule) for rule in counting}
    held = as_held(network, plan)
    lean, plan = held.network, held.reduce(plan)
    if len(others) > MOST_SOLVED:
        prices |= _multipliers(run, lean, plan, others)
    pricer = PowerPricer(run, lean, plan)
    for rule in (rule for rule in others if rule not in prices):
        step = rule.sign * STEP * quantities.size(rule)
        prices[rule] = pricer.gain(_moved(lean, rule, step)) / step
    worth = {rule: rule.sign * prices[rule] * quantities.size(rule) for rule in reached}
    return [(rule, prices[rule]) for rule in reached if worth[rule] > least]


def _counts_devices(rule: Rule) -> bool:
    return all(factors[0].name in ("served", INSTALLED) for factors in rule.body.products())


def _moved(network: Network, rule: Rule, step: float) -> Network:
    moved = replace(rule, bound=rule.bound + step)
    return replace(network, rules=tuple(moved if r.key == rule.key else r for r in network.rules))


def _for_one_device(run: Run, network: Network, plan: Plan, rule: Rule) -> float:
    found = ask(run, _moved(network, rule, rule.sign)).plan
    if found is None or (
        np.array_equal(found.served_in(network), plan.served_in(network))
        and np.array_equal(found.installed, plan.installed)  # type: ignore[arg-type]
    ):
        return 0.0
    return rule.sign * (run.score(network, found).value - run.score(network, plan).value)


def _multipliers(run: Run, network: Network, plan: Plan, rules: list[Rule]) -> dict[Rule, float]:
    if (solved := solve_held(run, with_dark_harvesters_off(network, plan.power), plan)) is None:
        return {}
    model, solution = solved
    floors, caps = (model.component(family) or {} for family in FAMILIES)
    return {  # An equation stands among the caps alone.
        rule: -solution.multiplier(floors[rule.name])
        if rule.side == "min" and rule.name in floors
        else solution.multiplier(caps[rule.name])
        for rule in rules
    }
