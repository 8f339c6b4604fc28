"""The three problems as they are stated, with the owners' best responses substituted."""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.data.network.network import MARKUP
from beacontrade.models import frame, sites
from beacontrade.models.draft import Draft, Model, Term, draft_of, new_draft
from beacontrade.models.limits import add_limits, device_rows
from beacontrade.models.places import rent
from beacontrade.models.plans import guess, load_plan
from beacontrade.models.radios import add_throughput, revenue
from beacontrade.models.rules import add_own_variables, add_rules, expression

# An elastic model stops once every limit has this much room.
MARGIN = 0.01


def leader_model(network: Network, **how: Any) -> Model:
    """The IoT provider's problem: the most profit, after paying the price that it posts."""
    draft = add_game(new_draft(network, "leader", "leader", **how))
    return with_objective(draft, lambda: revenue(draft) - energy_bill(draft) - rent(draft))


def welfare_model(network: Network, **how: Any) -> Model:
    """The social optimum. The bill only changes hands, so the energy counts at its owners' cost."""
    draft = add_game(new_draft(network, "welfare", "welfare", **how))
    return with_objective(draft, lambda: revenue(draft) - owners_cost(draft) - rent(draft))


def cost_model(network: Network, **how: Any) -> Model:
    """The installer's problem: the least that keeps every limit. Minus that is maximised."""
    draft = add_game(new_draft(network, "cost", "cost", **how))
    return with_objective(draft, lambda: -energy_bill(draft) - rent(draft))


def whole_model(network: Network, problem: Problem, **how: Any) -> Model:
    """`how` is as for `new_draft`. An elastic model minimises the most that a limit is broken."""
    build = {"leader": leader_model, "welfare": welfare_model, "cost": cost_model}[problem]
    with PauseGC():
        return build(network, **how)


def add_game(draft: Draft, add_dispatch: Callable[[Draft], None] = sites.add_dispatch) -> Draft:
    """The decisions, the owners' answers, what the devices then send, and every limit."""
    add_contract(draft)
    frame.add_served(draft, pyo.Integers)
    frame.add_slots(draft)
    add_dispatch(draft)
    sites.add_admission(draft)
    sites.add_reception(draft)
    add_throughput(draft)
    add_limits(draft)
    add_own_variables(draft)
    add_rules(draft, list(draft.network.rules))
    return draft


def with_objective(draft: Draft, profit: Callable[[], Term]) -> Model:
    """The finished model, standing at a middling plan."""
    frame.maximise(draft, "profit", objective(draft, profit))
    if draft.model.component("excess") is not None:
        seek_room(draft)
    usual = draft.reference
    load_plan(draft.model, guess(draft.network, usual.power / 2, usual.emitting_time / 2))
    frame.fix_given_times(draft)
    return draft.model


def add_contract(draft: Draft) -> None:
    model = draft.model
    model.beacon_power = pyo.Var(bounds=(0, draft.of_site("max_power")), doc="P, in W")
    frame.add_emitting_time(draft)
    model.emitted_energy = pyo.Expression(
        expr=model.emitting_time * model.beacon_power, doc="E, in J"
    )
    draft.set_scale(model.beacon_power, draft.reference.power)


def cost_factors(draft: Draft) -> tuple[Term, Term]:
    """With one beacon, a second at power P costs the first times P² plus the second times P."""
    return MARKUP[draft.problem] * draft.of_site("cost_quadratic"), draft.of_site("cost_linear")


def energy_bill(draft: Draft) -> Term:
    """βpP. One owner answers p with P = (p − b) / 2a."""
    model = draft.model
    if not draft.has_one_answer:
        return model.emitting_time * (draft.price * model.beacon_power)
    a, b = map(draft.of_site, ("cost_quadratic", "cost_linear"))
    return model.emitted_energy * (2 * a * model.beacon_power + b)


def owners_cost(draft: Draft) -> Term:
    """β·Σ (aP² + bP)"""
    model = draft.model
    if not draft.has_one_answer:
        a, b = map(draft.of_beacons, ("own_cost_quadratic", "own_cost_linear"))
        return model.emitting_time * sum(p * (a[m] * p + b[m]) for m, p in enumerate(draft.powers))
    a, b = map(draft.of_site, ("cost_quadratic", "cost_linear"))
    return model.emitted_energy * (a * model.beacon_power + b)


def objective(draft: Draft, profit: Callable[[], Term]) -> Term:
    """The problem's own, unless the network has a user's."""
    own = draft.network.objective
    return profit() if own is None else expression(draft, own)


def profit_after(draft: Draft, energy_cost: Callable[[], Term]) -> Term:
    """The objective of any problem, in a model that states the energy's cost in its own way."""
    return objective(draft, lambda: revenue(draft) - energy_cost() - rent(draft))


def state_as_cost(model: Model) -> None:
    """Our own methods maximise. A user and other solvers get the cost, to minimise."""
    scale, cost = model.scaling_factor.pop(model.profit), -model.profit.expr
    model.del_component(model.profit)
    model.cost = pyo.Objective(expr=cost, sense=pyo.minimize)
    model.scaling_factor[model.cost] = scale


def seek_room(draft: Draft) -> None:
    model = draft.model
    frame.maximise(draft, "room", -model.excess)
    draft.set_scale(model.room, 1 / len(draft.network))


def penalise_excess(model: Model, penalty: float) -> None:
    """Have an elastic model maximise the profit, at this many turnovers for each unit of excess."""
    draft = draft_of(model)
    model.excess.setlb(0)
    charge = penalty * draft.reference.money * model.excess
    frame.maximise(draft, "penalised_profit", model.profit.expr - charge)


def loosen(model: Model) -> None:
    """Give an elastic model the excess that makes its current values feasible."""
    model.excess.set_value(0, skip_validation=True)
    scale = model.scaling_factor
    broken = (
        (pyo.value(row.body) - row.ub) * (scale.get(row.parent_component()) or scale[row])
        for row in device_rows(model)
    )
    start = max(0, max(broken, default=0)) + 1
    model.excess.setlb(-MARGIN)
    model.excess.setub(2 * start)
    model.excess.set_value(start)


def pull_towards(model: Model, power: float, emitting_time: float) -> None:
    """Among the contracts with most room in an elastic model, prefer the one nearest to this."""
    typical = draft_of(model).reference
    distance = ((model.beacon_power - power) / max(typical.power, power)) ** 2
    distance += ((model.emitting_time - emitting_time) / typical.emitting_time) ** 2
    model.room.expr -= MARGIN * distance


def fix_schedule(model: Model) -> None:
    model.backscatter_time.fix()
    model.active_time.fix()
    if model.network.own_variables:
        model.own_variable.fix()
