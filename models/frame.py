"""The frame that every model shares: its variables, and their scales."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression, SumExpression

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.network.frame import Period
from beacontrade.models.draft import ByDevice, Draft, Term, each
from beacontrade.models.inputs import limit_name


def slot_variable(draft: Draft, index: Any, doc: str) -> Any:
    slots = pyo.Var(*index, bounds=(draft.sliver, 1), doc=doc)
    draft.slot_variables.append(slots)
    return slots


def free_slots(draft: Draft) -> list[Any]:
    """The slots that are kept above a sliver."""
    slots = (slot for family in draft.slot_variables for slot in family.values())
    return [slot for slot in slots if not slot.fixed and slot.lb]


@contextlib.contextmanager
def magnified(draft: Draft, objective: Any, zoom: float) -> Iterator[None]:
    """Resolve an objective `zoom` times below its typical size, which slivers would eat."""
    scales, least = draft.model.scaling_factor, draft.sliver
    scale, slots = scales[objective], free_slots(draft) if zoom > 1 else []
    scales[objective] = scale * zoom
    for slot in slots:
        slot.setlb(least / zoom)
    try:
        yield
    finally:
        scales[objective] = scale
        for slot in slots:
            slot.setlb(least)


def add_emitting_time(draft: Draft) -> None:
    draft.model.emitting_time = pyo.Var(bounds=(0, 1), doc="β, in shares of the frame")
    draft.set_scale(draft.model.emitting_time, draft.reference.emitting_time)


def add_slots(draft: Draft) -> None:
    """An optional row's slot is the mean over all its devices, served or not, so it can be 0."""
    model = draft.model
    model.backscatter_time = slot_variable(
        draft, [model.backscatterers], "t (θ and τ), in shares of the frame"
    )
    draft.set_scale(
        model.backscatter_time, draft.reference.emitting_time / draft.network.device_count
    )
    draft.backscatter_time = dict(model.backscatter_time.items())
    add_active_slots(draft)
    for slots in (model.backscatter_time, model.active_time):
        for i in draft.share:
            if i in slots:
                slots[i].setlb(0)


def add_active_slots(draft: Draft) -> None:
    model = draft.model
    model.active_time = slot_variable(
        draft, [model.harvesters], "s (ν and μ), in shares of the frame"
    )
    draft.set_scale(model.active_time, draft.reference.active_time / draft.network.device_count)


def add_served(draft: Draft, domain: Any) -> None:
    model, network = draft.model, draft.network
    if counts := dict(each(network, network.optional, network.count)):
        count = draft.of_devices("device_count")
        bounds = {i: (0, count[i]) for i in counts}
        doc = "k, how many of the row are served, in devices"
        model.served = pyo.Var(list(counts), within=domain, bounds=bounds, doc=doc)
        draft.share = {i: model.served[i] / count[i] for i in counts}
        for i in (i for i in counts if counts[i] > 1):
            draft.set_scale(model.served[i], counts[i])


def fix_given_times(draft: Draft) -> None:
    """Hold β and the slots where the mode leaves no choice."""
    model, network = draft.model, draft.network
    if not network.has_given_slots:
        model.emitting_time.bounds = network.time_range
    if network.time_range[0] == network.time_range[1]:
        model.emitting_time.fix(network.time_range[0])
    for key, members, given in (
        ("backscatter", network.backscatters, network.given_backscatter_time),
        ("active", network.harvests, network.given_active_time),
    ):
        slots = model.component(f"{key}_time")
        lengths = dict(each(network, members & ~np.isnan(given), given))
        for i in lengths.keys() - draft.share.keys():
            slots[i].fix(lengths[i])
        if tied := {i: length for i, length in lengths.items() if i in draft.share}:
            length = draft.declare(
                f"given_{key}_time", "A served device's slot, in shares of the frame", tied
            )
            ties = {i: slots[i] - length[i] * draft.share[i] == 0 for i in tied}
            doc = "A served device has an equal slot, in shares of the frame"
            model.add_component(
                f"equal_{key}_slots", pyo.Constraint(list(ties), rule=ties, doc=doc)
            )


def total(factors: Iterable[Term], parts: Iterable[Term]) -> Term:
    """Σ factor × part, in one node."""
    pairs = list(zip(factors, parts, strict=True))
    if not pairs:
        return 0

    def is_one(factor: Term) -> bool:
        return factor.__class__ is float and factor == 1

    if all(part.is_variable_type() for _, part in pairs):
        return LinearExpression(
            [p if is_one(n) else MonomialTermExpression((n, p)) for n, p in pairs]
        )
    return SumExpression([p if is_one(n) else n * p for n, p in pairs])


def over_devices(draft: Draft, parts: Mapping[str, Term]) -> Term:
    """Σ n_i × part_i"""
    count = draft.of_devices("device_count")
    return total((count[i] for i in parts), parts.values())


def overheads(draft: Draft, period: Period) -> ByDevice:
    """In shares of the frame. For an optional row, the mean over all its devices."""
    seconds = draft.of_devices(limit_name(period.overhead))
    if seconds and draft.network.frame != 1:
        seconds = {i: own / draft.of_site("frame_length") for i, own in seconds.items()}
    return {i: own * draft.share[i] if i in draft.share else own for i, own in seconds.items()}


def maximise(draft: Draft, name: str, expression: Term) -> None:
    """Make this the model's one active objective, in the scenario's currency."""
    model = draft.model
    for other in model.component_objects(pyo.Objective):
        other.deactivate()
    model.add_component(name, pyo.Objective(expr=expression, sense=pyo.maximize))
    draft.set_scale(model.component(name), draft.reference.money / len(draft.network))


def set_values(variables: Any, values: Floats) -> None:
    """Write values within the bounds, since a fixed value a hair outside them stops a writer."""
    for variable, value in zip(variables.values(), values.tolist(), strict=True):
        low, high = variable.bounds
        within = value if low is None or value >= low else low
        variable.set_value(within if high is None or within <= high else high, True)


def get_values(variables: Any, members: Flags) -> Floats:
    """An indexed variable's values for every row, with 0 for rows that it lacks."""
    values = np.zeros(len(members))
    if members.any():
        values[members] = [variable.value for variable in variables.values()]
    return values
