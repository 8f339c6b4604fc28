"""The whole problem, for the leader or for welfare, and its feasibility problem."""

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from beacontrade.data.choices import Problem
from beacontrade.data.network import MARKUP, Network
from beacontrade.models import frame, sites
from beacontrade.models.frame import Model, set_scale
from beacontrade.models.limits import add_limits, device_rows
from beacontrade.models.plans import guess, load_plan
from beacontrade.models.radios import add_throughput, at_one_power, revenue

# An elastic model stops once every limit has this much room.
MARGIN = 0.01


def whole_model(network: Network, problem: Problem, *, elastic: bool = False) -> Model:
    """The problem as stated, with the followers' best responses substituted.

    An elastic model instead minimises the most by which any device limit is broken.
    """
    with PauseGC():
        model = frame.new_model(network, problem, problem)
        add_contract(model)
        frame.add_served(model, pyo.Integers)
        frame.add_slots(model)
        (add_site if network.rough_keys else at_one_power)(model)
        add_throughput(model)
        if elastic:
            add_excess(model)
        add_limits(model)
        if not elastic:
            add_profit(model)
    load_plan(model, guess(network, model.reference.power / 2))
    if network.mode == "tdma":
        frame.equalise_slots(model)
    return model


def add_contract(model: Model) -> None:
    model.beacon_power = pyo.Var(bounds=(0, model.network.max_power), doc="P, in W")
    model.emitting_time = pyo.Var(bounds=(0, 1), doc="β, in s")
    model.emitted_energy = pyo.Expression(
        expr=model.emitting_time * model.beacon_power, doc="E, in J"
    )
    set_scale(model, model.beacon_power, model.reference.power)


def add_site(model: Model) -> None:
    sites.add_dispatch(model)
    sites.add_admission(model)
    sites.add_reception(model)


def cost_factors(model: Model) -> tuple[float, float]:
    """With one beacon, a second at power P costs the first times P² plus the second times P."""
    supply = model.network.supply
    return MARKUP[model.problem] * float(supply.quadratic[0]), float(supply.linear[0])


def add_profit(model: Model) -> None:
    if model.network.rough_keys:
        cost = model.emitting_time * model.cost_per_second
    else:
        quadratic, linear = cost_factors(model)
        cost = model.emitted_energy * (quadratic * model.beacon_power + linear)
    frame.maximise(model, "profit", revenue(model) - cost)


def add_excess(model: Model) -> None:
    model.excess = pyo.Var(initialize=0, doc="The share by which the device limits are loosened")
    model.room = pyo.Objective(expr=-model.excess, sense=pyo.maximize)
    set_scale(model, model.room, 1 / len(model.network))


def loosen(model: Model) -> None:
    """Give an elastic model the excess that makes its current values feasible."""
    model.excess.set_value(0, skip_validation=True)
    scale = model.scaling_factor
    broken = (
        (pyo.value(row.body) - row.ub) * scale[row.parent_component()] for row in device_rows(model)
    )
    start = max(0, max(broken, default=0)) + 1
    model.excess.setlb(-MARGIN)
    model.excess.setub(2 * start)
    model.excess.set_value(start)


def pull_towards(model: Model, power: float, emitting_time: float) -> None:
    """Among the contracts with most room in an elastic model, prefer the one nearest to this."""
    distance = ((model.beacon_power - power) / max(model.reference.power, power)) ** 2
    distance += (model.emitting_time - emitting_time) ** 2
    model.room.expr -= MARGIN * distance


def fix_schedule(model: Model) -> None:
    model.backscatter_time.fix()
    model.active_time.fix()
