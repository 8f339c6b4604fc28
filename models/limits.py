"""Every family of limits, written once for all models.

A family has the name of its scenario key, and reads `body <= bound`. Energies are near 1e-7 J,
below a solver's tolerances, so each row is a share of its limit or a length of time.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network import EMITTING, PERIODS, POWER_NEEDS, SLEEPING
from beacontrade.data.network.frame import Period
from beacontrade.data.scenario.schema import DEMAND, FLOOR, WITH_ROWS
from beacontrade.models.draft import ByDevice, Draft, Model, Term, each, names
from beacontrade.models.frame import over_devices, overheads
from beacontrade.models.inputs import DEVICE_INPUTS, limit_name
from beacontrade.models.radios import typical_data
from beacontrade.models.reference import energy_unit
from beacontrade.models.rules import rule_rows

BUDGET, CARRIED = "energy_budget", "carried"
LINKS = {period: f"{period.radio}_link" for period in PERIODS}
# A row whose body is typically more than this many times its bound is scaled down to that.
STEEPEST = 1e3
# For each of the `POWER_NEEDS`: the gain from the beacon's power to it, and its unit.
_NEEDS = {"min_snr_db": ("backscatter_gain", "SNR"), "min_received_power_w": ("beacon_gain", "W")}


def add_limits(draft: Draft) -> None:
    add_frame_limits(draft)
    add_energy_budgets(draft)
    add_transmit_power_limits(draft)
    add_energy_limits(draft)
    add_power_needs(draft)
    add_throughput_floors(draft)
    add_demands(draft)
    add_top_rates(draft, EMITTING, draft.backscatter_time)
    add_top_rates(draft, SLEEPING, draft.model.active_time)


def add_frame_limits(draft: Draft) -> None:
    add_period(draft, EMITTING, draft.backscatter_time, "Σ t ≤ β", draft.reference.emitting_time)
    add_period(draft, SLEEPING, dict(draft.model.active_time.items()), "Σ s + β ≤ 1", 1.0)


def add_period(
    draft: Draft, period: Period, slots: Mapping[str, Term], doc: str, typical: float
) -> None:
    body = over_devices(draft, slots) - period.per_emitting * draft.model.emitting_time
    if overhead := overheads(draft, period):
        count, doc = draft.of_devices("device_count"), doc.replace("Σ", "overheads + Σ")
        excess = None if draft.network.has_given_slots else draft.model.component("excess")
        if excess is not None:
            # Overheads cannot shrink to fit, so they may break the period. Slots never may, or a
            # hybrid would harvest for less than no time.
            row = pyo.Constraint(expr=body <= period.constant)
            draft.model.add_component(f"{period.row}_slots", row)
            draft.set_scale(row, typical)
            body = body - typical * excess
        body = body + pyo.quicksum(count[i] * own for i, own in overhead.items())
    row = pyo.Constraint(expr=body <= period.constant, doc=f"{doc}, in shares of the frame")
    draft.model.add_component(period.row, row)
    draft.set_scale(row, typical)
    if draft.share:  # Only served devices have slots.
        rows = {
            i: slots[i] + overhead.get(i, 0) - period.length(draft.listening[i], share)
            for i, share in draft.share.items()
            if i in slots
        }
        name = f"served_{period.row.removesuffix('_period')}"
        add_family(draft, name, rows, 0, typical=typical / draft.network.device_count)


def _slot(draft: Draft, period: str) -> float:
    return float(getattr(draft.reference, period) / draft.network.device_count)


def add_energy_budgets(draft: Draft) -> None:
    """What a harvester gives its amplifier and its circuits, it must have stored."""
    rows = {i: draft.spent[i] + drawn - draft.stored[i] for i, drawn in draft.drawn.items()}
    add_family(draft, BUDGET, rows, 0, typical=draft.reference.energy, unit="energy units")


def add_transmit_power_limits(draft: Draft) -> None:
    network, slot, spent = draft.network, draft.model.active_time, draft.spent

    def time_to_radiate(i: str, energy: Term, power: Term) -> Term:
        efficiency, unit = map(draft.of_devices, ("amplifier_efficiency", "harvest_gain"))
        return efficiency[i] * unit[i] / power * energy

    floors = limited(draft, "min_tx_power_w")
    rows = {i: slot[i] - time_to_radiate(i, spent[i], floor) for i, floor in floors}
    longest = network.amplifier * energy_unit(network) / network.limits["min_tx_power_w"]
    typical = draft.reference.energy / _slot(draft, "active_time")
    add_family(draft, "min_tx_power_w", rows, 0, reach=longest * typical)

    # A device that cannot spill must radiate all that its circuits leave.
    keepers = names(network, network.budgets & ~network.spills)
    forced = spent | {i: draft.stored[i] - draft.drawn[i] for i in keepers}
    caps = limited(draft, "max_tx_power_w")
    rows = {i: time_to_radiate(i, forced[i], cap) - slot[i] for i, cap in caps}
    add_family(draft, "max_tx_power_w", rows, 0)


def add_energy_limits(draft: Draft) -> None:
    network, stored = draft.network, draft.stored

    def share_of(i: str, limit: Term) -> Term:
        unit = draft.of_devices("harvest_gain")[i]
        return (unit if network.frame == 1 else draft.of_site("frame_length") * unit) / limit

    rows = {i: -share_of(i, floor) * stored[i] for i, floor in limited(draft, "min_energy_j")}
    reach = energy_unit(network) / network.per_second("min_energy_j") * draft.reference.energy
    add_family(draft, "min_energy_j", rows, -1, reach=reach)

    # A full store that spills just stops charging, so it limits only what the device uses.
    spillers = names(network, network.budgets & network.spills)
    held = stored | {i: draft.spent[i] + draft.drawn[i] for i in spillers}
    rows = {i: share_of(i, cap) * held[i] for i, cap in limited(draft, "max_energy_j")}
    add_family(draft, "max_energy_j", rows, 1)


def add_power_needs(draft: Draft) -> None:
    """The wake-up levels and the SNR limits, each of which asks for a least total power."""
    network, power = draft.network, draft.model.component("beacon_power")
    for key in POWER_NEEDS:
        need, rows, has_places = network.received_need(key), {}, network.supply.optional.any()
        # Where beacons are a choice, the total power does not tell what a device receives.
        watts = need / network.beacon_gain if has_places else network.power_for(need)
        # A model at a fixed price has no power: the search keeps to those that the needs allow.
        if power is not None and not np.isnan(watts).all():
            shares = _need_met_per_watt(draft, key, watts).items()
            rows = {i: -share * (draft.received[i] if has_places else power) for i, share in shares}
        add_family(draft, key, rows, -1, reach=draft.reference.power / watts, shares=draft.awake)


def _need_met_per_watt(draft: Draft, key: str, watts: Floats) -> ByDevice:
    network, name, has_need = draft.network, limit_name(key), ~np.isnan(watts)
    if len(network.supply) > 1 and not network.supply.optional.any():  # No multiple of the total.
        doc = f"The least total power that meets {key}, in W"
        least = draft.declare(f"power_for_{name}", doc, dict(each(network, has_need, watts)))
        return {i: 1 / power for i, power in least.items()}
    gain, unit = _NEEDS[key]
    needs = dict(each(network, has_need, DEVICE_INPUTS[gain].values(network) * watts))
    floors = draft.declare(name, f"The value of {key}, in {unit}", needs)
    return {i: draft.of_devices(gain)[i] / floor for i, floor in floors.items()}


def add_throughput_floors(draft: Draft) -> None:
    """It holds what the slots carry, so that a floor that equals its demand leaves an interior."""
    sent = dict(draft.model.throughput.items())
    sent |= {i: draft.capacity[i] for i, _ in limited(draft, DEMAND)}
    as_bounds = set(names(draft.network, _floors_as_bounds(draft)))
    rows = {i: -1 / floor * sent[i] for i, floor in limited(draft, FLOOR) if i not in as_bounds}
    reach = np.where(_floors_as_bounds(draft), 0, typical_data(draft) / draft.network.limits[FLOOR])
    add_family(draft, FLOOR, rows, -1, reach=reach)


def add_demands(draft: Draft) -> None:
    model, network, demands = draft.model, draft.network, dict(limited(draft, DEMAND))
    sizes = np.where(
        as_bounds := _floors_as_bounds(draft), network.limits[FLOOR], typical_data(draft)
    )
    rows = {
        i: (model.delivered[i] - draft.capacity[i]) / size
        for i, size in each(network, ~np.isnan(network.limits[DEMAND]), sizes)
    }
    add_family(draft, CARRIED, rows, 0, typical=1, unit="shares of a typical throughput")
    if _is_at_one_price(draft):
        for i, demand in demands.items():
            model.delivered[i].setub(demand * (2 if i in draft.share else 1))
        for i, floor in each(network, as_bounds, network.limits[FLOOR]):
            model.delivered[i].setlb(floor)
        demands = {i: demand for i, demand in demands.items() if i in draft.share}
    add_family(draft, DEMAND, {i: model.delivered[i] / most for i, most in demands.items()}, 1)


def add_top_rates(draft: Draft, period: Period, slots: Mapping[str, Term]) -> None:
    """At one price, a backscatter rate is a number that has its top in it, and needs no row."""
    topped = {i: own for (of, i), own in draft.topped.items() if of is period}
    by_top = {i: (x - per_slot * slots[i]) / size for i, (x, size, per_slot, _) in topped.items()}
    by_link = {i: (x - most) / size for i, (x, size, _, most) in topped.items() if most is not None}
    for name, rows in ((period.top_rate, by_top), (LINKS[period], by_link)):
        add_family(draft, name, rows, 0, typical=1, unit="shares of a typical amount")


def _is_at_one_price(draft: Draft) -> bool:
    """Nobody reads such a model's rows, so a bound may stand for one, which is quicker."""
    return draft.model.component("beacon_power") is None


