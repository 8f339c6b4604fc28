"""The frame that every model shares: its sets, its variables, and their scales."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression, SumExpression

from beacontrade.data.arrays import Flags, Floats
from beacontrade.data.choices import Problem
from beacontrade.data.network import Network
from beacontrade.data.plan import Plan
from beacontrade.models.clock import watch_clock
from beacontrade.models.reference import Reference, energy_unit, reference

Model = Any  # A pyo.ConcreteModel, whose components are only known at run time.

# s·log(1 + x/s) is undefined at s = 0, so slots keep this share of an average slot.
SLIVER = 1e-9


def new_model(
    network: Network, problem: Problem, name: str, scale: Reference | None = None
) -> Model:
    """A model with the sets of device names, and nothing to decide yet."""
    model = pyo.ConcreteModel(name=name)
    model.network, model.problem = network, problem
    model.reference, model.energy_unit = scale or reference(network, problem), energy_unit(network)
    model.slot_variables = []
    # Of each optional row: the share of it that is served, and that share's part of β.
    model.share, model.listening = {}, {}
    # In the model as stated, also the binary that says whether any of it is served.
    model.awake = {}
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    for label, members in (
        ("backscatterers", network.backscatters),
        ("harvesters", network.harvests),
        ("senders", network.sends),
    ):
        model.add_component(label, pyo.Set(initialize=network.names[members].tolist(), dimen=1))
    return model


def set_scale(model: Model, component: Any, typical: float) -> None:
    """Tell solvers the typical size of a component."""
    watch_clock()
    model.scaling_factor.set_value(component, 1 / typical, expand=False)


def each(network: Network, members: Flags, *columns: Floats) -> Iterator[tuple[Any, ...]]:
    """The name of each member row, with its entry in each column as a Python float."""
    rows = zip(*(array[members].tolist() for array in (network.names, *columns)), strict=True)
    while batch := list(itertools.islice(rows, 1000)):
        watch_clock()
        yield from batch


def names(network: Network, members: Flags) -> list[str]:
    return list(network.names[members].tolist())


def sliver(model: Model) -> float:
    return float(SLIVER / model.network.device_count)


def slot_variable(model: Model, index: Any, doc: str) -> Any:
    """An optional row's slot is the mean over all its devices, served or not, so it can be 0."""
    slots = pyo.Var(*index, bounds=(sliver(model), 1), doc=doc)
    model.slot_variables.append(slots)
    return slots


def free_slots(model: Model) -> list[Any]:
    """The slots that are kept above a sliver."""
    slots = (slot for family in model.slot_variables for slot in family.values())
    return [slot for slot in slots if not slot.fixed and slot.lb]


@contextlib.contextmanager
def magnified(model: Model, objective: Any, zoom: float) -> Iterator[None]:
    """Resolve an objective `zoom` times below its typical size, which slivers would eat."""
    scale, slots = model.scaling_factor[objective], free_slots(model) if zoom > 1 else []
    model.scaling_factor[objective] = scale * zoom
    for slot in slots:
        slot.setlb(sliver(model) / zoom)
    try:
        yield
    finally:
        model.scaling_factor[objective] = scale
        for slot in slots:
            slot.setlb(sliver(model))


def add_slots(model: Model) -> None:
    model.backscatter_time = slot_variable(model, [model.backscatterers], "t (θ and τ), in s")
    set_scale(model, model.backscatter_time, 1 / model.network.device_count)
    add_active_slots(model)
    for slots in (model.backscatter_time, model.active_time):
        for i in model.share:
            if i in slots:
                slots[i].setlb(0)


def add_active_slots(model: Model) -> None:
    model.active_time = slot_variable(model, [model.harvesters], "s (ν and μ), in s")
    set_scale(model, model.active_time, 1 / model.network.device_count)


def add_served(model: Model, domain: Any) -> None:
    network = model.network
    counts = dict(each(network, network.optional, network.count))
    if counts:
        bounds = {i: (0, count) for i, count in counts.items()}
        doc = "k, how many of the row are served, in devices"
        model.served = pyo.Var(list(counts), within=domain, bounds=bounds, doc=doc)
        model.share = {
            i: model.served[i] / n if n > 1 else model.served[i] for i, n in counts.items()
        }
        for i, count in counts.items():
            if count > 1:
                set_scale(model, model.served[i], count)


def equalise_slots(model: Model) -> None:
    """The mode tdma: half of the frame for each period, and an equal slot for each device."""
    network = model.network
    equal = Plan.equal_slots(network, 0.0)
    model.emitting_time.fix(equal.emitting_time)
    for key, members in (("backscatter", network.backscatters), ("active", network.harvests)):
        slots, ties = model.component(f"{key}_time"), {}
        for i, length in each(network, members, getattr(equal, f"{key}_time")):
            if i in model.share:
                ties[i] = slots[i] - length * model.share[i] == 0
            else:
                slots[i].fix(length)
        if ties:
            doc = "A served device has an equal slot, in s"
            model.add_component(
                f"equal_{key}_slots", pyo.Constraint(list(ties), rule=ties, doc=doc)
            )


def total(counts: Floats, parts: Iterable[Any]) -> Any:
    """Σ count × part, in one node."""
    pairs = list(zip(counts.tolist(), parts, strict=True))
    if not pairs:
        return 0
    if pairs[0][1].is_variable_type():
        return LinearExpression([p if n == 1 else MonomialTermExpression((n, p)) for n, p in pairs])
    return SumExpression([p if n == 1 else n * p for n, p in pairs])


def maximise(model: Model, name: str, expression: Any) -> None:
    """Make this the model's one active objective, in the scenario's currency."""
    for other in model.component_objects(pyo.Objective):
        other.deactivate()
    model.add_component(name, pyo.Objective(expr=expression, sense=pyo.maximize))
    set_scale(model, model.component(name), model.reference.money / len(model.network))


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
