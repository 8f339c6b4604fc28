"""The multipliers of one solve, in a form that bounds the objective at every other price."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from beacontrade.data.arrays import Flags, Floats
from beacontrade.models.frame import Model
from beacontrade.solvers.outcome import Solution


@dataclass(frozen=True, eq=False)
class Dual:
    """By weak duality, a plan that meets the limits, at any price, earns no more than

        constant + β·(per_second − cost_weight·C) + per_sleep·Σ k·s
          + Σ k·(per_served + β·(per_listening + joule·H) + t·(per_slot + mbit·c − joule·H))

    where k is how many of a row are served, and c, H and C are taken at that plan's own price.
    With a `cost_weight` of 0 the multipliers are those of the least excess, and no plan exists
    where the sum is below 0.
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


def read_dual(
    model: Model, solution: Solution, power: float, rates: Floats, harvested: Floats
) -> Dual:
    """Every term is a slope of the Lagrangian, so a new family of limits needs nothing here.

    The bound itself keeps Σ t ≤ β and the listening time k·β, which is tighter than their rows.
    """
    network = model.network
    plane = solution.tangent(without=[model.emitting_period, *model.envelope_rows])

    def per_device(variables: Any, members: Flags) -> Floats:
        slopes = np.zeros(len(network))
        if variables is not None:
            slopes[members] = plane.slopes(variables.values())
        return np.asarray(slopes / network.count)

    unit = np.where(network.harvests, model.energy_unit, 1)
    joule = per_device(model.energy_gift, network.harvests) / unit
    mbit = per_device(model.data_gift, network.sends)
    # No amplifier gets more than was stored, so what is left of its slope is a joule's too.
    leftover = per_device(model.component("amplifier_energy"), network.budgets) / unit
    weight, optional, stored = model.profit_weight.value, network.optional, joule * harvested
    listening = per_device(model.component("listening_time"), optional)
    return Dual(
        power=power,
        cost_weight=weight,
        constant=plane.constant,
        per_second=float(plane.slopes([model.emitting_time])[0])
        + weight * model.cost_per_second.value
        - float(network.count @ (stored * ~optional)),
        per_sleep=per_device(model.active_time, network.harvests),
        per_served=per_device(model.component("served"), optional) * network.count,
        per_listening=listening - stored * optional,
        per_slot=per_device(model.backscatter_time, network.backscatters) - mbit * rates + stored,
        joule=joule + np.maximum(leftover, 0),
        mbit=mbit,
    )