def _floors_as_bounds(draft: Draft) -> Flags:
    network = draft.network
    is_near = network.limits[DEMAND] < STEEPEST * network.limits[FLOOR]
    return np.asarray(is_near & ~network.optional & ~network.sends_all & _is_at_one_price(draft))


def limited(draft: Draft, key: str) -> Iterator[tuple[str, Term]]:
    """The name of each row that has the limit, and the limit's value."""
    return iter(draft.of_devices(limit_name(key)).items())


def add_family(
    draft: Draft,
    key: str,
    bodies: Mapping[str, Term],
    bound: int,
    *,
    typical: float | None = None,
    unit: str = "",
    reach: Floats | None = None,
    shares: Mapping[str, Term] | None = None,
) -> None:
    """Add `body <= bound` for each device name. In an elastic model, `excess` loosens it.

    A bound of ±1 marks a row in shares of its limit, and a bound of 0 one in time. For an
    optional row, the bound shrinks with the share of it that is served. `reach` is how many times
    its typical size each body tends to be, where a limit can be tiny.
    """
    model, typical = draft.model, typical or (1.0 if bound else _slot(draft, "active_time"))
    if (excess := model.component("excess")) is not None:
        room = -typical * excess
        bodies = {i: body + room for i, body in bodies.items()}
    shares = draft.share if shares is None else shares
    relations = {
        i: body - bound * shares[i] <= 0 if bound and i in shares else body <= bound
        for i, body in bodies.items()
    }
    doc = (
        f"The limit {key}, in {unit or ('shares of the limit' if bound else 'shares of the frame')}"
    )
    rows = pyo.Constraint(list(bodies), rule=relations or None, doc=doc)
    model.add_component(key, rows)
    draft.set_scale(rows, typical)
    if reach is not None and bodies:
        for i, times in each(draft.network, reach > STEEPEST, reach):
            draft.set_scale(rows[i], typical * times / STEEPEST)


def device_rows(model: Model) -> Iterator[Any]:
    """The rows of the devices' limits, and those of the rules."""
    for key in (BUDGET, CARRIED, *LINKS.values(), *WITH_ROWS):
        yield from model.component(key).values()
    yield from rule_rows(model)
