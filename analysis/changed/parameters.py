"""New values of our Params, read back into the network."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from beacontrade.data.arrays import Floats, decibels
from beacontrade.data.errors import InputError
from beacontrade.data.network import NO_CURVE, Network
from beacontrade.data.network.forms import Rule
from beacontrade.data.network.frame import SLOTS
from beacontrade.data.network.rules import whole_form
from beacontrade.data.scenario.schema import OVERHEADS
from beacontrade.models.draft import Model, draft_of
from beacontrade.models.inputs import DERIVED_INPUTS, DEVICE_INPUTS, SITE_INPUTS, limit_name

# By a Param's name, its new value at each index.
Changes = dict[str, dict[Any, float]]
_OF_SUPPLY = {"cost_quadratic": "quadratic", "cost_linear": "linear", "max_power": "caps"}
_OF_SITE = ("benefit", "backscatter_bandwidth", "active_bandwidth")
_OF_NEEDS = ("snr_floor", "received_power_floor")
_OF_RULES = {"rule_floor": "min", "rule_cap": "max"}
_MAY_BE_ZERO = {"benefit", "cost_linear", "weight", "fee", "rent", *_OF_RULES}
_MAY_BE_ZERO |= set(map(limit_name, OVERHEADS))
_DERIVED = "is derived from other inputs; change those, here or in the scenario"


def with_parameters(model: Model, faults: list[str]) -> Network:
    """The model's network as its Params now have it. A value that is refused adds a fault."""
    draft, changes = draft_of(model), Changes()
    for name, (parameter, built) in draft.as_built.parameters.items():
        for index, before in built.items():
            if (value := parameter[index].value) == before:
                continue
            if fault := _fault(draft.network, name, index, value):
                faults.append(f"{parameter[index].name}: {fault}")
            else:
                changes.setdefault(name, {})[index] = float(value)
    _refuse_halves(changes)
    network = draft.network
    if changes:
        network = _with_rules(_with_devices(_with_site(network, changes), changes), changes)
    _follow(model, network)
    return network


def _refuse_halves(changes: Changes) -> None:
    """No method can take an input that is changed in one place, and stays as it was in another."""
    if "beacon_gain" in changes:
        raise InputError(
            "beacon_gain: harvest_gain, active_gain and backscatter_gain are derived from it too; "
            "change received_power_floor instead, or the link in the scenario"
        )
    if alone := changes.get("amplifier_efficiency", {}).keys() - changes.get("active_gain", {}):
        raise InputError(
            f"amplifier_efficiency[{min(alone)}]: active_gain is derived from it; change that by "
            "the same factor, or change amplifier_efficiency in the scenario"
        )


def _follow(model: Model, network: Network) -> None:
    """Bring what the model derived from its inputs up to date, as if it had been built so."""
    built = draft_of(model).as_built
    for name, (parameter, values) in built.parameters.items():
        for index, value in _derived(network, name, values):
            if parameter[index].value == values[index]:  # The user's own value wins.
                parameter[index] = values[index] = value
    for number, each in enumerate(built.variables if network.has_given_slots else ()):
        family = getattr(each.variable.parent_component(), "name", "")
        if family in SLOTS and each.fixed_at is not None and each.variable.value == each.fixed_at:
            slot = float(getattr(network, f"given_{family}")[network.row_of[each.variable.index()]])
            each.variable.set_value(slot, skip_validation=True)
            built.variables[number] = each._replace(fixed_at=slot)


def _derived(network: Network, name: str, indices: Iterable[Any]) -> list[tuple[Any, float]]:
    if side := _OF_RULES.get(name):
        shares = (r for r in network.rules if r.side == side and r.share is not None)
        return [(rule.name, rule.bound) for rule in shares if rule.name in indices]
    if name not in DERIVED_INPUTS:
        return []
    values = DERIVED_INPUTS[name](network)
    return [(device, float(values[network.row_of[device]])) for device in indices]


