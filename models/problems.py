"""The whole problem, for the leader or for welfare, and its feasibility problem."""

from collections.abc import Callable

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from beacontrade.data.choices import Problem
from beacontrade.data.network.network import MARKUP, Network
from beacontrade.models import frame, places, sites
from beacontrade.models.draft import Draft, Model, Term, draft_of, new_draft
from beacontrade.models.limits import add_limits, device_rows
from beacontrade.models.plans import guess, load_plan
from beacontrade.models.radios import add_throughput, at_one_power, revenue
from beacontrade.models.rules import add_own_variables, add_rules, expression

# An elastic model stops once every limit has this much room.
MARGIN = 0.01


def whole_model(
    network: Network, problem: Problem, *, elastic: bool = False, declared: bool = False
) -> Model:
    """The problem as stated, with the followers' best responses substituted.

    An elastic model instead minimises the most by which any device limit is broken.
    """
    with PauseGC():
        draft = new_draft(network, problem, problem, declared=declared)
        add_contract(draft)
        frame.add_served(draft, pyo.Integers)
        frame.add_slots(draft)
        powers = [draft.model.beacon_power]
        if len(network.supply) > 1 or network.supply.optional.any():
            powers = sites.add_dispatch(draft)
        if network.nonsmooth_keys:
            sites.add_admission(draft)
            sites.add_reception(draft, powers)
        else:
            at_one_power(draft)
        add_throughput(draft)
        if elastic:
            doc = "The share by which the device limits are loosened"
            draft.model.excess = pyo.Var(initialize=0, doc=doc)
        add_limits(draft)
        add_own_variables(draft)
        add_rules(draft, list(network.rules))
        frame.maximise(draft, "profit", objective(draft, lambda: energy_cost(draft, powers)))
        if elastic:
            seek_room(draft)
    load_plan(
        draft.model, guess(network, draft.reference.power / 2, draft.reference.emitting_time / 2)
    )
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


def energy_cost(draft: Draft, powers: list[Term]) -> Term:
    model = draft.model
    if len(powers) > 1:
        return model.emitting_time * sites.cost_per_second(draft, powers)
    quadratic, linear = cost_factors(draft)
    return model.emitted_energy * (quadratic * model.beacon_power + linear)


def objective(draft: Draft, cost: Callable[[], Term]) -> Term:
    """The revenue less the energy's cost, unless the network has an objective of its own."""
    own = draft.network.objective
    if own is not None:
        return expression(draft, own)
    earned = -cost() if draft.problem == "cost" else revenue(draft) - cost()
    return earned - places.rent(draft) if draft.network.supply.rent else earned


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
