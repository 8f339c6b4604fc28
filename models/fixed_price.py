"""The problem at one price, which is convex: the model that the certified search solves.

The price enters only through Params: each backscatter rate c, each harvested power H, and the
cost C of a second. The device limits can be loosened by `excess`, at a penalty, so the model has
an interior and multipliers at every price, whether a plan exists there or not.
"""

import itertools
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from beacontrade.data.arrays import Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.models import frame
from beacontrade.models.frame import Model
from beacontrade.models.limits import add_limits
from beacontrade.models.radios import add_throughput, harvest_time, revenue
from beacontrade.models.reference import Reference


def fixed_price_model(network: Network, problem: Problem, scale: Reference) -> Model:
    with PauseGC():
        model = frame.new_model(network, problem, "fixed price", scale)
        model.emitting_time = pyo.Var(bounds=(0, 1), doc="β, in s")
        frame.add_served(model, pyo.Reals)
        frame.add_slots(model)
        add_listening(model)
        add_price_terms(model)
        add_throughput(model)
        model.excess = pyo.Var(bounds=(0, None), doc="The share by which limits are loosened")
        add_limits(model)
        add_penalised_profit(model)
        if network.mode == "tdma":
            frame.equalise_slots(model)
            model.emitting_period.deactivate()
            model.sleeping_period.deactivate()
    return model


def _number(*index: Any) -> Any:
    return pyo.Param(*index, initialize=0.0, mutable=True, within=pyo.Any)


def add_price_terms(model: Model) -> None:
    """The gifts stay fixed at 0. Their reduced costs are the worth of a joule and of an Mbit."""
    model.backscatter_rate = _number(model.backscatterers)
    model.harvested_power = _number(model.harvesters)
    model.cost_per_second = _number()
    model.energy_gift = pyo.Var(model.harvesters, initialize=0.0)
    model.data_gift = pyo.Var(model.senders, initialize=0.0)
    model.energy_gift.fix()
    model.data_gift.fix()
    model.stored = {
        i: power * harvest_time(model, i) + model.energy_gift[i]
        for i, power in model.harvested_power.items()
    }
    model.scattered = dict(model.data_gift.items()) | {
        i: rate * model.backscatter_time[i] + model.data_gift[i]
        for i, rate in model.backscatter_rate.items()
    }


def add_listening(model: Model) -> None:
    """An optional row listens for its served share times β. McCormick's envelope holds that."""
    rows, emitting = list(model.share), model.emitting_time
    model.envelope_rows = []
    if not rows or model.network.mode == "tdma":
        model.listening = {i: 0.5 * share for i, share in model.share.items()}
        return
    model.listening_time = pyo.Var(rows, bounds=(0, 1))
    model.listening = dict(model.listening_time.items())
    model.time_end, model.share_end = _number((0, 1)), _number((0, 1), rows)

    def envelope(_: Model, i: str, time_side: int, share_side: int) -> Any:
        time, share = model.time_end[time_side], model.share_end[share_side, i]
        product = model.listening[i] - time * model.share[i] - share * emitting + time * share
        return (-product if time_side == share_side else product) <= 0

    # Listening for less than its share helps only a row that must use all that it stores.
    network = model.network
    is_capped = ~np.isnan([network.limits["max_energy_j"], network.limits["max_tx_power_w"]])
    may_shirk = set(frame.names(network, ~network.spills & is_capped.any(axis=0)))
    corners = [
        (i, time_side, share_side)
        for i in rows
        for time_side, share_side in itertools.product((0, 1), repeat=2)
        if time_side != share_side or i in may_shirk
    ]
    model.envelope = pyo.Constraint(corners, rule=envelope)
    model.envelope_rows = list(model.envelope.values())


def add_penalised_profit(model: Model) -> None:
    """With `profit_weight` at 0, the model finds the least excess."""
    model.profit_weight, model.penalty = _number(), _number()
    profit = revenue(model) - model.cost_per_second * model.emitting_time
    frame.maximise(model, "profit", model.profit_weight * profit - model.penalty * model.excess)


def set_price(model: Model, rates: Floats, harvested: Floats, cost: float) -> None:
    """Take c in Mbit/s and H in W for every row, and C."""
    network = model.network
    per_unit = harvested[network.harvests] / model.energy_unit[network.harvests]
    _set(model.backscatter_rate, rates[network.backscatters])
    _set(model.harvested_power, per_unit)
    model.cost_per_second.set_value(cost)


def set_box(model: Model, times: tuple[float, float], fewest: Floats, most: Floats) -> None:
    """Confine β, and how many of each optional row are served."""
    for served, *bounds in zip(model.served.values(), fewest.tolist(), most.tolist(), strict=True):
        served.bounds = bounds
    if model.envelope_rows:
        model.emitting_time.bounds = times
        counts = model.network.count[model.network.optional]
        _set(model.time_end, np.array(times))
        _set(model.share_end, np.concatenate([fewest / counts, most / counts]))


def _set(parameters: Any, values: Floats) -> None:
    for parameter, value in zip(parameters.values(), values.tolist(), strict=True):
        parameter.set_value(value)
