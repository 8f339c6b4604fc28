"""The multipliers of one solve, in a form that bounds the objective at every other price."""

import math
from dataclasses import dataclass, field

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import EMITTING
from beacontrade.data.network.forms import TIME
from beacontrade.data.scenario.schema import DEMAND, FLOOR
from beacontrade.models.fixed_price import FixedPriceModel, concave_terms
from beacontrade.models.radios import may_top_out
from beacontrade.solvers.outcome import Plane, Solution


@dataclass(frozen=True, eq=False)
class Dual:
    """By weak duality, a plan that meets the limits, at any price, earns no more than

        constant + β·(per_second − cost_weight·C) + per_sleep·Σ k·s
          + Σ k·(per_served + β·(per_listening + joule·H) + t·(per_slot + mbit·c − joule·H))

    where k is how many of a row are served, and c, H and C are taken at that plan's own price.
    For the multipliers of the least excess, `cost_weight` is 0, and no plan exists where the sum
    is below 0.
    """

    power: float
    cost_weight: float
    constant: float
    per_second: float
    per_sleep: Floats
    per_served: Floats
    per_listening: Floats
    per_slot: Floats
    joule: Floats  # η
    mbit: Floats  # W
    # The worth of each of the network's `price_products`, which are added to the sum.
    per_product: Floats = field(default_factory=lambda: np.zeros(0))
    # What a second earns in the best slot, at the dual's own power.
    slot_price: float = 0.0

    def slot_worth(self, rates: Floats, harvested: Floats) -> Floats:
        """What a second of backscatter earns each row."""
        return self.per_slot + self.mbit * rates - self.joule * harvested


def read_dual(
    stated: FixedPriceModel, solution: Solution, power: float, rates: Floats, harvested: Floats
) -> Dual:
    """Every term is a slope of the Lagrangian, so a new family of limits needs nothing here.

    A variable that has no term of its own adds the most that its bounds allow to the constant;
    one without such a bound raises UnsupportedModelError. The bound itself keeps the emitting
    period and the listening time k·β, which is tighter than their rows.
    """
    model, network = stated.model, stated.network
    plane = solution.tangent(without=[model.component(EMITTING.row), *stated.listening_rows])
    weight, optional = model.profit_weight.value, network.optional
    # The least excess is found at the usual penalty, and told in shares of the limits.
    unit = 1.0 if weight else 1 / model.penalty.value

    def per_device(name: str, members: Flags) -> Floats:
        slopes = np.zeros(len(network))
        if (variables := model.component(name)) is not None:
            slopes[members] = plane.take(variables.values())
        return np.asarray(unit * slopes / network.count)

    energy_unit = np.where(network.harvests, stated.energy_unit, 1)
    joule = per_device("energy_perturbation", network.harvests) / energy_unit
    mbit = per_device("data_perturbation", network.sends)
    # No amplifier gets more than was stored, so what is left of its slope is a joule's too.
    leftover = np.maximum(per_device("amplifier_energy", network.budgets), 0)
    leftover += np.maximum(per_device("useful_energy", may_top_out(network)), 0)
    # A served device delivers from its floor to its demand.
    floors, demands = (np.nan_to_num(network.limits[key]) for key in (FLOOR, DEMAND))
    per_mbit = per_device("delivered", demands > 0)
    unsent = per_mbit * np.where(per_mbit > 0, demands, floors)
    stored, per_slot = joule * harvested, per_device("backscatter_time", network.backscatters)
    is_free = [not slot.fixed for slot in model.backscatter_time.values()]
    slot_price, crowding = float(per_slot[network.backscatters][is_free].max(initial=0)), 0.0
    if network.overheads[EMITTING].any() and not network.has_given_slots:
        # Where overheads fill the period, a second of it is worth more than any slot.
        crowding = max(unit * solution.multiplier(model.component(EMITTING.row)) - slot_price, 0)
    per_second, _ = plane.take([model.emitting_time, model.excess])  # A plan has no excess.
    cost_weight = weight * (network.objective is None)
    per_product = unit * plane.take(model.product_perturbation.values())
    here = per_product * [parameter.value for parameter in model.product.values()]
    has_time = np.array([TIME in factors for factors in network.price_products], dtype=bool)
    curved = _most_of_curves(stated, solution, plane)
    return Dual(
        power=power,
        cost_weight=cost_weight,
        per_product=per_product,
        slot_price=slot_price,
        per_second=unit * float(per_second)
        + cost_weight * model.cost_per_second.value
        + crowding * EMITTING.per_emitting
        - float(here[has_time].sum())
        - float(network.count @ (stored * ~optional)),
        per_sleep=per_device("active_time", network.harvests),
        per_served=per_device("served", optional) * network.count
        + (unsent - crowding * network.overheads[EMITTING]) * optional,
        per_listening=per_device("listening_time", optional) - stored * optional,
        per_slot=per_slot - mbit * rates + stored,
        joule=joule + leftover / energy_unit,
        mbit=mbit,
        constant=unit * (plane.highest_rest() + curved)
        + crowding * network.free_time(EMITTING, 0.0)
        + float(network.count @ (unsent * ~optional) - here[~has_time].sum()),
    )


def _most_of_curves(stated: FixedPriceModel, solution: Solution, plane: Plane) -> float:
    """An argument z has no upper bound, but w·f(z) − λ·z has a maximum in closed form."""
    model, most = stated.model, 0.0
    slopes = plane.take(model.argument.values()).tolist()
    for n, (curve, slope) in enumerate(zip(concave_terms(stated.network), slopes, strict=True)):
        z, cost = model.argument[n].value, solution.multiplier(model.argument_is[n])
        is_log = curve.function == "log"
        weight = max(slope + cost, 0) * (z if is_log else 2 * math.sqrt(z))
        if weight and cost <= 0:
            return math.inf
        if weight and is_log:
            most += weight * (math.log(weight / (cost * z)) - 1) + (cost + slope) * z
        elif weight:
            most += weight**2 / (4 * cost) - weight * math.sqrt(z) + (cost + slope) * z
    return most