def _fault(network: Network, name: str, index: Any, value: Any) -> str:
    if name not in (*SITE_INPUTS, *DEVICE_INPUTS, *_OF_NEEDS, *_OF_RULES, "rent"):
        return _DERIVED
    if not isinstance(value, int | float | np.number) or not math.isfinite(value):
        return f"must be a finite number, not {value!r}"
    if value < 0 or (value == 0 and name not in _MAY_BE_ZERO):
        return f"must be {'at least' if name in _MAY_BE_ZERO else 'above'} 0, not {value:g}"
    if name in _OF_SUPPLY and (len(network.supply) > 1 or network.supply.optional.any()):
        return _DERIVED
    if name == "max_power" and value > network.supply.legal_caps[0]:
        return "is above what max_eirp_dbm allows; raise that in the scenario"
    if name == "max_power" and network.curve_rows and value > network.max_power:
        return "is beyond where the model's curves end; raise max_power_w in the scenario"
    if name == "harvest_gain" and network.curve[network.row_of[index]] != NO_CURVE:
        return _DERIVED
    if name == "device_count":
        row = network.row_of[index]
        if float(value) % 1 or (network.optional[row] and network.count[row] == 1):
            return "must be whole, and 1 for an optional row that was built as one device"
    return ""


def _with_site(network: Network, changes: Changes) -> Network:
    own: dict[str, Any] = {name: changes[name][None] for name in _OF_SITE if name in changes}
    own |= {"frame": changes["frame_length"][None]} if "frame_length" in changes else {}
    supply: dict[str, Any] = {
        key: np.array([changes[name][None]]) for name, key in _OF_SUPPLY.items() if name in changes
    }
    rents = changes.get("rent", {})
    supply["rents"] = np.array([rents.get(m, rent) for m, rent in enumerate(network.supply.rents)])
    return replace(network, supply=replace(network.supply, **supply), **own)


def _with_rules(network: Network, changes: Changes) -> Network:
    """The owners' profit has their costs in it."""
    bounds = {(n, side): v for p, side in _OF_RULES.items() for n, v in changes.get(p, {}).items()}

    def now(rule: Rule) -> Rule:
        if rule.quantity == "follower_profit":
            rule = replace(rule, body=whole_form(rule.quantity, network.supply))
        if (bound := bounds.get((rule.name, rule.side))) is None:
            return rule
        return replace(rule, bound=bound, share=None)

    return replace(network, rules=tuple(map(now, network.rules)))


@np.errstate(divide="ignore", invalid="ignore")
def _with_devices(network: Network, changes: Changes) -> Network:
    def now(name: str, before: Floats) -> Floats:
        values = before.copy()
        for device, value in changes.get(name, {}).items():
            values[network.row_of[device]] = value
        return values

    def factor(name: str) -> Floats:
        before = DEVICE_INPUTS[name].values(network)
        return np.where(before > 0, now(name, before) / before, 1.0)

    # The models hold products of the network's numbers: h, δ = γ·amplifier·h, and κ.
    harvest, amplifier = factor("harvest_gain"), factor("amplifier_efficiency")
    snr = factor("active_gain") / (amplifier * harvest)
    limits = {key: now(limit_name(key), values) for key, values in network.limits.items()}
    new_snr = decibels(now("snr_floor", np.full(len(network), np.nan)))
    limits["min_snr_db"] = np.where(np.isnan(new_snr), network.limits["min_snr_db"], new_snr)
    return replace(
        network,
        weight=now("weight", network.weight),
        fee=now("fee", network.fee),
        efficiency=network.efficiency * harvest,
        amplifier=network.amplifier * amplifier,
        snr_per_watt=network.snr_per_watt * snr,
        reflection=network.reflection * factor("backscatter_gain") / snr,
        limits=limits,
    ).with_counts(now("device_count", network.count))
