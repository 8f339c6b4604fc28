"""The problem in a form that general solvers can close. Its optimum is never below the true one.

The limits and rules are the stated model's own. What differs is how energy and data are stated:
energies are linear in β times the price's hinges, and each rate is a fan of tangents.
"""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.data.plans import Plan
from beacontrade.data.scenario.schema import DEMAND
from beacontrade.models import frame
from beacontrade.models.draft import Draft, Model, new_draft
from beacontrade.models.limits import add_limits
from beacontrade.models.problems import add_contract, profit_after
from beacontrade.models.radios import add_throughput
from beacontrade.models.rules import add_own_variables, add_rules
from beacontrade.models.sites import add_admission
from beacontrade.models.tight.devices import Devices, of_served
from beacontrade.models.tight.fans import add_curves
from beacontrade.models.tight.market import PRICE_FIRST, Market
from beacontrade.models.tight.parts import Parts

# With optional harvesters, β has so many binary digits, which every solver can branch on early.
DIGITS = 4


def tight_model(
    network: Network, problem: Problem, overshoot: float, near: Sequence[Plan]
) -> Model:
    """No rate passes the true one by more than the share `overshoot`, or in a plan `near`."""
    with PauseGC():
        draft = new_draft(network, problem, problem, formulation="tight")
        parts = Parts(draft)
        add_contract(draft)
        frame.add_served(draft, pyo.Integers)
        add_slots(draft)
        market = Market(parts)
        add_whom_to_serve(parts, market)
        devices = Devices(parts, market, overshoot, near)
        add_throughput(draft, devices.active_rates)
        for i, delivered in getattr(draft.model, "delivered", {}).items():
            delivered.setub(network.limits[DEMAND][network.row_of[i]])
        add_limits(draft)
        add_own_variables(draft)
        draft.products = market.products()
        add_curves(parts, overshoot, near)
        add_rules(draft, list(network.rules))
        cost = market.cost(1) if problem == "welfare" else market.bill()
        frame.maximise(draft, "profit", profit_after(draft, lambda: cost))
        frame.fix_given_times(draft)
    return draft.model


def add_slots(draft: Draft) -> None:
    """No rate is undefined here, so a slot may be empty."""
    frame.add_slots(draft)
    count = draft.of_devices("device_count")
    for slots in (draft.model.backscatter_time, draft.model.active_time):
        for i, slot in slots.items():
            slot.bounds = 0, 1 / count[i]


def add_whom_to_serve(parts: Parts, market: Market) -> None:
    draft, network, time = parts.draft, parts.draft.network, parts.model.emitting_time
    add_admission(draft)
    for i, share in draft.share.items():
        draft.listening[i] = of_served(parts, "listening_time", i, share, time)
        row, corners = network.row_of[i], market.hinges.corners
        if not market.has_places and (need := network.least_received[row]) > 0:
            wakes = market.way.first_reaching(network.beacon_gains[row], np.array([need]))
            if (corner := int(np.abs(corners - wakes).argmin())) in market.hinges.is_past:
                parts.state(draft.awake[i], draft.awake[i] <= market.hinges.is_past[corner])
    if (network.optional & network.harvests).any() and not network.has_given_slots:
        digits = (
            parts.binary("time_digit", k, PRICE_FIRST + 1 - k) / 2 ** (k + 1) for k in range(DIGITS)
        )
        rest = parts.variable("time_rest", None, 0, 2**-DIGITS, parts.size(time))
        parts.state(rest, time == sum(digits) + rest)
