"""Every family of limits, written once for all models.

A family has the name of its scenario key, and reads `body <= bound`. Energies are near 1e-7 J,
below a solver's tolerances, so each row is a share of its limit or a length of time.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.data.arrays import Floats
from beacontrade.data.network import POWER_NEEDS, Network
from beacontrade.data.schema import LIMITS
from beacontrade.models.frame import Model, each, set_scale, total

BUDGET = "energy_budget"
# A row whose body is typically more than this many times its bound is scaled down to that.
STEEPEST = 1e3


def add_limits(model: Model) -> None:
    add_frame_limits(model)
    add_energy_budgets(model)
    add_transmit_power_limits(model)
    add_energy_limits(model)
    add_power_needs(model)
    add_throughput_floors(model)


def add_frame_limits(model: Model) -> None:
    network = model.network
    scattering = total(network.count[network.backscatters], model.backscatter_time.values())
    sending = total(network.count[network.harvests], model.active_time.values())
    model.emitting_period = pyo.Constraint(
        expr=scattering - model.emitting_time <= 0, doc="Σ t ≤ β, in s"
    )
    model.sleeping_period = pyo.Constraint(
        expr=sending + model.emitting_time <= 1, doc="Σ s + β ≤ 1, in s"
    )
    if model.share:  # Only served devices have slots.
        scatter, send, listening = model.backscatter_time, model.active_time, model.listening
        rows = {i: scatter[i] - listening[i] for i in listening if i in scatter}
        add_family(model, "served_emitting", rows, 0)
        rows = {i: send[i] + listening[i] - model.share[i] for i in listening if i in send}
        add_family(model, "served_sleeping", rows, 0)


def add_energy_budgets(model: Model) -> None:
    """What a harvester gives its amplifier and its circuits, it must have stored."""
    rows = {i: model.spent[i] + drawn - model.stored[i] for i, drawn in model.drawn.items()}
    add_family(model, BUDGET, rows, 0, typical=model.reference.power, unit="energy units")


def add_transmit_power_limits(model: Model) -> None:
    network, slot, spent = model.network, model.active_time, model.spent
    radiates = network.amplifier * model.energy_unit
    typical = model.reference.power * network.device_count
    longest = radiates / network.limits["min_tx_power_w"]
    rows = {i: slot[i] + -per_unit * spent[i] for i, per_unit in limited(network, longest)}
    add_family(model, "min_tx_power_w", rows, 0, reach=longest * typical)

    # A device that cannot spill must radiate all that its circuits leave.
    forced = spent | {i: model.stored[i] - model.drawn[i] for i in _thrifty(model, spills=False)}
    shortest = radiates / network.limits["max_tx_power_w"]
    rows = {i: per_unit * forced[i] - slot[i] for i, per_unit in limited(network, shortest)}
    add_family(model, "max_tx_power_w", rows, 0)


def add_energy_limits(model: Model) -> None:
    network, stored = model.network, model.stored
    share = model.energy_unit / network.limits["min_energy_j"]
    rows = {i: -s * stored[i] for i, s in limited(network, share)}
    add_family(model, "min_energy_j", rows, -1, reach=share * model.reference.power)

    # A full store that spills just stops charging, so it limits only what the device uses.
    held = stored | {i: model.spent[i] + model.drawn[i] for i in _thrifty(model, spills=True)}
    share = model.energy_unit / network.limits["max_energy_j"]
    add_family(model, "max_energy_j", {i: s * held[i] for i, s in limited(network, share)}, 1)


def _thrifty(model: Model, *, spills: bool) -> list[str]:
    network = model.network
    return list(network.names[network.budgets & (network.spills == spills)].tolist())


def add_power_needs(model: Model) -> None:
    """The wake-up levels and the SNR limits, each of which asks for a least total power."""
    network = model.network
    for key in POWER_NEEDS:
        watts = network.power_for(network.received_need(key))
        # A need that the cap misses by a rounding error is met at the cap.
        watts = np.where(np.isclose(watts, network.max_power, 1e-9, 0), network.max_power, watts)
        if model.component("beacon_power") is None:  # The search keeps to the powers they allow.
            watts = np.full(len(network), np.nan)
        rows = {i: -1 / least * model.beacon_power for i, least in limited(network, watts)}
        add_family(model, key, rows, -1, reach=model.reference.power / watts, shares=model.awake)


def add_throughput_floors(model: Model) -> None:
    network = model.network
    floors = network.limits["min_throughput_mbit"]
    rows = {i: -1 / floor * model.throughput[i] for i, floor in limited(network, floors)}
    typical = min(network.active_bandwidth, network.backscatter_bandwidth) / network.device_count
    add_family(model, "min_throughput_mbit", rows, -1, reach=typical / floors)


def limited(network: Network, coefficients: Floats) -> Iterator[tuple[Any, ...]]:
    """The name and coefficient of each row that has the limit."""
    return each(network, ~np.isnan(coefficients), coefficients)


def add_family(
    model: Model,
    key: str,
    bodies: Mapping[str, Any],
    bound: int,
    *,
    typical: float | None = None,
    unit: str = "",
    reach: Floats | None = None,
    shares: Mapping[str, Any] | None = None,
) -> None:
    """Add `body <= bound` for each device name. In an elastic model, `excess` loosens it.

    A bound of ±1 marks a row in shares of its limit, and a bound of 0 one in seconds. For an
    optional row, the bound shrinks with the share of it that is served. `reach` is how many times
    its typical size each body tends to be, where a limit can be tiny.
    """
    typical = typical or (1.0 if bound else 1 / model.network.device_count)
    if (excess := model.component("excess")) is not None:
        bodies = {i: body - typical * excess for i, body in bodies.items()}
    shares = model.share if shares is None else shares
    relations = {
        i: body - bound * shares[i] <= 0 if bound and i in shares else body <= bound
        for i, body in bodies.items()
    }
    doc = f"The limit {key}, in {unit or ('shares of the limit' if bound else 's')}"
    rows = pyo.Constraint(list(bodies), rule=relations or None, doc=doc)
    model.add_component(key, rows)
    set_scale(model, rows, typical)
    if reach is not None and bodies:
        for i, times in each(model.network, reach > STEEPEST, reach):
            set_scale(model, rows[i], typical * times / STEEPEST)


def device_rows(model: Model) -> Iterator[Any]:
    for key in (BUDGET, *(key for key, limit in LIMITS.items() if not limit.is_draw)):
        yield from model.component(key).values()
