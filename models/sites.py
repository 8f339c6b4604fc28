"""A real site's power, from the price to each device's store, as mixed-integer rows.

Each piecewise linear function is a sum of pieces that fill in order, with a binary between each
two of them.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.data.arrays import Floats
from beacontrade.data.network import NO_CURVE
from beacontrade.data.plan import Plan
from beacontrade.models.clock import watch_clock
from beacontrade.models.frame import Model, each, names, set_values
from beacontrade.models.radios import harvest_time


def add_dispatch(model: Model) -> None:
    """Each beacon's answer to the one price, and the cost of a second."""
    supply, model.defined = model.network.supply, []
    stretches = supply.stretches
    filled = [model.beacon_power / stretches[0].length]
    opened: list[Any] = [1]
    if len(stretches) > 1:
        fills, opens = _add_pieces(model, "stretch", {"": len(stretches)})
        filled, opened = fills[""], [1, *opens[""]]
        spread = sum(s.length * fill for s, fill in zip(stretches, filled, strict=True))
        model.total_power = pyo.Constraint(expr=spread - model.beacon_power == 0, doc="Σ P, in W")
    answers = {
        beacon: sum(
            float(s.length * s.shares[beacon]) * fill
            for s, fill in zip(stretches, filled, strict=True)
            if s.shares[beacon]
        )
        for beacon in range(len(supply))
    }
    model.powers = [model.beacon_power]
    if len(supply) > 1:
        most, doc = float(supply.caps.max()), "A beacon's P, in W"
        model.powers = list(_as_variables(model, "own_power", answers, most, doc).values())
    if model.problem == "welfare":
        owners = zip(model.powers, supply.quadratic.tolist(), supply.linear.tolist(), strict=True)
        model.cost_per_second = sum(power * (a * power + b) for power, a, b in owners)
        return
    price, reached = 0.0, 0.0
    for stretch, fill, is_open in zip(stretches, filled, opened, strict=True):
        rise = stretch.price_slope * stretch.length
        price = price + max(stretch.start_price - reached, 0) * is_open + rise * fill
        reached = stretch.start_price + rise
    if len(stretches) > 1:
        doc = "p, in shares of the highest price"
        price = reached * _as_variables(model, "price", {0: price / reached}, 1, doc)[0]
    model.cost_per_second = price * model.beacon_power


def _as_variables(model: Model, name: str, sums: dict[Any, Any], most: float, doc: str) -> Any:
    """A variable for each sum. SCIP's bounds can be wrong where it multiplies a long sum out.

    The sums lie from 0 to `most`. The bounds are a little wider, to leave Ipopt an interior.
    """
    model.add_component(
        name, variables := pyo.Var(list(sums), bounds=(-1e-7, 1.01 * most), doc=doc)
    )
    rule = {key: variables[key] - total == 0 for key, total in sums.items()}
    model.add_component(f"{name}_is", pyo.Constraint(list(rule), rule=rule, doc=doc))
    model.defined += [(variables[key], total) for key, total in sums.items()]
    return variables


def add_admission(model: Model) -> None:
    """A row wakes as a whole, so one with several devices needs a binary beside its count."""
    network = model.network
    model.listening = {i: share * model.emitting_time for i, share in model.share.items()}
    model.awake = dict(model.share)
    if several := names(network, network.optional & (network.count > 1)):
        model.wakes = pyo.Var(several, within=pyo.Binary, doc="Whether any is served, in rows")
        rule = {i: model.share[i] - model.wakes[i] <= 0 for i in several}
        model.woken = pyo.Constraint(several, rule=rule, doc="Served rows are awake, in rows")
        model.awake |= dict(model.wakes.items())


def add_reception(model: Model) -> None:
    """What each device stores and backscatters. Received power is counted in its mean gain."""
    network = model.network
    parts = network.beacon_gains / network.beacon_gain[:, None]
    received = {
        i: sum(part * power for part, power in zip(own, model.powers, strict=True))
        for i, own in each(network, network.sends, parts)
    }
    harvested = received | _add_curves(model, received)
    if model.harvesters and (len(model.powers) > 1 or network.curve_rows):
        sums, doc = {i: harvested[i] for i in model.harvesters}, "H, in energy units per s"
        tops = [curve.outputs.max() / model.energy_unit[rows] for curve, rows in network.curve_rows]
        most = float(np.concatenate([[network.max_power], *tops]).max())
        harvested = _as_variables(model, "harvested_power", sums, most, doc)
    model.stored = {i: harvested[i] * harvest_time(model, i) for i in model.harvesters}
    per_nat = network.backscatter_bandwidth / math.log(2)
    model.scattered = {
        i: per_nat * (model.backscatter_time[i] * pyo.log(1 + gain * received[i]))
        for i, gain in each(network, network.backscatters, network.backscatter_gain)
    }


