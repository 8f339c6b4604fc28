"""A real site's power, from the price to each device's store, as mixed-integer rows.

Each piecewise linear function is a sum of pieces that fill in order, with a binary between each
two of them.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from beacontrade.data.arrays import Floats
from beacontrade.data.network import NO_CURVE, Network
from beacontrade.data.network.forms import PRICE
from beacontrade.data.plans import Plan
from beacontrade.models import places
from beacontrade.models.clock import watch_clock
from beacontrade.models.draft import ByDevice, Draft, Model, Term, each, names
from beacontrade.models.frame import set_values, total
from beacontrade.models.radios import add_backscatter, at_one_power, harvest_time
from beacontrade.models.reference import energy_unit


def add_dispatch(draft: Draft) -> None:
    """Each beacon's answer to the one price. A sole beacon's is the total."""
    model, supply = draft.model, draft.network.supply
    if len(supply) == 1 and not supply.optional.any():
        draft.powers = [model.beacon_power]
        return
    stretches = dict(enumerate(supply.stretches))
    lengths = {n: stretch.length for n, stretch in stretches.items()}
    length = draft.declare("stretch_length", "The total power that a piece adds, in W", lengths)
    draft.offered = model.beacon_power
    if supply.optional.any():
        doc = "What all places would emit at the price, in W"
        draft.offered = model.offered_power = pyo.Var(
            bounds=(0, draft.of_site("max_power")), doc=doc
        )
    filled = [draft.offered / length[0]]
    if len(stretches) > 1:
        filled = _add_pieces(model, "stretch", {"": len(stretches)})[""]
        spread = total(length.values(), filled)
        model.total_power = pyo.Constraint(expr=spread - draft.offered == 0, doc="Σ P, in W")
    steps = {
        (n, beacon): float(stretch.length * share)
        for n, stretch in stretches.items()
        for beacon, share in enumerate(stretch.shares)
        if share
    }
    step = draft.declare("stretch_power", "What a piece adds to a beacon's power, in W", steps)
    answers = {
        beacon: sum(step[n, beacon] * filled[n] for n in stretches if (n, beacon) in step)
        for beacon in range(len(supply))
    }
    most, doc = float(supply.caps.max()), "A beacon's P, in W"
    if supply.optional.any():
        draft.powers = places.add_places(
            draft, _as_variables(draft, "asked_power", answers, most, doc)
        )
    else:
        draft.powers = list(_as_variables(draft, "own_power", answers, most, doc).values())
    names_price = any(PRICE in each for form in draft.network.forms for each in form.products())
    if draft.problem != "welfare" or names_price:
        draft.price = _price(draft, filled)


def _price(draft: Draft, filled: list[Term]) -> Term:
    model, stretches = draft.model, draft.network.supply.stretches
    starts = np.array([stretch.start_price for stretch in stretches])
    rises = np.array([stretch.price_slope * stretch.length for stretch in stretches])
    jumps = np.maximum(starts - np.append(0, starts + rises)[:-1], 0)
    jump, rise = (
        draft.declare(name, f"{doc}, in money per J", dict(enumerate(values.tolist())))
        for name, doc, values in (
            ("price_jump", "What the price must gain before a piece starts", jumps),
            ("price_rise", "What the price gains along a piece", rises),
        )
    )
    doc = "The price of full power, in money per J"
    highest = draft.declare("highest_price", doc, float(starts[-1] + rises[-1]))
    opened = [1, *getattr(model, "stretch_open", {}).values()]
    price = sum(jump[n] * opened[n] + rise[n] * fill for n, fill in enumerate(filled))
    doc = "p, in shares of the highest price"
    return highest * _as_variables(draft, "price", {0: price / highest}, 1, doc)[0]


def _as_variables(draft: Draft, name: str, sums: dict[Any, Term], most: float, doc: str) -> Any:
    """A variable for each sum. SCIP's bounds can be wrong where it multiplies a long sum out.

    The sums lie from 0 to `most`. The bounds are a little wider, to leave Ipopt an interior.
    """
    variables = pyo.Var(list(sums), bounds=(-1e-7, 1.01 * most), doc=doc)
    draft.model.add_component(name, variables)
    rule = {key: variables[key] - each_sum == 0 for key, each_sum in sums.items()}
    draft.model.add_component(f"{name}_is", pyo.Constraint(list(rule), rule=rule, doc=doc))
    draft.defined += [(variables[key], each_sum) for key, each_sum in sums.items()]
    return variables


def add_admission(draft: Draft) -> None:
    """A row wakes as a whole, so one with several devices needs a binary beside its count."""
    model, network = draft.model, draft.network
    draft.listening = {i: share * model.emitting_time for i, share in draft.share.items()}
    draft.awake = {i: model.served[i] for i in draft.share}
    if several := names(network, network.optional & (network.count > 1)):
        model.wakes = pyo.Var(several, within=pyo.Binary, doc="Whether any is served, in rows")
        rule = {i: draft.share[i] - model.wakes[i] <= 0 for i in several}
        model.woken = pyo.Constraint(several, rule=rule, doc="Served rows are awake, in rows")
        draft.awake |= dict(model.wakes.items())


def add_reception(draft: Draft) -> None:
    """What each device stores and backscatters. Received power is counted in its mean gain."""
    model, network, powers = draft.model, draft.network, draft.powers
    if not network.nonsmooth_keys:
        return at_one_power(draft)
    received = dict.fromkeys(model.senders, powers[0])
    if len(powers) > 1:
        live = np.flatnonzero(network.supply.caps).tolist() or [0]
        rows = each(
            network, network.sends, network.beacon_gains[:, live] / network.beacon_gain[:, None]
        )
        parts = {(i, m): part for i, own in rows for m, part in zip(live, own, strict=True)}
        part = draft.declare("gain_share", "A beacon's gain, in shares of the mean gain", parts)
        received = {
            i: total((part[i, m] for m in live), (powers[m] for m in live)) for i in received
        }
    draft.received = received
    harvested = received | _add_curves(draft, received)
    if model.harvesters and (len(powers) > 1 or network.curve_rows):
        sums, doc = {i: harvested[i] for i in model.harvesters}, "H, in energy units per s"
        unit = energy_unit(network)
        tops = [curve.outputs.max() / unit[rows] for curve, rows in network.curve_rows]
        most = float(np.concatenate([[network.max_power], *tops]).max())
        harvested = _as_variables(draft, "harvested_power", sums, most, doc)
    draft.stored |= {i: harvested[i] * harvest_time(draft, i) for i in model.harvesters}
    return add_backscatter(draft, received)


def _add_curves(draft: Draft, received: ByDevice) -> ByDevice:
    model, corners = draft.model, _corners(draft.network)
    if not corners:
        return {}
    fills = _add_pieces(model, "curve", {i: len(x) - 1 for i, (x, _) in corners.items()})

    def along(axis: int, name: str, doc: str) -> ByDevice:
        watch_clock()
        steps = {
            (i, piece): step
            for i, points in corners.items()
            for piece, step in enumerate(np.diff(points[axis]).tolist())
        }
        step = draft.declare(name, doc, steps)
        return {i: total((step[i, n] for n in range(len(own))), own) for i, own in fills.items()}

    inputs = along(0, "curve_width", "The received power along a piece, in W at the mean gain")
    most = draft.of_site("max_power")
    rule = {i: (inputs[i] - received[i]) / most == 0 for i in corners}
    doc = "The pieces add up to the received power, in shares of the most"
    model.curve_input = pyo.Constraint(list(rule), rule=rule, doc=doc)
    return along(1, "curve_height", "What H gains along a piece, in energy units per s")


def _corners(network: Network) -> dict[str, tuple[Floats, Floats]]:
    """The points of each row's curve that the beacons can reach, in the model's units."""
    unit, corners = energy_unit(network), {}
    for row in np.flatnonzero(network.curve != NO_CURVE).tolist():
        curve, gain = network.curves[network.curve[row]], network.beacon_gain[row]
        most = gain * network.max_power
        inputs = np.array([0, *curve.inputs[curve.inputs < most], most])
        corners[network.names[row]] = inputs / gain, curve(inputs) / unit[row]
    return corners


def _add_pieces(model: Model, name: str, sizes: dict[str, int]) -> dict[str, list[Any]]:
    """Each owner's fills. A binary opens every piece but the first."""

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
    return {owner: [fill[key] for key in keys(owner, 0)] for owner in sizes}


def load_site(draft: Draft, plan: Plan) -> None:
    """Give the pieces and the binaries the values that belong to a plan."""
    model, network, offered = draft.model, draft.network, plan.power
    chosen = network.with_installed(plan.installed)
    if model.component("offered_power") is not None:
        offered = places.load_places(draft, chosen.supply, plan.power)
    if model.component("stretch_fill") is not None:
        corners = np.array([0, *network.supply.knots, network.max_power])
        _load_pieces(model, "stretch", [(corners, offered)])
    if model.component("curve_fill") is not None:
        received = (chosen.received(plan.power) / network.beacon_gain)[network.curve != NO_CURVE]
        inputs = (x for x, _ in _corners(network).values())
        _load_pieces(model, "curve", list(zip(inputs, received, strict=True)))
    for variable, its_sum in draft.defined:
        variable.set_value(pyo.value(its_sum), skip_validation=True)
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