def _add_curves(model: Model, received: dict[str, Any]) -> dict[str, Any]:
    network = model.network
    corners = {i: _corners(model, row) for i, row in _curved_rows(model)}
    if not corners:
        return {}
    fills, _ = _add_pieces(model, "curve", {i: len(x) - 1 for i, (x, _) in corners.items()})

    def along(i: str, steps: Floats) -> Any:
        watch_clock()
        return sum(
            step * fill for step, fill in zip(np.diff(steps).tolist(), fills[i], strict=True)
        )

    scale = network.max_power
    rule = {i: (along(i, x) - received[i]) / scale == 0 for i, (x, _) in corners.items()}
    doc = "The pieces add up to the received power, in shares of the most"
    model.curve_input = pyo.Constraint(list(rule), rule=rule, doc=doc)
    return {i: along(i, y) for i, (_, y) in corners.items()}


def _curved_rows(model: Model) -> list[tuple[str, int]]:
    rows = np.flatnonzero(model.network.curve != NO_CURVE).tolist()
    return [(model.network.names[row], row) for row in rows]


def _corners(model: Model, row: int) -> tuple[Floats, Floats]:
    """The points of a row's curve that the beacons can reach, in the model's units."""
    network = model.network
    curve, gain = network.curves[network.curve[row]], network.beacon_gain[row]
    most = gain * network.max_power
    inputs = np.array([0, *curve.inputs[curve.inputs < most], most])
    return inputs / gain, curve(inputs) / model.energy_unit[row]


def _add_pieces(
    model: Model, name: str, sizes: dict[str, int]
) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    """For each owner, the pieces' fills, and the binaries that open all but the first piece."""

    def keys(owner: str, first: int) -> list[Any]:
        return [(owner, piece) if owner else piece for piece in range(first, sizes[owner])]

    def every(first: int) -> list[Any]:
        return [key for owner in sizes for key in keys(owner, first)]

    fill = pyo.Var(every(0), bounds=(0, 1), doc="How far a piece is filled, in shares")
    opens = pyo.Var(every(1), within=pyo.Binary, doc="Whether a piece is reached, in pieces")
    model.add_component(f"{name}_fill", fill)
    model.add_component(f"{name}_open", opens)
    before = {b: a for owner in sizes for a, b in itertools.pairwise(keys(owner, 0))}
    for suffix, rule in (
        ("full", {key: opens[key] - fill[earlier] <= 0 for key, earlier in before.items()}),
        ("empty", {key: fill[key] - opens[key] <= 0 for key in before}),
    ):
        rows = pyo.Constraint(list(rule), rule=rule or None, doc="Pieces fill in order, in shares")
        model.add_component(f"{name}_{suffix}", rows)
    return (
        {owner: [fill[key] for key in keys(owner, 0)] for owner in sizes},
        {owner: [opens[key] for key in keys(owner, 1)] for owner in sizes},
    )


def load_site(model: Model, plan: Plan) -> None:
    """Give the pieces and the binaries the values that belong to a plan."""
    network = model.network
    if model.component("stretch_fill") is not None:
        corners = np.array([0, *network.supply.knots, network.max_power])
        _load_pieces(model, "stretch", [(corners, plan.power)])
    if model.component("curve_fill") is not None:
        received = network.received(plan.power) / network.beacon_gain
        rows = _curved_rows(model)
        _load_pieces(model, "curve", [(_corners(model, row)[0], received[row]) for _, row in rows])
    for variable, total in getattr(model, "defined", ()):
        variable.set_value(pyo.value(total), skip_validation=True)
    for i, wakes in getattr(model, "wakes", {}).items():
        wakes.set_value(int(model.served[i].value > 0))


def _load_pieces(model: Model, name: str, places: Sequence[tuple[Floats, float]]) -> None:
    fills = [(at - corners[:-1]) / np.fmax(np.diff(corners), 1e-300) for corners, at in places]
    set_values(model.component(f"{name}_fill"), np.concatenate(fills))
    opens = np.concatenate([fill[1:] > 0 for fill in fills])
    set_values(model.component(f"{name}_open"), opens.astype(int))


def keep_to_pieces(model: Model) -> None:
    """Fix all but the pieces that the loaded plan stands on, which leaves a smooth problem."""
    for name in ("stretch", "curve"):
        if (fills := model.component(f"{name}_fill")) is None:
            continue
        opens = model.component(f"{name}_open")
        opens.fix()
        for key, fill in fills.items():
            following = (key[0], key[1] + 1) if name == "curve" else key + 1
            is_shut = key in opens and not opens[key].value
            if is_shut or (following in opens and opens[following].value):
                fill.fix()


def fix_pieces(model: Model) -> None:
    for name in ("stretch_fill", "stretch_open", "curve_fill", "curve_open"):
        if (family := model.component(name)) is not None:
            family.fix()
